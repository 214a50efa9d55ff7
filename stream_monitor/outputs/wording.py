"""Figures, times and users' text, spelled, for the terminal and the status page.

Everything here is plain text: whoever shows it escapes it for their own medium.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from stream_monitor.model.proposals import OPERATOR
from stream_monitor.model.results import Band, Decision, Interval
from stream_monitor.model.times import SECOND, format_duration

UNKNOWN = "n/a"

_MOST_DECIMALS = 14
_DIRECTION_MARKS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_UNSAFE = (
    *range(0x20),
    *range(0x7F, 0xA0),
    0x2028,
    0x2029,
    0xFEFF,
    *range(0xD800, 0xE000),
    *map(ord, _DIRECTION_MARKS),
)
_ESCAPES = {code: ascii(chr(code))[1:-1] for code in _UNSAFE}


def percent(value: float | None) -> str:
    """A measured fraction, with decimals enough to show two figures of its distance from 100%, or from none.

    It rounds the digits that JSON shows, with halves to even, as a report does.

    >>> percent(0.95025), percent(0.9999964)
    ('95.02%', '99.99964%')
    """
    if value is None:
        return UNKNOWN
    points = _points(value)
    return f"{points:.{_decimals(min(points, 100 - points))}f}%"


def stated_percent(value: float) -> str:
    """A fraction from the plan, with just the digits that it was given."""
    return f"{(Decimal(str(value)) * 100).normalize():f}%"


def has_range(bounds: Interval | Band | Decision) -> bool:
    """A range from under a half to nearly all tells nobody anything."""
    return bounds.lower is not None and bounds.upper is not None and (bounds.lower >= 0.5 or bounds.upper <= 0.99)


def percent_range(bounds: Interval | Band | Decision) -> str:
    """Both ends have the decimals that the coarser one needs. An end that rounds to all or none is given as that.

    >>> percent_range(Band(0.97314, 0.999999943)), percent_range(Band(0.99996, 0.9999943))
    ('97.31% to 100%', '99.9960% to 99.9994%')
    """
    if bounds.lower is None or bounds.upper is None:
        return UNKNOWN
    ends = [_points(bounds.lower), _points(bounds.upper)]
    decimals = _decimals(max(min(end, 100 - end) for end in ends))
    shown = (f"{end:.{decimals}f}" for end in ends)
    return " to ".join(f"{Decimal(end):.0f}%" if Decimal(end) in (0, 100) else f"{end}%" for end in shown)


def _points(fraction: float) -> Decimal:
    return Decimal(repr(float(fraction))) * 100


def _decimals(distance: Decimal) -> int:
    return min(max(2, 1 - distance.adjusted()), _MOST_DECIMALS) if distance > 0 else 2


def duration(seconds: float | None) -> str:
    return UNKNOWN if seconds is None else format_duration(seconds * SECOND)


def quantity(value: float | None) -> str:
    """Such as capacity-hours: whole from a thousand up, and to four figures below that.

    >>> quantity(1_831_452.7), quantity(20.0), quantity(0.012345)
    ('1,831,453', '20', '0.01235')
    """
    if value is None:
        return UNKNOWN
    return f"{value:,.0f}" if value >= 1000 else f"{Decimal(f'{value:.4g}'):,f}"


def moment(time: datetime | None) -> str:
    return UNKNOWN if time is None else f"{time.date()} {time:%H:%M} UTC"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def party_name(party: str) -> str:
    return "the operator" if party == OPERATOR else party


def and_more(names: Sequence[str], most: int, between: str = ", ") -> str:
    """
    >>> and_more("abcd", 2)
    'a, b and 2 more'
    """
    return between.join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def terminal_safe(text: str) -> str:
    """Users' text, with whatever could steer a terminal or reorder a line written out as an escape.

    Rich would still read brackets as markup, so give it the result as a `rich.text.Text`.
    """
    return text.translate(_ESCAPES)


def chance(share: float) -> str:
    """A chance is never said to be none, or certain."""
    if share < 0.01:
        return "under 1%"
    return "over 99%" if share > 0.99 else f"{share:.0%}"
