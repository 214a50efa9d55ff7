"""The names that a trial gives its formulas: its `terms`, and the `details` and `meters` of its log."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, cached_property
from numbers import Real
from pathlib import Path
from typing import Any, get_args

from stream_monitor.formulas.tree import value_of
from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import PlanTable, spell, suggest
from stream_monitor.inputs.plan.textfile import TOP_LINES, Row, read_text, rows_in, separator_of
from stream_monitor.inputs.values.instants import TimeReader
from stream_monitor.inputs.values.notation import AmbiguousError, Notation
from stream_monitor.inputs.values.numbers import DecimalMark, decimal_mark_shown, read_duration, read_number
from stream_monitor.model import limits
from stream_monitor.model.criteria import Term
from stream_monitor.model.events import Detail, DetailKind
from stream_monitor.model.plan import ALL_FIELDS, InputMapping
from stream_monitor.model.settings import Meter, TrialSettings
from stream_monitor.model.times import format_time, spell_duration
from stream_monitor.rules.formulas.names import OF_A_TICKET, own_names

_NAME = re.compile(r"[^\W0-9]\w{0,63}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d?:.*)?")
_CURRENCY_SIGNS = "$\u20ac\u00a3\u00a5\u20b9 "


def name_in_formulas(heading: str) -> str:
    """A column "Unit price (EUR)" is unit_price_eur."""
    return "_".join(re.findall(r"\w+", heading.casefold()))


class CellReader:
    """Puts what a person typed as a formula would have it. The whole table shows how it writes numbers and dates."""

    def __init__(self, rows: Mapping[int, Row], separator: str, zone: str | None) -> None:
        self._rows, self._separator, self._zone = rows, separator, zone
        self.as_formula = cache(self._as_formula)

    def value(self, cell: str, line: int, heading: str) -> str:
        try:
            return self.as_formula(cell)
        except ValueError as advice:
            raise ValueError(f"line {line}: {heading} {spell(cell)}: {advice}") from None

    def instant(self, cell: str, line: int, column: list[str]) -> int:
        mapping = InputMapping(timezone=self._zone or "UTC")
        notation = Notation(mapping, lambda _: None, lambda: iter([column]), self._separator)
        try:
            if not re.search(r"[-./ ]", cell):
                raise ValueError(cell)
            return TimeReader(mapping, notation, lambda _: None, False, False).read(cell)
        except (ValueError, AmbiguousError):
            raise ValueError(
                f"line {line}: from {spell(cell)}: write a date that has one meaning, such as 2026-06-01"
            ) from None

    def _as_formula(self, cell: str) -> str:
        cell = values.text(cell).strip()
        if _DATE.fullmatch(cell):
            return format_time(values.instant(self._zone)(cell))
        is_percent = cell.endswith("%")
        digits = cell.removesuffix("%").strip(_CURRENCY_SIGNS)
        number = read_number(digits, (lambda text: "," if "," in text else ".") if is_percent else self._decimal_mark)
        if number is not None:
            return cell if cell.isdecimal() else _in_digits(number) + "%" * is_percent
        if cell[:1].isdigit() and not value_of(cell):
            with suppress(ValueError):
                return spell_duration(read_duration(cell, None, self._decimal_mark))
        return cell

    def _decimal_mark(self, number: str) -> DecimalMark:
        if self._shown_mark is None and ("," in number or self._separator == ";"):
            raise ValueError("its mark may be for thousands or for decimals, so write it with none, or add a decimal")
        return self._shown_mark or "."

    @cached_property
    def _shown_mark(self) -> DecimalMark | None:
        return decimal_mark_shown(cell.strip(f"%{_CURRENCY_SIGNS}") for row in self._rows.values() for cell in row)


def read_terms(trial: PlanTable, beneath: tuple[Term, ...], zone: str | None) -> tuple[Term, ...]:
    """The table's own, and those of [defaults] that it does not name."""
    if isinstance(given := trial.entries["terms"], str | Path):
        path = trial.folder / given
        try:
            own = distinct_terms(_from_file(read_text(path, trial.encoding), zone))
        except (ValueError, csv.Error) as error:
            raise trial.error("terms", f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    else:
        own = distinct_terms(term for table in trial.children("terms") for term in _from_table(table, zone))
    names = {each.name for each in own}
    return (*own, *(each for each in beneath if each.name not in names))


def distinct_terms(terms: Iterable[Term]) -> tuple[Term, ...]:
    """In an order that does not depend on how they were written."""
    found: dict[tuple[str, str, float], Term] = {}
    for term in terms:
        key = term.name, term.unit or "", -math.inf if term.since is None else term.since
        if (earlier := found.setdefault(key, term)) != term:
            whose = f" for {spell(term.unit)}" if term.unit else ""
            since = "" if term.since is None else f" from {format_time(term.since)}"
            raise ValueError(f"{term.name}{whose}{since} is given twice, as {earlier.value} and as {term.value}")
        if len(found) > limits.TERMS:
            raise ValueError(f"a trial has at most {limits.TERMS:,} values")
    return tuple(found[key] for key in sorted(found))


def read_details(table: PlanTable, beneath: tuple[Detail, ...]) -> tuple[Detail, ...]:
    kinds = {each.name: each.kind for each in beneath} | _fields(table, get_args(DetailKind))
    return tuple(Detail(*each) for each in sorted(kinds.items()))


def read_meters(table: PlanTable, beneath: tuple[Meter, ...]) -> tuple[Meter, ...]:
    kinds = {each.name: each.kind for each in beneath} | _fields(table, ("reading", "amount"))
    return tuple(Meter(*each) for each in sorted(kinds.items()))


def fault_in_names(settings: TrialSettings) -> tuple[str, str] | None:
    """A key, and what is wrong with it."""
    details, meters = ({each.name for each in listed} for listed in (settings.details, settings.meters))
    for name in sorted(details & meters | (details | meters) & {each.name for each in settings.terms}):
        return "details" if name in details else "meters", f"{spell(name)} names two things; rename one"
    if not isinstance(settings.units, tuple):
        return None
    known = [*settings.units, *(each.name for each in settings.systems)]
    folded = set(map(str.casefold, known))
    for unit in (each.unit for each in settings.terms if each.unit and each.unit.casefold() not in folded):
        return "terms", f"{spell(unit)} is not one of the trial's units; {suggest(unit, known)}"
    return None


def _fields(table: PlanTable, kinds: Collection[str]) -> dict[str, Any]:
    if len(table.entries) > limits.DETAILS:
        raise ValueError(f"a trial has at most {limits.DETAILS}")
    taken = {*ALL_FIELDS, *OF_A_TICKET}
    return {_name_of_key(table, key, taken): table.parse(key, values.choice(*kinds)) for key in table.entries}


def _name_of_key(table: PlanTable, key: str, taken: Collection[str] = ()) -> str:
    return table.parse(key, lambda _: _free_name(key, taken))


def _free_name(name: str, taken: Collection[str] = ()) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{spell(name)} cannot stand in a formula: a name has letters, digits and _, and begins with a letter"
        )
    if name.casefold() in taken or name.casefold() in own_names():
        raise ValueError(f"{spell(name)} has a meaning of its own in a formula or a log, so choose another name")
    return name.casefold()


