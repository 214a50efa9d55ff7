"""The functions of time in a formula: `date`, `hour`, `working` and `workday`."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.counting.calendar import closed_spans, wall_instant
from stream_monitor.ledger.intervals.spans import NOTHING, RunningLength, Spans
from stream_monitor.model.arrays import Ints
from stream_monitor.model.calendars import Calendar
from stream_monitor.model.times import DAY, EARLIEST, HOUR, LATEST, to_datetime

_FIRST, _LAST = EARLIEST + 400 * DAY, LATEST - 400 * DAY
_FARTHEST = 3660  # days that `workday` looks ahead
_STEPS_OF_A_DAY = 2000


class LocalTime:
    def __init__(self, zone: str | None, calendar: Calendar | None, spend: Callable[[int], None]) -> None:
        self.zone, self._calendar, self._spend = ZoneInfo(zone or "UTC"), calendar, spend

    def call(self, function: str, *arguments: Ratios) -> Ratios:
        """A row has no value where an argument has none, or lies outside the years that we can write."""
        wholes = [each.floor() for each in arguments]
        values = np.broadcast_arrays(*(each.numerator for each in wholes))
        is_known = np.ones(len(values[0]), dtype=bool)
        for whole, value in zip(wholes, values, strict=True):
            is_known &= whole.is_known & (value > _FIRST) & (value < _LAST)
        if not len(rows := np.flatnonzero(is_known)):
            return Ratios.same(None)
        result: Ratios = getattr(self, f"_{function}")(*(each[rows].astype(np.int64) for each in values))
        return Ratios.assembled(len(is_known), [(rows, result)])

    def midnights(self, first: int, last: int) -> Ints:
        """From one that is not after `first`, to one that is after `last`."""
        days = range(
            *(to_datetime(min(max(each, _FIRST), _LAST)).toordinal() for each in (first - DAY, last + 3 * DAY))
        )
        self._spend(len(days) * _STEPS_OF_A_DAY)
        return np.array([_midnight(day, self.zone) for day in days])

    def _date(self, times: Ints) -> Ratios:
        midnights = self.midnights(times.min(), times.max())
        return Ratios.whole(midnights[midnights.searchsorted(times, "right") - 1])

    def _hour(self, times: Ints) -> Ratios:
        midnights = self.midnights(times.min(), times.max())
        day = midnights.searchsorted(times, "right") - 1
        hours = (times - midnights[day]) // HOUR
        near_a_change = np.flatnonzero(np.diff(midnights)[day] != DAY)
        hours[near_a_change] = [to_datetime(each).astimezone(self.zone).hour for each in times[near_a_change].tolist()]
        return Ratios.whole(hours)

    def _working(self, starts: Ints, ends: Ints) -> Ratios:
        closed = self._closed(min(starts.min(), ends.min()), max(starts.max(), ends.max()))
        return Ratios.whole(ends - starts - closed.between(starts, ends))

    def _workday(self, times: Ints, counts: Ints) -> Ratios:
        own_day, ahead = self._date(times).numerator, 16
        while True:
            midnights = self.midnights(times.min(), times.max() + ahead * DAY)
            closed = self._closed(midnights[0], midnights[-1]).between(midnights[:-1], midnights[1:])
            workdays = midnights[:-1][closed < np.diff(midnights)]
            place = workdays.searchsorted(own_day, "right") + counts - 1
            is_found = (place < len(workdays)) | (counts < 1)
            if is_found.all() or ahead > _FARTHEST:
                found = np.append(workdays, 0)[place.clip(0, len(workdays))]
                return Ratios.whole(np.where(counts < 1, own_day, found), is_found)
            ahead *= 4

    def _closed(self, first: int, last: int) -> RunningLength:
        if self._calendar is None:
            return RunningLength(NOTHING)
        self._spend((last - first) // DAY * _STEPS_OF_A_DAY)
        return RunningLength(Spans.covering(*closed_spans(self._calendar, int(first), int(last) + 1)))


@lru_cache(maxsize=65_536)
def _midnight(day: int, zone: ZoneInfo) -> int:
    return wall_instant(date.fromordinal(day), 0, zone)
