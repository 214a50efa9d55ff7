"""Formulas against plain limits, on the same log."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import COMMAND, MILLION, Cost, cost_of, show

UNITS, ROUNDS = 10_000, 5
TRIAL = '[trials.fleet]\nstart = 2021-01-01\nend = 2026-01-01\nroster = "fleet.csv"\n{}\n'
TRIAL += '[trials.fleet.criteria.c]\nperiod = "month"\n'
PLAIN = TRIAL.format("") + 'each = "unit"\nmeasure = "availability"\nat_least = "99%"\ndamages.per_point = 1000'
BY_UNIT = TRIAL.format('terms = [{ level = "98%" }, { from = 2022-01-01, level = "99%" }]') + (
    'each = "unit"\nmeasure = "round(availability, 3)"\nat_least = "level"\n'
    'damages = { amount = "fee * if(value < 70%, 1, 2 * max(0, limit - value))", yearly_cap = 1e9 }'
)
BY_TICKET = TRIAL.format('details.arrival = "time"') + (
    'each = "ticket"\nonly = \'category != "storm"\'\nmeasure = "arrival - start"\nat_most = "1h"\n'
    'damages.amount = "200 * ceil(max(0, value - limit) / 30m)"'
)


def against_plain_limits(folder: Path, _: Cost) -> None:
    fees = np.random.default_rng(3).integers(50_000, 900_000, UNITS) / 100
    pd.DataFrame({"unit": [f"unit-{each}" for each in range(UNITS)], "fee": fees}).to_csv(
        folder / "fleet.csv", index=False
    )
    for work, tickets, plan in (
        ("10,000 units judged monthly for five years by formulas, 20,000 outages", 20_000, BY_UNIT),
        ("the same with a million outages", MILLION, BY_UNIT),
        ("a million tickets, each judged", MILLION, BY_TICKET),
    ):
        _tickets(tickets).to_csv(log := folder / "tickets.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
        commands = []
        for name, text in (("formulas", plan), ("plain", PLAIN)):
            (config := folder / f"{name}.toml").write_text(text)
            commands.append((*COMMAND, "replay", log, "--config", config, "--until", "2026-01-01", "--json"))
        rounds = [[cost_of(*command, rounds=1) for command in commands] for _ in range(ROUNDS)]
        ours, plain = map(min, zip(*rounds, strict=True))
        times = f"{ours.seconds / plain.seconds:.2f} times the time with plain limits"
        show(work, f"{times} ({ours.seconds:.2f} and {plain.seconds:.2f} s), {ours.megabytes:.0f} MB", "at most 2")


def _tickets(count: int) -> pd.DataFrame:
    random, first = np.random.default_rng(11), pd.Timestamp("2021-01-01", tz="UTC")
    starts = first + pd.to_timedelta(np.sort(random.integers(0, 1825 * 86_400, count)), "s")
    arrivals = starts + pd.to_timedelta(random.exponential(2400, count).astype(int), "s")
    ends = arrivals + pd.to_timedelta(1 + random.exponential(9000, count).astype(int), "s")
    units = [f"unit-{number}" for number in random.integers(0, UNITS, count)]
    categories = random.choice(["wear", "door", "storm"], count, p=[0.6, 0.38, 0.02])
    return pd.DataFrame({"unit": units, "start": starts, "arrival": arrivals, "end": ends, "category": categories})
