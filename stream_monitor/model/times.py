"""Instants are integer Unix milliseconds and durations are integer milliseconds, so that sums are exact."""

import math
import re
from datetime import UTC, datetime, timedelta

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

NEVER = 2**62  # the end of whatever is still open; -NEVER comes before everything

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_MILLISECOND = timedelta(milliseconds=1)
DURATION_UNITS = {"ms": 1, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_DURATION_PART = r"\s*(\d{1,15}(?:\.\d*)?|\.\d+)\s*(ms|min|s|m|h|d|w)\s*"


def from_datetime(moment: datetime) -> int:
    """The instant of a datetime that has a time zone."""
    return (moment - _EPOCH + _MILLISECOND / 2) // _MILLISECOND


def to_datetime(instant: int) -> datetime:
    return _EPOCH + int(instant) * _MILLISECOND


EARLIEST = from_datetime(datetime(1, 1, 2, tzinfo=UTC))
LATEST = from_datetime(datetime(9999, 12, 30, tzinfo=UTC))


def format_time(instant: int) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    return f"{(_NAIVE_EPOCH + int(instant) * _MILLISECOND).isoformat()[:23]}Z"


def parse_duration(text: str) -> int:
    """Reads "90s", "0.25h" or "1h30m". Raises ValueError with advice on anything else."""
    if not re.fullmatch(f"(?>{_DURATION_PART})+", text):
        raise ValueError('a duration is a number and a unit, such as "90s", "5m", "0.25h" or "30d"')
    return round(sum(float(number) * DURATION_UNITS[unit] for number, unit in re.findall(_DURATION_PART, text)))


def format_duration(duration: float) -> str:
    """A length of time in the largest unit that reads well, such as "4.2 h"."""
    for unit, size, least in (("d", DAY, 3 * DAY), ("h", HOUR, HOUR), ("min", MINUTE, MINUTE)):
        if duration >= least:
            return f"{duration / size:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{duration / SECOND:.3g} s"


def spell_duration(duration: int) -> str:
    """An exact duration as a plan would have it, such as "90m"."""
    for unit, size, least in (("d", DAY, 3 * DAY), ("h", HOUR, HOUR), ("m", MINUTE, MINUTE), ("s", SECOND, 0)):
        if duration >= least and duration % size == 0:
            return f"{duration // size}{unit}"
    return f"{duration}ms"


def round_up(duration: float) -> int:
    """To whole days, hours, minutes or seconds: the largest of those that makes it at most a tenth longer.

    >>> [spell_duration(round_up(hours * HOUR)) for hours in (0.5, 30.2, 1000)]
    ['30m', '31h', '42d']
    """
    size = next((size for size in (DAY, HOUR, MINUTE) if duration >= 10 * size), SECOND)
    return max(math.ceil(round(duration) / size), 1) * size
