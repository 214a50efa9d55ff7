"""Event logs on disk, or on standard input. A file's content tells its format, whatever its name."""

import re
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from pathlib import Path

from stream_monitor.inputs.formats import json_text
from stream_monitor.inputs.formats.delimited import delimited_grid
from stream_monitor.inputs.formats.frames import PARQUET, parquet_grid
from stream_monitor.inputs.formats.rows import CountMatches, Grid
from stream_monitor.inputs.formats.text import Text, naming_the_row
from stream_monitor.inputs.formats.unpacking import ZIP, File, Progress
from stream_monitor.inputs.formats.workbook import is_spreadsheet, sheet_grids
from stream_monitor.inputs.guessing.guesser import Guesser
from stream_monitor.inputs.logs import Log, LogReader
from stream_monitor.inputs.values.cells import listed
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution

_LIKE_A_PLAN = re.compile(rb"(?m)^[ \t]*(\[\[?(trials?|input|defaults|kafka|mqtt)\b|[a-z_.]+ = )")
_EMPTY = Caution("empty-file", "A file is empty. If its export failed, its events are missing.")


def read_files(
    paths: Sequence[str | Path],
    mapping: InputMapping,
    on_progress: Progress | None = None,
    on_read: Callable[[LogReader], None] | None = None,
    keeps_cells: bool = False,
) -> Iterator[Batch]:
    """A bad row is a refusal in its batch. A file that cannot be read at all raises InputError.

    "-" is standard input. `on_progress` gets the bytes consumed since it was last called, and `on_read` gets the
    reader of each log that has been read. `Reader` describes `keeps_cells`.
    """
    unfound, weights = set(mapping.where), list[str]()
    for path in paths:
        own = mapping.of_file(path)
        for reader in (yield from _read_file(File(path), own, on_progress, keeps_cells)):
            unfound -= reader.where_found
            if reader.has_weights and own is mapping:
                weights.append(reader.log.source)
            if on_read:
                on_read(reader)
    # A table of weights may lack a column of `where`, but only because that column is the outage log's.
    if unfound and 0 < len(weights) < len(paths):
        raise InputError(f"{weights[0]}: [input] where names {listed(sorted(unfound))}, which none of the files has")


def _read_file(
    file: File, mapping: InputMapping, on_progress: Progress | None, keeps_cells: bool
) -> Generator[Batch, None, list[LogReader]]:
    """Ends by giving the reader of each of its logs."""
    reported = 0
    try:
        readers = [LogReader(log, keeps_cells=keeps_cells) for log in open_logs(file, mapping)]
        for batch in chain.from_iterable(reader.batches() for reader in readers):
            yield batch
            if on_progress and file.position > reported:
                on_progress(file.position - reported)
                reported = file.position
    except MemoryError:
        raise InputError(f"{file.name}: too large for the memory there is; save it as JSON Lines or CSV") from None
    if mapping.name:  # a source whose file has no rows has still been heard from
        yield Batch.of(file.name, source_name=mapping.name)
    if on_progress:
        on_progress(file.size - reported)
    return readers


def is_log(path: str | Path) -> bool:
    """Whether a file that is no valid plan looks more like a log than like a plan with a mistake in it."""
    try:
        head = File(path).head.replace(b"\0", b"")
    except InputError:
        return False
    return not _LIKE_A_PLAN.search(head) or head.startswith((ZIP, PARQUET))


def open_logs(file: File, mapping: InputMapping) -> list[Log]:
    guesser, text = Guesser(mapping, file.stem), Text(file.opened, mapping.encoding)
    if _is_json(file, text):
        if not json_text.is_document(text.beginning):
            lines = partial(json_text.line_chunks, text, guesser, is_log=True)
            return [Log(file.name, guesser, f"JSON Lines in {text.encoding_name}", lines)]
        chunks = cache(lambda: list(json_text.document_chunks(text, guesser, is_log=True)))
        return [Log(file.name, guesser, f"JSON in {text.encoding_name}", lambda: iter(chunks()))]
    grids = _grids(file, text, guesser.count_fields, mapping.sheet)
    if not grids:
        return [Log(file.name, guesser, "empty", lambda: iter(()), warnings=[_EMPTY])]
    readable = {name: grid for name, grid in grids.items() if grid.header.score.is_readable}
    first = next(iter(readable.values()), None) or max(grids.values(), key=lambda grid: grid.header.score)
    chosen = {name: grid for name, grid in readable.items() if _headings(grid) == _headings(first)}
    warnings = [_several_sheets(list(chosen), list(grids))] if len(readable) > 1 else []
    warnings += [_unread_sheets(left)] if (left := [name for name in readable if name not in chosen]) else []
    return [
        Log(grid.source, guesser, grid.description, grid.chunks, grid, warnings) for grid in chosen.values() or [first]
    ]


def open_grids(file: File, count_matches: CountMatches, mapping: InputMapping) -> dict[str, Grid]:
    """The tables in a file, by the names of their sheets. JSON has none."""
    text = Text(file.opened, mapping.encoding)
    return {} if _is_json(file, text) else _grids(file, text, count_matches, mapping.sheet)


def _is_json(file: File, text: Text) -> bool:
    with naming_the_row(file.name):
        return not (is_spreadsheet(file) or file.head.startswith(PARQUET)) and json_text.is_json(text.beginning)


def _grids(file: File, text: Text, count_matches: CountMatches, sheet: str | None) -> dict[str, Grid]:
    if is_spreadsheet(file):
        return sheet_grids(file, count_matches, sheet)
    if file.head.startswith(PARQUET):
        return {"": parquet_grid(file, count_matches)}
    with naming_the_row(file.name):
        grid = delimited_grid(file.name, text, count_matches)
    return {"": grid} if grid else {}


def _headings(grid: Grid) -> set[str]:
    return {heading.casefold() for heading in grid.header.headings if heading}


def _several_sheets(read: list[str], every: list[str]) -> Caution:
    left = [name for name in every if name not in read]
    return Caution(
        "several-sheets",
        f"A workbook has several sheets of events. Read: {listed(read)}."
        + (f" Left out: {listed(left)}." if left else "")
        + " To choose one, give [input] sheet.",
    )


def _unread_sheets(names: list[str]) -> Caution:
    message = f"These sheets seem to hold events too, under other headings, and were not read: {listed(names)}."
    return Caution("unread-sheets", f"{message} Give [input] sheet, or save each as a file of its own.")
