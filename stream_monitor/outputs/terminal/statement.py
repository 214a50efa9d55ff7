"""A breakdown of a trial's time as a table, and the figures of a part of the trial."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.table import Table
from rich.text import Text

from stream_monitor.engine.statement import Keys, Statement
from stream_monitor.ledger.statements.breakdown import Slice
from stream_monitor.model.times import to_datetime
from stream_monitor.outputs.terminal.console import plain_table, plain_text, say
from stream_monitor.outputs.terminal.trial import capacity_rows
from stream_monitor.outputs.wording import count, duration, percent, quantity, terminal_safe

_MOST_ROWS = 500  # of a breakdown by several keys


def print_part(console: Console, statement: Statement) -> None:
    result, zone = statement.result(), ZoneInfo(statement.zone)
    start, end = (to_datetime(each).astimezone(zone) for each in (statement.start, statement.assessment.ledger.until))
    stretch = f"  from {start:%Y-%m-%d %H:%M %Z} to {end:%Y-%m-%d %H:%M %Z}"
    console.print(Text.assemble(plain_text(result.trial, "bold"), stretch))
    times = (result.up_seconds, result.down_seconds, result.excluded_seconds)
    figures = [
        ["Availability", percent(result.availability.estimate)],
        *capacity_rows(result),
        ["Outages", f"{result.outages:,}"],
        ["Time", "{} up, {} down, {} excluded".format(*map(duration, times))],
        ["MTBF", duration(result.mtbf_seconds)],
        ["MTTR", duration(result.mttr_seconds)],
    ]
    console.print(plain_table([], figures))


def print_breakdown(console: Console, keys: Keys, slices: Sequence[Slice]) -> None:
    heading, shown = terminal_safe(f"By {', '.join(keys)}"), slices[:_MOST_ROWS] if len(keys) > 1 else slices
    console.print(_breakdown(heading, shown) if slices else Text(f"{heading}: nothing to show."))
    if left_out := len(slices) - len(shown):
        say(console, plain_text(f"{count(left_out, 'more row')} left out; --csv and --json have them all.", "dim"))


def _breakdown(heading: str, slices: Sequence[Slice]) -> Table:
    columns = {
        heading: [each.name for each in slices],
        "Availability": [percent(each.availability) for each in slices],
        "Weighted": [percent(each.weighted_availability) for each in slices],
        "Capacity-hours lost": [quantity(each.lost_capacity_hours) for each in slices],
        "Outages": [f"{each.outages:,}" for each in slices],
        "Down": [duration(each.down_seconds) for each in slices],
        "Of all downtime": [percent(each.downtime_share) for each in slices],
        "Excluded": [duration(each.excluded_seconds) for each in slices],
        "Excused": [duration(each.excused_seconds) for each in slices],
    }
    if slices[0].category is not None:
        del columns["Availability"]
    if slices[0].possible_capacity_hours is None:
        del columns["Weighted"]
    del columns["Capacity-hours lost" if slices[0].lost_capacity_hours is None else "Of all downtime"]
    if not any(each.excused_seconds for each in slices):
        del columns["Excused"]
    table = plain_table(list(columns), zip(*columns.values(), strict=True))
    table.columns[0].header = Text(heading)  # a criterion's name is not markup
    return table
