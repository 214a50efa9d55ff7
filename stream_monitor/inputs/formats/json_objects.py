"""JSON objects to columns. A nested key gets its dotted path as a heading.

An envelope, such as {"page": 1, "incidents": [...]}, is replaced by the records in it.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from msgspec import Struct

from stream_monitor.inputs.formats.rows import Block, Chunk, chunk_slices
from stream_monitor.inputs.guessing.guesser import Guesser
from stream_monitor.inputs.guessing.vocabulary import STANDARD_KEYS
from stream_monitor.inputs.reading.layout import Layout
from stream_monitor.inputs.values.cells import RowErrors, listed, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.plan import DELETED
from stream_monitor.model.records import FORMAT_KEY

TOO_DEEP = f"the record is nested more than {limits.NESTING} levels deep, the limit"
_TOO_WIDE = f"the record has more than {limits.COLUMNS:,} keys, the limit"

_STANDARD_KEYS = frozenset(STANDARD_KEYS)

_USUAL_LISTS = ("events", "outages", "incidents", "records", "rows", "items", "data", "results")
_ENVELOPE_DEPTH = 3


class Unreadable(Struct):
    """Stands in for a record that could not be decoded."""

    text: str
    reason: str


class _Rows(Struct):
    """A `Block` whose nested objects have yet to be opened."""

    headings: tuple[str, ...]
    columns: Sequence[Sequence[Any]]
    places: Sequence[int]

    def split(self, keys: Sequence[Any]) -> Iterator[tuple[Any, "_Rows"]]:
        """The rows that share each key."""
        if keys and keys.count(keys[0]) == len(keys):
            yield keys[0], self
            return
        rows_by_key = defaultdict(list)
        for row, key in enumerate(keys):
            rows_by_key[key].append(row)
        for key, rows in rows_by_key.items():
            columns = [[column[row] for row in rows] for column in self.columns]
            yield key, _Rows(self.headings, columns, [self.places[row] for row in rows])

    def block(self) -> Block:
        return Block(self.headings, list(map(Cells.of, self.columns)), np.array(self.places))


def chunk_of(records: Sequence[Any], rows: Ints, guesser: Guesser) -> Chunk:
    errors: RowErrors = {}
    blocks = [padded(each.block(), guesser) for each in _blocks(records, errors)]
    return Chunk(blocks, rows, lambda place: as_json(records[place]), errors)


def padded(block: Block, guesser: Guesser) -> Block:
    """Records in the documented names get every such column, so that all of them share one layout."""
    if not (guesser.ignores_absence and _STANDARD_KEYS.issuperset(block.headings)):
        return block
    columns, empty = dict(zip(block.headings, block.columns, strict=True)), Cells.same(None, len(block))
    return Block(STANDARD_KEYS, [columns.get(key, empty) for key in STANDARD_KEYS], block.places)


def reads_alike_with_nulls(block: Block, guesser: Guesser) -> bool:
    """Whether its records mean the same if a key is null as if it is left out."""
    if FORMAT_KEY in block.headings and not block.columns[block.headings.index(FORMAT_KEY)].blanks().any():
        return True
    return guesser.ignores_absence and _STANDARD_KEYS.issuperset(block.headings)


def _blocks(records: Sequence[Any], errors: RowErrors) -> Iterator[_Rows]:
    whole = _Rows(("",), [records], range(len(records)))
    pending = []
    for keys, block in _by_keys(whole, 0, ""):
        if keys is None:
            errors |= {place: _why_no_record(records[place]) for place in block.places}
        else:
            pending.append((block if keys else _Rows((), [], block.places), (1,) * len(keys), 0))
    while pending:
        block, depths, first = pending.pop()
        at = next((at for at in range(first, len(depths)) if _is_nested(block.columns[at])), None)
        if len(depths) > limits.COLUMNS or max(depths, default=0) > limits.NESTING:
            errors |= dict.fromkeys(block.places, _TOO_WIDE if len(depths) > limits.COLUMNS else TOO_DEEP)
        elif at is None:
            yield block
        else:
            pending += _one_level_down(block, depths, at, errors)


def _one_level_down(
    block: _Rows, depths: tuple[int, ...], at: int, errors: RowErrors
) -> Iterator[tuple[_Rows, tuple[int, ...], int]]:
    """The block with the objects in one column opened; its columns' depths; and the first not yet looked into."""
    for keys, part in _by_keys(block, at, f"{block.headings[at][:200]}."):
        if keys:
            yield part, (*depths[:at], *[depths[at] + 1] * len(keys), *depths[at + 1 :]), at
            continue
        for is_too_deep, rows in part.split(
            [_is_deeper(cell, limits.NESTING - depths[at]) for cell in part.columns[at]]
        ):
            if is_too_deep:
                errors |= dict.fromkeys(rows.places, TOO_DEEP)
            else:
                yield rows, depths, at + 1


