"""What only the product's own commands write beside an event: a mark's span and party, and the row that `send` read."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from stream_monitor.inputs.mapping.fields import RowGroup, TimeFields
from stream_monitor.inputs.values.cells import RowErrors, shown
from stream_monitor.model import limits
from stream_monitor.model.events import (
    MARKS,
    PARTIES_WORDS,
    SETTLEMENTS,
    VOICE_KEY,
    Event,
    Origin,
    Span,
    Voice,
    fingerprint,
)
from stream_monitor.model.times import NEVER

ORIGIN_KEY = "stream_monitor_origin"

_NEEDS = {"gap": ("id", "category"), "replace": ("id", "category")}
_NEEDS |= dict.fromkeys((*SETTLEMENTS, "agree", "decline", "withdraw"), ("id", "ref"))


def sendable(event: Event) -> dict[str, object]:
    """As it is exported, and with its origin."""
    fields = event.exported()
    if origin := event.origin:
        numbers = origin.send, origin.row, origin.cells, origin.reading, int(origin.replaces)
        fields[ORIGIN_KEY] = "/".join(map(str, (*numbers, origin.file, origin.folder, origin.path)))
    return fields


def row_fingerprint(content: str) -> int:
    """The order of a JSON object's keys, and those that are null, depend on how it was decoded."""
    written = content.encode(errors="replace")
    if content.startswith("{"):
        with suppress(msgspec.DecodeError, RecursionError):
            given = {key: value for key, value in msgspec.json.decode(written).items() if value is not None}
            written = msgspec.json.encode(given, order="sorted")
    return fingerprint(written)


def complete_exported(
    group: RowGroup, events: list[Event], kinds: set[str], times: TimeFields, errors: RowErrors
) -> None:
    if not kinds.isdisjoint(MARKS):
        _complete_marks(group, events, times, errors)
    if not kinds.isdisjoint(PARTIES_WORDS):
        _add_voices(group, events, errors)
    if ORIGIN_KEY in group.block.headings:
        _add_origins(group.block.columns[group.block.headings.index(ORIGIN_KEY)], events, errors)


def _complete_marks(group: RowGroup, events: list[Event], times: TimeFields, errors: RowErrors) -> None:
    starts, ends = (times.stated(group, field, group.time_cells(field), field, errors) for field in ("start", "end"))
    for row, event in enumerate(events):
        if event.kind not in MARKS:
            continue
        for field in _NEEDS.get(event.kind, ("id",)):
            if getattr(event, field) is None:
                errors.setdefault(row, f"{field} is missing, which the event {event.kind!r} needs")
        if event.kind == "gap" or event.kind in SETTLEMENTS:
            event.span = Span(starts[row], ends[row])
            if event.span.edges[1] < event.span.edges[0]:
                errors.setdefault(row, f"the end of the event {event.kind!r} is before its start")


def _add_voices(group: RowGroup, events: list[Event], errors: RowErrors) -> None:
    cells = dict(zip(group.block.headings, group.block.columns, strict=True)).get(VOICE_KEY, [None] * len(events))
    for row, (event, cell) in enumerate(zip(events, cells, strict=True)):
        if event.kind in PARTIES_WORDS:
            with suppress(ValueError, RecursionError, msgspec.DecodeError):
                event.voice = msgspec.json.decode(str(cell), type=Voice)
            if not event.voice or (event.kind == "propose" and not event.voice.change):
                errors.setdefault(row, f"{VOICE_KEY} {shown(cell)} is not as `stream-monitor export` writes it")


def _add_origins(cells: Sequence[Any], events: list[Event], errors: RowErrors) -> None:
    for row, cell in enumerate(cells):
        try:
            events[row].origin = None if cell is None else _origin(str(cell))
        except ValueError:
            errors.setdefault(row, f"{ORIGIN_KEY} {shown(cell)} is not as `stream-monitor send` writes it")


def _origin(text: str) -> Origin:
    """A feed may still hold an earlier release's records, which stop at the file's name."""
    parts = text.split("/")
    send, row, cells, reading, replaces = map(int, parts[:5])
    file, folder, path = parts[5:] if len(parts) > 6 else (*parts[5:], "", "0")
    is_named = file and len(file.encode()) + len(folder.encode()) <= 8 * limits.NAME_LENGTH
    if not is_named or max(map(abs, (send, row, cells, reading, int(path)))) > NEVER:
        raise ValueError
    return Origin(file, send, row, cells, reading, bool(replaces), folder, int(path))
