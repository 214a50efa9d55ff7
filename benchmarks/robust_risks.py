"""How often `robust` is wrong at a stated 5%, on real logs and in simulated worlds, and how long it takes.

    python benchmarks/robust_risks.py LOGS [--repairs FILE] [--runs 500] [--seed 1] [--method robust]
        [--only PART] [--name LOG_OR_WORLD]

LOGS is a folder with `fleets.toml`, a plan with one trial for each log, and NAME.csv.gz with `unit,start,end` for each.
FILE lists the compressor's repair times. docs/evidence/real-logs.md explains the tables.
"""

import argparse
import math
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Floats
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.offline.replay import replay_batches
from stream_monitor.rules.criteria.criterion import Verdict
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.method import Method, downtime_odds
from stream_monitor.rules.methods import method_for, method_named
from stream_monitor.studies.calibration.checks import SHORTEST_TRIAL, log_trial_length, rough_half_width
from stream_monitor.studies.calibration.truth import AnyWorld, Truth, mean_incident, truth_of
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.catalog import WORLDS, world_named
from stream_monitor.studies.worlds.distributions import Exponential, Size
from stream_monitor.studies.worlds.logs import LogWorld
from stream_monitor.studies.worlds.processes import Ear1, Independent
from stream_monitor.studies.worlds.world import World

GUARDS = (8, 24)  # max_outage, in mean incidents
RATIOS = (2, 4)
PARTS = ("weeks", "worlds", "happened")
TIMED = ("exponential", "heavy-tail", "bear1", "young-fleet", "common-cause", "ear1", "compressor", "repair-spells-10")
LENGTHS = {  # the odds of downtime at `unacceptable` over the true ones, and the odds ratio
    "at `unacceptable`, R = 2": (1, 2),
    "at `unacceptable`, R = 4": (1, 4),
    "at `target`, R = 2": (2, 2),
    "at `target`, R = 4": (4, 4),
    "five times worse than `unacceptable`, R = 2": (1 / 5, 2),
    "five times better than `target`, R = 2": (10, 2),
}

_BATCH = 50


@dataclass(frozen=True)
class Spells(Exponential):
    """Exponential times that switch between short and `factor` times as long, after `lasting` of them on average."""

    lasting: float = 10
    factor: float = 5

    def draw(self, random: Generator, size: Size) -> Floats:
        switches = random.random(size) < 1 / self.lasting
        long = (switches.cumsum(axis=-1) + random.integers(2, size=(*switches.shape[:-1], 1))) % 2
        return random.standard_exponential(size) * np.where(long, self.factor, 1) * 2 / (1 + self.factor)


HARDER = {
    "repair-spells-10": World(Independent(repair=Spells(10, 5))),
    "repair-spells-25": World(Independent(repair=Spells(25, 4))),
    "failure-spells-10": World(Independent(up=Spells(10, 4))),
    "bursty-six": World(Independent(Ear1(0.6), Ear1(0.5)), 6),
}


class Case(NamedTuple):
    part: str
    name: str
    logs: Path
    repairs: Path | None
    method: str
    seed: int


@cache
def real_log(folder: Path, name: str) -> History:
    plan = Plan(trials={name: load_plan(folder / "fleets.toml").trials[name]})
    monitor, _ = replay_batches(read_files([folder / f"{name}.csv.gz"], plan.input), plan)
    return monitor.assess(name).history


@cache
def set_up(case: Case) -> tuple[AnyWorld, int, dict[int, Truth]]:
    """The world, the length of a trial in it, and its truth for each `max_outage`."""
    if case.part == "worlds":
        world = _simulated_world(case)
        duration = world.duration_of(SHORTEST_TRIAL)
    else:
        world = LogWorld(real_log(case.logs, case.name), by_weeks=case.part == "weeks")
        duration = log_trial_length(world)
    settings = TrialSettings(method=case.method)
    mean = mean_incident(world, settings.common_cause_window)
    guards = GUARDS if "max_outage" in method_named(case.method).needs else GUARDS[:1]
    longest = [round(guard * mean) for guard in guards]
    return world, duration, {each: truth_of(world, replace(settings, max_outage=each)) for each in longest}


def _simulated_world(case: Case) -> World:
    if case.name == "compressor" and case.repairs:
        return world_named(case.name, np.loadtxt(case.repairs))
    if case.name == "large-fleet":
        return world_named(case.name, real_log(case.logs, "gpu-servers").spells.downtime.astype(np.float64))
    return HARDER.get(case.name) or world_named(case.name)


def acceptance(history: History, settings: TrialSettings, worse: float, ratio: float) -> Verdict:
    limits = replace(settings, unacceptable=1 / (1 + worse), target=1 / (1 + worse / ratio))
    return _decided(method_for(history, limits))


def _decided(method: Method) -> Verdict:
    (rule,) = method.settings.rules
    verdict = RULES[rule](method).verdict(-NEVER, method.history.until)
    assert verdict, "a rule that is open at the trial's end is inconclusive"
    return verdict


