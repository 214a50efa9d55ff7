"""Measures of outages: how many there are, and how long they last. Each belongs to the period in which it began."""

from functools import cached_property

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.judged.history import History, repaired_spells
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.times import NEVER
from stream_monitor.rules.measures.measure import Measure
from stream_monitor.rules.measures.scope import Cells


class OutageMeasure(Measure):
    def _once_all_known(self, cells: Cells, known_at: Ints) -> Ints:
        """The period waits for its outages, but not past the trial's end."""
        last = self.scope.reduce(np.maximum, known_at, cells, np.minimum(cells.end, self.scope.history.until), -NEVER)
        return np.maximum(cells.end, np.minimum(last, self.end))


class Outages(OutageMeasure):
    name = "outages"
    label = "the number of outages"
    kind = "count"
    higher_is_better = False
    can_fail_early = True

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        return Ratios.whole(self.scope.count_by(cells, times))

    def missed_early(self, cells: Cells, through: int) -> Ints:
        missed = self._first_missed(cells, through)  # an outage shows in the count a millisecond after it begins
        return np.where(missed < NEVER, np.maximum(missed - 1, cells.start), NEVER)


class LongestOutage(OutageMeasure):
    """An outage's downtime is taken whole, even where it runs on into later periods."""

    name = "longest_outage"
    label = "the longest outage"
    kind = "duration"
    higher_is_better = False
    can_fail_early = True

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        longest = self.scope.reduce(np.maximum, self.scope.history.spells.downtime, cells, times, 0)
        return Ratios.whole(longest)

    def settled_at(self, cells: Cells) -> Ints:
        return self._once_all_known(cells, self.scope.history.spells.ended)

    def missed_early(self, cells: Cells, through: int) -> Ints:
        times = np.minimum(cells.end, through)
        over = np.flatnonzero(~self.meets(self.figure(cells, times), cells))
        levels = cells.level[over].spread(len(over))
        too_long = levels.ceil().numerator if self.limit.is_strict else levels.floor().numerator + 1
        cell, spell = self.scope.spells_in(cells.take(over), times[over])
        first = np.full(len(times), NEVER)
        np.minimum.at(first, over[cell], self.scope.history.when_down_for(np.maximum(too_long[cell], 1), spell))
        return np.where(first <= through, np.maximum(first - (not self.limit.is_strict), cells.start), NEVER)


class Mtbf(OutageMeasure):
    """Up time over outages. With no outage, it is the up time."""

    name = "mtbf"
    label = "MTBF"
    kind = "duration"
    higher_is_better = True

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        return Ratios(self.scope.time_by(cells, times)[0], np.maximum(self.scope.count_by(cells, times), 1))


class Mttr(OutageMeasure):
    """Downtime over outages."""

    name = "mttr"
    label = "MTTR"
    kind = "duration"
    higher_is_better = False

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        return Ratios(self.scope.time_by(cells, times)[1], self.scope.count_by(cells, times))


class RepairsWithin(OutageMeasure):
    """The share of outages that were repaired in time."""

    name = "repairs_within"
    label = "the share of repairs in time"
    kind = "share"
    higher_is_better = True
    needs = ("within",)

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        in_time, late, _ = self._repairs
        return Ratios(
            *(self.scope.reduce(np.add, each.astype(np.int64), cells, times, 0) for each in (in_time, in_time | late))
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
