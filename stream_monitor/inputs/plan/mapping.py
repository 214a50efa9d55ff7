"""The [input] table: how other people's logs are read."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from msgspec import structs

from stream_monitor.formulas import parse
from stream_monitor.formulas.rows import kinds_of_columns, outcomes
from stream_monitor.formulas.tree import FormulaError, Kind, Value
from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.connections import kafka_name, mqtt_filter, require_whole_sessions
from stream_monitor.inputs.plan.table import Parser, PlanTable
from stream_monitor.inputs.plan.trials import state
from stream_monitor.inputs.values.names import word_key
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import (
    ALL_FIELDS,
    AMOUNTS,
    EVENTS,
    SEVERAL_ZONES,
    SPREADSHEET,
    STATE,
    Condition,
    InputMapping,
    Plan,
    RowFormula,
)
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

TIME_UNITS = {"milliseconds": 1, "seconds": SECOND, "minutes": MINUTE, "hours": HOUR, "days": DAY}

_FINE_UNITS = {"microseconds": 1e-3, "nanoseconds": 1e-6}
_SHORT_UNITS = {
    "ns": 1e-6,
    "us": 1e-3,
    "\u00b5s": 1e-3,
    "\u03bcs": 1e-3,
    "ms": 1,
    "s": SECOND,
    "m": MINUTE,
    "min": MINUTE,
    "h": HOUR,
    "d": DAY,
}


def read_sources(plan: PlanTable, own_fields: Sequence[str]) -> dict[str, InputMapping]:
    listed, sources = plan.child("sources"), {}
    if len(listed.entries) > limits.SOURCES:
        raise plan.error("sources", f"a plan has at most {limits.SOURCES} sources", quote=False)
    for name, entries in listed.entries.items():
        if not isinstance(entries, Mapping):
            raise listed.error(name, "a source's keys go in a table with its name, such as [sources.scada]")
        if not re.fullmatch(r"\w[\w-]{0,63}", name) or name == "test":
            raise listed.error(
                name, 'a source\'s name has up to 64 letters, digits, "_" and "-", and is not "test"', quote=False
            )
        table = listed.child(name)
        for broker in table.entries.keys() & {"mqtt", "kafka"} - plan.entries.keys():
            raise table.error(broker, f"the plan needs a [{broker}] table, which names the broker")
        ways = {"files": values.some(values.text), "mqtt": mqtt_filter, "kafka": kafka_name}
        sources[name] = structs.replace(read_mapping(table, own_fields, ways), name=name)
        if sources[name].format:
            require_whole_sessions(table, "mqtt", sources[name].mqtt)
    return sources


def declared_fields(plan: PlanTable) -> list[str]:
    """The details and meters of all trials, as they are spelled. `columns` may name them."""
    tables = [plan.entries.get("defaults"), *plan.child("trials").entries.values()]
    listed = (table.get(key) for table in tables if isinstance(table, Mapping) for key in ("details", "meters"))
    return list(dict.fromkeys(str(name) for names in listed if isinstance(names, Mapping) for name in names))


def read_mapping(
    table: PlanTable, own_fields: Sequence[str] = (), more_keys: Mapping[str, Parser] | None = None
) -> InputMapping:
    def columns(_: object) -> dict[str, tuple[str, ...]]:
        named = table.child("columns").read(dict.fromkeys((*ALL_FIELDS, *own_fields), _columns))
        return {field.casefold(): headings for field, headings in named.items()}

    def each(key: str, parser: Parser) -> Parser:
        def read(_: object) -> dict[str, Any]:
            entries = _dotted((inner := table.child(key)).entries)
            return replace(inner, entries=entries).read(dict.fromkeys(entries, parser))

        return read

    timezone = table.parse("timezone", values.zone) if "timezone" in table.entries else None
    parsers: dict[str, Parser] = {
        "timezone": values.zone,
        "time_format": _time_format,
        "time_unit": _time_unit,
        "origin": values.instant(timezone),
        "columns": columns,
        "events": each("events", values.choice(*EVENTS, "capacity", "adjust")),
        "states": each("states", state),
        "where": _where if isinstance(table.entries.get("where"), str) else each("where", _condition),
        "state": partial(_row_formula, wanted="text", role="a state"),
        "revises": values.flag,
        "format": values.choice("sparkplug"),
        "decimal": values.choice(".", ","),
        "sheet": values.text,
        "encoding": _encoding,
        "records": values.text,
        "ignore": values.some(values.name),
        **(more_keys or {}),
    }
    keys = table.read(parsers)
    if isinstance(keys.get("where"), RowFormula):
        keys["only"] = keys.pop("where")
    mapping = InputMapping(**keys)
    if mapping.events and (mapping.states or mapping.state):
        raise table.error("states" if mapping.states else "state", "give events or states, not both", quote=False)
    if mapping.revises and mapping.columns.get("id") == ():
        raise table.error("revises", "a record is revised by its id, but columns.id is false")
    if mapping.format and not (mapping.state or mapping.columns.get("event")):
        raise table.error("format", "say which metrics give a unit's state, with `state` or with columns.event")
    return _with_state(mapping, table)


def _row_formula(value: object, wanted: Kind, role: str) -> RowFormula:
    text = values.text(value)
    try:
        formula = RowFormula(text, kinds_of_columns(parse(text), wanted, role))
    except FormulaError as error:
        raise ValueError(error.pointing_into(text)) from None
    if not formula.kinds:
        raise ValueError(
            "it names no column. A heading with spaces or signs goes in square brackets, and not in quotes"
        )
    return formula


def _where(value: object) -> RowFormula:
    return _row_formula(value, "truth", "a condition")


def _with_state(mapping: InputMapping, table: PlanTable) -> InputMapping:
    """The formula's value is read as if it stood in a column of states."""
    if not mapping.state:
        return mapping
    if mapping.columns.get("event"):
        raise table.error("state", "give state or columns.event, not both", quote=False)
    states = {each: each for each in ("up", "down", "excluded")} | mapping.states
    for outcome in outcomes(parse(mapping.state.text)) if "*" not in states else ():
        if isinstance(outcome, Value) and word_key(str(outcome.value)) not in map(word_key, states):
            advice = f'it can give {outcome.text}. Write "up", "down" or "excluded", or list the word under `states`'
            raise table.error("state", advice)
    return structs.replace(mapping, states=states, columns=mapping.columns | {"event": (STATE,)})


