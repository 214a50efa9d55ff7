"""Event logs on disk."""

import csv
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from stream_monitor.inputs.messages import decode
from stream_monitor.inputs.records import batch_of
from stream_monitor.model.batch import Batch
from stream_monitor.model.mapping import InputMapping


def read_files(
    paths: Sequence[str | Path], mapping: InputMapping, on_progress: Callable[[int], None] | None = None
) -> Iterator[Batch]:
    for path in paths:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        if data.lstrip()[:1] in (b"[", b"{"):
            yield batch_of(enumerate(decode(data), 1), mapping, str(path))
        else:
            yield batch_of(enumerate(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))), 2), mapping, str(path))
        if on_progress:
            on_progress(len(data))
