"""A table of cycles in hours: `up` and `down`, with optional `up_censored` and `down_censored`."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from stream_monitor.analysis.cycles import Cycles, Durations
from stream_monitor.analysis.question import LONGEST_SECONDS
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.formats.frames import frame_columns
from stream_monitor.inputs.records import is_frame, read_frame, read_records
from stream_monitor.inputs.sources import open_source
from stream_monitor.inputs.tables import NumberTable, read_table
from stream_monitor.model.arrays import Floats
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.errors import BadRowError, InputError
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND

TIMES = ("up", "down")
_HEADINGS = (*TIMES, "up_censored", "down_censored")
_UNITS = {"s|secs?|seconds?": SECOND, "min|mins|minutes?": MINUTE, "d|days?": DAY}
_SURELY_SORTED = 10  # distinct times; they fall in order by chance once in two million tables


@dataclass(frozen=True)
class TableColumns:
    """All four columns, with times in hours. NaN is an empty cell."""

    source: str
    rows: Sequence[int]
    columns: dict[str, Floats]
    unreadable: list[Refusal]
    warnings: Sequence[Caution] = ()

    def refusals(self) -> list[Refusal]:
        return sorted([*self.unreadable, *self._impossible()], key=lambda refusal: refusal.index)

    def _impossible(self) -> Iterator[Refusal]:
        for name in TIMES:
            times, flags = self.columns[name], self.columns[f"{name}_censored"]
            faults = (
                (name, (times < 0) | (times > LONGEST_SECONDS * SECOND / HOUR), "is not from 0 hours to 1,000 years"),
                (f"{name}_censored", ~np.isin(np.nan_to_num(flags), (0, 1)), "must be 1 (cut short) or 0"),
                (f"{name}_censored", (flags == 1) & np.isnan(times), f"marks a cell of `{name}` that is empty"),
            )
            for field, wrong, why in faults:
                for place in np.flatnonzero(wrong).tolist():
                    yield Refusal(self.rows[place], f"{field} {self.columns[field][place]:.15g} {why}", self.source)


def open_data(data: Any, mapping: InputMapping) -> tuple[list[TableColumns], Iterable[Batch]]:
    """Tables of cycles, or else no tables and a log's events."""
    if isinstance(data, Mapping) and _has_cycles(data):
        return [cells_of_columns(data)], ()
    if is_frame(data):
        columns = dict(zip(*frame_columns(data), strict=True))
        if _has_cycles(columns):
            return [cells_of_columns({name: list(cells) for name, cells in columns.items()})], ()
        return [], read_frame(data, mapping)
    if isinstance(data, Mapping) or not isinstance(data, Iterable | os.PathLike):
        raise InputError("give files, rows of events, or a table of cycles with the columns `up` and `down`")
    paths, rest = open_source(data)
    if paths:
        return _open_files(paths, mapping)
    first = list(islice(rest, 1))
    if first and isinstance(first[0], Mapping) and _has_cycles(first[0]):
        rows = [*first, *rest]
        names = {name for row in rows for name in row}
        return [cells_of_columns({name: [row.get(name) for row in rows] for name in names})], ()
    return [], read_records(chain(first, rest), mapping)


def _has_cycles(headings: Any) -> bool:
    return all(name in headings for name in TIMES)


def _open_files(paths: list[Path], mapping: InputMapping) -> tuple[list[TableColumns], Iterable[Batch]]:
    found = {str(path): _cells_in(str(path), mapping) for path in paths}
    tables = [cells for cells in found.values() if cells]
    logs = [path for path, cells in found.items() if not cells]
    if tables and logs:
        raise InputError(f"{tables[0].source} is a table of cycles and {logs[0]} is not: analyze them one at a time")
    return tables, read_files(logs, mapping)


def _cells_in(path: str, mapping: InputMapping) -> TableColumns | None:
    table = read_table(path, TIMES, mapping)
    cells = cells_of_file(table) if table else None
    # In a mapped log, a row that changes a state from "up" to "down" can pass for the headings.
    is_mapped_log = (mapping.columns or mapping.events or mapping.states) and cells and cells.unreadable
    return None if is_mapped_log else cells


