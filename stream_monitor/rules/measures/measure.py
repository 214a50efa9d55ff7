"""What a measure must provide, and how a limit on it is judged. Figures and levels are exact fractions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.criteria import CriterionSettings, FigureKind, Limit
from stream_monitor.model.results import PeriodForecast
from stream_monitor.model.times import NEVER
from stream_monitor.rules.measures.scope import Cells, Scope

Condition = Callable[[Cells, Ints], Flags]  # of each cell, at a time of its own


def margin(figures: Ratios, limit: Limit, levels: Ratios) -> Ratios:
    """1 on the good side of the level, 0 on it, and -1 on the bad side."""
    return figures.compared(levels) if limit.is_floor else levels.compared(figures)


def meets(figures: Ratios, limit: Limit, levels: Ratios) -> Flags:
    """What has no figure, or no level, misses no limit."""
    margins = margin(figures, limit, levels)
    met: Flags = (margins.numerator >= limit.is_strict) | ~margins.is_known
    return met


class Measure(ABC):
    """A measure applied to one criterion's scope. The class describes it to the plan and to every output."""

    name: ClassVar[str]
    label: ClassVar[str]  # in a sentence
    kind: ClassVar[FigureKind]
    higher_is_better: ClassVar[bool]
    needs: ClassVar[tuple[str, ...]] = ()  # keys of the criterion that it alone takes
    can_fail_early: ClassVar[bool] = False  # even in a period that has no end
    bears_damages: ClassVar[bool] = False  # by the point, or by steps
    is_weighted: ClassVar[bool] = False  # it needs the trial's `capacity`, and its scope counts capacity-hours

    def __init__(self, scope: Scope, criterion: CriterionSettings, end: int) -> None:
        """`end` is the trial's, or NEVER."""
        self.scope = scope
        self.criterion = criterion
        self.end = end

    @property
    def limit(self) -> Limit:
        assert self.criterion.limit, "a sequential test asks only for figures"
        return self.criterion.limit

    @abstractmethod
    def figure(self, cells: Cells, times: Ints) -> Ratios:
        """From the time, and the outages that began, in each cell before then."""

    def meets(self, figures: Ratios, cells: Cells) -> Flags:
        return meets(figures, self.limit, cells.level)

    def settled_at(self, cells: Cells) -> Ints:
        """When nothing can change each cell's figure any more."""
        return cells.end

    def judge(self, cells: Cells, through: int) -> tuple[Ints, Ints]:
        """The instant at which each cell missed the limit, and that at which it met it; NEVER unless by `through`.

        Only the earliest miss and the latest meeting of each period need be exact.
        """
        times = np.minimum(cells.end, through)
        settled = self.settled_at(cells)
        settled = np.where(settled <= through, settled, NEVER)
        is_met = self.meets(self.figure(cells, times), cells) | (np.add(*self.scope.time_by(cells, times)) == 0)
        missed = np.minimum(np.where(is_met, NEVER, settled), self.missed_early(cells, through))
        return missed, np.where(missed < NEVER, NEVER, settled)

    def missed_early(self, cells: Cells, through: int) -> Ints | int:
        return NEVER

    def budget(self, cells: Cells, now: int) -> Floats | None:
        """The downtime that each cell can still take, where that has a meaning. NaN where no more can come."""
        return None

    def spent(self, cells: Cells, now: int) -> Floats:
        """The downtime that each cell has taken, in the terms of its budget."""
        return self.scope.time_by(cells, np.full(len(cells.row), now))[1].astype(np.float64)

    def forecast(self, cells: Cells, now: int) -> PeriodForecast | None:
        """For the cells of the period that `now` is in."""
        return None

    def _first_missed(self, cells: Cells, through: int) -> Ints:
        """For a figure that only gets worse: when it first shows a miss."""

        def lost(some: Cells, times: Ints) -> Flags:
            return ~self.meets(self.figure(some, times), some) & self.scope.has(some)

        now = np.minimum(cells.end, through)
        missed, over = np.full(len(now), NEVER), lost(cells, now)
        missed[over] = deciding_instants(lost, cells.take(over), cells.start[over], now[over], latest=False)
        return missed


def first_instant(holds: Condition, cells: Cells, low: Ints, high: Ints) -> Ints:
    """By bisection. The condition holds at `high`, and goes on holding once it does."""
    while (low < high).any():
        middle = low + (high - low) // 2
        holding = holds(cells, middle)
        low, high = np.where(holding, low, np.minimum(middle + 1, high)), np.where(holding, middle, high)
    return high


def deciding_instants(holds: Condition, cells: Cells, low: Ints, high: Ints, *, latest: bool) -> Ints:
    """For each cell, the earliest or the latest `first_instant` in its period.

    As in quickselect, each round bisects one cell of a period, and keeps only those that beat it.
    """
    found, left = np.full(cells.period.max(initial=-1) + 1, NEVER), np.arange(len(low))
    picking = np.random.default_rng(0)  # the answer does not depend on it, only the number of rounds
    while len(left):
        of_period = np.full(len(found), -1)
        shuffled = picking.permutation(left)
        of_period[cells.period[shuffled]] = shuffled
        picked = of_period[of_period >= 0]
        found[cells.period[picked]] = first_instant(holds, cells.take(picked), low[picked], high[picked])
        left = left[left != of_period[cells.period[left]]]
        trial = found[cells.period[left]] - (not latest)
        by_then = (trial >= low[left]) & holds(cells.take(left), np.clip(trial, low[left], high[left]))
        left = left[by_then != latest]
    return found[cells.period]
