"""What a criterion is judged over: the fleet, each unit or each group, in each of its periods.

A cell is one row, which is the fleet, a unit or a group, in one period. Everything here works on arrays of cells,
so that ten thousand units over sixty months cost a few array operations.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.intervals.levels import RunningSum
from stream_monitor.ledger.intervals.spans import RunningLength
from stream_monitor.ledger.judged.capacity import CapacityHistory
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Flags, Ints, order_of, ranges, totals_before, unbounded
from stream_monitor.model.times import NEVER

_PAIRS_AT_ONCE = 1_000_000  # bounds the memory
_NO_LEVEL = Ratios.same(None)


class Cells(NamedTuple):
    """In order of row, and then of period."""

    row: Ints
    period: Ints  # its number, from 0
    opens: Ints  # where its figure begins: before `start`, in a rolling window
    start: Ints
    end: Ints
    level: Ratios = _NO_LEVEL  # of the limit

    def take(self, chosen: Ints | Flags) -> "Cells":
        row, period, opens, start, end = (column[chosen] for column in self[:5])
        return Cells(row, period, opens, start, end, self.level[chosen])


class Timetable(NamedTuple):
    """A criterion's periods."""

    opens: Ints
    starts: Ints
    ends: Ints

    @staticmethod
    def of(starts: Ints, ends: Ints, window: int = 1) -> "Timetable":
        return Timetable(starts[np.maximum(np.arange(len(starts)) - window + 1, 0)], starts, ends)

    def cells(self, rows: int, numbers: Ints) -> Cells:
        period = np.tile(numbers, rows)
        return Cells(
            np.arange(rows).repeat(len(numbers)), period, self.opens[period], self.starts[period], self.ends[period]
        )