def with_trials(mapping: InputMapping, plan: Plan, table: PlanTable) -> InputMapping:
    """The mapping, and what the plan's trials tell the reader."""
    trials = [each for each in (*map(plan.trials.get, plan.trials_fed_by(mapping.name)), plan.defaults) if each]
    varies = any(each.capacity_varies for each in trials)
    for field in AMOUNTS:
        if mapping.columns.get(field) and not plan.has_capacity:
            raise table.child("columns").error(field, "it needs each unit's size: give the trial a capacity")
    if mapping.columns.get("value") and not varies:
        raise table.child("columns").error("value", "it changes weights: give the trial capacity_varies = true")
    if "capacity" in mapping.events.values() and not varies:
        raise table.error("events", "a capacity event needs capacity_varies = true in the trial", quote=False)
    names = {name for each in trials for name in (*each.parts, *(each.units if isinstance(each.units, tuple) else ()))}
    excused = {category.name for each in trials for category in each.categories if category.counts != "down"}
    details = tuple(dict.fromkeys(detail for each in trials for detail in each.details))
    meters = tuple(dict.fromkeys(meter.name for each in trials for meter in each.meters))
    for name, times in Counter([*meters, *(each.name for each in details)]).items():
        if times > 1:
            raise InputError(f"{table.source}: two trials read the field {name!r} in different ways; rename one")
    return structs.replace(
        mapping if mapping.timezone else _in_trials_zones(mapping, plan, table),
        capacity=plan.has_capacity,
        capacity_varies=varies,
        units=tuple(sorted(names)) or (trials[0].units if len(plan.trials_fed_by(mapping.name)) == 1 else None),
        categories=tuple(sorted(excused)),
        details=details,
        meters=meters,
        heartbeat_interval=min([MINUTE, *(max(each.silence // 2, 1) for each in trials if each.silence)]),
    )


def _in_trials_zones(mapping: InputMapping, plan: Plan, table: PlanTable) -> InputMapping:
    """With no `timezone` of its own, a time that has no offset is in its trial's."""
    zones = {name: plan.trials[name].zone for name in plan.trials_fed_by(mapping.name)}
    unlisted = plan.defaults.zone if plan.defaults else next(iter(zones.values()), None)
    of_unnamed = zones.get(plan.sole_trial, unlisted) if plan.sole_trial else next(iter(zones.values()), None)
    if len(set(zones.values())) > 1:
        of_unnamed = SEVERAL_ZONES
    mapping = structs.replace(mapping, usual_zone=unlisted)
    if of_unnamed != unlisted:
        mapping = structs.replace(mapping, trial_zones=zones | {"": of_unnamed})
    if "origin" in table.entries and of_unnamed != SEVERAL_ZONES:
        mapping = structs.replace(mapping, origin=table.parse("origin", values.instant(of_unnamed)))
    return mapping


def _columns(value: object) -> tuple[str, ...]:
    if value is True:
        raise ValueError("name a column, in quotes, or write false if the log has no such field")
    return () if value is False else values.some(values.name)(value)


def _condition(value: Any) -> Condition:
    is_not = _is_negation(value)
    return Condition(values.some(_cell)(value["not"] if is_not else value), is_not)


def _is_negation(value: object) -> bool:
    return isinstance(value, Mapping) and value.keys() == {"not"}


def _dotted(entries: Mapping[str, Any]) -> dict[str, Any]:
    """TOML takes a bare key such as fault.level for a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in entries.items():
        is_table = value and isinstance(value, Mapping) and not _is_negation(value)
        flat |= {f"{key}.{rest}": inner for rest, inner in _dotted(value).items()} if is_table else {key: value}
    return flat


def _time_format(value: object) -> str:
    if "%" not in (spelling := values.text(value)) and spelling != SPREADSHEET:
        raise ValueError(f'write it with the codes of strptime, such as "%d/%m/%Y %H:%M", or as "{SPREADSHEET}"')
    return spelling


def _encoding(value: object) -> str:
    name = values.text(value)
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError('unknown encoding; give a name such as "windows-1251", "cp850" or "shift_jis"') from None
    return name


def _time_unit(value: object) -> float:
    word, units = values.text(value), _FINE_UNITS | TIME_UNITS
    return _SHORT_UNITS.get(word) or units.get(f"{word}s") or units[values.choice(*units)(word)]


def _cell(value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("expected the text of a cell, a list of them, or { not = [...] }")
    return str(value).lower() if isinstance(value, bool) else str(value)
