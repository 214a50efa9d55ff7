"""For methods that look very often: a cheap test picks out the few looks that are worth the exact evidence."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.results import Rule
from stream_monitor.rules.evidence import Method

_LONGEST_RUN = 2**15  # its arrays still fit in the processor's cache


class ScreenedMethod(Method):
    first_shortlist = 4  # how many looks get exact evidence in the first go

    @abstractmethod
    def might_decide(self, rule: Rule, times: Ints) -> Flags:
        """False only at looks where the rule certainly stays open."""

    def shortlist(self, rule: Rule, times: Ints) -> Iterator[Ints]:
        return in_runs([times[self.might_decide(rule, times)]], self.first_shortlist)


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
