"""JSON text to records: JSON Lines, an array, or objects one after another.

It allows what people leave in files: comments, a last comma, NaN.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import accumulate, chain, islice
from typing import Any

import msgspec
import numpy as np
import rapidjson

from stream_monitor.inputs.formats.frames import columns_of, flattened
from stream_monitor.inputs.formats.json_objects import (
    TOO_DEEP,
    Unreadable,
    chunks_of,
    is_keyed,
    padded,
    reads_alike_with_nulls,
)
from stream_monitor.inputs.formats.rows import Block, Chunk, chunk_slices
from stream_monitor.inputs.formats.text import TOO_LONG, LongLine, Text, TextError
from stream_monitor.inputs.guessing.guesser import Guesser
from stream_monitor.inputs.values import arrow
from stream_monitor.inputs.values.arrow import pa
from stream_monitor.inputs.values.cells import shown
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Ints, distinct

_OPENING = re.compile(r"(?:\s|//[^\n]*+|#[^\n]*+|```[^\n]*+)*+(?:(\{)|\[\s*+(?:[{\[\]]|\Z))")
_OBJECT_LINE = re.compile(r"^\{[^\n]*\}[ \t,]*\n", re.MULTILINE)
_WITHIN_AN_ARRAY = re.compile(r"\},[ \t]*$|^[ \t]*[,\]]", re.MULTILINE)
_SAMPLE_LINES = 20
_MOST_OPTIONAL_KEYS = 62  # each has a bit
# Neither can match within a string, which holds no line end, and in which no letter follows a bare quotation mark.
_REMARK = re.compile(r"\n[ \t]*(?:#|//|```)[^\n]*")
_BETWEEN_VALUES = re.compile(r'([}\]])(?=\s*+[\[{][\s{]*+"\w)')
_ARROW_TYPES = {str: "string", int: "int64", float: "float64", bool: "bool", type(None): "string"}
_decode_quickly = msgspec.json.Decoder().decode
_decode_leniently = rapidjson.Decoder(parse_mode=rapidjson.PM_COMMENTS | rapidjson.PM_TRAILING_COMMAS)


def is_json(beginning: str) -> bool:
    opening = _OPENING.match(beginning)
    if opening and opening[1]:
        return not re.match(r"\{[-0-9A-Fa-f]{36}\}", beginning[opening.start(1) :])  # a table's first cell, a GUID
    return bool(opening or _OBJECT_LINE.search(_first_lines(beginning)))


def is_document(beginning: str) -> bool:
    """Whether line ends mean nothing, as in an array or an indented object."""
    opening = _OPENING.match(beginning)
    if opening is None:
        return False
    rest = beginning[opening.start(1) if opening[1] else 0 :]
    lines = _first_lines(rest)
    has_object_lines = bool(_OBJECT_LINE.search(lines))
    if has_object_lines and not _WITHIN_AN_ARRAY.search(lines):
        return False  # whatever its first line is
    return not (opening[1] and has_object_lines) or bool(re.match(r"\{\s*\n|[^\n]*[\[{][ \t]*\n", rest))


def _first_lines(text: str) -> str:
    return "".join(f"{line}\n" for line in text.split("\n", _SAMPLE_LINES)[:-1][:_SAMPLE_LINES])


def values_in(text: str) -> list[Any]:
    """The outermost values, with each array's items in its place. Raises TextError where the text stops being JSON."""
    with suppress(ValueError, RecursionError):
        return _items_of([json.loads(text)])
    wrapped = "[" + _BETWEEN_VALUES.sub(r"\1,", _REMARK.sub("\n", f"\n{text}")) + "\n]"
    try:
        return _items_of(_decode_leniently(wrapped))
    except RecursionError:
        raise TextError(1, TOO_DEEP) from None
    except ValueError as error:
        raise _syntax_error(wrapped, error) from None


def _items_of(values: list[Any]) -> list[Any]:
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _syntax_error(wrapped: str, error: ValueError) -> TextError:
    if isinstance(error, UnicodeEncodeError):
        return TextError(wrapped.count("\n", 0, error.start), "not valid JSON: it holds a byte that is not text")
    found = re.search(r"offset (\d+): (.*?)\.?$", str(error))
    place = len(wrapped.encode()[: int(found[1])].decode(errors="ignore")) if found else 0
    near = wrapped[place:-2][:30].partition("\n")[0]
    why = f"{found[2][:1].lower()}{found[2][1:]} at {shown(near)}" if found and near.strip() else "it is cut short"
    return TextError(max(wrapped.count("\n", 0, min(place, len(wrapped.rstrip("]\n")))), 1), f"not valid JSON: {why}")


def document_chunks(text: Text, guesser: Guesser, *, is_log: bool) -> Iterator[Chunk]:
    whole = text.whole(limits.DOCUMENT_BYTES, "a JSON array; save it as JSON Lines")
    records = values_in(whole)
    rows = _lines_of(whole, len(records))
    for part in chunk_slices(len(records)):
        some = list(map(_within_the_limit, records[part])) if len(whole) > limits.LINE_BYTES else records[part]
        yield from chunks_of(some, rows[part], guesser, is_whole=is_log and len(records) == 1)


