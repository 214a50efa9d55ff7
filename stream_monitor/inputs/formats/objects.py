"""JSON objects to columns. A nested key gets its dotted path as a heading."""

import json
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import msgspec
from msgspec import Struct

from stream_monitor.inputs.layout.layout import OWN_KEYS
from stream_monitor.inputs.layout.rows import Block, Run
from stream_monitor.inputs.values.cells import Faults, shown
from stream_monitor.model import limits

TOO_DEEP = f"the record is nested more than {limits.NESTING} levels deep, the limit"
_TOO_WIDE = f"the record has more than {limits.COLUMNS:,} keys, the limit"

_Scalar = str | int | float | None
_OWN_KEYS = frozenset(OWN_KEYS)


class OwnRecord(Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """A record in the documented names alone, which decodes twice as fast as a dictionary."""

    trial: _Scalar = None
    unit: _Scalar = None
    time: _Scalar = None
    event: _Scalar = None
    start: _Scalar = None
    end: _Scalar = None
    id: _Scalar = None
    outage: _Scalar = None
    category: _Scalar = None
    ref: _Scalar = None
    reason: _Scalar = None
    stream_monitor: _Scalar = None


class Unreadable(Struct):
    text: str
    reason: str


def run_of(records: Sequence[Any], rows: Sequence[int], pad: bool) -> Run:
    """With `pad`, dictionaries in the documented names get every such column, just as OwnRecords do."""
    faults: Faults = {}
    if records and isinstance(records[0], OwnRecord):
        blocks = [Block(OWN_KEYS, _own_columns(records), range(len(records)))]
    else:
        blocks = [_padded(block) if pad else block for block in _blocks(records, faults)]
    return Run(blocks, rows, lambda place: _content(records[place]), faults)


def _own_columns(records: Sequence[OwnRecord]) -> list[list[Any]]:
    # Spelled out, since this is three times as fast as attrgetter.
    return [
        [record.trial for record in records],
        [record.unit for record in records],
        [record.time for record in records],
        [record.event for record in records],
        [record.start for record in records],
        [record.end for record in records],
        [record.id for record in records],
        [record.outage for record in records],
        [record.category for record in records],
        [record.ref for record in records],
        [record.reason for record in records],
        [record.stream_monitor for record in records],
    ]


def _blocks(records: Sequence[Any], faults: Faults) -> Iterator[Block]:
    whole = Block(("",), [records], range(len(records)))
    pending = []
    for keys, block in _by_keys(whole, 0, ""):
        if keys is None:
            faults |= {place: _why_no_record(records[place]) for place in block.places}
        else:
            pending.append((block if keys else Block((), [], block.places), (1,) * len(keys), 0))
    while pending:
        block, depths, first = pending.pop()
        at = next((at for at in range(first, len(depths)) if _is_nested(block.columns[at])), None)
        if len(depths) > limits.COLUMNS or max(depths, default=0) > limits.NESTING:
            faults |= dict.fromkeys(block.places, _TOO_WIDE if len(depths) > limits.COLUMNS else TOO_DEEP)
        elif at is None:
            yield block
        else:
            pending += _one_level_down(block, depths, at, faults)


def _one_level_down(
    block: Block, depths: tuple[int, ...], at: int, faults: Faults
) -> Iterator[tuple[Block, tuple[int, ...], int]]:
    """The block with the objects in one column opened; its columns' depths; and the first not yet looked into."""
    for keys, part in _by_keys(block, at, f"{block.headings[at][:200]}."):
        if keys:
            yield part, (*depths[:at], *[depths[at] + 1] * len(keys), *depths[at + 1 :]), at
            continue
        for is_too_deep, rows in part.split(
            [_is_deeper(cell, limits.NESTING - depths[at]) for cell in part.columns[at]]
        ):
            if is_too_deep:
                faults |= dict.fromkeys(rows.places, TOO_DEEP)
            else:
                yield rows, depths, at + 1


def _by_keys(block: Block, at: int, prefix: str) -> Iterator[tuple[tuple[str, ...] | None, Block]]:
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


def _opened(block: Block, at: int, keys: tuple[str, ...], prefix: str) -> Block:
    headings = (*block.headings[:at], *(prefix + key for key in keys), *block.headings[at + 1 :])
    inner = [list(map(itemgetter(key), block.columns[at])) for key in keys]
    return Block(headings, [*block.columns[:at], *inner, *block.columns[at + 1 :]], block.places)


def _padded(block: Block) -> Block:
    if not _OWN_KEYS.issuperset(block.headings):
        return block
    columns, empty = dict(zip(block.headings, block.columns, strict=True)), [None] * len(block.places)
    return Block(OWN_KEYS, [columns.get(key, empty) for key in OWN_KEYS], block.places)


def _why_no_record(value: object) -> str:
    return value.reason if isinstance(value, Unreadable) else f"an event must be a JSON object, not {shown(value)}"


def _content(record: object) -> str:
    if isinstance(record, Unreadable):
        return record.text
    try:
        plain = msgspec.to_builtins(record) if isinstance(record, OwnRecord) else record
        return json.dumps(plain, ensure_ascii=False, default=str)
    except (RecursionError, ValueError):
        return shown(record)
