"""Exponential moving averages of order one: X_n = b e_n, plus e_(n+1) with probability 1 - b.

The lag-1 correlation is b (1 - b). With u = s E X, the sum of n times has the transform

    q^(n - 1) / (1 + u),    q = (1 + 2 b u) / ((1 + b u) (1 + (1 + b) u))

and the transform of A(t) is the sum over n >= 0 of (X's at n - X's at n + 1) (Y's at n) / s.
Source: Mathew (2011), section 5.3.
"""

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.laplace_inversion import Transform, invert

_SHORT = 4.0  # a time's shortness is exp(-this X / E X)


def point_availability(time: float, mean_up: Floats, mean_down: Floats, up_beta: Floats, down_beta: Floats) -> Floats:
    def transform(s: Transform) -> Transform:
        first_up, first_down = 1 / (1 + s * mean_up), 1 / (1 + s * mean_down)
        next_up, next_down = _ratio(s * mean_up, up_beta), _ratio(s * mean_down, down_beta)
        return (1 - first_up + first_up * first_down * (1 - next_up) / (1 - next_up * next_down)) / s

    return invert(transform, time).clip(0, 1)


def variance_ratio(up_correlation: Floats, down_correlation: Floats) -> Floats:
    """The variance of the limiting availability's estimate, over that for independent times (5.6)."""
    return 1 + up_correlation + down_correlation


def fit_beta(correlation: Floats, times: Floats) -> Floats:
    """Both b and 1 - b give the correlation. The smaller makes short times follow each other more often."""
    offset: Floats = np.sqrt(0.25 - correlation.clip(0, 0.25))
    shortness = np.exp(-_SHORT * times / times.mean())
    seen = np.mean(shortness[1:] * shortness[:-1]) - shortness.mean() ** 2
    beta = 0.5 + np.array([-offset[0], offset[0]])
    shared = beta / (1 + beta * _SHORT) + (1 - beta) / (1 + _SHORT + beta * _SHORT)
    expected = shared / (1 + _SHORT) - 1 / (1 + _SHORT) ** 2
    return 0.5 + offset if seen < expected.mean() else 0.5 - offset


def _ratio(u: Transform, beta: Floats) -> Transform:
    return (1 + 2 * beta * u) / ((1 + beta * u) * (1 + (1 + beta) * u))
