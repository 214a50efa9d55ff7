"""CSV and its relatives.

Arrow reads each piece of a file in which every line is one row of the header's width. Any other piece is read row by
row, so that each fault costs only its own row.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from stream_monitor.inputs.formats.rows import Chunk, CountMatches, Grid, Header, RawRows, find_header, total_label
from stream_monitor.inputs.formats.text import TOO_LONG, LongLine, Text, TextError
from stream_monitor.inputs.values import arrow
from stream_monitor.inputs.values.arrow import pa, pc
from stream_monitor.inputs.values.cells import RowErrors, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SAMPLE_LINES = 2000  # in which to look for the header


def delimited_grid(source: str, text: Text, count_matches: CountMatches) -> Grid | None:
    """None where the file holds nothing."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    opening = text.beginning.lstrip().partition("\n")[0]
    if opening.count("\0") > 1 or re.search("[\x01-\x08]", opening):
        raise InputError(f"{source}: not a format that can be read; save it as CSV, JSON, Parquet or xlsx")
    pieces = ((numbers, piece) for numbers, piece in _pieces(text) if not piece.isspace())
    numbers, piece = next(pieces, (range(1, 1), ""))
    sample = list(islice(io.StringIO(piece), _SAMPLE_LINES + len(piece) - len(piece.lstrip())))
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*', opening, re.IGNORECASE)
    separators = [stated[1]] if stated and stated[1] != '"' else list(_SEPARATORS)
    headers = {mark: it for mark in separators if (it := _header(sample, mark, numbers.start - 1, count_matches))}
    if not headers:
        return None
    # With no header to go by, a comma is the likeliest to lie inside a value.
    separator = max(headers, key=lambda mark: (headers[mark].score, headers[mark].is_absent and mark not in ", "))
    between = _SEPARATORS.get(separator, shown(separator))
    description = f"a table in {text.encoding_name}, separated by {between}, with {headers[separator]}"
    return Grid(source, description, separator, headers[separator], partial(_chunks, text))


def _pieces(text: Text, after: int = 0) -> Iterator[tuple[range, str]]:
    """Of the lines after so many."""
    for numbers, piece in text.pieces():
        if isinstance(piece, LongLine):
            raise TextError(numbers.start, TOO_LONG)
        skipped = max(after + 1 - numbers.start, 0)
        if skipped < len(numbers):
            yield numbers[skipped:], piece.split("\n", skipped)[-1]


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _header(sample: list[str], separator: str, skipped: int, count_matches: CountMatches) -> Header | None:
    reader = _reader(sample, separator)
    try:
        ends = [(tuple(row), reader.line_num + skipped) for row in islice(filter(None, reader), 1000)]
    except csv.Error:
        return None
    if separator == " " and len({len(list(filter(None, row))) for row, _ in ends if any(row)}) > 1:
        return None  # spaces separate columns only if they do so in every row
    header = find_header(RawRows([row for row, _ in ends], [end for _, end in ends]), count_matches)
    if separator == " " and header and (not header.score.is_readable or re.search("[,;\t|]", "".join(header.headings))):
        return None
    return header


def _chunks(text: Text, grid: Grid) -> Iterator[Chunk]:
    pieces = _pieces(text, after=grid.header.number)
    for numbers, piece in pieces:
        if columns := _regular_columns(piece, len(numbers), grid.separator, len(grid.header.headings)):
            yield grid.chunk_of_columns(columns, np.arange(numbers.start, numbers.stop))
        else:
            yield from grid.chunks_of_rows(_row_by_row(piece, numbers.start, pieces, grid))


def _regular_columns(piece: str, lines: int, separator: str, width: int) -> list[Cells] | None:
    has_spaces = " " in piece and f"{separator} " in piece
    if (
        not arrow.is_worth_it(lines)
        or separator == " "
        or (has_spaces and re.search(f'{re.escape(separator)} +"', piece))
    ):
        return None
    [last] = _reader([piece[piece.rfind("\n", 0, -1) + 1 :]], separator)
    if total_label(tuple(last)) or any("\n" in cell for cell in last):
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow.csv.read_csv(
            pa.py_buffer(content := piece.encode()),
            arrow.csv.ReadOptions(column_names=names, block_size=len(content) + 1, use_threads=False),
            arrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            arrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except ValueError:
        return None
    if table.num_rows != lines:
        return None
    columns = [column.chunk(0) for column in table.columns]
    return [Cells(pc.ascii_ltrim(column, " ") if has_spaces else column) for column in columns]


def _row_by_row(piece: str, first: int, further: Iterator[tuple[range, str]], grid: Grid) -> RawRows:
    """It reads on into the `further` pieces only while a quotation mark is open."""
    waiting = deque(io.StringIO(piece))

    def lines() -> Iterator[str]:
        for _, more in chain([(range(0), "")], further):
            waiting.extend(io.StringIO(more))
            while waiting:
                yield waiting.popleft()

    reader, rows = _reader(lines(), grid.separator), RawRows([], [], RowErrors())
    try:
        while waiting:
            number, row = first + reader.line_num, tuple(next(reader))
            may_run_on = first + reader.line_num > number + 1 or not waiting
            if may_run_on and (why := _swallowing(row, grid.separator, len(grid.header.headings))):
                rows.errors[len(rows.cells)] = why
            rows.cells.append(row)
            rows.numbers.append(number)
    except csv.Error:
        raise TextError(first + reader.line_num - 1, f"{TOO_LONG}; is a quotation mark above it not closed?") from None
    return rows


def _swallowing(row: tuple[str, ...], separator: str, width: int) -> str | None:
    for cell in row:
        if any(_is_like_a_row(line, separator, width) for line in cell.split("\n")[1:]):
            return f"the quotation mark before {shown(cell)} is not closed, so it swallows the rows below"
    return None


def _is_like_a_row(line: str, separator: str, width: int) -> bool:
    parts = line.split(separator)
    return len(parts) >= max(width - 1, 2) and any(re.fullmatch(r" ?[0-9][-+0-9/.,:TZAPM ]*", part) for part in parts)
