"""A column of names or other values that repeat, held so that work on it is done once for each distinct value."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from stream_monitor.model.arrays import Flags, Ints

Value = TypeVar("Value", covariant=True)
Other = TypeVar("Other")


@dataclass(frozen=True, slots=True, eq=False)
class Coded(Generic[Value]):
    """Each row has a code, which is a place in `values`. Some values may have no row.

    >>> units = Coded.of(["a", " b", "a", "b"])
    >>> units.values, units.codes.tolist()
    (['a', ' b', 'b'], [0, 1, 0, 2])
    >>> units.map(str.strip).values, units.where(str.isalpha).tolist()
    (['a', 'b'], [True, False, True, True])
    """

    values: Sequence[Value]
    codes: Ints

    @staticmethod
    def of(rows: Sequence[Other]) -> "Coded[Other]":
        values = list(dict.fromkeys(rows))
        if len(values) == 1:
            return Coded.same(values[0], len(rows))
        if len(values) == len(rows):
            return Coded(values, np.arange(len(rows)))
        code_of = dict(zip(values, range(len(values)), strict=True))
        return Coded(values, np.fromiter(map(code_of.__getitem__, rows), np.int64, len(rows)))

    @staticmethod
    def same(value: Other, length: int) -> "Coded[Other]":
        return Coded([value], np.zeros(length, dtype=np.int64))

    @staticmethod
    def joined(parts: Iterable["Coded[Other]"]) -> "Coded[Other]":
        parts = [part.compacted() for part in parts]
        every = Coded.of([value for part in parts for value in part.values])
        if len(every.values) == 1:
            return Coded.same(every.values[0], sum(map(len, parts)))
        codes, earlier = [], 0
        for part in parts:
            codes.append(every.codes[earlier:][part.codes])
            earlier += len(part.values)
        return Coded(every.values, np.concatenate(codes))

    @staticmethod
    def zipped(*columns: "Coded[Any]") -> "Coded[tuple[Any, ...]]":
        """The columns side by side, with a tuple for each combination that occurs."""
        codes = np.zeros(len(columns[0]), dtype=np.int64)
        for column in columns:
            _, examples, codes = np.unique(codes * len(column.values) + column.codes, True, True)
        return Coded(list(zip(*(column.take(examples) for column in columns), strict=True)), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Value:
        return self.values[int(self.codes[row])]

    def __iter__(self) -> Iterator[Value]:
        return map(self.values.__getitem__, self.codes.tolist())

    @property
    def is_blank(self) -> bool:
        """True only where it is plain, without a look at the rows, that they are all None."""
        return len(self.values) == 1 and self.values[0] is None

    def take(self, rows: Ints | slice) -> "Coded[Value]":
        return Coded(self.values, self.codes[rows])

    def compacted(self) -> "Coded[Value]":
        """Without the values that no row has."""
        if len(self.values) == 1 and len(self):
            return self
        if len(self.values) > 8 * len(self):
            used, codes = np.unique(self.codes, return_inverse=True)
            return Coded([self.values[code] for code in used.tolist()], codes)
        is_used = np.bincount(self.codes, minlength=len(self.values)) > 0
        if is_used.all():
            return self
        return Coded(
            [self.values[code] for code in np.flatnonzero(is_used).tolist()], (is_used.cumsum() - 1)[self.codes]
        )

    def recoded(self, values: Sequence[Other]) -> "Coded[Other]":
        """With another value in place of each. Those that are now equal share a code."""
        merged = Coded.of(values)
        if len(merged.values) == len(values):
            return Coded(values, self.codes)
        return Coded(merged.values, merged.codes[self.codes])

    def map(self, change: Callable[[Value], Other]) -> "Coded[Other]":
        return self.recoded(list(map(change, self.values)))

    def where(self, test: Callable[[Value], object]) -> Flags:
        passes = np.array([bool(test(value)) for value in self.values], dtype=bool)
        return passes[self.codes]

    def missing(self) -> Flags:
        if None not in self.values:
            return np.zeros(len(self), dtype=bool)
        return self.where(lambda value: value is None)

    def overlaid(self, chosen: Flags, other: "Coded[Other]") -> "Coded[Value | Other]":
        """With the other column's values in the chosen rows."""
        values: list[Value | Other] = [*self.values, *other.values]
        return Coded(values, np.where(chosen, len(self.values) + other.codes, self.codes)).recoded(values)
