"""A study of fixed size: the test that a fraction R is above R0, its power, and the size for a given width.

On a scale g, the statistic is (g(estimate) - g(R0)) / (error g'(estimate)). The power at a true R is
Phi((g(R) - g(R0)) / (error g'(estimate)) - z), and a half-width d needs z^2 (n Var) / d^2 cycles.
Source: Mathew (2011), (4.4) and section 7.3, where g is the logarithm.
"""

import math
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtr, ndtri, stdtr, stdtrit

from stream_monitor.stats.estimate import Estimate


@dataclass(frozen=True)
class FixedSampleTest:
    """Of "R is at most `level`". The estimate must lie strictly between 0 and 1, with an error above zero."""

    estimate: Estimate
    level: float
    scale: Literal["log", "log-odds"]

    @property
    def statistic(self) -> float:
        return self._errors_above_level(self.estimate.value)

    @property
    def p_value(self) -> float:
        return float(stdtr(self.estimate.freedom, -self.statistic))

    def power(self, truth: float, risk: float) -> float:
        return float(ndtr(self._errors_above_level(truth) - stdtrit(self.estimate.freedom, 1 - risk)))

    def _errors_above_level(self, fraction: float) -> float:
        value, error = self.estimate.value, self.estimate.error
        if self.scale == "log":
            return math.log(fraction / self.level) * value / error
        return math.log(fraction / (1 - fraction) * (1 - self.level) / self.level) * value * (1 - value) / error


def cycles_needed(variance: float, half_width: float, confidence: float) -> int:
    """`variance` is n times the variance over n cycles."""
    return math.ceil(variance * (float(ndtri((1 + confidence) / 2)) / half_width) ** 2)
