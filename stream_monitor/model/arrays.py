"""The numpy arrays that the layers pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_FEW_RUNS = 4  # that are sorted already. A stable sort only has to merge them
_WORTH_PACKING = 2048  # values


def distinct(*arrays: Ints) -> Ints:
    """Their distinct values, in order. `np.unique` hashes, and is far slower."""
    values = in_order(np.concatenate(arrays))
    first = np.ones(len(values), dtype=bool)
    first[1:] = values[1:] > values[:-1]
    return values if first.all() else values[first]


def in_order(values: Ints) -> Ints:
    """The same array, sorted where it lies."""
    descents = np.count_nonzero(values[1:] < values[:-1])
    if descents:
        values.sort(kind="stable" if descents < _FEW_RUNS else "quicksort")
    return values


def order_of(values: Ints) -> Ints:
    """The places that would sort the values, with ties in their own order.

    To sort numbers that carry their places in their low bits is several times faster than `np.argsort`.

    >>> order_of(np.array([7, 3, 7, 5])).tolist()
    [1, 3, 0, 2]
    """
    bits = len(values).bit_length()
    if len(values) < _WORTH_PACKING or int(values.max()) - int(least := values.min()) >= 2 ** (63 - bits):
        return values.argsort(kind="stable")
    packed: Ints = values - least
    packed <<= bits
    packed |= np.arange(len(values))
    in_order(packed)
    packed &= (1 << bits) - 1
    return packed


def lexical_order(first: Ints, *others: Ints) -> Ints:
    """As `np.lexsort`, but that the first column counts most. It is far quicker where that one has few ties.

    >>> lexical_order(np.array([7, 3, 7]), np.array([2, 9, 1])).tolist()
    [1, 2, 0]
    """
    order = order_of(first)
    is_repeat = np.append(False, np.diff(first[order]) == 0)[: len(order)]
    tied = np.flatnonzero(is_repeat | np.roll(is_repeat, -1))
    rows = order[tied]
    order[tied] = rows[np.lexsort([each[rows] for each in (*reversed(others), first)])]
    return order


def ranks_of(*columns: Ints | Floats) -> Ints:
    """Each row's place among the distinct rows, from 0. `np.unique` along an axis is far slower.

    >>> ranks_of(np.array([5, 3, 5, 5]), np.array([1, 9, 0, 1])).tolist()
    [2, 0, 1, 2]
    """
    order, is_new = np.lexsort(columns[::-1]), np.zeros(len(columns[0]), dtype=bool)
    for column in (each[order] for each in columns):
        is_new[1:] |= column[1:] != column[:-1]
    ranks = np.empty_like(order)
    ranks[order] = is_new.cumsum()
    return ranks


def unbounded(values: Ints) -> Ints:
    """As Python's own integers, which are slow but never overflow."""
    return values.astype(object)


def ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """The members of many ranges, end to end: which range each is from, and its value."""
    which = np.arange(len(starts)).repeat(lengths)
    return which, np.arange(len(which)) + (starts + lengths - lengths.cumsum())[which]


def totals_before(values: Ints) -> Ints:
    """The sum of the values before each place, and then that of all.

    >>> totals_before(np.array([2, 3])).tolist()
    [0, 2, 5]
    """
    totals = np.zeros(len(values) + 1, dtype=np.int64)
    np.cumsum(values, out=totals[1:])
    return totals