def _risks(history: History, settings: TrialSettings, truth: Truth) -> list[float]:
    """False accepts, false rejects, misses at those four verdicts, a miss at a stop, by the band, and two counts."""
    bad = [acceptance(history, settings, downtime_odds(truth.cut), ratio) for ratio in RATIOS]
    good = [acceptance(history, settings, downtime_odds(truth.whole) * ratio, ratio) for ratio in RATIOS]
    method = method_for(history, replace(settings, half_width=rough_half_width(truth.whole)))
    stop, watched = _decided(method), map(method.shared_evidence, method.looks(history.start, history.until))
    return [
        *(verdict.outcome == "accept" for verdict in bad),
        *(verdict.outcome == "reject" for verdict in good),
        *(truth.is_outside(verdict.interval.lower, verdict.interval.upper) for verdict in (*bad, *good, stop)),
        any(((each.band_lower > truth.cut) | (each.band_upper < truth.whole)).any() for each in watched),
        stop.outcome == "stop",
        good[0].outcome != "inconclusive",
    ]


def _lengths(history: History, settings: TrialSettings, truth: Truth) -> list[float]:
    """Equipment at `unacceptable` is so with its incidents cut, as for a false accept."""
    odds = (downtime_odds(truth.cut if times == 1 else truth.whole) * times for times, _ in LENGTHS.values())
    return [
        acceptance(history, settings, *each).time for each in zip(odds, (r for _, r in LENGTHS.values()), strict=True)
    ]


def _score(task: tuple[Case, range]) -> tuple[Floats, Floats]:
    """The risks by run and guard, and the lengths by run, in mean gaps between outages."""
    case, runs = task
    world, duration, truths = set_up(case)
    risks, lengths = [], []
    for run in runs:
        trial = world.simulate(np.random.default_rng([case.seed, zlib.crc32(case.name.encode()), run]), duration)
        history = trial.history()
        plans = [(trial.settings(method=case.method, max_outage=most), truth) for most, truth in truths.items()]
        risks.append([_risks(history, *plan) for plan in plans])
        lengths.append(_lengths(history, *plans[0]) if case.name in TIMED else [])
    return np.array(risks, dtype=np.float64), np.array(lengths) / duration * SHORTEST_TRIAL


def _risk_row(name: str, risks: Floats) -> str:
    shares = 100 * risks.mean(axis=0)
    columns = (shares[:, :2], shares[:, 2:4], shares[:, 4:8].max(axis=1), shares[:, 8], shares[:, 9])
    cells = [" / ".join(f"{share:.1f}" for share in column.ravel()) for column in columns]
    return f"| {name} | {' | '.join(cells)} | {shares[:, 10].min():.0f} | {shares[:, 11].min():.0f} |"


def _length_rows(lengths: list[Floats]) -> list[str]:
    means = np.array([each.mean(axis=0) for each in lengths])
    errors = np.array([each.std(axis=0) / math.sqrt(len(each)) for each in lengths]) / means
    overall = np.exp(np.log(means).mean(axis=0))
    error = overall * np.sqrt((errors**2).sum(axis=0)) / len(lengths)
    return [f"| {row} | {mean:.1f} ± {by:.1f} |" for row, mean, by in zip(LENGTHS, overall, error, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", type=Path, metavar="LOGS")
    parser.add_argument("--repairs", type=Path, metavar="FILE")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--method", default="robust")
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--name", action="append", help="only this log or world")
    options = parser.parse_args()
    logs = list(load_plan(options.logs / "fleets.toml").trials)
    worlds = [*WORLDS, *["compressor"] * bool(options.repairs), *["large-fleet"] * ("gpu-servers" in logs), *HARDER]
    batches = [range(options.runs)[first : first + _BATCH] for first in range(0, options.runs, _BATCH)]
    error = 100 * math.sqrt(0.05 * 0.95 / options.runs)
    print(f"{options.method}: {options.runs} runs with seed {options.seed}. A true 5% shows as 5 ± {error:.1f}.")

    for part in options.only or PARTS:
        print(f"\n| {part} | false accept | false reject | miss at a verdict | at a stop | band | stops | verdicts |")
        print("|---" * 8 + "|")
        timed = []
        for name in worlds if part == "worlds" else logs:
            if options.name and name not in options.name:
                continue
            case = Case(part, name, options.logs, options.repairs, options.method, options.seed)
            set_up(case)  # so that forked workers have it
            risks, lengths = zip(*on_all_cores(_score, [(case, runs) for runs in batches], name), strict=True)
            print(_risk_row(name, np.concatenate(risks)), flush=True)
            timed += [np.concatenate(lengths)] * (name in TIMED)
        if timed:
            print(
                f"\n| the equipment is | mean length in {len(timed)} worlds |\n|---|---|",
                *_length_rows(timed),
                sep="\n",
            )


if __name__ == "__main__":
    main()
