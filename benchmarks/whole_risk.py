"""How often a verdict is wrong about the whole availability, on real logs as they happened, at a stated 5%.

    python benchmarks/whole_risk.py LOGS... [--runs 200] [--seed 1]

Each folder is laid out as for robust_risks.py. docs/evidence/real-logs.md explains the table.
"""

import argparse
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from robust_risks import RATIOS, acceptance, real_log

from stream_monitor.inputs.plan import load_plan
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Floats
from stream_monitor.model.settings import DEFAULT_SETTINGS
from stream_monitor.model.times import round_up
from stream_monitor.rules.method import downtime_odds
from stream_monitor.studies.calibration.checks import log_trial_length
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.logs import LogWorld

_BATCH = 25


@cache
def set_up(folder: Path, name: str) -> tuple[LogWorld, float, dict[str, tuple[str, int | None]]]:
    """The world, its true odds of downtime, and each plan's method and `max_outage`."""
    history, window = real_log(folder, name), DEFAULT_SETTINGS.common_cause_window
    world, incidents = LogWorld(history, by_weeks=False), Incidents(history, window)
    pilot = incidents.downtime[incidents.began < (history.start + history.until) // 2]
    plans = {
        "the first half's longest": ("robust", round_up(float(pilot.max()))),
        "8 times its mean": ("robust", round(8 * pilot.mean())),
        "`calibrated`": ("calibrated", None),
    }
    return world, downtime_odds(world.availability), plans


def _score(task: tuple[Path, str, int, range]) -> Floats:
    """By run, plan and odds ratio: a false accept, a false reject, and at `target` the length and a verdict."""
    folder, name, seed, runs = task
    world, odds, plans = set_up(folder, name)
    scores = np.zeros((len(runs), len(plans), len(RATIOS), 4))
    for row, run in enumerate(runs):
        trial = world.simulate(np.random.default_rng([seed, zlib.crc32(name.encode()), run]), log_trial_length(world))
        history = trial.history()
        for column, (method, max_outage) in enumerate(plans.values()):
            settings = replace(trial.settings(), method=method, max_outage=max_outage)
            for place, ratio in enumerate(RATIOS):
                bad, good = (acceptance(history, settings, worse, ratio) for worse in (odds, odds * ratio))
                is_decided = good.outcome != "inconclusive"
                scores[row, column, place] = bad.outcome == "accept", good.outcome == "reject", good.time, is_decided
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOGS")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logs = [(folder, name) for folder in options.logs for name in load_plan(folder / "fleets.toml").trials]
    batches = [range(options.runs)[first : first + _BATCH] for first in range(0, options.runs, _BATCH)]
    print(f"| log | {' | '.join(set_up(*logs[0])[2])} | length | a verdict came |\n{'|---' * 6}|")
    for folder, name in logs:
        set_up(folder, name)  # so that forked workers have it
        tasks = [(folder, name, options.seed, runs) for runs in batches]
        means = np.concatenate(on_all_cores(_score, tasks, name)).mean(axis=0)
        risks = " | ".join(f"{100 * accept:.1f} / {100 * reject:.1f}" for accept, reject in means.max(axis=1)[:, :2])
        (*_, length, decided), (*_, calibrated_length, _) = means[0, 0], means[-1, 0]
        print(f"| {name} | {risks} | {length / calibrated_length:.1f} | {100 * decided:.0f} |", flush=True)


if __name__ == "__main__":
    main()
