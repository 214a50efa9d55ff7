"""The papers' rules, with the delete-one jackknife. They hold only in the limit of very many cycles.

A cycle has a length Z, and a useful time U: its up time, less the mission. Completed cycles are pooled over the units,
in order of completion. With n of them, R is the mean of the pseudo-values of sum(U) / sum(Z), and s2 their variance.
With A0 and A1 for `unacceptable` and `target`, and d for `half_width`:

    precision   stop when n d^2 >= z^2 s2
    acceptance  S = n (A1 - A0) (R - (A0 + A1) / 2) / s2

Source: Sen and Bhattacharjee (1984), (4.22), (4.47) and section 5.

A unit fails every 100 hours, for 1 to 3 hours. After 30 outages, the interval rests on those alone:

>>> from stream_monitor import replay
>>> outages = [{"start": 100 * n, "end": 100 * n + 1 + n % 3} for n in range(1, 31)]
>>> plan = {"input": {"time_unit": "hours"}, "defaults": {"start": "1970-01-01", "method": "jackknife"}}
>>> (result,) = replay(outages, plan).results()
>>> "{availability:.2%}, from {availability_lower:.2%} to {availability_upper:.2%}".format(**result)
'98.00%, from 97.71% to 98.29%'
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.judged.history import repaired_spells
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import Caution, Rule
from stream_monitor.model.settings import TrialSettings
from stream_monitor.rules.looks import looks_among
from stream_monitor.rules.method import Assumption, Evidence, Method, ScreenedMethod
from stream_monitor.stats.delete_one import RunningDeleteOne, delete_one


class CompletedCycles(NamedTuple):
    completed: Ints
    useful: Floats  # U: the up time, less the mission
    lengths: Floats  # Z: the up time and the repair


class CycleMethod(Method):
    """What this method shares with "block-jackknife": all but the estimate and its variance."""

    assumes = Assumption.MANY_CYCLES
    reads = ("min_cycles",)
    known_as = "the jackknife"

    @classmethod
    def risk_statement(cls, settings: TrialSettings, claim: str, risk: str) -> str:
        return f"Equipment {claim} {risk} of very long trials, and more of short ones."

    @abstractmethod
    def estimates(self, counts: Ints) -> tuple[Floats, Floats]:
        """R and s2 from the first so many cycles. The counts ascend, from at least 2."""

    @property
    def fewest_incidents(self) -> int:
        return max(self.settings.min_cycles, 2)

    @cached_property
    def cycles(self) -> CompletedCycles:
        """Those that complete at one instant are in order of their units' names."""
        spells = self.history.spells
        repaired = repaired_spells(self.history)
        order = repaired[np.argsort(spells.ended[repaired], kind="stable")]
        order = order[spells.downtime[order] > 0]
        up = self.history.up_before[order].astype(np.float64)
        return CompletedCycles(
            spells.ended[order], np.maximum(up - (self.settings.mission or 0), 0), up + spells.downtime[order]
        )

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        return looks_among(self.cycles.completed[self.fewest_incidents - 1 :], after, through)

    def evidence(self, times: Ints) -> Evidence:
        counts = self.counts_at(times)
        estimate, variance, no_band = np.full((3, len(times)), np.nan)
        if (ready := counts >= self.fewest_incidents).any():
            estimate[ready], variance[ready] = self.estimates(counts[ready])
        variance[variance == 0] = np.nan
        margin = self.z * np.sqrt(variance / counts)
        score = self.lead(counts, estimate) / variance
        return Evidence(estimate, estimate - margin, estimate + margin, no_band, no_band, score, score)

    def counts_at(self, times: Ints) -> Ints:
        return self.cycles.completed.searchsorted(times, "right")

    def lead(self, counts: Ints, estimate: Floats) -> Floats:
        """S times s2."""
        bad, good = self.settings.unacceptable, self.settings.target
        if bad is None or good is None:
            return np.full(len(counts), np.nan)
        return counts * (good - bad) * (estimate - (bad + good) / 2)

    def warnings(self) -> Iterable[Caution]:
        message = (
            f'The stated risks of the method "{self.settings.method}" hold only with very many cycles for each unit. '
            "At the size of real trials it can pass bad equipment half the time, and fail a good young fleet every "
            'time. Unless a contract names this method, use "robust".'
        )
        return [Caution("large-sample-method", message)]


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
