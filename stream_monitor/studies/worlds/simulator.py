"""The one simulator. It draws outages cycle by cycle, or in blocks of a real log.

Everything else only describes equipment to it: a world that has a name, the means that `plan` is given, or a log.
Times count from the start of the trial, when every unit is up.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Floats, Ints, ranges
from stream_monitor.model.times import SECOND
from stream_monitor.studies.worlds.processes import CycleProcess

_TRIES_AT_A_FREE_UNIT = 8


class Drawn(NamedTuple):
    """Every outage that begins before `reach`, and maybe later ones."""

    unit: Ints
    failed: Floats
    repaired: Floats
    reach: float

    def before(self, time: float) -> "Drawn":
        begun = self.failed < time
        return Drawn(self.unit[begun], self.failed[begun], self.repaired[begun], time)


def in_cycles(
    cycles: CycleProcess, mean_ups: Floats, mean_repair: float, random: Generator, first: int, *, swapped: bool = False
) -> Iterator[Drawn]:
    """Ever more of one trial: `first` cycles of each unit, and then twice as many each time.

    With `swapped`, the draws for up times go to the repairs and the other way round, for the opposite luck.
    """
    units = len(mean_ups)
    ups = repairs = np.empty((units, 0))
    while True:
        up, repair = cycles.draw(random, (units, max(first, ups.shape[1])))
        if swapped:
            up, repair = repair, up
        ups, repairs = np.hstack([ups, up * mean_ups[:, None]]), np.hstack([repairs, repair * mean_repair])
        repaired = np.cumsum(ups + repairs, axis=1)
        unit = np.arange(units).repeat(ups.shape[1])
        yield Drawn(unit, (repaired - repairs).ravel(), repaired.ravel(), repaired[:, -1].min())


class Observed(NamedTuple):
    """A real log's outages, in the order that they began. Time that the log excludes is taken out."""

    spell: Ints  # each one's place among the history's spells
    unit: Ints
    downtime: Ints
    up_by: Ints  # the fleet's up time when each began, and then at the log's end
    down_by: Ints  # likewise

    @staticmethod
    def of(history: History) -> "Observed":
        spells = history.spells
        order = history.by_failure[spells.downtime[history.by_failure] > 0]
        instants = np.append(spells.began[order], history.until)
        return Observed(
            order, spells.unit[order], spells.downtime[order], history.up_at(instants), history.down_at(instants)
        )


def in_blocks(began: Floats | Ints, starts: Floats | Ints, length: float) -> tuple[Ints, Ints, Floats]:
    """What begins in each block of a log: the block, the outage, and how far into the block. `began` is in order.

    >>> block, outage, offset = in_blocks(np.array([1, 4, 6]), starts=np.array([3, 0]), length=4)
    >>> block.tolist(), outage.tolist(), offset.tolist()
    ([0, 0, 1], [1, 2, 0], [1, 3, 1])
    """
    first = began.searchsorted(starts)
    block, outage = ranges(first, began.searchsorted(starts + length) - first)
    return block, outage, began[outage] - starts[block]  # type: ignore[return-value]


# Where blocks are joined, or causes are common, an outage may find its unit down. There are three ways out.


def queued(unit: Ints, failed: Floats, lengths: Floats, reach: float) -> Drawn:
    """It waits for the repair. No downtime is lost, and a longer trial still begins with the shorter one."""
    order = np.argsort(unit, kind="stable")
    unit, failed, lengths = unit[order], failed[order], lengths[order]
    busy = np.cumsum(lengths + SECOND) - (lengths + SECOND)
    busy -= busy[unit.searchsorted(unit)]
    slack = failed - busy
    in_lanes = slack + unit * reach
    largest_so_far = np.maximum.accumulate(np.arange(len(unit)) * (in_lanes == np.maximum.accumulate(in_lanes)))
    failed = busy + slack[largest_so_far]
    return Drawn(unit, failed, failed + lengths, reach)


def moved(unit: Ints, failed: Ints, repaired: Ints, units: int, random: Generator) -> tuple[Ints, Ints, Ints]:
    """It moves to another unit, so that clusters keep their times. If none is found up, it joins the one under way."""
    stride = int(repaired.max(initial=0)) + 1
    for tries_left in reversed(range(_TRIES_AT_A_FREE_UNIT + 1)):
        order = np.argsort(unit, kind="stable")
        lane = unit[order] * stride
        down_until = np.maximum.accumulate(lane + repaired[order])
        clashes = lane + failed[order] <= np.append(-1, down_until)[:-1]
        if not clashes.any():
            return unit, failed, repaired
        if tries_left:
            unit[order[clashes]] = random.integers(units, size=np.count_nonzero(clashes))
    firsts = np.flatnonzero(~clashes)
    repaired[order[firsts]] = np.maximum.reduceat(repaired[order], firsts)
    kept = np.sort(order[firsts])
    return unit[kept], failed[kept], repaired[kept]


def merged(first: Drawn, second: Drawn) -> Drawn:
    """It joins the outage under way."""
    unit = np.tile(np.concatenate([first.unit, second.unit]), 2)
    times = np.concatenate([first.failed, second.failed, first.repaired, second.repaired])
    order = np.lexsort((times, unit))
    step = np.where(order < len(order) // 2, 1, -1)
    depth = np.cumsum(step)
    opening, closing = order[(step == 1) & (depth == 1)], order[depth == 0]
    return Drawn(unit[opening], times[opening], times[closing], min(first.reach, second.reach))
