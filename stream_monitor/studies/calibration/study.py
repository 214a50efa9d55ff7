"""Every check in every world, over many runs."""

import math
import zlib
from collections.abc import Mapping
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import format_duration
from stream_monitor.stats.estimate import clopper_pearson
from stream_monitor.studies.calibration.checks import Check, Mistake, Scenario, checks_at, scenario_for, score_run
from stream_monitor.studies.calibration.own_log import LogFacts, OwnLog
from stream_monitor.studies.calibration.truth import AnyWorld, mean_incident
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.logs import LogWorld

CONFIDENCE = 0.95  # of `CheckResult.wrong_range`

_RUNS_IN_A_TASK = 20
_RAREST_SUCCESS = 0.1


class Design(Struct, frozen=True, kw_only=True):
    method: str
    runs: int = 1000  # in each world
    seed: int = 0
    risks: tuple[float, ...] = (0.05, 0.01)
    odds_ratios: tuple[float, ...] = (1.5, 2.0, 3.0)
    mission: int | None = None  # the checks at the first risk are repeated for it
    max_outage: int | None = None
    guard: float | None = None  # where `max_outage` is not given, it is so many times each world's mean incident
    common_cause_window: int = TrialSettings().common_cause_window
    min_duration: int = 0

    @property
    def sections(self) -> list[list[Check]]:
        plain = [checks_at(risk, self.odds_ratios) for risk in self.risks]
        return [*plain, checks_at(self.risks[0], self.odds_ratios, self.mission)] if self.mission else plain


class CheckResult(Struct, frozen=True, kw_only=True):
    world: str
    check: Check
    wrong: float | None  # the share of runs; None for the band of a method that has none
    wrong_range: tuple[float, float] | None  # where the share of endless runs may lie
    mean_outages: float | None
    cost: float | None  # mean_outages over the ideal, which is not known for a mission or a log
    mean_duration: float | None
    undecided: float | None  # the share of runs that reached `trial_length` with no verdict
    trial_length: int
    max_outage: int | None
    truth: float
    cut_truth: float  # with incidents cut at `max_outage`, if the method's claim is about that; otherwise `truth`


class Calibration(Struct, frozen=True):
    design: Design
    findings: tuple[CheckResult, ...]
    log: LogFacts | None = None  # where the worlds are a user's log, drawn in two ways

    @property
    def worlds(self) -> list[str]:
        return list(dict.fromkeys(result.world for result in self.findings))

    def of(self, check: Check) -> list[CheckResult]:
        """One for each of `worlds`."""
        return [result for result in self.findings if result.check == check]

    def overall_cost(self, risk: float, odds_ratio: float) -> float:
        """The geometric mean over the worlds, and over the miss and the two false verdicts."""
        findings = [result for check in checks_at(risk, (odds_ratio,)) for result in self.of(check)]
        return geometric_mean(result.cost for result in findings if result.cost)


class _WorldRuns(NamedTuple):
    seed: int
    name: str
    world: AnyWorld
    scenarios: list[tuple[Mistake, Scenario]]
    runs: range


def run_study(design: Design, worlds: Mapping[str, AnyWorld]) -> Calibration:
    checks = [check for section in design.sections for check in section]
    batches = [range(design.runs)[first : first + _RUNS_IN_A_TASK] for first in range(0, design.runs, _RUNS_IN_A_TASK)]
    scenarios = {name: _scenarios(design, checks, name, world) for name, world in worlds.items()}
    tasks = [_WorldRuns(design.seed, name, worlds[name], scenarios[name], runs) for name in worlds for runs in batches]
    scores = np.concatenate(on_all_cores(_score_runs, tasks, "Simulating trials"))
    findings = [
        _result(name, check, scenario, of_world[:, column])
        for name, of_world in zip(worlds, np.split(scores, len(worlds)), strict=True)
        for column, (check, (_, scenario)) in enumerate(zip(checks, scenarios[name], strict=True))
    ]
    return Calibration(design, tuple(findings))


def study_log(design: Design, log: OwnLog) -> Calibration:
    """Both ways of drawing get one `max_outage`, which by default is the log's longest incident."""
    if design.guard:
        design = replace(design, max_outage=max(round(design.guard * log.facts.mean_incident), 1))
    elif design.max_outage is None:
        design = replace(design, max_outage=log.facts.longest_incident)
    design = replace(design, common_cause_window=log.settings.common_cause_window, min_duration=log.min_duration)
    return replace(run_study(design, log.worlds), log=log.facts)


def _scenarios(design: Design, checks: list[Check], name: str, world: AnyWorld) -> list[tuple[Mistake, Scenario]]:
    window, max_outage = design.common_cause_window, design.max_outage
    if design.guard and max_outage is None:
        max_outage = max(round(design.guard * mean_incident(world, window)), 1)
    base = TrialSettings(
        method=design.method, max_outage=max_outage, common_cause_window=window, min_duration=design.min_duration
    )
    if design.mission and world.interval_reliability(design.mission) < _RAREST_SUCCESS:
        where = "the log" if isinstance(world, LogWorld) else name
        raise InputError(f"a mission of {format_duration(design.mission)} is too long: in {where} it seldom succeeds")
    return [(check.mistake, scenario_for(check, world, base)) for check in checks]


def _score_runs(task: _WorldRuns) -> Floats:
    seed, name, world, scenarios, runs = task
    seeds = ([seed, zlib.crc32(name.encode()), run] for run in runs)
    return np.array([score_run(world, scenarios, np.random.default_rng(each)) for each in seeds], dtype=np.float64)


def _result(name: str, check: Check, scenario: Scenario, scores: Floats) -> CheckResult:
    wrong = scores[:, 0]
    share = None if np.isnan(wrong).all() else float(np.nansum(wrong)) / len(wrong)
    outages, duration, undecided = (None if math.isnan(mean) else mean for mean in scores[:, 1:].mean(axis=0).tolist())
    return CheckResult(
        world=name,
        check=check,
        wrong=share,
        wrong_range=None if share is None else clopper_pearson(share, len(wrong), CONFIDENCE),
        mean_outages=outages,
        cost=outages / scenario.ideal if outages is not None and scenario.ideal and not check.mission else None,
        mean_duration=duration,
        undecided=undecided,
        trial_length=scenario.settings.end or 0,
        max_outage=scenario.settings.max_outage,
        truth=scenario.truth.whole,
        cut_truth=scenario.truth.cut,
    )
