"""A column of cells, read with as little work for each row as can be.

Names and words repeat, so each distinct cell is read once. Times and numbers seldom repeat, so Arrow reads all those in
a plain notation at once, and only the rest are read one by one.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from stream_monitor.inputs.values import arrow
from stream_monitor.inputs.values.arrow import pc
from stream_monitor.inputs.values.cells import RowErrors, is_blank, shown
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.columns import Coded
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import NEVER

Value = TypeVar("Value")
ReadAtOnce = Callable[[arrow.Array], Floats]  # gives NaN for each cell that it leaves

_TOLD_APART_BY_EQUALITY = {str, int, type(None)}  # True equals 1, and two passes of one hour are equal too


class Cells:
    """One column, as its source had it."""

    def __init__(self, source: Coded[Any] | arrow.Array) -> None:
        self._source = source

    @staticmethod
    def of(cells: Sequence[Any]) -> "Cells":
        if set(map(type, cells)) <= _TOLD_APART_BY_EQUALITY:
            return Cells(Coded.of(cells))
        return Cells(Coded(cells, np.arange(len(cells))))

    @staticmethod
    def same(cell: object, length: int) -> "Cells":
        return Cells(Coded.same(cell, length))

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, row: int) -> Any:
        return self._source[row] if isinstance(self._source, Coded) else arrow.coded(self._source[row : row + 1])[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.distinct)

    @cached_property
    def distinct(self) -> Coded[Any]:
        """Every one of its values is some row's."""
        return self._source.compacted() if isinstance(self._source, Coded) else arrow.coded(self._source)

    @property
    def is_absent(self) -> bool:
        """Whether no row has the cell at all, not even empty."""
        if isinstance(self._source, Coded):
            return all(cell is None for cell in self.distinct.values)
        return bool(self._source.null_count == len(self))

    def take(self, rows: Ints) -> "Cells":
        return Cells(self._source.take(rows) if isinstance(self._source, Coded) else arrow.take(self._source, rows))

    def map(self, change: Callable[[Any], Any]) -> "Cells":
        return Cells(Coded(list(map(change, self.distinct.values)), self.distinct.codes))

    def where(self, test: Callable[[Any], object]) -> Flags:
        return self.distinct.where(test)

    def blanks(self) -> Flags:
        if isinstance(self._source, Coded) or not arrow.is_text(self._source):
            return self.where(is_blank)
        return ~arrow.flags(pc.cast(pc.binary_length(pc.utf8_trim_whitespace(self._source)), "bool"))

    def read(self, read: Callable[[Any], Value], label: str, errors: RowErrors) -> Coded[Value | None]:
        """Each cell's value, or None where it has an error."""
        return self.distinct.recoded(self._read_distinct(read, label, errors, range(len(self))))

    def at_once(self, read: ReadAtOnce) -> Floats:
        if not arrow.is_worth_it(len(self)):
            return np.full(len(self), np.nan)
        if isinstance(self._source, Coded):
            return read(arrow.from_values(self.distinct.values))[self.distinct.codes]
        return read(self._source)

    def one_by_one(self, rows: Ints, read: Callable[[Any], float | None], label: str, errors: RowErrors) -> Floats:
        """The numbers in some of its rows, or NaN."""
        some = self if len(rows) == len(self) else self.take(rows)
        return np.array(some._read_distinct(read, label, errors, rows), dtype=np.float64)[some.distinct.codes]

    def numbers(
        self, at_once: ReadAtOnce, read: Callable[[Any], float | None], label: str, errors: RowErrors
    ) -> Floats:
        """`at_once` must agree with `read` on every cell that it takes."""
        numbers = self.at_once(at_once)
        if len(rest := np.isnan(numbers).nonzero()[0]):
            numbers[rest] = self.one_by_one(rest, read, label, errors)
        return numbers

    def whole_numbers(self, read: Callable[[Any], int], label: str, errors: RowErrors) -> Ints:
        """Exact, where `numbers` would round. `read` must take every integer from 0 to `NEVER` as it is."""
        source = self._source
        if not isinstance(source, Coded) and source.type == "int64" and not source.null_count:
            numbers = arrow.integers(source)
            if ((numbers >= 0) & (numbers <= NEVER)).all():
                return numbers
        values = self._read_distinct(read, label, errors, range(len(self)))
        return np.array([each or 0 for each in values], dtype=np.int64)[self.distinct.codes]

    def _read_distinct(self, read: Callable[[Any], Any], label: str, errors: RowErrors, rows: Any) -> list[Any]:
        cells = self.distinct
        try:
            return list(map(read, cells.values))
        except InputError:
            raise
        except (ValueError, TypeError):
            wrong: RowErrors = {}
            values = [_read_cell(read, cell, code, label, wrong) for code, cell in enumerate(cells.values)]
        for place in np.flatnonzero(np.isin(cells.codes, list(wrong))).tolist():
            errors.setdefault(int(rows[place]), wrong[int(cells.codes[place])])
        return values


def _read_cell(read: Callable[[Any], Any], cell: object, place: int, label: str, errors: RowErrors) -> Any:
    try:
        if isinstance(cell, list | dict):
            raise ValueError("must be a single value")
        return read(cell)
    except InputError:
        raise
    except ValueError as error:
        errors[place] = f"{label} is missing" if is_blank(cell) else f"{label} {shown(cell)} {error}"
        return None


def combined(columns: Sequence[Cells], join: Callable[..., Any]) -> Cells:
    """One cell from each row's several."""
    rows = Coded.zipped(*(column.distinct for column in columns))
    return Cells(Coded([join(*cells) for cells in rows.values], rows.codes))


def plain_numbers(array: arrow.Array) -> Floats:
    """The numbers that are not negative and leave no doubt. 1.234 and 1,234 may be thousands, so they are left."""
    if arrow.is_number(array):
        numbers = arrow.floats(array)
        return np.where((numbers >= 0) & (numbers < 1e200), numbers + 0.0, np.nan)
    numbers = np.full(len(array), np.nan)
    if arrow.is_text(array):
        rows = arrow.matching(array, r"\d{1,18}(?:[.,](?:\d{1,2}|\d{4,20}))?|(?:0|\d{4,18})[.,]\d{3}")
        numbers[rows] = arrow.floats(pc.replace_substring(arrow.take(array, rows), ",", "."))
    return numbers
