"""A signal each second, against the events that most logs hold."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Cost, replay_cost, show

PLAN = """
[input]
state = 'if([AC power] > 0, "up", irradiance > 50, "down", "excluded")'
[defaults]
units = 100
"""


def write_day(path: Path, units: int = 100) -> Path:
    """Inverters under one sun, each of which trips about once an hour for five minutes."""
    random, seconds = np.random.default_rng(0), np.arange(86_400)
    sun = np.maximum(-900 * np.cos(seconds * 2 * np.pi / len(seconds)) + 200, 0).repeat(units)
    works = (random.random((len(seconds) // 300, units)) > 1 / 12).repeat(300, axis=0).ravel()
    columns = {
        "unit": np.tile([f"inv-{unit}" for unit in range(units)], len(seconds)),
        "time": np.datetime_as_string(np.datetime64("2025-06-01") + seconds.astype("m8[s]"), timezone="UTC").repeat(
            units
        ),
        "AC power": (works * (sun > 50) * sun * random.normal(0.1, 0.002, len(sun))).round(2),
        "irradiance": sun.round(1),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def a_day_of_samples(folder: Path, million: Cost) -> None:
    cost = replay_cost(write_day(folder / "signals.csv"), PLAN)
    measured = (
        f"{cost.seconds / million.seconds:.2f} times a million events ({cost.seconds:.1f} s), {cost.megabytes:.0f} MB"
    )
    show("`replay` of 100 units at a sample a second for a day", measured, "at most 2")
