"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice
from typing import Any

from stream_monitor.inputs.formats.grid import Grid, Header, Merit, Row, Rows, find_header
from stream_monitor.inputs.formats.text import TOO_LONG, LongLine, encoding_name, pieces, whole_lines
from stream_monitor.inputs.formats.unpacking import File, Progress
from stream_monitor.inputs.layout.rows import RUN_LENGTH
from stream_monitor.inputs.values.cells import shown
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_GLANCE = 64 * 1024  # characters in which to look for the header
_STEP = 500  # rows between looks at a run's size


def delimited_grid(file: File, merit: Merit) -> Grid | None:
    """None where the file holds nothing."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    lines = _lines(file.name, pieces(file.reads()))
    skipped, first = next(((count, line) for count, line in enumerate(lines) if line.strip()), (0, ""))
    glance = [first, *_up_to(lines, _GLANCE)]
    if first.count("\0") > 1 or re.search("[\x01-\x08]", first):
        raise InputError(f"{file.name}: not a format that can be read; save it as CSV, JSON or xlsx")
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n', first, re.IGNORECASE)
    separators = [stated[1]] if stated and stated[1] != '"' else list(_SEPARATORS)
    headers = {mark: header for mark in separators if (header := _header(glance, mark, skipped, merit))}
    if not headers:
        return None
    # With no header to go by, a comma is the likeliest to lie inside a value.
    separator = max(headers, key=lambda mark: (headers[mark].merit, headers[mark].is_absent and mark not in ", "))
    header = headers[separator]

    def rows(on_progress: Progress | None) -> Iterator[Rows]:
        return _rows_below(header, file.name, _lines(file.name, pieces(file.reads(on_progress))), separator)

    between = _SEPARATORS.get(separator, shown(separator))
    description = f"a table in {encoding_name(file.head)}, separated by {between}, with {header}"
    return Grid(file.name, description, separator, header, rows)


def _lines(source: str, text: Iterable[str]) -> Iterator[str]:
    def by_piece() -> Iterator[Iterable[str]]:
        count = 0
        for piece in whole_lines(text):
            if isinstance(piece, LongLine):
                raise InputError(f"{source}, row {count + 1}: {TOO_LONG}")
            count += piece.count("\n")
            yield io.StringIO(piece)

    return chain.from_iterable(by_piece())


def _up_to(lines: Iterator[str], length: int) -> Iterator[str]:
    for line in lines:
        yield line
        if (length := length - len(line)) < 0:
            return


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _header(glance: list[str], separator: str, skipped: int, merit: Merit) -> Header | None:
    reader = _reader(glance, separator)
    try:
        ends = [(tuple(row), reader.line_num + skipped) for row in islice(reader, 1000)]
    except csv.Error:
        return None
    if separator == " " and len({len(list(filter(None, row))) for row, _ in ends if any(row)}) > 1:
        return None  # spaces part columns only if they do so in every row
    header = find_header(Rows([row for row, _ in ends], [end for _, end in ends]), merit)
    if separator == " " and header and (not header.merit[0] or re.search("[,;\t|]", "".join(header.headings))):
        return None
    return header


def _rows_below(header: Header, source: str, lines: Iterator[str], separator: str) -> Iterator[Rows]:
    reader = _reader(islice(lines, header.number, None), separator)
    first = header.number + 1
    while True:
        try:
            cells = _next_run(map(tuple, reader))
        except csv.Error:
            row = header.number + reader.line_num
            raise InputError(f"{source}, row {row}: {TOO_LONG}; is a quotation mark above it not closed?") from None
        if not cells:
            return
        following = header.number + reader.line_num + 1
        if following - first == len(cells) and not any("\n" in cell for cell in cells[-1]):
            yield Rows(cells, range(first, following))
        else:
            yield _with_line_breaks(cells, first, separator, len(header.headings))
        first = following


def _next_run(rows: Iterator[Row]) -> list[Row]:
    """Fewer rows where they are long, to bound the memory that a run takes."""
    run: list[Row] = []
    while len(run) < RUN_LENGTH and (step := list(islice(rows, min(len(run) + 1, _STEP)))):
        run += step
        if len(run) * (len(step[-1]) + sum(map(len, step[-1]))) > 4 * limits.LINE_BYTES:
            break
    return run


def _with_line_breaks(cells: list[Row], first: int, separator: str, width: int) -> Rows:
    heights = [1 + "".join(row).count("\n") for row in cells]
    faults = {
        place: f"the quotation mark before {shown(cell)} is not closed, so it swallows the rows below"
        for place, row in enumerate(cells)
        if heights[place] > 1
        for cell in row
        if any(_is_like_a_row(line, separator, width) for line in cell.split("\n")[1:])
    }
    return Rows(cells, list(accumulate(heights[:-1], initial=first)), faults)


def _is_like_a_row(line: str, separator: str, width: int) -> bool:
    parts = line.split(separator)
    return len(parts) >= max(width - 1, 2) and any(re.fullmatch(r" ?[0-9][-+0-9/.,:TZAPM ]*", part) for part in parts)