def _lines_of(text: str, count: int) -> Ints:
    """The line on which each record begins, where they all begin lines at one depth. Otherwise, its place from 1."""
    if first := re.search(r"^[ \t]*\{", text, re.MULTILINE):
        lines = list(accumulate(part.count("\n") + 1 for part in f"\n{text}".split(f"\n{first[0]}")[:-1]))
        if len(lines) == count:
            return np.array(lines)
    return np.arange(1, count + 1)


def _within_the_limit(record: Any) -> Any:
    """An envelope may be of any size."""
    content = msgspec.json.encode(record)
    if len(content) <= limits.LINE_BYTES or b"[" in content or is_keyed(record):
        return record
    return Unreadable(content[:1000].decode(errors="ignore"), TOO_LONG)


def line_chunks(text: Text, guesser: Guesser, *, is_log: bool) -> Iterator[Chunk]:
    pieces = text.pieces()
    first = list(islice(pieces, 2))
    for numbers, piece in chain(first, pieces):
        rows = np.arange(numbers.start, numbers.stop)
        if isinstance(piece, LongLine):
            yield from chunks_of([Unreadable(piece.beginning, TOO_LONG)], rows, guesser)
        else:
            yield from chunks_of_lines(piece, rows, guesser, is_whole=is_log and len(first) == 1)


def chunks_of_lines(piece: str, rows: Ints, guesser: Guesser, is_whole: bool = False) -> Iterator[Chunk]:
    """Arrow reads lines that are like the first few. Others are read one by one, so a bad line costs only itself."""
    may_hold_changes = guesser.mapping.revises and ('"op"' in piece or '"payload"' in piece)
    if arrow.is_worth_it(len(rows)) and not may_hold_changes and (blocks := _regular_blocks(piece, len(rows), guesser)):
        lines = cache(partial(piece.split, "\n"))
        yield Chunk(blocks, rows, lambda place: lines()[place])
        return
    found = [_line_values(line) for line in piece.split("\n")[: len(rows)]]
    records = [record for values in found for record in values]
    if records:
        yield from chunks_of(records, rows.repeat(list(map(len, found))), guesser, is_whole and len(records) == 1)


def _line_values(line: str) -> list[Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := _decode_quickly(line), dict):
            return [record]
    try:
        return values_in(line)
    except TextError as error:
        return [Unreadable(line, error.reason)]


def _regular_blocks(piece: str, lines: int, guesser: Guesser) -> list[Block] | None:
    sampled = max(arrow.FEWEST_AT_ONCE, lines // 32)
    try:
        schema = pa.schema(_fields_of(list(map(_decode_quickly, piece.split("\n", sampled)[:sampled])), 1))
        table = arrow.json.read_json(
            pa.py_buffer(content := piece.encode()),
            arrow.json.ReadOptions(block_size=len(content) + 1, use_threads=False),
            arrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
    except (ValueError, TypeError, KeyError, RecursionError, pa.ArrowException):
        return None
    if table.num_rows != lines or piece.count("\n{") != lines - 1 or not table.num_columns:
        return None
    block = Block(*columns_of(table), np.arange(lines))
    if len(block.headings) > limits.COLUMNS:
        return None
    # Arrow has a null both for a key that is null and for one that is left out.
    lacking = {at: arrow.nulls(each.chunk(0)) for at, each in enumerate(flattened(table).columns) if each.null_count}
    if not lacking or reads_alike_with_nulls(block, guesser):
        return [padded(block, guesser)]
    if "null" in piece or "{}" in piece or len(lacking) > _MOST_OPTIONAL_KEYS:
        return None
    return [padded(each, guesser) for each in _by_keys_present(block, lacking)]


def _by_keys_present(block: Block, lacking: dict[int, Flags]) -> Iterator[Block]:
    """`lacking` gives the rows that leave out each optional column."""
    shapes = np.zeros(len(block), dtype=np.int64)
    for bit, is_lacking in enumerate(lacking.values()):
        shapes += is_lacking * 2**bit
    for shape in distinct(shapes).tolist():
        rows = np.flatnonzero(shapes == shape)
        kept = [at for at in range(len(block.headings)) if at not in lacking or not lacking[at][rows[0]]]
        yield Block(tuple(block.headings[at] for at in kept), [block.columns[at].take(rows) for at in kept], rows)


def _fields_of(objects: Sequence[Any], depth: int) -> list[Any]:
    """Text stays text, which Arrow would take for a time if it could. Raises KeyError for a list."""
    if depth > limits.NESTING or not all(isinstance(each, dict) and each for each in objects):
        raise KeyError(depth)
    fields = []
    for key in dict.fromkeys(key for each in objects for key in each):
        values = [each[key] for each in objects if each.get(key) is not None] or [None]
        types = set(map(type, values))
        if dict in types:
            fields.append(pa.field(key, pa.struct(_fields_of(values, depth + 1))))
        else:
            fields.append(pa.field(key, _ARROW_TYPES[float if float in types else type(values[0])]))
    return fields
