"""Shapes for up and repair times. Each has mean 1, so a world sets the scale."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np
from numpy.random import Generator

from stream_monitor.model.arrays import Floats

Size = int | tuple[int, ...]


class Series(Protocol):
    """Successive times with mean 1. They run along the last axis; rows are independent."""

    def draw(self, random: Generator, size: Size) -> Floats: ...

    @property
    def variance(self) -> float:
        """n times the variance of the mean of n times, for large n."""

    def excess(self, x: float) -> float:
        """The mean of max(time - x, 0)."""


@dataclass(frozen=True)
class Exponential:
    def draw(self, random: Generator, size: Size) -> Floats:
        return random.standard_exponential(size)

    @property
    def variance(self) -> float:
        return 1.0

    def excess(self, x: float) -> float:
        return math.exp(-x)


@dataclass(frozen=True)
class Weibull:
    shape: float

    def draw(self, random: Generator, size: Size) -> Floats:
        return random.weibull(self.shape, size) / math.gamma(1 + 1 / self.shape)

    @property
    def variance(self) -> float:
        return math.gamma(1 + 2 / self.shape) / math.gamma(1 + 1 / self.shape) ** 2 - 1

    def excess(self, x: float) -> float:
        return _gamma_tail(1 / self.shape, (x * math.gamma(1 + 1 / self.shape)) ** self.shape)


@dataclass(frozen=True)
class Gamma:
    shape: float

    def draw(self, random: Generator, size: Size) -> Floats:
        return random.gamma(self.shape, 1 / self.shape, size)

    @property
    def variance(self) -> float:
        return 1 / self.shape

    def excess(self, x: float) -> float:
        return _gamma_tail(self.shape + 1, self.shape * x) - x * _gamma_tail(self.shape, self.shape * x)


@dataclass(frozen=True)
class Lognormal:
    deviation: float  # of the logarithm

    def draw(self, random: Generator, size: Size) -> Floats:
        return random.lognormal(-(self.deviation**2) / 2, self.deviation, size)

    @property
    def variance(self) -> float:
        return math.expm1(self.deviation**2)

    def excess(self, x: float) -> float:
        if x == 0:
            return 1.0
        above = self.deviation / 2 - math.log(x) / self.deviation
        return NormalDist().cdf(above) - x * NormalDist().cdf(above - self.deviation)


@dataclass(frozen=True)
class Pareto:
    """The second kind (Lomax), which starts at 0. Its variance is finite for a shape above 2."""

    shape: float

    def draw(self, random: Generator, size: Size) -> Floats:
        return random.pareto(self.shape, size) * (self.shape - 1)

    @property
    def variance(self) -> float:
        return self.shape / (self.shape - 2) if self.shape > 2 else math.inf

    def excess(self, x: float) -> float:
        return math.pow(1 + x / (self.shape - 1), 1 - self.shape)


@dataclass(frozen=True)
class RareLong:
    """Exponential times, of which a `share` are `factor` times as long as the others."""

    share: float
    factor: float

    @property
    def _usual(self) -> float:
        return 1 / (1 + self.share * (self.factor - 1))

    def draw(self, random: Generator, size: Size) -> Floats:
        scale = np.where(random.random(size) < self.share, self.factor, 1.0)
        return self._usual * scale * random.standard_exponential(size)

    @property
    def variance(self) -> float:
        return 2 * self._usual**2 * (1 + self.share * (self.factor**2 - 1)) - 1

    def excess(self, x: float) -> float:
        parts = ((1 - self.share, self._usual), (self.share, self._usual * self.factor))
        return sum(share * mean * math.exp(-x / mean) for share, mean in parts)


class Resampled:
    """Draws from observed times, in any unit. One time alone gives a constant."""

    def __init__(self, times: Floats) -> None:
        self._times = times / times.mean()

    def draw(self, random: Generator, size: Size) -> Floats:
        return random.choice(self._times, size)

    @property
    def variance(self) -> float:
        return float(self._times.var())

    def excess(self, x: float) -> float:
        return float(np.maximum(self._times - x, 0).mean())


def _gamma_tail(shape: float, x: float) -> float:
    from scipy.special import gammaincc  # slow to import, and seldom needed

    return float(gammaincc(shape, x))


EXPONENTIAL = Exponential()
CONSTANT = Resampled(np.ones(1))
