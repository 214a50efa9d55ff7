"""Sorts rows into parts that are each read in one way: exported or mapped, kept or not, events or outages."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.layout.layout import MARKER, Layout
from stream_monitor.inputs.layout.layouts import UNMAPPED, Layouts
from stream_monitor.inputs.layout.rows import Block, Run
from stream_monitor.inputs.values.cells import Faults, is_blank, read_column
from stream_monitor.inputs.values.halves import is_open, joined
from stream_monitor.inputs.values.names import as_text
from stream_monitor.inputs.values.words import word_keys
from stream_monitor.model.events import EXPORT_FORMAT


class Part(Struct):
    block: Block
    layout: Layout
    is_exported: bool
    is_outages: bool

    def columns(self, field: str) -> list[Sequence[Any]]:
        return [column.cells(self.block.columns) for column in self.layout.fields.get(field, ())]

    def moments(self, field: str) -> Sequence[Any]:
        """A time's cells, with a date and a time of day from separate columns put together."""
        columns = self.columns(field)
        if len(columns) < 2:
            return columns[0] if columns else [None] * len(self.block.places)
        moments, clocks = list(map(joined, *columns)), columns[-1]
        if self.layout.may_be_counts:
            moments = [cell if str(cell).strip().isdecimal() else at for at, cell in zip(moments, clocks, strict=True)]
        if field == "end" and self.has_one_date():
            return [None if is_open(clock) else at for at, clock in zip(moments, clocks, strict=True)]
        return moments

    def has_one_date(self) -> bool:
        """Whether an outage's start and end take their date from the same column."""
        start, end = self.layout.fields["start"], self.layout.fields["end"]
        return len(end) > 1 and end[0] == start[0]

    def time_cells(self) -> list[Any]:
        fields = ("start", "end", "duration") if self.is_outages else ("time",)
        return [cell for field in fields if field in self.layout.fields for cell in self.moments(field)]


def parts_of(run: Run, layouts: Layouts, faults: Faults, heed_where: bool = True) -> Iterator[Part]:
    """Rows that cannot be read go into `faults`, and those that `where` leaves out go nowhere."""
    for block in run.blocks:
        mapped = layouts.of(block.headings, run.is_table)
        for is_exported, rows in _by_marker(block, mapped, faults):
            layout = UNMAPPED.of(block.headings, run.is_table) if is_exported else mapped
            kept = _kept(rows, layout) if heed_where else rows
            if layout.problem:
                faults |= dict.fromkeys(kept.places, layout.problem)
            elif kept.places:
                yield from (Part(part, layout, is_exported, is_outages) for is_outages, part in _by_form(kept, layout))


def is_empty(cells: Sequence[Any]) -> bool:
    return cells[0] is None and cells == [None] * len(cells)


def _by_marker(block: Block, layout: Layout, faults: Faults) -> Iterator[tuple[bool, Block]]:
    if layout.marker is None or is_empty(markers := layout.marker.cells(block.columns)):
        yield False, block
    elif markers.count(EXPORT_FORMAT) == len(markers):
        yield True, block
    else:
        wrong: Faults = {}
        marked = read_column(_is_marked, markers, MARKER, wrong)
        faults |= {block.places[row]: why for row, why in wrong.items()}
        yield from ((is_marked, rows) for is_marked, rows in block.split(marked) if is_marked is not None)


def _is_marked(cell: object) -> bool:
    text = as_text(cell).removesuffix(".0")
    if text in ("", str(EXPORT_FORMAT)):
        return bool(text)
    if text.isdecimal() and text.strip("0"):
        raise ValueError(
            f"marks an export from a newer version (this one reads {EXPORT_FORMAT}): upgrade stream-monitor"
        )
    raise ValueError("is not the number of an export format")


def _kept(block: Block, layout: Layout) -> Block:
    for column, wanted in layout.where:
        cells = column.cells(block.columns) if column else [None] * len(block.places)
        block = block.take([row for row, key in enumerate(read_column(word_keys, cells, "", {})) if key in wanted])
    return block


def _by_form(block: Block, layout: Layout) -> Iterator[tuple[bool, Block]]:
    if layout.form != "both":
        return iter([(layout.form == "outages", block)])
    starts, ends, moments, words = (
        layout.fields[field][-1].cells(block.columns) for field in ("start", "end", "time", "event")
    )
    if is_empty(starts) and is_empty(ends):
        return iter([(False, block)])
    return block.split(list(map(_is_outage, starts, ends, moments, words)))


def _is_outage(start: object, end: object, moment: object, word: object) -> bool:
    return (is_blank(moment) or is_blank(word)) and not (is_blank(start) and is_blank(end))
