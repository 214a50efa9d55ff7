"""Rows under headings, as every format hands them on; and a table's header, found among its first rows.

A source is read in `Chunk`s of rows. A chunk holds a `Block` of columns for each set of headings in it: one for a
table, and one for each shape of record in JSON. A row's `place` is its position in its chunk.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from stream_monitor.inputs.values.cells import RowErrors, is_blank, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.names import folded
from stream_monitor.inputs.values.numbers import UNITS
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.columns import Coded

CHUNK_ROWS = 10_000  # where each row is a Python object
_CELLS_AT_ONCE = 1_000_000

Key = TypeVar("Key")
Row = tuple[Any, ...]
CountMatches = Callable[[tuple[str, ...]], int]  # how many of the wanted headings a row holds; 0 unless it has enough

HEADER_WITHIN = 100  # rows

_VALUE = re.compile(r"[-+]?[0-9][-+0-9/.,:TZ ]*")
_TOTAL = re.compile("(grand|sub)?(totals?|totale|totaal|sum|summe|gesamt|average|mean)")
_FOOTER = re.compile(
    r"#|//|```|[-=_+|: ]{3,}$|\(?[0-9,]+ (rows?|records?)\b|(generated|exported|printed|source|page|end of|notes?)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"[(\[].*[)\]]|-+|%|utc|local|text|date(time)?|time|[ydmhs]+([-/.: ][ydmhs]+)+|{'|'.join(UNITS)}")


class Block(Struct):
    """Rows that have the same headings."""

    headings: tuple[str, ...]
    columns: Sequence[Cells]
    places: Ints  # in their chunk

    def __len__(self) -> int:
        return len(self.places)

    def row(self, row: int) -> Row:
        return tuple(column[row] for column in self.columns)

    def take(self, kept: Ints) -> "Block":
        """`kept` are in order, and none is there twice."""
        if len(kept) == len(self):
            return self
        return Block(self.headings, [column.take(kept) for column in self.columns], self.places[kept])

    def split(self, keys: Coded[Key]) -> Iterator[tuple[Key, "Block"]]:
        """The rows that share each key."""
        keys = keys.compacted()
        return ((key, self.take(np.flatnonzero(keys.codes == code))) for code, key in enumerate(keys.values))


class Chunk(Struct):
    """Consecutive rows of one source."""

    blocks: list[Block]
    rows: Ints  # each place's row number, as a refusal gives it
    content: Callable[[int], str]  # what was sent at a place
    errors: RowErrors = {}  # of the rows that are in no block
    is_table: bool = False
    received: Ints | None = None  # when each place's message was
    has_short_rows: bool = False  # their last cells are None
    is_not_data: Callable[[int], bool] = lambda _: False  # asked about a row before it is refused


class RawRows(Struct):
    """A table's rows as they were parsed, of any width."""

    cells: list[Row]
    numbers: list[int]
    errors: RowErrors = {}


class Sheet(Struct):
    name: str
    is_visible: bool
    cells: Callable[[], list[Row]]


class HeaderScore(NamedTuple):
    """How much a row is like the header. Scores compare field by field, and the highest wins."""

    is_readable: bool  # it has the headings that are needed
    is_wide: bool  # it has several filled cells, unlike a title
    has_only_words: bool
    matches: int
    words: int


class Header(Struct):
    headings: tuple[str, ...]
    number: int
    score: HeaderScore
    is_absent: bool = False  # the columns are only numbered, and `number` is that of the row above the first

    def __str__(self) -> str:
        return "no header" if self.is_absent else f"its header on row {self.number}"


