"""Columns of exact fractions, so that 97 of 100 is at least 97% on every machine.

They are held as machine integers while those are sure not to overflow, and as Python's own after that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints, unbounded
from stream_monitor.model.errors import InputError

_ROOM = 2**62
_ONE = np.ones(1, dtype=np.int64)
_QUICK_DECIMALS, _MOST_DECIMALS = 7, 24


@dataclass(frozen=True, slots=True)
class Ratios:
    """A denominator of 0 means that a row has no value. A part of length 1 is the same for every row.

    >>> thirds = Ratios(np.array([1, 2, 5]), np.array([3, 3, 0]))
    >>> (thirds + Ratios.same(Fraction(1, 6))).floats.tolist()[0]
    0.5
    >>> thirds.compared(Ratios.same(Fraction(2, 3))).numerator.tolist()[:2]
    [-1, 0]
    """

    numerator: Ints
    denominator: Ints  # never negative

    @staticmethod
    def whole(values: Ints | Flags, is_known: Flags | None = None) -> "Ratios":
        numerator = values.astype(np.int64) if values.dtype == bool else values
        is_all_known = is_known is None or is_known.all()
        return Ratios(numerator, _ONE if is_all_known else np.asarray(is_known, dtype=np.int64))  # type: ignore[arg-type]

    @staticmethod
    def same(value: Fraction | int | None) -> "Ratios":
        return Ratios.of([value])

    @staticmethod
    def of(values: Sequence[Fraction | int | None]) -> "Ratios":
        """They share one denominator, which keeps sums quick."""
        shared = math.lcm(*(each.denominator for each in values if each is not None))
        numerators = _packed([int((each or 0) * shared) for each in values])
        return Ratios(
            numerators, _packed([shared] if None not in values else [shared * (it is not None) for it in values])
        )

    @staticmethod
    def of_decimals(values: Floats) -> "Ratios":
        """As they were written: 0.1 is a tenth. NaN is no value."""
        is_known = ~np.isnan(values)
        values = np.where(is_known, values, 0)
        for decimals in range(_QUICK_DECIMALS):
            scaled = np.rint(values * 10**decimals)
            if np.abs(scaled).max(initial=0) < 2**50 and (scaled / 10**decimals == values).all():
                return Ratios.whole(scaled.astype(np.int64), is_known) * Ratios.same(Fraction(1, 10**decimals))
        numerators = _packed([int(Decimal(repr(each)).scaleb(_MOST_DECIMALS)) for each in values.tolist()])
        return Ratios.whole(numerators, is_known) * Ratios.same(Fraction(1, 10**_MOST_DECIMALS))

    @staticmethod
    def assembled(length: int, pieces: Sequence[tuple[Ints, "Ratios"]]) -> "Ratios":
        """From the values of some rows at a time. The other rows have none."""
        is_large = any(each.is_large for _, each in pieces)
        numerator, denominator = np.zeros((2, length), dtype=object if is_large else np.int64)
        for rows, each in pieces:
            numerator[rows], denominator[rows] = each.numerator, each.denominator
        return Ratios(numerator, denominator)

    def __getitem__(self, rows: Ints | Flags | slice) -> "Ratios":
        return Ratios(*(part if len(part) == 1 else part[rows] for part in (self.numerator, self.denominator)))

    def spread(self, length: int) -> "Ratios":
        """With a numerator for every row."""
        return Ratios(np.broadcast_to(self.numerator, length), self.denominator)

    def fraction(self, row: int) -> Fraction | None:
        one = self[slice(row, row + 1)]
        return Fraction(int(one.numerator[0]), int(one.denominator[0])) if one.denominator[0] else None

    @property
    def is_large(self) -> bool:
        return object in (self.numerator.dtype, self.denominator.dtype)

    @property
    def bits(self) -> int:
        return max(_largest(self.numerator), _largest(self.denominator)).bit_length()

    @property
    def is_known(self) -> Flags:
        return np.broadcast_arrays(self.denominator != 0, self.numerator)[0]

    @property
    def is_true(self) -> Flags:
        is_true: Flags = (self.numerator != 0) & (self.denominator != 0)
        return is_true

    @property
    def floats(self) -> Floats:
        """NaN where there is no value."""
        try:
            quotients = np.asarray(self.numerator / np.maximum(self.denominator, 1), dtype=np.float64)
        except OverflowError:
            raise InputError("a formula gives a number of over 300 digits") from None
        return np.where(self.denominator != 0, quotients, np.nan)

    def __neg__(self) -> "Ratios":
        return Ratios(-self.numerator, self.denominator)

    def __abs__(self) -> "Ratios":
        return Ratios(np.abs(self.numerator), self.denominator)

    def __add__(self, other: "Ratios") -> "Ratios":
        ours, theirs, denominator = self._beside(other)
        return Ratios(_with_room(ours, _largest(ours) + _largest(theirs)) + theirs, denominator)

    def __sub__(self, other: "Ratios") -> "Ratios":
        return self + -other

    def __mul__(self, other: "Ratios") -> "Ratios":
        return Ratios(_product(self.numerator, other.numerator), _product(self.denominator, other.denominator))

    def __truediv__(self, other: "Ratios") -> "Ratios":
        """A division by zero has no value."""
        sign = np.sign(other.numerator) * (other.denominator != 0)
        return self * Ratios(other.denominator * sign, other.numerator * sign)

    def compared(self, other: "Ratios") -> "Ratios":
        """1 where it is above the other, 0 where they are equal, and -1 where it is below."""
        ours, theirs, denominator = self._beside(other)
        return Ratios((ours > theirs).astype(np.int64) - (ours < theirs), (denominator != 0).astype(np.int64))

    def least(self, other: "Ratios") -> "Ratios":
        return -(-self).greatest(-other)

    def greatest(self, other: "Ratios") -> "Ratios":
        order = self.compared(other)
        if len(self.denominator) == len(other.denominator) == 1:
            ours, theirs, denominator = self._beside(other)
            return Ratios(np.maximum(ours, theirs), denominator)
        is_ours = order.numerator >= 0
        denominator = np.where(is_ours, self.denominator, other.denominator) * order.denominator
        return Ratios(np.where(is_ours, self.numerator, other.numerator), denominator)

    def floor(self) -> "Ratios":
        wholes = self.numerator // np.maximum(self.denominator, 1)
        return Ratios.whole(wholes.astype(np.int64) if _largest(wholes) < _ROOM else wholes, self.denominator != 0)

    def ceil(self) -> "Ratios":
        return -(-self).floor()

    def rounded(self, digits: "Ratios") -> "Ratios":
        """Halves go away from zero."""
        places = digits.floor().numerator.clip(-18, 18).astype(np.int64)
        step = Ratios(10 ** np.maximum(-places, 0), 10 ** np.maximum(places, 0) * (digits.denominator != 0))
        steps = (abs(self) / step + Ratios.same(Fraction(1, 2))).floor()
        return steps * step * Ratios.whole(np.sign(self.numerator).astype(np.int64))

    def sums(self, group: Ints, groups: int) -> "Ratios":
        """Every row has a value, and the rows are in order of group. A group with none sums to 0."""
        rows, group = self.spread(len(group)), group
        if len(self.denominator) > 1:
            order = np.flatnonzero(rows.numerator != 0)
            order = order if rows.is_large else order[np.lexsort((rows.denominator[order], group[order]))]
            rows, group = rows[order].spread(len(order)), group[order]
        # Fractions with one denominator add up at once. Only those sums have to be added in pairs.
        is_first = np.diff(group, prepend=-1) > 0
        is_first[1:] |= rows.denominator[1:] != rows.denominator[:-1] if len(rows.denominator) > 1 else False
        firsts = np.flatnonzero(is_first)
        numerators = np.add.reduceat(_with_room(rows.numerator, _largest(rows.numerator) * len(group)), firsts)
        sums = Ratios(numerators, rows[firsts].denominator).folded(Ratios.__add__, group[firsts], groups)
        return Ratios(sums.numerator, np.maximum(sums.denominator, 1))

    def folded(self, join: Callable[["Ratios", "Ratios"], "Ratios"], group: Ints, groups: int) -> "Ratios":
        """One value for each group, by joining its rows in pairs. They are in order of group."""
        rows, done = self, []
        while len(group):
            sizes = np.bincount(group, minlength=groups)
            place, size = np.arange(len(group)) - (sizes.cumsum() - sizes)[group], sizes[group]
            done.append((group[size == 1], rows[size == 1]))
            kept = np.flatnonzero((place % 2 == 0) & (size > 1))
            is_paired = place[kept] + 1 < size[kept]
            joined = join(rows[kept[is_paired]], rows[kept[is_paired] + 1])
            pieces = [(np.flatnonzero(is_paired), joined), (np.flatnonzero(~is_paired), rows[kept[~is_paired]])]
            rows, group = Ratios.assembled(len(kept), pieces), group[kept]
        return Ratios.assembled(groups, done)

    def _beside(self, other: "Ratios") -> tuple[Ints, Ints, Ints]:
        """Both numerators over one denominator, and that denominator."""
        ours, theirs = self.denominator, other.denominator
        if len(ours) == len(theirs) and (ours == theirs).all():
            return self.numerator, other.numerator, ours
        if len(ours) == len(theirs) == 1:
            shared = math.gcd(int(ours[0]), int(theirs[0]))
            ours, theirs = _packed([int(ours[0]) // shared]), _packed([int(theirs[0]) // shared])
        return _product(self.numerator, theirs), _product(other.numerator, ours), _product(self.denominator, theirs)


def _packed(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64 if max(map(abs, values), default=0) < _ROOM else object)


def _largest(values: Ints) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def _with_room(values: Ints, needed: int) -> Ints:
    return values if needed < _ROOM else unbounded(values)


def _product(one: Ints, other: Ints) -> Ints:
    if len(other) == 1 and other[0] == 1:
        return one
    if object in (one.dtype, other.dtype):
        return one * other
    return _with_room(one, _largest(one) * _largest(other)) * other
