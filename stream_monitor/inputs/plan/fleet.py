"""What a trial is of: its units, from a roster file, their weights, and the systems that they form."""

import csv
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import PlanTable, spell, suggest
from stream_monitor.inputs.plan.terms import CellReader, name_in_formulas
from stream_monitor.inputs.plan.textfile import TOP_LINES, Row, read_text, rows_in, separator_of
from stream_monitor.model import limits
from stream_monitor.model.criteria import Term
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import System, TrialSettings

_HEADINGS = ("unit", "units", "unit_id", "asset", "asset_id", "equipment", "machine", "device", "name", "id")
_JOINER = "/"  # as between the columns that make up a unit's name in a log

_Found = TypeVar("_Found")


def read_roster(trial: PlanTable) -> tuple[str, ...]:
    """Reads `roster = "units.txt"`, or `roster = { file = "assets.csv", column = "tag" }`."""
    return _from_roster(
        trial, lambda text, names: values.names(list(dict.fromkeys(_name_of_each_line(rows_in(text), names).values())))
    )


def read_columns(trial: PlanTable, used: Collection[str], zone: str | None) -> list[Term]:
    """The roster's other columns, as terms of each unit. Only those that are `used` must be readable."""

    def read(text: str, names: tuple[str, ...] | None) -> list[Term]:
        rows = rows_in(text)
        units, headings = _name_of_each_line(rows, names), rows.get(_find_header(rows, names)[0], [])
        cells, terms = CellReader(rows, separator_of(text), zone), []
        for place, name in enumerate(map(name_in_formulas, headings)):
            for line, unit in units.items() if name not in ("", "unit") else ():
                if cell := rows[line][place] if place < len(rows[line]) else "":
                    value = cells.value(cell, line, headings[place]) if name in used else cell
                    terms.append(Term(name, value, unit=values.name(unit)))
        return terms

    return _from_roster(trial, read)


