"""Tells a file's format from its content, whatever its name."""

from collections.abc import Callable, Iterator
from functools import partial

from msgspec import Struct

from stream_monitor.inputs.formats import json_text
from stream_monitor.inputs.formats.delimited import delimited_grid
from stream_monitor.inputs.formats.envelopes import runs_of
from stream_monitor.inputs.formats.grid import Grid, Merit
from stream_monitor.inputs.formats.json_scanner import JsonError
from stream_monitor.inputs.formats.text import encoding_name, pieces
from stream_monitor.inputs.formats.unpacking import File, Progress
from stream_monitor.inputs.formats.workbook import is_spreadsheet, sheet_grids
from stream_monitor.inputs.layout.layouts import UNMAPPED, Layouts
from stream_monitor.inputs.layout.rows import Run
from stream_monitor.inputs.values.cells import listed
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Caution

_EMPTY = Caution("empty-file", "A file is empty. If its export failed, its events are missing.")


class Log(Struct):
    """A file, or one sheet of a workbook."""

    source: str
    description: str
    runs: Callable[[Progress | None], Iterator[Run]]  # from the top each time
    grid: Grid | None = None
    warnings: list[Caution] = []


def open_logs(file: File, layouts: Layouts) -> list[Log]:
    if not is_spreadsheet(file) and json_text.is_json(beginning := _beginning(file)):
        is_document = json_text.is_document(beginning)
        description = f"{'JSON' if is_document else 'JSON Lines'} in {encoding_name(file.head)}"
        return [Log(file.name, description, partial(_json_runs, file, layouts, is_document))]
    grids = open_grids(file, partial(_merit, layouts), layouts.mapping.sheet)
    if not grids:
        return [Log(file.name, "empty", lambda _: iter(()), warnings=[_EMPTY])]
    readable = {name: grid for name, grid in grids.items() if grid.header.merit[0]}
    first = next(iter(readable.values()), None) or max(grids.values(), key=lambda grid: grid.header.merit)
    chosen = {name: grid for name, grid in readable.items() if _headings(grid) == _headings(first)}
    warnings = [_several_sheets(list(chosen), list(grids))] if len(readable) > 1 else []
    return [Log(grid.source, grid.description, grid.runs, grid, warnings) for grid in chosen.values() or [first]]


def open_grids(file: File, merit: Merit, sheet: str | None) -> dict[str, Grid]:
    """The tables in a file, by the names of their sheets. JSON has none."""
    if is_spreadsheet(file):
        return sheet_grids(file, merit, sheet)
    grid = None if json_text.is_json(_beginning(file)) else delimited_grid(file, merit)
    return {"": grid} if grid else {}


def _beginning(file: File) -> str:
    return next((piece for piece in pieces(file.reads()) if not piece.isspace()), "")


def _headings(grid: Grid) -> set[str]:
    return {heading.casefold() for heading in grid.header.headings if heading}


def _merit(layouts: Layouts, headings: tuple[str, ...]) -> int:
    if sum(map(bool, headings)) < 2:
        return 0
    layout = layouts.of(headings, True)
    layout = UNMAPPED.of(headings, True) if layout.marker else layout
    return 0 if layout.problem else len(layout.fields)


def _several_sheets(read: list[str], every: list[str]) -> Caution:
    left = [name for name in every if name not in read]
    return Caution(
        "several-sheets",
        f"A workbook has several sheets of events. Read: {listed(read)}."
        + (f" Left out: {listed(left)}." if left else "")
        + " To choose one, give [input] sheet.",
    )


def _json_runs(file: File, layouts: Layouts, is_document: bool, on_progress: Progress | None) -> Iterator[Run]:
    text = pieces(file.reads(on_progress))
    found = json_text.document_records(text) if is_document else json_text.line_records(text, layouts.ignores_absence)
    try:
        for count, records in enumerate(found):
            yield from runs_of(records.records, records.rows, layouts, is_whole=count == 0)
    except JsonError as error:
        raise InputError(f"{file.name}, row {error.line}: {error.reason}") from None
