"""A trial's settings and events as a report spells them, and the strict reader that gives them back.

Each value has one spelling. The reader decodes a value, spells it again, and refuses it unless the two are the same.
It guesses nothing and opens no file, for a report comes from the other party.
"""

import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from itertools import accumulate
from typing import Annotated, Any, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, convert, field
from msgspec.structs import replace

from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.errors import InputError
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.settings import Category, System, TrialSettings
from stream_monitor.outputs.report.format1.document import EARLIEST, LATEST, Inputs
from stream_monitor.outputs.report.format1.spelling import DAY, HOUR, MINUTE, SECOND, datetime_of, instant_of

_MOST_UNITS = 100_000
_DEEPEST_SYSTEM = 32
_LONGEST_DURATION = 365_000 * DAY
_SIZES = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 1}
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{3})?Z")
_TICK_REASON = "wall clock"  # marks the service's own heartbeats

_Name = Annotated[str, Meta(min_length=1, max_length=256)]
_Text = Annotated[str, Meta(min_length=1, max_length=4096)]
_Names = Annotated[tuple[_Name, ...], Meta(min_length=1, max_length=_MOST_UNITS)]
_Count = Annotated[int, Meta(ge=1, le=_MOST_UNITS)]
_Level = Annotated[float, Meta(gt=0, lt=1)]
_UnderHalf = Annotated[float, Meta(gt=0, lt=0.5)]
_Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_Change = Literal["failure", "repair", "start", "end", "suspend", "resume", "state-up", "state-down", "state-excluded"]
_Kind = Literal[_Change, "heartbeat", "reclassify", "retract"]


def in_order(inputs: Inputs) -> Inputs:
    return replace(
        inputs,
        events=sorted(inputs.events, key=lambda row: (_read_instant(row.get("time") or row["start"]), *row.items())),
        heartbeats=sorted(inputs.heartbeats, key=lambda day: (day.first, day.wall_clock, day.unit or "")),
    )


def spell_settings(settings: TrialSettings) -> dict[str, Any]:
    """Every key that has a value, defaults included."""
    values = {key: getattr(settings, key) for key in _SETTINGS}
    return {key: _SETTINGS[key].spell(value) for key, value in values.items() if value not in (None, ())}


def read_settings(keys: dict[str, Any]) -> TrialSettings:
    """Raises InputError for any but the settings that `spell_settings` gives."""
    values = {}
    for key, spelled in keys.items():
        if key not in _SETTINGS:
            raise InputError(f"{reprlib.repr(key)} is no setting of a report")
        try:
            values[key] = _SETTINGS[key].decode(spelled)
        except ValueError as error:
            raise InputError(f"the setting {key} = {reprlib.repr(spelled)}: {error}") from None
    settings = TrialSettings(**values)
    if list(keys) != (expected := list(spell_settings(settings))):
        raise InputError(f"the settings must have these keys, in this order: {', '.join(expected)}")
    if fault := next(_contradictions(settings), None):
        raise InputError(f"the settings contradict each other: {fault}")
    return settings


def read_events(inputs: Inputs) -> Iterator[list[FlatRecord]]:
    """In batches, so that a year of heartbeats is never unpacked at once. Raises InputError at a bad event."""
    events = []
    for number, row in enumerate(inputs.events, 1):
        try:
            events.append(_read_event(row))
        except ValueError as error:
            raise InputError(f"events, row {number}: {error}") from None
    yield events
    for day in inputs.heartbeats:
        times = accumulate(day.gaps, initial=day.first)
        yield [FlatRecord(None, day.unit, time, "tick" if day.wall_clock else "heartbeat") for time in times]


# Events


def _spell_event(event: FlatRecord) -> dict[str, str]:
    if event.kind == "outage":
        when = {"start": _spell_instant(event.time), "end": "" if event.end is None else _spell_instant(event.end)}
    else:
        when = {"time": _spell_instant(event.time), "event": "heartbeat" if event.kind == "tick" else event.kind}
    reason = _TICK_REASON if event.kind == "tick" else event.reason
    labels = {"id": event.id, "outage": event.outage, "category": event.category, "ref": event.ref, "reason": reason}
    return {name: text for name, text in {"unit": event.unit, **when, **labels}.items() if text is not None}


_FIELDS: dict[str, Any] = dict.fromkeys(("unit", "id", "outage", "category", "ref"), _Name)
_FIELDS |= {"time": str, "start": str, "end": str, "event": _Kind, "reason": _Text}
_NEEDED = {"reclassify": ("ref", "category"), "retract": ("ref",)}


