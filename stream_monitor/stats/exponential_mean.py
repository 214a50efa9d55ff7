"""Exact bounds for exponential times, from n ends in a total time T.

The mean lies from 2 T / chi-squared(2 n) at its upper quantile to the same at its lower one. Where the record stops at
a set time and not at an end, the lower bound takes 2 n + 2 degrees of freedom, so it exists even with no end at all.
The ratio of two such means is its estimate times F(2 n1, 2 n2).
"""

import math

from scipy.special import chdtri, fdtri

from stream_monitor.stats.estimate import Bounds


def mean_bounds(total: float, ends: int, confidence: float, *, cut_short: bool) -> Bounds:
    risk = (1 - confidence) / 2
    upper = 2 * total / float(chdtri(2 * ends, 1 - risk)) if ends else math.inf
    return 2 * total / float(chdtri(2 * (ends + cut_short), risk)), upper


def odds_bounds(odds: float, failures: int, repairs: int, confidence: float) -> Bounds:
    """For the mean repair over the mean up time."""
    lower, upper = odds * fdtri(2 * failures, 2 * repairs, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(lower), float(upper)
