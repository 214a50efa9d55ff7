"""Records that come wrapped, as in {"page": 1, "incidents": [...]}."""

from collections.abc import Iterator, Sequence
from typing import Any

from stream_monitor.inputs.formats.objects import Unreadable, run_of
from stream_monitor.inputs.layout.layout import Layout
from stream_monitor.inputs.layout.layouts import Layouts
from stream_monitor.inputs.layout.rows import RUN_LENGTH, Run
from stream_monitor.inputs.values.cells import listed
from stream_monitor.model import limits

_USUAL_KEYS = ("events", "outages", "incidents", "records", "rows", "items", "data", "results")
_DEEPEST = 3


def runs_of(records: Sequence[Any], rows: Sequence[int], layouts: Layouts, is_whole: bool = False) -> Iterator[Run]:
    """An unwrapped record takes its envelope's row, or its place in it (from 1) where that is the whole source."""
    run = run_of(records, rows, layouts.ignores_absence)
    is_alone = is_whole and len(records) == 1
    found = ((place, _unwrap(records[place], layouts, is_alone)) for place in _suspects(run, layouts, is_alone))
    opened = {place: inner for place, inner in found if inner is not None}
    if not opened:
        yield run
        return
    unwrapped = [opened.get(place, [record]) for place, record in enumerate(records)]
    rows = [row for row, inner in zip(rows, unwrapped, strict=True) for _ in inner]
    rows = range(1, len(rows) + 1) if is_alone else rows
    records = [record for inner in unwrapped for record in inner]
    for at in range(0, len(records), RUN_LENGTH):
        yield from runs_of(records[at : at + RUN_LENGTH], rows[at : at + RUN_LENGTH], layouts)


def _suspects(run: Run, layouts: Layouts, is_alone: bool) -> Iterator[int]:
    for block in run.blocks:
        # An envelope can pass for an event, by its status and timestamp, or the from and to that were asked for.
        has_list = layouts.mapping.records in block.headings or any(map(_is_usual, block.headings))
        if is_alone or has_list or layouts.of(block.headings, False).problem:
            yield from block.places


def _is_usual(path: str) -> bool:
    return path.rpartition(".")[2].lower() in _USUAL_KEYS


def _unwrap(envelope: Any, layouts: Layouts, is_alone: bool) -> list[Any] | None:
    levels = _DEEPEST + (layouts.mapping.records or "").count(".")
    lists = dict(_lists(envelope, "", levels)) if isinstance(envelope, dict) else {}
    if not lists:
        return None
    outer = _layout(envelope, layouts)
    shared = _shared(envelope, layouts)

    def unwrapped(items: list[Any]) -> list[Any]:
        return [_with(shared, item) if isinstance(item, dict) else item for item in items]

    if layouts.mapping.records in lists:
        return unwrapped(lists[layouts.mapping.records])
    if outer and not outer.problem and not is_alone:
        lists = {path: items for path, items in lists.items() if _is_usual(path)}
    full = {path: items for path, items in lists.items() if items and isinstance(items[0], dict)}
    readable = [path for path, items in full.items() if _is_event(items[0], layouts)]
    if len(readable) > 1:
        reason = f"events could be in any of the lists {listed(readable)}: name one as [input] records"
        return [Unreadable("", reason)]
    if readable:
        return unwrapped(full[readable[0]])
    if "outages" in lists and outer and outer.form == "outages":
        return unwrapped(lists["outages"])
    if outer is None or outer.fields.keys() & {"time", "start", "event"}:
        return None  # a faulty event that happens to hold a list
    if any(not items and _is_usual(path) for path, items in lists.items()):
        return []
    return unwrapped(max(full.values(), key=len)) if full else None


def _lists(record: dict[str, Any], prefix: str, levels: int) -> Iterator[tuple[str, list[Any]]]:
    for key, value in record.items():
        if isinstance(value, list):
            yield prefix + key, value
        elif isinstance(value, dict) and levels > 1:
            yield from _lists(value, f"{prefix}{key}.", levels - 1)


def _layout(record: dict[str, Any], layouts: Layouts) -> Layout | None:
    blocks = run_of([record], [0], pad=False).blocks
    return layouts.of(blocks[0].headings, False) if blocks else None


def _is_event(record: dict[str, Any], layouts: Layouts) -> bool:
    layout = _layout(record, layouts)
    return layout is not None and layout.problem is None


def _shared(envelope: dict[str, Any], layouts: Layouts) -> dict[str, Any]:
    """What an envelope says for all of its records: the trial, the unit, and the keys that `where` tests."""
    shared = {}
    for block in run_of([envelope], [0], pad=False).blocks:
        layout = layouts.of(block.headings, False)
        tested = [column for column, _ in layout.where if column]
        for column in (*layout.fields.get("trial", ()), *layout.fields.get("unit", ()), *tested):
            [cell] = column.cells(block.columns)
            # Every record gets a copy, so only as much is kept as it takes to read it or refuse it.
            short = cell[: limits.NAME_LENGTH + 1] if isinstance(cell, str) else [] if isinstance(cell, list) else cell
            shared[column.heading[-limits.NAME_LENGTH :]] = short
    return shared


def _with(shared: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    return {path: cell for path, cell in shared.items() if path.partition(".")[0] not in record} | record
