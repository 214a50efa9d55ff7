"""`state`, and `where` as a formula, worked out for a block of rows at once."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np

from stream_monitor.formulas import parse
from stream_monitor.formulas.evaluation import Frame, SetOwners, evaluate
from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.rows import thresholds
from stream_monitor.formulas.tree import Node
from stream_monitor.inputs.values import arrow
from stream_monitor.inputs.values.arrow import pa, pc
from stream_monitor.inputs.values.cells import RowErrors, is_blank, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.names import NO_VALUE, as_text, word_key, word_keys
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.inputs.values.numbers import finite, read_number
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.columns import Coded
from stream_monitor.model.plan import RowFormula

_TRUTHS = dict.fromkeys(("1", "yes", "y", "t", "on"), 1.0) | dict.fromkeys(("0", "no", "n", "f", "off"), 0.0)


@dataclass(frozen=True, slots=True)
class Outcome:
    """A formula's value for each row. A row that has none has an error."""

    values: Ratios
    texts: list[str]  # by code

    @property
    def words(self) -> Cells:
        codes = np.where(self.values.is_known, self.values.numerator, len(self.texts)).astype(np.int64)
        return Cells(Coded([*self.texts, None], codes))


def work_out(
    formula: RowFormula, key: str, columns: dict[str, Cells], notation: Notation, errors: RowErrors
) -> Outcome:
    """`key` is the plan's, and `columns` has the cells of each name. A cell that no row needs may hold anything."""
    tree, length = parse(formula.text), len(next(iter(columns.values())))
    sheet = _Sheet(formula, tree, columns, notation)
    values = evaluate(tree, _Rows(sheet, None, length)).spread(length)
    for row in np.flatnonzero(~values.is_known).tolist():
        errors[row] = f"`{key}` cannot be worked out: {sheet.fault_in(row)}"
    return Outcome(values, sheet.texts)


@dataclass(slots=True)
class _Sheet:
    """Reads each column when it is first needed."""

    formula: RowFormula
    tree: Node
    columns: dict[str, Cells]
    notation: Notation
    texts: list[str] = field(default_factory=list)
    _codes: dict[str, int] = field(default_factory=dict)
    _values: dict[str, Ratios] = field(default_factory=dict)
    _unreadable: RowErrors = field(default_factory=dict)
    _lacking: list[tuple[str, set[int]]] = field(default_factory=list)

    def code_of(self, text: str) -> int:
        code = self._codes.setdefault(word_keys(text), len(self.texts))
        if code == len(self.texts):
            self.texts.append(text)
        return code

    def values(self, name: str) -> Ratios:
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name]

    def note_lacking(self, name: str, rows: Ints) -> None:
        self._lacking.append((name, set(rows.tolist())))

    def fault_in(self, row: int) -> str:
        name = next((name for name, rows in self._lacking if row in rows), None)
        if name is None:
            return "it divides by zero"
        return self._unreadable.get(row) or f"column {shown(name)} is missing. To allow for that, use given([{name}])"

    def _read(self, name: str) -> Ratios:
        cells, label, kind = self.columns[name], f"column {shown(name)}:", self.formula.kinds[name]
        if kind == "number":
            numbers = cells.numbers(self._plain_numbers, partial(_number, self.notation), label, self._unreadable)
            limits = thresholds(self.tree, name)
            return Ratios.of_decimals(numbers) if limits is None else _stand_ins(numbers, limits)
        read = _truth if kind == "truth" else lambda cell: self.code_of(as_text(cell))
        codes = cells.one_by_one(np.arange(len(cells)), read, label, self._unreadable)
        return Ratios.whole(np.nan_to_num(codes).astype(np.int64), ~np.isnan(codes))

    def _plain_numbers(self, array: arrow.Array) -> Floats:
        """It leaves those such as 1.234, whose point may mark thousands."""
        try:
            numbers = arrow.floats(array)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            numbers = np.full(len(array), np.nan)
            if arrow.is_text(array):
                rows = arrow.matching(array, r"-?\d{1,18}(?:\.\d{1,20})?")
                numbers[rows] = arrow.floats(arrow.take(array, rows))
        if arrow.is_text(array):
            points = arrow.floats(pc.find_substring(array, "."))
            has_three_decimals = (points >= 0) & (points == arrow.floats(pc.binary_length(array)) - 4)
            for row in np.flatnonzero(has_three_decimals & (np.abs(numbers) >= 1) & (np.abs(numbers) < 1000))[:1]:
                if self.notation.decimal_mark(array[row].as_py()) == ",":
                    numbers[has_three_decimals] = np.nan
        return np.where(np.abs(numbers) < 1e200, numbers, np.nan)


def _number(notation: Notation, cell: object) -> float | None:
    if is_blank(cell) or (isinstance(cell, str) and cell.strip() in NO_VALUE):
        return None
    number = read_number(cell, notation.decimal_mark) if isinstance(cell, str) else cell
    if isinstance(number, int | float):
        return finite(number) + 0.0
    if word_key(cell) in ("0", "1"):  # true or false, as in `running = 1`
        return _truth(cell)
    raise ValueError("is not a number")


def _truth(cell: object) -> float | None:
    if is_blank(cell) or as_text(cell) in NO_VALUE:
        return None
    if word_key(cell) not in _TRUTHS:
        raise ValueError("is neither true nor false")
    return _TRUTHS[word_key(cell)]


def _stand_ins(numbers: Floats, limits: list[Fraction]) -> Ratios:
    """Simple numbers that compare with the limits as these do. Their own many digits would be slow as fractions."""
    limits = limits or [Fraction()]
    stand_ins: list[Fraction | None] = [limits[0] - 1]
    for limit, following in pairwise([*limits, limits[-1] + 2]):
        stand_ins += [limit, (limit + following) / 2]
    places = np.zeros(len(numbers), dtype=np.int64)
    for edge in map(float, limits):
        places += numbers >= edge
        places += numbers > edge
    if (is_missing := np.isnan(numbers)).any():
        places[is_missing] = len(stand_ins)
        stand_ins.append(None)
    return Ratios.of(stand_ins)[places]


@dataclass(frozen=True, slots=True)
class _Rows(Frame):
    sheet: _Sheet
    rows: Ints | None  # None stands for all
    length: int
    is_forgiving: bool = False

    def __len__(self) -> int:
        return self.length

    def take(self, rows: Ints) -> Self:
        if len(rows) == self.length:
            return self
        return replace(self, rows=rows if self.rows is None else self.rows[rows], length=len(rows))

    def column(self, name: str) -> Ratios:
        values = self.sheet.values(name) if self.rows is None else self.sheet.values(name)[self.rows]
        if not (self.is_forgiving or values.denominator.all()):
            lacking = np.flatnonzero(~values.spread(self.length).is_known)
            self.sheet.note_lacking(name, lacking if self.rows is None else self.rows[lacking])
        return values

    def code_of(self, text: str) -> int:
        return self.sheet.code_of(text)

    def forgiving(self) -> Self:
        return replace(self, is_forgiving=True)

    def note_division_by_zero(self, rows: Flags, divisor: Node) -> None:
        """Those rows have no value, and lack no cell."""

    def spend(self, steps: int) -> None:
        """With no sets, the work is bounded by the formula's length."""

    def in_local_time(self, function: str, *arguments: Any) -> Ratios:
        raise NotImplementedError("a plan's check refuses times in a formula over a row")

    def owners(self, *, of_the_fleet: bool = False) -> tuple[SetOwners, Ints]:
        raise NotImplementedError("a plan's check refuses sets in a formula over a row")
