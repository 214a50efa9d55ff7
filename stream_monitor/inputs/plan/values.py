"""Parsers of single values. Each raises ValueError with advice on how to write the value."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, get_args
from zoneinfo import ZoneInfo, available_timezones

from stream_monitor.inputs.plan.table import PlanTable, one_or_many, spell, suggest
from stream_monitor.inputs.values.names import same_spelling
from stream_monitor.model import limits
from stream_monitor.model.calendars import MONTHS_IN
from stream_monitor.model.keys import Declared, Duration, Kind, Probability, Whole
from stream_monitor.model.times import DAY, EARLIEST, LATEST, from_datetime, parse_duration

_LONGEST_DURATION = 365_000 * DAY
_INSTANT_ADVICE = "write a date and time, such as 2026-01-01T00:00:00Z"


def parser_of(declared: Declared, timezone: str | None) -> Callable[[Any], Any]:
    """For a key that has no reader of its own. `timezone` is for a time without an offset."""
    match declared.key.kind:
        case Duration(may_be_zero=False):
            return positive_duration
        case Duration() if declared.default is None:
            return lambda value: duration(value) or None  # so that a length of nothing is the same plan as none
        case Duration():
            return duration
        case Probability(above, below):
            return probability(above, below)
        case Whole(least, most):
            return whole(least, most)
        case Kind.CHOICE:
            return choice(*get_args(declared.type))
        case kind:
            parsers: dict[Kind, Callable[[Any], Any]] = {Kind.TIME: instant(timezone), Kind.FLAG: flag, Kind.TEXT: text}
            return parsers[kind]


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false, without quotes")
    return value


def text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("expected some text, in quotes")
    if len(value) > limits.REASON_LENGTH:
        raise ValueError(f"longer than {limits.REASON_LENGTH} characters")
    return value


def name(value: object) -> str:
    """The name of a trial, unit, category or system. A whole number is a name too."""
    spelled = str(value) if _is_whole(value) else value
    if not isinstance(spelled, str) or not spelled.strip():
        raise ValueError(f"{spell(value)} is not a name")
    if len(spelled) > limits.NAME_LENGTH:
        raise ValueError(f"a name has at most {limits.NAME_LENGTH} characters")
    return same_spelling(spelled).strip()


def name_of_key(table: PlanTable, key: str) -> str:
    """A key that the user chose, as under [trials]."""
    if key != key.strip():
        raise table.error(key, "a name cannot begin or end with a space", quote=False)
    return table.parse(key, lambda _: name(key))


def names(value: object) -> tuple[str, ...]:
    if isinstance(value, str | dict) or not isinstance(value, Iterable):
        raise ValueError('expected a list of names, such as ["p-1", "p-2"]')
    listed = tuple(map(name, sorted(value, key=str) if isinstance(value, set | frozenset) else value))
    if not 1 <= len(listed) <= limits.UNITS:
        raise ValueError(f"list from 1 to {limits.UNITS:,} names")
    [(commonest, times)] = Counter(listed).most_common(1)
    if times > 1:
        raise ValueError(f"{spell(commonest)} is listed more than once")
    return listed


def some(parser: Callable[[Any], Any]) -> Callable[[object], tuple[Any, ...]]:
    """One value, or a list of them."""

    def parse(value: object) -> tuple[Any, ...]:
        if not (items := one_or_many(value)):
            raise ValueError("the list is empty")
        return tuple(map(parser, items))

    return parse


def choice(*options: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        if not isinstance(value, str) or value not in options:
            listed = f"choose from {', '.join(map(spell, options))}"
            nearest = suggest(str(value), options)
            raise ValueError(f"{listed}; {nearest}" if nearest.endswith("?") else listed)
        return value

    return parse


def whole(least: int, most: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if not _is_whole(value) or not least <= value <= most:
            raise ValueError(f"expected a whole number from {least:,} to {most:,}, without quotes")
        return int(value)

    return parse


def amount(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e15:
        raise ValueError("expected a number that is not negative, without quotes or a currency")
    return float(value)


def months(*others: str) -> Callable[[object], str]:
    """A contract's own months are held under their plain names."""
    options = [f"{way}{name}" for way in ("", "calendar ", "contract ") for name in MONTHS_IN]
    return lambda value: choice(*options, *others)(value).removeprefix("contract ")


def probability(above: float = 0, below: float = 1) -> Callable[[object], float]:
    def parse(value: object) -> float:
        fraction = _fraction(value)
        if not above < fraction < below:
            raise ValueError(f'must be more than {above:g} and less than {below:g} ("{above:.0%}" and "{below:.0%}")')
        return fraction

    return parse


def duration(value: object) -> int:
    if _is_whole(value) and value == 0:
        return 0
    length = round(value / timedelta(milliseconds=1)) if isinstance(value, timedelta) else parse_duration(str(value))
    if not 0 <= length <= _LONGEST_DURATION:
        raise ValueError("a duration is from zero to a thousand years")
    return length


def positive_duration(value: object) -> int:
    if not (length := duration(value)):
        raise ValueError("must be longer than zero")
    return length


def zone(value: object) -> str:
    key = text(value)
    try:
        if key != "localtime":  # it would make the figures depend on the machine
            return ZoneInfo(key).key
    except (KeyError, ValueError, OSError):
        pass
    nearest = suggest(key, sorted(available_timezones() - {"localtime"}))
    advice = nearest if nearest.endswith("?") else 'use a name such as "America/Denver" or "UTC"'
    raise ValueError(f"unknown time zone; {advice}")


def instant(timezone: str | None) -> Callable[[object], int]:
    """A date and time. One without an offset is in the given zone, and a date alone is the midnight that begins it."""

    def parse(value: object) -> int:
        local = ZoneInfo(timezone) if timezone else UTC
        moment = _from_iso(value) if isinstance(value, str) else value
        if not isinstance(moment, date):
            raise ValueError(_INSTANT_ADVICE)
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time(), local)
        result = from_datetime(moment if moment.tzinfo else _in_zone(moment, local))
        if not EARLIEST <= result <= LATEST:
            raise ValueError("too far in the past or the future")
        return result

    return parse


def _from_iso(value: str) -> datetime:
    spelled, midnights = re.subn(r"(?<=[T ])24:00(?::00)?(?![:.\d])", "00:00", value.strip())
    try:
        return datetime.fromisoformat(spelled) + timedelta(days=midnights)
    except (ValueError, OverflowError):
        raise ValueError(_INSTANT_ADVICE) from None


def _in_zone(moment: datetime, local: tzinfo) -> datetime:
    first, second = (moment.replace(tzinfo=local, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        raise ValueError(f"the clocks in {local} skip or repeat this time, so add its offset from UTC")
    return first


def _fraction(value: object) -> float:
    # Decimal arithmetic makes "99.9%" and 0.999 the same number, and so the same plan.
    if isinstance(value, str) and (percent := re.fullmatch(r"\s*(\d{1,20}\.?\d*|\.\d+)\s*%\s*", value)):
        return float(Decimal(percent[1]) / 100)
    if isinstance(value, bool) or not isinstance(value, Integral | float):
        raise ValueError('write a fraction without quotes, such as 0.99, or a percentage, such as "99%"')
    number = Decimal(str(value))
    if number.is_finite() and 1 <= number < 100:
        raise ValueError(f'a probability is below 1: write {number / 100} or "{number}%"')
    return float(number)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
