"""Records in bulk, as columns: the form in which they go from a source to a trial's log."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import Any, get_args

import numpy as np
from msgspec import UNSET, Struct, UnsetType, json, structs

from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import Origin, Revision, holds_text
from stream_monitor.model.marks import Span
from stream_monitor.model.records import FlatRecord, Kind, PartyWord, Record, flat, quantities_of, typed
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER

KINDS: tuple[Kind, ...] = get_args(Kind)
KIND_CODES: dict[Kind, int] = {kind: code for code, kind in enumerate(KINDS)}

NAMES = ("trial", "unit", "id", "outage", "category", "ref", "reason")
SIZES = ("value", "loss", "lost_capacity")
CODED = (*NAMES, "extra", "origin")
OF_THE_ROW = ("row", "cells", "reading")  # the part of an `Origin` that differs from one event to the next
_ARRAYS = ("time", "kind", "end", *SIZES, *OF_THE_ROW)
_ROWS_AT_ONCE = 4096  # that become Python objects


DetailColumn = Floats | Coded[str | None]  # a number that was left out is NaN


class Extra(Struct, frozen=True, omit_defaults=True):
    """The fields that only a correction, a mark or a revision has."""

    new_start: int | None = None
    new_end: int | None = None
    outage_start: int | None = None
    span: Span | None = None
    voice: PartyWord | None = None
    revision: Revision | None = None


_NO_EXTRA = Extra()


@cache
def _is_among(kinds: tuple[Kind, ...]) -> Flags:
    return np.array([kind in kinds for kind in KINDS])


@dataclass(frozen=True, slots=True, eq=False)
class Events:
    """The fields are those of `FlatRecord`. Going through it gives typed records, which is slow."""

    time: Ints
    kind: Ints  # places in KINDS
    end: Ints  # NEVER, except on a whole outage that has ended
    value: Floats  # these three are NaN where they were left out
    loss: Floats
    lost_capacity: Floats
    trial: Coded[str | None]
    unit: Coded[str | None]
    id: Coded[str | None]
    outage: Coded[str | None]
    category: Coded[str | None]
    ref: Coded[str | None]
    reason: Coded[str | None]
    extra: Coded[Extra | None]
    origin: Coded[Origin | None]  # of the whole file: the next three hold the rest, or 0
    row: Ints
    cells: Ints
    reading: Ints
    details: Mapping[str, DetailColumn] = field(default_factory=dict)  # by `Detail.key`

    @staticmethod
    def from_columns(time: Ints, kind: Ints, **others: Any) -> "Events":
        """The columns that are left out are blank, and take no memory."""
        columns: dict[str, Any] = {"end": constant(_NO_END, len(time))}
        columns |= dict.fromkeys(SIZES, constant(_NO_SIZE, len(time)))
        columns |= dict.fromkeys(OF_THE_ROW, zeros := constant(_NO_CODE, len(time)))
        columns |= dict.fromkeys(CODED, Coded([None], zeros))
        return Events(time, kind, **columns | others)

    @staticmethod
    def of(records: "Iterable[Record]") -> "Events":
        return records if isinstance(records, Events) else Events.of_flat(list(map(flat, records)))

    @staticmethod
    def of_flat(rows: Sequence[FlatRecord]) -> "Events":
        columns: dict[str, Any] = {}
        for name in NAMES:
            if any(cells := [getattr(row, name) for row in rows]):
                columns[name] = Coded.of(cells)
        if any(origins := [row.origin for row in rows]):
            columns |= origin_columns(Coded(origins, np.arange(len(rows))))
        if any(row.quantities or row.span or row.voice or row.revision for row in rows):
            columns["extra"] = Coded.of(list(map(_extra_of, rows)))
            for name in SIZES:
                columns[name] = np.array([getattr(row.quantities, name, None) for row in rows], dtype=np.float64)
        keys = sorted({key for row in rows for key in row.details or ()})
        columns["details"] = {key: detail_column(key, [(row.details or {}).get(key) for row in rows]) for key in keys}
        times = np.array([row.time for row in rows], dtype=np.int64)
        kinds = np.array([KIND_CODES[row.kind] for row in rows], dtype=np.int64)
        ends = np.array([NEVER if row.end is None else row.end for row in rows], dtype=np.int64)
        return Events.from_columns(times, kinds, end=ends, **columns)

    @staticmethod
    def joined(parts: Sequence["Events"]) -> "Events":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else Events.of(())
        columns: dict[str, Any] = {}
        for name in {name for part in parts for name in part.used_columns()}:
            join = Coded.joined if name in CODED else np.concatenate
            columns[name] = join([getattr(part, name) for part in parts])
        keys = sorted({key for part in parts for key in part.details})
        joins: dict[bool, Any] = {True: Coded.joined, False: np.concatenate}
        details = {key: joins[holds_text(key)]([part.detail(key) for part in parts]) for key in keys}
        return Events.from_columns(**columns, details=details)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, row: int) -> Record:
        return typed(self.flat_record(row))

    def __iter__(self) -> Iterator[Record]:
        return map(typed, self.flat_records())

    def used_columns(self) -> dict[str, Any]:
        """All but the details, and those that are known to be blank."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        columns = {name: column for name, column in arrays.items() if not _is_left_out(column)}
        return columns | {name: column for name in CODED if not (column := getattr(self, name)).is_blank}

    def take(self, rows: Ints | slice) -> "Events":
        def taken(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {name: each.take(rows) if isinstance(each, Coded) else each[rows] for name, each in columns.items()}

        return Events.from_columns(**taken(self.used_columns()), details=taken(self.details))

    def detail(self, key: str) -> DetailColumn:
        blank = Coded([None], constant(_NO_CODE, len(self))) if holds_text(key) else constant(_NO_SIZE, len(self))
        return self.details.get(key, blank)

    def only(self, chosen: Flags) -> "Events":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def of_kind(self, *kinds: Kind) -> Flags:
        return _is_among(kinds)[self.kind]

    def for_trial(self, name: str | None) -> "Events":
        return replace(self, trial=Coded([name], constant(_NO_CODE, len(self))))

    @property
    def latest(self) -> Ints:
        """The last instant that each speaks of."""
        return np.where(self.end < NEVER, self.end, self.time)

    @property
    def revision(self) -> Coded[Revision | None]:
        return self.extra.map(lambda extra: extra.revision if extra else None)

    def with_revisions(self, revisions: Coded[Revision | None]) -> "Events":
        def joined(extra: Extra | None, revision: Revision | None) -> Extra | None:
            return structs.replace(extra or _NO_EXTRA, revision=revision) if revision else extra

        return replace(self, extra=Coded.zipped(self.extra, revisions).map(lambda pair: joined(*pair)))

    def without_origins(self) -> "Events":
        """Its flat records are quicker to make."""
        return replace(self, origin=Coded.same(None, len(self)))

    def fingerprints(self) -> Ints:
        records = self.without_origins().flat_records()
        return np.fromiter(map(FlatRecord.fingerprint, records), np.int64, len(self))

    def flat_record(self, row: int) -> FlatRecord:
        return next(self.take(np.array([row])).flat_records())

    def flat_records(self) -> Iterator[FlatRecord]:
        for first in range(0, len(self), _ROWS_AT_ONCE):
            yield from self.take(slice(first, first + _ROWS_AT_ONCE))._as_flat()

    def _as_flat(self) -> list[FlatRecord]:
        kinds = map(KINDS.__getitem__, self.kind.tolist())
        ends = [None if end == NEVER else end for end in self.end.tolist()]
        labels = self.id, self.outage, self.category, ends, self.ref, self.reason
        rows = list(map(FlatRecord, self.trial, self.unit, self.time.tolist(), kinds, *labels))
        sizes = np.array([self.value, self.loss, self.lost_capacity])
        for place in np.flatnonzero(~(np.isnan(sizes).all(axis=0) & self.extra.missing())).tolist():
            row, extra = rows[place], self.extra[place] or _NO_EXTRA
            given = (size if size == size else None for size in sizes[:, place].tolist())
            row.quantities = quantities_of(*given, extra.new_start, extra.new_end, extra.outage_start)
            row.span, row.voice, row.revision = extra.span, extra.voice, extra.revision
        if not self.origin.is_blank:
            numbers = zip(self.row.tolist(), self.cells.tolist(), self.reading.tolist(), strict=True)
            for row, origin, own in zip(rows, self.origin, numbers, strict=True):
                row.origin = origin and origin.at(*own)
        for key, column in sorted(self.details.items()):
            for row, value in zip(rows, column if isinstance(column, Coded) else column.tolist(), strict=True):
                if value is not None and value == value:
                    row.details = (row.details or {}) | {key: value}
        return rows


_NO_END, _NO_SIZE, _NO_CODE = np.array([NEVER]), np.array([np.nan]), np.array([0])
for _blank in (_NO_END, _NO_SIZE, _NO_CODE):
    _blank.flags.writeable = False


def constant(one: Any, length: int) -> Any:
    """A column that repeats the one item of an array. `np.broadcast_to` does the same, ten times as slowly."""
    return np.ndarray(length, one.dtype, one, 0, (0,))


def detail_column(key: str, values: Sequence[Any]) -> DetailColumn:
    return Coded.of(values) if holds_text(key) else np.array(values, dtype=np.float64)


def origin_columns(origins: Coded[Origin | None]) -> dict[str, Any]:
    numbers = np.array([(it.row, it.cells, it.reading) if it else (0, 0, 0) for it in origins.values], dtype=np.int64)
    of_rows = dict(zip(OF_THE_ROW, numbers[origins.codes].T, strict=True)) if numbers.any() else {}
    return of_rows | {"origin": origins.map(lambda origin: origin and origin.at(0, 0, 0))}


def _is_left_out(column: Ints | Floats) -> bool:
    return column.base is _NO_END or column.base is _NO_SIZE or column.base is _NO_CODE


def _extra_of(row: FlatRecord) -> Extra | None:
    given = row.quantities
    times = (given.new_start, given.new_end, given.outage_start) if given else (None, None, None)
    extra = Extra(*times, row.span, row.voice, row.revision)
    return None if extra == _NO_EXTRA else extra


class Gist(Struct, frozen=True):
    """What could be read of a refused event."""

    time: int | None = None
    kind: Kind | None = None
    unit: str | None = None


HARMLESS = Gist(kind="heartbeat")  # of one whose loss changes no figure


class Refusal(Struct, frozen=True):
    """A row or an event that was not taken."""

    index: int  # its row in a file (from 1), or its place in a request (from 0)
    reason: str  # names the field and the value
    source: str = ""  # the file, route or topic
    content: str = ""  # what was sent
    trial: str | None = None
    received: datetime | UnsetType = UNSET  # by a service; the first release did not record it
    gist: Gist | UnsetType = UNSET  # it is not stored

    def abridged(self) -> "Refusal":
        """For a list that is kept in memory. The store keeps the whole."""
        return structs.replace(self, content=self.content[: limits.REASON_LENGTH], gist=UNSET)

    def __str__(self) -> str:
        return f"{self.source}, row {self.index}: {self.reason}"


def refusal_of(record: FlatRecord, reason: str, source: str, index: int) -> Refusal:
    content, gist = json.encode(record.exported()).decode(), Gist(record.time, record.kind, record.unit)
    return Refusal(index, reason, source, content, record.trial, gist=gist)


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """A run of rows from one source. Rows that `where` leaves out are neither events nor refusals."""

    source: str
    events: Events
    rows: Ints  # each event's `Refusal.index`, should it be refused further on
    refusals: list[Refusal] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    is_signed: bool = False  # the service made these records itself, for someone whose token it has checked
    source_name: str = ""  # in the plan

    @staticmethod
    def of(source: str, records: Iterable[Record] = (), **rest: Any) -> "Batch":
        events = Events.of(records)
        return Batch(source, events, np.arange(len(events)), **rest)

    @staticmethod
    def joined(batches: Sequence["Batch"], source: str) -> "Batch":
        if len(batches) < 2:
            return batches[0] if batches else Batch.of(source)
        return Batch(
            source,
            Events.joined([batch.events for batch in batches]),
            np.concatenate([batch.rows for batch in batches]),
            [refusal for batch in batches for refusal in batch.refusals],
            list(dict.fromkeys(warning for batch in batches for warning in batch.warnings)),
            source_name=batches[0].source_name,
        )

    def take(self, places: Ints | slice) -> "Batch":
        """Some of its events, with all of its refusals and warnings."""
        return replace(self, events=self.events.take(places), rows=self.rows[places])

    def only(self, chosen: Flags) -> "Batch":
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def refusal(self, place: int, reason: str) -> Refusal:
        return refusal_of(self.events.flat_record(place), reason, self.source, int(self.rows[place]))