@dataclass(frozen=True, eq=False)
class Grouping:
    """Which row each of a history's lanes belongs to."""

    by: Literal["fleet", "unit", "group"]
    names: Sequence[str]  # of the rows
    row_of_lane: Ints
    is_in: Flags | None = None  # by lane and period, where some are left out
    has_whole_windows: bool = False  # see `EachUnitRolling`

    def members(self, cells: Cells) -> tuple[Ints, Cells]:
        """A cell for each unit of each of these, and the place of the one that it is a part of."""
        lanes, firsts = self._lanes_by_row
        whole, place = ranges(firsts[cells.row], firsts[cells.row + 1] - firsts[cells.row])
        if self.is_in is not None:
            is_in = self.is_in[lanes[place], cells.period[whole]]
            whole, place = whole[is_in], place[is_in]
        return whole, cells.take(whole)._replace(row=lanes[place])

    @cached_property
    def _lanes_by_row(self) -> tuple[Ints, Ints]:
        return order_of(self.row_of_lane), totals_before(np.bincount(self.row_of_lane, minlength=len(self.names)))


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

    is_each_unit = False

    def __init__(self, history: History, schedule: Schedule, capacity: CapacityHistory | None = None) -> None:
        self.history = history
        self.schedule = schedule
        self.capacity = capacity

    def has(self, cells: Cells) -> Flags | bool:
        """Whether each is judged at all."""
        return True

    @abstractmethod
    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """The up time and the downtime that each cell has had by then."""

    @abstractmethod
    def count_by(self, cells: Cells, times: Ints) -> Ints:
        """The outages that began in each cell before then."""

    @abstractmethod
    def spells_in(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """Those same outages: the place of each one's cell, and its own among the history's spells."""

    @abstractmethod
    def reduce(self, operation: np.ufunc, of_spells: Ints, cells: Cells, times: Ints, empty: int) -> Ints:
        """One figure for each cell, from a figure of each of those outages."""

    @abstractmethod
    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        """The time left to the units that are in the trial then."""

    @abstractmethod
    def arrivals(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        """The cell and the instant of each joining of a unit, after its period's start and up to then."""


class _WholeFleet(Scope):
    """Every unit counts. So the outages of a cell lie side by side, in order of row and then of time."""

    def __init__(self, history: History, schedule: Schedule, capacity: CapacityHistory | None = None) -> None:
        super().__init__(history, schedule, capacity)
        self._lanes = history.timeline.lanes
        self._presence = self._lanes.unpack(history.timeline.present)

    def count_by(self, cells: Cells, times: Ints) -> Ints:
        first, last = self.outages_by(cells, times)
        return last - first

    def spells_in(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        first, last = self.outages_by(cells, times)
        cell, place = ranges(first, last - first)
        return cell, self.spells[place]

    def reduce(self, operation: np.ufunc, of_spells: Ints, cells: Cells, times: Ints, empty: int) -> Ints:
        first, last = self.outages_by(cells, times)
        values = np.append(of_spells[self.spells], empty)
        return np.where(first < last, operation.reduceat(values, np.column_stack([first, last]).ravel())[::2], empty)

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


class Fleet(_WholeFleet):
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


class EachUnit(_WholeFleet):
    is_each_unit = True

    def __init__(self, history: History, schedule: Schedule, capacity: CapacityHistory | None = None) -> None:
        super().__init__(history, schedule, capacity)
        timeline = history.timeline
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
        is_whole = self.has(cells)
        return up * is_whole, down * is_whole

    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        return super().remaining(cells, times, at_risk=at_risk) * self.has(cells)

    def outages_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        first, last = super().outages_by(cells, times)
        return first, np.where(self.has(cells), last, first)

    def has(self, cells: Cells) -> Flags:
        """It had joined when the window opened, and was still in the trial when the last period began."""
        begins = self._lanes.position(cells.row, cells.start)
        return (self._joined[cells.row] <= cells.opens) & (self._present.between(begins, begins + 1) > 0)

    @cached_property
    def _joined(self) -> Ints:
        lane, arrived, _ = self._presence
        joined = np.full(self.history.units, NEVER)
        np.minimum.at(joined, lane, arrived)
        return joined


class Groups(Scope):
    """Rows that are some of the units. Each figure is put together from those of a row's members."""

    def __init__(self, units: EachUnit, grouping: Grouping) -> None:
        super().__init__(units.history, units.schedule, units.capacity)
        self._units, self._grouping = units, grouping
        self.is_each_unit = grouping.by == "unit"

    def has(self, cells: Cells) -> Flags:
        whole, members = self._grouping.members(cells)
        return _joined(np.add, np.ones_like(whole) * self._units.has(members), whole, cells, 0) > 0

    def time_by(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        whole, members = self._grouping.members(cells)
        up, down = self._units.time_by(members, times[whole])
        return _joined(np.add, up, whole, cells, 0), _joined(np.add, down, whole, cells, 0)

    def count_by(self, cells: Cells, times: Ints) -> Ints:
        whole, members = self._grouping.members(cells)
        return _joined(np.add, self._units.count_by(members, times[whole]), whole, cells, 0)

    def spells_in(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        whole, members = self._grouping.members(cells)
        member, spell = self._units.spells_in(members, times[whole])
        return whole[member], spell

    def reduce(self, operation: np.ufunc, of_spells: Ints, cells: Cells, times: Ints, empty: int) -> Ints:
        cell, spell = self.spells_in(cells, times)
        return _joined(operation, of_spells[spell], cell, cells, empty)

    def remaining(self, cells: Cells, times: Ints, *, at_risk: bool = False) -> Ints:
        whole, members = self._grouping.members(cells)
        return _joined(np.add, self._units.remaining(members, times[whole], at_risk=at_risk), whole, cells, 0)

    def arrivals(self, cells: Cells, times: Ints) -> tuple[Ints, Ints]:
        whole, members = self._grouping.members(cells)
        if not len(whole):
            return whole, whole
        order = np.lexsort((members.start, members.row))
        member, arrived = self._units.arrivals(members.take(order), times[whole[order]])
        return whole[order[member]], arrived


def _joined(operation: np.ufunc, values: Ints, whole: Ints, cells: Cells, empty: int) -> Ints:
    joined = np.full(len(cells.row), empty, dtype=values.dtype)
    operation.at(joined, whole, values)
    return joined


def scope_of(grouping: Grouping, history: History, schedule: Schedule, capacity: CapacityHistory | None) -> Scope:
    if grouping.by == "fleet" and grouping.is_in is None:
        return Fleet(history, schedule, capacity)
    units = (EachUnitRolling if grouping.has_whole_windows else EachUnit)(history, schedule, capacity)
    return units if grouping.by == "unit" and grouping.is_in is None else Groups(units, grouping)
