"""A trial's settings, spelled as a plan spells them, and in plain words for a reader."""

from typing import Any

from msgspec.structs import asdict

from stream_monitor.model.criteria import CriterionSettings, SequentialTest
from stream_monitor.model.plan import Calendar, Category, TrialSettings, Window
from stream_monitor.model.times import SECOND, format_time, spell_duration
from stream_monitor.outputs.wording import and_more, stated_percent
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.measure import Kind

_INSTANTS = ("start", "end")
_DURATIONS = ("mission", "max_outage", "min_duration", "min_outage", "common_cause_window", "silence", "lateness")
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MOST_LISTED = 500
_MEANINGS = {
    "start": "Start of the trial",
    "end": "End of the trial",
    "units": "Units",
    "method": "Statistical method",
    "confidence": "Confidence of the ranges",
    "half_width": "Stop when the figure is known to plus or minus",
    "unacceptable": "Level that should be rejected",
    "target": "Level that should be accepted",
    "consumer_risk": "Buyer's risk: a wrong acceptance",
    "producer_risk": "Supplier's risk: a wrong rejection",
    "mission": "Length of unbroken service to judge",
    "max_outage": "Longest incident that an acceptance allows for",
    "min_cycles": "Fewest repairs before a jackknife method decides",
    "min_duration": "No decision before the trial is this old",
    "at_end": "What to do if the trial ends with no verdict",
    "min_outage": "Shorter outages count as up",
    "common_cause_window": "Failures this close together are one incident",
    "silence": "A unit is silent after this long",
    "silence_counts": "How silence counts",
    "burn_in": "Each unit is excluded for this long at first",
    "timezone": "Time zone of months and years",
    "run": "Reliability run",
    "criteria": "Conditions of the contract",
    "categories": "How each category counts (any other is down)",
    "systems": "Systems and their parts",
    "calendar": "Service hours and maintenance windows",
    "capacity": "Weight of each unit",
    "capacity_varies": "Events change the weights",
    "lateness": "Time to wait for late events",
    "clock": "What moves the trial's time on",
    "amendment": "Reason for the last change to the plan",
}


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
        "burn_in": spell_duration(settings.burn_in) if settings.burn_in else None,
        "silence_counts": settings.silence_counts if settings.silence else None,
        "run": settings.run and {"length": spell_duration(settings.run.length), "restarts": settings.run.restarts},
        "capacity": dict(settings.capacity) if isinstance(settings.capacity, tuple) else settings.capacity,
        "capacity_varies": settings.capacity_varies or None,
        "criteria": {criterion.name: _criterion(criterion) for criterion in settings.criteria},
    }
    return _given(keys)


def setting_rows(settings: TrialSettings) -> list[tuple[str, str, str]]:
    """The meaning, the key and the value of each setting."""
    return [
        (_MEANINGS.get(key, key), key, stated_percent(value) if _is_share(key, value) else _in_words(value))
        for key, value in describe_settings(settings).items()
    ]


def _is_share(key: str, value: object) -> bool:
    return isinstance(value, float) and key != "capacity"


def _in_words(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:,.15g}"
        case dict():
            return and_more([f"{key}: {_bracketed(inner)}" for key, inner in value.items()], _MOST_LISTED, "; ")
        case list():
            return and_more(list(map(_bracketed, value)), _MOST_LISTED)
    return str(value)


def _bracketed(value: object) -> str:
    return f"({_in_words(value)})" if isinstance(value, dict) else _in_words(value)


def _category(category: Category) -> str | dict[str, str]:
    if category.allowance is None:
        return category.counts
    return {"counts": category.counts, "allowance": spell_duration(category.allowance)} | _given({"per": category.per})


def _criterion(criterion: CriterionSettings) -> dict[str, Any]:
    """Shares are spelled as percentages, which leaves no doubt beside amounts and multiples."""
    kind, period, limit, damages = (
        measures()[criterion.measure].kind,
        criterion.period,
        criterion.limit,
        criterion.damages,
    )
    keys: dict[str, Any] = {
        "measure": criterion.measure,
        "within": criterion.within and spell_duration(criterion.within),
        **({str(limit.relation): spell_level(limit.level, kind)} if limit else {}),
        **(_test(criterion.test, kind) if criterion.test else {}),
        "period": spell_duration(period) if isinstance(period, int) else period,
        "window": criterion.window if criterion.window > 1 else None,
        "each": criterion.each,
        "categories": list(criterion.categories),
    }
    if damages:
        steps = [{"below": stated_percent(step.below), "amount": step.amount} for step in damages.steps]
        keys["damages"] = _given(asdict(damages) | {"steps": steps})
    return _given(keys)


def _test(test: SequentialTest, kind: Kind) -> dict[str, Any]:
    keys: dict[str, Any] = {"unacceptable": spell_level(test.unacceptable, kind)}
    if test.standard:
        return keys | {"standard": test.standard}
    return keys | {
        "target": test.target and spell_level(test.target, kind),
        "consumer_risk": stated_percent(test.consumer_risk),
        "producer_risk": stated_percent(test.producer_risk),
        "method": test.method,
        "max_outage": test.max_outage and spell_duration(test.max_outage),
        "max_exposure": test.max_exposure and spell_duration(test.max_exposure),
        "accept_at": list(test.as_written.accept_at),
        "reject_by": list(test.as_written.reject_by),
    }


def spell_level(level: float, kind: Kind) -> str | int:
    if kind == "share":
        return stated_percent(level)
    return spell_duration(round(level)) if kind == "duration" else int(level)


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value not in (None, {}, [])}


def _calendar(calendar: Calendar) -> dict[str, Any]:
    lists = {"service_hours": calendar.service_hours, "maintenance": calendar.maintenance}
    counts = {"counts": calendar.counts} if calendar.counts == "up" else {}
    return {"timezone": calendar.timezone, **counts} | {
        key: list(map(_window, each)) for key, each in lists.items() if each
    }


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
