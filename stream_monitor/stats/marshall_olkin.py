"""Up and repair times that each end at a shock of their own (rates l1, l2) or at one that they share (l3).

    P(X > x, Y > y) = exp(-l1 x - l2 y - l3 max(x, y)),    rho = P(X = Y) = l3 / (l1 + l2 + l3)

A cycle lasts twice the wait for the first shock, and then whatever is left of the longer time. That gives its
transform, and the renewal equation gives A(t). Source for the distribution: Marshall and Olkin (1967).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.laplace_inversion import Transform, invert


@dataclass(frozen=True)
class MarshallOlkin:
    failure_rate: Floats  # l1 + l3
    repair_rate: Floats  # l2 + l3
    shared_rate: Floats  # l3

    @classmethod
    def fit(cls, mean_up: Floats, mean_down: Floats, rho: Floats) -> Self:
        """By moments. The model cannot have rho below 0, or above the shorter mean over the longer."""
        failure, repair, rho = 1 / mean_up, 1 / mean_down, rho.clip(0, 1)
        return cls(failure, repair, np.minimum(rho * (failure + repair) / (1 + rho), np.minimum(failure, repair)))

    @property
    def rho(self) -> Floats:
        return self.shared_rate / (self.failure_rate + self.repair_rate - self.shared_rate)

    @property
    def availability(self) -> Floats:
        return self.repair_rate / (self.failure_rate + self.repair_rate)

    def reliability(self, time: float) -> Floats:
        return np.exp(-self.failure_rate * time)

    def point_availability(self, time: float) -> Floats:
        failure, repair, shared = self.failure_rate, self.repair_rate, self.shared_rate

        def transform(s: Transform) -> Transform:
            rest = shared + (failure - shared) * repair / (repair + s) + (repair - shared) * failure / (failure + s)
            return 1 / (failure + s) / (1 - rest / (failure + repair - shared + 2 * s))

        settled = 100 * float(np.max(1 / failure + 1 / repair))
        return invert(transform, min(time, settled)).clip(0, 1)

    def markov_availability(self, time: float) -> Floats:
        """A(t) of a two-state Markov chain, which the unit is only where l3 = 0."""
        limit = self.availability
        return limit + (1 - limit) * np.exp(-(self.failure_rate + self.repair_rate) * time)


def variance(availability: Floats, rho: Floats) -> Floats:
    """n times the variance of the share of time up over n independent cycles of exponential times."""
    return 2 * (1 - rho) * (availability * (1 - availability)) ** 2
