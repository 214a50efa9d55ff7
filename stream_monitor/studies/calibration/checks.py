"""The checks of the study. Each is a plan whose wrong answer is known, and is scored on a simulated trial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.random import Generator

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.method import Method, downtime_odds
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.calibration.truth import AnyWorld, Truth, truth_of
from stream_monitor.studies.worlds.logs import WEEK, LogWorld

Mistake = Literal["miss", "false accept", "false reject", "band"]

_PRECISION_OUTAGES = 300
SHORTEST_TRIAL = 1350  # outages
_SHORTEST_FROM_A_LOG = 26 * WEEK
_IDEALS_IN_A_TRIAL = 8
_USUAL_ODDS_RATIO = 1.5  # sets the trial's length for the checks that have none


class Check(Struct, frozen=True):
    mistake: Mistake
    risk: float
    odds_ratio: float | None = None  # of downtime, between `unacceptable` and `target`
    mission: int | None = None


@dataclass(frozen=True, slots=True)
class Scenario:
    """A check in one world. The trial starts at 0."""

    settings: TrialSettings
    truth: Truth
    ideal: float | None  # the outages that a statistician who knew the world's variance would need; None for a log


def checks_at(risk: float, odds_ratios: tuple[float, ...], mission: int | None = None) -> list[Check]:
    mistakes: tuple[Mistake, ...] = ("false accept", "false reject")
    tests = [Check(mistake, risk, ratio, mission) for ratio in odds_ratios for mistake in mistakes]
    return [Check("miss", risk, None, mission), *tests, Check("band", risk, None, mission)]


def scenario_for(check: Check, world: AnyWorld, base: TrialSettings) -> Scenario:
    settings = replace(base, start=0, units=world.units, mission=check.mission, confidence=1 - check.risk)
    truth = truth_of(world, settings)
    if isinstance(world, LogWorld):  # its variance is too ill known to size a trial by
        end, half_width = log_trial_length(world, base.min_duration), rough_half_width(truth.whole)
        ideal = None
    else:
        ideal = _ideal_test(world.variance, check.risk, check.odds_ratio or _USUAL_ODDS_RATIO)
        end = world.duration_of(max(SHORTEST_TRIAL, _IDEALS_IN_A_TRIAL * ideal))
        z = NormalDist().inv_cdf(1 - check.risk / 2)
        half_width = z * truth.whole * (1 - truth.whole) * math.sqrt(world.variance / _PRECISION_OUTAGES)
        ideal = ideal if check.odds_ratio else _PRECISION_OUTAGES
    if check.odds_ratio is None:
        return Scenario(replace(settings, end=end, half_width=half_width), truth, ideal)
    if check.mistake == "false accept":
        bad, good = truth.cut, 1 / (1 + downtime_odds(truth.cut) / check.odds_ratio)
    else:
        bad, good = 1 / (1 + downtime_odds(truth.whole) * check.odds_ratio), truth.whole
    settings = replace(settings, consumer_risk=check.risk, producer_risk=check.risk)
    return Scenario(replace(settings, end=end, unacceptable=bad, target=good), truth, ideal)


def log_trial_length(world: LogWorld, min_duration: int = 0) -> int:
    return world.allowed(max(world.duration_of(SHORTEST_TRIAL), _SHORTEST_FROM_A_LOG, 2 * min_duration))


def rough_half_width(availability: float) -> float:
    """Half the unavailability, which even a short and uneven log can reach."""
    return min(availability, 1 - availability) / 2


def _ideal_test(variance: float, risk: float, odds_ratio: float) -> float:
    """Wald's mean sample size, with both risks alike and the truth at either limit."""
    return (1 - 2 * risk) * math.log(1 / risk - 1) * 2 * variance / math.log(odds_ratio) ** 2


class Score(NamedTuple):
    """The band never stops, so it has NaN for all but `wrong`."""

    wrong: float  # 0 or 1; NaN where the method has nothing to check
    outages: float = math.nan  # at the stop
    duration: float = math.nan
    undecided: float = math.nan  # 1 if the trial ended first


def score_run(world: AnyWorld, scenarios: Sequence[tuple[Mistake, Scenario]], random: Generator) -> list[Score]:
    history = world.simulate(random, max(scenario.settings.end or 0 for _, scenario in scenarios)).history()
    return [score(history, mistake, scenario) for mistake, scenario in scenarios]


def score(history: History, mistake: Mistake, scenario: Scenario) -> Score:
    method, end = method_for(history, scenario.settings), scenario.settings.end or history.until
    if mistake == "band":
        return Score(_band_loses(method, scenario.truth, end))
    verdict = RULES["precision" if mistake == "miss" else "acceptance"](method).verdict(-NEVER, end)
    assert verdict, "a rule that is open at the trial's end is inconclusive"
    undecided = verdict.outcome == "inconclusive"
    if mistake == "miss":
        overdue = undecided and scenario.ideal is not None  # the trial was then long enough for any sound rule
        wrong = overdue or scenario.truth.is_outside(verdict.interval.lower, verdict.interval.upper)
    else:
        wrong = verdict.outcome == ("accept" if mistake == "false accept" else "reject")
    return Score(wrong, verdict.outages, verdict.time, undecided)


def _band_loses(method: Method, truth: Truth, end: int) -> float:
    seen = False
    for times in filter(len, method.looks(method.history.start, end)):
        evidence = method.evidence(times)
        if ((evidence.band_lower > truth.cut) | (evidence.band_upper < truth.whole)).any():
            return 1.0
        seen |= not np.isnan(evidence.band_lower).all()
    return 0.0 if seen else np.nan
