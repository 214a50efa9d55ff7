"""How long an outage lasted, where a log gives that in place of its end."""

import re
from datetime import time, timedelta

from stream_monitor.inputs.values.numbers import finite, read_number
from stream_monitor.inputs.values.spelling import Spelling
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

UNITS = {
    **dict.fromkeys(("ms", "millis", "millisecond", "milliseconds"), 1),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), MINUTE),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}

_CLOCK = re.compile(r"(?:([0-9]{1,5}) days?,? )?([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?")
_PART = r"([0-9]{1,9}(?:[.,][0-9]{1,9})?) ?([a-z]+),? ?"


def unit_in(heading: str) -> int | None:
    """The unit that a heading such as "Duration (min)" or "downtimeHours" names."""
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+", heading)
    return next((UNITS[word] for word in map(str.lower, reversed(words)) if word in UNITS), None)


def read_duration(cell: object, unit: int | None, spelling: Spelling) -> int:
    """`unit` is that of a bare number."""
    if isinstance(cell, timedelta | time):
        cell = str(cell)
    number = read_number(cell, spelling.decimal_mark) if isinstance(cell, str) else cell
    if isinstance(number, bool) or not isinstance(number, int | float):
        return round(_from_text(str(cell).strip().lower(), unit))
    if number < 0:
        raise ValueError("is negative")
    if unit is None:
        raise ValueError('has no unit: give [input] time_unit, or put one in the heading, as in "duration (min)"')
    return round(finite(number) * unit)


def _from_text(text: str, unit: int | None) -> float:
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        if clock[4] is None and unit in (MINUTE, SECOND):
            raise ValueError("could be hours and minutes, or minutes and seconds: write it as h:mm:ss")
        return days * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND
    text = re.sub("^p([0-9]+d)?(?:t|$)", r"\1", text)  # ISO 8601, as in PT1H30M
    parts = re.findall(_PART, text) if re.fullmatch(f"(?>{_PART}){{1,5}}", text) else []
    if not parts or any(word not in UNITS for _, word in parts):
        raise ValueError('is not a length of time, such as "90m", "1.5h" or "1:30:00"')
    return sum(float(number.replace(",", ".")) * UNITS[word] for number, word in parts)
