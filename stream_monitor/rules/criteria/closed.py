"""A closed period keeps its figures. What the history gives for it since then is only an adjustment."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model import limits
from stream_monitor.model.closings import Closed, Closings, are_alike
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.marks import ClosedPeriod
from stream_monitor.model.results import Adjustment, Caution, Interval, PeriodResult, some_of
from stream_monitor.model.times import from_datetime, to_datetime
from stream_monitor.rules.criteria.criterion import Conclusion, Judgement, Period, Verdict


def closed_periods(ledger: Ledger, criterion: CriterionSettings) -> dict[int, Closed]:
    """By number. None are taken from a plan that has other periods, or from past the time that is looked at."""
    closed = Closings(ledger.table.marks).periods[criterion.name]
    if not _fit(closed, ledger, criterion):
        return {}
    return {
        number: closed[number] for number in sorted(closed) if from_datetime(closed[number].period.end) <= ledger.cut
    }


def misfits(ledger: Ledger) -> Iterator[Caution]:
    criteria = {each.name: each for each in ledger.settings.criteria}
    periods = Closings(ledger.table.marks).periods
    if names := [
        name for name, closed in periods.items() if not (name in criteria and _fit(closed, ledger, criteria[name]))
    ]:
        message = (
            f"The log has closed periods of {some_of(names)}, but this plan has no such periods, so its figures are "
            "not those that were closed. Use the plan that the service had."
        )
        yield Caution("closed-under-another-plan", message)


def as_closed(judgement: Judgement, ledger: Ledger, criterion: CriterionSettings, through: int) -> Judgement:
    """`judgement` is what the history gives, up to `through`."""
    if not (closed := closed_periods(ledger, criterion)) or (result := judgement.result) is None:
        return judgement
    periods = list(result.periods)
    for number, each in closed.items():
        now = result.periods[number - 1] if number <= len(result.periods) else None
        is_known = now and now.end and from_datetime(now.end) <= through and number not in judgement.waiting
        periods[number - 1 : number] = [_period(each, now if is_known else None)]
    carried = Closings(ledger.table.marks).carried
    periods = [replace(each, carried=tuple(carried[criterion.name, at])) for at, each in enumerate(periods, 1)]

    conclusion = _conclusion(criterion, [each.period for each in closed.values()]) or judgement.conclusion
    result = replace(
        result,
        outcome=conclusion and conclusion.outcome,
        decided=conclusion and to_datetime(conclusion.time),
        damages=None if result.damages is None else round(sum(each.damages or 0.0 for each in periods), 2),
        periods=tuple(periods),
    )
    return dataclasses.replace(
        judgement, verdicts=_verdicts(judgement.verdicts, closed), conclusion=conclusion, result=result
    )


def as_the_history_gives(period: PeriodResult) -> PeriodResult:
    now = period.adjustment
    return replace(period, value=now.value, outcome=now.outcome, damages=now.damages) if now else period


def _fit(closed: Mapping[int, Closed], ledger: Ledger, criterion: CriterionSettings) -> bool:
    """An attempt at a run begins when the last one fails, so only other periods have edges that are known."""
    if not closed or criterion.period in (None, "run"):
        return True
    last = closed[max(closed)].period
    start = from_datetime(last.start)
    edges = period_edges(ledger.start, criterion.period, ledger.settings.zone, start + 1, limits.PERIODS)
    return start in edges[last.number - 1 : last.number]


def _period(closed: Closed, now: PeriodResult | None) -> PeriodResult:
    """What is not known, as under a doubt, is no adjustment."""
    period = closed.period
    is_same = now is not None and are_alike(period, now)
    return PeriodResult(
        start=period.start,
        end=period.end,
        value=period.value,
        outcome=period.outcome,
        decided=period.decided,
        damages=period.damages,
        failed_units=now.failed_units if now and is_same else period.failed_units,
        closed=closed.time,
        adjustment=Adjustment(now.value, now.outcome, now.damages) if now and not is_same else None,
        limit=period.limit,
    )


def _conclusion(criterion: CriterionSettings, closed: Sequence[ClosedPeriod]) -> Conclusion | None:
    """A test has only one period, and a run ends with the attempt that passes."""
    for period in closed:
        if (
            period.outcome
            and period.decided
            and (criterion.test or (criterion.period, period.outcome) == ("run", "accept"))
        ):
            return Conclusion(period.outcome, from_datetime(period.decided))
    return None


def _verdicts(found: Sequence[Verdict], closed: Mapping[int, Closed]) -> list[Verdict]:
    verdicts = {each.period.number: each for each in found if each.period}
    for number, (period, _) in closed.items():
        now = verdicts.pop(number, None)
        if period.outcome and period.decided:
            own = Period(period.criterion, number, from_datetime(period.start), from_datetime(period.end))
            then = Verdict(
                "criterion",
                period.outcome,
                from_datetime(period.decided),
                period.outages,
                Interval(period.estimate),
                period=own,
            )
            is_same = now and (now.outcome, now.time, now.outages, now.interval.estimate) == (
                then.outcome,
                then.time,
                then.outages,
                period.estimate,
            )
            verdicts[number] = now if now and is_same else then
    return [verdicts[number] for number in sorted(verdicts)]
