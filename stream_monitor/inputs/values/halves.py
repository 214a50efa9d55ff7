"""Times that are not whole in one cell: a date and a time of day apart, or an end that has not come."""

import re
from datetime import date, datetime, time, timedelta

from stream_monitor.inputs.values.cells import is_blank
from stream_monitor.inputs.values.dates import is_time_of_day

_NO_END = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "nat", "null", "none", "\\n")) | {
    "open",
    "still open",
    "still down",
    "ongoing",
    "offen",
}
# What databases write where a date may not be empty.
_NO_DATE = ("0000-00-00", "00.00.0000", "0001-01-01", "9999-12-31", "31.12.9999", "31/12/9999", "12/31/9999")
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00:00 AM)$")


def is_open(end: object) -> bool:
    if isinstance(end, str):
        return end.strip().lower() in _NO_END or end.startswith(_NO_DATE)
    return is_blank(end) or (isinstance(end, date) and end.year == date.max.year)


def joined(*cells: object) -> object:
    """One time from a date's cells and, last, that of a time of day."""
    *days, clock = cells
    if any(isinstance(cell, list | dict) for cell in cells):
        return []
    if isinstance(clock, timedelta):  # as a workbook gives 24:00
        clock = str(clock).replace("1 day, 0:", "24:")
    day = "-".join(map(_date_text, days))
    if is_open(day) and (is_open(clock) or _MIDNIGHT.match(f" {clock}")):
        return ""
    if is_open(clock):  # midnight would be a guess, so a date alone is made unreadable
        return days[0] if ":" in _MIDNIGHT.sub("", str(days[0])) else f"{day} ??:??"
    if is_clock(clock):
        return f"{day} {clock}"
    return f"{_date_text(clock)} {day}" if is_time_of_day(day) else clock  # the other way round, or whole already


def is_clock(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, time)
    text = cell.strip()
    return is_time_of_day(text) or bool(re.fullmatch(r"[0-9]{4}|[0-9]{6}|[0-9]{1,2}(h[0-9]{2}| ?[AaPp][Mm])", text))


def _date_text(cell: object) -> str:
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return "" if is_blank(cell) else _MIDNIGHT.sub("", str(cell).strip())
