"""A monthly contract on a million outages, against the query and the script that a user would write instead."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import COMMAND, MILLION, Cost, cost_of, show

UNITS, ROUNDS = 1000, 7
PLAN = f"""
[trials.fleet]
start = 2024-01-01
end = 2026-01-01
units = {UNITS}
[trials.fleet.criteria.monthly]
measure = "availability"
at_least = "98%"
period = "month"
each = "unit"
damages.per_point = 1000
"""
DUCKDB = '''
import duckdb, sys
print(duckdb.execute("""
WITH reports AS (
    SELECT unit, "start" AS began, "end" AS ended,
        max("end") OVER (PARTITION BY unit ORDER BY "start" ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reach
    FROM read_csv(?)
), merged AS (
    SELECT unit, greatest(began, reach) AS began, ended FROM reports WHERE reach IS NULL OR ended > reach
), months AS (
    SELECT opens, opens + INTERVAL 1 MONTH AS closes
    FROM range(TIMESTAMPTZ '2024-01-01 00:00:00Z', TIMESTAMPTZ '2026-01-01 00:00:00Z', INTERVAL 1 MONTH) AS t(opens)
), shares AS (
    SELECT sum(epoch(least(ended, closes)) - epoch(greatest(began, opens))) / (epoch(closes) - epoch(opens)) AS down
    FROM merged JOIN months ON began < closes AND ended > opens GROUP BY unit, opens, closes
)
SELECT sum(1000 * 100 * greatest(0, down - 0.02)) FROM shares
""", [sys.argv[1]]).fetchone()[0])
'''
PANDAS = """
import pandas as pd, sys
log = pd.read_csv(sys.argv[1], engine="pyarrow").sort_values(["unit", "start"])
reach = log.groupby("unit")["end"].cummax().groupby(log["unit"]).shift()
log["start"] = log["start"].mask(reach > log["start"], reach)
edges, owed = pd.date_range("2024-01-01", "2026-01-01", freq="MS", tz="UTC"), 0
for opens, closes in zip(edges, edges[1:]):
    month = log[(log["start"] < closes) & (log["end"] > opens) & (log["end"] > log["start"])]
    down = (month["end"].clip(upper=closes) - month["start"].clip(lower=opens)).groupby(month["unit"]).sum()
    owed += (1000 * 100 * (down / (closes - opens) - 0.02).clip(lower=0)).sum()
print(owed)
"""


def contract(folder: Path, _: Cost) -> None:
    outages, log, plan = _outages(), folder / "outages.csv", folder / "contract.toml"
    outages.to_csv(log, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    outages.to_parquet(parquet := log.with_suffix(".parquet"))
    plan.write_text(PLAN)
    flags = "--config", plan, "--until", "2026-01-01", "--json"
    commands = {
        "replay": (*COMMAND, "replay", log, *flags),
        "parquet": (*COMMAND, "replay", parquet, *flags),
        "DuckDB": (sys.executable, "-c", DUCKDB, log),
        "pandas": (sys.executable, "-c", PANDAS, log),
    }
    sums = [_sum_given_by(command) for command in commands.values()]
    assert min(sums) > 0 and max(sums) - min(sums) < 0.25, sums  # each month is rounded to the cent

    # In turns, since the machine's speed drifts by more than they differ.
    rounds = [[cost_of(*command, rounds=1) for command in commands.values()] for _ in range(ROUNDS)]
    best = {name: min(costs) for name, costs in zip(commands, zip(*rounds, strict=True), strict=True)}
    ours = best["replay"]
    for peer, goal in (("DuckDB", "at most 1.5, 2"), ("pandas", "at most 1")):
        theirs = best[peer]
        measured = f"{ours.seconds / theirs.seconds:.2f} times its time ({ours.seconds:.2f} and {theirs.seconds:.2f} s)"
        memory = (
            f"{ours.megabytes / theirs.megabytes:.2f} its memory ({ours.megabytes:.0f} and {theirs.megabytes:.0f} MB)"
        )
        show(f"a monthly contract on a million outages in CSV, against {peer}", f"{measured}, {memory}", goal)
    show("the same from Parquet", f"{best['parquet'].seconds / ours.seconds:.2f} times the time from CSV", "at most 1")


def _outages() -> pd.DataFrame:
    """Some overlap, and about half of the units miss each month."""
    random, first = np.random.default_rng(7), pd.Timestamp("2024-01-01", tz="UTC")
    starts = first + pd.to_timedelta(np.sort(random.integers(0, 731 * 86_400, MILLION)), "s")
    ends = starts + pd.to_timedelta(1 + random.exponential(1400, MILLION).astype(int), "s")
    units = [f"unit-{number}" for number in random.integers(0, UNITS, MILLION)]
    return pd.DataFrame({"unit": units, "start": starts, "end": ends})


def _sum_given_by(command: tuple[object, ...]) -> float:
    answer = json.loads(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)
    return answer["trials"][0]["criteria"][0]["damages"] if isinstance(answer, dict) else answer
