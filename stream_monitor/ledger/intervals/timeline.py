"""The state of each unit at every instant. Units lie end to end on one line, so one operation serves a whole fleet."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.intervals.spans import NOTHING, Spans
from stream_monitor.model.arrays import Ints
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import format_duration


@dataclass(frozen=True, slots=True)
class Lanes:
    """`count` lanes, each from the instant `first` up to, and not including, `last`."""

    count: int
    first: int
    last: int

    def __post_init__(self) -> None:
        if self.count * self.stride >= 2**63:
            length = format_duration(self.stride)
            raise InputError(f"{self.count:,} units over {length} is too much time to count: check the dates")

    @property
    def stride(self) -> int:
        return self.last - self.first + 1  # one more than a lane's length, so that neighbours never touch

    def position(self, lanes: Ints, times: Ints | int) -> Ints:
        position: Ints = np.minimum(np.maximum(times, self.first), self.last) - self.first + lanes * self.stride
        return position

    def lane(self, positions: Ints) -> Ints:
        return positions // self.stride

    def time(self, positions: Ints) -> Ints:
        return positions - (positions // self.stride * self.stride - self.first)  # % is several times slower

    def spans(self, lanes: Ints, starts: Ints | int, ends: Ints | int) -> Spans:
        return Spans.covering(self.position(lanes, starts), self.position(lanes, ends))

    def unpack(self, spans: Spans) -> tuple[Ints, Ints, Ints]:
        """The lane, start and end of each span: the inverse of `spans`."""
        lanes = spans.starts // self.stride
        origins = lanes * self.stride - self.first
        return lanes, spans.starts - origins, np.subtract(spans.ends, origins, out=origins)

    def in_all(self, starts: Ints | int, ends: Ints | int) -> Spans:
        """The same stretches of time in every lane."""
        one = self.spans(np.zeros(np.size(starts), dtype=np.int64), starts, ends)
        offsets = np.arange(self.count)[:, None] * self.stride
        return Spans((offsets + one.starts).ravel(), (offsets + one.ends).ravel())

    def only(self, lane: int, spans: Spans) -> Spans:
        """One lane's spans, moved to lane 0."""
        low, high = np.searchsorted(spans.starts, [lane * self.stride, (lane + 1) * self.stride])
        return spans[low:high].shifted(-lane * self.stride)


@dataclass(frozen=True, slots=True)
class Timeline:
    """`down` and `excluded` lie within `present` and do not overlap. The rest of `present` is up."""

    names: tuple[str, ...]  # of the first lanes, sorted. Any further lanes are units known only by their count
    lanes: Lanes
    present: Spans
    down: Spans
    excluded: Spans
    masked: Spans = NOTHING  # not down, though a fault is open: another cause has the time, and the outage goes on

    @property
    def up(self) -> Spans:
        return self.present - (self.down | self.excluded)

    @property
    def units_down(self) -> int:
        """At the last instant."""
        last = self.lanes.position(np.arange(self.lanes.count), self.lanes.last)
        return int((self.down.ends.searchsorted(last, "right") - self.down.ends.searchsorted(last)).sum())

    def within(self, first: int, last: int) -> "Timeline":
        if (first, last) == (self.lanes.first, self.lanes.last):
            return self
        lanes = Lanes(self.lanes.count, first, last)
        parts = (
            lanes.spans(*self.lanes.unpack(part)) for part in (self.present, self.down, self.excluded, self.masked)
        )
        return Timeline(self.names, lanes, *parts)
