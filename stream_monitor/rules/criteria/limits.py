"""A limit on what was measured, judged in each period. It involves no statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from functools import cached_property
from math import fsum, isnan

import numpy as np

from stream_monitor.ledger.counting.calendar import closed_spans, period_edges
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.spans import NOTHING, RunningLength, Spans
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.criteria import CriterionSettings, Damages, Limit
from stream_monitor.model.results import CriterionResult, Interval, Outcome, PeriodResult
from stream_monitor.model.times import LATEST, NEVER, SECOND, to_datetime
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Judgement, Period, Verdict
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.measure import Measure, Ratio
from stream_monitor.rules.measures.scope import Cells, EachUnit, EachUnitRolling, Fleet, Schedule, Scope
from stream_monitor.rules.method import probability

_CELLS_AT_ONCE = 1_000_000  # bounds the memory


@dataclass(frozen=True, slots=True)
class Ruling:
    """One period, as far as it has been judged."""

    start: int
    end: int  # NEVER for a whole trial that has no end
    outcome: Outcome | None = None
    decided: int = NEVER  # with no outcome: when it is known that it will have none
    failed_rows: Sequence[int] = ()


class LimitCriterion(Criterion):
    def __init__(self, ledger: Ledger, settings: CriterionSettings) -> None:
        self.ledger = ledger
        self.settings = settings
        self.edges = edges_of(settings, ledger)
        self.measure = measure_of(settings, ledger, PlannedTime(ledger, int(self.edges[-1])))

    def judge(self, through: int) -> Judgement:
        ledger, edges, warming = self.ledger, self.edges, self.settings.window - 1
        begun = np.arange(np.count_nonzero(edges[:-1] < ledger.until))
        opens, starts, ends = edges[np.maximum(begun - warming, 0)], edges[begun], edges[begun + 1]
        judged = slice(warming, max(int(starts.searchsorted(through)), warming))
        periods = enumerate(zip(starts.tolist(), ends.tolist(), strict=True))
        rulings = [Ruling(start, end, None, end if place < warming else NEVER) for place, (start, end) in periods]
        rulings[judged] = rule_on(self.measure, opens[judged], starts[judged], ends[judged], through)
        return judgement_of(self.measure, opens, rulings, self._conclusion(rulings, through), through)

    def _conclusion(self, rulings: list[Ruling], through: int) -> Conclusion | None:
        if rejections := [each.decided for each in rulings if each.outcome == "reject"]:
            return Conclusion("reject", min(rejections))
        if not rulings or rulings[-1].end != self.ledger.settings.end:
            return None
        if (known := max(each.decided for each in rulings)) > through:
            return None
        return Conclusion("accept" if any(each.outcome for each in rulings) else "inconclusive", known)


class PlannedTime:
    """The time that the plan itself leaves in a period: all but the calendar's and the burn-in's."""

    def __init__(self, ledger: Ledger, horizon: int) -> None:
        settings, calendar = ledger.settings, ledger.settings.calendar
        self._calendar, self._reach = calendar, (ledger.start, horizon)
        self._closed_is_up = calendar is not None and calendar.counts == "up"
        # A system is sure to be excluded only until its first parts have burnt in.
        joined = np.full(ledger.judged.lanes.count, ledger.start) if settings.systems else ledger.roster.joined
        self.burnt_in = np.maximum(joined, ledger.start) + settings.burn_in if settings.burn_in else None

    def left(self, cells: Cells, times: Ints, *, at_risk: bool) -> Ints:
        times = np.minimum(times, cells.end)
        closed = 0 if self._closed_is_up and not at_risk else self._closed.between(times, cells.end)
        return cells.end - times - closed

    @cached_property
    def _closed(self) -> RunningLength:
        return RunningLength(Spans.covering(*closed_spans(self._calendar, *self._reach)) if self._calendar else NOTHING)


def edges_of(criterion: CriterionSettings, ledger: Ledger) -> Ints:
    """The start, and the end of each period that has begun. The last is cut at the trial's end."""
    end = NEVER if ledger.settings.end is None else ledger.settings.end
    if criterion.period is None or criterion.period == "run":
        return np.array([ledger.start, end])
    edges = period_edges(ledger.start, criterion.period, ledger.settings.zone, ledger.until, limits.PERIODS)
    return np.minimum(edges, end)


