"""Bivariate exponential autoregression: each time carries over the whole of the one before, with probability b.

With lag-1 correlations b1 and b2, and correlation rho between an up time and its repair, the share of time up has

    n Var, over n cycles  = 2 (1 - rho) A^2 (1 - A)^2 (1 / (1 - b1) + 1 / (1 - b2) - 1)
    T Var, over a period T = the same, times the mean cycle

Source: Abraham and Balakrishna (1998), (3.3), (3.10) and section 4.
"""

from stream_monitor.model.arrays import Floats
from stream_monitor.stats import marshall_olkin


def variance_ratio(up_correlation: Floats, down_correlation: Floats) -> Floats:
    """The variance over that for independent cycles; the same for both estimators."""
    return 1 / (1 - up_correlation) + 1 / (1 - down_correlation) - 1


def variance_by_cycles(availability: Floats, rho: Floats, up_correlation: Floats, down_correlation: Floats) -> Floats:
    return marshall_olkin.variance(availability, rho) * variance_ratio(up_correlation, down_correlation)


def variance_by_time(
    mean_up: Floats, mean_down: Floats, rho: Floats, up_correlation: Floats, down_correlation: Floats
) -> Floats:
    cycle = mean_up + mean_down
    return cycle * variance_by_cycles(mean_up / cycle, rho, up_correlation, down_correlation)
