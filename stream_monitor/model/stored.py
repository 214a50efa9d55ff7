"""How entries are written in a service's log. Formats 1 to 4 hold events row by row, and format 5 holds columns."""

from collections.abc import Sequence
from typing import Annotated, Any, Generic, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from stream_monitor.model.batches import (
    CODED,
    KIND_CODES,
    KINDS,
    OF_THE_ROW,
    SIZES,
    Events,
    Extra,
    detail_column,
    origin_columns,
)
from stream_monitor.model.columns import Coded
from stream_monitor.model.entries import Entry, Publication
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Origin
from stream_monitor.model.records import FORMAT, FlatRecord, Kind
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER

Value = TypeVar("Value")


class _Coded(Struct, Generic[Value], array_like=True, omit_defaults=True, gc=False):
    values: list[Value]
    codes: list[int] = []  # left out where every row has the one value


class StoredEvents(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The columns of `Events`, without those that are blank."""

    time: list[int] = []
    kind: _Coded[Kind] | None = None
    end: list[int | None] | None = None
    value: list[float | None] | None = None
    loss: list[float | None] | None = None
    lost_capacity: list[float | None] | None = None
    trial: _Coded[str | None] | None = None
    unit: _Coded[str | None] | None = None
    id: _Coded[str | None] | None = None
    outage: _Coded[str | None] | None = None
    category: _Coded[str | None] | None = None
    ref: _Coded[str | None] | None = None
    reason: _Coded[str | None] | None = None
    extra: _Coded[Extra | None] | None = msgspec.field(default=None, name="detail")
    origin: _Coded[Origin | None] | None = None
    row: list[int] | None = None
    cells: list[int] | None = None
    reading: list[int] | None = None
    details: dict[str, list[float | str | None]] = {}

    @staticmethod
    def of(events: Events) -> "StoredEvents":
        used = events.used_columns()
        columns: dict[str, Any] = {name: _stored(column) for name, column in used.items() if name in CODED}
        columns |= {name: used[name].tolist() for name in OF_THE_ROW if name in used}
        for name in used.keys() & SIZES:
            if not np.isnan(used[name]).all():
                columns[name] = used[name].tolist()  # JSON has a NaN as null
        if "end" in used and (has_end := events.end < NEVER).any():
            columns["end"] = np.where(has_end, events.end, np.array(None)).tolist()
        if events.details:
            details = events.details.items()
            columns["details"] = {key: list(it) if isinstance(it, Coded) else it.tolist() for key, it in details}
        return StoredEvents(events.time.tolist(), _stored(Coded(KINDS, events.kind)), **columns)

    def events(self) -> Events:
        """Raises ValueError where the columns do not fit together."""
        length, columns = len(self.time), dict[str, Any]()
        for name in CODED:
            if (column := getattr(self, name)) is not None:
                columns[name] = _restored(column, length)
        if "origin" in columns:
            columns |= origin_columns(columns["origin"])
        for name in (*SIZES, *OF_THE_ROW):
            if (column := getattr(self, name)) is not None:
                columns[name] = np.array(column, dtype=np.float64 if name in SIZES else np.int64).reshape(length)
        if self.end is not None:
            columns["end"] = np.array([NEVER if end is None else end for end in self.end]).reshape(length)
        if any(len(column) != length for column in self.details.values()):
            raise ValueError("a detail has another number of rows")
        columns["details"] = {key: detail_column(key, column) for key, column in self.details.items()}
        kinds = _restored(self.kind or _Coded([]), length)
        kind_codes = np.array([KIND_CODES[kind] for kind in kinds.values], dtype=np.int64)
        return Events.from_columns(np.array(self.time, dtype=np.int64), kind_codes[kinds.codes], **columns)


def _stored(column: Coded[Value]) -> _Coded[Value]:
    column = column.compacted()
    return _Coded(list(column.values), column.codes.tolist() if len(column.values) > 1 else [])


def _restored(column: _Coded[Value], length: int) -> Coded[Value]:
    if len(column.values) == 1:
        return Coded.same(column.values[0], length)
    codes = np.array(column.codes, dtype=np.int64).reshape(length)
    if length and not 0 <= codes.min() <= codes.max() < len(column.values):
        raise ValueError("a column has a code with no value")
    return Coded(column.values, codes)


class _StoredEntry(Struct, omit_defaults=True):
    trial: str
    received: int
    events: list[FlatRecord] = []  # only in formats 1 to 4
    columns: StoredEvents | None = None
    settings: TrialSettings | None = None
    warnings: list[Caution] = []
    publications: list[Publication] = []
    source: str = ""

    @staticmethod
    def of(entry: Entry) -> "_StoredEntry":
        columns = StoredEvents.of(entry.events.for_trial(None)) if len(entry.events) else None
        return _StoredEntry(
            entry.trial, entry.received, [], columns, entry.settings, entry.warnings, entry.publications, entry.source
        )

    def entry(self) -> Entry:
        events = self.columns.events() if self.columns else Events.of_flat(self.events)
        return Entry(
            self.trial,
            self.received,
            events.for_trial(self.trial),
            self.settings,
            self.warnings,
            self.publications,
            self.source,
        )


class _LogRecord(Struct):
    format: Annotated[int, Meta(ge=1, le=FORMAT)]
    entries: list[_StoredEntry]


_DECODER = msgspec.json.Decoder(_LogRecord)


def encode_entries(entries: Sequence[Entry]) -> bytes:
    return msgspec.json.encode(_LogRecord(FORMAT, list(map(_StoredEntry.of, entries))))


def decode_entries(record: bytes) -> Sequence[Entry]:
    try:
        return [each.entry() for each in _DECODER.decode(record).entries]
    except (ValueError, OverflowError) as error:
        raise InputError(f"a record of the log is damaged, or is from a newer version ({error})") from None
