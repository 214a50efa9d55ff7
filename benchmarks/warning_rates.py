"""How often each warning fires: on steady data in every world, and on data with its fault.

    python benchmarks/warning_rates.py [--runs 200] [--repairs WORLD=FILE ...] [--config PLAN] [--by-world]

Each steady trial is looked at after 30, 100, 300 and 1,000 outages. Its plan has a test at an odds ratio of 2.
"""

import argparse
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.times import DAY, NEVER
from stream_monitor.rules.methods.exponential import not_exponential
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.catalog import WORLDS, world_named
from stream_monitor.studies.worlds.repairs import read_repairs
from stream_monitor.studies.worlds.trial import SimulatedTrial
from stream_monitor.studies.worlds.world import World

SIZES = (30, 100, 300, 1000)
_CODES = ("failure-trend", "open-downtime", "lost-repair", "concentrated-downtime")
_FLEET = World(units=20)


def _codes(trial: SimulatedTrial, cuts: list[int]) -> list[set[str]]:
    engine = Trial("t", trial.settings(end=None, unacceptable=0.99 / 1.01, target=0.99))
    engine.add(trial.events())
    assessments = (engine.assess(cut=cut) for cut in cuts)
    return [{found.code for found in (*each.result.warnings, *not_exponential(each.history))} for each in assessments]


def _steady(task: tuple[str, World, int]) -> Counter[tuple[str, int]]:
    name, world, runs = task
    random, cuts = np.random.default_rng(zlib.crc32(name.encode())), [world.duration_of(size) for size in SIZES]
    found = (zip(SIZES, _codes(world.simulate(random, cuts[-1]), cuts), strict=True) for _ in range(runs))
    return Counter((code, size) for run in found for size, codes in run for code in codes)


def _thinned(
    random: Generator, outages: int, kept: Callable[[SimulatedTrial], object], world: World = _FLEET
) -> SimulatedTrial:
    trial = world.simulate(random, world.duration_of(outages))
    keep = random.random(len(trial.unit)) < np.asarray(kept(trial))
    return replace(trial, unit=trial.unit[keep], failed=trial.failed[keep], repaired=trial.repaired[keep])


def _left_open(random: Generator) -> SimulatedTrial:
    trial = _thinned(random, 300, lambda trial: (trial.unit > 0) | (trial.repaired < trial.end - 21 * DAY))
    unit, failed = np.append(trial.unit, 0), np.append(trial.failed, trial.end - 21 * DAY)
    return replace(trial, unit=unit, failed=failed, repaired=np.append(trial.repaired, NEVER))


FAULTS: dict[str, tuple[str, Callable[[Generator], SimulatedTrial]]] = {
    "failure-trend": (
        "the rate doubles halfway through 300 outages",
        lambda random: _thinned(random, 400, lambda trial: np.where(2 * trial.failed < trial.end, 0.5, 1)),
    ),
    "open-downtime": ("one of 300 outages has been open for three weeks", _left_open),
    "lost-repair": ("the same", _left_open),
    "concentrated-downtime": (
        "one unit in 20 fails 30 times as often, in 100 outages",
        lambda random: _thinned(random, 1224, lambda trial: np.where(trial.unit == 0, 1, 1 / 30)),
    ),
}


def _faulty(task: tuple[str, int]) -> float:
    code, runs = task
    random = np.random.default_rng(zlib.crc32(code.encode()))
    return sum(code in _codes(FAULTS[code][1](random), [NEVER])[0] for _ in range(runs)) / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--repairs", action="append", default=[], metavar="WORLD=FILE")
    parser.add_argument("--config", type=Path, help="a plan that maps an event log of repairs")
    parser.add_argument("--by-world", action="store_true")
    options = parser.parse_args()
    files, plan, runs = (pair.split("=", 1) for pair in options.repairs), load_plan(options.config), options.runs
    worlds = WORLDS | {name: world_named(name, read_repairs(Path(path), plan)) for name, path in files}
    worlds["exponential-40"] = World(units=40)
    tasks = [(name, world, runs) for name, world in worlds.items()]
    counts = dict(zip(worlds, on_all_cores(_steady, tasks, "Steady trials"), strict=True))
    caught = on_all_cores(_faulty, [(code, runs) for code in _CODES], "Faulty trials")

    def rates(code: str, name: str) -> list[float]:
        return [100 * counts[name][code, size] / runs for size in SIZES]

    for code, share in zip(_CODES, caught, strict=True):
        worst = sorted(worlds, key=lambda name: -max(rates(code, name)))
        mean = np.mean([rates(code, name) for name in worlds])
        print(f"{code}: {mean:.1f}% of steady looks; {share:.0%} where {FAULTS[code][0]}")
        for name in worst if options.by_world else worst[:3]:
            print(f"    {name}: {rates(code, name)}")
    print("not-exponential:")
    for name in worlds:
        print(f"    {name}: {rates('not-exponential', name)}")


if __name__ == "__main__":
    main()