def _from_table(table: PlanTable, zone: str | None) -> Iterator[Term]:
    since = table.parse("from", values.instant(zone)) if "from" in table.entries else None
    unit = table.parse("unit", values.name) if "unit" in table.entries else None
    for key in (key for key in table.entries if key not in ("from", "unit")):
        yield Term(_name_of_key(table, key), table.parse(key, lambda value: _written(value, zone)), since, unit)


def _written(value: object, zone: str | None) -> str:
    match value:
        case bool():
            return str(value).lower()
        case date():
            return format_time(values.instant(zone)(value))
        case timedelta():
            return spell_duration(values.duration(value))
        case str():
            return CellReader({}, ",", zone).as_formula(value)
    if not isinstance(value, Real):
        raise ValueError("a term is one number, percentage, duration, date or text")
    return _in_digits(float(value))


def _in_digits(number: float) -> str:
    if not (number == 0 or 1e-12 <= abs(number) <= limits.COUNT):
        raise ValueError(f"a number here is 0, or from 1e-12 to {limits.COUNT:g} in size")
    return f"{Decimal(repr(number + 0.0)).normalize():f}"


def _from_file(text: str, zone: str | None) -> Iterator[Term]:
    if not (rows := rows_in(text)):
        raise ValueError("it is empty")
    top = list(rows.items())[:TOP_LINES]
    header_line, headings = next(
        (each for each in top if {"from", "unit"} & set(map(name_in_formulas, each[1]))), top[0]
    )
    names = [name if name in ("", "from", "unit") else _free_name(name) for name in map(name_in_formulas, headings)]
    if twice := [name for name in filter(None, names) if names.count(name) > 1]:
        raise ValueError(f"line {header_line}: two columns are named {spell(twice[0])}")
    cells = CellReader(rows, separator_of(text), zone)
    body = {line: dict(zip(names, row, strict=False)) for line, row in rows.items() if line > header_line}
    dates = [row["from"] for row in body.values() if row.get("from")]
    for line, row in body.items():
        if any(rows[line][len(names) :]):
            raise ValueError(f"line {line} has more cells than the header; is there a comma within a number?")
        since = cells.instant(row["from"], line, dates) if row.get("from") else None
        unit = values.name(row["unit"]) if row.get("unit") else None
        for name, cell in row.items():
            if cell and name not in ("", "from", "unit"):
                yield Term(name, cells.value(cell, line, name), since, unit)
