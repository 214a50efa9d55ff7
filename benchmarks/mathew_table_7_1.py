"""Mathew's (2011) table 7.1 through the live engine: the fixed-width rule on BEAR(1) cycles.

    python benchmarks/mathew_table_7_1.py [--runs 1000]

Each trial's events go to a live monitor in parcels, until it publishes a stop. `block-jackknife` is the thesis's rule,
and `jackknife` its rule for independent cycles. A second table tries the rule with the model's own variance.
"""

import argparse
import math
from collections.abc import Iterator

import numpy as np

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.model.arrays import Floats
from stream_monitor.model.events import Event
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR
from stream_monitor.stats.dependent_times import bear1_variance_by_cycles
from stream_monitor.stats.estimate import cycles_needed
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.worlds.processes import Bear1

PROCESS = Bear1(p01=0.06, p10=0.36, p11=0.44)
MEAN_UP, MEAN_DOWN = 5.0, 2.0
RHO, CORRELATIONS = 0.25, (0.8, 0.5)
SEED = 71
METHODS = ("block-jackknife", "jackknife")

# By mission and half-width: the ideal size, and then the mean size and the coverage under each of the two rules.
PRINTED = {
    (0.0, 0.050): (576, 562.71, 0.9182, 97.87, 0.6020),
    (0.0, 0.075): (256, 247.75, 0.9298, 49.79, 0.6152),
    (0.0, 0.100): (144, 137.92, 0.9384, 30.70, 0.6274),
    (0.0, 0.125): (93, 89.44, 0.9402, 20.30, 0.6706),
    (0.0, 0.150): (64, 63.59, 0.9496, 15.12, 0.6827),
    (0.5, 0.050): (866, 843.05, 0.9187, 139.83, 0.6118),
    (0.5, 0.075): (385, 379.28, 0.9221, 61.15, 0.6191),
    (0.5, 0.100): (217, 212.04, 0.9274, 34.60, 0.6242),
    (0.5, 0.125): (139, 126.94, 0.9343, 23.15, 0.6605),
    (0.5, 0.150): (97, 89.53, 0.9424, 16.73, 0.6785),
    (1.0, 0.050): (1142, 1095.61, 0.9103, 155.08, 0.6194),
    (1.0, 0.075): (508, 485.37, 0.9186, 69.81, 0.6256),
    (1.0, 0.100): (286, 252.81, 0.9287, 40.07, 0.6350),
    (1.0, 0.125): (183, 175.25, 0.9298, 25.87, 0.6455),
    (1.0, 0.150): (127, 113.85, 0.9389, 18.15, 0.6625),
}

_WARM_UP = 50
_MOST_CYCLES = 3000
_PARCEL = 400  # events


def truth(mission: float) -> float:
    return MEAN_UP / (MEAN_UP + MEAN_DOWN) * math.exp(-mission / MEAN_UP)


def draw(random: np.random.Generator, runs: int, cycles: int) -> tuple[Floats, Floats]:
    up, down = PROCESS.draw(random, (runs, _WARM_UP + cycles))
    return up[:, _WARM_UP:] * MEAN_UP, down[:, _WARM_UP:] * MEAN_DOWN


def model_variance(availability: Floats, correlations: tuple[float, float]) -> Floats:
    return bear1_variance_by_cycles(availability, np.array(RHO), *np.array(correlations))


def long_run_variance(mission: float) -> float:
    """n Var R, as the sum of 80 autocovariances of U - R Z over ten million cycles. At x = 0 the closed form."""
    if not mission:
        return float(model_variance(np.array(truth(0)), CORRELATIONS))
    random, lags, total = np.random.default_rng(SEED), 80, 0.0
    for _ in range(10):
        up, down = (times[0] for times in draw(random, 1, 1_000_000))
        errors = (np.maximum(up - mission, 0) - truth(mission) * (up + down)) / (MEAN_UP + MEAN_DOWN)
        total += float(np.mean(errors[lags:-lags] * np.convolve(errors, np.ones(2 * lags + 1), "valid")))
    return total / 10


