"""Quantiles of the ratio of two independent gamma variables with shapes n1 and n2: n1 / n2 times F(2 n1, 2 n2).

A quantile is named by the standard normal one with the same probability.
"""

import numpy as np
from scipy.special import betaincinv, ndtr

from stream_monitor.model.arrays import Floats


def quantile(first: Floats, second: Floats, deviations: Floats) -> Floats:
    """NaN where a shape is 0. An upper quantile is the reciprocal of a lower one, which keeps far tails exact."""
    upper = deviations > 0
    top, bottom = np.where(upper, second, first), np.where(upper, first, second)
    share = np.where((first > 0) & (second > 0), betaincinv(top, bottom, ndtr(-abs(deviations))), np.nan)
    ratio: Floats = np.where(upper, (1 - share) / share, share / (1 - share))
    return ratio


def inner_quantile(first: Floats, second: Floats, deviations: float) -> Floats:
    """Cheap, and short of the true one: below it for positive deviations, and above it for negative ones.

    The ratio's logarithm is nearly normal. Its mean and skew move a quantile by about (z^2 + 2) / 6n, with n the
    smaller shape, and this allows three times that.
    """
    allowance = (deviations**2 + 2) / (2 * np.minimum(first, second))
    factor: Floats = np.exp(deviations * np.sqrt(1 / first + 1 / second) - np.sign(deviations) * allowance)
    return first / second * factor
