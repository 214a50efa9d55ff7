"""The equipment on trial, and the kind that is described by its means and two named distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.plan import Plan
from stream_monitor.studies.worlds.distributions import (
    EXPONENTIAL,
    Gamma,
    Lognormal,
    Pareto,
    Resampled,
    Series,
    Weibull,
)
from stream_monitor.studies.worlds.processes import Independent
from stream_monitor.studies.worlds.repairs import read_repairs
from stream_monitor.studies.worlds.simulator import Drawn, in_cycles

FIRST_DRAW = 512  # outages. It cannot depend on the failure rate, or the random numbers would not be common


@dataclass(frozen=True)
class Equipment(ABC):
    mean_up: float
    mean_repair: float

    @abstractmethod
    def unfold(self, seed: int, run: int, units: int) -> Iterator[Drawn]:
        """Ever more of one trial. Every unit starts up. Runs 2k and 2k + 1 may depend on each other; no others do."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """n times the variance of the log odds of downtime over n outages, for large n."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    @abstractmethod
    def fails_at_random(self) -> bool:
        """Whether the failure rate is constant, as far as is known."""

    @property
    def seen_to_be_exponential(self) -> bool:
        """Whether data say so. A description only assumes it."""
        return False

    @property
    def group(self) -> int:
        """How many units may fail together."""
        return 1

    @property
    def seen_incidents(self) -> Floats | None:
        """The downtime of each, where there are data."""
        return None

    @property
    def has_categories(self) -> bool:
        return False

    def categories_of(self, lengths: Ints, random: np.random.Generator) -> Sequence[str | None]:
        """For simulated outages of these lengths."""
        return [None] * len(lengths)

    def share_in(self, categories: Sequence[str]) -> float:
        """Of its outages. Where they have no categories, every one is taken to count."""
        return 1.0

    @property
    def cycle(self) -> float:
        return self.mean_up + self.mean_repair

    def failing_every(self, mean_up: float) -> Self:
        return replace(self, mean_up=mean_up)


class Shape(NamedTuple):
    name: str
    series: Series


EXPONENTIAL_SHAPE = Shape("exponential", EXPONENTIAL)


@dataclass(frozen=True)
class Renewing(Equipment):
    """Each unit goes through independent up and repair times."""

    up: Shape = EXPONENTIAL_SHAPE
    repair: Shape = EXPONENTIAL_SHAPE

    def unfold(self, seed: int, run: int, units: int) -> Iterator[Drawn]:
        """Where the shapes are the same, a run's partner swaps its up and repair draws, for the opposite luck."""
        pair, swapped = divmod(run, 2) if self.up == self.repair else (run, 0)
        cycles, random = Independent(self.up.series, self.repair.series), np.random.default_rng((seed, pair))
        first = math.ceil(FIRST_DRAW / units)
        return in_cycles(cycles, np.full(units, self.mean_up), self.mean_repair, random, first, swapped=bool(swapped))

    @property
    def variance(self) -> float:
        return self.up.series.variance + self.repair.series.variance

    @property
    def description(self) -> str:
        if self.up.name == self.repair.name:
            return f"{self.up.name} up and repair times"
        return f"{self.up.name} up times and {self.repair.name} repair times"

    @property
    def fails_at_random(self) -> bool:
        return self.up.name in ("exponential", "weibull(1)", "gamma(1)")


_FAMILIES: dict[str, tuple[Callable[[float], Series], float, float]] = {
    "weibull": (Weibull, 0.25, 100),
    "gamma": (Gamma, 0.02, 1000),
    "lognormal": (Lognormal, 0.01, 3),
    "pareto": (Pareto, 2.05, 1000),
}


def shape_named(text: str, plan: Plan) -> Shape:
    """Reads "exponential", "lognormal:1.5", or the name of a file of times. Raises ValueError with advice."""
    family, _, parameter = text.strip().lower().partition(":")
    if family == "exponential" and not parameter:
        return EXPONENTIAL_SHAPE
    if family in _FAMILIES:
        make, least, most = _FAMILIES[family]
        if not (parameter.replace(".", "", 1).isdecimal() and least <= float(parameter) <= most):
            raise ValueError(f"write {family}:N, with N from {least:g} to {most:g}")
        return Shape(f"{family}({float(parameter):g})", make(float(parameter)))
    if Path(text).is_file():
        return Shape("resampled", Resampled(read_repairs(Path(text), plan)))
    raise ValueError(
        f"give exponential, {', '.join(f'{name}:N' for name in _FAMILIES)}, or a .txt file of one time a line"
    )
