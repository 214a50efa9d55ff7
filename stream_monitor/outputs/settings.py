"""A trial's settings, spelled as a plan spells them, and in plain words for a reader."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import asdict

from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.criteria import CriterionSettings, FigureKind, SequentialTest, Term
from stream_monitor.model.keys import Declared, Duration, Probability, keys_of
from stream_monitor.model.keys import Kind as KeyKind
from stream_monitor.model.settings import SEEN, Category, TrialSettings
from stream_monitor.model.times import SECOND, format_time, spell_duration
from stream_monitor.outputs.terms import spell_period
from stream_monitor.outputs.wording import and_more, stated_percent
from stream_monitor.rules.formulas.clause import outline_of

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MOST_LISTED = 500


def describe_settings(settings: TrialSettings) -> dict[str, Any]:
    """Every key that has a value, defaults included, as JSON types. As a trial's table, it loads to the same."""
    tables = {
        "units": list(settings.units)
        if isinstance(settings.units, tuple)
        else "seen"
        if settings.units == SEEN
        else settings.units,
        "categories": {category.name: _category(category) for category in settings.categories},
        "systems": {system.name: {"parts": list(system.parts), "need": system.need} for system in settings.systems},
        "calendar": _calendar(settings.calendar) if settings.calendar else None,
        "run": settings.run and {"length": spell_duration(settings.run.length), "restarts": settings.run.restarts},
        "capacity": dict(settings.capacity) if isinstance(settings.capacity, tuple) else settings.capacity,
        "terms": _terms(settings.terms),
        "details": {each.name: each.kind for each in settings.details},
        "meters": {each.name: each.kind for each in settings.meters},
        "waive": dict(settings.waive),
        "sources": None if settings.sources is None else list(settings.sources),
        "criteria": {criterion.name: _criterion(criterion, settings) for criterion in settings.criteria},
    }
    plain = {name: spelled(getattr(settings, name), each) for name, each in keys_of(TrialSettings).items()}
    return _given(plain | tables)


def spelled(value: Any, declared: Declared) -> Any:
    """As a plan writes it. None for a term that the plan does not have."""
    if value is None or (not value and value == declared.default):
        return None
    if declared.key.kind is KeyKind.TIME:
        return format_time(value)
    return spell_duration(value) if isinstance(declared.key.kind, Duration) else value


def in_effect(settings: TrialSettings) -> dict[str, Any]:
    """As `describe_settings`, without the defaults that have no effect on this trial."""
    described, effective = describe_settings(settings), {}
    for name, value in described.items():
        key, _, default = keys_of(TrialSettings)[name]
        if key.beside is None or key.beside in described or getattr(settings, name) != default:
            effective[name] = value
    return effective


def setting_rows(settings: TrialSettings) -> list[tuple[str, str, str]]:
    """The meaning, the key and the value of each setting."""
    rows = []
    for name, value in in_effect(settings).items():
        key = keys_of(TrialSettings)[name].key
        rows.append(
            (key.meaning, name, stated_percent(value) if isinstance(key.kind, Probability) else _in_words(value))
        )
    return rows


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


def _terms(terms: Iterable[Term]) -> list[dict[str, str]]:
    rows: dict[tuple[str | None, int | None], dict[str, str]] = {}
    for term in terms:
        whose = _given({"unit": term.unit, "from": None if term.since is None else format_time(term.since)})
        rows.setdefault((term.unit, term.since), whose)[term.name] = term.value
    return list(rows.values())


def _criterion(criterion: CriterionSettings, settings: TrialSettings) -> dict[str, Any]:
    """Shares are spelled as percentages, which leaves no doubt beside amounts and multiples."""
    kind, period, limit, damages = (
        outline_of(criterion).kind,
        criterion.period,
        criterion.limit,
        criterion.damages,
    )
    keys: dict[str, Any] = {
        "measure": criterion.measure,
        "within": criterion.within and spell_duration(criterion.within),
        **({str(limit.relation): limit.formula or spell_level(limit.level, kind)} if limit else {}),
        **(_test(criterion.test, kind) if criterion.test else {}),
        "period": spell_duration(period) if isinstance(period, int) else period and spell_period(period, settings),
        "window": criterion.window if criterion.window > 1 else None,
        "each": criterion.each,
        "only": criterion.only,
        "categories": list(criterion.categories),
        "calendar": _calendar(own) if isinstance(own := criterion.calendar, Calendar) else own,
    }
    if damages:
        steps = [{"below": stated_percent(step.below), "amount": step.amount} for step in damages.steps]
        keys["damages"] = _given(asdict(damages) | {"steps": steps})
    return _given(keys)


def _test(test: SequentialTest, kind: FigureKind) -> dict[str, Any]:
    keys: dict[str, Any] = {"exposure": test.exposure, "unacceptable": spell_level(test.unacceptable, kind)}
    if test.standard:
        return keys | {"standard": test.standard}
    return keys | {
        "target": test.target and spell_level(test.target, kind),
        "consumer_risk": stated_percent(test.consumer_risk),
        "producer_risk": stated_percent(test.producer_risk),
        "method": test.method,
        "max_outage": test.max_outage and spell_duration(test.max_outage),
        "max_exposure": test.max_exposure and spell_level(test.max_exposure, kind),
        "accept_at": list(test.as_written.accept_at),
        "reject_by": list(test.as_written.reject_by),
    }


def spell_level(level: float, kind: FigureKind) -> str | float:
    if kind == "share":
        return stated_percent(level)
    if kind == "duration":
        return spell_duration(round(level))
    return int(level) if level == int(level) else level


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
