"""From the time on a wall clock to an instant."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from stream_monitor.inputs.values.cells import Memo
from stream_monitor.inputs.values.dates import NOT_A_TIME
from stream_monitor.model import times
from stream_monitor.model.results import Caution
from stream_monitor.model.times import DAY, HOUR, MINUTE

NO_ZONE = Caution(
    "no-time-zone",
    "Some times have no offset, and were read as UTC. If they are local times, give [input] timezone.",
)
_REPEATED = Caution(
    "repeated-local-time",
    "Some local times fall in the hour that is repeated when the clocks go back, and were read as its first pass. "
    "Write them with offsets if the second was meant.",
)
_SKIPPED = Caution(
    "skipped-local-time",
    "Some local times fall in the hour that is skipped when the clocks go forward, and were read as if the clocks "
    "had not yet changed. Check [input] timezone.",
)

# CST, IST and BST each stand for several zones, so they are read only where the plan's zone uses them.
_ABBREVIATIONS = {
    "Z": 0,
    "UTC": 0,
    "UT": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?(?: [A-Z]+| ?[\[(].*[\])])?")
_MILLISECOND = timedelta(milliseconds=1)


class Zone:
    """The plan's time zone. `second_pass` takes the other reading of a time that the clocks skip or repeat."""

    def __init__(self, name: str | None, warn: Callable[[Caution], None], second_pass: bool = False) -> None:
        self._zone: tzinfo = ZoneInfo(name) if name else UTC
        self._is_assumed = name is None
        self._warn = warn
        self._fold = int(second_pass)
        self._steady_offsets = Memo(self._steady_offset)

    def instant(self, wall: int) -> int:
        if self._is_assumed:
            self._warn(NO_ZONE)
            return wall
        offset = self._steady_offsets[wall // DAY]
        return wall - (self._offset_near_a_change(wall) if offset is None else offset)

    def instants(self, walls: list[int]) -> list[int]:
        if self._is_assumed:
            self._warn(NO_ZONE)
            return walls
        days = range(min(walls) // DAY, max(walls) // DAY + 1)
        offsets = {self._steady_offsets[day] for day in days} if len(days) < len(walls) else {None}
        if len(offsets) == 1 and (offset := offsets.pop()) is not None:
            return [wall - offset for wall in walls]
        return list(map(self.instant, walls))

    def instant_in(self, wall: int, written: str) -> int:
        """The instant of a wall time that has an offset or an abbreviation written after it."""
        name = written.upper()
        if offset := _OFFSET.fullmatch(name):
            return wall - int(f"{offset[1]}1") * (int(offset[2]) * HOUR + int(offset[3] or 0) * MINUTE)
        name = re.sub(r"\[.*\]$", "", name).strip("()")
        for fold in (0, 1):
            if self._local(wall, fold).tzname() == name:
                return wall - self._offset(wall, fold)
        if name in _ABBREVIATIONS:
            return wall - _ABBREVIATIONS[name] * HOUR
        if re.fullmatch("[A-Z]{2,5}", name):
            raise ValueError("names a zone that is unknown or not unique: give [input] timezone, or write an offset")
        raise ValueError(NOT_A_TIME)

    def a_day_after(self, instant: int) -> int:
        """When the clocks next show the same time."""
        offset = times.to_datetime(instant).astimezone(self._zone).utcoffset() or timedelta()
        return self.instant(instant + offset // _MILLISECOND + DAY)

    def _steady_offset(self, day: int) -> int | None:
        offsets = {self._offset(wall, fold) for wall in (day * DAY, (day + 1) * DAY) for fold in (0, 1)}
        return offsets.pop() if len(offsets) == 1 else None

    def _offset_near_a_change(self, wall: int) -> int:
        before, after = self._offset(wall, 0), self._offset(wall, 1)
        if before != after:
            self._warn(_REPEATED if before > after else _SKIPPED)
        return after if self._fold else before

    def _offset(self, wall: int, fold: int) -> int:
        return (self._local(wall, fold).utcoffset() or timedelta()) // _MILLISECOND

    def _local(self, wall: int, fold: int) -> datetime:
        return times.to_datetime(min(max(wall, times.EARLIEST), times.LATEST)).replace(tzinfo=self._zone, fold=fold)
