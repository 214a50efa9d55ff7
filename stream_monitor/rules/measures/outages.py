"""Measures of outages: how many there are, and how long they last. Each belongs to the period in which it began."""

from functools import cached_property

import numpy as np

from stream_monitor.ledger.judged.history import History, repaired_spells
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.times import NEVER
from stream_monitor.rules.measures.measure import Measure, Ratio
from stream_monitor.rules.measures.scope import Cells


class OutageMeasure(Measure):
    def _reduce(self, operation: np.ufunc, of_spells: Ints, cells: Cells, times: Ints, empty: int) -> Ints:
        """Over the outages that began in each cell before then."""
        first, last = self.scope.outages_by(cells, times)
        values = np.append(of_spells[self.scope.spells], empty)
        return np.where(first < last, operation.reduceat(values, np.column_stack([first, last]).ravel())[::2], empty)

    def _once_all_known(self, cells: Cells, known_at: Ints) -> Ints:
        """The period waits for its outages, but not past the trial's end."""
        last = self._reduce(np.maximum, known_at, cells, np.minimum(cells.end, self.scope.history.until), -NEVER)
        return np.maximum(cells.end, np.minimum(last, self.end))


class Outages(OutageMeasure):
    name = "outages"
    label = "the number of outages"
    kind = "count"
    higher_is_better = False
    can_fail_early = True

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        return Ratio(self.scope.count_by(cells, times), np.ones_like(times))

    def missed_early(self, cells: Cells, through: int) -> Ints:
        first, last = self.scope.outages_by(cells, np.minimum(cells.end, through))
        one_too_many = first + int(self.limit.level) - self.limit.is_strict
        began = np.append(self.scope.history.spells.began[self.scope.spells], NEVER)
        missed: Ints = np.maximum(began[np.where(one_too_many < last, one_too_many, -1)], cells.start)
        return missed


class LongestOutage(OutageMeasure):
    """An outage's downtime is taken whole, even where it runs on into later periods."""

    name = "longest_outage"
    label = "the longest outage"
    kind = "duration"
    higher_is_better = False
    can_fail_early = True

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        longest = self._reduce(np.maximum, self.scope.history.spells.downtime, cells, times, 0)
        return Ratio(longest, np.ones_like(longest))

    def settled_at(self, cells: Cells) -> Ints:
        return self._once_all_known(cells, self.scope.history.spells.ended)

    def missed_early(self, cells: Cells, through: int) -> Ints:
        first = self._reduce(np.minimum, self._too_long, cells, np.minimum(cells.end, through), NEVER)
        return np.where(first <= through, np.maximum(first - (not self.limit.is_strict), cells.start), NEVER)

    @cached_property
    def _too_long(self) -> Ints:
        """The first instant at which each spell is past the limit."""
        return self.scope.history.when_down_for(int(self.limit.level) + (not self.limit.is_strict))


class Mtbf(OutageMeasure):
    """Up time over outages. With no outage, it is the up time."""

    name = "mtbf"
    label = "MTBF"
    kind = "duration"
    higher_is_better = True

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        return Ratio(self.scope.time_by(cells, times)[0], np.maximum(self.scope.count_by(cells, times), 1))


class Mttr(OutageMeasure):
    """Downtime over outages."""

    name = "mttr"
    label = "MTTR"
    kind = "duration"
    higher_is_better = False

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        return Ratio(self.scope.time_by(cells, times)[1], self.scope.count_by(cells, times))


class RepairsWithin(OutageMeasure):
    """The share of outages that were repaired in time."""

    name = "repairs_within"
    label = "the share of repairs in time"
    kind = "share"
    higher_is_better = True
    needs = ("within",)

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        in_time, late, _ = self._repairs
        return Ratio(
            *(self._reduce(np.add, each.astype(np.int64), cells, times, 0) for each in (in_time, in_time | late))
        )

    def settled_at(self, cells: Cells) -> Ints:
        return self._once_all_known(cells, self._repairs[2])

    @cached_property
    def _repairs(self) -> tuple[Flags, Flags, Ints]:
        return repairs_against(self.scope.history, self.criterion.within or 0)


def repairs_against(history: History, within: int) -> tuple[Flags, Flags, Ints]:
    """For each spell: whether it was repaired in time, whether it was late, and when that was known, or NEVER.

    One that is still open, or whose unit left the trial, is neither until it has lasted longer than `within`.
    """
    overdue = history.when_down_for(within + 1)
    late, in_time = overdue < NEVER, np.zeros(len(overdue), dtype=bool)
    in_time[repaired_spells(history)] = True
    return in_time & ~late, late, np.minimum(overdue, history.spells.ended)
