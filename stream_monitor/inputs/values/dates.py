"""Dates and times of day as people write them, in one cell or in two.

They give a wall time: what the local clock shows, in milliseconds, counted as if it were UTC.
"""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta

from stream_monitor.inputs.values.cells import is_blank
from stream_monitor.inputs.values.names import folded
from stream_monitor.model import times
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

NOT_A_TIME = "is not a date and time: write it as 2026-03-01T08:15:00Z, or give [input] time_format"

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}|st|nd|rd|th|of|at|de|a|um|t")
_NUMERIC = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])")
_NUMERIC_WITHIN = re.compile(f"(?<![0-9:]){_NUMERIC.pattern}")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.年년] ?([0-9]{1,2})[-/.月월] ?([0-9]{1,2})[.日일]?")
DATE_ALONE = re.compile(r" ?[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{1,4}( 00:00:00)? ?")
_WEEK_DATE = re.compile("[0-9]{4}-?W[0-9]{2}-?[1-7]")
_CLOCK = (
    r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+)|:([0-9]{3}))?)?(?![0-9])"
    r"(?: ?([ap])\.? ?m\b\.?)?"
)
_WHOLE_CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_FIRST_CLOCK = re.compile(f"(?<![-+0-9]){_CLOCK}", re.IGNORECASE)
_OTHER_CLOCKS = (  # rewritten with colons
    (re.compile(r"(?<=[0-9])([T ][0-9]{2})([0-5][0-9])([0-5][0-9])(?![0-9])"), r"\1:\2:\3"),
    (re.compile(r"([-/.0-9]{6}[T ][0-9]{2})([0-5][0-9])(?![0-9])"), r"\1:\2"),
    (re.compile(r"(?<=[0-9])( [0-9]{1,2})\.([0-5][0-9])\.([0-5][0-9])(?![0-9])"), r"\1:\2:\3"),
    (re.compile(r"(?<=[0-9])( [0-9]{1,2})[.h]([0-5][0-9])$"), r"\1:\2"),
    (re.compile(r"(?<=[0-9])(T[0-9]{2})(?=Z|[+-]|$)"), r"\1:00"),
    (re.compile(r"( [0-9]{1,2})(?= ?[ap]\.?m\b)", re.IGNORECASE), r"\1:00"),
)
_UNIX_DAY = date(1970, 1, 1).toordinal()

DayFirst = Callable[[int, str, int], bool]  # asked about a date's first two numbers, and the mark between them

STILL_DOWN = frozenset(
    ("open", "still open", "still down", "still out", "ongoing", "unresolved", "in progress", "offen")
)
_NO_END = STILL_DOWN | {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "nat", "null", "none", "\\n", "tbd"}
# What databases write where a date may not be empty.
_NO_DATE = ("0000-00-00", "00.00.0000", "0001-01-01", "9999-12-31", "31.12.9999", "31/12/9999", "12/31/9999")
_ZERO_DATES = (
    date(1970, 1, 1),
    date(1900, 1, 1),
    date(1899, 12, 31),
    date(1899, 12, 30),
    date(1753, 1, 1),
    date(1601, 1, 1),
)
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00:00 AM)$")

_DATE_AND_TIME_CODES = re.compile(r"((?:%[YymdbB]|[-/.])+)([ T_])((?:%[HIMSfp]|[:., ])+)")


def split_timestamp(text: str) -> tuple[str, int, str]:
    """The text of the date, the time of day, and the text of the zone.

    >>> split_timestamp("25 Mar 2026 1:00 AM CET")
    ('25 Mar 2026', 3600000, 'CET')
    """
    if not (clock := _FIRST_CLOCK.search(text) or _FIRST_CLOCK.search(text := _with_colons(text))):
        return text, 0, ""
    before = re.sub(r"(?<=[0-9])[Tt]$", "", text[: clock.start()].strip(" ,:-_@"))
    after = text[clock.end() :]
    if not before:
        return after.strip(" ,"), _since_midnight(clock), ""
    if year := re.search(r" [0-9]{4}$", after):  # as the Unix date command writes it
        before, after = before + year[0], after[: year.start()]
    return before, _since_midnight(clock), after.strip()


def _with_colons(text: str) -> str:
    return next((pattern.sub(colons, text, 1) for pattern, colons in _OTHER_CLOCKS if pattern.search(text)), text)


def time_of_day(text: str) -> int | None:
    clock = _WHOLE_CLOCK.fullmatch(text)
    return _since_midnight(clock) if clock else None


def is_time_of_day(text: str) -> bool:
    return bool(_WHOLE_CLOCK.match(text)) and not re.search(r"[0-9][/.][0-9]+[/.]|[0-9]{4}-| [0-9]{4}$", text)


def _since_midnight(clock: re.Match[str]) -> int:
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if meridiem := (clock[6] or "").lower():
        if hour > 12 and meridiem == "a":
            raise ValueError("is not a time of day")
        hour = hour % 12 + 12 * (meridiem == "p") if hour <= 12 else hour
    fraction = (int((clock[4] or clock[5] or "")[:4].ljust(4, "0")) + 5) // 10
    elapsed = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    if minute > 59 or second > 60 or (hour > 23 and elapsed != DAY):
        raise ValueError("is not a time of day")
    return elapsed


