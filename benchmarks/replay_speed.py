"""`replay` against a bare `json.loads` loop, and against itself on ten times the work."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain, product
from pathlib import Path

import numpy as np

from benchmarks.harness import (
    COMMAND,
    MILLION,
    ROUNDS,
    Cost,
    cost_of,
    fleet_rows,
    open_rules,
    replay_cost,
    show,
    write_lines,
)
from benchmarks.long_trial import CONTRACT
from stream_monitor.model.times import DAY, format_time
from stream_monitor.rules.methods import method_names

BARE_LOOP = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"
MAPPING = """
[input]
columns = { trial = "site", unit = "asset.tag", time = "at", event = "status" }
events = { TRIP = "failure", RUN = "repair" }
"""


def formats(folder: Path, million: Cost) -> None:
    bare = cost_of(sys.executable, "-c", BARE_LOOP, folder / "million.jsonl")
    _show_against_loop("`replay`, a million JSON Lines events, 300 units", million, bare)
    rows = list(fleet_rows(MILLION, 300))
    with_ids = write_lines(folder / "ids.jsonl", (row | {"id": f"event-{at}"} for at, row in enumerate(rows)))
    bare = cost_of(sys.executable, "-c", BARE_LOOP, with_ids)
    _show_against_loop("the same, each with an id", replay_cost(with_ids, open_rules(300)), bare)

    (table := folder / "million.csv").write_text(
        "".join(",".join(row) + "\n" for row in [rows[0], *map(dict.values, rows)])
    )
    words = {"failure": "TRIP", "repair": "RUN"}
    foreign = (
        {"site": row["trial"], "asset": {"tag": row["unit"]}, "at": row["time"], "status": words[row["event"]]}
        for row in rows
    )
    mapped = write_lines(folder / "mapped.jsonl", foreign)
    for work, log, mapping in (("as CSV", table, ""), ("nested, through `[input]`", mapped, MAPPING)):
        cost = replay_cost(log, open_rules(300) + mapping)
        show(f"the same {work}", f"{cost.seconds / million.seconds:.2f} times that `replay`", "at most 2")


def planning(folder: Path, million: Cost) -> None:
    rule = 'method = "calibrated"\nunacceptable = 0.98\ntarget = 0.99'
    (plan := folder / "planned.toml").write_text(f"[trials.t]\nunits = 1\n{rule}")
    cost = cost_of(*COMMAND, "plan", "--config", plan, "--mtbf", "396h", "--mttr", "4h")
    show("`plan` for one unit", f"{cost.seconds / million.seconds:.2f} times that `replay`", "at most 1")
    costs = []
    for units in (100, 10_000):
        plan.write_text(f"[defaults]\nunits = {units}\n{rule}{CONTRACT}")
        costs.append(cost_of(*COMMAND, "plan", "--config", plan, "--mtbf", "396h", "--mttr", "4h").seconds)
    show("`plan` for 10,000 units", f"{costs[1] / costs[0]:.2f} times its time for 100 ({costs[0]:.0f} s)", "at most 2")


def scaling(folder: Path, _: Cost) -> None:
    """Ten times the units or trials bring ten times the events."""
    sizes = {
        "events": ((200_000, 300, 1), (2 * MILLION, 300, 1)),
        "units": ((100_000, 1000, 1), (MILLION, 10_000, 1)),
        "trials": ((50_000, 5, 500), (500_000, 5, 5000)),
    }
    for grown, (small, large) in sizes.items():
        logs = [(write_lines(folder / f"{size[0]}.jsonl", fleet_rows(*size)), size[1]) for size in (small, large)]
        ratios = {}
        for method in method_names():
            before, after = (replay_cost(log, open_rules(units, method), rounds=1) for log, units in logs)
            ratios[method] = Cost(after.seconds / before.seconds, after.megabytes / before.megabytes)
        slowest = max(ratios, key=lambda method: ratios[method].seconds)
        memory = max(ratio.megabytes for ratio in ratios.values())
        measured = f"{ratios[slowest].seconds:.1f} times the time (`{slowest}`), {memory:.1f} times the memory"
        show(f"ten times the {grown}, worst method", measured, "at most 12")


def _show_against_loop(work: str, cost: Cost, bare: Cost) -> None:
    measured = (
        f"{cost.seconds / bare.seconds:.2f} times a `json.loads` loop ({cost.seconds:.2f} s), {cost.megabytes:.0f} MB"
    )
    show(work, measured, "at most 3, 500 MB")


def criteria(folder: Path, _: Cost) -> None:
    """The limit is the fleet's own level, so that about half of the units miss each month."""
    period = "[trials.t]\nstart = 2020-01-01\nend = 2025-01-01\nunits = 10000\n"
    monthly = '[trials.t.criteria.c]\nmeasure = "availability"\nat_least = "99%"\neach = "unit"\nperiod = "month"\n'
    for events in (20_000, MILLION):
        log = write_lines(folder / "years.jsonl", _five_years(events // 2, 10_000))
        plain = replay_cost(log, period)
        costs = [replay_cost(log, period + monthly + more) for more in ("damages.per_point = 10", "window = 12")]
        measured = "{:.2f} times the time with no criteria; {:.2f} with a window of 12"
        work = f"10,000 units judged monthly for five years, {events:,} events"
        show(work, measured.format(*(cost.seconds / plain.seconds for cost in costs)), "at most 3")


def _five_years(outages: int, units: int) -> Iterator[dict[str, str]]:
    random, start, length = np.random.default_rng(0), 18_262 * DAY, 1827 * DAY
    began = np.sort(random.integers(start, start + length, outages))
    ended = began + random.exponential(0.01 * length * units / outages, outages).astype(np.int64)
    for unit, *times in zip(random.integers(units, size=outages).tolist(), began.tolist(), ended.tolist(), strict=True):
        for event, time in zip(("failure", "repair"), times, strict=True):
            yield {"trial": "t", "unit": f"u-{unit}", "time": format_time(time), "event": event}


def weights(folder: Path, _: Cost, rounds: int = ROUNDS) -> None:
    """A year of ten-minute weights for 50 turbines beside their outages, against as many failures and repairs."""
    times = np.datetime_as_string(np.arange("2024-01-01", "2025-01-01", 10, dtype="datetime64[m]"), "s", "UTC").tolist()
    random, units, count = np.random.default_rng(0), [f"unit-{unit}" for unit in range(50)], 50 * len(times)
    power = np.minimum(random.weibull(2, count) ** 3, 2.3).round(4).tolist()
    rows = (f"{unit},{time},{value}" for (time, unit), value in zip(product(times, units), power, strict=True))
    table = _write_csv(folder / "weights.csv", "unit,time,potential power", rows)
    starts, lengths = random.integers(len(times) - 100, size=5000), random.integers(1, 100, 5000)
    stops = zip(random.choice(units, 5000), starts, starts + lengths, random.choice([0.3, 1], 5000), strict=True)
    rows = (f"{unit},{times[start]},{times[end]},{loss}" for unit, start, end, loss in stops)
    outages = _write_csv(folder / "outages.csv", "unit,start,end,loss", rows)
    rows = (f"{row['unit']},{row['time']},{row['event']}" for row in fleet_rows(count, 50))
    ordinary = replay_cost(_write_csv(folder / "ordinary.csv", "unit,time,event", rows), "defaults.units = 50", rounds)

    (plan := folder / "weights.toml").write_text(
        "[trials.t]\nstart = 2024-01-01\nend = 2025-01-01\nunits = 50\ncapacity = 2.3\ncapacity_varies = true\n"
        'criteria.c = { measure = "weighted_availability", at_least = "97%", period = "month" }'
    )
    cost = cost_of(*COMMAND, "replay", outages, table, "--config", plan, "--json", rounds=rounds)
    ratio = cost.cpu_seconds / ordinary.cpu_seconds
    measured = f"{ratio:.2f} times the CPU time of as many ordinary events ({cost.cpu_seconds:.1f} s)"
    show(f"{count:,} weights for 50 turbines, judged monthly", f"{measured}, {cost.megabytes:,.0f} MB", "at most 2")


def _write_csv(path: Path, header: str, rows: Iterable[str]) -> Path:
    with path.open("w") as file:
        file.writelines(f"{row}\n" for row in chain([header], rows))
    return path
