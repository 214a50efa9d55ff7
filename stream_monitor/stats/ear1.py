"""Exponential autoregression of order one: X_n = r X_(n-1), plus a fresh exponential with probability 1 - r.

With u = s E X and c_k = 1 + r + ... + r^(k - 1), the sum of n times has the transform

    1 / (1 + u c_n) times the product, over k < n, of (1 + r u c_k) / (1 + u c_k)

and the transform of A(t) is the sum over n >= 0 of (X's at n - X's at n + 1) (Y's at n) / s.
Source: Mathew (2011), section 5.4.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.laplace_inversion import Transform, invert

HIGHEST_CORRELATION = 0.95
_SETTLED = 300  # mean cycles, after which A(t) is at its limit
_NEGLIGIBLE = 1e-9


def point_availability(
    time: float, mean_up: Floats, mean_down: Floats, up_correlation: Floats, down_correlation: Floats
) -> Floats:
    def transform(s: Transform) -> Transform:
        total = np.zeros_like(s * mean_up)
        ups, downs = pairwise(_sums(s * mean_up, up_correlation)), _sums(s * mean_down, down_correlation)
        for (before, after), repairs in zip(ups, downs, strict=True):
            total += (before - after) * repairs
            if not np.abs(after * repairs).max() > _NEGLIGIBLE:
                break
        return total / s

    return invert(transform, min(time, _SETTLED * float(np.min(mean_up + mean_down)))).clip(0, 1)


def variance_ratio(up_correlation: Floats, down_correlation: Floats) -> Floats:
    """The variance of the limiting availability's estimate, over that for independent times (5.14)."""
    return ((1 + up_correlation) / (1 - up_correlation) + (1 + down_correlation) / (1 - down_correlation)) / 2


def _sums(u: Transform, correlation: Floats) -> Iterator[Transform]:
    """The transforms of the sums of 0, 1, 2, ... times."""
    correlation = correlation.clip(0, HIGHEST_CORRELATION)
    product, reach = np.ones_like(u), u
    yield product
    while True:
        transform = product / (1 + reach)
        yield transform
        product, reach = transform * (1 + correlation * reach), u + correlation * reach
