"""A part's names and kinds, and the rules that tie one field to another."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

from stream_monitor.inputs.reading.parts import Part, is_empty
from stream_monitor.inputs.values import names
from stream_monitor.inputs.values.cells import Faults, listed, read_column
from stream_monitor.model.events import NEED_NO_UNIT, TICK_REASON, Event

_KEYS = ("id", "outage", "ref")
_NEEDS = {"reclassify": ("ref", "category"), "retract": ("ref",)}


def texts(part: Part, field: str, faults: Faults) -> Iterable[Any]:
    columns, label = part.columns(field), part.layout.labels[field]
    if not columns or (len(columns) == 1 and is_empty(columns[0])):
        return repeat(None)
    cells = columns[0] if len(columns) == 1 else _joined(columns, label, faults)
    if field in _KEYS:
        return names.read_keys(cells, label, faults, verbatim=part.is_exported)
    read = _reader(part, field)
    if isinstance(cells[0], str) and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        with suppress(ValueError):
            return repeat(read(cells[0]))
    return read_column(read, cells, label, faults)


def kinds(part: Part, faults: Faults) -> Sequence[Any]:
    if part.is_outages:
        return ["outage"] * len(part.block.places)
    return read_column(part.layout.kinds, _words(part, faults), part.layout.labels["event"], faults)


def complete(part: Part, events: list[Event], kinds_present: set[str], faults: Faults) -> None:
    """Fills in what one field implies for another, and faults the events that lack what they need."""
    if "state-down" in kinds_present and not part.is_exported:
        for event, word in zip(events, read_column(names.descriptions, _words(part, {}), "", {}), strict=True):
            if event.kind == "state-down" and event.category is None:
                event.category = word
    if "heartbeat" in kinds_present:
        for event in [event for event in events if event.reason == TICK_REASON and event.kind == "heartbeat"]:
            event.kind, event.reason = "tick", None
    if not kinds_present.isdisjoint(_NEEDS):
        _check_corrections(part, events, faults)
    if part.layout.needs_unit:
        for row in [row for row, event in enumerate(events) if event.unit is None and event.kind not in NEED_NO_UNIT]:
            absent = f": the record has no {listed(part.layout.absent)}" if part.layout.absent else ""
            faults.setdefault(row, f"{part.layout.labels['unit']} is missing{absent}")


def _check_corrections(part: Part, events: list[Event], faults: Faults) -> None:
    for row, event in enumerate(events):
        for field in _NEEDS.get(event.kind, ()):
            if getattr(event, field) is None:
                faults.setdefault(row, f"{part.layout.labels[field]} is missing, which a {event.kind} event needs")


def _words(part: Part, faults: Faults) -> Sequence[Any]:
    columns = part.columns("event")
    return columns[0] if len(columns) == 1 else _joined(columns, part.layout.labels["event"], faults)


def _reader(part: Part, field: str) -> Callable[[Any], str | None]:
    if part.is_exported:
        return names.verbatim_reasons if field == "reason" else names.verbatim_names
    if field == "category":
        return names.descriptions if field in part.layout.guessed else names.categories
    return names.reasons if field == "reason" else names.names


def _joined(columns: list[Sequence[Any]], label: str, faults: Faults) -> list[str | None]:
    parts = zip(*(read_column(names.names, cells, label, faults) for cells in columns), strict=True)
    return [names.JOINER.join(filter(None, row)) or None for row in parts]
