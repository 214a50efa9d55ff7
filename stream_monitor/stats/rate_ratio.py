"""Exact intervals for the ratio of two constant rates, or of two exponential means. Source: Cox (1953)."""

import numpy as np
from scipy.special import fdtri

from stream_monitor.stats.estimate import Bounds, clopper_pearson

_QUANTILES = 1000


def rate_ratio_bounds(counts: tuple[int, int], exposures: tuple[float, float], confidence: float) -> Bounds:
    """Given their sum, the first count is binomial, so Clopper and Pearson's interval gives one for the ratio.

    >>> [round(bound, 4) for bound in rate_ratio_bounds((2, 9), (17_877, 16_660), 0.95)]
    [0.0218, 1.0005]
    """
    (first, second), scale = counts, exposures[1] / exposures[0]
    least, most = clopper_pearson(first / max(first + second, 1), first + second, confidence)
    return scale * least / (1 - least), scale * most / (1 - most) if second else np.inf


def mean_ratio_factors(counts: tuple[int, int], confidence: float) -> Bounds:
    """The ratio of two means of exponential times, over the true one, is F with twice their counts as freedom.

    >>> [round(factor, 3) for factor in mean_ratio_factors((5, 5), 0.95)]
    [0.269, 3.717]
    """
    most, least = fdtri(2 * counts[0], 2 * counts[1], [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(1 / least), float(1 / most)


def odds_ratio_factors(counts: tuple[int, int], confidence: float) -> Bounds:
    """Each group's odds of downtime err by an F of their own. The quotient of the two is taken over a grid."""
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    first, second = (fdtri(2 * count, 2 * count, shares) for count in counts)
    most = float(np.quantile(first[:, None] / second, (1 + confidence) / 2))
    return 1 / most, most
