"""Event logs on disk, or on standard input. A file's content tells its format, whatever its name."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from stream_monitor.inputs.formats import json_text
from stream_monitor.inputs.formats.delimited import delimited_grid
from stream_monitor.inputs.formats.json_objects import chunks_of
from stream_monitor.inputs.formats.json_text import JsonError
from stream_monitor.inputs.formats.rows import Chunk, CountMatches, Grid
from stream_monitor.inputs.formats.text import ZIP, File, Progress, encoding_name, first_text, pieces
from stream_monitor.inputs.formats.workbook import is_spreadsheet, sheet_grids
from stream_monitor.inputs.logs import Log, LogReader
from stream_monitor.inputs.mapping.layouts import EXPORTED, Layouts
from stream_monitor.inputs.mapping.reader import Stamp
from stream_monitor.inputs.values.cells import listed
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Batch
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution

_LIKE_A_PLAN = re.compile(rb"(?m)^[ \t]*(\[\[?(trials?|input|defaults|kafka|mqtt)\b|[a-z_.]+ = )")
_EMPTY = Caution("empty-file", "A file is empty. If its export failed, its events are missing.")


def read_files(
    paths: Sequence[str | Path],
    mapping: InputMapping,
    on_progress: Progress | None = None,
    on_read: Callable[[LogReader], None] | None = None,
    stamp: Stamp | None = None,
) -> Iterator[Batch]:
    """A bad row is a refusal in its batch. A file that cannot be read at all raises InputError.

    "-" is standard input. `on_progress` gets the bytes consumed since it was last called, and `on_read` gets the
    reader of each log that has been read.
    """
    unfound, weights = set(mapping.where), list[str]()
    for path in paths:
        file = File(path)
        try:
            for log in open_logs(file, mapping):
                yield from (reader := LogReader(log, stamp=stamp)).batches(on_progress)
                unfound -= reader.where_found
                if reader.has_weights:
                    weights.append(log.source)
                if on_read:
                    on_read(reader)
        except MemoryError:
            raise InputError(f"{file.name}: too large for the memory there is; save it as JSON Lines or CSV") from None
        if on_progress and file.size > file.reported:
            on_progress(file.size - file.reported)
    # A table of weights may lack a column of `where`, but only because that column is the outage log's.
    if unfound and 0 < len(weights) < len(paths):
        raise InputError(f"{weights[0]}: [input] where names {listed(sorted(unfound))}, which none of the files has")


def is_log(path: str | Path) -> bool:
    """Whether a file that is no valid plan looks more like a log than like a plan with a mistake in it."""
    try:
        head = File(path).head.replace(b"\0", b"")
    except InputError:
        return False
    return not _LIKE_A_PLAN.search(head) or head.startswith(ZIP)


def open_logs(file: File, mapping: InputMapping) -> list[Log]:
    layouts = Layouts(mapping, file.stem)
    if not is_spreadsheet(file) and json_text.is_json(beginning := first_text(pieces(file.reads()))):
        is_document = json_text.is_document(beginning)
        description = f"{'JSON' if is_document else 'JSON Lines'} in {encoding_name(file.head)}"
        return [Log(file.name, layouts, description, partial(_json_chunks, file, layouts, is_document))]
    grids = open_grids(file, partial(_count_fields, layouts), layouts.mapping.sheet)
    if not grids:
        return [Log(file.name, layouts, "empty", lambda _: iter(()), warnings=[_EMPTY])]
    readable = {name: grid for name, grid in grids.items() if grid.header.score.is_readable}
    first = next(iter(readable.values()), None) or max(grids.values(), key=lambda grid: grid.header.score)
    chosen = {name: grid for name, grid in readable.items() if _headings(grid) == _headings(first)}
    warnings = [_several_sheets(list(chosen), list(grids))] if len(readable) > 1 else []
    return [
        Log(grid.source, layouts, grid.description, grid.chunks, grid, warnings) for grid in chosen.values() or [first]
    ]


def open_grids(file: File, count_matches: CountMatches, sheet: str | None) -> dict[str, Grid]:
    """The tables in a file, by the names of their sheets. JSON has none."""
    if is_spreadsheet(file):
        return sheet_grids(file, count_matches, sheet)
    grid = None if json_text.is_json(first_text(pieces(file.reads()))) else delimited_grid(file, count_matches)
    return {"": grid} if grid else {}


def _headings(grid: Grid) -> set[str]:
    return {heading.casefold() for heading in grid.header.headings if heading}


def _count_fields(layouts: Layouts, headings: tuple[str, ...]) -> int:
    if sum(map(bool, headings)) < 2:
        return 0
    layout = layouts.of(headings, True)
    layout = EXPORTED.of(headings, True) if layout.marker else layout
    return 0 if layout.problem else len(layout.fields)


def _several_sheets(read: list[str], every: list[str]) -> Caution:
    left = [name for name in every if name not in read]
    return Caution(
        "several-sheets",
        f"A workbook has several sheets of events. Read: {listed(read)}."
        + (f" Left out: {listed(left)}." if left else "")
        + " To choose one, give [input] sheet.",
    )


def _json_chunks(file: File, layouts: Layouts, is_document: bool, on_progress: Progress | None) -> Iterator[Chunk]:
    text = pieces(file.reads(on_progress))
    found = json_text.document_records(text) if is_document else json_text.line_records(text, layouts.ignores_absence)
    try:
        for count, records in enumerate(found):
            yield from chunks_of(records.records, records.rows, layouts, is_whole=count == 0)
    except JsonError as error:
        raise InputError(f"{file.name}, row {error.line}: {error.reason}") from None
