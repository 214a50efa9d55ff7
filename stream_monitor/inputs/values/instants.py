"""From a column of times, however they are written, to instants: Unix milliseconds.

`TimeReader` reads the cells. It gives local times to `Zone`, and numbers to `NumericTimes`.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import repeat
from operator import sub
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from stream_monitor.inputs.values import dates
from stream_monitor.inputs.values.cells import Memo, RowErrors, read_column, shown
from stream_monitor.inputs.values.dates import TimeFormat
from stream_monitor.inputs.values.names import as_text
from stream_monitor.inputs.values.notation import COMPACT_DATE, SERIAL_DAYS, AmbiguousError, Notation
from stream_monitor.inputs.values.numbers import finite, read_number
from stream_monitor.model import times
from stream_monitor.model.plan import SEVERAL_ZONES, SPREADSHEET, InputMapping
from stream_monitor.model.results import Caution
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

_NO_ZONE = Caution(
    "no-time-zone",
    "Some times have no offset, and were read as UTC. If they are local times, give [input] timezone.",
)
REPEATED = Caution(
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
_ABBREVIATIONS = (
    {"Z": 0, "UTC": 0, "UT": 0, "GMT": 0}
    | {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
    | {"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
    | {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?(?: [A-Z]+| ?[\[(].*[\])])?")
_MILLISECOND = timedelta(milliseconds=1)

_PLAUSIBLE = (1e11, 1e14)  # instants from 1973 to the year 5138
_NOT_PLAIN = re.compile(r"[^-.0-9 ]|(?<![0-9])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")  # 1.234 may be thousands

_NEAR_1970 = Caution(
    "times-near-1970",
    "Some times are small numbers, and were counted from 1970. Say what they count with [input] time_unit and origin.",
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WITH_OFFSETS = list[Annotated[datetime, msgspec.Meta(tz=True)]]
_WITHOUT_OFFSETS = list[Annotated[datetime, msgspec.Meta(tz=False)]]
_EXACT_SECONDS = 2**32  # below this, a float holds every microsecond
_SPREADSHEET_EPOCH = -25569 * DAY
_LONGEST_TEXT = 100


class Zone:
    """The plan's time zone. `second_pass` takes the other reading of a time that the clocks skip or repeat."""

    def __init__(self, name: str | None, warn: Callable[[Caution], None], second_pass: bool = False) -> None:
        self._zone: tzinfo = ZoneInfo(name) if name and name != SEVERAL_ZONES else UTC
        self._name = name
        self._warn = warn
        self._fold = int(second_pass)
        self._steady_offsets = Memo(self._steady_offset)

    def instant(self, wall: int) -> int:
        if self._is_assumed():
            return wall
        offset = self._steady_offsets[wall // DAY]
        return wall - (self._offset_near_a_change(wall) if offset is None else offset)

    def instants(self, walls: list[int]) -> list[int]:
        if self._is_assumed():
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
        raise ValueError(dates.NOT_A_TIME)

    def a_day_after(self, instant: int) -> int:
        """When the clocks next show the same time."""
        offset = times.to_datetime(instant).astimezone(self._zone).utcoffset() or timedelta()
        return self.instant(instant + offset // _MILLISECOND + DAY)

    def _is_assumed(self) -> bool:
        """Whether the plan gives no zone, so that UTC stands in."""
        if self._name == SEVERAL_ZONES:
            raise ValueError("has no offset, and the trials have different time zones: give [input] timezone")
        if self._name is None:
            self._warn(_NO_ZONE)
        return self._name is None

    def _steady_offset(self, day: int) -> int | None:
        offsets = {self._offset(wall, fold) for wall in (day * DAY, (day + 1) * DAY) for fold in (0, 1)}
        return offsets.pop() if len(offsets) == 1 else None

    def _offset_near_a_change(self, wall: int) -> int:
        before, after = self._offset(wall, 0), self._offset(wall, 1)
        if before != after:
            self._warn(REPEATED if before > after else _SKIPPED)
        return after if self._fold else before

    def _offset(self, wall: int, fold: int) -> int:
        return (self._local(wall, fold).utcoffset() or timedelta()) // _MILLISECOND

    def _local(self, wall: int, fold: int) -> datetime:
        return times.to_datetime(min(max(wall, times.EARLIEST), times.LATEST)).replace(tzinfo=self._zone, fold=fold)


class NumericTimes:
    """Times written as numbers: Unix seconds, or a count of the plan's `time_unit` from its `origin`.

    `is_guessed` is for a column that was found by a usual heading, whose numbers need not be Unix seconds.
    """

    def __init__(self, mapping: InputMapping, notation: Notation, warn: Callable[[Caution], None], is_guessed: bool):
        self._notation = notation
        self._warn = warn
        self._is_guessed = is_guessed
        self._unit, self._origin = mapping.time_unit or SECOND, mapping.origin or 0
        self.is_unstated = mapping.time_unit is None and mapping.origin is None
        self._is_unix = self.is_unstated or (mapping.time_unit == 1 and mapping.origin is None)

    def all_at_once(self, cells: Sequence[Any]) -> list[int]:
        """Raises ValueError unless every cell is a plain number that leaves no doubt."""
        types = set(map(type, cells))
        if not types <= {int, float} and (types != {str} or _NOT_PLAIN.search(" ".join(cells))):
            raise ValueError
        numbers = np.fromiter(map(float, cells), float, len(cells))
        least, most = _PLAUSIBLE if self._is_unix else (times.EARLIEST, times.LATEST)
        with np.errstate(over="ignore"):
            instants = np.floor(numbers * self._unit + 0.5) + self._origin
        if not (least < instants.min() and instants.max() < most):
            raise ValueError
        return instants.astype(np.int64).tolist()  # type: ignore[no-any-return]

    def is_implausible(self, number: float) -> bool:
        return self.is_unstated and not _PLAUSIBLE[0] <= number * SECOND < _PLAUSIBLE[1]

    def read(self, number: float) -> int:
        instant = self._origin + int((number * self._unit + 0.5) // 1)
        if self.is_implausible(number):
            self._check(number)
        if self._is_unix and times.EARLIEST <= instant < _PLAUSIBLE[0]:
            self._warn(_NEAR_1970)
        return instant

    def _check(self, number: float) -> None:
        if SERIAL_DAYS[0] <= number < SERIAL_DAYS[1] and self._notation.number_style == "serial":
            raise ValueError(
                f'looks like a spreadsheet\'s count of days: give [input] time_format = "{SPREADSHEET}", '
                'or time_unit = "seconds" if it is Unix time'
            )
        if number * SECOND > times.LATEST:
            raise ValueError('is too large for Unix seconds: if it counts milliseconds, give [input] time_unit = "ms"')
        if number * SECOND < _PLAUSIBLE[0] and self._is_guessed:
            raise ValueError("is too small for Unix seconds: say what it counts with [input] time_unit and origin")


class TimeReader:
    """Reads a column in one step where its cells are all of one kind, and otherwise cell by cell."""

    def __init__(
        self,
        mapping: InputMapping,
        notation: Notation,
        warn: Callable[[Caution], None],
        is_guessed: bool = False,
        second_pass: bool = False,
    ) -> None:
        self._notation = notation
        self.zone = Zone(mapping.timezone, warn, second_pass)
        self._numeric = NumericTimes(mapping, notation, warn, is_guessed)
        self._counts_days = mapping.time_format == SPREADSHEET
        self._codes = mapping.time_format if mapping.time_format not in (None, SPREADSHEET, "%s") else None
        self._format = TimeFormat(self._codes) if self._codes else None
        self._iso_is_safe = "%Y-%d" not in (self._codes or "")
        # A log has few dates and at most 86,400 times of day, so each of those is read once.
        self._separator = self._format.separator if self._format else " "
        self._midnights = Memo(self._format.midnight if self._format else self._midnight)
        self._times_of_day = Memo(self._format.time_of_day if self._format else dates.time_of_day)

    def read_column(self, cells: Sequence[Any], label: str, errors: RowErrors) -> list[int]:
        quick = self._all_at_once(cells) if self._iso_is_safe and not self._counts_days else None
        return read_column(self.read, cells, label, errors) if quick is None else quick

    def read(self, cell: object) -> int:
        try:
            instant = self._instant(cell)
        except AmbiguousError as error:
            error.cell = cell
            raise
        if not times.EARLIEST <= instant <= times.LATEST:
            raise ValueError("is out of range: a time must lie between 0001-01-02 and 9999-12-30")
        return instant

    def _all_at_once(self, cells: Sequence[Any]) -> list[int] | None:
        """None unless the cells are all ISO 8601 of one sort, all plain numbers, or all a date and a time of day."""
        with suppress(ValueError):
            return _milliseconds(msgspec.convert(cells, _WITH_OFFSETS), _EPOCH)
        with suppress(ValueError):
            walls = _milliseconds(msgspec.convert(cells, _WITHOUT_OFFSETS), _EPOCH.replace(tzinfo=None))
            return self.zone.instants(walls)
        with suppress(ValueError, OverflowError):
            if not self._format:
                return self._numeric.all_at_once(cells)
        with suppress(ValueError, TypeError):  # a cell that is not text, or whose date or time cannot be read
            parts = map(str.partition, cells, repeat(self._separator))
            walls = [self._times_of_day[clock] + self._midnights[day] for day, _, clock in parts]  # type: ignore[operator]
            if min(walls) > times.EARLIEST + DAY and max(walls) < times.LATEST - DAY:
                return self.zone.instants(walls)
        return None

    def _instant(self, cell: object) -> int:
        if isinstance(cell, str):
            day, _, clock = cell.partition(self._separator)
            if clock and (elapsed := self._times_of_day[clock]) is not None:
                midnight = self._midnights[day]
                if midnight is not None:
                    return self.zone.instant(midnight + elapsed)
            return self._from_text(cell)
        if isinstance(cell, datetime):
            return self._from_datetime(cell)
        if isinstance(cell, date):
            return self._from_text(cell.isoformat())
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            raise ValueError(dates.NOT_A_TIME)
        return self._from_text(as_text(cell)) if self._format else self._from_number(float(finite(cell)))

    def _from_datetime(self, moment: datetime) -> int:
        if moment.utcoffset() is None:
            return self.zone.instant(times.from_datetime(moment.replace(tzinfo=UTC)))
        return times.from_datetime(moment)

    def _from_text(self, text: str) -> int:
        text = " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split())
        text = text.strip("\0'=\"").removesuffix(" Uhr").removesuffix(" hrs")  # ="..." keeps a cell from Excel
        if len(text) > _LONGEST_TEXT:
            raise ValueError(dates.NOT_A_TIME)
        if ":" in text and self._iso_is_safe:
            with suppress(ValueError):
                return self._from_datetime(msgspec.convert(text, datetime))
        if self._format and (moment := self._format.read(text)):
            return self._from_datetime(moment)
        if (number := read_number(text, self._notation.decimal_mark)) is not None:
            return self._from_number(number)
        return self._from_words(text)

    def _from_words(self, text: str) -> int:
        day, elapsed, zone = dates.split_timestamp(text)
        midnight = self._midnights[day]
        if midnight is None and self._format and self._iso_is_safe and not str(self._codes).startswith("%y"):
            midnight = self._midnight(day)  # in a usual notation, with the day and month in time_format's order
        if midnight is None:
            raise ValueError(f"does not fit time_format {shown(self._codes)}" if self._format else dates.NOT_A_TIME)
        return self.zone.instant_in(midnight + elapsed, zone) if zone else self.zone.instant(midnight + elapsed)

    def _midnight(self, text: str) -> int | None:
        return dates.midnight(text, self._notation.day_first) if len(text) <= _LONGEST_TEXT else None

    def _from_number(self, number: float) -> int:
        if self._counts_days:  # to the second, since spreadsheets print these with few decimals
            return self.zone.instant(_SPREADSHEET_EPOCH + round(number * (DAY // SECOND)) * SECOND)
        if self._numeric.is_unstated and self._codes and re.fullmatch("(%[YymdjHMS])+", self._codes):
            raise ValueError(f"does not fit time_format {shown(self._codes)}")
        digits = self._numeric.is_implausible(number) and COMPACT_DATE.fullmatch(as_text(number))
        if digits and self._notation.number_style == "compact":
            return self._from_words(f"{digits[1]}T{digits[2] or '0000'}")
        return self._numeric.read(number)


def _milliseconds(moments: list[datetime], epoch: datetime) -> list[int]:
    seconds = np.fromiter(map(timedelta.total_seconds, map(sub, moments, repeat(epoch))), float, len(moments))
    if np.abs(seconds).max() >= _EXACT_SECONDS:
        raise ValueError("too far from 1970 to go through a float")
    return ((np.rint(seconds * 1e6).astype(np.int64) + 500) // 1000).tolist()  # type: ignore[no-any-return]
