"""What the rules see of a trial with `capacity`: the capacity that was possible, and that which was lost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_monitor.ledger.counting.deratings import WHOLE, Losses, Pieces
from stream_monitor.ledger.intervals.levels import Levels, RunningSum
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.judged.history import History, Spells
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.times import HOUR


@dataclass(frozen=True)
class CapacityHistory:
    """Its totals are weights times milliseconds, as Python's own integers. Excluded time has no part in them."""

    history: History
    possible: Levels  # these two are on the history's lanes
    lost: Levels
    scale: float  # the weight that is 1 in the plan's unit
    weights: Ints | None  # each lane's, unless they may vary

    @staticmethod
    def of(history: History, losses: Losses, counted: Pieces, lanes: Lanes) -> "CapacityHistory":
        """The losses are on `lanes`. A unit that is down has lost its weight, and any other its `counted` losses."""
        timeline, weights = history.timeline, losses.weights
        levels, derated = (_moved(each, lanes, timeline.lanes) for each in (weights.levels, losses.cut(counted.total)))
        lost = Levels.joined([levels & timeline.down, derated & timeline.up])
        possible = levels & (timeline.present - timeline.excluded)
        return CapacityHistory(history, possible, lost[lost.values > 0], weights.scale, weights.constant)

    def hours(self, totals: Ints) -> Floats:
        """In capacity-hours."""
        hours: Floats = (totals / (int(self.scale) * HOUR)).astype(np.float64)
        return hours

    def figures(self, lost: Ints, possible: Ints) -> Floats:
        """Three rows: the weighted availability, or NaN where nothing was possible; and both totals in hours."""
        share = (possible - lost) / np.where(possible > 0, possible, np.nan)
        return np.array([share, self.hours(lost), self.hours(possible)], dtype=np.float64)

    def by_unit(self, first: int, last: int) -> tuple[Ints, Ints]:
        """What each unit lost between two instants, and what was possible."""
        lanes = self.history.timeline.lanes
        starts, ends = (lanes.position(np.arange(lanes.count), time) for time in (first, last))
        return RunningSum(self.lost).between(starts, ends), RunningSum(self.possible).between(starts, ends)

    def down_at(self, times: Ints) -> Ints:
        """What all units lost from the start to each time."""
        return self._lost_total.before(times - self.history.start)

    def up_at(self, times: Ints) -> Ints:
        return self._possible_total.before(times - self.history.start) - self.down_at(times)

    def since(self, time: int) -> "CapacityHistory":
        history, lanes = self.history.since(time), self.history.timeline.lanes
        possible, lost = (_moved(each, lanes, history.timeline.lanes) for each in (self.possible, self.lost))
        return replace(self, history=history, possible=possible, lost=lost)

    def in_equal_weights(self) -> "CapacityHistory":
        """With each unit's losses as shares of itself. Only where weights are constant."""
        assert self.weights is not None
        weights, lane = np.maximum(self.weights, 1), self.history.timeline.lanes.lane
        possible, lost = (
            replace(each, values=np.rint(each.values / weights[lane(each.starts)] * WHOLE).astype(np.int64))
            for each in (self.possible, self.lost)
        )
        return CapacityHistory(self.history, possible, lost, WHOLE, np.full_like(weights, WHOLE))

    @cached_property
    def equivalent(self) -> "EquivalentHistory":
        """Only where weights are constant."""
        assert self.weights is not None
        timeline, impaired = self.history.timeline, self.lost.spans
        timeline = replace(timeline, down=impaired, masked=timeline.masked - impaired)
        own = replace(self)  # two objects that held each other would keep each pass in memory until a collection
        return EquivalentHistory(timeline, self.history.event_times, own, int(self.weights.max(initial=1)))

    @cached_property
    def _lost_total(self) -> RunningSum:
        return self._of_the_fleet(self.lost)

    @cached_property
    def _possible_total(self) -> RunningSum:
        return self._of_the_fleet(self.possible)

    def _of_the_fleet(self, levels: Levels) -> RunningSum:
        stride = self.history.timeline.lanes.stride
        return RunningSum(Levels.summing(levels.starts % stride, levels.ends % stride, levels.values))


def _moved(levels: Levels, source: Lanes, target: Lanes) -> Levels:
    if source == target:
        return levels
    starts, ends = (target.position(source.lane(each), source.time(each)) for each in (levels.starts, levels.ends))
    return Levels(starts, ends, levels.values)[starts < ends]


@dataclass(frozen=True)
class EquivalentHistory(History):
    """A history whose availability is the weighted one. Up time and downtime are in milliseconds of the largest unit.

    A spell lasts for as long as its unit has any loss, so the steps of one fault never pass for independent failures.
    `up_before` and `when_down_for` still go by the clock.
    """

    capacity: CapacityHistory
    largest: int

    @cached_property
    def spells(self) -> Spells:
        spells = History(self.timeline, self.event_times).spells
        return replace(spells, downtime=self._lost_between(spells.unit, spells.began, self.until, spells.ended))

    def downtime_at(self, spells: Ints, times: Ints) -> Ints:
        return self._lost_between(self.spells.unit[spells], self.spells.began[spells], times, self.spells.ended[spells])

    def down_at(self, times: Ints) -> Ints:
        return self.in_milliseconds(self.capacity.down_at(times))

    def up_at(self, times: Ints) -> Ints:
        return self.in_milliseconds(self.capacity.up_at(times))

    def since(self, time: int) -> "EquivalentHistory":
        return self.capacity.since(time).equivalent

    def in_milliseconds(self, totals: Ints) -> Ints:
        return np.asarray((totals + self.largest // 2) // self.largest, dtype=np.int64)

    def _lost_between(self, unit: Ints, began: Ints, times: Ints | int, ended: Ints) -> Ints:
        reached, position = np.maximum(np.minimum(times, ended), began), self.timeline.lanes.position
        return self._lost.scaled(position(unit, began), position(unit, reached), self.in_milliseconds)

    @cached_property
    def _lost(self) -> RunningSum:
        return RunningSum(self.capacity.lost)
