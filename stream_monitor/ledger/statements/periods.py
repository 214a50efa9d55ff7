"""The periods of a statement: the calendar's months, quarters and years, or a criterion's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.ledger.counting.calendar import wall_instant
from stream_monitor.model.arrays import Ints
from stream_monitor.model.calendars import MONTHS_IN, Months
from stream_monitor.model.results import Caution, PeriodResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, EARLIEST, LATEST, NEVER, format_duration, from_datetime, to_datetime


@dataclass(frozen=True, slots=True)
class Periods:
    """In order of date. They never overlap, but the attempts at a run have gaps between them."""

    names: Sequence[str]
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return len(self.names)

    def within(self, start: int, end: int) -> "Periods":
        starts, ends = np.maximum(self.starts, start), np.minimum(self.ends, end)
        kept = np.flatnonzero(starts < ends)
        return Periods([self.names[place] for place in kept.tolist()], starts[kept], ends[kept])

    def holding(self, times: Ints) -> Ints:
        """The place of the period that each time lies in, or -1."""
        place = self.ends.searchsorted(times, "right")
        return np.where(np.append(self.starts, NEVER)[place] <= times, place, -1)


def one_period(start: int, end: int) -> Periods:
    return Periods([""], np.array([start]), np.array([end]))


def calendar_periods(length: Months, start: int, end: int, timezone: str | None) -> Periods:
    """The first and the last are cut at `start` and `end`.

    >>> calendar_periods("quarter", 0, 100 * DAY, "America/Denver").names
    ['1969-Q4', '1970-Q1', '1970-Q2']
    """
    zone, months = ZoneInfo(timezone or "UTC"), MONTHS_IN[length]
    first, last = (_month_number(instant, zone) for instant in (start, max(start, end - 1)))
    days = [date(number // 12, number % 12 + 1, 1) for number in range(first - first % months, last + 1, months)]
    edges = np.array([start, *(wall_instant(day, 0, zone) for day in days[1:]), end])
    return Periods([calendar_name(day, length) for day in days], edges[:-1], edges[1:]).within(start, end)


def criterion_periods(periods: Sequence[PeriodResult], timezone: str | None) -> Periods:
    """Each is named for its local start."""
    zone = ZoneInfo(timezone or "UTC")
    return Periods(
        [_local_name(each.start.astimezone(zone)) for each in periods],
        np.array([from_datetime(each.start) for each in periods], dtype=np.int64),
        np.array([from_datetime(each.end) if each.end else NEVER for each in periods], dtype=np.int64),
    )


def sliver_warnings(settings: TrialSettings, timezone: str | None) -> Iterator[Caution]:
    """A midnight that was written in another zone leaves a few hours of the trial in a month of their own."""
    if settings.start is not None and settings.end is not None and settings.end - settings.start < 27 * DAY:
        return  # too short to have months
    zone = ZoneInfo(timezone or "UTC")
    for key, instant, inward in (("start", settings.start, DAY), ("end", settings.end, -DAY)):
        if instant is None or (local := to_datetime(instant).astimezone(zone)).time() == time():
            continue
        first, last = sorted((instant, min(max(instant + inward, EARLIEST), LATEST)))
        months = calendar_periods("month", first, last, timezone)
        if len(months) > 1:
            outer = 0 if key == "start" else -1
            message = (
                f"The plan's months and its time zone disagree. `{key}` is {_local_name(local)} in {zone.key}, so a "
                f"statement has only {format_duration(months.ends[outer] - months.starts[outer])} of "
                f"{months.names[outer]}. Write `{key}` as a date alone, such as 2026-01-01, and give the contract's "
                "`timezone` in the same table."
            )
            yield Caution("months-off-midnight", message)
            return


def _month_number(instant: int, zone: ZoneInfo) -> int:
    local = to_datetime(instant).astimezone(zone)
    return 12 * local.year + local.month - 1


def calendar_name(day: date, length: str) -> str:
    return f"{day.year:04}" + {"year": "", "quarter": f"-Q{(day.month + 2) // 3}", "month": f"-{day.month:02}"}[length]


def _local_name(local: datetime) -> str:
    if local.time() == time():
        return str(local.date())
    return f"{local.date()} {local.time().isoformat('seconds' if local.second else 'minutes')}"
