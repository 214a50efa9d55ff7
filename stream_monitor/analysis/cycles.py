"""Up and repair times, in seconds, whether they came from a table or from a log."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stream_monitor.ledger.judged.history import History, repaired_spells
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.times import SECOND
from stream_monitor.stats.jackknife import runs_of

_LIKELY, _PLAINLY = 2.3, 3.5  # standard errors
_UNFINISHED_SHARE = 0.03  # leaving out more cycles than this would favour the short ones


@dataclass(frozen=True)
class Durations:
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
class LogDetail:
    """What a log knows beyond its cycles."""

    first: Flags  # which cycles are their unit's first
    remaining: Floats  # for each cycle, its unit's observed time from the cycle's start onwards
    failures: Floats  # all units' up time before each failure, in order of time
    incidents: "Cycles | None"  # in a fleet: all units' up time before each incident, and its downtime


@dataclass(frozen=True)
class Cycles:
    """Each up time is followed by the repair beside it. A fleet's cycles lie unit after unit."""

    up: Durations
    down: Durations
    from_log: LogDetail | None = None
    in_order: bool = True  # False where the rows' order and pairing mean nothing

    @classmethod
    def of(cls, up: Floats, down: Floats) -> Self:
        """From times that all ran to their end."""
        return cls(Durations(up, np.zeros(len(up), bool)), Durations(down, np.zeros(len(down), bool)))

    def __len__(self) -> int:
        return len(self.up.times)

    @property
    def scheme(self) -> str:
        if self.from_log:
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
        if self.from_log:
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
        if not (self.from_log and self.up.ends):
            return False
        soon = np.median(self.up.times[self.up.ended])
        watched = self.from_log.remaining > soon
        return abs(_rank_score(self.from_log.first[watched], self.up.times[watched] <= soon)) > _PLAINLY

    @cached_property
    def repairs_depend_on_up_times(self) -> bool:
        return self.in_order and abs(_rank_score(self.up.times[self.whole], self.down.times[self.whole])) > _PLAINLY

    @property
    def failures(self) -> Floats:
        """The up time that had built up by each failure."""
        return self.from_log.failures if self.from_log else self.up.filled.cumsum()[self.up.ended]

    def mission_starts(self, mission: float) -> Floats:
        """The time in each cycle at which a mission could start and be seen to its end."""
        return (self.from_log.remaining - mission).clip(0, self.lengths) if self.from_log else self.lengths


def _rank_score(first: Floats | Flags, second: Floats | Flags) -> float:
    """Spearman's correlation in standard errors."""
    if len(first) < 3 or first.min() == first.max() or second.min() == second.max():
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1]) * math.sqrt(len(first) - 1)


def _ranks(values: Floats | Flags) -> Floats:
    """Ties share their mean rank. `scipy.stats` has this, but importing it doubles the time that we take to start."""
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (ties.cumsum() - ties / 2)[place]
    return ranks


def cycles_of_history(history: History, common_cause_window: int) -> Cycles:
    """One cycle for each spell of downtime, and one for the up time that each unit has had since its last.

    Excluded time is taken out, so it stops a unit's clock without ending its spell.
    """
    spells, timeline, units = history.spells, history.timeline, np.arange(history.units)
    lanes = timeline.lanes
    up_in_all = timeline.up.length_between(lanes.position(units, history.start), lanes.position(units, history.until))
    up_since = up_in_all - np.bincount(spells.unit, history.up_before, history.units)
    cut_short = spells.downtime > 0
    cut_short[repaired_spells(history)] = False
    never_up = (np.diff(spells.unit, prepend=-1) > 0) & (history.up_before == 0)
    no_flags = np.zeros(history.units, bool)

    unit = np.append(spells.unit, units)
    up = Durations(
        np.append(np.where(never_up, np.nan, history.up_before), np.where(up_since > 0, up_since, np.nan)) / SECOND,
        np.append(np.zeros(len(spells), bool), up_since > 0),
    )
    down = Durations(
        np.append(np.where(spells.downtime > 0, spells.downtime, np.nan), np.full(history.units, np.nan)) / SECOND,
        np.append(cut_short, no_flags),
    )
    # Units that never failed are numbered last, and in one block they would look like dependence.
    place = np.random.default_rng(0).permutation(history.units)[unit]
    rows = np.flatnonzero(up.present | down.present)
    rows = rows[np.argsort(place[rows], kind="stable")]
    up, down, place = up.take(rows), down.take(rows), place[rows]

    lengths = up.filled + down.filled
    elapsed = lengths.cumsum()
    remaining = elapsed[np.searchsorted(place, place, "right") - 1] - elapsed + lengths
    failures = history.up_at(np.sort(spells.began[~never_up])) / SECOND
    incidents = _cycles_of_incidents(history, common_cause_window) if history.units > 1 and len(spells) else None
    return Cycles(up, down, LogDetail(np.diff(place, prepend=-1) > 0, remaining, failures, incidents))


def _cycles_of_incidents(history: History, window: int) -> Cycles:
    incidents = Incidents(history, window)
    return Cycles.of(np.diff(history.up_at(incidents.began), prepend=0) / SECOND, incidents.downtime / SECOND)
