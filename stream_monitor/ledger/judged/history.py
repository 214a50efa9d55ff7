"""What the rules see of a trial: its spells of downtime, and its running totals at any instant."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_monitor.ledger.intervals.spans import RunningLength, Spans
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.model.arrays import Floats, Ints, in_order, order_of, totals_before
from stream_monitor.model.results import some_of
from stream_monitor.model.times import NEVER


@dataclass(frozen=True, slots=True)
class Spells:
    """Each unit's unbroken spells of downtime, unit after unit (by name), and in order of time within each."""

    unit: Ints
    began: Ints
    ended: Ints  # when the unit was next up, or left; NEVER if it has not yet
    downtime: Ints  # up to `History.until`. Less than ended - began where part of it is excluded or masked

    def __len__(self) -> int:
        return len(self.unit)


@dataclass(frozen=True)
class History:
    """Whatever this gives for an instant t follows from the events up to t. Times are in milliseconds.

    A method that looks at t may so use the spells with `began <= t`, must take those with `ended > t` as open, and
    must ask `downtime_at` for their length.
    """

    timeline: Timeline
    event_times: EventTimes

    @property
    def start(self) -> int:
        return self.timeline.lanes.first

    @property
    def until(self) -> int:
        return self.timeline.lanes.last - 1

    @property
    def units(self) -> int:
        return self.timeline.lanes.count

    @cached_property
    def spells(self) -> Spells:
        lanes, down = self.timeline.lanes, self.timeline.down
        if self._interruptions:
            not_up = down | self._interruptions
            runs, first_pieces = np.unique(np.searchsorted(not_up.starts, down.starts, "right") - 1, return_index=True)
            unit, began, ended = lanes.unpack(Spans(down.starts[first_pieces], not_up.ends[runs]))
            downtime = down.length_between(
                lanes.position(unit, began), lanes.position(unit, np.minimum(ended, self.until))
            )
        else:
            unit, began, ended = lanes.unpack(down)
            downtime = np.minimum(ended, self.until) - began
        ended[ended > self.until] = NEVER
        return Spells(unit, began, ended, downtime)

    @cached_property
    def by_failure(self) -> Ints:
        """The spells' indexes, in the order that they began."""
        return order_of(self.spells.began)

    @cached_property
    def failures(self) -> Ints:
        """When each spell began, in order."""
        return self.spells.began[self.by_failure]

    @cached_property
    def up_before(self) -> Ints:
        """For each spell, its unit's own up time since the spell before began, or since it joined."""
        lanes, spells = self.timeline.lanes, self.spells
        first = np.diff(spells.unit, prepend=-1) > 0
        # Masked time is up time within a spell. With none, the time between two spells is all up or excluded.
        up, edge = (self.timeline.up, spells.began) if self.timeline.masked else (self._observed, spells.ended)
        since = np.where(first, self.start, np.roll(edge, 1))
        return up.length_between(lanes.position(spells.unit, since), lanes.position(spells.unit, spells.began))

    def units_named(self, lanes: Iterable[int]) -> str:
        names = {self.timeline.names[lane] for lane in lanes}
        return "the unit" if names == {""} else some_of(names)

    def downtime_at(self, spells: Ints, times: Ints) -> Ints:
        """The downtime that each of these spells (indexes) had by each time. The two arrays broadcast."""
        unit, began = self.spells.unit[spells], self.spells.began[spells]
        reached = np.maximum(np.minimum(times, self.spells.ended[spells]), began)
        if not self._interruptions:
            return reached - began
        lanes = self.timeline.lanes
        return self.timeline.down.length_between(lanes.position(unit, began), lanes.position(unit, reached))

    def when_down_for(self, downtime: Ints | int, spells: Ints | slice = slice(None)) -> Ints:
        """The instant at which each of these spells has had this much downtime, which is above 0; or NEVER."""
        lanes, down = self.timeline.lanes, RunningLength(self.timeline.down)
        unit, began, is_long = (
            self.spells.unit[spells],
            self.spells.began[spells],
            self.spells.downtime[spells] >= downtime,
        )
        instants = np.full(len(unit), NEVER)
        earlier = down.before(lanes.position(unit, began))
        instants[is_long] = lanes.time(down.reaching((earlier + downtime)[is_long]))
        return instants

    def down_at(self, times: Ints) -> Ints:
        """All units' downtime from the start to each time."""
        return self._down_total.at(times)

    def up_at(self, times: Ints) -> Ints:
        return self._observed_total.at(times) - self._down_total.at(times)

    def outages_at(self, time: int) -> int:
        return int(np.count_nonzero(self.spells.began < time))

    def since(self, time: int) -> "History":
        """As if the trial had begun then."""
        return replace(self, timeline=self.timeline.within(time, self.timeline.lanes.last))

    def for_mission(self, mission: int | None) -> "History":
        """The history whose availability is the chance of `mission` unbroken milliseconds.

        An instant is down in it if the mission that ends there met any downtime: each outage lasts `mission` longer,
        and observation begins that much later.
        """
        if not mission:
            return self
        timeline, lanes = self.timeline, self.timeline.lanes

        def delayed(spans: Spans, start_by: int, end_by: int) -> Spans:
            unit, starts, ends = lanes.unpack(spans)
            return lanes.spans(unit, starts + start_by, ends + end_by)

        present = delayed(timeline.present, mission, 0)
        excluded = delayed(timeline.excluded, mission, mission) & present
        down = (delayed(timeline.down, 0, mission) & present) - excluded
        masked = (delayed(timeline.masked - timeline.excluded, 0, mission) & present) - down
        return History(Timeline(timeline.names, lanes, present, down, excluded, masked), self.event_times)

    @cached_property
    def _interruptions(self) -> Spans:
        """The time that does not split a spell."""
        return self.timeline.excluded | self.timeline.masked

    @cached_property
    def _observed(self) -> Spans:
        return self.timeline.present - self.timeline.excluded

    @cached_property
    def _down_total(self) -> "_RunningTotal":
        return _RunningTotal(self.timeline.lanes, self.timeline.down)

    @cached_property
    def _observed_total(self) -> "_RunningTotal":
        return _RunningTotal(self.timeline.lanes, self._observed)


class _RunningTotal:
    """The length of spans before an instant, in all lanes: the time since each start, less that since each end."""

    def __init__(self, lanes: Lanes, spans: Spans) -> None:
        _, starts, ends = lanes.unpack(spans)
        self._starts, self._ends = in_order(starts), in_order(ends)
        # These sums may wrap around, harmlessly: the total that they lead to fits.
        self._sums = totals_before(starts), totals_before(ends)

    def at(self, times: Ints) -> Ints:
        begun, ended = self._starts.searchsorted(times), self._ends.searchsorted(times)
        total: Ints = (begun - ended) * times - self._sums[0][begun] + self._sums[1][ended]
        return total


def observed_availability(history: History, times: Ints) -> Floats:
    return availability_of(history.up_at(times), history.down_at(times))


def availability_of(up: Ints, down: Ints) -> Floats:
    """NaN where no time has been observed."""
    return up / np.where(up + down > 0, up + down, np.nan)


def repaired_spells(history: History) -> Ints:
    """Their indexes. A spell that is still open, or that ended because its unit left the trial, is cut short."""
    spells, lanes, departures = history.spells, history.timeline.lanes, history.timeline.present.ends
    repaired = spells.ended <= history.until
    departures = departures[lanes.time(departures) <= history.until]
    if len(departures):
        repaired &= ~np.isin(lanes.position(spells.unit, spells.ended), departures)
    return np.flatnonzero(repaired)
