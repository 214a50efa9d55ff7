"""Sets of half-open intervals on a line of integers, and their algebra."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stream_monitor.model.arrays import Flags, Ints, in_order, ranges, totals_before

_FAR = np.iinfo(np.int64).max


@dataclass(frozen=True, slots=True)
class Spans:
    """Sorted intervals that have length, and neither overlap nor touch.

    >>> day = Spans.covering(np.array([0]), np.array([24]))
    >>> outages = Spans.covering(np.array([9, 2, 10]), np.array([12, 3, 15]))
    >>> up = day - outages
    >>> up.starts.tolist(), up.ends.tolist()
    ([0, 3, 15], [2, 9, 24])
    """

    starts: Ints
    ends: Ints

    @staticmethod
    def covering(starts: Ints, ends: Ints, depth: int = 1) -> "Spans":
        """Whatever lies in at least `depth` of the intervals, which may come in any order."""
        real = ends > starts
        # Sorted apart, the i-th end closes the stretch that the (i + depth - 1)-th start opens.
        starts = in_order(starts[real])[depth - 1 :]
        ends = in_order(ends[real])[: len(starts)]
        if depth > 1:
            real = ends > starts
            starts, ends = starts[real], ends[real]
        boundary = np.ones(len(starts) + 1, dtype=bool)
        boundary[1:-1] = starts[1:] > ends[:-1]
        return Spans(starts[boundary[:-1]], ends[boundary[1:]])

    @staticmethod
    def at_least(count: int, parts: Sequence["Spans"]) -> "Spans":
        starts = np.concatenate([part.starts for part in parts])
        return Spans.covering(starts, np.concatenate([part.ends for part in parts]), count)

    def __len__(self) -> int:
        return len(self.starts)

    def __or__(self, other: "Spans") -> "Spans":
        return Spans.at_least(1, [self, other]) if self and other else self or other

    def __and__(self, other: "Spans") -> "Spans":
        if not (self and other):
            return NOTHING
        few, many = sorted((self, other), key=len)
        return many if few._holds(many) else Spans.at_least(2, [self, other])

    def __sub__(self, other: "Spans") -> "Spans":
        if not (self and other):
            return self
        return self & Spans(np.append(-_FAR, other.ends), np.append(other.starts, _FAR))

    def __getitem__(self, chosen: Flags | slice) -> "Spans":
        return Spans(self.starts[chosen], self.ends[chosen])

    @property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    def shifted(self, by: int) -> "Spans":
        return Spans(self.starts + by, self.ends + by)

    def from_first(self, marks: "Spans") -> "Spans":
        """Each span in which one of the marks begins, from there on."""
        span = self.starts.searchsorted(marks.starts, "right") - 1
        return Spans.covering(marks.starts[span >= 0], self.ends[span[span >= 0]])

    def length_between(self, starts: Ints, ends: Ints) -> Ints:
        return RunningLength(self).between(starts, ends)

    def _holds(self, many: "Spans") -> bool:
        """Whether they all lie within these. It is cheap to tell, and most outages lie within their unit's presence."""
        inside = many.ends.searchsorted(self.ends, "right") - many.starts.searchsorted(self.starts)
        return int(np.maximum(inside, 0).sum()) == len(many)


class Intervals(Protocol):
    @property
    def starts(self) -> Ints: ...

    @property
    def ends(self) -> Ints: ...


def overlaps(any_order: Intervals, apart: Intervals) -> tuple[Ints, Ints, Ints, Ints]:
    """For each pair that meets: its two places, and where it starts and ends. `apart` are sorted and never overlap."""
    first = apart.ends.searchsorted(any_order.starts, "right")
    one, other = ranges(first, apart.starts.searchsorted(any_order.ends) - first)
    starts = np.maximum(any_order.starts[one], apart.starts[other])
    return one, other, starts, np.minimum(any_order.ends[one], apart.ends[other])


class RunningLength:
    """How much of a set lies before any point. Keep one to ask many times."""

    def __init__(self, spans: Spans) -> None:
        self._starts = spans.starts
        self._ends = np.append(-_FAR // 2, spans.ends)
        self._sums = totals_before(spans.lengths)

    def before(self, points: Ints) -> Ints:
        begun = self._starts.searchsorted(points)
        length: Ints = self._sums[begun] - (np.maximum(self._ends[begun], points) - points)
        return length

    def between(self, starts: Ints, ends: Ints) -> Ints:
        return self.before(ends) - self.before(starts)

    def reaching(self, lengths: Ints) -> Ints:
        """The first point that has each length before it. The lengths are above 0, and at most the whole."""
        span = self._sums.searchsorted(lengths)
        point: Ints = self._ends[span] - (self._sums[span] - lengths)
        return point


NOTHING = Spans(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))
