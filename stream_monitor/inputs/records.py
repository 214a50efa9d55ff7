"""Rows that are already in memory, as in a notebook: Python objects, a data frame or an Arrow table."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import partial
from itertools import chain, islice, tee
from typing import Any

import numpy as np

from stream_monitor.inputs.formats.frames import ROWS_AT_ONCE, frame_columns, plain
from stream_monitor.inputs.formats.json_objects import as_json, chunk_of, padded
from stream_monitor.inputs.formats.rows import CHUNK_ROWS, Block, Chunk
from stream_monitor.inputs.guessing.guesser import Guesser, guesser_for_messages
from stream_monitor.inputs.logs import Log, LogReader
from stream_monitor.inputs.reading.reader import Reader
from stream_monitor.model.batches import Batch
from stream_monitor.model.plan import InputMapping


def read_records(
    records: Iterable[Mapping[str, object]], mapping: InputMapping, source: str = "rows"
) -> Iterator[Batch]:
    """Rows count from 1. As in a file, one row's 25/03 settles how the others' dates are read."""
    guesser = guesser_for_messages(mapping)
    chunks = tee(_chunks(iter(records), guesser), 1)[0]
    current = list(islice(chunks, 1))
    if current and len(current[0].rows) == 1:  # with no others to go by, it is read as a message is
        return iter([Reader(source, guesser).read(current[0])])

    def once_through() -> Iterator[Chunk]:
        for chunk in chain(list(current), chunks):
            current[:] = [chunk]
            yield chunk

    log = Log(source, guesser, "rows", once_through, look_ahead=lambda: chain(list(current), copy(chunks)))
    return LogReader(log).batches()


def _chunks(records: Iterator[object], guesser: Guesser) -> Iterator[Chunk]:
    first = 1
    while chunk := list(map(plain, islice(records, CHUNK_ROWS))):
        yield chunk_of(chunk, np.arange(first, first := first + len(chunk)), guesser)


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") or hasattr(source, "__arrow_c_stream__")


def read_frame(frame: Any, mapping: InputMapping) -> Iterator[Batch]:
    """It is read as its rows would be, but stays in columns."""
    guesser = Guesser(mapping)
    headings, columns = frame_columns(frame)
    whole = Block(headings, columns, np.arange(len(columns[0]) if columns else 0))

    def chunks() -> Iterator[Chunk]:
        for first in range(0, len(whole), ROWS_AT_ONCE):
            rows = whole.places[first : first + ROWS_AT_ONCE]
            block = Block(headings, whole.take(rows).columns, rows - first)
            yield Chunk([padded(block, guesser)], rows + 1, partial(_content, block))

    return LogReader(Log("rows", guesser, "rows", chunks)).batches()


def _content(block: Block, row: int) -> str:
    return as_json(dict(zip(block.headings, block.row(row), strict=True)))
