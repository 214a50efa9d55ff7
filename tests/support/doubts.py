"""Half a year of four turbines, with 97% guaranteed in each month."""

from datetime import UTC, datetime, timedelta

UNITS = ("T1", "T2", "T3", "T4")
EVENTS, OUTAGES = "unit,time,event", "unit,start,end"
CONTRACT = """
[trials.farm]
start = 2026-01-01T00:00:00Z
end = 2026-07-01T00:00:00Z
units = ["T1", "T2", "T3", "T4"]
lateness = "0s"
criteria.monthly.measure = "availability"
criteria.monthly.at_least = "97%"
criteria.monthly.period = "month"
criteria.monthly.damages.per_point = 10000
{trial}
"""


def at(day, hour=0):
    return f"{datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=day, hours=hour):%Y-%m-%dT%H:%M:%SZ}"


def beats(units, first_day, last_day, word="heartbeat"):
    return [(unit, at(0, hour), word) for hour in range(24 * first_day, 24 * last_day + 1) for unit in units]


def rows(header, *cells):
    return "".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in cells)))
