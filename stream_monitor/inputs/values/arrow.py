"""Between Arrow's arrays and numpy's, without a copy where that can be.

pyarrow's own conversions import pandas wherever it is installed, which takes longer than reading a million rows. So
does any Python value that is given to one of its functions, other than as an option.
"""

import importlib
import sys
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.columns import Coded

Array = Any  # a `pyarrow.Array`
FEWEST_AT_ONCE = 32  # cells. A call to Arrow takes longer than fewer take to read
_FEWEST_TO_LOAD_IT = 4096


class _OnFirstUse:
    """A module of pyarrow, which takes longer to load than a small file takes to read."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := getattr(importlib.import_module(self._module), name))
        return value


pa, pc, csv, json = (_OnFirstUse(f"pyarrow{part}") for part in ("", ".compute", ".csv", ".json"))


def load() -> None:
    """For a process that lasts, and so gains from it on small batches too."""
    importlib.import_module("pyarrow.compute")


def is_worth_it(rows: int) -> bool:
    """Whether Arrow is the quicker way to read so many. Either way gives the same result."""
    return rows >= (FEWEST_AT_ONCE if "pyarrow" in sys.modules else _FEWEST_TO_LOAD_IT)


def from_values(values: Sequence[object]) -> Array:
    """Numbers if they all are, or else text. There, what is not text is empty, and what is not ASCII is "?"."""
    types = set(map(type, values))
    if types <= {int, float} and max(map(abs, values)) < 1e200:  # type: ignore[arg-type]
        return _from_numpy(np.array(values, dtype=np.float64), pa.float64())
    texts: Any = values if types == {str} else [value if type(value) is str else "" for value in values]
    offsets = np.append(0, np.fromiter(map(len, texts), np.int64, len(texts)).cumsum())
    content = "".join(texts).encode("ascii", "replace")
    return pa.Array.from_buffers(pa.large_string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(content)])


def take(array: Array, rows: Ints) -> Array:
    return array.take(_from_numpy(np.ascontiguousarray(rows, dtype=np.int64), pa.int64()))


def coded(array: Array) -> Coded[Any]:
    encoded = pc.dictionary_encode(array, null_encoding="encode")
    return Coded(_listed(encoded.dictionary), _view(encoded.indices, np.int32).astype(np.int64))


def _listed(array: Array) -> list[Any]:
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return [moment and moment.replace(tzinfo=UTC) for moment in array.cast(pa.timestamp("us")).to_pylist()]
    return array.to_pylist()  # type: ignore[no-any-return]


def integers(array: Array) -> Ints:
    """Of 64-bit integers or times. A null becomes any number."""
    return _view(array, np.int64)  # type: ignore[no-any-return]


def floats(array: Array) -> Floats:
    """A null becomes NaN."""
    return with_nulls(_view(pc.cast(array, pa.float64(), safe=False), np.float64).copy(), array)


def with_nulls(values: Floats, array: Array) -> Floats:
    """The values, with NaN wherever the array has a null."""
    if array.null_count:
        values[nulls(array)] = np.nan
    return values


def nulls(array: Array) -> Flags:
    return flags(pc.is_null(array))


def flags(array: Array) -> Flags:
    """A null becomes False."""
    return _view(pc.cast(pc.and_kleene(array, pc.is_valid(array)), pa.uint8()), np.bool_)  # type: ignore[no-any-return]


def matching(array: Array, pattern: str) -> Ints:
    """The rows whose whole text fits the pattern."""
    return np.flatnonzero(flags(pc.match_substring_regex(array, f"^(?:{pattern})$")))


def is_text(array: Array) -> bool:
    return bool(pa.types.is_string(array.type) or pa.types.is_large_string(array.type))


def is_number(array: Array) -> bool:
    return bool(pa.types.is_integer(array.type) or pa.types.is_floating(array.type))


def _view(array: Array, dtype: Any) -> Any:
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _from_numpy(values: Ints | Floats, kind: Any) -> Array:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
