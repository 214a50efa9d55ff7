"""On trials drawn by weeks from real logs: the watch's false alarms and delay, and how often `compare` is right.

    python -m benchmarks.after_the_verdict FOLDER... [--runs 300]

Each FOLDER is as for robust_risks.py.
"""

import argparse
import zlib
from pathlib import Path

import numpy as np

from benchmarks.robust_risks import real_log
from stream_monitor.analysis.comparing import Group, ratios_by_blocks
from stream_monitor.inputs.plan import load_plan
from stream_monitor.rules.watch import find_shortfall
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.logs import WEEK, LogWorld

ACCEPTED_AFTER, WATCHED, COMPARED = 100, 1000, 400  # outages


def first_alarm(world: LogWorld, random: np.random.Generator, times_as_much_downtime: float) -> float:
    """In weeks after the acceptance, or infinity. An alarm can end, so it looks many times."""
    accepted = world.duration_of(ACCEPTED_AFTER)
    watched = max(world.duration_of(WATCHED), 52 * WEEK if times_as_much_downtime > 1 else 0)
    history = world.simulate(random, accepted + watched).history()
    target = 1 - (1 - world.availability) / times_as_much_downtime
    step = WEEK * max(1, (history.until - accepted) // WEEK // 100)
    for through in [*range(accepted + step, history.until, step), history.until]:
        if find_shortfall(history, accepted, through, target) is not None:
            return (through - accepted) / WEEK
    return np.inf


def measured(task: tuple[Path, str, int]) -> str:
    folder, name, runs = task
    world, random = LogWorld(real_log(folder, name), by_weeks=True), np.random.default_rng(zlib.crc32(name.encode()))
    false_alarms = np.isfinite([first_alarm(world, random, 1) for _ in range(runs)]).mean()
    delays = [np.median([first_alarm(world, random, worse) for _ in range(runs // 3)]) for worse in (2, 4)]
    held = []
    for _ in range(runs):
        groups = [Group.of(each, world.simulate(random, world.duration_of(COMPARED)).history()) for each in "AB"]
        held.append([(each.lower or 0) <= 1 <= (each.upper or np.inf) for each in ratios_by_blocks(*groups, 0.95)])
    cells = [
        name,
        f"{world.duration_of(WATCHED) / WEEK:.0f}",
        f"{false_alarms:.1%}",
        *(f"{each:.0f}" for each in delays),
    ]
    return f"| {' | '.join([*cells, *(f'{each:.1%}' for each in np.mean(held, axis=0))])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=300)
    options = parser.parse_args()
    tasks = [(it, name, options.runs) for it in options.folders for name in load_plan(it / "fleets.toml").trials]
    print(
        "| log | weeks for 1,000 outages | false alarms | delay at 2x | at 4x | failure rate | MTTR | unavailability |"
    )
    print(*on_all_cores(measured, tasks, "Drawing trials"), sep="\n")
