"""The names that `--period` takes, and the time that each stands for."""

import re
import reprlib
from calendar import monthrange
from datetime import datetime
from zoneinfo import ZoneInfo

from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.renderer.document import Span
from stream_monitor.outputs.report.renderer.spelling import datetime_of, instant_of, moment

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DATED = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2])|-Q([1-4]))?", re.ASCII)
_NUMBERED = re.compile(r"(month|quarter|year)-([1-9]\d{0,3})", re.ASCII)


def span_of(name: str, settings: TrialSettings, observed: Span, zone: ZoneInfo) -> Span:
    """Cut at the trial's start and end. Raises InputError for a bad name, or a period with no observed time."""
    try:
        start, end = _edges(name, settings, datetime_of(observed.start).astimezone(zone))
    except (ValueError, OverflowError):
        raise InputError(
            f"period {reprlib.repr(name)}: give a month, a quarter or a year, such as 2026-03, 2026-Q1 or 2026; or "
            "count from the trial's start, such as month-14, quarter-5 or year-2"
        ) from None
    if max(start, observed.start) >= min(end, observed.end):
        seen = f"{moment(observed.start, zone)} to {moment(observed.end, zone)}"
        raise InputError(
            f"period {name!r} runs from {moment(start, zone)} to {moment(end, zone)}, but the trial has "
            + (f"figures only from {seen}" if observed.start < observed.end else "no figures yet")
        )
    return Span(max(start, observed.start), end if settings.end is None else min(end, settings.end))


def _edges(name: str, settings: TrialSettings, start: datetime) -> tuple[int, int]:
    """Where a criterion has periods of that length, a date means the one of those that begins in it."""
    if numbered := _NUMBERED.fullmatch(name):
        months = _MONTHS_IN[numbered[1]]
        skipped = months * (int(numbered[2]) - 1)
    elif dated := _DATED.fullmatch(name):
        length = "month" if dated[2] else "quarter" if dated[3] else "year"
        first = datetime(int(dated[1]), int(dated[2] or 3 * int(dated[3] or 1) - 2), 1, tzinfo=start.tzinfo)
        months, skipped = _MONTHS_IN[length], 12 * (first.year - start.year) + first.month - start.month
        lengths = {each.period for each in settings.criteria}
        if length in lengths and f"calendar {length}" not in lengths:
            skipped += -skipped % months
        else:
            start, skipped = first, 0
    else:
        raise ValueError(name)
    return _months_later(start, skipped), _months_later(start, skipped + months)


def _months_later(start: datetime, months: int) -> int:
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return instant_of(start.replace(year, month + 1, min(start.day, monthrange(year, month + 1)[1])))