def measure_of(criterion: CriterionSettings, ledger: Ledger, schedule: Schedule) -> Measure:
    measure = measures()[criterion.measure]
    capacity = ledger.capacity_of(criterion.categories) if measure.is_weighted else None
    scope = _scope_of(criterion, ledger)(ledger.history_of(criterion.categories), schedule, capacity)
    return measure(scope, criterion, NEVER if ledger.settings.end is None else ledger.settings.end)


def _scope_of(criterion: CriterionSettings, ledger: Ledger) -> type[Scope]:
    if not criterion.each:
        return Fleet
    if criterion.window > 1 and ledger.corrected.table.edition is Edition.CURRENT:
        return EachUnitRolling
    return EachUnit


def rule_on(measure: Measure, opens: Ints, starts: Ints, ends: Ints, through: int) -> list[Ruling]:
    """A period is rejected with its first row, and accepted with its last. One with no counted time is neither."""
    rulings, rows = [], measure.scope.rows
    for some in _in_lots(len(starts), rows):
        cells = Cells.of(rows, opens[some], starts[some], ends[some])
        missed, met = (each.reshape(rows, -1).T for each in measure.judge(cells, through))
        counted = (np.add(*measure.scope.time_by(cells, np.minimum(cells.end, through))) > 0).reshape(rows, -1).any(0)
        columns = (starts[some], ends[some], missed.min(axis=1), met.max(axis=1), counted)
        for place, (start, end, lost, won, is_counted) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            if lost < NEVER:
                rulings.append(Ruling(start, end, "reject", lost, np.flatnonzero(missed[place] < NEVER).tolist()))
            elif is_counted:
                rulings.append(Ruling(start, end, "accept", won) if won < NEVER else Ruling(start, end))
            else:
                rulings.append(Ruling(start, end, None, end))
    return rulings


def judgement_of(
    measure: Measure, opens: Ints, rulings: Sequence[Ruling], conclusion: Conclusion | None, through: int
) -> Judgement:
    criterion, verdicts, periods = measure.criterion, [], []
    for some in _in_lots(len(rulings), measure.scope.rows):
        lot = rulings[some]
        starts, ends = np.array([(each.start, each.end) for each in lot]).T
        cells = Cells.of(measure.scope.rows, opens[some], starts, ends)
        periods += period_results(measure, cells, lot, through)
        verdicts += _verdicts(measure, cells, lot, some.start)
    result = CriterionResult(
        name=criterion.name,
        measure=criterion.measure,
        outcome=conclusion and conclusion.outcome,
        decided=conclusion and to_datetime(conclusion.time),
        damages=_in_cents(fsum(each.damages or 0 for each in periods)) if criterion.damages else None,
        currency=criterion.damages.currency if criterion.damages else None,
        periods=tuple(periods),
    )
    return Judgement(verdicts, conclusion, result)