def _by_keys(block: _Rows, at: int, prefix: str) -> Iterator[tuple[tuple[str, ...] | None, _Rows]]:
    """The rows whose objects in one column have the same keys, with those keys as columns. None is for no object."""
    for size, part in block.split([len(cell) if type(cell) is dict else None for cell in block.columns[at]]):
        if not size:
            yield (None if size is None else ()), part
            continue
        try:  # objects of one size mostly have the same keys
            yield (keys := tuple(part.columns[at][0])), _opened(part, at, keys, prefix)
        except KeyError:
            shapes = part.split(list(map(tuple, part.columns[at])))
            yield from ((keys, _opened(rows, at, keys, prefix)) for keys, rows in shapes)


def _is_nested(cells: Sequence[Any]) -> bool:
    return not {dict, list}.isdisjoint(map(type, cells))


def _is_deeper(cell: object, levels: int) -> bool:
    if not isinstance(cell, dict | list):
        return False
    items = list(cell.values()) if isinstance(cell, dict) else cell
    return levels == 0 or (_is_nested(items) and any(_is_deeper(item, levels - 1) for item in items))


def _opened(block: _Rows, at: int, keys: tuple[str, ...], prefix: str) -> _Rows:
    headings = (*block.headings[:at], *(prefix + key for key in keys), *block.headings[at + 1 :])
    inner = [list(map(itemgetter(key), block.columns[at])) for key in keys]
    return _Rows(headings, [*block.columns[:at], *inner, *block.columns[at + 1 :]], block.places)


def _why_no_record(value: object) -> str:
    return value.reason if isinstance(value, Unreadable) else f"an event must be a JSON object, not {shown(value)}"


def as_json(record: object) -> str:
    if isinstance(record, Unreadable):
        return record.text
    try:
        return json.dumps(record, ensure_ascii=False, default=str)
    except (RecursionError, ValueError):
        return shown(record)


def chunks_of(records: Sequence[Any], rows: Ints, guesser: Guesser, is_whole: bool = False) -> Iterator[Chunk]:
    """An unwrapped record takes its envelope's row, or its place in it (from 1) where that is the whole source."""
    if guesser.mapping.revises:
        records = list(map(_changed_row, records))
    chunk = chunk_of(records, rows, guesser)
    found = ((at, _unwrap(records[at], guesser, is_whole)) for at in _possible_envelopes(chunk, guesser, is_whole))
    opened = {place: inner for place, inner in found if inner is not None}
    if not opened:
        yield chunk
        return
    unwrapped = [opened.get(place, [record]) for place, record in enumerate(records)]
    records = [record for inner in unwrapped for record in inner]
    rows = np.arange(1, len(records) + 1) if is_whole else rows.repeat(list(map(len, unwrapped)))
    for part in chunk_slices(len(records)):
        yield from chunks_of(records[part], rows[part], guesser)


def _changed_row(record: Any) -> Any:
    """The row in one of Debezium's change events, with or without its schema. Any other record stays as it is."""
    if isinstance(record, dict) and record.keys() == {"schema", "payload"}:
        record = record["payload"]
    if not (isinstance(record, dict) and "op" in record and not record.keys().isdisjoint(("before", "after"))):
        return record
    is_deleted = record["op"] == "d"
    row = record.get("before" if is_deleted else "after")
    if not isinstance(row, dict):
        return Unreadable(as_json(record), f"the change event, whose op is {shown(record['op'])}, holds no row")
    return row | {DELETED: is_deleted}


