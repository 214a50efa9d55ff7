"""Many runs of each case, on all cores, with the most where the answer is least sure.

Run number i has the same random numbers in every case, so differences between cases are surer than their errors say.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.model.results import Rule
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.planner.approximations import Formulas
from stream_monitor.studies.planner.runs import Run, Setup
from stream_monitor.studies.planner.truth import Truth

ENDINGS = np.dtype(
    [(name, bool) for name in ("accepted", "rejected", "inconclusive", "unfinished", "forced", "missed")]
    + [("outages", float), ("length", float)]
)
Endings = np.ndarray[tuple[int], np.dtype[np.void]]

_FEWEST_RUNS, _RUNS_IN_A_TASK = 8, 50
_OUTAGES_IN_A_RUN = (100_000, 1_000_000)  # a run is given up at ten times the ideal, within these limits
_OVERHEAD = 1000  # a run costs as much as this many more outages


class Effort(NamedTuple):
    """The runs to begin with, the most outages to spend, and the standard errors to aim at."""

    runs: int
    outages: int
    probability: float = math.inf
    length: float = math.inf  # relative


FULL = Effort(200, 10_000_000, probability=0.01, length=0.025)
SIZING = Effort(200, 1_000_000)
ROUGH = Effort(100, 500_000)


@dataclass(frozen=True)
class Case:
    setup: Setup
    truth: Truth
    rule: Rule
    effort: Effort = FULL

    @property
    def formulas(self) -> Formulas:
        return Formulas(self.truth, self.setup.settings, self.setup.units * self.setup.open_share)

    @property
    def unit_time(self) -> float:
        """The calendar time in which one unit has an outage that counts."""
        return self.truth.unit_time / self.setup.open_share

    @property
    def ideal(self) -> float:
        return (self.formulas.wald() if self.rule == "acceptance" else self.formulas.fixed_precision()).mean_outages

    @property
    def first_cut(self) -> int:
        guess = (3 * self.ideal + 60) * self.unit_time / self.setup.units
        return int(min(max(guess, 1.1 * self.setup.settings.min_duration), self.last_cut))

    @property
    def last_cut(self) -> int:
        failures = np.clip(10 * self.ideal * self.unit_time / self.truth.equipment.cycle, *_OUTAGES_IN_A_RUN)
        enough = failures * self.truth.equipment.cycle / self.setup.units + self.setup.settings.min_duration
        most = _OUTAGES_IN_A_RUN[1] * self.truth.equipment.cycle / self.setup.units
        return max(1, int(min(enough, most, self.setup.longest, self.setup.allowed)))

    @property
    def may_run_long(self) -> bool:
        """The length of `bounded` follows its promise, and not the ideal, so a few runs must show it first."""
        return self.setup.settings.method == "bounded"

    def runs_within(self, outages: int, length: float) -> int:
        """How many runs of this length the work of so many outages pays for."""
        each = length * self.setup.units / self.truth.equipment.cycle + self.setup.units / 2 + _OVERHEAD
        return max(_FEWEST_RUNS, int(outages / each))


class _Task(NamedTuple):
    case: Case
    seed: int
    runs: range
    first_cut: int


@dataclass(frozen=True)
class Sampler:
    seed: int = 0
    runs: int | None = None  # for every case, in place of as many as it needs

    def endings(self, cases: Sequence[Case], description: str) -> list[Endings]:
        found = [np.empty(0, ENDINGS) for _ in cases]
        while tasks := [(at, task) for at, case in enumerate(cases) for task in self._tasks(case, found[at])]:
            done = on_all_cores(_simulate, [task for _, task in tasks], description)
            for (at, _), endings in zip(tasks, done, strict=True):
                found[at] = np.concatenate([found[at], endings])
        return found

    def _tasks(self, case: Case, found: Endings) -> list[_Task]:
        wanted = 2 * math.ceil((self.runs or _runs_needed(case, found)) / 2)
        if wanted <= 1.15 * len(found):  # another round would not pay for itself
            return []
        first_cut = int(np.quantile(found["length"], 0.93)) if len(found) else case.first_cut
        step = min(_RUNS_IN_A_TASK, case.runs_within(200_000, first_cut))
        firsts = range(len(found), wanted, step)
        return [_Task(case, self.seed, range(first, min(first + step, wanted)), first_cut) for first in firsts]


def error_of_mean(values: Floats, unseen: float = 0.0) -> float:
    """Runs come in pairs that may not be independent. `unseen` is the size of one more surprise to allow for."""
    pairs = values.reshape(-1, 2).mean(axis=1)
    return math.sqrt((pairs.var() + (unseen / 2) ** 2 / len(pairs)) / (len(pairs) - 1))


def largest_chance_error(endings: Endings) -> float:
    chances = ("accepted", "rejected", "inconclusive", "forced", "missed")
    return max(error_of_mean(endings[name], unseen=1) for name in chances)


def _runs_needed(case: Case, found: Endings) -> int:
    effort = case.effort
    if len(found) <= _FEWEST_RUNS and case.may_run_long:
        return (
            _FEWEST_RUNS
            if not len(found)
            else min(effort.runs, case.runs_within(effort.outages, found["length"].mean()))
        )
    if not len(found):
        return min(effort.runs, case.runs_within(effort.outages, case.first_cut))
    of_lengths = max(error_of_mean(found[name]) / max(found[name].mean(), 1) for name in ("outages", "length"))
    excess = max(largest_chance_error(found) / effort.probability, of_lengths / effort.length)
    return min(math.ceil(len(found) * excess**2), case.runs_within(effort.outages, found["length"].mean()))


def _simulate(task: _Task) -> Endings:
    case, last_cut = task.case, task.case.last_cut
    endings = []
    for number in task.runs:
        verdict = Run(case.truth.equipment, case.setup, task.seed, number).verdict(case.rule, task.first_cut, last_cut)
        outcome, interval = verdict.outcome, verdict.interval
        unfinished = outcome == "inconclusive" and last_cut < case.setup.allowed
        missed = outcome == "stop" and not (interval.lower or 0) <= case.truth.availability <= (interval.upper or 0)
        flags = outcome == "accept", outcome == "reject", outcome == "inconclusive", unfinished, verdict.forced, missed
        endings.append((*flags, verdict.outages, verdict.time - case.setup.start))
    return np.array(endings, ENDINGS)
