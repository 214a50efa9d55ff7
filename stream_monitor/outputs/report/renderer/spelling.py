"""Figures and times as text. Decimal arithmetic makes every machine spell them alike."""

from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
UNKNOWN = "n/a"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_DIRECTION_MARKS = (0x61C, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A))
_INVISIBLE = (*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029, 0xFEFF, *range(0xD800, 0xE000), *_DIRECTION_MARKS)
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _INVISIBLE}


def visible(text: str) -> str:
    """Users' text with no line end for mail to convert, and nothing that could reorder the words around it."""
    return text.translate(_ESCAPES)


def percent(value: float | Decimal | None) -> str:
    """At least two decimals, and two figures of the distance from 100%, or from none."""
    if value is None:
        return UNKNOWN
    points = _points(value)
    return f"{points:.{_decimals(min(points, 100 - points))}f}%"


def percent_beside(value: Decimal, limit: float) -> str:
    """A figure that is not on its limit is never rounded onto it."""
    points, level, shown = _points(value), _points(limit), percent(value)
    if points != level and Decimal(shown[:-1]) == level:
        return f"{points:.{max(2, 1 - (points - level).adjusted())}f}%"
    return shown


def between(lower: float | None, upper: float | None) -> str:
    """Both ends have the decimals that the coarser one needs. From under a half to nearly all is no range."""
    if lower is None or upper is None or (lower < 0.5 and upper > 0.99):
        return UNKNOWN
    ends = _points(lower), _points(upper)
    decimals = _decimals(max(min(end, 100 - end) for end in ends))
    shown = (f"{end:.{decimals}f}" for end in ends)
    return " to ".join(f"{Decimal(end):.0f}%" if Decimal(end) in (0, 100) else f"{end}%" for end in shown)


def stated(value: float | Decimal) -> str:
    """A fraction from the plan, with just the digits that it was given."""
    return f"{_points(value).normalize():f}%"


def share(part: int | Decimal, whole: int | Decimal) -> str:
    return percent(float(Decimal(part) / whole) if whole else None)


def number(value: float | Decimal, decimals: int = 12) -> str:
    """With no zeros at its end."""
    return f"{Decimal(str(value)):,.{decimals}f}".rstrip("0").removesuffix(".")


def money(hundredths: int, currency: str | None = None) -> str:
    return f"{Decimal(hundredths) / 100:,.2f} {currency or ''}".rstrip()


def quantity(value: Decimal | None) -> str:
    """For columns, which are easier to compare with the same decimals."""
    return UNKNOWN if value is None else "< 0.01" if 0 < value < Decimal("0.01") else f"{value:,.2f}"


def hours(length: int) -> str:
    return quantity(Decimal(length) / HOUR)


def duration(length: float | Decimal | None) -> str:
    """Contracts count in hours, however many."""
    if length is None:
        return UNKNOWN
    unit, size = ("h", HOUR) if length >= HOUR else ("min", MINUTE) if length >= MINUTE else ("s", SECOND)
    return f"{number(Decimal(length) / size, 3 if unit == 's' else 2)} {unit}"


def exact_duration(length: float) -> str:
    """From the plan, in the largest unit that divides it."""
    for unit, size, least in (("days", DAY, 3 * DAY), ("h", HOUR, HOUR), ("min", MINUTE, MINUTE)):
        if length >= least and length % size == 0:
            return f"{number(length // size)} {unit}"
    return f"{number(length / SECOND)} s"


def moment(instant: int, zone: tzinfo = UTC) -> str:
    """With seconds only where there are any, and a midnight as its date alone."""
    spelled = timestamp(instant, zone)
    return spelled.removesuffix(" 00:00:00") if spelled.endswith(" 00:00:00") else spelled.removesuffix(":00")


def timestamp(instant: int, zone: tzinfo = UTC) -> str:
    return datetime_of(instant).astimezone(zone).isoformat(sep=" ")[:19]


def repeated(instant: int, zone: tzinfo = UTC) -> str:
    """What tells a time apart in the hour that the clocks repeat, and otherwise nothing."""
    local = datetime_of(instant).astimezone(zone)
    return "" if local.utcoffset() == local.replace(fold=1 - local.fold).utcoffset() else f" {local.tzname()}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}" + ("" if how_many == 1 else "s")


def datetime_of(instant: int) -> datetime:
    return _EPOCH + instant * _MILLISECOND


def instant_of(time: datetime) -> int:
    return (time - _EPOCH) // _MILLISECOND


def _points(fraction: float | Decimal) -> Decimal:
    return Decimal(str(fraction)) * 100


def _decimals(distance: Decimal) -> int:
    return min(max(2, 1 - distance.adjusted()), 14) if distance > 0 else 2
