"""The tests of MTBF and of repair times. Their risks and lengths are exact, so they need no equipment."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

from stream_monitor.model.criteria import CriterionSettings, SequentialTest
from stream_monitor.model.results import Caution
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.rules.criteria.demonstration import risks_of
from stream_monitor.stats import mtbf_test, share_test
from stream_monitor.studies.planner.long_run import RatedEquipment
from stream_monitor.studies.planner.results import AtLevels, ExactTestOutlook, FixedTest, MtbfTable, Span
from stream_monitor.studies.planner.runs import Setup


def has_table(criterion: CriterionSettings) -> bool:
    return bool(criterion.test and criterion.test.accept_at)


def mtbf_tables(setup: Setup) -> Iterator[MtbfTable]:
    for criterion in setup.settings.criteria:
        if criterion.measure == "mtbf" and (test := criterion.test):
            risks = risks_of(criterion)
            mean = AtLevels(_mean_exposure(test, test.unacceptable), test.target and _mean_exposure(test, test.target))
            yield MtbfTable(
                name=criterion.name,
                consumer_risk=risks.consumer_risk,
                producer_risk=risks.producer_risk,
                accept_at=test.accept_at,
                reject_by=test.reject_by,
                mean_exposure_seconds=None if test.exposure else mean,
                max_exposure_seconds=None if test.exposure else test.accept_at[-1] * _scale(test),
            )


def exact_test(
    criterion: CriterionSettings, setup: Setup, within: int | None, truth: RatedEquipment | None
) -> ExactTestOutlook:
    """`within` is the time in which to finish. Only a test of repair times needs the `truth`, and only for its days."""
    test, risks, is_mtbf = criterion.test, risks_of(criterion), criterion.measure == "mtbf"
    assert test, "a limit has no table"
    # One unit's calendar time for each second of up time, or for each outage.
    pace = SECOND / setup.up_share if is_mtbf else _time_to_an_outage(criterion, setup, truth)
    pace = None if test.exposure else pace  # nobody has said how fast a meter runs
    scale, burn_in = _scale(test) if is_mtbf else 1, setup.settings.burn_in

    def span(amount: float) -> Span:
        return Span(
            amount, pace and (burn_in + amount * pace / (setup.judged_units if is_mtbf else setup.units)) / SECOND
        )

    mean = _mean_exposure if is_mtbf else _mean_outages
    longest = test.accept_at[-1] * scale
    can_be_sized = pace and within and within > burn_in and not setup.settings.systems
    return ExactTestOutlook(
        name=criterion.name,
        measure=criterion.measure,
        consumer_risk=risks.consumer_risk,
        producer_risk=risks.producer_risk,
        nominal_consumer_risk=test.consumer_risk,
        nominal_producer_risk=test.producer_risk,
        accept_at=tuple(each * scale for each in test.accept_at),
        reject_by=tuple(each * scale for each in test.reject_by),
        mean_at_unacceptable=span(mean(test, test.unacceptable)),
        mean_at_target=span(mean(test, test.target)) if test.target else None,
        shortest_acceptance=span(test.accept_at[0] * scale),
        longest=span(longest),
        fixed_length=_fixed_test(criterion, test, lambda length: span(length * scale)),
        units_needed=math.ceil(longest * (pace or 0) / ((within or 0) - burn_in)) if can_be_sized else None,
    )


def _time_to_an_outage(criterion: CriterionSettings, setup: Setup, truth: RatedEquipment | None) -> float | None:
    share = truth and truth.equipment.share_in(criterion.categories)
    return truth.unit_time / share / setup.open_share if truth and share else None


def _scale(test: SequentialTest) -> float:
    """`unacceptable`, in seconds or in its meter's units."""
    return test.unacceptable if test.exposure else test.unacceptable / SECOND


def _mean_exposure(test: SequentialTest, mtbf: float) -> float:
    point = mtbf_test.operating_point(test.accept_at, test.reject_by, mtbf / test.unacceptable)
    return point.mean_exposure * _scale(test)


def _mean_outages(test: SequentialTest, share: float) -> float:
    return share_test.operating_point(test.accept_at, test.reject_by, share).mean_outages


def _fixed_test(criterion: CriterionSettings, test: SequentialTest, span: Callable[[float], Span]) -> FixedTest | None:
    """A table that we did not design may not keep its nominal risks, so the fair match has its true ones."""
    true, is_ours = risks_of(criterion), not (test.standard or test.own_table)
    if test.target is None or true.producer_risk is None:
        return None
    risks = (test.consumer_risk, test.producer_risk) if is_ours else (true.consumer_risk, true.producer_risk)
    with suppress(ValueError):  # the parties' own table may have risks that no such test is worked out for
        if criterion.measure == "mtbf":
            length, allowed = mtbf_test.fixed_length(test.target / test.unacceptable, *risks)
        else:
            length, allowed = share_test.fixed_length(test.unacceptable, test.target, *risks)
        return FixedTest(span(length), allowed)
    return None


def cut_short(test: ExactTestOutlook, setup: Setup) -> Iterator[Caution]:
    if test.longest.seconds and test.longest.seconds * SECOND > setup.allowed:
        amount = test.longest.amount
        need = f"{amount * SECOND / HOUR:,.0f} h of up time" if test.measure == "mtbf" else f"{amount:,.0f} outages"
        never = (test.shortest_acceptance.seconds or 0) * SECOND > setup.allowed and test.measure == "mtbf"
        message = (
            f"Criterion {test.name!r} may need {need}, which is more than the trial has before its end. So it "
            f"{'can never be accepted' if never else 'may end inconclusive'}. Add units or time."
        )
        yield Caution("test-cut-short", message)