def _from_roster(trial: PlanTable, read: Callable[[str, tuple[str, ...] | None], _Found]) -> _Found:
    """`read` is given the file's text, and the columns that the plan says make up a name."""
    if isinstance(trial.entries["roster"], str | Path):
        keys: dict[str, Any] = {"file": trial.parse("roster", lambda file: values.text(str(file)))}
    else:
        keys = trial.child("roster").read({"file": values.text, "column": values.some(values.text)}, ["file"])
    path = trial.folder / keys["file"]
    try:
        return read(read_text(path, trial.encoding), keys.get("column"))
    except (ValueError, csv.Error) as error:
        raise trial.error("roster", f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _name_of_each_line(rows: dict[int, Row], columns: tuple[str, ...] | None) -> dict[int, str]:
    if not rows:
        raise ValueError("names no unit")
    header_line, places = _find_header(rows, columns)
    names = {}
    for line, row in rows.items():
        if line > header_line:
            cells = [row[place] if place < len(row) else "" for place in places]
            if not all(cells):
                raise ValueError(f"line {line} has no name for its unit")
            names[line] = _JOINER.join(cells)
    return names


def _find_header(rows: dict[int, Row], columns: tuple[str, ...] | None) -> tuple[int, list[int]]:
    """The header's line, or 0 for a bare list, and the places of the cells that make up a name."""
    first_line, first_row = next(iter(rows.items()))
    if columns is None and not any(any(row[1:]) for row in rows.values()):
        return first_line if _plain(first_row[0]) in _HEADINGS else 0, [0]
    candidates = [list(map(_plain, columns))] if columns else [[heading] for heading in _HEADINGS]
    for line, row in list(rows.items())[:TOP_LINES]:
        cells = list(map(_plain, row))
        for wanted in candidates:
            if set(wanted) <= set(cells):
                return line, [cells.index(column) for column in wanted]
    if columns:
        missing = next(column for column in columns if _plain(column) not in map(_plain, first_row))
        raise ValueError(f"no column is named {spell(missing)}; {suggest(missing, first_row)}")
    raise ValueError(f'say which of {spell(first_row)} names the units: roster = {{ file = "...", column = "..." }}')


def _plain(heading: str) -> str:
    return heading.strip().casefold().replace(" ", "_")


def read_capacity(trial: PlanTable, fleet: PlanTable) -> float | tuple[tuple[str, float], ...]:
    """Reads `capacity = 2.3`, `capacity = { t1 = 2.3 }`, or `capacity = { column = "MW" }` of the roster in `fleet`."""
    if not isinstance(trial.entries["capacity"], Mapping):
        return trial.parse("capacity", _weight)
    table = trial.child("capacity")
    if not isinstance(table.entries.get("column"), str):
        weights = {values.name_of_key(table, key): table.parse(key, _weight) for key in table.entries}
    elif "roster" in fleet.entries:
        column = table.read({"column": values.text})["column"]
        weights = _from_roster(fleet, lambda text, names: _weights(rows_in(text), names, column))
    else:
        raise table.error("column", 'it is a column of the roster, so give one, such as roster = "units.csv"')
    if not 1 <= len(weights) <= limits.UNITS:
        raise trial.error("capacity", f"give the weights of from 1 to {limits.UNITS:,} units")
    return tuple(sorted(weights.items()))


def check_weights(table: PlanTable, settings: TrialSettings) -> None:
    units, capacity = settings.units, settings.capacity
    if isinstance(capacity, tuple) and isinstance(units, int) and units != len(capacity):
        advice = f"the trial has {units:,} units, and these are the weights of {len(capacity):,}"
        raise table.error("capacity", f"{advice}; give one for each unit")
    if isinstance(units, tuple) and (missing := units - settings.weights_of(units).keys()):
        raise table.error("capacity", f"there is no weight for {some_of(missing)}")
    largest = max(weight for _, weight in capacity) if isinstance(capacity, tuple) else capacity
    if not largest and not settings.capacity_varies:
        raise table.error("capacity", "with every weight at 0, nothing would count")


def _weights(rows: dict[int, Row], columns: tuple[str, ...] | None, column: str) -> dict[str, float]:
    header_line, _ = _find_header(rows, columns)
    header = rows.get(header_line, [])
    if _plain(column) not in (headings := list(map(_plain, header))):
        advice = suggest(column, header) if header else "it has no headings"
        raise ValueError(f"no column is named {spell(column)}, for the capacity; {advice}")
    place, weights = headings.index(_plain(column)), dict[str, float]()
    for line, name in _name_of_each_line(rows, columns).items():
        cell = rows[line][place] if place < len(rows[line]) else ""
        try:
            weight = _weight(_number(cell))
            if weights.setdefault(values.name(name), weight) != weight:
                raise ValueError("an earlier line gives this unit another weight")
        except ValueError as advice:
            raise ValueError(f"line {line}: {column} {spell(cell)} of {spell(name)}: {advice}") from None
    return weights


def _number(cell: str) -> float | None:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise ValueError("the comma may mark thousands or decimals, so write it with none, or with a point")
    with suppress(ValueError):
        return float(cell.replace(",", ".", 1))
    return None


def _weight(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= limits.WEIGHT:
        raise ValueError(f"a weight is a number from 0 to {limits.WEIGHT:g}, without quotes or a unit of measure")
    return float(value) + 0.0


def read_systems(table: PlanTable) -> tuple[System, ...]:
    table = replace(table, entries={values.name_of_key(table, key): each for key, each in table.entries.items()})
    systems = {name: _system(name, table) for name in table.entries}
    inner = {name: [part for part in system.parts if part in systems] for name, system in systems.items()}
    try:
        order = list(TopologicalSorter(inner).static_order())
    except CycleError as error:
        ring = error.args[1]
        advice = f"a system cannot be a part of itself, or share a unit's name: {' in '.join(map(spell, ring))}"
        raise table.child(ring[0]).error("parts", advice) from None
    depth: dict[str, int] = {}
    for name in order:
        depth[name] = 1 + max((depth[part] for part in inner[name]), default=0)
        if depth[name] > limits.NESTING:
            raise table.child(name).error("parts", f"systems nest at most {limits.NESTING} deep")
    return tuple(systems[name] for name in order)


def check_parts(table: PlanTable, systems: tuple[System, ...], units: tuple[str, ...]) -> None:
    """Where the units are listed, a part that is not among them is a slip that would never fail."""
    listed = set(units)
    known = listed | {system.name for system in systems}
    for system in systems:
        if system.name in listed:
            raise table.error(system.name, "a unit has this name too; give the system another", quote=False)
        for part in system.parts:
            if part not in known:
                advice = f"{spell(part)} is neither one of the trial's units nor a system"
                raise table.child(system.name).error("parts", f"{advice}; {suggest(part, sorted(known))}")


def _system(name: str, systems: PlanTable) -> System:
    table = systems.child(name)
    keys = table.read({"parts": values.names, "need": values.whole(1, limits.UNITS)}, required=["parts"])
    parts = keys["parts"]
    if keys.get("need", 0) > len(parts):
        raise table.error("need", f"more than the number of parts, which is {len(parts)}")
    return System(name, parts, keys.get("need", len(parts)))