def parcels(up: Floats, down: Floats) -> Iterator[list[Event]]:
    times = np.maximum(np.rint(np.column_stack([up, down]).ravel() * HOUR), 1).cumsum().astype(np.int64)
    for first in range(0, len(times), _PARCEL):
        parcel = enumerate(times[first : first + _PARCEL].tolist())
        yield [Event("trial", "unit", time, "repair" if place % 2 else "failure") for place, time in parcel]


def stop(settings: TrialSettings, up: Floats, down: Floats) -> Decision:
    monitor = LiveMonitor(Plan(trials={"trial": settings}))
    for now, parcel in enumerate(parcels(up, down)):
        monitor.apply(monitor.entry("trial", parcel, parcel[-1].time), now)
        if decisions := monitor.due("trial", now).decisions:
            return decisions[0]
    raise RuntimeError(f"no stop in {len(up)} cycles")


def row(task: tuple[float, float, float, int]) -> str:
    mission, half_width, variance, runs = task
    ideal, *printed = PRINTED[mission, half_width]
    size = cycles_needed(variance, half_width, 0.95)
    random = np.random.default_rng([SEED, round(10 * mission), round(1000 * half_width)])
    trials = list(zip(*draw(random, runs, _MOST_CYCLES), strict=True))
    fixed = np.array([np.maximum(x[:size] - mission, 0).sum() / (x + y)[:size].sum() for x, y in trials])
    cells = [
        f"{mission:g}",
        f"{half_width:g}",
        f"{size} ({ideal})",
        f"{np.mean(abs(fixed - truth(mission)) <= half_width):.2f}",
    ]
    for method, (printed_size, printed_coverage) in zip(METHODS, (printed[:2], printed[2:]), strict=True):
        settings = TrialSettings(
            start=0, units=1, method=method, half_width=half_width, mission=round(mission * HOUR) or None, lateness=0
        )
        stops = [stop(settings, *trial) for trial in trials]
        covered = np.mean([(each.lower or 0) <= truth(mission) <= (each.upper or 0) for each in stops])
        cells += [f"{np.mean([each.outages for each in stops]):.0f} ({printed_size:.0f})"]
        cells += [f"{covered:.2f} ({printed_coverage:.2f})"]
    return f"| {' | '.join(cells)} |"


def model_row(half_width: float, runs: int) -> str:
    """At x = 0, with the true correlations given and only the availability estimated. This is not the live engine."""
    up, down = draw(np.random.default_rng([SEED, round(1000 * half_width)]), runs, _MOST_CYCLES)
    estimates, counts = up.cumsum(axis=1) / (up + down).cumsum(axis=1), np.arange(1, up.shape[1] + 1)
    _, *printed = PRINTED[0, half_width]
    cells = [f"{half_width:g}"]
    for correlations, (size, coverage) in ((CORRELATIONS, printed[:2]), ((0, 0), printed[2:])):
        precise = counts * half_width**2 >= 1.959964**2 * model_variance(estimates, correlations)
        last = np.argmax(precise & (counts >= 10), axis=1)
        covered = np.mean(abs(estimates[np.arange(runs), last] - truth(0)) <= half_width)
        cells += [f"{counts[last].mean():.0f} ({size:.0f})", f"{covered:.2f} ({coverage:.2f})"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    variances = {mission: long_run_variance(mission) for mission in {mission for mission, _ in PRINTED}}
    print("| x | d | ideal cycles | its coverage | block jackknife: cycles | coverage | jackknife: cycles | coverage |")
    print("|---" * 8 + "|")
    print(*on_all_cores(row, [(x, d, variances[x], runs) for x, d in PRINTED], "table 7.1"), sep="\n")
    print("\n| d | BEAR(1) variance: cycles | coverage | independent variance: cycles | coverage |")
    print("|---" * 5 + "|")
    print(*(model_row(half_width, runs) for mission, half_width in PRINTED if not mission), sep="\n")


if __name__ == "__main__":
    main()
