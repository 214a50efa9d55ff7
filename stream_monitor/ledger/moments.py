"""The instants at which a trial's events fall. Rules look at these, so no look depends on how events arrived."""

from collections.abc import Iterator
from dataclasses import dataclass

from stream_monitor.ledger.heartbeats import Heartbeats
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.times import NEVER


@dataclass(frozen=True, slots=True)
class Moments:
    times: Ints  # distinct and sorted; all but those of the packed heartbeats
    heartbeats: Heartbeats

    def oldest(self) -> int:
        return self.first_from(-NEVER)

    def newest(self) -> int:
        return max(int(self.times[-1]) if len(self.times) else -NEVER, self.heartbeats.newest())

    def first_from(self, time: int) -> int:
        """The first event at or after `time`, or NEVER."""
        index = self.times.searchsorted(time)
        first = int(self.times[index]) if index < len(self.times) else NEVER
        beats = next(self.heartbeats.since(time), None) if self.heartbeats.days else None
        return first if beats is None else min(first, int(beats[0]))

    def between(self, after: int, through: int) -> Iterator[Ints]:
        """Every event's time in (after, through], in order, in runs that fit in memory."""
        for beats in self.heartbeats.since(after + 1):
            if after >= through:
                return
            last = min(int(beats[-1]), through)
            yield distinct(self._rows_between(after, last), beats[beats <= last])
            after = last
        yield self._rows_between(after, through)

    def _rows_between(self, after: int, through: int) -> Ints:
        return self.times[self.times.searchsorted(after, "right") : self.times.searchsorted(through, "right")]
