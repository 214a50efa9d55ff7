"""A trial's settings, spelled as a plan spells them."""

from typing import Any

from msgspec.structs import asdict

from stream_monitor.model.plan import Calendar, Category, TrialSettings, Window
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND, format_time

_INSTANTS = ("start", "end")
_DURATIONS = ("mission", "max_outage", "min_duration", "min_outage", "common_cause_window", "silence", "lateness")
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def describe_settings(settings: TrialSettings) -> dict[str, Any]:
    """Every key that has a value, defaults included, as JSON types. As a trial's table, it loads to the same."""
    keys = asdict(settings)
    keys |= {key: format_time(keys[key]) for key in _INSTANTS if keys[key] is not None}
    keys |= {key: spell_duration(keys[key]) for key in _DURATIONS if keys[key] is not None}
    keys |= {
        "units": list(settings.units) if isinstance(settings.units, tuple) else settings.units,
        "categories": {category.name: _category(category) for category in settings.categories},
        "systems": {system.name: {"parts": list(system.parts), "need": system.need} for system in settings.systems},
        "calendar": _calendar(settings.calendar) if settings.calendar else None,
    }
    return {key: value for key, value in keys.items() if value is not None and value != {}}


def spell_duration(duration: int) -> str:
    """An exact duration in the largest unit that divides it, such as "90m"."""
    for unit, size, least in (("d", DAY, 3 * DAY), ("h", HOUR, HOUR), ("m", MINUTE, MINUTE), ("s", SECOND, 0)):
        if duration >= least and duration % size == 0:
            return f"{duration // size}{unit}"
    return f"{duration}ms"


def _category(category: Category) -> str | dict[str, str]:
    if category.allowance is None:
        return category.counts
    return {"counts": category.counts, "allowance": spell_duration(category.allowance)}


def _calendar(calendar: Calendar) -> dict[str, Any]:
    lists = {"service_hours": calendar.service_hours, "maintenance": calendar.maintenance}
    return {"timezone": calendar.timezone} | {key: list(map(_window, each)) for key, each in lists.items() if each}


def _window(window: Window) -> dict[str, Any]:
    keys = {
        "days": [_DAYS[day] for day in window.weekdays],
        "weeks": list(window.weeks),
        "dates": list(window.dates),
        "from": _time_of_day(window.opens),
        "to": _time_of_day(window.closes),
    }
    return {key: value for key, value in keys.items() if value}


def _time_of_day(since_midnight: int) -> str:
    minutes, seconds = divmod(since_midnight // SECOND, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
