"""Numbers and durations as people write them: 1,234.5 and 1.234,5, or 90m and 1:30:00."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Literal

from stream_monitor.inputs.values.cells import is_blank
from stream_monitor.inputs.values.names import NO_VALUE
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

DecimalMark = Literal[".", ","]

_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_THOUSANDS = {".": "[, '\u2019]", ",": "[. '\u2019]"}
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?(?:[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+|[0-9]+|(?=[{mark}][0-9])))"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?"
    )
    for mark, between in _THOUSANDS.items()
}

UNITS = {
    **dict.fromkeys(("ms", "millis", "millisecond", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}

_CLOCK = re.compile(r"(?:([0-9]{1,5}) days?,? )?([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?")
_EARLY_DATE = re.compile(r"(1899-12|190[0-6]-(0[1-9]|1[0-2]))-[0-3][0-9]([T ][0-2][0-9](:[0-5][0-9]){1,2}(\.[0-9]+)?)?")
_NOT_A_LENGTH = 'is not a length of time, such as "90m", "1.5h" or "1:30:00"'
_MONTHS_OR_MINUTES = re.compile(r"[0-9.,]+ ?M(?![A-Za-z]|,? ?[0-9.,]+ ?S)")  # after days or hours, it is minutes
_TERM = r"([0-9]{1,9}(?:[.,][0-9]{1,9})?) ?([a-z]+),? ?"


def read_number(text: str, decimal_mark: Callable[[str], DecimalMark]) -> float | None:
    """None where the text is no number. `decimal_mark` is asked only about one such as 1,234.

    >>> read_number("1.234,5", lambda _: "."), read_number("1,234", lambda _: ",")
    (1234.5, 1.234)
    """
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    for mark in decimal_mark(text) if _AMBIGUOUS.fullmatch(text) else ".,":
        if parts := _PATTERNS[mark].fullmatch(text):
            whole = re.sub(_THOUSANDS[mark], "", parts[1])
            return finite(float(f"{whole}.{parts[2] or 0}{parts[3] or ''}"))
    return None


def finite(number: float) -> float:
    if not abs(number) < 1e200:
        raise ValueError("is too large, or is not a number")
    return number


def read_amount(cell: object, most: float, decimal_mark: Callable[[str], DecimalMark]) -> float | None:
    """A number from 0 to `most`, or None for an empty cell."""
    if is_blank(cell) or (isinstance(cell, str) and cell.strip() in NO_VALUE):
        return None
    number = read_number(cell, decimal_mark) if isinstance(cell, str) else cell
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError("is not a number")
    if number < 0:
        raise ValueError("is negative")
    if finite(number) > most:
        raise ValueError(f"is above the limit of {most:g}")
    return number + 0.0


def read_share(cell: object, is_percent: bool) -> float | None:
    """A part of a whole, or None for an empty cell. `is_percent` is for a number without a sign.

    >>> read_share("0,4", False), read_share("40 %", False), read_share(40, True)
    (0.4, 0.4, 0.4)
    """
    if isinstance(cell, str) and (text := cell.strip()).endswith(("%", "\uff05")) and text[:-1]:
        cell, is_percent = text[:-1], True
    number = read_amount(cell, 1e200, lambda text: "," if "," in text else ".")  # a share has no thousands
    if number is not None and number > (100 if is_percent else 1):
        raise ValueError('is more than the whole: write a share as 0.4 or "40%", or an amount as lost_capacity')
    return round(number / 100, 15) if number and is_percent else number


def says_percent(heading: str) -> bool:
    return bool(re.search("%|percent|pct|prozent", heading, re.IGNORECASE))


def decimal_mark_shown(texts: Iterable[str]) -> DecimalMark | None:
    """The mark that most of these numbers have to use, if any has to."""
    votes = 0
    for text in map(str.strip, texts):
        if ("." in text or "," in text) and not _AMBIGUOUS.fullmatch(text):
            votes += bool(_PATTERNS["."].fullmatch(text)) - bool(_PATTERNS[","].fullmatch(text))
    return None if votes == 0 else "." if votes > 0 else ","


def unit_in(heading: str) -> int | None:
    """The unit that a heading such as "Duration (min)" or "downtimeHours" names."""
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+", heading)
    return next((UNITS[word] for word in map(str.lower, reversed(words)) if word in UNITS), None)


def read_duration(cell: object, unit: float | None, decimal_mark: Callable[[str], DecimalMark]) -> int:
    """In milliseconds. `unit` is that of a bare number.

    >>> [read_duration(cell, HOUR, lambda _: ".") // MINUTE for cell in ("1.5", "1h 30m", "1:30:00", "PT90M")]
    [90, 90, 90, 90]
    """
    if isinstance(cell, date) or (isinstance(cell, str) and _EARLY_DATE.fullmatch(cell)):
        return _days_shown_as_a_date(datetime.fromisoformat(str(cell)))
    if isinstance(cell, timedelta | time):
        cell = str(cell)
    number = read_number(cell, decimal_mark) if isinstance(cell, str) else cell
    if isinstance(number, bool) or not isinstance(number, int | float):
        return round(_duration_from_text(str(cell).strip(), unit))
    if number < 0:
        raise ValueError("is negative")
    if unit is None:
        raise ValueError('has no unit: give [input] time_unit, or put one in the heading, as in "duration (min)"')
    return round(finite(number) * unit)


def _days_shown_as_a_date(moment: datetime) -> int:
    """Past 24 hours, a cell in the format h:mm is a date to a spreadsheet, which counts a 29 February 1900."""
    if not 1899 <= moment.year <= 1906:
        raise ValueError(_NOT_A_LENGTH)
    zero = "1904-01-01" if moment.year >= 1904 else "1899-12-31" if moment.date() < date(1900, 3, 1) else "1899-12-30"
    elapsed = moment.replace(tzinfo=None) - datetime.fromisoformat(zero)
    return round(elapsed.total_seconds() % (DAY // SECOND) if moment.year == 1899 else elapsed.total_seconds()) * SECOND


def _duration_from_text(written: str, unit: float | None) -> float:
    if _MONTHS_OR_MINUTES.match(written):
        raise ValueError('has an M, which could be months or minutes: write "min", or give the days')
    text = written.lower()
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        if clock[4] is None and unit in (MINUTE, SECOND):
            raise ValueError("could be hours and minutes, or minutes and seconds: write it as h:mm:ss")
        return days * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND
    text = re.sub("^p([0-9]+d)?(?:t|$)", r"\1", text)  # ISO 8601, as in PT1H30M
    parts = re.findall(_TERM, text) if re.fullmatch(f"(?>{_TERM}){{1,5}}", text) else []
    if not parts or any(word not in UNITS for _, word in parts):
        raise ValueError(_NOT_A_LENGTH)
    if any(UNITS[first] < UNITS[then] for (_, first), (_, then) in pairwise(parts)):
        raise ValueError('has a smaller unit before a larger one. "m" is minutes, so give any months as days')
    return sum(float(number.replace(",", ".")) * UNITS[word] for number, word in parts)