def _possible_envelopes(chunk: Chunk, guesser: Guesser, is_alone: bool) -> Iterator[int]:
    yield from chunk.errors if is_alone else ()  # too many keys for a record
    for block in chunk.blocks:
        # An envelope can pass for an event, by its status and timestamp, or the from and to that were asked for.
        has_list = guesser.mapping.records in block.headings or any(map(_is_usual, block.headings))
        if is_alone or has_list or guesser.layout(block.headings, False).problem:
            yield from block.places.tolist()


def _is_usual(path: str) -> bool:
    return path.rpartition(".")[2].lower() in _USUAL_LISTS


def _unwrap(envelope: Any, guesser: Guesser, is_alone: bool) -> list[Any] | None:
    levels = _ENVELOPE_DEPTH + (guesser.mapping.records or "").count(".")
    lists = dict(_lists(envelope, "", levels)) if isinstance(envelope, dict) else {}
    if (keyed := _keyed_records(envelope, guesser)) or not lists:
        return keyed
    outer = _layout(envelope, guesser)
    shared = _shared(envelope, guesser)

    def unwrapped(items: list[Any]) -> list[Any]:
        return [_with(shared, item) if isinstance(item, dict) else item for item in items]

    if guesser.mapping.records in lists:
        return unwrapped(lists[guesser.mapping.records])
    if outer and not outer.problem and not is_alone:
        lists = {path: items for path, items in lists.items() if _is_usual(path)}
    full = {path: items for path, items in lists.items() if items and isinstance(items[0], dict)}
    readable = [path for path, items in full.items() if _is_event(items[0], guesser)]
    if len(readable) > 1:
        reason = f"events could be in any of the lists {listed(readable)}: name one as [input] records"
        return [Unreadable("", reason)]
    if readable:
        return unwrapped(full[readable[0]])
    if "outages" in lists and outer and outer.form == "outages":
        return unwrapped(lists["outages"])
    if outer is None or outer.fields.keys() & {"time", "start", "event"}:
        return None  # a faulty event that happens to hold a list
    if any(not items and _is_usual(path) for path, items in lists.items()):
        return []
    return unwrapped(max(full.values(), key=len)) if full else None


def is_keyed(record: Any) -> bool:
    """Whether it could hold records, each under its id."""
    return isinstance(record, dict) and bool(record) and all(isinstance(each, dict) for each in record.values())


def _keyed_records(envelope: Any, guesser: Guesser) -> list[Any] | None:
    """Each gets its key as the column "key", in case that names its unit."""
    inner = envelope.items() if isinstance(envelope, dict) else ()
    for keyed in (envelope, *(each for name, each in inner if _is_usual(name) or name == guesser.mapping.records)):
        if is_keyed(keyed) and len(keyed) > 1 and _is_event(next(iter(keyed.values())), guesser):
            return [record | {"key": record.get("key", key)} for key, record in keyed.items()]
    return None


def _lists(record: dict[str, Any], prefix: str, levels: int) -> Iterator[tuple[str, list[Any]]]:
    for key, value in record.items():
        if isinstance(value, list):
            yield prefix + key, value
        elif isinstance(value, dict) and levels > 1:
            yield from _lists(value, f"{prefix}{key}.", levels - 1)


def _layout(record: dict[str, Any], guesser: Guesser) -> Layout | None:
    blocks = list(_blocks([record], {}))
    return guesser.layout(blocks[0].headings, False) if blocks else None


def _is_event(record: dict[str, Any], guesser: Guesser) -> bool:
    layout = _layout(record, guesser)
    return layout is not None and layout.problem is None


def _shared(envelope: dict[str, Any], guesser: Guesser) -> dict[str, Any]:
    """What an envelope says for all of its records: the trial, the unit, and the keys that `where` tests."""
    shared = {}
    for block in map(_Rows.block, _blocks([envelope], {})):
        layout = guesser.layout(block.headings, False)
        tested = [test.column for test in layout.where if test.column]
        for column in (*layout.fields.get("trial", ()), *layout.fields.get("unit", ()), *tested):
            [cell] = column.cells(block)
            # Every record gets a copy, so only as much is kept as it takes to read it or refuse it.
            short = cell[: limits.NAME_LENGTH + 1] if isinstance(cell, str) else [] if isinstance(cell, list) else cell
            shared[column.heading[-limits.NAME_LENGTH :]] = short
    return shared


def _with(shared: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    return {path: cell for path, cell in shared.items() if path.partition(".")[0] not in record} | record