def period_results(measure: Measure, cells: Cells, rulings: Sequence[Ruling], through: int) -> list[PeriodResult]:
    scope, damages, until = measure.scope, measure.criterion.damages, measure.scope.history.until
    times = np.minimum(cells.end, until)
    # An attempt that an outage ends has had that outage.
    is_ended_by_it = np.array([each.decided == each.end and each.outcome == "reject" for each in rulings])
    figure = measure.figure(cells, times + (measure.kind == "count") * is_ended_by_it[cells.period])
    values = np.where(np.add(*scope.time_by(cells, times)) > 0, figure.values, np.nan).reshape(scope.rows, -1)
    worst = measure.shown((np.fmin if measure.higher_is_better else np.fmax).reduce(values))
    names = [name or "(unnamed)" for name in scope.history.timeline.names]
    names += ["(unnamed)"] * (scope.rows - len(names))
    results = []
    for place, (ruling, value) in enumerate(zip(rulings, worst.tolist(), strict=True)):
        failed = np.array(ruling.failed_rows, dtype=np.int64) * len(rulings) + place
        own = np.arange(scope.rows) * len(rulings) + place
        is_current = ruling.start <= through < ruling.end
        budget, spent = _budget(measure, cells.take(own), through) if is_current else (None, None)
        forecast = measure.forecast(cells.take(own), through) if is_current else None
        is_owed = damages is not None and ruling.end <= through
        results.append(
            PeriodResult(
                start=to_datetime(ruling.start),
                end=to_datetime(ruling.end) if ruling.end <= LATEST else None,
                value=None if isnan(value) else int(value) if measure.kind == "count" else value,
                outcome=ruling.outcome,
                decided=ruling.outcome and to_datetime(ruling.decided),
                damages=_owed(damages, measure, Ratio(*(part[failed] for part in figure)))
                if damages and is_owed
                else None,
                failed_units=tuple(names[row] for row in ruling.failed_rows) if measure.criterion.each else (),
                budget_seconds=budget,
                spent_seconds=spent,
                forecast=forecast,
            )
        )
    return results


def _budget(measure: Measure, cells: Cells, through: int) -> tuple[float | None, float | None]:
    """The least that any row has left, and the most that any has spent, in seconds."""
    budgets = measure.budget(cells, through)
    if budgets is None or isnan(least := float(np.fmin.reduce(budgets))):
        return None, None
    return max(least, 0) / SECOND, float(measure.spent(cells, through).max()) / SECOND


def _verdicts(measure: Measure, cells: Cells, rulings: Sequence[Ruling], earlier: int) -> list[Verdict]:
    """Each with the figures at its own time, which later events do not change."""
    scope = measure.scope
    times = np.minimum([min(each.decided, each.end) for each in rulings], scope.history.until)[cells.period]
    is_rejected = np.array([each.outcome == "reject" for each in rulings])[cells.period]
    first, last = scope.outages_by(cells, times + (measure.kind == "count") * is_rejected)  # with the one too many
    outages = (last - first).reshape(scope.rows, -1).sum(axis=0).tolist()
    up, down = scope.time_by(cells, times)
    availability = np.fmin.reduce(Ratio(up, up + down).values.reshape(scope.rows, -1)).tolist()
    return [
        Verdict(
            "criterion",
            ruling.outcome,
            ruling.decided,
            outages[place],
            Interval(probability(availability[place])),
            period=Period(
                measure.criterion.name, earlier + place + 1, ruling.start, ruling.end if ruling.end < NEVER else None
            ),
        )
        for place, ruling in enumerate(rulings)
        if ruling.outcome
    ]


def _owed(damages: Damages, measure: Measure, missed: Ratio) -> float:
    """For one period, from the figure of each row that missed the limit."""
    amounts = (damages.per_point or 0) * 100 * (measure.limit.level - missed.values)
    if damages.per_capacity_hour and (capacity := measure.scope.capacity):
        level = Fraction(repr(measure.limit.level))
        shortfall = capacity.hours(missed.denominator * level.numerator - missed.numerator * level.denominator)
        amounts = damages.per_capacity_hour * shortfall / level.denominator
    for step in damages.steps:
        amounts = np.where(missed.meets(Limit("at_least", step.below)), amounts, step.amount)
    total = fsum(amounts.tolist())
    return _in_cents(total if damages.cap is None else min(total, damages.cap))


def _in_cents(amount: float) -> float:
    """Half a cent goes up. The first rounding takes away what floating point has added to an exact half."""
    return float(Decimal(f"{amount:.6f}").quantize(Decimal("0.01"), ROUND_HALF_UP)) + 0.0


def _in_lots(periods: int, rows: int) -> list[slice]:
    size = max(_CELLS_AT_ONCE // max(rows, 1), 1)
    return [slice(first, first + size) for first in range(0, periods if rows else 0, size)]