def midnight(text: str, day_first: DayFirst) -> int | None:
    """The wall time at which a date begins, or None where the text does not look like a date."""
    if not (parts := _year_month_day(text, day_first)) and not _WEEK_DATE.fullmatch(text):
        return None
    try:
        return ((date(*parts) if parts else date.fromisoformat(text)).toordinal() - _UNIX_DAY) * DAY
    except ValueError:
        raise ValueError("is not a date in the calendar") from None


def numeric_date(text: str) -> tuple[int, int, str] | None:
    """The parts of a date such as 25/03/2026 within a text: two numbers, and the year as it is written."""
    found = _NUMERIC_WITHIN.search(text)
    return (int(found[1]), int(found[3]), found[4]) if found else None


def _year_month_day(text: str, day_first: DayFirst) -> tuple[int, int, int] | None:
    text = re.sub(r"^(?!mar)[^\W\d]{2,10}\.?,? (?=[0-9]+[-/.][0-9]+[-/.])", "", text, flags=re.IGNORECASE)  # a weekday
    if found := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _NUMERIC.fullmatch(text.rstrip(".")):
        first, mark, second, year = int(found[1]), found[2], int(found[3]), found[4]
        if mark == "-" and len(year) == 2:
            raise ValueError("could begin or end with the year: give [input] time_format")
        day, month = (first, second) if first == second or day_first(first, mark, second) else (second, first)
        return _year(year), month, day
    return _with_month_name(text)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    words = [word for word in map(folded, re.findall(r"[^\W\d_]+", text)) if not _FILLER.fullmatch(word)]
    numbers = re.findall("[0-9]+", text)
    if len(words) != 1 or words[0] not in _MONTHS or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return (_year(year), _MONTHS[words[0]], int(day)) if len(year) in (2, 4) and len(day) <= 2 else None


def missing_part(day: str, text: str) -> str | None:
    """Of a time whose `day` could not be read.

    >>> [missing_part(day, f"{day} 10:15")[:11] for day in ("", "03/15", "Mar 15")]
    ['has no date', 'has no year', 'has no year']
    """
    words = re.findall(r"[^\W\d]+|\d+", day.lower())
    numbers = [each for each in words if each.isdecimal()]
    if not words and is_time_of_day(text.strip()):
        return 'has no date: name its column too under [input] columns, as in start = ["date", "time"]'
    if len(numbers) + len(_MONTHS.keys() & set(words)) == 2 and all(len(each) <= 2 for each in numbers) and numbers:
        return "has no year: write the dates with theirs, as in 2026-03-01 08:15"
    return None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)


def is_open(end: object) -> bool:
    """Whether an outage's end says that the unit is still down."""
    if isinstance(end, str):
        return end.strip().lower() in _NO_END or end.startswith(_NO_DATE)
    return is_blank(end) or (isinstance(end, date) and end.year == date.max.year)


def is_zero_date(instant: int) -> bool:
    """Whether it is, in any time zone, what Unix, a spreadsheet or a database shows for a date of zero."""
    return any(abs(instant - (zero.toordinal() - _UNIX_DAY) * DAY) <= 15 * HOUR for zero in _ZERO_DATES)


def join_date_and_time(*cells: object) -> object:
    """One cell from those of a date and, last, that of a time of day.

    >>> join_date_and_time("25/03/2026", "08:15")
    '25/03/2026 08:15'
    """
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
    """Whether a cell beside a date is a time of day. There, 0930 and 9h30 are too."""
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


class TimeFormat:
    """A plan's `time_format`, in the codes of strptime."""

    def __init__(self, codes: str) -> None:
        codes = codes.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%e", "%d").replace("%-", "%")
        self._codes = codes.replace("%H", "%I") if "%p" in codes else codes  # with %H, strptime ignores PM
        # strptime drops a zone's name, and takes a missing year for 1900. Both are left to the general reader.
        self._is_usable = "%Z" not in codes and bool(re.search("%[YyGcx]", codes))
        self._in_utc = bool(re.search("(?<!%)(Z|UTC|GMT)(?! ?%z)", codes))  # to strptime, these are mere letters
        parts = _DATE_AND_TIME_CODES.fullmatch(self._codes)
        self._date_codes, self.separator, self._clock_codes = parts.groups() if parts else ("", " ", "")
        self._is_plain_clock = bool(re.fullmatch(r"%[HI]:%M(:%S(\.%f)?)?( ?%p)?", self._clock_codes))

    def read(self, text: str) -> datetime | None:
        moment = _strptime(text, self._codes) if self._is_usable else None
        return moment.replace(tzinfo=moment.tzinfo or UTC) if moment and self._in_utc else moment

    def midnight(self, text: str) -> int | None:
        return _wall_time(text, self._date_codes) if self._is_usable else None

    def time_of_day(self, text: str) -> int | None:
        if self._is_plain_clock:  # strptime takes several times as long
            return time_of_day(text)
        wall = _wall_time(text, self._clock_codes)
        return None if wall is None or wall % DAY == 0 else wall % DAY  # 23:59:59.9999 rounds into the next day


def _wall_time(text: str, codes: str) -> int | None:
    moment = _strptime(text, codes) if codes else None
    return times.from_datetime(moment.replace(tzinfo=UTC)) if moment else None


def _strptime(text: str, codes: str) -> datetime | None:
    try:
        return datetime.strptime(text, codes)  # noqa: DTZ007
    except (ValueError, re.error):
        return None
