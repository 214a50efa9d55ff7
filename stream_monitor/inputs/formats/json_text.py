"""JSON text to records: JSON Lines, an array, or objects one after another."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct

from stream_monitor.inputs.formats.json_scanner import JsonError, Scanner
from stream_monitor.inputs.formats.objects import OwnRecord, Unreadable
from stream_monitor.inputs.formats.text import TOO_LONG, LongLine, whole_lines
from stream_monitor.inputs.layout.rows import RUN_LENGTH

DECODE_ERRORS = (ValueError, RecursionError)
OWN = msgspec.json.Decoder(OwnRecord)
ANY = msgspec.json.Decoder()

_OPENING = re.compile(r"(?:\s|//[^\n]*+|#[^\n]*+|```[^\n]*+)*+(?:(\{)|\[\s*+(?:[{\[\]]|\Z))")
_OBJECT_LINE = re.compile(r"^\{[^\n]*\}[ \t,]*\n", re.MULTILINE)
_WITHIN_AN_ARRAY = re.compile(r"\},[ \t]*$|^[ \t]*[,\]]", re.MULTILINE)
_GLANCE = 20  # lines


class Records(Struct):
    records: Sequence[Any]  # all OwnRecords, or else JSON values and Unreadables
    rows: Sequence[int]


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


def document_records(text: Iterable[str]) -> Iterator[Records]:
    """Raises JsonError where the text stops being JSON."""
    count, is_one_line = 0, True
    for lines, records in _gathered(Scanner(text).values()):
        is_one_line = is_one_line and lines[0] == lines[-1] and len(lines) + count > 1  # so lines would tell nothing
        yield Records(records, range(count + 1, count + len(lines) + 1) if is_one_line else lines)
        count += len(lines)


def _gathered(values: Iterable[tuple[Sequence[int], list[Any]]]) -> Iterator[tuple[list[int], list[Any]]]:
    lines: list[int] = []
    records: list[Any] = []
    for more_lines, more_records in values:
        lines += more_lines
        records += more_records
        if len(records) >= RUN_LENGTH // 4:
            yield lines, records
            lines, records = [], []
    if records:
        yield lines, records


def line_records(text: Iterable[str], may_be_own: bool) -> Iterator[Records]:
    row = 1
    for piece in whole_lines(text):
        if isinstance(piece, LongLine):
            yield Records([Unreadable(piece.beginning, TOO_LONG)], [row])
            row += 1
            continue
        rows = range(row, row := row + piece.count("\n"))
        if records := _one_a_line(piece, len(rows), may_be_own):
            yield from (Records(records[at : at + RUN_LENGTH], rows[at : at + RUN_LENGTH]) for at in _starts(rows))
        elif not piece.isspace():
            lines = piece.split("\n")
            yield from (_line_by_line(lines[at : at + RUN_LENGTH], rows[at:]) for at in _starts(rows))


def _starts(rows: range) -> range:
    return range(0, len(rows), RUN_LENGTH)


def _first_lines(text: str) -> str:
    return "".join(f"{line}\n" for line in text.split("\n", _GLANCE)[:-1][:_GLANCE])


def _one_a_line(piece: str, lines: int, may_be_own: bool) -> list[Any] | None:
    for decoder in (OWN, ANY) if may_be_own else (ANY,):
        with suppress(*DECODE_ERRORS):
            records = decoder.decode_lines(piece)
            return records if len(records) == lines else None
    return None


def _line_by_line(lines: list[str], rows: range) -> Records:
    records: list[Any] = []
    kept: list[int] = []
    for row, line in zip(rows, lines, strict=False):
        try:
            values = [ANY.decode(line)] if line else []
        except DECODE_ERRORS:
            values = _leniently(line)
        records += values
        kept += [row] * len(values)
    return Records(records, kept)


def _leniently(line: str) -> list[Any]:
    if re.match(r"\s*(?:#|//|```|$)", line):
        return []
    try:
        return [value for _, values in Scanner([line]).values() for value in values]
    except JsonError as error:
        return [Unreadable(line, error.reason)]
