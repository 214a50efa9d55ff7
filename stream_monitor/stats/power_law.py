"""The power-law (Crow-AMSAA) model of reliability growth, in which the failures expected by time t are a t^b.

From n failures at times t in a total time T, with w = sum(ln(T / t)), the likeliest shape is b = n / w, and the MTBF
at the end is T / (n b). A shape below 1 is growth. 2 b w is chi-squared on 2n degrees of freedom, which gives both the
test of a constant rate and the shape's interval. Sources: Crow (1974, 1982); MIL-HDBK-189.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri, gammaln, softmax

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.estimate import Bounds

_HALVINGS = 60


@dataclass(frozen=True)
class PowerLaw:
    """
    >>> fit = PowerLaw.of(np.array([5.0, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]), 1500)
    >>> round(fit.statistic, 2), fit.freedom, round(fit.shape, 4), round(fit.current_mtbf, 1)
    (37.23, 20, 0.5372, 279.2)
    """

    failures: int
    total: float
    logs: float  # w
    freedom: int  # a record that stops at a failure has two fewer, since that one tells nothing

    @staticmethod
    def of(times: Floats, total: float) -> "PowerLaw":
        """`times` are above 0, in order."""
        stops_at_a_failure = bool(np.isclose(times[-1], total, rtol=1e-12, atol=0))
        return PowerLaw(len(times), total, float(np.log(total / times).sum()), 2 * (len(times) - stops_at_a_failure))

    @property
    def shape(self) -> float:
        return self.failures / self.logs

    @property
    def current_mtbf(self) -> float:
        return self.total / (self.failures * self.shape)

    @property
    def statistic(self) -> float:
        return 2 * self.logs

    @property
    def p_value(self) -> float:
        """Two-sided."""
        below = float(chdtr(self.freedom, self.statistic))
        return 2 * min(below, 1 - below)

    def expected(self, times: Floats) -> Floats:
        return self.failures * (times / self.total) ** self.shape

    def shape_bounds(self, confidence: float) -> Bounds:
        lower, upper = chdtri(self.freedom, [(1 + confidence) / 2, (1 - confidence) / 2]) / self.statistic
        return float(lower), float(upper)

    def mtbf_bounds(self, confidence: float) -> Bounds:
        """Crow's. Given w, the chance of k failures goes as (T w / MTBF)^k / (k! (k - 1)!), whatever the shape."""
        count, tail = self.failures, (1 - confidence) / 2
        reach = int(20 * count**0.5) + 50
        counts = np.arange(max(count - reach, 1), count + reach)
        factorials = gammaln(counts + 1) + gammaln(counts)

        def where_chance_of_fewer(than: int, chance: float) -> float:
            low, high = 2 * np.log(count) - 30, 2 * np.log(count) + 30
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                is_too_low = softmax(counts * middle - factorials)[counts < than].sum() > chance
                low, high = (middle, high) if is_too_low else (low, middle)
            return float(self.total * self.logs / np.exp(low))

        return where_chance_of_fewer(count + 1, tail), where_chance_of_fewer(count, 1 - tail)
