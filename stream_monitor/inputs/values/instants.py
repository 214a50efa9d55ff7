"""From a column of times, however they are written, to instants: Unix milliseconds.

`TimeReader` reads the cells. It gives local times to `Zone`, and numbers to `NumericTimes`.
"""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from stream_monitor.inputs.values import arrow, dates
from stream_monitor.inputs.values.arrow import pa, pc
from stream_monitor.inputs.values.cells import Memo, RowErrors, shown
from stream_monitor.inputs.values.columns import Cells, plain_numbers
from stream_monitor.inputs.values.dates import TimeFormat
from stream_monitor.inputs.values.names import as_text
from stream_monitor.inputs.values.notation import COMPACT_DATE, SERIAL_DAYS, AmbiguousError, Notation
from stream_monitor.inputs.values.numbers import finite, read_number
from stream_monitor.model import times
from stream_monitor.model.arrays import Floats, distinct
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
_NEAR_1970 = Caution(
    "times-near-1970",
    "Some times are small numbers, and were counted from 1970. Say what they count with [input] time_unit and origin.",
)

_ISO = r"(?:19|20|21)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_ISO_OFFSET = r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_SHORTEST_ISO = len("2026-03-01T08:15")
_TICKS_A_MILLISECOND = {"us": 1000, "ns": 1_000_000}
_SPREADSHEET_EPOCH = -25569 * DAY
_LONGEST_TEXT = 100


class Zone:
    """The plan's time zone. `second_pass` takes the other reading of a time that the clocks skip or repeat."""

    def __init__(self, name: str | None, warn: Callable[[Caution], object], second_pass: bool = False) -> None:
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

    def instants(self, walls: Floats) -> Floats:
        """It leaves as NaN those that are NaN, or on a day when the clocks change, or near the end of the calendar."""
        walls = _within_the_calendar(walls)
        known = np.flatnonzero(~np.isnan(walls))
        if self._name == SEVERAL_ZONES:
            return np.full(len(walls), np.nan)
        if not len(known) or self._is_assumed():
            return walls
        days = walls[known].astype(np.int64) // DAY
        each_day = distinct(days)
        offsets = np.array([self._steady_offsets[day] for day in each_day.tolist()], dtype=np.float64)
        walls[known] -= offsets[each_day.searchsorted(days)]
        return walls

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

    def __init__(self, mapping: InputMapping, notation: Notation, warn: Callable[[Caution], object], is_guessed: bool):
        self._notation = notation
        self._warn = warn
        self._is_guessed = is_guessed
        self._unit, self._origin = mapping.time_unit or SECOND, mapping.origin or 0
        self.is_unstated = mapping.time_unit is None and mapping.origin is None
        self._is_unix = self.is_unstated or (self._unit <= 1 and mapping.origin is None)

    def at_once(self, numbers: Floats) -> Floats:
        """It leaves as NaN those that call for a warning, or for a closer look."""
        least, most = _PLAUSIBLE if self._is_unix else (times.EARLIEST, times.LATEST)
        instants = np.floor(numbers * self._unit + 0.5) + self._origin
        return np.where((least < instants) & (instants < most), instants, np.nan)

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
            unit, short = ("milliseconds", "ms") if number <= times.LATEST else ("microseconds", "us")
            raise ValueError(f'is too large for Unix seconds: if it counts {unit}, give [input] time_unit = "{short}"')
        if number * SECOND < _PLAUSIBLE[0] and self._is_guessed:
            raise ValueError("is too small for Unix seconds: say what it counts with [input] time_unit and origin")


class TimeReader:
    """`read` takes a cell in any notation. `at_once` takes a whole column in the commonest ones, and agrees with it."""

    def __init__(
        self,
        mapping: InputMapping,
        notation: Notation,
        warn: Callable[[Caution], object],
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

    def read_column(self, cells: Cells, label: str, errors: RowErrors) -> Floats:
        return cells.numbers(self.at_once, self.read, label, errors)

    def read(self, cell: object) -> int:
        try:
            instant = self._instant(cell)
        except AmbiguousError as error:
            error.cell = cell
            raise
        if not times.EARLIEST <= instant <= times.LATEST:
            raise ValueError("is out of range: a time must lie between 0001-01-02 and 9999-12-30")
        return instant

    def at_once(self, array: arrow.Array) -> Floats:
        """The cells that are in the notation of the column's middle one, if that is plain. The rest are NaN."""
        if pa.types.is_timestamp(array.type):
            return self._from_timestamps(array)
        if self._counts_days or not self._iso_is_safe or not (arrow.is_text(array) or arrow.is_number(array)):
            return np.full(len(array), np.nan)
        example = str(next(filter(None, array[len(array) // 2 :][: arrow.FEWEST_AT_ONCE].to_pylist()), ""))
        if re.fullmatch(_ISO + _ISO_OFFSET, example):
            return self._from_iso(array, _ISO + _ISO_OFFSET, "UTC")
        if re.fullmatch(_ISO, example):
            return self._from_iso(array, _ISO, None)
        if arrow.is_text(array) and self._separator in example:
            return self._from_dates_and_clocks(array)
        return np.full(len(array), np.nan) if self._format else self._numeric.at_once(plain_numbers(array))

    def _from_iso(self, array: arrow.Array, pattern: str, zone: str | None) -> Floats:
        """Arrow casts a column whole or not at all, and finding the cells that fit takes longer than the cast."""
        with suppress(pa.ArrowInvalid):
            if pc.min(pc.binary_length(array)).as_py() >= _SHORTEST_ISO:
                return self._from_timestamps(pc.cast(array, pa.timestamp("us", zone)))
        instants, rows = np.full(len(array), np.nan), arrow.matching(array, pattern)
        with suppress(pa.ArrowInvalid):  # such as for 30 February
            instants[rows] = self._from_timestamps(pc.cast(arrow.take(array, rows), pa.timestamp("ns", zone)))
        return instants

    def _from_timestamps(self, array: arrow.Array) -> Floats:
        ticks = _TICKS_A_MILLISECOND[array.type.unit]
        instants = arrow.with_nulls(((arrow.integers(array) + ticks // 2) // ticks).astype(np.float64), array)
        return _within_the_calendar(instants) if array.type.tz else self.zone.instants(instants)

    def _from_dates_and_clocks(self, array: arrow.Array) -> Floats:
        parts = pc.extract_regex(array, f"^(?P<day>[^{self._separator}]*){self._separator}(?P<clock>.+)$")
        days, clocks = (Cells(part) for part in parts.flatten())
        every = np.arange(len(array))
        walls = clocks.one_by_one(every, lambda clock: clock and self._times_of_day[clock], "", {})
        dated = np.flatnonzero(~np.isnan(walls))
        with suppress(AmbiguousError):  # reading them one by one will name the cell
            walls[dated] += days.one_by_one(dated, self._midnights.__getitem__, "", {})
            return self.zone.instants(walls)
        return np.full(len(array), np.nan)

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
            misfit = f"does not fit time_format {shown(self._codes)}" if self._format else dates.NOT_A_TIME
            raise ValueError(dates.missing_part(day, text) or misfit)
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


def _within_the_calendar(instants: Floats) -> Floats:
    return np.where((instants > times.EARLIEST + DAY) & (instants < times.LATEST - DAY), instants, np.nan)
