"""Made-up feeds for tests of the live service, written without the product's own simulator."""

import json
import random

from msgspec import structs

from stream_monitor.inputs.records import read_records
from stream_monitor.model.times import LATEST
from stream_monitor.offline.replay import replay_batches

START = 1_700_000_000
HOUR = 3600

PLAN = """
[defaults]
start = 2023-11-14T22:13:20Z
units = 5
method = "calibrated"
unacceptable = 0.9
target = 0.97
half_width = 0.02
lateness = "{lateness}"
"""


def fleet_events(trial, availability, outages=150, units=5, seed=0):
    """Events in order of time; those of the first unit have ids."""
    chance, events = random.Random(f"{trial}{seed}"), []
    mean_up = HOUR * availability / (1 - availability)
    horizon = START + outages * (mean_up + HOUR) / units
    for unit in range(units):
        time, kind = START + chance.expovariate(1 / mean_up), "failure"
        while time < horizon:
            event = {"trial": trial, "unit": f"u{unit}", "time": round(time, 3), "event": kind}
            events.append(event | ({} if unit else {"id": f"e{len(events)}"}))
            time += 1 + chance.expovariate(1 / (HOUR if kind == "failure" else mean_up))
            kind = "repair" if kind == "failure" else "failure"
    return sorted(events, key=lambda event: event["time"])


def batch_of(records, plan):
    (batch,) = read_records(records, plan.input)
    return batch


def replayed(records, plan, **options):
    return replay_batches(read_records(records, plan.input), plan, **options)[0].results()


def export_of(live):
    return [record.exported() for events in live.export() for record in events.flat_records()]


def write_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def publish(monitor, name, now):
    """As a driver does. Gives the decisions."""
    due = monitor.due(monitor.case(name, now).judge(), LATEST)
    for entry in due.entries:
        monitor.apply(entry, now)
    monitor.record(due.decisions)
    return due.decisions


def without_cures(result):
    """A service gives a command for each doubt, and `replay` a line for the plan."""
    holds = tuple(structs.replace(each, cure=None) for each in result.holds)
    return structs.replace(result, holds=holds, held=bool(result.held))
