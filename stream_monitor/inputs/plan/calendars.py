"""A trial's calendar: service hours and maintenance windows in a named time zone."""

import re
from datetime import date, datetime, time
from typing import Any

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import PlanTable, spell
from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LISTS = ("service_hours", "maintenance")


def read_calendar(table: PlanTable) -> Calendar:
    table.allow(("timezone", "counts", *_LISTS))
    if "timezone" not in table.entries:
        raise table.error("timezone", 'a calendar needs its time zone, such as "Europe/Berlin" or "UTC"')
    windows = {key: tuple(map(_window, table.children(key))) for key in _LISTS if key in table.entries}
    counts: Any = table.parse("counts", values.choice("excluded", "up")) if "counts" in table.entries else "excluded"
    return Calendar(table.parse("timezone", values.zone), **windows, counts=counts)


def _window(table: PlanTable) -> Window:
    keys = table.read(
        {
            "from": _time_of_day,
            "to": _time_of_day,
            "days": values.some(_weekdays),
            "weeks": values.some(_week),
            "dates": values.some(_date),
        }
    )
    if not keys:
        raise table.error("days", "a window needs days, dates, or the hours `from` and `to`")
    if keys.get("from") == DAY:
        raise table.error("from", 'a window opens before midnight; the start of a day is "00:00"')
    if "weeks" in keys and "days" not in keys:
        raise table.error("weeks", 'needs days as well: days = "sun", weeks = [1] is the first Sunday of each month')
    if "dates" in keys and "days" in keys:
        raise table.error("dates", "give days or dates, not both; a second window can have the other")
    return Window(
        opens=keys.get("from", 0),
        closes=keys.get("to", DAY),
        weekdays=tuple(sorted(set().union(*keys.get("days", ())))),
        weeks=tuple(sorted(set(keys.get("weeks", ())))),
        dates=tuple(sorted(set(keys.get("dates", ())))),
    )


def _time_of_day(value: object) -> int:
    if isinstance(value, str | time) and (parts := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", str(value))):
        hours, minutes, seconds = map(int, parts.groups("0"))
        if (since_midnight := hours * HOUR + minutes * MINUTE + seconds * SECOND) <= DAY:
            return since_midnight
    raise ValueError('write a time of day from "00:00" to "24:00"')


def _weekdays(value: object) -> set[int]:
    """Reads "sat", "mon-fri", "fri-mon" or "mon, wed"."""
    days: set[int] = set()
    for run in values.text(value).split(","):
        opening, dash, closing = run.partition("-")
        first, last = _weekday(opening), _weekday(closing if dash else opening)
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return days


def _weekday(word: str) -> int:
    word = word.strip().lower()
    for number, name in enumerate(_DAY_NAMES):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f'{spell(word)} is not a day; write "mon-fri" or ["sat", "sun"]')


def _week(value: object) -> int:
    if type(value) is not int or not 1 <= abs(value) <= 5:
        raise ValueError("weeks count from 1 (the month's first such day) to 5, or back from -1 (its last)")
    return value


def _date(value: object) -> str:
    if isinstance(value, str | date) and not isinstance(value, datetime):
        try:
            return date.fromisoformat(str(value)).isoformat()
        except ValueError:
            pass
    raise ValueError(f"{spell(value)} is not a date, such as 2026-12-25")
