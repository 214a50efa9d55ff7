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

_FIRST_RUNS, _FEWEST_RUNS, _RUNS_IN_A_TASK = 60, 8, 60
_OUTAGES_IN_A_RUN = (100_000, 1_000_000)  # a run is given up at ten times the ideal, within these limits
_OVERHEAD = 1000  # a run costs as much as this many more outages


class Effort(NamedTuple):
    """The standard errors to aim at, and the most outages to spend on that."""

    probability: float
    length: float  # relative
    outages: int


FULL = Effort(0.011, 0.025, 8_000_000)
SIZING = Effort(1, 0.03, 1_000_000)
ROUGH = Effort(0.04, 0.07, 300_000)


@dataclass(frozen=True)
class Case:
    setup: Setup
    truth: Truth
    rule: Rule
    effort: Effort = FULL

    @property
    def formulas(self) -> Formulas:
        return Formulas(self.truth, self.setup.settings, self.setup.units)

    @property
    def ideal(self) -> float:
        return (self.formulas.wald() if self.rule == "acceptance" else self.formulas.fixed_precision()).mean_outages

    @property
    def first_cut(self) -> int:
        guess = (3 * self.ideal + 60) * self.truth.unit_time / self.setup.units
        return int(min(max(guess, 1.1 * self.setup.settings.min_duration), self.last_cut))

    @property
    def last_cut(self) -> int:
        failures = np.clip(10 * self.ideal * self.truth.unit_time / self.truth.equipment.cycle, *_OUTAGES_IN_A_RUN)
        enough = failures * self.truth.equipment.cycle / self.setup.units + self.setup.settings.min_duration
        most = _OUTAGES_IN_A_RUN[1] * self.truth.equipment.cycle / self.setup.units
        return max(1, int(min(enough, most, self.setup.longest, self.setup.allowed)))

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
        wanted = self.runs or _runs_needed(case, found)
        if wanted <= 1.15 * len(found):  # another round would not pay for itself
            return []
        first_cut = int(np.quantile(found["length"], 0.93)) if len(found) else case.first_cut
        step = min(_RUNS_IN_A_TASK, case.runs_within(200_000, first_cut))
        firsts = range(len(found), wanted, step)
        return [_Task(case, self.seed, range(first, min(first + step, wanted)), first_cut) for first in firsts]


def chance_error(happened: Floats) -> float:
    """The standard error of a share. It is not 0 for what was never seen."""
    share = (happened.sum() + 1) / (len(happened) + 2)
    return math.sqrt(share * (1 - share) / len(happened))


def largest_chance_error(endings: Endings) -> float:
    return max(chance_error(endings[name]) for name in ("accepted", "rejected", "inconclusive", "forced", "missed"))


def _runs_needed(case: Case, found: Endings) -> int:
    if not len(found):
        return min(_FIRST_RUNS, case.runs_within(case.effort.outages, case.first_cut))
    spread = max(found[name].std() / max(found[name].mean(), 1) for name in ("outages", "length"))
    for_chances = len(found) * (largest_chance_error(found) / case.effort.probability) ** 2
    needed = math.ceil(max(for_chances, (spread / case.effort.length) ** 2))
    # A first estimate of what is needed is rough, so it is not trusted far.
    return min(needed, 5 * len(found), case.runs_within(case.effort.outages, found["length"].mean()))


def _simulate(task: _Task) -> Endings:
    case, last_cut = task.case, task.case.last_cut
    endings = []
    for number in task.runs:
        verdict = Run(case.truth.equipment, case.setup, (task.seed, number)).verdict(
            case.rule, task.first_cut, last_cut
        )
        outcome, interval = verdict.outcome, verdict.interval
        unfinished = outcome == "inconclusive" and last_cut < case.setup.allowed
        missed = outcome == "stop" and not (interval.lower or 0) <= case.truth.availability <= (interval.upper or 0)
        flags = outcome == "accept", outcome == "reject", outcome == "inconclusive", unfinished, verdict.forced, missed
        endings.append((*flags, verdict.outages, verdict.time - case.setup.start))
    return np.array(endings, ENDINGS)
