"""A limit on what was measured, judged in each period. It involves no statistics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np

from stream_monitor.formulas.evaluation import evaluate
from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats, Ints, distinct
from stream_monitor.model.criteria import CriterionSettings, FigureKind
from stream_monitor.model.results import CriterionResult, Interval, Outcome, PeriodForecast, PeriodResult
from stream_monitor.model.times import LATEST, NEVER, SECOND, from_datetime, to_datetime
from stream_monitor.rules.criteria.closed import closed_periods
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Judgement, Period, Verdict
from stream_monitor.rules.criteria.damages import Caps, sums_in_hundredths
from stream_monitor.rules.criteria.lines import Lines, Sheet
from stream_monitor.rules.criteria.obstacles import Obstacles
from stream_monitor.rules.formulas.book import Book, Records
from stream_monitor.rules.formulas.clause import outline_of
from stream_monitor.rules.formulas.names import is_known_in_advance
from stream_monitor.rules.measures.measure import Measure
from stream_monitor.rules.measures.scope import Cells, Timetable
from stream_monitor.rules.method import probability


@dataclass(frozen=True, slots=True)
class Ruling:
    """One period, as far as it has been judged."""

    start: int
    end: int  # NEVER for a whole trial that has no end
    outcome: Outcome | None = None
    decided: int = NEVER  # with no outcome: when it is known that it will have none
    failed_rows: Sequence[int] = ()


class LimitCriterion(Criterion):
    def __init__(self, records: Records, settings: CriterionSettings) -> None:
        self._ledger = ledger = records.ledger
        edges = edges_of(settings, ledger)
        begun = np.count_nonzero(edges[:-1] < ledger.until)
        self._sheet = Sheet(Book(records, settings, Timetable.of(edges[:begun], edges[1 : begun + 1], settings.window)))

    def judge(self, through: int) -> Judgement:
        account = Account(self._sheet, through)
        for lines in self._sheet.lots():
            account.add(lines, account.rule_on(lines))
        return account.judgement(self._conclusion(account.standing, through))

    def _conclusion(self, rulings: list[Ruling], through: int) -> Conclusion | None:
        if rejections := [each.decided for each in rulings if each.outcome == "reject"]:
            return Conclusion("reject", min(rejections))
        if not rulings or rulings[-1].end != self._ledger.settings.end:
            return None
        if (known := max(each.decided for each in rulings)) > through:
            return None
        return Conclusion("accept" if any(each.outcome for each in rulings) else "inconclusive", known)


def edges_of(criterion: CriterionSettings, ledger: Ledger) -> Ints:
    """The start, and the end of each period that has begun. The last is cut at the trial's end."""
    end = NEVER if ledger.settings.end is None else ledger.settings.end
    if criterion.period is None or criterion.period == "run":
        return np.array([ledger.start, end])
    edges = period_edges(ledger.start, criterion.period, ledger.settings.zone, ledger.until, limits.PERIODS)
    return np.minimum(edges, end)


def timetable_of(criterion: CriterionSettings, rulings: Sequence[Ruling]) -> Timetable:
    """An attempt that an outage ends has had that outage."""
    counts = criterion.period == "run" and outline_of(criterion).kind == "count"
    edges = [
        (each.start, each.end + (counts and each.outcome == "reject" and each.decided == each.end)) for each in rulings
    ]
    starts, ends = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    return Timetable.of(starts, ends, criterion.window)


def in_results(figures: Floats, kind: FigureKind) -> Floats:
    """Results give durations in seconds."""
    return figures / SECOND if kind == "duration" else figures


def owing_lines(lines: Lines, outcomes: Sequence[Outcome | None], failed: Flags) -> Flags:
    """`outcomes` are those of its periods. A formula is owed for every judged period, and a price for each miss."""
    damages = lines.book.criterion.damages
    is_judged = np.array([each in ("accept", "reject") for each in outcomes])[lines.numbers.searchsorted(lines.period)]
    owes: Flags = is_judged if damages and damages.amount else is_judged & failed
    return owes


