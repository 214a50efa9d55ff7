"""Step functions on the line on which the lanes lie, and their exact integrals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stream_monitor.ledger.intervals.spans import Spans, overlaps
from stream_monitor.model.arrays import Flags, Floats, Ints, distinct, unbounded

Scaled = TypeVar("Scaled", Ints, Floats)

_SUMS_AT_ONCE = 8192


@dataclass(frozen=True, slots=True)
class Levels:
    """Sorted intervals that have length and do not overlap, each with a value of 0 or more. Elsewhere it is 0.

    >>> losses = Levels.summing(np.array([0, 10]), np.array([20, 30]), np.array([6, 7]))
    >>> losses.starts.tolist(), losses.values.tolist()
    ([0, 10, 20], [6, 13, 7])
    >>> RunningSum(losses).before(np.array([15, 99])).tolist()
    [125, 260]
    """

    starts: Ints
    ends: Ints
    values: Ints

    @staticmethod
    def summing(starts: Ints, ends: Ints, values: Ints) -> "Levels":
        """Of intervals that may overlap. It has a step at each of their edges, and none where the sum is 0."""
        edges = np.append(starts, ends)
        order = edges.argsort(kind="stable")
        edges, sums = edges[order], np.append(values, -values)[order].cumsum()
        return Levels(edges[:-1], edges[1:], sums[:-1])[(edges[1:] > edges[:-1]) & (sums[:-1] > 0)]

    @staticmethod
    def highest(starts: Ints, ends: Ints, values: Ints) -> "Levels":
        """The highest value wherever there is an interval.

        Two blocks, each 2^k steps long, cover an interval exactly. Each block hands its value on to its halves.
        """
        edges = distinct(starts, ends)
        first, last = edges.searchsorted(starts), edges.searchsorted(ends)
        powers, best = np.frexp(last - first)[1] - 1, np.full(len(edges), -1)
        for power in range(powers.max(initial=-1), -1, -1):
            size, own = 1 << power, powers == power
            best[size:] = np.maximum(best[size:], best[:-size])
            np.maximum.at(best, first[own], values[own])
            np.maximum.at(best, last[own] - size, values[own])
        return Levels(edges[:-1], edges[1:], best[:-1])[best[:-1] >= 0]

    @staticmethod
    def joined(parts: Sequence["Levels"]) -> "Levels":
        """Of parts that do not overlap."""
        every = Levels(*np.hstack([(part.starts, part.ends, part.values) for part in parts]))
        return every[every.starts.argsort(kind="stable")]

    def __getitem__(self, chosen: Flags | Ints) -> "Levels":
        return Levels(self.starts[chosen], self.ends[chosen], self.values[chosen])

    def __and__(self, spans: Spans) -> "Levels":
        own, _, starts, ends = overlaps(self, spans)
        return Levels(starts, ends, self.values[own])

    @property
    def spans(self) -> Spans:
        return Spans.covering(self.starts, self.ends)

    def at(self, points: Ints) -> Ints:
        """Each point lies in one of the intervals."""
        return self.values[self.starts.searchsorted(points, "right") - 1]


class RunningSum:
    """The integral up to any point. A weight times a time overflows 64 bits, so it gives Python's own integers."""

    def __init__(self, levels: Levels) -> None:
        lengths = levels.ends - levels.starts
        self._starts, self._ends, self._values = levels.starts, np.append(0, levels.ends), np.append(0, levels.values)
        # The values are summed a few bits at a time, so few that no sum overflows.
        bits = max(62 - int(lengths.sum()).bit_length(), 1)
        self._sums = {
            shift: np.append(0, ((levels.values >> shift & (1 << bits) - 1) * lengths).cumsum())
            for shift in range(0, int(self._values.max()).bit_length(), bits)
        }

    def before(self, points: Ints) -> Ints:
        begun = self._starts.searchsorted(points)
        total: Ints = unbounded(self._values[begun]) * (points - np.maximum(self._ends[begun], points))
        for shift, sums in self._sums.items():
            total += unbounded(sums[begun]) << shift
        return total

    def between(self, starts: Ints, ends: Ints) -> Ints:
        return self.before(ends) - self.before(starts)

    def scaled(self, starts: Ints, ends: Ints, scale: Callable[[Ints], Scaled]) -> Scaled:
        """As `between`, for many intervals. `scale` brings the sums back to machine numbers.

        No other thread can run while numpy works on Python's integers, so it takes a few at a time.
        """
        starts, ends = np.broadcast_arrays(starts, ends)
        lots = len(starts) // _SUMS_AT_ONCE + 1
        parts = zip(np.array_split(starts, lots), np.array_split(ends, lots), strict=True)
        return np.concatenate([scale(self.between(*each)) for each in parts])
