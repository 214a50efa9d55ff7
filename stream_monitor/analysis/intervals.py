"""The default interval of each kind of figure."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.results import NO_BOUNDS, Measure, Name
from stream_monitor.analysis.subsamples import jackknife
from stream_monitor.model.arrays import Floats
from stream_monitor.stats.adjusted_jackknife import adjusted_jackknife
from stream_monitor.stats.estimate import Bounds, Estimate, clopper_pearson
from stream_monitor.stats.grouped_jackknife import error_shares

DEFAULT = "adjusted-jackknife"
FEWEST_CYCLES = 5
AVAILABILITY = Name("limiting_availability", DEFAULT)

_FEWEST_CASES = 2  # a figure whose distance from 0 or 1 rests on fewer has no standard error worth the name
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Intervals:
    """Turns a figure's jackknife replicates into its row."""

    cycles: Cycles
    confidence: float

    def estimate(self, replicates: Floats, *, tails: bool = True) -> Estimate:
        return self.from_shares(float(replicates[0]), error_shares(replicates), tails=tails)

    def from_shares(self, value: float, shares: Floats, *, tails: bool = True) -> Estimate:
        estimate = adjusted_jackknife(value, shares, tails=tails)
        return replace(estimate, error=estimate.error * self._fleet_widening)

    def fraction(self, name: Name, replicates: Floats) -> Measure:
        """For a long-run share of time."""
        estimate = self.estimate(replicates)
        return self._row(name, estimate.value, estimate.log_odds(self.confidence))

    def chance(self, name: Name, replicates: Floats) -> Measure:
        """For a probability that few cycles, or none, may bear on. It then gets the bounds of a binomial count."""
        estimate = self.estimate(_snapped(replicates))
        value, (lower, upper) = estimate.value, estimate.log_odds(self.confidence)
        cases = (min(value, 1 - value) / estimate.error) ** 2 if estimate.error > 0 else 0
        least, most = clopper_pearson(value, self.cycles.up.count, self.confidence)
        if cases <= _FEWEST_CASES:
            bounds = (least, np.fmax(upper, most)) if value > 0.5 else (np.fmin(lower, least), most)
            return self._row(name, value, bounds, "few cycles bear on it, so its bounds are cautious")
        if cases <= 2 * _FEWEST_CASES:  # the odds' interval can still be wild on its far side
            lower, upper = (max(lower, least), upper) if value > 0.5 else (lower, min(upper, most))
        return self._row(name, value, (lower, upper))

    def share(self, name: Name, replicates: Floats) -> Measure:
        """For a share of the up times."""
        estimate = self.estimate(_snapped(replicates), tails=False)
        bounds = estimate.jeffreys(self.confidence, self.cycles.up.count)
        return name.row(estimate.value, bounds)

    def positive(self, name: Name, replicates: Floats) -> Measure:
        estimate = self.estimate(replicates)
        return self._row(name, estimate.value, estimate.logarithmic(self.confidence))

    def count(self, name: Name, replicates: Floats) -> Measure:
        """For an expected number of cycles, which is a probability while it is small."""
        estimate = self.estimate(_snapped(replicates))
        if estimate.value < 0.5 and estimate.value**2 <= _FEWEST_CASES * estimate.error**2:
            return self.chance(name, replicates)
        return self.positive(name, replicates)

    def _row(self, name: Name, value: float, bounds: Bounds, note: str | None = None) -> Measure:
        if self.cycles.fewest_ends < FEWEST_CYCLES:
            return name.row(value, NO_BOUNDS, f"an interval needs {FEWEST_CYCLES} failures and repairs")
        return name.row(value, bounds, note)

    @cached_property
    def _fleet_widening(self) -> float:
        """Units that fail together look independent one by one. Their incidents, in order of time, do not."""
        incidents = self.cycles.period and self.cycles.period.incidents
        if not incidents or len(incidents) < FEWEST_CYCLES:
            return 1.0
        by_unit, by_time = _availability(self.cycles), _availability(incidents)
        ratio = by_time.margin(self.confidence) / by_unit.margin(self.confidence) if by_unit.error > 0 else 1.0
        return max(ratio, 1.0) if math.isfinite(ratio) else 1.0


def _availability(cycles: Cycles) -> Estimate:
    replicates = jackknife(cycles, lambda sample: [(AVAILABILITY, sample.long_run())])[AVAILABILITY]
    return adjusted_jackknife(float(replicates[0]), error_shares(replicates))


def _snapped(replicates: Floats) -> Floats:
    """Without the arithmetic's noise around 0 and 1."""
    return np.where(abs(replicates) < _ROUNDING, 0, np.where(abs(replicates - 1) < _ROUNDING, 1, replicates))
