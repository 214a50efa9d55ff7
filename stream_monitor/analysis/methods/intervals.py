"""The default interval: each figure is worked out for the jackknife's subsamples, and their spread bounds it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_monitor.analysis.cycles import Cycles, Durations
from stream_monitor.analysis.results import NO_BOUNDS, Figure, FigureKey
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.stats.estimate import Bounds, Estimate, clopper_pearson
from stream_monitor.stats.jackknife import adjusted_jackknife, error_shares, replicate
from stream_monitor.stats.kaplan_meier import KaplanMeier

DEFAULT = "adjusted-jackknife"
FEWEST_CYCLES = 5
AVAILABILITY = FigureKey("limiting_availability", DEFAULT)

_FEWEST_CASES = 2  # a figure whose distance from 0 or 1 rests on fewer has no standard error worth the name
_ROUNDING = 1e-7

Replicates = Iterator[tuple[FigureKey, Floats]]


@dataclass(frozen=True)
class Subsamples:
    """The cycles seen through the jackknife's masks: every figure here has one value for each subsample."""

    cycles: Cycles
    kept: Flags

    @cached_property
    def up(self) -> KaplanMeier:
        return self.curve(self.cycles.up, self.cycles.up.present)

    @cached_property
    def down(self) -> KaplanMeier:
        return self.curve(self.cycles.down, self.cycles.down.present)

    @cached_property
    def whole_up(self) -> KaplanMeier:
        return self.up if self.cycles.whole.all() else self.curve(self.cycles.up, self.cycles.whole)

    @cached_property
    def whole_cycle(self) -> KaplanMeier:
        return self.curve(Durations(self.cycles.lengths, ~self.cycles.whole), self.cycles.whole)

    def curve(self, column: Durations, rows: Flags) -> KaplanMeier:
        return KaplanMeier(column.times[rows], column.censored[rows], self.kept.compress(rows, axis=1))

    def total(self, values: Floats | Flags) -> Floats:
        total: Floats = self._weights @ values
        return total

    def long_run(self, mission: float = 0.0) -> Floats:
        """The limiting interval reliability. A log's is its share of good time, which counts open spells as seen."""
        if not self.cycles.from_log:
            up, down = self.mean_times
            return self.up.excess(mission) / (up + down)
        good = np.maximum(self.cycles.up.filled - mission, 0)
        return (self.total(good) / self.total(self.cycles.mission_starts(mission))).clip(0, 1)

    @property
    def mean_times(self) -> tuple[Floats, Floats]:
        """MTBF and MTTR. A log's are its up time and downtime for each outage, as in a trial's results."""
        if not self.cycles.from_log:
            unknown = np.full(len(self.kept), np.nan)
            return (
                self.up.mean if self.cycles.up.ends else unknown,
                self.down.mean if self.cycles.down.ends else unknown,
            )
        outages = self.total(self.cycles.down.present)
        return self.total(self.cycles.up.filled) / outages, self.total(self.cycles.down.filled) / outages

    @cached_property
    def _weights(self) -> Floats:
        return self.kept.astype(np.float64)


def jackknife(
    cycles: Cycles, figures: Callable[[Subsamples], Iterable[tuple[FigureKey, Floats]]]
) -> dict[FigureKey, Floats]:
    """Each figure from all the cycles, and then from each subsample."""
    return replicate(lambda kept: dict(figures(Subsamples(cycles, kept))), cycles.runs)


@dataclass(frozen=True)
class JackknifeIntervals:
    """Turns a figure's jackknife replicates into its row."""

    cycles: Cycles
    confidence: float

    def estimate(self, replicates: Floats, *, tails: bool = True) -> Estimate:
        return self.from_shares(float(replicates[0]), error_shares(replicates), tails=tails)

    def from_shares(self, value: float, shares: Floats, *, tails: bool = True) -> Estimate:
        estimate = adjusted_jackknife(value, shares, tails=tails)
        return replace(estimate, error=estimate.error * self._fleet_widening)

    def fraction(self, key: FigureKey, replicates: Floats) -> Figure:
        """For a long-run share of time."""
        estimate = self.estimate(replicates)
        return self._row(key, estimate.value, estimate.log_odds(self.confidence))

    def chance(self, key: FigureKey, replicates: Floats) -> Figure:
        """For a probability that few cycles, or none, may bear on. It then gets the bounds of a binomial count."""
        estimate = self.estimate(_snapped(replicates))
        value, (lower, upper) = estimate.value, estimate.log_odds(self.confidence)
        cases = (min(value, 1 - value) / estimate.error) ** 2 if estimate.error > 0 else 0
        least, most = clopper_pearson(value, self.cycles.up.count, self.confidence)
        if cases <= _FEWEST_CASES:
            bounds = (least, np.fmax(upper, most)) if value > 0.5 else (np.fmin(lower, least), most)
            return self._row(key, value, bounds, "few cycles bear on it, so its bounds are cautious")
        if cases <= 2 * _FEWEST_CASES:  # the odds' interval can still be wild on its far side
            lower, upper = (max(lower, least), upper) if value > 0.5 else (lower, min(upper, most))
        return self._row(key, value, (lower, upper))

    def share(self, key: FigureKey, replicates: Floats) -> Figure:
        """For a share of the up times."""
        estimate = self.estimate(_snapped(replicates), tails=False)
        bounds = estimate.jeffreys(self.confidence, self.cycles.up.count)
        return key.row(estimate.value, bounds)

    def positive(self, key: FigureKey, replicates: Floats) -> Figure:
        estimate = self.estimate(replicates)
        return self._row(key, estimate.value, estimate.logarithmic(self.confidence))

    def count(self, key: FigureKey, replicates: Floats) -> Figure:
        """For an expected number of cycles, which is a probability while it is small."""
        estimate = self.estimate(_snapped(replicates))
        if estimate.value < 0.5 and estimate.value**2 <= _FEWEST_CASES * estimate.error**2:
            return self.chance(key, replicates)
        return self.positive(key, replicates)

    def _row(self, key: FigureKey, value: float, bounds: Bounds, note: str | None = None) -> Figure:
        if self.cycles.fewest_ends < FEWEST_CYCLES:
            return key.row(value, NO_BOUNDS, f"an interval needs {FEWEST_CYCLES} failures and repairs")
        return key.row(value, bounds, note)

    @cached_property
    def _fleet_widening(self) -> float:
        """Units that fail together look independent one by one. Their incidents, in order of time, do not."""
        incidents = self.cycles.from_log and self.cycles.from_log.incidents
        if not incidents or len(incidents) < FEWEST_CYCLES:
            return 1.0
        by_unit, by_time = _availability(self.cycles), _availability(incidents)
        ratio = by_time.margin(self.confidence) / by_unit.margin(self.confidence) if by_unit.error > 0 else 1.0
        return max(ratio, 1.0) if math.isfinite(ratio) else 1.0


def _availability(cycles: Cycles) -> Estimate:
    """From the sums of each run, which is far quicker than `jackknife` and needs no curve."""
    up, down = (np.bincount(cycles.runs, each.filled) for each in (cycles.up, cycles.down))
    up, down = (each.sum() - np.append(0, each) for each in (up, down))
    with np.errstate(divide="ignore", invalid="ignore"):
        replicates = up / (up + down)
    return adjusted_jackknife(float(replicates[0]), error_shares(replicates))


def _snapped(replicates: Floats) -> Floats:
    """Without the arithmetic's noise around 0 and 1."""
    return np.where(abs(replicates) < _ROUNDING, 0, np.where(abs(replicates - 1) < _ROUNDING, 1, replicates))
