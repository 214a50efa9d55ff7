"""The times at which a method looks at its evidence. They follow from the history, never from how events arrived."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.times import NEVER

_LONGEST_RUN = 2**15  # its arrays still fit in the processor's cache


class NextLook(NamedTuple):
    """After the look at `last`, none comes until `time`, or until so many more spells have ended."""

    last: int
    time: int
    repairs: int = NEVER

    @property
    def is_at_every_event(self) -> bool:
        return self.last == self.time


def in_runs(pieces: Iterable[Ints], size: int = 1024) -> Iterator[Ints]:
    """The same times, in runs that grow from `size`: an early verdict costs little, and a late one few calls."""
    waiting = np.empty(0, dtype=np.int64)
    for piece in pieces:
        waiting = np.append(waiting, piece) if len(waiting) else piece
        while len(waiting) >= size:
            yield waiting[:size]
            waiting, size = waiting[size:], min(4 * size, _LONGEST_RUN)
    if len(waiting):
        yield waiting


def looks_among(times: Ints, after: int, through: int) -> Iterator[Ints]:
    """The distinct ones in (after, through] of some sorted times, in runs."""
    times = times[times.searchsorted(after, "right") : times.searchsorted(through, "right")]
    return in_runs([times[np.diff(times, prepend=after) > 0]])


def _growing(step: int) -> Ints:
    """1, 2, 3 ..., each larger than the last by one part in `step`. Integers, so that every machine looks alike."""
    values = [1]
    while values[-1] < NEVER // 2:
        values.append(values[-1] + max(1, values[-1] // step))
    return np.array(values)


_REPAIRS = _growing(50)
_AGES = _growing(25)


def spaced_looks(history: History, after: int, through: int) -> Ints:
    """In (after, through], the events by which the number of repairs has grown 2%, or the trial's age 4%.

    They thin out as a trial grows, so that all of them together cost little more than the last.
    """
    repairs = np.sort(history.spells.ended)
    by_count = repairs[_REPAIRS[: _REPAIRS.searchsorted(len(repairs), "right")] - 1]
    first, last = _AGES.searchsorted([after - history.start, through - history.start], "right")
    by_age = history.event_times.firsts_from(history.start + _AGES[max(first - 1, 0) : last])
    times = distinct(by_count, by_age)
    return times[(times > after) & (times <= through)]


def next_spaced_look(history: History, through: int) -> NextLook:
    repairs = np.sort(history.spells.ended[history.spells.ended <= through])
    counts, ages = _REPAIRS.searchsorted(len(repairs), "right"), _AGES.searchsorted(through - history.start, "right")
    by_age = history.event_times.first_from(history.start + int(_AGES[max(int(ages) - 1, 0)]))
    last = max(by_age, int(repairs[_REPAIRS[counts - 1] - 1]) if counts else -NEVER)
    ended = int(np.count_nonzero(history.spells.ended < NEVER))
    return NextLook(last, history.start + int(_AGES[ages]), int(_REPAIRS[counts]) - ended)
