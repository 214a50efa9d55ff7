"""The time that a calendar excludes.

Windows follow the clock on the wall. Each opens and closes when that clock first reaches its time, so a time that the
clocks repeat is its first occurrence, and one that they skip is the moment of the change.
"""

from bisect import bisect_left
from calendar import monthrange
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.model.arrays import Ints
from stream_monitor.model.plan import Calendar, Window
from stream_monitor.model.times import DAY, EARLIEST, LATEST, from_datetime, to_datetime

_BLOCK = 128 * DAY  # time is worked out, and cached, in blocks this long
_FIRST, _LAST = EARLIEST + 4 * DAY, LATEST - 4 * DAY  # leaves room for the days on either side of a block


def closed_spans(calendar: Calendar, start: int, end: int) -> tuple[Ints, Ints]:
    """The starts and ends of the excluded spans that meet [start, end). They may overlap, and overhang it."""
    blocks = range(max(start, _FIRST) // _BLOCK, min(end, _LAST) // _BLOCK + 1)
    spans = np.concatenate([np.empty((0, 2), np.int64), *(_closed_in(calendar, block) for block in blocks)])
    spans = spans[(spans[:, 1] > start) & (spans[:, 0] < end)]
    return spans[:, 0], spans[:, 1]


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
