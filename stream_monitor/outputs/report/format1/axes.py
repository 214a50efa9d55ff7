"""Round values for a chart's axes."""

from datetime import UTC, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from stream_monitor.outputs.report.format1.spelling import DAY, EPOCH, HOUR, MINUTE, SECOND, timestamp

_MOST_TIMES = 7
_MOST_LEVELS = 5
_MONTH = 30 * DAY
_STEPS = (
    *(n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, *(12 * n * scale for scale in (1, 10, 100, 1000) for n in (1, 2, 5)))
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def time_ticks(first: int, last: int) -> list[tuple[int, str]]:
    step = next((step for step in _STEPS if last - first < _MOST_TIMES * step), None)
    if step is None:
        return _month_ticks(first, last)
    return [(time, _time_label(time, step)) for time in range(first + -first % step, last + 1, step)]


def percent_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Levels from at or below `low` to at or above `high`, within 0 and 100%."""
    bottom, top = (Decimal(repr(value)) * 100 for value in (low, high))
    if bottom == top:
        bottom, top = max(bottom - 1, Decimal(0)), min(top + 1, Decimal(100))
    least = (top - bottom) / _MOST_LEVELS
    step = next(step for n in (1, 2, 5, 10) if (step := Decimal(n).scaleb(least.adjusted())) >= least).normalize()
    steps = range(int((bottom / step).to_integral(ROUND_FLOOR)), int((top / step).to_integral(ROUND_CEILING)) + 1)
    return [(float(n * step / 100), f"{n * step:f}%") for n in steps]


def _time_label(time: int, step: int) -> str:
    if time % DAY:
        return timestamp(time)[11 : 19 if step < MINUTE else 16]
    day = _datetime(time)
    return f"{day.day} {_MONTH_NAMES[day.month - 1]}"


def _month_ticks(first: int, last: int) -> list[tuple[int, str]]:
    step = next(step for step in _MONTH_STEPS if last - first < _MOST_TIMES * step * _MONTH)
    earliest, latest = (12 * day.year + day.month - 1 for day in map(_datetime, (first, last)))
    ticks = []
    for year, month in (divmod(number, 12) for number in range(earliest + -earliest % step, latest + 1, step)):
        time = (datetime(year, month + 1, 1, tzinfo=UTC) - EPOCH) // timedelta(milliseconds=1)
        if time >= first:
            ticks.append((time, f"{_MONTH_NAMES[month]} {year}" if step < 12 else str(year)))
    return ticks


def _datetime(time: int) -> datetime:
    return EPOCH + timedelta(milliseconds=time)
