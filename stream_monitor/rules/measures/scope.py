"""What a criterion is judged over: the fleet or each unit, in each of its periods.

A cell is one row, which is the fleet or a unit, in one period. Everything here works on arrays of cells, so that
ten thousand units over sixty months cost a few array operations.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from stream_monitor.ledger.intervals.levels import RunningSum
from stream_monitor.ledger.intervals.spans import RunningLength
from stream_monitor.ledger.judged.capacity import CapacityHistory
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Flags, Ints, unbounded
from stream_monitor.model.times import NEVER

_PAIRS_AT_ONCE = 1_000_000  # bounds the memory


class Cells(NamedTuple):
    """In order of row, and then of period."""

    row: Ints
    period: Ints
    opens: Ints  # where its figure begins: before `start`, in a rolling window
    start: Ints
    end: Ints

    @staticmethod
    def of(rows: int, opens: Ints, starts: Ints, ends: Ints) -> "Cells":
        columns = (np.arange(len(starts)), opens, starts, ends)
        return Cells(np.arange(rows).repeat(len(starts)), *(np.tile(column, rows) for column in columns))

    def take(self, chosen: Ints | Flags) -> "Cells":
        return Cells._make(column[chosen] for column in self)


class Schedule(Protocol):
    """The time that a period has left, as far as it is known in advance."""

    @property
    def burnt_in(self) -> Ints | None:
        """For each lane, the instant before which none of its time counts. None where there is no such instant."""

    def left(self, cells: Cells, times: Ints, *, at_risk: bool) -> Ints:
        """What one unit has left to count after each time. With `at_risk`, only the part in which it can be down."""


class Scope(ABC):
    """No time that it is asked about may be after `history.until`.

    With `capacity`, each time that it gives is multiplied by the units' weights, and downtime is the capacity lost.
    """

    rows: int

    def __init__(self, history: History, schedule: Schedule, capacity: CapacityHistory | None = None) -> None:
        self.history = history
        self.schedule = schedule
        self.capacity = capacity
        self._lanes = history.timeline.lanes
        self._presence = self._lanes.unpack(history.timeline.present)

    @abstractmethod
    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """The up time and the downtime that each cell has had by then."""

    def count_by(self, cells: Cells, times: Ints) -> Ints:
        """The outages that began in each cell before then."""
        first, last = self.outages_by(cells, times)
        return last - first

    @abstractmethod
    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        """The time left to the units that are in the trial then."""

    @abstractmethod
    def _row_of(self, lanes: Ints) -> Ints: ...

    @property
    @abstractmethod
    def spells(self) -> Ints:
        """The history's spells, in order of row and then of time."""

    @property
    @abstractmethod
    def _spell_places(self) -> Ints:
        """Where each of `spells` began, with each row as a lane."""

    def outages_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """The range of `spells` that began in each cell before then."""
        first, last = (self._lanes.position(cells.row, each) for each in (cells.opens, times))
        return self._spell_places.searchsorted(first), self._spell_places.searchsorted(last)

    def arrivals(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """The cell and the instant of each joining of a unit, after its period's start and up to then."""
        lane, arrived, _ = self._presence
        row = self._row_of(lane)
        cell = self._lanes.position(cells.row, cells.start).searchsorted(self._lanes.position(row, arrived)) - 1
        inside = (cell >= 0) & (cells.row[cell] == row) & (arrived <= times[cell])
        return cell[inside], arrived[inside]

    @cached_property
    def _weights(self) -> Ints:
        """Of each lane, for the time to come."""
        if self.capacity is None:
            return np.ones(self._lanes.count, dtype=np.int64)
        assert self.capacity.weights is not None, "weights that vary are not known in advance"
        return unbounded(self.capacity.weights)


class Fleet(Scope):
    rows = 1

    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        totals = self.capacity or self.history
        return totals.up_at(times) - totals.up_at(cells.opens), totals.down_at(times) - totals.down_at(cells.opens)

    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        changes, present = self._comings_and_goings
        left = self.schedule.left(cells, times, at_risk=at_risk)
        remaining: Ints = left * present[changes.searchsorted(times, "right")]
        if self.schedule.burnt_in is None:
            return remaining
        (since, until, burnt_in), units = self._burn_ins
        new = np.flatnonzero((times >= since.min(initial=self._lanes.last)) & (times < until.max(initial=0)))
        for some in np.array_split(new, len(new) * len(units) // _PAIRS_AT_ONCE + 1):
            cell, group = np.nonzero((since <= times[some, None]) & (times[some, None] < until))
            cell = some[cell]
            after = self.schedule.left(cells.take(cell), burnt_in[group], at_risk=at_risk)
            np.subtract.at(remaining, cell, units[group] * (left[cell] - after))
        return remaining

    def _row_of(self, lanes: Ints) -> Ints:
        return np.zeros_like(lanes)

    @property
    def spells(self) -> Ints:
        return self.history.by_failure

    @cached_property
    def _spell_places(self) -> Ints:
        return self.history.failures - self._lanes.first

    @cached_property
    def _comings_and_goings(self) -> tuple[Ints, Ints]:
        """Their instants in order, and the weight in the trial after each number of them."""
        lane, arrived, departed = self._presence
        order = (changes := np.append(arrived, departed)).argsort()
        return changes[order], np.append(0, np.append(self._weights[lane], -self._weights[lane])[order].cumsum())

    @cached_property
    def _burn_ins(self) -> tuple[Ints, Ints]:
        """From when until when some units are present but still burning in, when that ends, and what they weigh."""
        assert self.schedule.burnt_in is not None
        lane, arrived, departed = self._presence
        burnt_in = self.schedule.burnt_in[lane]
        stretches = np.array([arrived, np.minimum(departed, burnt_in), burnt_in])[:, arrived < burnt_in]
        groups, group = np.unique(stretches, axis=1, return_inverse=True)
        weights = np.zeros(groups.shape[1], dtype=self._weights.dtype)
        np.add.at(weights, group.ravel(), self._weights[lane[arrived < burnt_in]])
        return groups, weights


class EachUnit(Scope):
    def __init__(self, history: History, schedule: Schedule, capacity: CapacityHistory | None = None) -> None:
        super().__init__(history, schedule, capacity)
        timeline = history.timeline
        self.rows = history.units
        self._present = RunningLength(timeline.present)
        self._down = RunningSum(capacity.lost) if capacity else RunningLength(timeline.down)
        self._counted = (
            RunningSum(capacity.possible) if capacity else RunningLength(timeline.present - timeline.excluded)
        )

    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        first, last = (self._lanes.position(cells.row, each) for each in (cells.opens, times))
        down = self._down.between(first, last)
        return self._counted.between(first, last) - down, down

    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        place, burnt_in = self._lanes.position(cells.row, times), self.schedule.burnt_in
        since = times if burnt_in is None else np.maximum(times, burnt_in[cells.row])
        weights = self._weights[cells.row] * self._present.between(place, place + 1)
        return weights * self.schedule.left(cells, since, at_risk=at_risk)

    def _row_of(self, lanes: Ints) -> Ints:
        return lanes

    @cached_property
    def spells(self) -> Ints:
        return np.arange(len(self.history.spells))

    @cached_property
    def _spell_places(self) -> Ints:
        return self._lanes.position(self.history.spells.unit, self.history.spells.began)


class EachUnitRolling(EachUnit):
    """Each unit over a window of several periods. Where a unit has had only a part of one, none of its time counts.

    A few bad days would otherwise stand for a whole year, just after it joined and long after it left.
    """

    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        up, down = super().time_by(cells, times)
        is_whole = self._has_whole_window(cells)
        return up * is_whole, down * is_whole

    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        return super().remaining(cells, times, at_risk=at_risk) * self._has_whole_window(cells)

    def outages_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        first, last = super().outages_by(cells, times)
        return first, np.where(self._has_whole_window(cells), last, first)

    def _has_whole_window(self, cells: Cells) -> Flags:
        """It had joined when the window opened, and was still in the trial when the last period began."""
        begins = self._lanes.position(cells.row, cells.start)
        return (self._joined[cells.row] <= cells.opens) & (self._present.between(begins, begins + 1) > 0)

    @cached_property
    def _joined(self) -> Ints:
        lane, arrived, _ = self._presence
        joined = np.full(self.rows, NEVER)
        np.minimum.at(joined, lane, arrived)
        return joined