def _read_event(row: dict[str, str]) -> FlatRecord:
    values = {name: _read_field(name, text) for name, text in row.items()}
    for name in ("start", "end") if "start" in row else ("time", "event", *_NEEDED.get(row.get("event", ""), ())):
        if name not in row:
            raise ValueError(f"{name} is missing")
    time, kind = values.pop("start" if "start" in row else "time"), values.pop("event", "outage")
    if kind == "heartbeat" and row.get("reason") == _TICK_REASON:
        kind, values["reason"] = "tick", None
    values.pop("time", None)  # beside a start, it fails the comparison below
    event = FlatRecord(None, values.pop("unit", None), time, kind, **values)
    if list(row.items()) != list((expected := _spell_event(event)).items()):
        raise ValueError(f"format 1 writes this event as {expected}")
    if event.id is None and kind in ("heartbeat", "tick"):
        raise ValueError("a heartbeat with no id belongs among the heartbeats")
    if event.end is not None and event.end < event.time:
        raise ValueError(f"end {row['end']!r} is before start {row['start']!r}")
    return event


def _read_field(name: str, text: str) -> Any:
    if name not in _FIELDS:
        raise ValueError(f"{reprlib.repr(name)} is no field of an event")
    try:
        if name in ("time", "start", "end"):
            return _read_instant(text) if text or name != "end" else None
        return convert(text, _FIELDS[name])
    except ValueError as error:
        raise ValueError(f"{name} {reprlib.repr(text)}: {error}") from None


# Times


def _spell_instant(instant: int) -> str:
    return datetime_of(instant).isoformat(timespec="milliseconds" if instant % SECOND else "seconds")[:-6] + "Z"


def _read_instant(text: str) -> int:
    if not (_TIME.fullmatch(text) and EARLIEST <= (instant := instant_of(datetime.fromisoformat(text))) <= LATEST):
        raise ValueError("expected a time such as 2026-01-01T00:00:00Z")
    return instant


def _spell_duration(length: int) -> str:
    least = {"d": 3 * DAY, "h": HOUR, "m": MINUTE}
    unit = next(unit for unit, size in _SIZES.items() if length >= least.get(unit, 0) and length % size == 0)
    return f"{length // _SIZES[unit]}{unit}"


def _read_duration(text: str, least: int = 0) -> int:
    parts = re.fullmatch(r"([0-9]{1,15})(ms|[dhms])", text)
    if not (parts and least <= (length := int(parts[1]) * _SIZES[parts[2]]) <= _LONGEST_DURATION):
        raise ValueError(f"expected a duration such as 90m, from {_spell_duration(least)} to a thousand years")
    return length


def _spell_clock(since_midnight: int) -> str:
    minutes, seconds = divmod(since_midnight // SECOND, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def _read_clock(text: str) -> int:
    return sum(int(part) * size for part, size in zip(text.split(":"), (HOUR, MINUTE, SECOND), strict=False))


# Settings


class _Allowance(Struct, forbid_unknown_fields=True):
    counts: Literal["up", "excluded"]
    allowance: str


class _System(Struct, forbid_unknown_fields=True):
    parts: _Names
    need: _Count


class _Window(Struct, forbid_unknown_fields=True):
    opens: Annotated[str, Meta(pattern=r"^([01]\d|2[0-3])(:[0-5]\d){1,2}$")] = field(name="from")
    closes: Annotated[str, Meta(pattern=r"^(([01]\d|2[0-3])(:[0-5]\d){1,2}|24:00)$")] = field(name="to")
    days: frozenset[_Weekday] = frozenset()
    weeks: frozenset[Literal[-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]] = frozenset()
    dates: frozenset[date] = frozenset()


class _Calendar(Struct, forbid_unknown_fields=True):
    timezone: str
    service_hours: tuple[_Window, ...] = ()
    maintenance: tuple[_Window, ...] = ()


def _spell_categories(categories: Sequence[Category]) -> dict[str, Any]:
    return {
        each.name: each.counts
        if each.allowance is None
        else {"counts": each.counts, "allowance": _spell_duration(each.allowance)}
        for each in categories
    }


def _read_categories(rules: dict[str, Any]) -> tuple[Category, ...]:
    if len({name.casefold() for name in rules}) < len(rules):
        raise ValueError("a category is listed twice")
    return tuple(
        Category(name, rule.counts, _read_duration(rule.allowance))
        if isinstance(rule, _Allowance)
        else Category(name, rule)
        for name, rule in rules.items()
    )


def _spell_systems(systems: Sequence[System]) -> dict[str, Any]:
    return {system.name: {"parts": list(system.parts), "need": system.need} for system in systems}


def _read_systems(systems: dict[str, _System]) -> tuple[System, ...]:
    depths: dict[str, int] = {}
    for name, system in systems.items():
        if any(part in systems and part not in depths for part in system.parts):
            raise ValueError(f"{name!r} must come after the systems that are its parts")
        depths[name] = 1 + max(depths.get(part, 0) for part in system.parts)
        if depths[name] > _DEEPEST_SYSTEM:
            raise ValueError(f"systems nest at most {_DEEPEST_SYSTEM} deep")
        if system.need > len(system.parts):
            raise ValueError(f"{name!r} needs more parts than it has")
    return tuple(System(name, _distinct(system.parts), system.need) for name, system in systems.items())


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise ValueError("a name is listed twice")
    return names


def _spell_calendar(calendar: Calendar) -> dict[str, Any]:
    lists = {"service_hours": calendar.service_hours, "maintenance": calendar.maintenance}
    return {"timezone": calendar.timezone} | {key: [*map(_spell_window, each)] for key, each in lists.items() if each}


def _read_calendar(calendar: _Calendar) -> Calendar:
    if calendar.timezone == "localtime":
        raise ValueError("the time zone would depend on the machine")
    try:
        ZoneInfo(calendar.timezone)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"this machine knows no time zone {reprlib.repr(calendar.timezone)}") from None
    service_hours, maintenance = map(_read_windows, (calendar.service_hours, calendar.maintenance))
    return Calendar(calendar.timezone, service_hours, maintenance)