def cells_of_file(table: NumberTable) -> TableColumns:
    unreadable: list[Refusal] = []
    columns = {name: np.full(len(table.rows), math.nan) for name in _HEADINGS}
    for name in filter(table.has, _HEADINGS):
        columns[name] = np.array(table.numbers(name, unreadable), dtype=float)
        if name in TIMES:
            columns[name] *= _unit_in(table.heading(name)) / HOUR
    return TableColumns(table.source, table.rows, columns, unreadable, table.warnings)


def cells_of_columns(given: Mapping[Any, Any]) -> TableColumns:
    """From a dict of lists or arrays, or a DataFrame. Rows count from 1."""
    unreadable: list[Refusal] = []
    columns = {name: _numbers(name, given[name], unreadable) if name in given else np.empty(0) for name in _HEADINGS}
    rows = max(map(len, columns.values()))
    padded = {name: np.append(cells, np.full(rows - len(cells), math.nan)) for name, cells in columns.items()}
    return TableColumns("table", range(1, rows + 1), padded, unreadable)


def cycles_of_cells(tables: Sequence[TableColumns], *, skip_bad: bool) -> tuple[Cycles, list[Refusal]]:
    """The tables' rows, one table after another, and the rows that were skipped."""
    skipped: list[Refusal] = []
    parts = []
    for table in tables:
        refusals = table.refusals()
        if refusals and not skip_bad:
            raise BadRowError(str(refusals[0]))
        skipped += {refusal.index: refusal for refusal in refusals}.values()
        good = ~np.isin(table.rows, [refusal.index for refusal in refusals])
        parts.append(np.array([table.columns[name] for name in _HEADINGS])[:, good])
    cells = np.hstack(parts)
    up, down, up_censored, down_censored = cells[:, ~np.isnan(cells[:2]).all(axis=0)]
    if np.isnan(up).all():
        raise InputError(f"{tables[0].source}: the column `up` has no times")
    cycles = Cycles(
        Durations(up * (HOUR / SECOND), up_censored == 1), Durations(down * (HOUR / SECOND), down_censored == 1)
    )
    return _shuffled(cycles) if _is_sorted(up) or _is_sorted(down) else cycles, skipped


def _unit_in(heading: str) -> int:
    """Hours, unless the heading ends in another unit, as in "up (days)"."""
    named = (size for words, size in _UNITS.items() if re.search(rf"[\W_]({words})\W*$", heading, re.IGNORECASE))
    return next(named, HOUR)


def _numbers(name: str, cells: Any, unreadable: list[Refusal]) -> Floats:
    if isinstance(cells, str) or not hasattr(cells, "__len__"):
        raise InputError(f"table: `{name}` must be a list of numbers, not {cells!r}")
    array = np.asarray(cells) if hasattr(cells, "dtype") else np.fromiter(cells, object)
    if array.ndim == 1 and array.dtype.kind in "biufm":
        return array / np.timedelta64(1, "h") if array.dtype.kind == "m" else array.astype(float)
    numbers = np.full(len(array), math.nan)
    for place, cell in enumerate(array):
        try:
            numbers[place] = math.nan if str(cell).strip() in ("None", "<NA>", "") else float(cell)
        except (TypeError, ValueError, OverflowError):
            unreadable.append(Refusal(place + 1, f"{name} {cell!r} is not a number", "table"))
    return numbers


def _is_sorted(times: Floats) -> bool:
    steps = np.diff(times[~np.isnan(times)])
    return bool(np.count_nonzero(steps) >= _SURELY_SORTED - 1 and ((steps >= 0).all() or (steps <= 0).all()))


def _shuffled(cycles: Cycles) -> Cycles:
    """Sorted times would pass for strongly dependent ones."""
    random = np.random.default_rng(0)
    up, down = (column.take(random.permutation(len(cycles))) for column in (cycles.up, cycles.down))
    return Cycles(up, down, in_order=False)
