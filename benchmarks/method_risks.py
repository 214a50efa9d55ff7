"""How often `exponential` and `bounded` are wrong at a stated 5%, in worlds that meet their assumptions.

    python benchmarks/method_risks.py [--runs 1000] [CASE ...]

The checks are those of `stream-monitor calibrate`. The precision rule of `bounded` is given three times as long.
"""

import argparse
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.model.arrays import Floats
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR
from stream_monitor.studies.calibration.checks import checks_at, scenario_for, score_run
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.distributions import CONSTANT, Resampled
from stream_monitor.studies.worlds.processes import Independent
from stream_monitor.studies.worlds.world import World

_BATCH = 50


class Case(NamedTuple):
    settings: TrialSettings
    world: World
    mission_hours: int = 0


def _bounded(longest: float) -> TrialSettings:
    """Simulated times are rounded to the millisecond. Units fail apart, so no failures need be joined."""
    return TrialSettings(method="bounded", max_outage=round(longest) + 1, common_cause_window=0)


_EXPONENTIAL = TrialSettings(method="exponential")
_ONE_IN_TWENTY = World(Independent(repair=Resampled(np.array([48.0] + [32 / 19] * 19))))  # hours, with a mean of 4
_ALL_LONGEST = World(Independent(repair=CONSTANT))

CASES = {
    "exponential-1": Case(_EXPONENTIAL, World()),
    "exponential-40": Case(_EXPONENTIAL, World(units=40)),
    "exponential-1-8h": Case(_EXPONENTIAL, World(), 8),
    "exponential-40-200h": Case(_EXPONENTIAL, World(units=40), 200),
    "exponential-3000-8h": Case(_EXPONENTIAL, World(units=3000), 8),
    "bounded-1": Case(_bounded(48 * HOUR), _ONE_IN_TWENTY),
    "bounded-40": Case(_bounded(48 * HOUR), replace(_ONE_IN_TWENTY, units=40)),
    "bounded-constant": Case(_bounded(4 * HOUR), _ALL_LONGEST),
    "bounded-1-8h": Case(_bounded(48 * HOUR), _ONE_IN_TWENTY, 8),
    "bounded-40-200h": Case(_bounded(48 * HOUR), replace(_ONE_IN_TWENTY, units=40), 200),
    "bounded-constant-8h": Case(_bounded(4 * HOUR), _ALL_LONGEST, 8),
}


def _score(task: tuple[str, range]) -> Floats:
    """By run and check: whether it was wrong, and its outages over the ideal."""
    name, runs = task
    base, world, hours = CASES[name]
    scenarios = []
    for check in checks_at(0.05, (1.5, 3.0), hours * HOUR or None):
        scenario = scenario_for(check, world, base)
        end = (scenario.settings.end or 0) * (3 if base.method == "bounded" and check.mistake == "miss" else 1)
        scenarios.append((check.mistake, replace(scenario, settings=structs.replace(scenario.settings, end=end))))
    randoms = (np.random.default_rng([zlib.crc32(name.encode()), run]) for run in runs)
    scores = np.array([score_run(world, scenarios, random) for random in randoms], dtype=np.float64)[:, :, :2]
    scores[:, :, 1] /= [scenario.ideal for _, scenario in scenarios]
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    print("| case | miss | accept, reject at 1.5 | at 3 | band | cost: miss, accept, reject at 1.5 |")
    print("|---" * 6 + "|")
    for name in options.cases or CASES:
        tasks = [(name, range(options.runs)[first : first + _BATCH]) for first in range(0, options.runs, _BATCH)]
        wrong, cost = np.concatenate(on_all_cores(_score, tasks, name)).mean(axis=0).T
        risks = "{:.1f} | {:.1f}, {:.1f} | {:.1f}, {:.1f} | {:.1f}".format(*100 * wrong)
        costs = "" if CASES[name].mission_hours else "{:.2f}, {:.2f}, {:.2f}".format(*cost)
        print(f"| {name} | {risks} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
