"""A table of any origin: its header, and the rows below it."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.formats.unpacking import Progress
from stream_monitor.inputs.layout.rows import Block, Run
from stream_monitor.inputs.values.cells import Faults, is_blank, shown
from stream_monitor.inputs.values.durations import UNITS
from stream_monitor.inputs.values.words import plain
from stream_monitor.model import limits

Row = tuple[Any, ...]
Merit = Callable[[tuple[str, ...]], int]  # how many of the wanted headings a row holds; 0 unless it has enough

HEADER_WITHIN = 100  # rows

_VALUE = re.compile(r"[-+]?[0-9][-+0-9/.,:TZ ]*")
_TOTAL = re.compile("(grand|sub)?(totals?|totale|totaal|sum|summe|gesamt|average|mean)")
_FOOTER = re.compile(
    r"#|//|```|[-=_+|: ]{3,}$|\(?[0-9,]+ (rows?|records?)\b|(generated|exported|printed|source|page|end of|notes?)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"[(\[].*[)\]]|-+|%|utc|local|text|date(time)?|time|[ydmhs]+([-/.: ][ydmhs]+)+|{'|'.join(UNITS)}")


class Rows(Struct):
    cells: list[Row]
    numbers: Sequence[int]
    faults: Faults = {}


class Header(Struct):
    headings: tuple[str, ...]
    number: int
    merit: tuple[int, ...]  # the first is Merit's; the rest choose among rows of an unknown layout
    is_absent: bool = False  # the columns are only numbered, and `number` is that of the row above the first

    def __str__(self) -> str:
        return "no header" if self.is_absent else f"its header on row {self.number}"


class Grid(Struct):
    source: str
    description: str
    separator: str  # empty for a workbook
    header: Header
    rows: Callable[[Progress | None], Iterator[Rows]]  # those below the header, from the top each time

    def runs(self, on_progress: Progress | None = None) -> Iterator[Run]:
        return map(self._run, self.rows(on_progress))

    def is_furniture(self, row: Row) -> bool:
        """Whether a row that cannot be read was never data: the header again, units, a total or a footer."""
        texts = [str(cell).strip() for cell in row if not is_blank(cell)]
        if not texts or list(map(plain, texts)) == [plain(heading) for heading in self.header.headings if heading]:
            return True
        if _total_label(row) or _TOTAL.fullmatch(plain(texts[0])):
            return True
        if plain(texts[0]) == "units" and not any(map(str.isdigit, "".join(texts))):
            return True
        is_note = _FOOTER.match(texts[0]) and (len(texts) == 1 or texts[0].startswith(("# ", "--")))
        return bool(is_note) or all(_UNIT.fullmatch(text.lower()) for text in texts)

    def _run(self, rows: Rows) -> Run:
        cells, faults = rows.cells, dict(rows.faults)
        if (label := _total_label(cells[-1])) and not any(label in row for row in cells[:-1]):
            cells = [*cells[:-1], ()]  # its sums could pass for numeric times
        width = len(self.header.headings)
        places: Sequence[int] = range(len(cells))
        if faults or set(map(len, cells)) != {width} or not all(map(any, cells)):
            faults |= {place: why for place in places if (why := _overflow(cells[place], width))}
            places = [place for place in places if place not in faults and not all(map(is_blank, cells[place]))]
        even = cells if isinstance(places, range) else [_fitted(cells[place], width) for place in places]
        return Run(
            [Block(self.header.headings, list(zip(*even, strict=True)), places)] if even else [],
            rows.numbers,
            lambda place: (self.separator or ",").join(map(str, cells[place])),
            faults,
            is_table=True,
            is_furniture=lambda place: self.is_furniture(cells[place]),
        )


def find_header(rows: Rows, merit: Merit) -> Header | None:
    """The first row that best fits what is wanted, or else the one most like a header. None in an empty table."""
    filled = (
        (number, row) for number, row in zip(rows.numbers, rows.cells, strict=True) if not all(map(is_blank, row))
    )
    headers = []
    for number, row in islice(filled, HEADER_WITHIN):
        headings = tuple(" ".join(str(cell).split()) for cell in row[: limits.COLUMNS])
        named = list(filter(None, headings))
        words = sum(not _VALUE.fullmatch(heading) for heading in named)
        # A line above the table, such as "Start:, 2026-01-01, End:, 2026-02-01", has values among its words.
        fit = merit(headings) if words else 0
        headers.append(Header(headings, number, (min(fit, 1), len(named) > 1, words == len(named), fit, words)))
    best = max(headers, key=lambda header: header.merit, default=None)
    return _numbered(headers, merit) if best and best.merit[:3] == (0, True, False) else best


def _numbered(rows: list[Header], merit: Merit) -> Header:
    """For a table in which every row of several cells holds a value."""
    first = next(place for place, row in enumerate(rows) if row.merit[1])
    headings = tuple(f"column {place + 1}" for place in range(len(rows[first].headings)))
    fit = merit(headings)
    above = rows[first - 1].number if first else 0
    return Header(headings, above, (min(fit, 1), True, False, fit, 0), is_absent=True)


def _total_label(row: Row) -> object:
    words = [cell for cell in row if not is_blank(cell) and not _VALUE.fullmatch(str(cell).strip())]
    return words[0] if len(words) == 1 and _TOTAL.fullmatch(plain(str(words[0]))) else None


def _overflow(row: Row, width: int) -> str | None:
    extra = next((cell for cell in row[width:] if not is_blank(cell)), None)
    if extra is None:
        return None
    return f"the cell {shown(extra)} lies beyond the header's {width} columns: is a separator in a value not quoted?"


def _fitted(row: Row, width: int) -> Row:
    """A cell that a short row lacks is None, where an empty one is ""."""
    return row[:width] + (None,) * (width - len(row))
