"""What a trial's closings have fixed. It follows from its marks alone, in the log's order."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from stream_monitor.model.marks import ClosedPeriod, ClosingMark, Filing, Mark, Stated, StatementsMark
from stream_monitor.model.results import Adjustment, Carried, ClosingResult, Outcome, PeriodResult, RuleOutcomes
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, from_datetime, to_datetime

Figures = ClosedPeriod | PeriodResult | Adjustment


class Closed(NamedTuple):
    period: ClosedPeriod
    time: datetime  # when its figures were adopted


class Closings:
    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        self.marks: list[ClosingMark] = []
        self._filings: dict[str, list[Filing]] = defaultdict(list)  # by closing
        self.periods: dict[str, dict[int, Closed]] = defaultdict(dict)  # by criterion and number
        self.carried: dict[tuple[str, int], list[Carried]] = defaultdict(list)  # by the period that carries them
        for mark in marks:
            if isinstance(mark, ClosingMark):
                self._take(mark)
            elif isinstance(mark, StatementsMark):
                self._filings[mark.filing.closing].append(mark.filing)

    @property
    def through(self) -> int:
        return max((from_datetime(each.closing.through) for each in self.marks), default=-NEVER)

    def results(self) -> tuple[ClosingResult, ...]:
        return tuple(map(self._result, self.marks))

    def filed(self, closing: ClosingMark) -> list[Filing]:
        """The parts of its statements, in order. Where two workers both filed them, the first to be whole stands."""
        found: dict[str, dict[int, Filing]] = defaultdict(dict)
        for filing in self._filings[closing.id]:
            (parts := found[filing.digest])[filing.part] = filing
            if len(parts) == filing.parts:
                return [parts[part] for part in sorted(parts)]
        return []

    def has(self, period: ClosedPeriod) -> bool:
        """Whether it is closed with just these figures."""
        closed = self.periods[period.criterion].get(period.number)
        return closed is not None and are_alike(closed.period, period)

    def fixing(self, start: datetime, end: datetime) -> tuple[ClosingMark, Stated] | None:
        """The closing whose statement of this time stands, which is the first."""
        stated = ((mark, each) for mark in self.marks for each in mark.closing.statements)
        return next(((mark, each) for mark, each in stated if (each.start, each.end) == (start, end)), None)

    def moved_by(self, before: TrialSettings, after: TrialSettings) -> list[str]:
        """The criteria whose closed periods an amendment would move, or do away with."""

        def timetables(settings: TrialSettings) -> dict[str, object]:
            common = settings.start, settings.burn_in, settings.zone
            return {it.name: (*common, it.period, it.period == "run" and settings.run) for it in settings.criteria}

        old, new = timetables(before), timetables(after)
        return [name for name, closed in self.periods.items() if closed and old.get(name) != new.get(name)]

    def _result(self, mark: ClosingMark) -> ClosingResult:
        closing, time = mark.closing, to_datetime(mark.time)
        outcomes, fixed = (
            RuleOutcomes(**dict[str, Outcome | None](closing.outcomes)),
            closing.statements if self.filed(mark) else (),
        )
        return ClosingResult(
            mark.id,
            closing.period,
            closing.through,
            time,
            mark.by,
            mark.reason,
            outcomes,
            tuple(it.name for it in fixed),
        )

    def _take(self, mark: ClosingMark) -> None:
        """A period may be new to time that is closed, where an amendment has added its criterion."""
        through, periods = self.through, [each for each in mark.closing.periods if not self.has(each)]
        stated = [each for each in periods if from_datetime(each.end) <= through]
        last = {name: max(closed, default=0) for name, closed in self.periods.items()}
        for period in stated:
            last[period.criterion] = max(last.get(period.criterion, 0), period.number)
        for period in stated:
            earlier = self.periods[period.criterion].get(period.number)
            change = Carried(period.number, (earlier.period.damages if earlier else None) or 0.0, period.damages or 0.0)
            if change.before != change.damages:
                self.carried[period.criterion, last[period.criterion] + 1].append(change)
        for period in periods:
            self.periods[period.criterion][period.number] = Closed(period, to_datetime(mark.time))
        self.marks.append(mark)


def are_alike(one: Figures, other: Figures) -> bool:
    """The last digits of a weighted figure depend on the order of its sum."""
    if (one.outcome, one.damages) != (other.outcome, other.damages):
        return False
    if one.value is None or other.value is None:
        return one.value is other.value
    return math.isclose(one.value, other.value, rel_tol=1e-13)
