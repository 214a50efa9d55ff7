"""The renewal equation takes cycles as independent. Where they are not, its figures at a time t are biased."""

import math
from dataclasses import replace

import numpy as np

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.results import Measure
from stream_monitor.stats import ear1

_GAUSS_POINTS = (0.2113, 0.7887)  # the mean at these shares of t is close to the mean over [0, t]
_ROUNDING = 1e-5


def allow_for_bias(row: Measure, cycles: Cycles) -> Measure:
    """Stretches the interval by the bias that EAR(1) times with the same correlations would give."""
    if row.lower is None or row.upper is None or not row.at_seconds or not any(cycles.serial_correlations):
        return row
    means = np.array([[column.filled.sum() / column.ends] * 2 for column in (cycles.up, cycles.down)])
    correlations = np.array([[correlation, 0] for correlation in cycles.serial_correlations])
    if not means.all():
        return row
    if row.measure == "renewal_function":
        (dependent, independent), most = ear1.expected_counts(row.at_seconds, *means, *correlations)[1], math.inf
    else:
        points = _GAUSS_POINTS if row.measure.startswith("average") else (1,)
        curves = [ear1.point_availability(point * row.at_seconds, *means, *correlations) for point in points]
        (dependent, independent), most = np.mean(curves, axis=0), 1
    ratio = float(dependent / independent) if min(dependent, independent) > _ROUNDING else 1.0
    return replace(row, lower=row.lower * min(ratio, 1), upper=min(row.upper * max(ratio, 1), most))
