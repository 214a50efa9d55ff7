"""Time by the local calendar: the hours that are closed, and the months and years of a contract.

Windows follow the clock on the wall. Each opens and closes when that clock first reaches its time, so a time that the
clocks repeat is its first occurrence, and one that they skip is the moment of the change.
"""

from bisect import bisect_left
from calendar import monthrange
from datetime import MAXYEAR, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.model.arrays import Ints
from stream_monitor.model.calendars import Calendar, CalendarMonths, Months, Window, months_in
from stream_monitor.model.times import DAY, EARLIEST, LATEST, from_datetime, to_datetime

_BLOCK = 128 * DAY  # time is worked out, and cached, in blocks this long
_FIRST, _LAST = EARLIEST + 4 * DAY, LATEST - 4 * DAY  # leaves room for the days on either side of a block


def closed_spans(calendar: Calendar, start: int, end: int) -> tuple[Ints, Ints]:
    """The starts and ends of the closed spans that meet [start, end). They may overlap, and overhang it."""
    blocks = range(max(start, _FIRST) // _BLOCK, min(end, _LAST) // _BLOCK + 1)
    spans = np.concatenate([np.empty((0, 2), np.int64), *(_closed_in(calendar, block) for block in blocks)])
    spans = spans[(spans[:, 1] > start) & (spans[:, 0] < end)]
    return spans[:, 0], spans[:, 1]


def period_edges(start: int, period: Months | CalendarMonths | int, zone: str | None, reach: int, most: int) -> Ints:
    """`start`, and the end of each period from it that begins before `reach`: at least one, and at most `most`.

    >>> from stream_monitor.model.times import format_time
    >>> january_31 = from_datetime(datetime.fromisoformat("2026-01-31T00:00Z"))
    >>> [format_time(edge) for edge in period_edges(january_31, "month", "Europe/London", january_31 + 30 * DAY, 9)]
    ['2026-01-31T00:00:00Z', '2026-02-28T00:00:00Z', '2026-03-30T23:00:00Z']
    """
    if isinstance(period, int):
        count = min(max(-((start - reach) // period), 1), most)
        return np.minimum(start + period * np.arange(count + 1), LATEST)
    months, zone = months_in(period) or 1, zone or "UTC"
    origin = _first_of_the_month(start, months, zone) if period.startswith("calendar") else start
    edges = [start]
    while len(edges) == 1 or (edges[-1] < min(reach, LATEST) and len(edges) <= most):
        edges.append(_months_later(origin, len(edges) * months, zone, at_midnight=period.startswith("calendar")))
    return np.array(edges)


def _first_of_the_month(instant: int, months: int, timezone: str) -> int:
    """Of the calendar's own month, quarter or year in which the instant lies."""
    local = to_datetime(instant).astimezone(ZoneInfo(timezone))
    return wall_instant(date(local.year, local.month - (local.month - 1) % months, 1), 0, ZoneInfo(timezone))


@lru_cache(maxsize=65_536)
def _months_later(start: int, months: int, timezone: str, *, at_midnight: bool) -> int:
    """At the same local time, on the same day of the month or else on its last."""
    zone = ZoneInfo(timezone)
    local = to_datetime(start).astimezone(zone).replace(tzinfo=None)
    year, month = divmod(12 * local.year + local.month - 1 + months, 12)
    if year > MAXYEAR:
        return LATEST
    day = date(year, month + 1, min(local.day, monthrange(year, month + 1)[1]))
    since_midnight = (local - datetime.combine(local, datetime.min.time())) // timedelta(milliseconds=1)
    return (
        LATEST if day >= to_datetime(LATEST).date() else wall_instant(day, 0 if at_midnight else since_midnight, zone)
    )


def wall_instant(day: date, since_midnight: int, zone: ZoneInfo) -> int:
    """The first instant at which the zone's clocks show this time, or a later one."""
    wall = datetime.combine(day, datetime.min.time()) + timedelta(milliseconds=since_midnight)
    first, second = (from_datetime(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first <= second:
        return first
    skipped = range(second, first + 1)
    return skipped[bisect_left(skipped, wall, key=lambda at: to_datetime(at).astimezone(zone).replace(tzinfo=None))]


@lru_cache(maxsize=4096)
def _closed_in(calendar: Calendar, block: int) -> Ints:
    start, end = max(block * _BLOCK, _FIRST), min((block + 1) * _BLOCK, _LAST)
    zone = ZoneInfo(calendar.timezone)
    # A window of the day before, in a zone behind UTC, can still reach into the block.
    days = [to_datetime(at).date() for at in range(start - 2 * DAY, end + 2 * DAY, DAY)]
    closed = _occurrences(calendar.maintenance, days, zone)
    if calendar.service_hours:
        closed += _gaps(_occurrences(calendar.service_hours, days, zone), start, end)
    spans = np.array(closed, np.int64).reshape(-1, 2).clip(start, end)
    return spans[spans[:, 0] < spans[:, 1]]


def _occurrences(windows: tuple[Window, ...], days: list[date], zone: ZoneInfo) -> list[tuple[int, int]]:
    return [
        (wall_instant(day, window.opens, zone), wall_instant(day, _closing(window), zone))
        for window in windows
        for day in days
        if _opens_on(window, day)
    ]


def _closing(window: Window) -> int:
    return window.closes if window.closes > window.opens else window.closes + DAY


def _opens_on(window: Window, day: date) -> bool:
    if window.weekdays and day.weekday() not in window.weekdays:
        return False
    if window.dates and day.isoformat() not in window.dates:
        return False
    from_start, from_end = (day.day + 6) // 7, (day.day - monthrange(day.year, day.month)[1] - 1) // 7
    return not window.weeks or from_start in window.weeks or from_end in window.weeks


def _gaps(spans: list[tuple[int, int]], start: int, end: int) -> list[tuple[int, int]]:
    gaps, reached = [], start
    for opens, closes in sorted(spans):
        gaps.append((reached, opens))
        reached = max(reached, closes)
    return [*gaps, (reached, end)]
