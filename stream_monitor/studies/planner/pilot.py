"""Equipment that fails as a pilot did: its log, resampled in calendar blocks (a circular block bootstrap)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.times import SECOND, format_duration
from stream_monitor.studies.planner.blocks import are_independent, choose_block, dispersion
from stream_monitor.studies.planner.equipment import FIRST_DRAW, Equipment, Outages, Renewing, Shape
from stream_monitor.studies.worlds.distributions import Resampled


@dataclass(frozen=True, eq=False)
class PilotLog:
    """Its outages in order. Each start is kept as the shares of all up time and of all downtime that came before.

    Another failure rate stretches the first alone. So repairs keep their lengths, and units still fail together.
    """

    units: int
    duration: int
    unit: Ints
    up_before: Floats
    down_before: Floats
    lengths: Floats  # over their mean


@dataclass(frozen=True)
class Pilot(Equipment):
    log: PilotLog
    block: float  # as a share of the pilot
    shapes: tuple[Shape, Shape] | None = None  # of a lone unit with no bursts to keep, where blocks only add noise

    @staticmethod
    def of(history: History, block: int | None = None) -> "Pilot":
        """The history must have up time and downtime. `block` is in the pilot's own calendar time."""
        spells, until = history.spells, np.array([history.until])
        order = np.argsort(spells.began, kind="stable")
        order = order[spells.downtime[order] > 0]
        began, lengths = spells.began[order], spells.downtime[order]
        up, down = int(history.up_at(until)[0]), int(history.down_at(until)[0])
        # Units that never failed come last in a history. Shuffled, any part of the fleet is a fair sample of it.
        unit = np.random.default_rng(0).permutation(history.units)[spells.unit[order]]
        before = history.up_at(began) / up, history.down_at(began) / down
        log = PilotLog(history.units, history.until - history.start, unit, *before, lengths / lengths.mean())
        share = choose_block(log.up_before, log.lengths) if block is None else block / log.duration
        ups = np.diff(log.up_before, prepend=log.up_before[-1] - 1)
        renews = block is None and log.units == 1 and are_independent(ups, log.lengths)
        shapes = Shape("up", Resampled(ups)), Shape("repair", Resampled(log.lengths))
        return Pilot(up / len(order), down / len(order), log, share, shapes if renews else None)

    def unfold(self, seed: int, run: int, units: int) -> Iterator[Outages]:
        if self.shapes:
            return Renewing(self.mean_up, self.mean_repair, *self.shapes).unfold(seed, run, units)
        return self._in_blocks(seed, run, units)

    def _in_blocks(self, seed: int, run: int, units: int) -> Iterator[Outages]:
        """A larger fleet than the pilot's is several copies of it, each with blocks of its own."""
        log, random = self.log, np.random.default_rng((seed, run))
        copies, period = math.ceil(units / log.units), self.cycle * len(log.unit) / log.units
        first_draw = math.ceil(FIRST_DRAW / (self.block * len(log.unit) * units / log.units))
        chances = np.empty((0, copies, 2))
        while True:
            chances = np.vstack([chances, random.random((max(first_draw, len(chances)), copies, 2))])
            unit, outage, phase = self._blocks(chances[..., 0].ravel(), chances[..., 1].ravel(), units)
            lengths = log.lengths[outage] * self.mean_repair
            yield _one_at_a_time(unit, phase * period, lengths, len(chances) * self.block * period)

    @cached_property
    def variance(self) -> float:
        if self.shapes:
            return max(sum(shape.series.variance for shape in self.shapes), 1e-3)
        of_downtime_share = dispersion(self._phases[: len(self.log.unit)], self.log.lengths, self.block)
        return max(of_downtime_share, 1e-3) * (self.cycle / self.mean_up) ** 2

    @property
    def description(self) -> str:
        log = self.log
        blocks = f"in blocks of {format_duration(self.block * log.duration)}"
        how = "cycle by cycle, as it has no bursts" if self.shapes else blocks
        return (
            f"a pilot of {len(log.unit):,} outages in {log.units:,} unit{'s' * (log.units > 1)} over "
            f"{format_duration(log.duration)}, resampled {how}"
        )

    @cached_property
    def fails_at_random(self) -> bool:
        """Failures at a constant rate have a dispersion of 1 in up time."""
        spread = dispersion(self.log.up_before, np.ones(len(self.log.unit)), self.block) / (1 - self.block)
        return abs(spread - 1) < 0.1 + 2 * math.sqrt(4 / 3 * self.block)

    @property
    def seen_to_be_exponential(self) -> bool:
        lengths = self.log.lengths
        return len(lengths) >= 200 and self.fails_at_random and abs(lengths.std() - 1) < 0.1 and self.variance < 2.4

    @property
    def group(self) -> int:
        return self.log.units

    @cached_property
    def _phases(self) -> Floats:
        """Each start as a share of the pilot at this failure rate, twice round."""
        once = (self.log.up_before * self.mean_up + self.log.down_before * self.mean_repair) / self.cycle
        return np.append(once, once + 1)

    def _blocks(self, starts: Floats, turns: Floats, units: int) -> tuple[Ints, Ints, Floats]:
        """The unit, the pilot's outage and the time, in pilots, of all that falls in these blocks."""
        size = self.log.units
        first = self._phases.searchsorted(starts)
        counts = self._phases.searchsorted(starts + self.block) - first
        block = np.arange(len(starts)).repeat(counts)
        index = np.arange(len(block)) + (first + counts - counts.cumsum())[block]
        outage = index % len(self.log.unit)
        place, copy = np.divmod(block, math.ceil(units / size))
        # A copy that is only partly needed takes other units in each block, so that it has the whole fleet's rate.
        turn = (turns * size).astype(np.int64)[block] * (copy == units // size)
        unit = copy * size + (self.log.unit[outage] + turn) % size
        phase = self._phases[index] - starts[block] + place * self.block
        return unit[unit < units], outage[unit < units], phase[unit < units]


def _one_at_a_time(unit: Ints, failed: Floats, lengths: Floats, reach: float) -> Outages:
    """An outage that finds its unit down waits for the repair, so that no downtime is lost."""
    order = np.argsort(unit, kind="stable")
    unit, failed, lengths = unit[order], failed[order], lengths[order]
    queued = np.cumsum(lengths + SECOND) - (lengths + SECOND)
    queued -= queued[unit.searchsorted(unit)]
    slack = failed - queued
    failed = queued + slack[_latest_record(slack + unit * reach)]
    return Outages(unit, failed, failed + lengths, reach)


def _latest_record(values: Floats) -> Ints:
    """For each place, where the largest value so far is."""
    return np.maximum.accumulate(np.arange(len(values)) * (values == np.maximum.accumulate(values)))
