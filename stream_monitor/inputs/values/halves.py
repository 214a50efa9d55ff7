"""Times that are not whole in one cell: a date and a time of day apart, or an end that has not come."""

import re
from datetime import date, datetime, time

from stream_monitor.inputs.values.cells import is_blank
from stream_monitor.inputs.values.dates import is_time_of_day

_NO_END = frozenset(
    ("", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "nat", "null", "none", "\\n", "open", "ongoing", "offen")
)
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00:00 AM)$")


def is_open(end: object) -> bool:
    return end.strip().lower() in _NO_END if isinstance(end, str) else is_blank(end)


def joined(*cells: object) -> object:
    """One time from a date's cells and, last, that of a time of day."""
    *days, clock = cells
    if any(isinstance(cell, list | dict) for cell in cells):
        return []
    day = "-".join(map(_date_text, days))
    if is_open(clock):
        return day
    if isinstance(clock, time) or (isinstance(clock, str) and _is_clock(clock.strip())):
        return f"{day} {clock}"
    return clock  # it has a date of its own


def _is_clock(text: str) -> bool:
    return is_time_of_day(text) or bool(re.fullmatch(r"[0-9]{4}|[0-9]{6}|[0-9]{1,2}(h[0-9]{2}| ?[AaPp][Mm])", text))


def _date_text(cell: object) -> str:
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return "" if is_blank(cell) else _MIDNIGHT.sub("", str(cell).strip())
