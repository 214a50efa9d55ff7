"""The contract: it passes when all of a trial's conditions do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import time
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.periods import sliver_warnings
from stream_monitor.model import limits
from stream_monitor.model.calendars import MONTHS_IN, months_in
from stream_monitor.model.doubts import Doubt
from stream_monitor.model.results import Caution, CriterionResult, Interval, Outcome, some_of
from stream_monitor.model.settings import SILENT, TrialSettings
from stream_monitor.model.times import to_datetime
from stream_monitor.rules.criteria.closed import as_closed, misfits
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Earlier, Judgement, Verdict
from stream_monitor.rules.criteria.demonstration import TESTS, ExposureTest
from stream_monitor.rules.criteria.limits import LimitCriterion
from stream_monitor.rules.criteria.run import run_criteria
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.formulas.book import Records
from stream_monitor.rules.formulas.clause import WEIGHTED, formulas_of
from stream_monitor.rules.looks import NextLook
from stream_monitor.rules.method import Method, probability


@dataclass(frozen=True, slots=True)
class Settlement:
    outcome: Outcome | None
    criteria: tuple[CriterionResult, ...]  # the named ones
    verdicts: Sequence[Verdict]  # of every rule and period, and the contract's own
    warnings: Sequence[Caution]
    next_looks: Sequence[NextLook]
    doubts: Sequence[Doubt]  # those that formulas met
    waiting: frozenset[tuple[str, int]]  # the criteria's periods whose outcome or damages are not known yet


def settle(ledger: Ledger, through: int, method: Method, earlier: Earlier) -> Settlement:
    """`method` is the trial's own, on its whole history."""
    settings = ledger.settings
    judgements = [criterion.judge(through) for criterion in _criteria_of(ledger, method, earlier)]
    judgements = [
        as_closed(each, ledger, clause.named, through) if clause.named else each
        for clause, each in zip(settings.clauses, judgements, strict=True)
    ]
    verdicts = [verdict for each in judgements for verdict in each.verdicts]
    binding = [each.conclusion for clause, each in zip(settings.clauses, judgements, strict=True) if clause.binds]
    conclusion = _all_of(binding) if binding else None
    if settings.criteria:
        verdicts += list(_verdict(ledger, conclusion, verdicts))
    return Settlement(
        outcome=conclusion and conclusion.outcome,
        criteria=tuple(each.result for each in judgements if each.result),
        verdicts=verdicts,
        warnings=[
            *zone_warnings(settings, settings.start if ledger.clock is None else ledger.start),
            *unjudged_deratings(ledger),
            *unseen_categories(ledger),
            *misfits(ledger),
            *_too_many_periods(judgements),
            *(warning for each in judgements for warning in each.warnings),
        ],
        next_looks=[each.next_look for each in judgements if each.next_look],
        doubts=[doubt for each in judgements for doubt in each.doubts],
        waiting=frozenset((each.result.name, number) for each in judgements if each.result for number in each.waiting),
    )


def _criteria_of(ledger: Ledger, method: Method, earlier: Earlier) -> Iterator[Criterion]:
    records = Records(ledger)
    of_run = run_criteria(records, ledger.settings.run) if ledger.settings.run else {}
    for rule, named, _ in ledger.settings.clauses:
        if named is None:
            yield RULES[rule](method, earlier, ledger.table.edition)
        elif named.test:
            yield (ExposureTest if named.test.exposure else TESTS[named.measure])(records, named, named.test)
        else:
            yield of_run.get(named.name) or LimitCriterion(records, named)


def _all_of(conditions: Sequence[Conclusion | None]) -> Conclusion | None:
    concluded = [each for each in conditions if each]
    if rejections := [each.time for each in concluded if each.outcome == "reject"]:
        return Conclusion("reject", min(rejections))
    if len(concluded) < len(conditions):
        return None
    outcome: Outcome = "accept" if all(each.outcome == "accept" for each in concluded) else "inconclusive"
    return Conclusion(outcome, max(each.time for each in concluded))


def _verdict(ledger: Ledger, conclusion: Conclusion | None, earlier: Sequence[Verdict]) -> Iterator[Verdict]:
    """Its scope is that of the verdicts which it rests on."""
    if conclusion:
        history, (outcome, decided) = ledger.history, conclusion
        availability = probability(observed_availability(history, np.array([decided]))[0])
        scopes = {each.scope for each in earlier if each.scope and each.outcome == outcome and each.time <= decided}
        outages, scope = history.outages_at(decided), " ".join(sorted(scopes))
        yield Verdict("contract", outcome, decided, outages, Interval(availability), scope=scope)


def zone_warnings(settings: TrialSettings, start: int | None) -> Iterator[Caution]:
    periods = [*(each.period for each in settings.criteria), *(each.per for each in settings.categories)]
    has_months = any(period in MONTHS_IN for period in periods)
    if not (any(map(months_in, periods)) or settings.timezone) or start is None:
        return
    zone = settings.zone or "UTC"
    local = to_datetime(start).astimezone(ZoneInfo(zone))
    if has_months and local.time() != time():
        message = (
            f"The plan's months and its time zone disagree. Months count from `start`, which is {local:%Y-%m-%d %H:%M} "
            f"in {zone}, so each begins at {local:%H:%M} and not at midnight. Write `start` as a date alone, such as "
            "2026-01-01, and give the contract's `timezone` in the same table."
        )
        yield Caution("months-off-midnight", message)
    else:
        yield from sliver_warnings(settings, zone)
    if settings.calendar and settings.calendar.timezone != zone:
        message = (
            f"The trial's periods and months follow {zone}, but its calendar follows {settings.calendar.timezone}. "
            "Check that the contract means two time zones."
        )
        yield Caution("two-time-zones", message)


def unseen_categories(ledger: Ledger) -> Iterator[Caution]:
    """A misspelled category would otherwise pass for equipment that never fails."""
    for criterion in ledger.settings.criteria:
        categories = criterion.categories
        if categories and SILENT not in categories and len(ledger.ranks) and not ledger.outages_in(categories).any():
            seen = [name for name in ledger.corrected.table.category_names if name]
            message = (
                f"Criterion {criterion.name!r} counts only outages of {some_of(categories)}, and the log has none. Its "
                f"categories are {some_of(seen) or 'missing'}. Check the spelling."
            )
            yield Caution("no-outage-of-categories", message)


def unjudged_deratings(ledger: Ledger) -> Iterator[Caution]:
    """A plant that runs at half load would otherwise pass as flawless."""
    settings = ledger.settings
    if not (ledger.deratings and ledger.deratings.counted and settings.clauses):
        return
    if not any(WEIGHTED & formulas_of(each).names for each in settings.criteria):
        message = (
            "Partial outages took capacity, but nothing judges it: the plan's conditions count a derated unit as up. "
            'If the contract counts deratings, add a criterion with measure = "weighted_availability".'
        )
        yield Caution("deratings-not-judged", message)


def _too_many_periods(judgements: Sequence[Judgement]) -> Iterator[Caution]:
    for judgement in judgements:
        if judgement.result and len(judgement.result.periods) == limits.PERIODS:
            message = (
                f"Criterion {judgement.result.name!r} has reached the limit of {limits.PERIODS:,} periods, and no "
                "later one is judged. Check the trial's dates, or start a new trial."
            )
            yield Caution("too-many-periods", message)
