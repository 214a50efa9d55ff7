"""The cycles seen through the jackknife's masks: every figure here has one value for each subsample."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_monitor.analysis.cycles import Column, Cycles
from stream_monitor.analysis.results import Name
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.stats.grouped_jackknife import replicate
from stream_monitor.stats.kaplan_meier import KaplanMeier

Figures = Iterator[tuple[Name, Floats]]


@dataclass(frozen=True)
class Subsamples:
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
        return self.curve(Column(self.cycles.lengths, ~self.cycles.whole), self.cycles.whole)

    def curve(self, column: Column, rows: Flags) -> KaplanMeier:
        return KaplanMeier(column.times[rows], column.censored[rows], self.kept.compress(rows, axis=1))

    def total(self, values: Floats | Flags) -> Floats:
        total: Floats = self._weights @ values
        return total

    def long_run(self, mission: float = 0.0) -> Floats:
        """The limiting interval reliability. A log's is its share of good time, which counts open spells as seen."""
        if not self.cycles.period:
            up, down = self.mean_times
            return self.up.excess(mission) / (up + down)
        good = np.maximum(self.cycles.up.filled - mission, 0)
        return (self.total(good) / self.total(self.cycles.mission_starts(mission))).clip(0, 1)

    @property
    def mean_times(self) -> tuple[Floats, Floats]:
        """MTBF and MTTR. A log's are its up time and downtime for each outage, as in a trial's results."""
        if not self.cycles.period:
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


def jackknife(cycles: Cycles, figures: Callable[[Subsamples], Iterable[tuple[Name, Floats]]]) -> dict[Name, Floats]:
    """Each figure from all the cycles, and then from each subsample."""
    return replicate(lambda kept: dict(figures(Subsamples(cycles, kept))), cycles.runs)
