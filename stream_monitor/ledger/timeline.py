"""The state of each unit, or of each system, at every instant."""

from dataclasses import dataclass

from stream_monitor.ledger.lanes import Lanes
from stream_monitor.ledger.spans import Spans


@dataclass(frozen=True, slots=True)
class Timeline:
    """`down` and `excluded` lie within `present` and do not overlap. The rest of `present` is up."""

    names: tuple[str, ...]  # of the first lanes, sorted. Any further lanes are units known only by their count
    lanes: Lanes
    present: Spans
    down: Spans
    excluded: Spans

    @property
    def up(self) -> Spans:
        return self.present - (self.down | self.excluded)

    def within(self, first: int, last: int) -> "Timeline":
        if (first, last) == (self.lanes.first, self.lanes.last):
            return self
        lanes = Lanes(self.lanes.count, first, last)
        parts = (lanes.spans(*self.lanes.unpack(part)) for part in (self.present, self.down, self.excluded))
        return Timeline(self.names, lanes, *parts)
