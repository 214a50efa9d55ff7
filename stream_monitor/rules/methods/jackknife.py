"""The papers' rules with the delete-one jackknife, for independent cycles."""

from functools import cached_property

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import Rule
from stream_monitor.rules.methods._cycles import CycleMethod
from stream_monitor.rules.screening import ScreenedMethod
from stream_monitor.stats.delete_one import RunningDeleteOne, delete_one


class Jackknife(CycleMethod, ScreenedMethod):
    """An exact value takes a pass over all cycles, so running sums first rule out nearly every look."""

    def estimates(self, counts: Ints) -> tuple[Floats, Floats]:
        _, useful, lengths = self.cycles
        exact = {count: delete_one(useful[:count], lengths[:count]) for count in set(counts.tolist())}
        estimate, variance = np.array([exact[count] for count in counts.tolist()]).T
        return estimate, variance

    def might_decide(self, rule: Rule, times: Ints) -> Flags:
        counts = self.counts_at(times)
        hopeful = counts >= self.fewest_incidents
        if hopeful.any():
            hopeful[hopeful] = self._within_reach(rule, counts[hopeful])
        return hopeful

    def _within_reach(self, rule: Rule, counts: Ints) -> Flags:
        least, most, variance = self._running.bracket(counts)
        if rule == "precision":
            return counts * (self.settings.half_width or 0.0) ** 2 >= self.z**2 * variance
        might_accept = self.lead(counts, most) >= self.accept_at * variance
        return might_accept | (self.lead(counts, least) <= self.reject_at * variance)

    @cached_property
    def _running(self) -> RunningDeleteOne:
        return RunningDeleteOne(self.cycles.useful, self.cycles.lengths)
