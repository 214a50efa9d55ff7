"""Exponential autoregression of order one: X_n = r X_(n-1), plus a fresh exponential with probability 1 - r.

With u = s E X and c_k = 1 + r + ... + r^(k - 1), the sum of n times has the transform

    1 / (1 + u c_n) times the product, over k < n, of (1 + r u c_k) / (1 + u c_k)

Failure n comes after n up times and n - 1 repairs, and A(t) is 1, less the failures expected by t, plus the repairs.
Source: Mathew (2011), section 5.4.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.laplace_inversion import Transform, invert

HIGHEST_CORRELATION = 0.95
_SETTLED = 300  # mean cycles, after which A(t) is at its limit
_NEGLIGIBLE = 1e-9


def point_availability(
    time: float, mean_up: Floats, mean_down: Floats, up_correlation: Floats, down_correlation: Floats
) -> Floats:
    failures, repairs = expected_counts(time, mean_up, mean_down, up_correlation, down_correlation)
    availability: Floats = 1 - failures + repairs
    return availability.clip(0, 1)


def expected_counts(
    time: float, mean_up: Floats, mean_down: Floats, up_correlation: Floats, down_correlation: Floats
) -> Floats:
    """The failures and the repairs expected by t, or by when their difference has settled, if that is sooner."""

    def transform(s: Transform) -> Transform:
        failures, repairs = np.zeros_like(s * mean_up), np.zeros_like(s * mean_up)
        ups, downs = islice(_sums(s * mean_up, up_correlation), 1, None), _sums(s * mean_down, down_correlation)
        for up, (before, after) in zip(ups, pairwise(downs), strict=True):
            failures += up * before
            repairs += up * after
            if not np.abs(up * before).max() > _NEGLIGIBLE:
                break
        return np.hstack([failures, repairs]) / s

    return invert(transform, min(time, _SETTLED * float(np.min(mean_up + mean_down)))).reshape(2, -1)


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
