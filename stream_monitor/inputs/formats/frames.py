"""Tables whose columns already have types: Parquet files, Arrow tables and data frames."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from stream_monitor.inputs.formats.rows import Chunk, CountMatches, Grid, Header, HeaderScore
from stream_monitor.inputs.formats.unpacking import File
from stream_monitor.inputs.values import arrow
from stream_monitor.inputs.values.arrow import pa
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

PARQUET = b"PAR1"
ROWS_AT_ONCE = 65_536
_PLAIN = frozenset({str, int, float, bool, type(None), datetime, date, time, timedelta})


def parquet_grid(file: File, count_matches: CountMatches) -> Grid:
    import pyarrow.parquet  # few commands need it

    with file.opened() as content:
        parquet = pyarrow.parquet.ParquetFile(content)
        headings = tuple(flattened(pa.Table.from_batches([], parquet.schema_arrow)).column_names)
        if len(headings) > limits.COLUMNS or parquet.metadata.num_rows * len(headings) > limits.FILE_BYTES // 8:
            raise InputError(f"it has over {limits.COLUMNS:,} columns or {limits.FILE_BYTES // 8:,} cells, the limits")

    def batches() -> Iterator[Any]:
        with file.opened() as content:
            yield from pyarrow.parquet.ParquetFile(content).iter_batches(ROWS_AT_ONCE, use_threads=False)

    matches = count_matches(headings)
    header = Header(headings, 0, HeaderScore(matches > 0, len(headings) > 1, True, matches, len(headings)))
    return Grid(file.name, "a table in Parquet", "", header, partial(_chunks, batches))


def _chunks(batches: Callable[[], Iterable[Any]], grid: Grid) -> Iterator[Chunk]:
    first = 1
    for batch in batches():
        _, columns = columns_of(pa.Table.from_batches([batch]))
        yield grid.chunk_of_columns(columns, np.arange(first, first := first + batch.num_rows))


def frame_columns(frame: Any) -> tuple[tuple[str, ...], list[Cells]]:
    """Of a pandas DataFrame, or of anything that Arrow takes as a table, such as a Polars one."""
    if not hasattr(frame, "iloc"):
        return columns_of(pa.table(frame))
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    headings, columns = list[str](), list[Cells]()
    for name, series in frame.items():
        try:
            own, cells = columns_of(pa.table({str(name): _from_series(series)}))
        except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
            own, cells = (str(name),), [Cells.of([plain(cell) for cell in series])]
        headings += own
        columns += cells
    return tuple(headings), columns


def _from_series(series: Any) -> arrow.Array:
    """Raises TypeError for objects that Arrow would make alike, such as times with a zone and times without."""
    array = pa.Array.from_pandas(series)
    if series.dtype == object and not (arrow.is_text(array) or pa.types.is_struct(array.type)):
        raise TypeError(array.type)
    return array


def flattened(table: Any) -> Any:
    """A nested column becomes several, each with its dotted path as its name."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def columns_of(table: Any) -> tuple[tuple[str, ...], list[Cells]]:
    table = flattened(table)
    arrays = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns)
    return tuple(table.column_names), list(map(_cells_of, arrays))


def _cells_of(array: arrow.Array) -> Cells:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _cells_of(_decoded(array))
    if pa.types.is_string_view(kind):
        return Cells(array.cast(pa.large_string()))
    if pa.types.is_timestamp(kind) and kind.unit != "us":
        return Cells(array.cast(pa.timestamp("us", kind.tz), safe=kind.unit != "ns"))
    if arrow.is_text(array) or arrow.is_number(array) or pa.types.is_timestamp(kind) or pa.types.is_boolean(kind):
        return Cells(array)
    return Cells.of([plain(cell) for cell in array.to_pylist()])


def _decoded(array: arrow.Array) -> arrow.Array:
    values = array.dictionary
    return (values.cast(pa.large_string()) if pa.types.is_string_view(values.type) else values).take(array.indices)


def plain(value: Any, levels: int = limits.NESTING + 1) -> Any:
    """The value in the types that JSON and spreadsheets give."""
    if type(value) in _PLAIN:
        return value
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "items"):
        items = value.items() if levels else ()
        return {str(key): item if type(item) in _PLAIN else plain(item, levels - 1) for key, item in items}
    if isinstance(value, np.ndarray):
        return plain(value.tolist(), levels)
    if isinstance(value, list | tuple | set):
        return [plain(item, levels - 1) for item in value] if levels else []
    return _scalar(value)


def _scalar(value: Any) -> Any:
    if type(value).__name__ in ("NaTType", "NAType"):  # pandas, which need not be installed
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        moment = value.astype(f"{value.dtype.kind}8[us]").item()
        return str(value) if isinstance(moment, int) else moment  # an int is past the year 9999
    if isinstance(value, float | np.floating):
        return float(value)
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, Enum):
        return plain(value.value, 0)
    if isinstance(value, datetime):
        return datetime.combine(value.date(), value.timetz())
    if isinstance(value, timedelta):
        return timedelta(value.days, value.seconds, value.microseconds)
    if isinstance(value, Decimal):
        return None if value.is_nan() else str(value.to_integral() if value == value.to_integral() else value)
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)
