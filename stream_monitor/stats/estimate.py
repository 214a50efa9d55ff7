"""An estimate with its standard error, and the intervals that follow by the delta method.

On a scale g, the interval is g(value) +/- t error g'(value), mapped back; t is Student's quantile.
"""

import math
from dataclasses import dataclass

from scipy.special import betaincinv, chdtri, expit, logit, stdtrit

Bounds = tuple[float, float]

_ROUNDING = 1e-9
_WIDEST_EXPONENT = 50


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    freedom: float = 1e12  # the degrees of freedom in `error`; the default gives normal quantiles

    def margin(self, confidence: float) -> float:
        return float(stdtrit(self.freedom, (1 + confidence) / 2)) * self.error

    def linear(self, confidence: float) -> Bounds:
        margin = self.margin(confidence)
        return self.value - margin, self.value + margin

    def logarithmic(self, confidence: float) -> Bounds:
        """For a quantity above zero."""
        if self.value <= 0:
            return 0.0, math.nan
        factor = math.exp(min(self.margin(confidence) / self.value, _WIDEST_EXPONENT))
        return self.value / factor, self.value * factor

    def log_odds(self, confidence: float) -> Bounds:
        """For a fraction. One that is 0 or 1 has no odds, and no bound on the other side."""
        if not 0 < self.value < 1:
            return (0.0, math.nan) if self.value <= 0 else (math.nan, 1.0)
        middle, margin = logit(self.value), self.margin(confidence) / (self.value * (1 - self.value))
        return min(float(expit(middle - margin)), self.value), max(float(expit(middle + margin)), self.value)

    def jeffreys(self, confidence: float, trials: int) -> Bounds:
        """For a share of `trials`, taken as binomial over as many as would give the same margin."""
        if self.error < _ROUNDING:
            return clopper_pearson(self.value, trials, confidence)
        effective = self.value * (1 - self.value) * (Estimate(0, 1).margin(confidence) / self.margin(confidence)) ** 2
        shapes = effective * self.value + 0.5, effective * (1 - self.value) + 0.5
        lower, upper = betaincinv(*shapes, [(1 - confidence) / 2, (1 + confidence) / 2])
        return min(float(lower), self.value), max(float(upper), self.value)

    def variance_bounds(self, confidence: float) -> Bounds:
        """The chi-squared interval for the true variance, as multiples of the square of `error`."""
        lower, upper = self.freedom / chdtri(self.freedom, [(1 - confidence) / 2, (1 + confidence) / 2])
        return min(float(lower), 1.0), float(upper)


def clopper_pearson(share: float, trials: int, confidence: float) -> Bounds:
    """The exact binomial interval."""
    hits, misses, risk = share * trials, (1 - share) * trials, (1 - confidence) / 2
    lower = betaincinv(hits, misses + 1, risk) if hits > _ROUNDING else 0
    upper = betaincinv(hits + 1, misses, 1 - risk) if misses > _ROUNDING else 1
    return float(lower), float(upper)
