"""What a Python caller gives as a log: a path, a list of paths, rows, a data frame or an Arrow table."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.records import is_frame, read_frame, read_records
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping


def read_source(source: Any, mapping: InputMapping) -> Iterator[Batch]:
    if is_frame(source):
        return read_frame(source, mapping)
    paths, rows = open_source(source)
    return read_files(paths, mapping) if paths else read_records(rows, mapping)


def open_source(source: Any) -> tuple[list[Path], Iterator[Any]]:
    """Its paths, or else no paths and its rows."""
    if isinstance(source, str | PathLike):
        source = [source]
    elif isinstance(source, Mapping):
        raise InputError("events: expected a list of rows, not one dict")
    elif not isinstance(source, Iterable):
        raise InputError("events: give a file, a list of files, rows or a DataFrame")
    rest = iter(source)
    for first in rest:
        if isinstance(first, str | PathLike):
            return [Path(first), *map(Path, rest)], iter(())
        return [], chain([first], rest)
    return [], iter(())