class Grid(Struct):
    """A delimited file, a Parquet file, or one sheet of a workbook."""

    source: str
    description: str
    separator: str  # empty where the cells have types
    header: Header
    read: Callable[["Grid"], Iterator[Chunk]]

    def chunks(self) -> Iterator[Chunk]:
        """The rows below the header, from the top each time."""
        return self.read(self)

    def is_not_data(self, row: Row) -> bool:
        """Whether a row that cannot be read was never data: the header again, units, a total or a footer."""
        texts = [str(cell).strip() for cell in row if not is_blank(cell)]
        if not texts or list(map(folded, texts)) == [folded(heading) for heading in self.header.headings if heading]:
            return True
        if total_label(row) or _TOTAL.fullmatch(folded(texts[0])):
            return True
        if folded(texts[0]) == "units" and not any(map(str.isdigit, "".join(texts))):
            return True
        is_note = _FOOTER.match(texts[0]) and (len(texts) == 1 or texts[0].startswith(("# ", "--")))
        return bool(is_note) or all(_UNIT.fullmatch(text.lower()) for text in texts)

    def chunk_of_columns(self, columns: list[Cells], numbers: Ints) -> Chunk:
        block = Block(self.header.headings, columns, np.arange(len(numbers)))
        rows = cache(lambda: list(zip(*columns, strict=True)))
        return self._chunk([block], numbers, lambda place: rows()[place], {})

    def chunks_of_rows(self, rows: RawRows) -> Iterator[Chunk]:
        cells, width = rows.cells, len(self.header.headings)
        if cells and (label := total_label(cells[-1])) and not any(label in row for row in cells[:-1]):
            cells = [*cells[:-1], ()]  # its sums could pass for numeric times
        for part in chunk_slices(len(cells), min(CHUNK_ROWS, _CELLS_AT_ONCE // width)):
            errors = {place - part.start: why for place, why in rows.errors.items() if part.start <= place < part.stop}
            yield self._chunk_of_rows(cells[part], np.array(rows.numbers[part]), errors)

    def _chunk_of_rows(self, cells: list[Row], numbers: Ints, errors: RowErrors) -> Chunk:
        width, places, even = len(self.header.headings), list(range(len(cells))), cells
        if errors or set(map(len, cells)) != {width} or not all(map(any, cells)):
            errors |= {place: why for place in places if (why := _overflow(cells[place], width))}
            places = [place for place in places if place not in errors and not all(map(is_blank, cells[place]))]
            even = [_fitted(cells[place], width) for place in places]
        block = Block(self.header.headings, list(map(Cells.of, zip(*even, strict=True))), np.array(places))
        chunk = self._chunk([block] if even else [], numbers, cells.__getitem__, errors)
        chunk.has_short_rows = any(len(cells[place]) < width for place in places)
        return chunk

    def _chunk(self, blocks: list[Block], numbers: Ints, row_at: Callable[[int], Row], errors: RowErrors) -> Chunk:
        return Chunk(
            blocks,
            numbers,
            lambda place: (self.separator or ",").join(map(str, row_at(place))),
            errors,
            is_table=True,
            is_not_data=lambda place: self.is_not_data(row_at(place)),
        )


def chunk_slices(length: int, size: int = CHUNK_ROWS) -> Iterator[slice]:
    return (slice(at, at + size) for at in range(0, length, size))


def find_header(rows: RawRows, count_matches: CountMatches) -> Header | None:
    """The first row that best fits what is wanted, or else the one most like a header. None in an empty table."""
    filled = (
        (number, row) for number, row in zip(rows.numbers, rows.cells, strict=True) if not all(map(is_blank, row))
    )
    headers, has_sound_one = [], False
    for number, row in islice(filled, HEADER_WITHIN):
        headings = tuple(" ".join(str(cell).split()) for cell in row[: limits.COLUMNS])
        named = list(filter(None, headings))
        words = sum(not _VALUE.fullmatch(heading) for heading in named)
        if has_sound_one and words < len(named):
            continue  # it could not win, and most rows are like this
        # A line above the table, such as "Start:, 2026-01-01, End:, 2026-02-01", has values among its words.
        matches = count_matches(headings) if words else 0
        score = HeaderScore(matches > 0, len(named) > 1, words == len(named), matches, words)
        headers.append(Header(headings, number, score))
        has_sound_one |= score.is_readable and score.is_wide and score.has_only_words
    best = max(headers, key=lambda header: header.score, default=None)
    if best and best.score.is_wide and not (best.score.is_readable or best.score.has_only_words):
        return _numbered(headers, count_matches)
    return best


def _numbered(rows: list[Header], count_matches: CountMatches) -> Header:
    """For a table in which every row of several cells holds a value."""
    first = next(place for place, row in enumerate(rows) if row.score.is_wide)
    headings = tuple(f"column {place + 1}" for place in range(len(rows[first].headings)))
    matches = count_matches(headings)
    above = rows[first - 1].number if first else 0
    return Header(headings, above, HeaderScore(matches > 0, True, False, matches, 0), is_absent=True)


def total_label(row: Row) -> object:
    words = [cell for cell in row if not is_blank(cell) and not _VALUE.fullmatch(str(cell).strip())]
    return words[0] if len(words) == 1 and _TOTAL.fullmatch(folded(str(words[0]))) else None


def _overflow(row: Row, width: int) -> str | None:
    extra = next((cell for cell in row[width:] if not is_blank(cell)), None)
    if extra is None:
        return None
    return f"the cell {shown(extra)} lies beyond the header's {width} columns: is a separator in a value not quoted?"


def _fitted(row: Row, width: int) -> Row:
    """A cell that a short row lacks is None, where an empty one is ""."""
    return row[:width] + (None,) * (width - len(row))
