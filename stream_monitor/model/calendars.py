"""Time by the calendar, as the plan gives it: service hours, and periods of months."""

from typing import Literal

from msgspec import Struct

Months = Literal["month", "quarter", "year"]  # counted from the trial's start
CalendarMonths = Literal["calendar month", "calendar quarter", "calendar year"]
MONTHS_IN: dict[Months, int] = {"month": 1, "quarter": 3, "year": 12}


def months_in(period: object) -> int | None:
    """None for a period that is not made of months."""
    return next((count for name, count in MONTHS_IN.items() if period in (name, f"calendar {name}")), None)


class Window(Struct, frozen=True, omit_defaults=True):
    """A stretch of local time that recurs. Where `closes` is not after `opens`, it runs past midnight."""

    opens: int  # since local midnight
    closes: int
    weekdays: tuple[int, ...] = ()  # Monday is 0; none means every day
    weeks: tuple[int, ...] = ()  # which of those in the month: 1 is the first, -1 the last; none means all
    dates: tuple[str, ...] = ()  # only on these ISO dates; none means any


class Calendar(Struct, frozen=True, omit_defaults=True):
    timezone: str
    service_hours: tuple[Window, ...] = ()  # time outside them is closed; none means always in service
    maintenance: tuple[Window, ...] = ()  # time inside them is closed
    counts: Literal["excluded", "up"] = "excluded"  # closed time
