"""Small trials of a hundred minutes, whose answers follow by arithmetic."""

from datetime import UTC, datetime, timedelta

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.inputs.records import read_records
from stream_monitor.inputs.until import read_until
from stream_monitor.offline.replay import replay_batches

START = datetime(2024, 1, 1, tzinfo=UTC)
PERIOD = "start = 2024-01-01\nend = 2024-01-01T01:40:00Z"


def at(minutes):
    return START + timedelta(minutes=minutes)


def assessed(keys, rows, until=100, units='["a"]', period=PERIOD):
    """A row is an event, or an outage as its unit, start, end and category."""
    plan = parse_plan(
        f'[input]\ntime_unit = "minutes"\norigin = 2024-01-01\n[trials.t]\n{period}\nunits = {units}\n{keys}'
    )
    rows = [
        row if isinstance(row, dict) else dict(zip(("unit", "start", "end", "category"), row, strict=False))
        for row in rows
    ]
    batches = (batch for row in rows for batch in read_records([row], plan.input))
    monitor, _ = replay_batches(batches, plan, until=read_until(until, plan.input, "until"))
    return monitor.assess("t")


def judged(*arguments, **options):
    return assessed(*arguments, **options).result


def codes(result):
    return {warning.code for warning in result.warnings}