def _spell_window(window: Window) -> dict[str, Any]:
    days = [get_args(_Weekday)[day] for day in window.weekdays]
    lists: dict[str, list[Any]] = {"days": days, "weeks": list(window.weeks), "dates": list(window.dates)}
    hours = {"from": _spell_clock(window.opens), "to": _spell_clock(window.closes)}
    return {key: each for key, each in lists.items() if each} | hours


def _read_windows(windows: Sequence[_Window]) -> tuple[Window, ...]:
    if any(each.dates if each.days else each.weeks for each in windows):
        raise ValueError("a window has days, perhaps with weeks, or else dates")
    return tuple(
        Window(
            opens=_read_clock(each.opens),
            closes=_read_clock(each.closes),
            weekdays=tuple(sorted(map(get_args(_Weekday).index, each.days))),
            weeks=tuple(sorted(each.weeks)),
            dates=tuple(sorted(day.isoformat() for day in each.dates)),
        )
        for each in windows
    )


class _Spelling(NamedTuple):
    """How one setting is written: its type in JSON, and the ways from that to its value and back."""

    kind: Any
    read: Callable[[Any], Any] = lambda value: value
    spell: Callable[[Any], Any] = lambda value: value

    def decode(self, spelled: object) -> Any:
        value = self.read(convert(spelled, self.kind))
        if self.spell(value) != spelled:
            raise ValueError(f"format 1 writes this as {reprlib.repr(self.spell(value))}")
        return value


_INSTANT = _Spelling(str, _read_instant, _spell_instant)
_DURATION = _Spelling(str, _read_duration, _spell_duration)
_POSITIVE_DURATION = _Spelling(str, lambda text: _read_duration(text, least=1), _spell_duration)
_SETTINGS = {  # in the order of a report
    "start": _INSTANT,
    "end": _INSTANT,
    "units": _Spelling(
        _Count | _Names,
        lambda units: units if isinstance(units, int) else _distinct(units),
        lambda units: units if isinstance(units, int) else list(units),
    ),
    "method": _Spelling(_Name),
    "confidence": _Spelling(Annotated[float, Meta(gt=0.5, lt=1)]),
    "half_width": _Spelling(_UnderHalf),
    "unacceptable": _Spelling(_Level),
    "target": _Spelling(_Level),
    "consumer_risk": _Spelling(_UnderHalf),
    "producer_risk": _Spelling(_UnderHalf),
    "mission": _POSITIVE_DURATION,
    "max_outage": _POSITIVE_DURATION,
    "min_cycles": _Spelling(Annotated[int, Meta(ge=2, le=10**9)]),
    "min_duration": _DURATION,
    "at_end": _Spelling(Literal["inconclusive", "decide"]),
    "min_outage": _DURATION,
    "common_cause_window": _DURATION,
    "silence": _POSITIVE_DURATION,
    "categories": _Spelling(
        dict[_Name, Literal["up", "down", "excluded"] | _Allowance], _read_categories, _spell_categories
    ),
    "systems": _Spelling(dict[_Name, _System], _read_systems, _spell_systems),
    "calendar": _Spelling(_Calendar, _read_calendar, _spell_calendar),
    "lateness": _DURATION,
    "clock": _Spelling(Literal["events", "wall"]),
    "amendment": _Spelling(_Text),
}


def _contradictions(settings: TrialSettings) -> Iterator[str]:
    if (settings.unacceptable is None) != (settings.target is None):
        yield "unacceptable and target go together"
    if settings.unacceptable and settings.target and settings.unacceptable >= settings.target:
        yield "unacceptable must be below target"
    if settings.start is not None and settings.end is not None and settings.end <= settings.start:
        yield "end must be after start"
    if isinstance(settings.units, tuple):
        units, systems = set(settings.units), {system.name for system in settings.systems}
        parts = {part for system in settings.systems for part in system.parts}
        yield from (f"{name!r} is both a unit and a system" for name in sorted(units & systems))
        yield from (f"the part {name!r} is neither a unit nor a system" for name in sorted(parts - units - systems))
