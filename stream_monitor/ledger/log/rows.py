"""A table of whole numbers that only grows, and can tell which rows it already has."""

from collections.abc import Collection, Mapping

import numpy as np

from stream_monitor.model.arrays import Ints, distinct, ranges, ranks_of

Columns = dict[str, Ints]  # by name. One that is left out is blank

_ROW_BITS = 32
_ROW_MASK = (1 << _ROW_BITS) - 1
_MULTIPLIERS: list[int] = [pow(0x9E3779B97F4A7C15, power, 2**63) for power in range(1, 17)]  # any odd numbers would do


class Rows:
    """A row never changes once it is in, so other threads may read a `view` while more are added.

    The index has one number for each row: a hash of the row in its upper half, and the row's place in the lower. These
    lie in a few sorted runs, each more than twice as long as the next. Rows with one hash are then compared in full.

    >>> rows = Rows({"time": 0, "unit": 0})
    >>> rows.append({"time": np.array([5, 6])}, 2)
    >>> rows.originals({"time": np.array([6, 6, 7, 7]), "unit": np.array([0, 1, 0, 0])}, 4).tolist()
    [1, 3, 4, 4]
    """

    def __init__(self, blanks: Mapping[str, int]) -> None:
        """`blanks` has every column's name, with what it holds in a row that leaves it out."""
        self._blanks = dict(blanks)
        self._hashed = dict(blanks)
        self._columns: Columns = {}  # those that any row has used, with room to grow
        self._size = 0
        self._runs: list[Ints] = []

    def allow(self, name: str, blank: int) -> None:
        """A further column. It is no part of the hash, so `originals` can overlook it."""
        self._blanks[name] = blank

    def __len__(self) -> int:
        return self._size

    def view(self) -> Columns:
        return {name: column[: self._size] for name, column in self._columns.items()}

    def originals(self, new: Columns, count: int, besides: Collection[str] = ()) -> Ints:
        """For each new row, the place of the first row that equals it. The new ones are numbered on from the old."""
        originals = np.arange(self._size, self._size + count)
        suspects = self._sharing_a_hash(self._index_of(new, count))
        if not len(suspects):
            return originals
        is_new = suspects >= self._size
        old_places, new_places = suspects[~is_new], suspects[is_new] - self._size
        columns = (
            np.append(self._cells(self._columns, name, old_places), self._cells(new, name, new_places))
            for name in (self._columns.keys() | new.keys()).difference(besides)
        )
        groups = ranks_of(*columns)
        first_of_group = np.full(len(groups), self._size + count)
        np.minimum.at(first_of_group, groups, suspects)
        originals[new_places] = first_of_group[groups[is_new]]
        return originals

    def append(self, new: Columns, count: int) -> None:
        if not count:
            return
        run, size = self._index_of(new, count), self._size + count
        while self._runs and len(self._runs[-1]) <= 2 * len(run):
            run = np.sort(np.concatenate([self._runs.pop(), run]), kind="stable")
        self._runs.append(run)
        for name in self._columns.keys() | new.keys():
            if len(self._columns.get(name, ())) < size:
                self._make_room(name, 2 * size)
            self._columns[name][self._size : size] = new.get(name, self._blanks[name])
        self._size = size

    def _make_room(self, name: str, room: int) -> None:
        column = np.empty(room, dtype=np.int64)
        column[: self._size] = self._columns[name][: self._size] if name in self._columns else self._blanks[name]
        self._columns[name] = column

    def _cells(self, columns: Columns, name: str, places: Ints) -> Ints:
        return columns[name][places] if name in columns else np.full(len(places), self._blanks[name])

    def _index_of(self, new: Columns, count: int) -> Ints:
        hashes = np.zeros(count, dtype=np.int64)
        for (name, blank), multiplier in zip(self._hashed.items(), _MULTIPLIERS, strict=False):
            if name in new:
                hashes += (new[name] ^ blank) * multiplier  # a blank adds nothing, so it may as well be left out
        hashes &= ~_ROW_MASK
        hashes |= np.arange(self._size, self._size + count)
        hashes.sort()
        return hashes

    def _sharing_a_hash(self, index: Ints) -> Ints:
        """The places of the new rows that have another row's hash, and of those other rows."""
        hashes = index & ~_ROW_MASK
        twice = np.flatnonzero(hashes[1:] == hashes[:-1])
        found = [index[twice], index[twice + 1]] if len(twice) else []
        for run in self._runs:
            firsts = run.searchsorted(hashes)
            known = np.flatnonzero(run.take(firsts, mode="clip") & ~_ROW_MASK == hashes)
            if len(known):
                lengths = run.searchsorted(hashes[known] | _ROW_MASK, "right") - firsts[known]
                found += [index[known], run[ranges(firsts[known], lengths)[1]]]
        return distinct(np.concatenate(found) & _ROW_MASK) if found else twice
