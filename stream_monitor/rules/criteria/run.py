"""A reliability run: attempts to meet several limits at once, for a set length of running time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from stream_monitor.ledger.intervals.spans import RunningLength, Spans
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.criteria import CriterionSettings, RunSettings
from stream_monitor.model.times import NEVER
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Judgement
from stream_monitor.rules.criteria.limits import Account, Ruling, timetable_of
from stream_monitor.rules.criteria.lines import Lines, Sheet
from stream_monitor.rules.formulas.book import Book, Records
from stream_monitor.rules.measures.scope import Cells, Timetable

Attempt = Sequence[Ruling]  # one for each of the run's criteria
_NO_ATTEMPTS = Timetable.of(*np.empty((2, 0), dtype=np.int64))


class RunClock:
    """It stops while every unit is excluded. Past the vouched time it is taken to run, which gives the soonest end."""

    burnt_in = None  # time that the run waits for is not taken from it

    def __init__(self, ledger: Ledger, length: int, through: int) -> None:
        timeline, through = ledger.judged, max(through, ledger.start)
        _, starts, ends = timeline.lanes.unpack(timeline.present - timeline.excluded)
        self._running = RunningLength(Spans.covering(np.append(starts, through), np.append(ends, through + length)))
        self._length = length

    def end_of(self, start: int) -> int:
        return int(self._running.reaching(self._running.before(np.array([start])) + self._length)[0])

    def left(self, cells: Cells, times: Ints, *, at_risk: bool) -> Ints:
        return np.maximum(self._length - self._running.between(cells.start, times), 0)


class ReliabilityRun:
    """The attempts, which all the criteria with `period = "run"` share."""

    def __init__(self, records: Records, run: RunSettings, through: int) -> None:
        self._ledger = ledger = records.ledger
        self._through = through
        self._end = NEVER if ledger.settings.end is None else ledger.settings.end
        self._allowed = limits.PERIODS if run.restarts == "unlimited" else run.restarts + 1
        self._clock = RunClock(ledger, run.length, through)
        criteria = [each for each in ledger.settings.criteria if each.period == "run"]
        self._sheets = {each.name: Sheet(Book(records, each, _NO_ATTEMPTS, self._clock)) for each in criteria}
        self._attempts = list(self._each_attempt())

    def judgement(self, name: str) -> Judgement:
        place, sheet = list(self._sheets).index(name), self._sheets[name]
        rulings = [attempt[place] for attempt in self._attempts]
        sheet.restart(timetable_of(sheet.book.criterion, rulings))
        account = Account(sheet, self._through)
        for lines in sheet.lots():
            account.add(lines, [rulings[number] for number in lines.numbers.tolist()])
        return account.judgement(self._conclusion(rulings))

    def _conclusion(self, rulings: list[Ruling]) -> Conclusion | None:
        last = rulings[-1] if rulings else None
        if last and last.outcome and (last.outcome == "accept" or len(rulings) == self._allowed):
            return Conclusion(last.outcome, last.decided)
        return Conclusion("inconclusive", self._end) if self._through == self._end else None

    def _each_attempt(self) -> Iterator[Attempt]:
        start, down = self._ledger.start, _while_any_is_down(self._ledger)
        for _ in range(self._allowed):
            if start >= self._through:
                return
            yield (attempt := self._attempt(start))
            if all(each.outcome != "reject" for each in attempt):
                return
            failed = attempt[0].decided
            span = down.ends.searchsorted(failed, "right")
            start = int(down.ends[span]) if span < len(down) and down.starts[span] <= failed else failed

    def _attempt(self, start: int) -> Attempt:
        end = self._clock.end_of(start)
        rulings = self._rulings(start, end, self._through)
        if (failed := min((each.decided for each in rulings if each.outcome == "reject"), default=NEVER)) < NEVER:
            # Again, so that no unit is named for what it did after the attempt was over.
            rulings = self._rulings(start, end, min(failed + 1, self._through))
            over = Ruling(start, min(end, failed), "inconclusive", failed)
            return [
                replace(each, end=over.end) if (each.outcome, each.decided) == ("reject", failed) else over
                for each in rulings
            ]
        if (passed := max(end, *(each.decided for each in rulings))) <= self._through:
            # Only weighted availability can be left unjudged, where no unit had any weight.
            return [Ruling(start, end, each.outcome or "inconclusive", passed) for each in rulings]
        cut = Ruling(start, min(end, self._end))
        return [replace(cut, outcome="inconclusive", decided=self._end) if self._through == self._end else cut] * len(
            rulings
        )

    def _rulings(self, start: int, end: int, through: int) -> list[Ruling]:
        rulings = []
        for sheet in self._sheets.values():
            sheet.restart(Timetable.of(np.array([start]), np.array([end])))
            rulings += Account(sheet, through).rule_on(Lines(sheet, np.array([0])))
        return rulings


class RunCriterion(Criterion):
    def __init__(self, run: Callable[[int], ReliabilityRun], settings: CriterionSettings) -> None:
        self._run, self._name = run, settings.name

    def judge(self, through: int) -> Judgement:
        return self._run(through).judgement(self._name)


def run_criteria(records: Records, run: RunSettings) -> dict[str, Criterion]:
    shared = lru_cache(maxsize=1)(lambda through: ReliabilityRun(records, run, through))
    return {each.name: RunCriterion(shared, each) for each in records.ledger.settings.criteria if each.period == "run"}


def _while_any_is_down(ledger: Ledger) -> Spans:
    """A fault that is open in excluded time counts too, or the next attempt would begin in the middle of its outage."""
    timeline, spells = ledger.judged, ledger.history.spells
    faulty = timeline.down | timeline.masked
    last_pieces = faulty.starts.searchsorted(timeline.lanes.position(spells.unit, spells.ended)) - 1
    return Spans.covering(spells.began, timeline.lanes.time(faulty.ends[last_pieces]))