class Account:
    """Takes a criterion's periods in order, and gives its judgement."""

    def __init__(self, sheet: Sheet, through: int) -> None:
        self._sheet, self._book, self._through = sheet, sheet.book, through
        self._criterion = criterion = sheet.book.criterion
        self._kind = outline_of(criterion).kind
        self._obstacles = Obstacles(sheet.book, through)
        self._caps = Caps(criterion.damages) if criterion.damages else None
        self.rulings: list[Ruling] = []
        self._periods: list[PeriodResult] = []
        self._verdicts: list[Verdict] = []
        self._owed = 0  # in hundredths
        self._closed = closed_periods(sheet.book.ledger, criterion)

        formulas, settings = sheet.book.formulas, sheet.book.ledger.settings
        is_early = not criterion.kind and all(
            is_known_in_advance(it, settings) for it in (formulas.limit, formulas.only)
        )
        self._early = sheet.book.measure(criterion.measure, sheet.book.rows) if is_early else None

    @property
    def standing(self) -> list[Ruling]:
        """The rulings, with those of closed periods as they were closed."""
        rulings = list(self.rulings)
        for number, (period, _) in self._closed.items():
            end = from_datetime(period.end)
            decided = from_datetime(period.decided) if period.decided else end
            rulings[number - 1 : number] = [Ruling(from_datetime(period.start), end, period.outcome, decided)]
        return rulings

    def rule_on(self, lines: Lines) -> list[Ruling]:
        """A period is rejected with its first row, and accepted with its last. One with no counted time is neither."""
        _, starts, ends = (each[lines.numbers] for each in self._book.timetable)
        is_warming = lines.numbers < self._criterion.window - 1
        judged = lines.numbers[~is_warming & (starts < self._through)]
        found = dict(
            self._rule_early(self._early, lines, judged) if self._early else self._rule_at_the_end(lines, judged)
        )
        periods = zip(lines.numbers.tolist(), starts.tolist(), ends.tolist(), is_warming.tolist(), strict=True)
        return [
            found.get(number) or Ruling(start, end, None, end if warms else NEVER)
            for number, start, end, warms in periods
        ]

    def add(self, lines: Lines, rulings: Sequence[Ruling]) -> None:
        worst = lines.worst()
        values, levels = (
            in_results(np.append(each.spread(len(lines.frame)).floats, np.nan)[worst], self._kind).tolist()
            for each in (lines.values, lines.levels)
        )
        owed, names = self._damages(lines, rulings), lines.names
        for place, ruling in enumerate(rulings):
            budget, spent, forecast = self._prospects(lines, int(lines.numbers[place]), ruling)
            value, level = values[place], levels[place]
            self._periods.append(
                PeriodResult(
                    start=to_datetime(ruling.start),
                    end=to_datetime(ruling.end) if ruling.end <= LATEST else None,
                    value=None if isnan(value) else int(value) if self._kind == "count" else value,
                    limit=None if isnan(level) or not lines.limit.formula else level,
                    outcome=ruling.outcome,
                    decided=ruling.outcome and to_datetime(ruling.decided),
                    damages=owed[place],
                    failed_units=tuple(names[row] for row in ruling.failed_rows) if self._criterion.each else (),
                    budget_seconds=budget,
                    spent_seconds=spent,
                    forecast=forecast,
                )
            )
        self._verdicts += self._verdicts_of(lines, rulings)
        self.rulings += rulings

    def judgement(self, conclusion: Conclusion | None) -> Judgement:
        criterion = self._criterion
        result = CriterionResult(
            name=criterion.name,
            measure=criterion.measure,
            outcome=conclusion and conclusion.outcome,
            decided=conclusion and to_datetime(conclusion.time),
            damages=self._owed / 100 if criterion.damages else None,
            currency=criterion.damages.currency if criterion.damages else None,
            periods=tuple(self._periods),
        )
        waiting = {
            number
            for number, (ruling, period) in enumerate(zip(self.rulings, self._periods, strict=True), 1)
            if ruling.decided > self._through or (criterion.damages and period.damages is None)
        }
        return Judgement(
            self._verdicts, conclusion, result, self._obstacles.warnings, doubts=self._obstacles.doubts, waiting=waiting
        )

    def _rule_early(self, measure: Measure, lines: Lines, judged: Ints) -> Iterator[tuple[int, Ruling]]:
        cells, rows = _with_levels(lines), len(self._book.rows.names)
        judged = np.array(
            [it for it in judged.tolist() if self._obstacles.are_clear(it, self._sheet.of_limits)], np.int64
        )
        if not len(judged):
            return
        cells = cells if len(judged) == len(lines.numbers) else cells.take(np.isin(cells.period, judged))
        missed, met = (each.reshape(rows, -1).T for each in measure.judge(cells, self._through))
        times = np.minimum(cells.end, self._through)
        counted = np.count_nonzero(np.add(*measure.scope.time_by(cells, times)).reshape(rows, -1), axis=0)
        first_missed, last_met = missed.min(axis=1).tolist(), met.max(axis=1).tolist()
        for place, number in enumerate(judged.tolist()):
            start, end, lost, won = int(cells.start[place]), int(cells.end[place]), first_missed[place], last_met[place]
            if lost < NEVER:
                yield number, Ruling(start, end, "reject", lost, np.flatnonzero(missed[place] < NEVER).tolist())
            elif counted[place]:
                yield number, Ruling(start, end, "accept", won) if won < NEVER else Ruling(start, end)
            else:
                yield number, Ruling(start, end, None, end)

    def _rule_at_the_end(self, lines: Lines, judged: Ints) -> Iterator[tuple[int, Ruling]]:
        sheet, timetable = self._sheet, self._book.timetable
        failed = _rows_by_period(lines, ~lines.is_met)
        counted = set(distinct(lines.cells.period[lines.is_counted], lines.period).tolist())
        for number in judged.tolist():
            start, end = int(timetable.starts[number]), int(timetable.ends[number])
            if (known := self._obstacles.known_at(number, sheet.of_values, sheet.of_limits)) <= self._through:
                outcome: Outcome | None = "reject" if number in failed else "accept" if number in counted else None
                yield number, Ruling(start, end, outcome, known, failed.get(number, ()))

    def _damages(self, lines: Lines, rulings: Sequence[Ruling]) -> list[float | None]:
        if self._caps is None:
            return [None] * len(rulings)
        sheet, numbers = self._sheet, lines.numbers.tolist()
        is_failed = np.zeros((len(rulings), len(lines.names)), dtype=bool)
        for place, ruling in enumerate(rulings):
            is_failed[place, list(ruling.failed_rows)] = True
        places = lines.numbers.searchsorted(lines.period)
        outcomes = [each.outcome if each.end <= self._through else None for each in rulings]
        owing, amounts = lines.amounts(owing_lines(lines, outcomes, is_failed[places, lines.row]))
        sums = sums_in_hundredths(amounts, places[owing], len(rulings))
        years = self._book.years_of(self._book.timetable.starts[lines.numbers]).tolist()

        owed: list[float | None] = []
        for number, ruling, amount, year in zip(numbers, rulings, sums, years, strict=True):
            known = max(ruling.end, ruling.decided)
            if ruling.outcome and known <= self._through and self._criterion.has_formulas:
                known = self._obstacles.known_at(number, sheet.of_values, sheet.of_amounts)
            closed = self._closed[number + 1].period.damages if number + 1 in self._closed else None
            capped = self._caps.apply(amount if known <= self._through else None, year, closed)
            self._owed += capped or 0
            owed.append(None if capped is None else capped / 100)
        return owed

    def _prospects(
        self, lines: Lines, number: int, ruling: Ruling
    ) -> tuple[float | None, float | None, PeriodForecast | None]:
        """Of the current period: the least budget that any row has left, the most spent, and the forecast."""
        now, measure = self._through, self._early
        if measure is None or not ruling.start <= now < ruling.end:
            return None, None, None
        cells = _with_levels(lines).take(lines.cells.period == number)
        budgets = measure.budget(cells, now)
        if budgets is None or isnan(least := float(np.fmin.reduce(budgets))):
            return None, None, measure.forecast(cells, now)
        return max(least, 0) / SECOND, float(measure.spent(cells, now).max()) / SECOND, measure.forecast(cells, now)

    def _verdicts_of(self, lines: Lines, rulings: Sequence[Ruling]) -> Iterator[Verdict]:
        """Each with the figures at its own time, which later events do not change."""
        scope, cells, rows = self._sheet.scope, lines.cells, len(self._book.rows.names)
        times = np.tile(np.minimum([min(each.decided, each.end) for each in rulings], scope.history.until), rows)
        is_one_too_many = np.tile([self._kind == "count" and each.outcome == "reject" for each in rulings], rows)
        outages = scope.count_by(cells, times + is_one_too_many * bool(self._early)).reshape(rows, -1).sum(axis=0)
        up, down = scope.time_by(cells, times)
        availability = np.fmin.reduce(Ratios(up, up + down).floats.reshape(rows, -1)).tolist()
        for place, ruling in enumerate(rulings):
            if ruling.outcome:
                end = ruling.end if ruling.end < NEVER else None
                period = Period(self._criterion.name, int(lines.numbers[place]) + 1, ruling.start, end)
                figure = Interval(probability(availability[place]))
                yield Verdict("criterion", ruling.outcome, ruling.decided, int(outages[place]), figure, period=period)


def _with_levels(lines: Lines) -> Cells:
    """A cell that has no counted time yet has no line, but it has a level."""
    sheet, limit = lines.sheet, lines.book.formulas.limit
    assert limit
    if lines.limit.formula:
        levels = lines.levels  # which also notes any term that a line lacks
        if lines.is_counted.all():
            return lines.cells._replace(level=levels)
    return lines.cells._replace(
        level=evaluate(limit, sheet.stretches(lines.book.rows, lines.cells, sheet.of_limits).forgiving())
    )


def _rows_by_period(lines: Lines, chosen: Flags) -> dict[int, list[int]]:
    width = len(lines.names)
    period, row = np.divmod(distinct(lines.period[chosen] * width + lines.row[chosen]), width)
    firsts = np.flatnonzero(np.diff(period, prepend=-1))
    return {int(period[first]): rows.tolist() for first, rows in zip(firsts, np.split(row, firsts[1:]), strict=False)}
