"""How often a period's forecast comes true, on real logs and in simulated worlds, for docs/evidence/period-forecast.md.

python -m benchmarks.period_forecast LOGS, where the folder LOGS has fleets.toml and a NAME.csv.gz for each fleet in it.
"""

import argparse
import csv
import gzip
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from numpy.random import Generator

from stream_monitor.ledger.intervals.spans import NOTHING
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.log.heartbeats import EventTimes, Heartbeats
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.rules.period_forecast import forecast_period
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.trial import SimulatedTrial
from stream_monitor.studies.worlds.world import World

SIMULATED = {  # each with its mean number of outages in a period
    "4 steady units, 6 outages": (World(units=4), 6),
    "4 steady units, 60 outages": (World(units=4), 60),
    "100 steady units, 2,000 outages": (World(units=100), 2000),
    "heavy-tail, 40 outages": (WORLDS["heavy-tail"], 40),
    "uneven-fleet, 200 outages": (WORLDS["uneven-fleet"], 200),
    "common-cause, 200 outages": (WORLDS["common-cause"], 200),
}
FIELDS = [(name, float) for name in ("period", "quarter", "final", "limit", "chance", "lower", "upper", "so_far")]


def read_logs(folder: Path) -> dict[str, SimulatedTrial]:
    logs = {}
    for name, fleet in tomllib.loads((folder / "fleets.toml").read_text())["trials"].items():
        with gzip.open(folder / f"{name}.csv.gz", "rt") as file:
            units, *times = zip(*list(csv.reader(file))[1:], strict=True)
        failed, repaired = (np.array([t.rstrip("Z") for t in ts], "datetime64[ms]").astype(np.int64) for ts in times)
        start, end = (round(fleet[key].timestamp() * 1000) for key in ("start", "end"))
        unit = np.unique(units, return_inverse=True)[1]
        logs[name] = SimulatedTrial(fleet["units"], start, end, unit, failed, repaired)
    return logs


def history_of(units: int, until: int, unit: Ints, failed: Ints, repaired: Ints) -> History:
    lanes = Lanes(units, 0, until + 1)
    timeline = Timeline((), lanes, lanes.in_all(0, until + 1), lanes.spans(unit, failed, repaired), NOTHING)
    return History(timeline, EventTimes(np.zeros(0, dtype=np.int64), Heartbeats({})))


def lap(log: SimulatedTrial, random: Generator) -> History:
    """Once round the log, bent into a circle, from a random instant."""
    start, length = random.integers(log.start, log.end), log.end - log.start
    failed, repaired = (np.append(times, times + length) - start for times in (log.failed, log.repaired))
    return history_of(log.units, length, np.tile(log.unit, 2), failed, repaired)


def simulated(world: World, outages: int, random: Generator) -> History:
    trial = world.simulate(random, world.duration_of(outages))
    return history_of(trial.units, trial.end, trial.unit, trial.failed, trial.repaired)


def standing(history: History, start: int, now: int, end: int, each: bool) -> tuple[Ints, Ints, Ints]:
    """A period's up time, downtime and remaining time."""
    lanes, units = history.timeline.lanes, np.arange(history.units)
    down = history.timeline.down.length_between(lanes.position(units, start), lanes.position(units, now))
    parts = np.stack([now - start - down, down, np.full(history.units, end - now)])
    up, down, remaining = parts if each else parts.sum(axis=1, keepdims=True)
    return up, down, remaining


def forecasts(history: History, random: Generator, each: bool) -> Iterator[tuple[float, ...]]:
    """Three in each third of the history. The limit allows from half to twice the share of downtime so far."""
    length = history.until // 3

    def figure(start: int, now: int) -> float:
        return float(standing(history, start, now, now, each)[0].min() / (now - start) / (1 if each else history.units))

    for period, quarter in product(range(3), (1, 2, 3)):
        start = period * length
        now = start + quarter * length // 4
        so_far = figure(start, now)
        limit = max(1 - (1 - so_far) * 2 ** random.uniform(-1, 1), 0)
        forecast = forecast_period(history, now, *standing(history, start, now, start + length, each), limit, each=each)
        assert forecast is not None
        yield period, quarter, figure(start, start + length), limit, *forecast, so_far


def study(draw: Callable[[Generator], History], runs: int, seed: int, each: bool) -> np.recarray:
    random = np.random.default_rng(seed)
    return np.rec.array([row for _ in range(runs) for row in forecasts(draw(random), random, each)], dtype=FIELDS)


def held(rows: np.recarray) -> Floats:
    return (rows.lower <= rows.final) & (rows.final <= rows.upper)


def show(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    show(*cells)
    print("|---" * len(cells) + "|")


def show_coverage(studies: Iterable[tuple[str, np.recarray]]) -> None:
    heading("", "held", "first period", "later periods", "at 1/4", "at 1/2", "at 3/4", "ended below", "width")
    for name, rows in studies:
        parts = [rows.period >= 0, rows.period == 0, rows.period > 0, *(rows.quarter == q for q in (1, 2, 3))]
        shares = [*(held(rows[part]).mean() for part in parts), np.mean(rows.final < rows.lower)]
        halfway = rows[rows.quarter == 2]
        width = np.median((1 - halfway.lower) / np.maximum(1 - halfway.upper, 1e-12))
        show(name, *(f"{share:.0%}" for share in shares), f"{width:.1f}")


def show_chances(rows: np.recarray) -> None:
    rows = rows[(rows.chance > 0) & (rows.chance < 1)]
    met = rows.final >= rows.limit
    heading("chance given", "forecasts", "mean chance", "met")
    for low, high in pairwise((0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1)):
        if (part := (low <= rows.chance) & (rows.chance < high)).any():
            show(f"{low:.0%} to {high:.0%}", part.sum(), f"{rows.chance[part].mean():.0%}", f"{met[part].mean():.0%}")
    ours, naive = np.mean((rows.chance - met) ** 2), np.mean((rows.so_far >= rows.limit) != met)
    print(f"\nBrier score {ours:.3f}; {naive:.3f} for taking the figure so far as final")


def show_cost() -> None:
    heading("units", "outages", "each", "CPU ms, first call", "CPU ms, with the history's sums at hand")
    for (units, outages), each in product(((50, 1000), (10_000, 100_000), (10_000, 1_000_000)), (False, True)):
        history = simulated(World(units=units), outages, np.random.default_rng(0))
        period = standing(history, 0, history.until, 2 * history.until, each)
        costs = []
        for _ in range(4):
            began = time.process_time()
            forecast_period(history, history.until, *period, 0.99, each=each)
            costs.append(1000 * (time.process_time() - began))
        show(f"{units:,}", f"{outages:,}", each, f"{costs[0]:.1f}", f"{min(costs[1:]):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=3000)
    options = parser.parse_args()
    logs = read_logs(options.logs)
    for each in (False, True):
        print("\nThe worst unit" if each else "The fleet")
        run = partial(study, runs=options.runs, each=each)
        real = {name: run(partial(lap, log), seed=options.seed + n) for n, (name, log) in enumerate(logs.items())}
        together = np.concatenate(list(real.values())).view(np.recarray)
        show_coverage([*real.items(), ("all logs", together)])
        show_chances(together)
        show_coverage(
            (name, run(partial(simulated, world, 3 * outages), seed=options.seed))
            for name, (world, outages) in SIMULATED.items()
        )
    show_cost()


if __name__ == "__main__":
    main()
