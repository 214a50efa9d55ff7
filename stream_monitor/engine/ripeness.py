"""`lateness`: a decision waits until the events behind it have been in hand for long enough."""

from collections import deque
from typing import NamedTuple

from stream_monitor.model.times import NEVER


class _Arrival(NamedTuple):
    arrived: int
    earliest: int
    latest: int


class Ripeness:
    """`now` is in milliseconds on any clock that never jumps. Other times are those of events."""

    def __init__(self) -> None:
        self._waiting: deque[_Arrival] = deque()
        self._ripe_clock = -NEVER

    def arrive(self, now: int, earliest: int, latest: int) -> None:
        if self._waiting and self._waiting[-1].arrived == now:
            _, other_earliest, other_latest = self._waiting.pop()
            earliest, latest = min(earliest, other_earliest), max(latest, other_latest)
        self._waiting.append(_Arrival(now, earliest, latest))

    def rewrite_past(self) -> None:
        """What has arrived changes the history before its own times."""
        if self._waiting:
            self._waiting[-1] = self._waiting[-1]._replace(earliest=-NEVER)

    def advance(self, now: int, lateness: int) -> None:
        while self._waiting and self._waiting[0].arrived + lateness <= now:
            self._ripe_clock = max(self._ripe_clock, self._waiting.popleft().latest)

    def covers(self, time: int) -> bool:
        """Whether the events up to `time` have all waited, and so has one that shows the clock got that far."""
        return not self._waiting or (time <= self._ripe_clock and all(time < each.earliest for each in self._waiting))
