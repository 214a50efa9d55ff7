"""Up and repair times, in seconds, whether they came from a table or from a log."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.stats.grouped_jackknife import runs_of

_LIKELY, _PLAINLY = 2.3, 3.5  # standard errors
_UNFINISHED_SHARE = 0.03  # leaving out more cycles than this would favour the short ones


@dataclass(frozen=True)
class Column:
    """One time for each cycle. NaN marks one that is absent."""

    times: Floats
    censored: Flags

    @cached_property
    def present(self) -> Flags:
        return ~np.isnan(self.times)

    @cached_property
    def ended(self) -> Flags:
        return self.present & ~self.censored

    @cached_property
    def filled(self) -> Floats:
        return np.nan_to_num(self.times)

    @property
    def count(self) -> int:
        return int(self.present.sum())

    @property
    def ends(self) -> int:
        return int(self.ended.sum())

    @property
    def longest(self) -> float:
        return float(self.filled.max(initial=0))

    def take(self, rows: Ints) -> Self:
        return replace(self, times=self.times[rows], censored=self.censored[rows])


@dataclass(frozen=True)
class Period:
    """What a log knows beyond its cycles."""

    first: Flags  # which cycles are their unit's first
    remaining: Floats  # for each cycle, its unit's observed time from the cycle's start onwards
    failures: Floats  # all units' up time before each failure, in order of time
    incidents: "Cycles | None"  # in a fleet: all units' up time before each incident, and its downtime


@dataclass(frozen=True)
class Cycles:
    """Each up time is followed by the repair beside it. A fleet's cycles lie unit after unit."""

    up: Column
    down: Column
    period: Period | None = None
    in_order: bool = True  # False where the rows' order and pairing mean nothing

    @classmethod
    def of(cls, up: Floats, down: Floats) -> Self:
        """From times that all ran to their end."""
        return cls(Column(up, np.zeros(len(up), bool)), Column(down, np.zeros(len(down), bool)))

    def __len__(self) -> int:
        return len(self.up.times)

    @property
    def scheme(self) -> str:
        if self.period:
            return "fixed-period"
        return "censored" if self.up.censored.any() or self.down.censored.any() else "complete"

    @property
    def fewest_ends(self) -> int:
        return min(self.up.ends, self.down.ends)

    @cached_property
    def lengths(self) -> Floats:
        return self.up.filled + self.down.filled

    @cached_property
    def runs(self) -> Ints:
        return runs_of(len(self), min(self.up.count, self.down.count))

    @cached_property
    def whole(self) -> Flags:
        return self.up.ended & self.down.ended

    @cached_property
    def paired(self) -> bool:
        """Whether the whole cycles can stand for all of them, so that up and repair times need not be independent."""
        unfinished = np.flatnonzero(~self.whole)
        if not self.in_order or len(self) - len(unfinished) < 2:
            return False
        if self.period:
            return len(unfinished) <= max(2, _UNFINISHED_SHARE * len(self))
        return set(unfinished) <= {0, len(self) - 1}

    @cached_property
    def serially_dependent(self) -> bool:
        """Whether either series' lag-1 rank correlation is plainly not zero."""
        series = (column.times[column.ended] for column in (self.up, self.down))
        return self.in_order and any(abs(_rank_score(times[1:], times[:-1])) > _PLAINLY for times in series)

    @cached_property
    def serial_correlations(self) -> list[float]:
        """The up times' and the repairs' lag-1 rank correlation, or 0 where chance could well explain it."""
        correlations = []
        for column in (self.up, self.down):
            pairs = np.flatnonzero(column.ended[1:] & column.ended[:-1])
            score = _rank_score(column.times[pairs], column.times[pairs + 1])
            correlations.append(score / math.sqrt(len(pairs) - 1) if self.in_order and score > _LIKELY else 0.0)
        return correlations

    @cached_property
    def first_lives_differ(self) -> bool:
        """Whether early failures are plainly more common, or less, in the units' first up times than in later ones."""
        if not (self.period and self.up.ends):
            return False
        soon = np.median(self.up.times[self.up.ended])
        watched = self.period.remaining > soon
        return abs(_rank_score(self.period.first[watched], self.up.times[watched] <= soon)) > _PLAINLY

    @cached_property
    def repairs_depend_on_up_times(self) -> bool:
        return self.in_order and abs(_rank_score(self.up.times[self.whole], self.down.times[self.whole])) > _PLAINLY

    @property
    def failures(self) -> Floats:
        """The up time that had built up by each failure."""
        return self.period.failures if self.period else self.up.filled.cumsum()[self.up.ended]

    def mission_starts(self, mission: float) -> Floats:
        """The time in each cycle at which a mission could start and be seen to its end."""
        return (self.period.remaining - mission).clip(0, self.lengths) if self.period else self.lengths


def _rank_score(first: Floats | Flags, second: Floats | Flags) -> float:
    """Spearman's correlation in standard errors."""
    if len(first) < 3 or first.min() == first.max() or second.min() == second.max():
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1]) * math.sqrt(len(first) - 1)


def _ranks(values: Floats | Flags) -> Floats:
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (ties.cumsum() - ties / 2)[place]
    return ranks
