"""What only the product's own commands write beside an event: a mark's span and party, and the row that `send` read."""

import re
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.inputs.reading.times import TimeFields
from stream_monitor.inputs.values.cells import RowErrors, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.model import limits
from stream_monitor.model.batches import KINDS, OF_THE_ROW, DetailColumn, Events, Extra, detail_column, origin_columns
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import EVERY_SOURCE, DetailValues, Origin, Revision, are_details, fingerprint
from stream_monitor.model.marks import MARKS, PARTIES_WORDS, SETTLEMENTS, Span
from stream_monitor.model.records import DETAILS_KEY, REVISION_KEY, VOICE_KEY, FlatRecord, PartyWord
from stream_monitor.model.times import NEVER

ORIGIN_KEY = "stream_monitor_origin"
_ROW_KEY, _CELLS_KEY, _READING_KEY = (f"stream_monitor_{name}" for name in OF_THE_ROW)
_NOT_AS_SENT = "is not as `stream-monitor send` writes it"
_encode_sorted = msgspec.json.Encoder(order="sorted").encode
_NEEDS = {"gap": ("id", "category"), "replace": ("id", "category")}
_NEEDS |= dict.fromkeys((*SETTLEMENTS, "agree", "decline", "withdraw"), ("id", "ref"))


def sendable(event: FlatRecord) -> dict[str, object]:
    """As it is exported, and with its origin. The file's part is the same on every row, so it is read only once."""
    fields = event.exported()
    if it := event.origin:
        fields[ORIGIN_KEY] = f"{it.send}/0/0/0/{it.replaces:d}/{it.file}/{it.folder}/{it.path}/{it.source}"
        fields[_ROW_KEY], fields[_CELLS_KEY], fields[_READING_KEY] = it.row, it.cells, it.reading
    return fields


def row_fingerprint(content: str) -> int:
    """The order of a JSON object's keys, and those that are null, depend on how it was decoded."""
    written = content.encode(errors="replace")
    if not content.startswith("{"):
        return fingerprint(written)
    try:
        given = msgspec.json.decode(written)
        if "null" in content:
            given = {key: value for key, value in given.items() if value is not None}
        return fingerprint(_encode_sorted(given))
    except (msgspec.DecodeError, RecursionError):
        return fingerprint(written)


def mark_extras(group: RowGroup, events: Events, times: TimeFields, errors: RowErrors) -> dict[int, Extra]:
    """By row: each mark's span, or whose word it is."""
    rows, extras = np.flatnonzero(events.of_kind(*MARKS)), dict[int, Extra]()
    if not len(rows):
        return extras
    starts, ends = (times.stated(group, field, rows, errors) for field in ("start", "end"))
    voices = _own_column(group, VOICE_KEY)
    for row, span in zip(rows.tolist(), map(Span, starts, ends), strict=True):
        kind = KINDS[events.kind[row]]
        for field in _NEEDS.get(kind, ("id",)):
            if getattr(events, field)[row] is None:
                errors.setdefault(row, f"{field} is missing, which the event {kind!r} needs")
        if kind == "gap" or kind in SETTLEMENTS:
            extras[row] = Extra(span=span)
            if span.edges[1] < span.edges[0]:
                errors.setdefault(row, f"the end of the event {kind!r} is before its start")
        elif kind in PARTIES_WORDS:
            extras[row] = Extra(voice=(voice := _voice(voices[row])))
            if not (voice and _is_whole(voice, kind)):
                errors.setdefault(row, f"{VOICE_KEY} {shown(voices[row])} is not as `stream-monitor export` writes it")
    return extras


def _is_whole(voice: PartyWord, kind: str) -> bool:
    said = {"propose": voice.change, "close": voice.change and voice.change.closing, "statements": voice.filing}
    return bool(said.get(kind, True))


def _voice(cell: object) -> PartyWord | None:
    with suppress(ValueError, RecursionError):
        return msgspec.json.decode(str(cell), type=PartyWord)
    return None


def exported_details(group: RowGroup, errors: RowErrors) -> dict[str, DetailColumn]:
    if DETAILS_KEY not in group.block.headings:
        return {}
    cells = _own_column(group, DETAILS_KEY).read(_details, DETAILS_KEY, errors)
    keys = sorted({key for pairs in cells.values for key, _ in pairs or ()})[: limits.COLUMNS]
    rows = [dict(pairs or ()) for pairs in cells]
    return {key: detail_column(key, [row.get(key) for row in rows]) for key in keys}


def _details(cell: object) -> tuple[tuple[str, float | str], ...]:
    with suppress(msgspec.DecodeError):
        details = msgspec.json.decode(str(cell or "{}"), type=DetailValues)
        if are_details(details):
            return tuple(details.items())
    raise ValueError("is not as `stream-monitor export` writes it")


def exported_revisions(group: RowGroup, errors: RowErrors) -> Coded[Revision | None]:
    return _own_column(group, REVISION_KEY).read(_revision, REVISION_KEY, errors)


def _revision(cell: object) -> Revision | None:
    if not cell:
        return None
    if parts := re.fullmatch(r"([\w-]{0,64})/([0-9]{1,16})", str(cell)):
        return Revision(parts[1], int(parts[2]))
    raise ValueError("is not as `stream-monitor export` writes it")


def read_origins(group: RowGroup, errors: RowErrors) -> dict[str, Any]:
    """As columns of `Events`."""
    columns = origin_columns(_own_column(group, ORIGIN_KEY).read(_origin, ORIGIN_KEY, errors))
    for name, key in zip(OF_THE_ROW, (_ROW_KEY, _CELLS_KEY, _READING_KEY), strict=True):
        if key in group.block.headings:
            numbers = _own_column(group, key).whole_numbers(_whole_number, key, errors)
            columns[name] = np.where(numbers > 0, numbers, columns.get(name, 0))
    return columns


def _whole_number(cell: object) -> int:
    if cell is None or (type(cell) is int and 0 <= cell <= NEVER):
        return cell or 0
    raise ValueError(_NOT_AS_SENT)


def _own_column(group: RowGroup, key: str) -> Cells:
    headings = group.block.headings
    return group.block.columns[headings.index(key)] if key in headings else Cells.same(None, len(group))


def _origin(cell: object) -> Origin | None:
    """A feed may still hold an earlier release's records, which have the row here too, and may stop at the file."""
    if cell is None:
        return None
    with suppress(ValueError):
        parts = str(cell).split("/")
        send, row, cells, reading, replaces = map(int, parts[:5])
        file, folder, path, source = (*parts[5:], *("", "", "0", EVERY_SOURCE)[len(parts) - 5 :])
        is_named = file and len(file.encode()) + len(folder.encode()) <= 8 * limits.NAME_LENGTH
        if is_named and max(map(abs, (send, row, cells, reading, int(path)))) <= NEVER:
            return Origin(file, send, row, cells, reading, bool(replaces), folder, int(path), source)
    raise ValueError(_NOT_AS_SENT)
