"""Equipment that fails as a pilot did. Its log is resampled in calendar blocks (a circular block bootstrap)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.settings import NO_CATEGORY
from stream_monitor.model.times import format_duration
from stream_monitor.studies.planner.equipment import FIRST_DRAW, Equipment, Renewing, Shape
from stream_monitor.studies.worlds.distributions import Resampled
from stream_monitor.studies.worlds.simulator import Drawn, Observed, in_blocks, queued

_FEWEST_IN_A_BLOCK = 8  # outages. Any fewer would lose the regularity of equipment that wears out
_FEWEST_BLOCKS = 4
_STANDARD_ERRORS = 2.0
_ROUNDING = 2  # milliseconds: both ends of a simulated outage are whole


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
    incidents: Floats  # their downtime, over that same mean
    categories: Sequence[str | None]


@dataclass(frozen=True)
class Pilot(Equipment):
    log: PilotLog
    block: float  # as a share of the pilot
    shapes: tuple[Shape, Shape] | None = None  # of a lone unit with no bursts to keep, where blocks only add noise

    @staticmethod
    def of(history: History, block: int | None = None, categories: Sequence[str | None] = (), window: int = 0) -> Pilot:
        """The history must have up time and downtime. `block` is in the pilot's own time.

        `categories` go by spell, and failures within `window` are one incident.
        """
        observed = Observed.of(history)
        order, lengths, up, down = observed.spell, observed.downtime, int(observed.up_by[-1]), int(observed.down_by[-1])
        # Units that never failed come last in a history. Shuffled, any part of the fleet is a fair sample of it.
        unit = np.random.default_rng(0).permutation(history.units)[observed.unit]
        before = observed.up_by[:-1] / up, observed.down_by[:-1] / down
        kinds = [categories[each] for each in order.tolist()] if any(categories) else []
        incidents = Incidents(history, window).downtime
        sizes = lengths / lengths.mean(), incidents[incidents > 0] / lengths.mean()
        log = PilotLog(history.units, history.until - history.start, unit, *before, *sizes, kinds)
        share = choose_block(log.up_before, log.lengths) if block is None else block / log.duration
        ups = np.diff(log.up_before, prepend=log.up_before[-1] - 1)
        renews = block is None and log.units == 1 and are_independent(ups, log.lengths)
        shapes = Shape("up", Resampled(ups)), Shape("repair", Resampled(log.lengths))
        return Pilot(up / len(order), down / len(order), log, share, shapes if renews else None)

    def unfold(self, seed: int, run: int, units: int) -> Iterator[Drawn]:
        if self.shapes:
            return Renewing(self.mean_up, self.mean_repair, *self.shapes).unfold(seed, run, units)
        return self._in_blocks(seed, run, units)

    def _in_blocks(self, seed: int, run: int, units: int) -> Iterator[Drawn]:
        """A larger fleet than the pilot's is several copies of it, each with blocks of its own."""
        log, random = self.log, np.random.default_rng((seed, run))
        copies, period = math.ceil(units / log.units), self.cycle * len(log.unit) / log.units
        first_draw = math.ceil(FIRST_DRAW / (self.block * len(log.unit) * units / log.units))
        chances = np.empty((0, copies, 2))
        while True:
            chances = np.vstack([chances, random.random((max(first_draw, len(chances)), copies, 2))])
            unit, outage, phase = self._blocks(chances[..., 0].ravel(), chances[..., 1].ravel(), units)
            lengths = log.lengths[outage] * self.mean_repair
            yield queued(unit, phase * period, lengths, len(chances) * self.block * period)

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

    @property
    def seen_incidents(self) -> Floats:
        return self.log.incidents * self.mean_repair

    @property
    def has_categories(self) -> bool:
        return bool(self.log.categories)

    def categories_of(self, lengths: Ints, random: np.random.Generator) -> Sequence[str | None]:
        """A simulated outage is as long as one of the pilot's, so it takes the category of any that is so long."""
        if not self.has_categories:
            return super().categories_of(lengths, random)
        order = self.log.lengths.argsort(kind="stable")
        known = self.log.lengths[order] * self.mean_repair
        first, last = known.searchsorted(lengths - _ROUNDING), known.searchsorted(lengths + _ROUNDING, "right")
        chosen = np.minimum(random.integers(first, np.maximum(last, first + 1)), len(order) - 1)
        return [self.log.categories[each] for each in order[chosen].tolist()]

    def share_in(self, categories: Sequence[str]) -> float:
        wanted, own = {name.casefold() for name in categories}, self.log.categories
        return sum((each or NO_CATEGORY).casefold() in wanted for each in own) / len(own) if wanted and own else 1.0

    @cached_property
    def _phases(self) -> Floats:
        """Each start as a share of the pilot at this failure rate, twice round."""
        once = (self.log.up_before * self.mean_up + self.log.down_before * self.mean_repair) / self.cycle
        return np.append(once, once + 1)

    def _blocks(self, starts: Floats, turns: Floats, units: int) -> tuple[Ints, Ints, Floats]:
        """The unit, the pilot's outage and the time, in pilots, of all that falls in these blocks."""
        size = self.log.units
        block, index, offset = in_blocks(self._phases, starts, self.block)
        outage = index % len(self.log.unit)
        place, copy = np.divmod(block, math.ceil(units / size))
        # A copy that is only partly needed takes other units in each block, so that it has the whole fleet's rate.
        turn = (turns * size).astype(np.int64)[block] * (copy == units // size)
        unit = copy * size + (self.log.unit[outage] + turn) % size
        phase = offset + place * self.block
        return unit[unit < units], outage[unit < units], phase[unit < units]


def choose_block(phases: Floats, lengths: Floats) -> float:
    """A share of the pilot: the shortest beyond which neither failures nor downtime vary clearly more.

    `phases` are the outages' starts, as ascending shares of the pilot. A longer block than the bursts need only adds
    noise: the relative variance of a block estimate is 4/3 of the share (Künsch 1989).
    """
    shortest = min(max(_FEWEST_IN_A_BLOCK, len(phases) ** (1 / 3)) / len(phases), 1 / _FEWEST_BLOCKS)
    shares = shortest * 2.0 ** np.arange(math.floor(math.log2(1 / _FEWEST_BLOCKS / shortest)) + 1)
    spreads = np.array([[dispersion(phases, each, share) for share in shares] for each in (lengths**0, lengths)])
    margins = 1 + _STANDARD_ERRORS * np.sqrt(4 / 3 * shares)
    suffices = [(spreads[:, at:] <= spreads[:, [at]] * margins[at:]).all() for at in range(len(shares))]
    first = suffices.index(True)
    # Where there are bursts, the test cannot see the last of the growth, so the block is doubled once more.
    return float(shares[min(first + (first > 0), len(shares) - 1)])


def are_independent(ups: Floats, lengths: Floats) -> bool:
    """Whether one unit's cycles show no dependence, between neighbours or over longer stretches.

    It goes by ranks, since two long repairs that fall close together by chance would outweigh all the others.
    """
    count = len(ups)
    series = np.array(
        [(np.sort(each).searchsorted(each) + np.sort(each).searchsorted(each, "right")) for each in (ups, lengths)]
    )
    ranks = series / count - 1
    ranks /= np.maximum(ranks.std(axis=1, keepdims=True), 1e-9)
    correlations = np.append(ranks[:, 1:] @ ranks[:, :-1].T, ranks[0] @ ranks[1]) / count
    if np.abs(correlations).max() * math.sqrt(count) > 2.6:
        return False
    totals = np.cumsum(np.hstack([ranks, ranks]), axis=1)
    for size in 4 ** np.arange(1, math.floor(math.log(count / _FEWEST_BLOCKS, 4)) + 1):
        spread = ((totals[:, size : size + count] - totals[:, :count]) ** 2).mean(axis=1) / size
        if spread.max() > 1 + 3 * math.sqrt(4 / 3 * size / count):
            return False
    return True


def dispersion(phases: Floats, weights: Floats, share: float) -> float:
    """n times the relative variance of the n weights' total, when it is made up of blocks of this share."""
    windows = min(math.ceil(16 / share), 200_000)
    starts = np.arange(windows) / windows
    twice, totals = np.append(phases, phases + 1), np.append(0, np.cumsum(np.tile(weights / weights.sum(), 2)))
    sums = totals[twice.searchsorted(starts + share)] - totals[twice.searchsorted(starts)]
    return float(len(weights) * sums.var() / share)
