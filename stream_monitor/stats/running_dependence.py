"""Serial dependence in a ratio of two sums, for many prefixes of a series at once.

The error of sum(y) / sum(x) is driven by the residuals e = y / mean(y) - x / mean(x). The means differ from prefix to
prefix, but any sum of products of residuals expands into three running sums that do not. So all prefixes together
cost one pass, and no prefix's figure depends, even in its last digit, on what follows it.
"""

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints

_FEWEST = 8  # a shorter prefix shows no dependence
_NO_SPREAD = 1e-6  # a variance this small is rounding


def running_sums(values: Floats) -> Floats:
    """Along the last axis, the sum of the first 0, 1, 2 ... values."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class RunningDependence:
    """The prefixes of (y, x) that have these `lengths`, in ascending order."""

    def __init__(self, y: Ints, x: Ints, lengths: Ints) -> None:
        self._pairs = np.array([y[: lengths[-1]], x[: lengths[-1]]], dtype=np.float64)
        self._sums = running_sums(self._pairs)
        self._lengths = lengths
        self._scales = lengths / np.maximum(self._sums[:, lengths], 1)
        self._squares = self._products(self._pairs, self._pairs, lengths) + _NO_SPREAD * (lengths + 1)

    def correlation(self, previous: Ints | None = None) -> Floats:
        """Between each residual and the one at `previous`: an earlier index, or -1 for none. By default, lag 1."""
        count = self._pairs.shape[1]
        previous = np.arange(-1, count - 1) if previous is None else previous[:count]
        # Residuals with no partner are paired with zeros.
        partners = np.hstack([self._pairs, np.zeros((2, 1))]).take(previous, axis=1)
        return np.where(
            self._lengths < _FEWEST, 0, self._products(self._pairs, partners, self._lengths) / self._squares
        )

    def block_ratio(self) -> Floats:
        """The moving-block jackknife variance over the plain one. The block is the power of 2 nearest sqrt(length)."""
        ratio = np.ones(len(self._lengths))
        blocks = np.where(self._lengths < _FEWEST, 0, 1 << (np.frexp(self._lengths)[1] // 2))
        for block in set(blocks.tolist()) - {0}:
            chosen = blocks == block
            lengths = self._lengths[chosen]
            sums = self._sums[:, : lengths[-1] + 1]
            moving, windows = sums[:, block:] - sums[:, :-block], lengths - block + 1
            variance = self._products(moving, moving, windows, chosen) / windows / block * lengths / (lengths - block)
            ratio[chosen] = variance * (lengths - 1) / self._squares[chosen]
        return ratio

    def _products(self, first: Floats, second: Floats, counts: Ints, chosen: Flags | slice = slice(None)) -> Floats:
        """For each chosen prefix, the sum of `counts` products of the two series' residuals."""
        terms = np.array([first[0] * second[0], first[0] * second[1] + first[1] * second[0], first[1] * second[1]])
        yy, xy, xx = running_sums(terms).take(counts, axis=1)
        y, x = self._scales[:, chosen]
        total: Floats = yy * y * y - xy * x * y + xx * x * x
        return total
