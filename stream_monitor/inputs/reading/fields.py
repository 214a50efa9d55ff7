"""The fields that are names or words."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.inputs.values import names
from stream_monitor.inputs.values.cells import RowErrors, listed, quoted, refuse
from stream_monitor.model import limits
from stream_monitor.model.batches import KIND_CODES, Events
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import TICK_REASON
from stream_monitor.model.marks import MARKS
from stream_monitor.model.plan import FILE_NAME
from stream_monitor.model.records import NEED_NO_UNIT

_KEY_FIELDS = ("id", "outage", "ref")


def read_names(group: RowGroup, field: str, errors: RowErrors) -> Coded[str | None] | None:
    """None where no row has the field."""
    if all(cells.is_absent for cells in group.columns(field)):
        return None
    cells = group.names(field, errors)
    if field in _KEY_FIELDS and names.are_plain(cells.distinct.values):
        return cells.distinct
    return cells.read(_name_reader(group, field), group.layout.labels[field], errors)


def _name_reader(group: RowGroup, field: str) -> Callable[[Any], str | None]:
    if field == "reason":
        return names.verbatim_reasons if group.layout.is_exported else names.reasons
    if field in _KEY_FIELDS:
        return names.read_verbatim if group.layout.is_exported else names.read_key
    if group.layout.is_exported:
        return names.verbatim_names
    if field == "category":
        return names.descriptions if field in group.layout.guessed else names.categories
    return names.names


def read_kinds(group: RowGroup, errors: RowErrors) -> Coded[Any]:
    """Each row's kind of event, or None where its word cannot be read."""
    layout = group.layout
    if kind := "outage" if group.is_outages else {"weights": "capacity", "meters": "meter"}.get(layout.form):
        return Coded.same(kind, len(group))
    read = partial(_exported_kind, layout.kinds) if layout.is_exported else layout.kinds
    kinds = group.names("event", errors).read(read, layout.labels["event"], errors)
    advise_leaving_out(group, "event", errors)
    return kinds


def _exported_kind(read: Callable[[object], str], word: object) -> str:
    """Only an export has marks. In a log, "hold" may well be a machine's state."""
    return word if isinstance(word, str) and word in (*MARKS, "meter") else read(word)


def with_implied_fields(group: RowGroup, events: Events) -> Events:
    """Fills in what one field implies for another."""
    is_down = events.of_kind("state-down")
    if not group.layout.is_exported and is_down.any():
        words = group.names("event", {}).read(names.descriptions, "", {})
        events = replace(events, category=events.category.overlaid(is_down & events.category.missing(), words))
    if TICK_REASON in events.reason.values:
        is_tick = events.of_kind("heartbeat") & events.reason.where(lambda reason: reason == TICK_REASON)
        reasons = events.reason.overlaid(is_tick, Coded.same(None, len(events)))
        events = replace(events, kind=np.where(is_tick, KIND_CODES["tick"], events.kind), reason=reasons)
    if group.meter:
        events = replace(events, category=Coded.same(group.meter, len(events)))
    if group.is_listed:
        events = replace(events, id=Coded.zipped(events.id, events.unit).map(_id_of_a_part))
    if group.is_shared:
        events = replace(events, id=Coded.zipped(events.id, events.category).map(_id_of_a_part))
    return events


def _id_of_a_part(id_and_part: tuple[Any, ...]) -> str | None:
    """One row's several events cannot all have its id."""
    name, part = id_and_part
    return f"{name}{names.JOINER}{part or ''}"[-limits.NAME_LENGTH :] if name else None


def require_units(group: RowGroup, events: Events, errors: RowErrors) -> None:
    layout, is_weights = group.layout, group.layout.form == "weights"
    if not (layout.needs_unit or (is_weights and "unit" in layout.fields)):
        return
    exempt = () if is_weights else NEED_NO_UNIT  # a gap in a table of weights does not stand for every unit
    absent = f": the record has no {listed(layout.absent)}" if layout.absent else ""
    reason = f"{layout.labels['unit']} is missing{absent}{leave_out(group, 'unit')}"
    refuse(events.unit.missing() & ~events.of_kind(*exempt), reason, errors)


def advise_leaving_out(group: RowGroup, field: str, errors: RowErrors) -> None:
    missing = f"{group.layout.labels[field]} is missing"
    errors |= {row: why + leave_out(group, field) for row, why in errors.items() if why == missing}


def leave_out(group: RowGroup, field: str) -> str:
    """The end of a refusal for an empty cell. Under a field's own name, that is a slip and not a kind of row."""
    columns = group.layout.fields.get(field, ())
    heading = columns[0].heading if columns else next(iter(group.layout.absent), field)
    if heading == field != "duration" or heading == FILE_NAME:
        return ""
    return f". To leave such rows out, give {all_but(heading, [''])}"


def all_but(heading: str, words: Sequence[str]) -> str:
    """The setting that leaves out the rows with these words."""
    column = quoted(heading[-limits.NAME_LENGTH :])
    return f"[input] where = {{ {column} = {{ not = [{', '.join(map(quoted, words))}] }} }}"
