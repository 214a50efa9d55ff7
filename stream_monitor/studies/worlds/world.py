"""A kind of equipment, from which any number of trials can be drawn."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from stream_monitor.model.arrays import Floats
from stream_monitor.model.times import HOUR
from stream_monitor.studies.worlds.distributions import EXPONENTIAL, Series
from stream_monitor.studies.worlds.processes import CycleProcess, Independent
from stream_monitor.studies.worlds.simulator import Drawn, in_cycles, merged
from stream_monitor.studies.worlds.trial import SimulatedTrial


@dataclass(frozen=True)
class Shocks:
    """Common causes, which come at random and take several units down for one length of time."""

    share: float  # of all outages
    reach: float  # the share of the units that each takes down
    length: Series = EXPONENTIAL


@dataclass(frozen=True)
class World:
    """Every unit starts up. The long-run availability is exactly `availability`."""

    cycles: CycleProcess = Independent()  # noqa: RUF009 (frozen)
    units: int = 1
    availability: float = 0.99
    mean_repair: float = 4 * HOUR
    unevenness: float = 0.0  # failure rates run evenly from 1 - this to 1 + this, times their mean
    shocks: Shocks | None = None

    @property
    def variance(self) -> float:
        """n times the variance of the log odds of downtime over n outages, for large n."""
        if self.shocks is None:
            return self.cycles.variance
        of_shocks = self._units_hit * (1 + self.shocks.length.variance)
        return (1 - self.shocks.share) * self.cycles.variance + self.shocks.share * of_shocks

    def interval_reliability(self, mission: float) -> float:
        """The long-run chance that a unit is up and stays up for the mission."""
        unbroken = [up * self.cycles.up.excess(mission / up) / (up + self.mean_repair) for up in self._mean_ups]
        return float(np.mean(unbroken)) * math.exp(-self._shock_rate * (self.mean_repair + mission))

    def duration_of(self, outages: float) -> int:
        """How long the fleet takes, in the long run, to have so many outages."""
        return math.ceil(outages * self.mean_repair / (1 - self.availability) / self.units)

    def simulate(self, random: Generator, duration: int, start: int = 0) -> SimulatedTrial:
        drawn = self._own_outages(random, duration)
        if self.shocks is not None:
            drawn = merged(drawn, self._shock_outages(random, duration, self.shocks))
        unit, failed, repaired, _ = drawn
        order = np.argsort(failed, kind="stable")
        failures, repairs = (start + np.rint(times[order]).astype(np.int64) for times in (failed, repaired))
        return SimulatedTrial(self.units, start, start + duration, unit[order], failures, repairs)

    @property
    def _units_hit(self) -> int:
        return max(1, round(self.shocks.reach * self.units)) if self.shocks else 0

    @property
    def _shock_rate(self) -> float:
        """For one unit. Shocks alone leave it an availability of exp(-rate * mean repair)."""
        return -self.shocks.share * math.log(self.availability) / self.mean_repair if self.shocks else 0.0

    @cached_property
    def _mean_ups(self) -> Floats:
        """Each unit's mean time to a failure of its own."""
        unavailability = 1 - self.availability * math.exp(self._shock_rate * self.mean_repair)
        odds = 1 + self.unevenness * np.linspace(-1, 1, self.units) if self.units > 1 else np.ones(1)
        odds *= unavailability / (1 - unavailability)
        for _ in range(20):  # Newton's method: the mean of uneven odds is not the odds of the mean
            odds *= 1 + (unavailability - np.mean(odds / (1 + odds))) / np.mean(odds / (1 + odds) ** 2)
        return self.mean_repair / odds

    def _own_outages(self, random: Generator, duration: int) -> Drawn:
        expected = duration / (self._mean_ups.min() + self.mean_repair)
        enough = math.ceil(expected + 8 * math.sqrt(expected) + 4)  # so that a second draw is rare
        draws = in_cycles(self.cycles, self._mean_ups, self.mean_repair, random, enough)
        return next(each for each in draws if each.reach >= duration).before(duration)

    def _shock_outages(self, random: Generator, duration: int, shocks: Shocks) -> Drawn:
        hit = self._units_hit
        count = random.poisson(self._shock_rate * duration * self.units / hit)
        starts = random.uniform(0, duration, count)
        ends = starts + self.mean_repair * shocks.length.draw(random, count)
        units = np.array([random.choice(self.units, hit, replace=False) for _ in range(count)], dtype=np.int64)
        return Drawn(units.ravel(), starts.repeat(hit), ends.repeat(hit), duration)
