"""A trial's events, each counted once."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, islice
from typing import Any, cast

import numpy as np
from msgspec import structs

from stream_monitor.ledger.log.heartbeats import HeartbeatLog, PackedDay, Spill
from stream_monitor.ledger.log.revisions import FIRST, number_of, number_versions
from stream_monitor.ledger.log.rows import Columns, Rows
from stream_monitor.ledger.log.table import TICKS, UNNAMED, EventTable
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.batches import SIZES, Events
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import CORRECTIONS, Correction, EventKind, Revision, holds_text
from stream_monitor.model.marks import MARKS, Mark
from stream_monitor.model.records import FlatRecord, Record
from stream_monitor.model.times import NEVER

# Two events are the same if all of these are. A size is held as the bits of its float, and a name as its code.
_NAMED = ("unit", "id", "outage", "category", "ref", "reason", "extra")
_BLANKS = {"time": 0, "kind": 0, "end": NEVER} | dict.fromkeys(_NAMED, UNNAMED)
_NO_SIZE = int(np.array(np.nan).view(np.int64))
_BLANKS |= dict.fromkeys(SIZES, _NO_SIZE)


class _Codes:
    """Gives each distinct value the next small number. None has the code UNNAMED."""

    def __init__(self) -> None:
        self.values: list[Any] = [None]
        self.of: dict[Hashable, int] = {None: UNNAMED}

    def learn(self, values: Iterable[Hashable], room: int | None = None) -> None:
        new = list(dict.fromkeys(filterfalse(self.of.__contains__, values)))[:room]
        self.of.update(zip(new, range(len(self.values), len(self.values) + len(new)), strict=True))
        self.values += new

    def encode(self, column: Coded[Any]) -> Ints:
        column = column.compacted()
        self.learn(column.values)
        codes = np.fromiter(map(self.of.__getitem__, column.values), np.int64, len(column.values))
        return codes[column.codes]


@dataclass(slots=True)
class Admission:
    """What became of some events. A position is a place among them."""

    accepted: int = 0
    rows: int = 0  # those accepted that are not packed heartbeats
    repeats: list[int] = field(default_factory=list)  # the positions of the duplicates
    refused: list[tuple[int, str]] = field(default_factory=list)  # position and reason
    disputed: list[FlatRecord] = field(default_factory=list)  # revisions that the parties must agree to
    marks: int = 0  # they are no events of the trial's, so the other counts leave them out
    earliest: int = NEVER  # the first instant whose history may have changed
    latest: int = -NEVER

    @property
    def duplicate(self) -> int:
        return len(self.repeats)

    def include(self, part: "Admission", first: int) -> None:
        """Adds what became of the events from the position `first` on."""
        self.accepted += part.accepted
        self.rows += part.rows
        self.repeats += (first + position for position in part.repeats)
        self.refused += ((first + position, why) for position, why in part.refused)
        self.disputed += part.disputed
        self.marks += part.marks
        self.reach(part.earliest, part.latest)

    def reach(self, earliest: int, latest: int) -> None:
        self.earliest, self.latest = min(self.earliest, earliest), max(self.latest, latest)


class EventLog:
    """Marks are kept by id, heartbeats with no id are packed, and every other event is a row."""

    def __init__(self) -> None:
        self.marks: dict[str, Mark] = {}  # by id
        self._heartbeats = HeartbeatLog()
        self._rows = Rows(_BLANKS)
        self._codes: dict[str, _Codes] = defaultdict(_Codes)  # by column
        self._kinds: frozenset[int] = frozenset()
        self._corrections: dict[int, Correction] = {}  # by row
        self._row_of_id = array("q", [-1])  # by the id's code
        self._later_rows: dict[int, list[int]] = {}  # by the id's code: its revisions, or the end of its open outage
        self._superseded: set[int] = set()
        self._details: set[str] = set()  # their keys
        self._repeats: dict[int, int] = {}

    @classmethod
    def of(cls, table: EventTable) -> "EventLog":
        """A new log, with the events that the table was made from."""
        log = cls()
        log.add(table.marks)
        log.add(table.events)
        log.restore_heartbeats(table.packed_heartbeats())
        return log

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def heartbeat_days(self) -> int:
        return self._heartbeats.size

    def add(self, records: Iterable[Record], received: int = 0) -> Admission:
        events, admission = Events.of(records), Admission()
        is_mark = events.of_kind(*MARKS)
        is_counted = ~is_mark & self._has_room(events, admission)
        if any(events.revision.values):
            events = self._with_numbers(events, is_counted, received, admission)
        is_packed = events.of_kind("heartbeat", "tick") & events.id.missing()
        for chosen, add in (
            (is_mark, self._add_marks),
            (is_counted & is_packed, self._add_heartbeats),
            (is_counted & ~is_packed, self._add_rows),
        ):
            if len(positions := chosen.nonzero()[0]):
                add(events if len(positions) == len(events) else events.take(positions), positions, admission)
        admission.refused.sort()
        return admission

    def table(self) -> EventTable:
        """It costs the same however many events there are, since it copies none."""
        events = self._events(self._rows.view(), len(self))
        refs = {correction.ref for correction in self._corrections.values() if correction.ref}
        ids = self._codes["id"].of
        return EventTable(
            events=events,
            unit_names=tuple(self._codes["unit"].values),
            category_names=tuple(events.category.values),
            category=events.category.codes,
            loss=events.loss,
            lost_capacity=events.lost_capacity,
            kinds=self._kinds,
            corrections=dict(self._corrections),
            targets={ref: self._rows_with(ids[ref]) for ref in refs if ref in ids},
            heartbeats=self._heartbeats.frozen(),
            marks=tuple(self.marks.values()),
            repeats=dict(self._repeats),
            superseded=tuple(self._superseded),
        )

    def versions_of(self, name: str | None) -> int:
        """How many rows have this id, which some row has."""
        return len(self._rows_with(self._codes["id"].of[name]))

    def without(self, is_withdrawn: Callable[[Events], Flags]) -> "EventLog":
        """A new log, as if those events had never come."""
        log, table = EventLog(), self.table()
        log.marks = dict(self.marks)
        log.add(table.events.only(~is_withdrawn(table.events)))
        for beats in table.unpacked_heartbeats():
            log.add(beats.only(~is_withdrawn(beats)))
        return log

    def spill_heartbeats(self, scratch: Spill) -> None:
        self._heartbeats.spill(scratch)

    def restore_heartbeats(self, packed: Iterable[tuple[EventKind, str | None, PackedDay]]) -> None:
        days, units = list(packed), self._codes["unit"]
        units.learn(unit for _, unit, _ in days)
        self._heartbeats.restore((TICKS if kind == "tick" else units.of[unit], day) for kind, unit, day in days)

    def _has_room(self, events: Events, admission: Admission) -> Flags | bool:
        """Refuses the events of any unit past the limit."""
        units = self._codes["unit"]
        room = limits.UNITS + 1 - len(units.values)
        if len(events.unit.values) <= room:
            return True
        units.learn(events.unit, room)
        has_room = events.unit.where(units.of.__contains__)
        for position in np.flatnonzero(~has_room).tolist():
            reason = f"unit {events.unit[position]!r}: a trial has at most {limits.UNITS:,} units"
            admission.refused.append((position, reason))
        return has_room

    def _with_numbers(self, events: Events, is_counted: Flags, received: int, admission: Admission) -> Events:
        """Numbers the versions of revised records, and takes those that do not join the log out of `is_counted`."""
        revisions, known = events.revision, self._codes["id"].of
        needs_number = revisions.where(lambda it: it and (not it.number or (it.parties and it.number > FIRST)))
        places = np.flatnonzero(needs_number & is_counted & ~events.id.missing())
        ids = events.id.take(places).compacted()
        is_only_version = (np.bincount(ids.codes)[ids.codes] == 1) & ~ids.where(known.__contains__)
        places = places[~is_only_version | events.of_kind("retract")[places]]

        new = dict(zip(places.tolist(), events.take(places).flat_records(), strict=True))
        holders = self._holders_of({known[each.id] for each in new.values() if each.id in known})
        numbering = number_versions(new, {each[0].id or "": each for each in holders.values()}, received)
        admission.repeats += numbering.repeated
        admission.refused += numbering.refused.items()
        admission.disputed += numbering.disputed
        admission.accepted += len(numbering.disputed)
        is_counted[list(new.keys() - numbering.numbered.keys())] = False

        events = events.with_revisions(revisions.map(lambda it: it and Revision(it.source, it.number or FIRST)))
        order = np.arange(len(events))
        order[list(numbering.numbered)] = len(events) + np.arange(len(numbering.numbered))
        return Events.joined([events, Events.of_flat(list(numbering.numbered.values()))]).take(order)

    def _add_marks(self, marks: Events, _: Ints, admission: Admission) -> None:
        admission.marks += len(marks)
        for mark in cast("Iterable[Mark]", marks):
            if mark.id not in self.marks:
                self.marks[mark.id] = mark
                admission.earliest = -NEVER

    def _add_heartbeats(self, beats: Events, positions: Ints, admission: Admission) -> None:
        units = np.where(beats.of_kind("tick"), TICKS, self._codes["unit"].encode(beats.unit))
        is_new = np.fromiter(map(self._heartbeats.add, units.tolist(), beats.time.tolist()), bool, len(beats))
        admission.repeats += positions[~is_new].tolist()
        if len(times := beats.time[is_new]):
            admission.accepted += len(times)
            admission.reach(int(times.min()), int(times.max()))

    def _add_rows(self, events: Events, positions: Ints, admission: Admission) -> None:
        first_row, columns = len(self), self._columns_of(events)
        originals = self._rows.originals(columns, len(events))
        is_new = originals == np.arange(first_row, first_row + len(events))
        is_repeat = ~is_new
        if "id" in columns:
            for place, reason in self._claim_ids(events, columns["id"], is_new, admission):
                same = originals == first_row + place
                is_repeat &= ~same
                admission.refused += ((position, reason) for position in positions[same].tolist())
        if not is_new.all():
            admission.repeats += positions[is_repeat].tolist()
            events, columns = events.only(is_new), {name: column[is_new] for name, column in columns.items()}
        if self._details:
            alike = self._rows.originals(columns, len(events), besides=self._details)
            repeats = np.flatnonzero(alike != np.arange(first_row, first_row + len(events)))
            self._repeats |= zip((first_row + repeats).tolist(), alike[repeats].tolist(), strict=True)
        self._rows.append(columns, len(events))
        self._kinds = self._kinds.union(np.bincount(events.kind).nonzero()[0].tolist())
        admission.accepted += len(events)
        admission.rows += len(events)

        is_correction = events.of_kind(*CORRECTIONS)
        for place in is_correction.nonzero()[0].tolist():
            self._corrections[first_row + place] = cast("Correction", events[place])
            admission.earliest = -NEVER
        reports = events.only(~is_correction)  # a correction's date does not show how far a feed has come
        if len(reports):
            admission.reach(int(reports.time.min()), int(reports.latest.max()))

    def _columns_of(self, events: Events) -> Columns:
        columns = {}
        for name, column in events.used_columns().items():
            if name in _NAMED:
                columns[name] = self._codes[name].encode(column)
            elif name in SIZES:
                columns[name] = _bits_of(column)
            elif name in _BLANKS:
                columns[name] = column
        used = {
            name: each for name, each in columns.items() if name in ("time", "kind") or (each != _BLANKS[name]).any()
        }
        for key, detail in events.details.items():
            self._details.add(key)
            self._rows.allow(key, UNNAMED if holds_text(key) else _NO_SIZE)
            used[key] = self._codes[key].encode(detail) if isinstance(detail, Coded) else _bits_of(detail)
        return used

    def _events(self, columns: Columns, length: int) -> Events:
        typed: dict[str, Any] = {
            name: np.zeros(length, dtype=np.int64) for name in ("time", "kind") if name not in columns
        }
        for name, column in columns.items():
            if name in _NAMED or holds_text(name):
                typed[name] = Coded(self._codes[name].values, column)
            else:
                typed[name] = column.view(np.float64) if name in SIZES or name in self._details else column
        details = {key: typed.pop(key) for key in sorted(self._details & typed.keys())}
        return Events.from_columns(**typed, details=details)

    def _claim_ids(self, events: Events, ids: Ints, is_new: Flags, admission: Admission) -> list[tuple[int, str]]:
        """Gives each free id to the first event that has it. An event whose id is taken is refused, and so is not new.

        The exceptions are a revision, one outage that is reported as open and as ended, and one record with other
        details.
        """
        named = np.flatnonzero(is_new & (ids != UNNAMED))
        codes, firsts = np.unique(ids[named], return_index=True)
        known = len(self._row_of_id)
        owners = named[firsts[codes >= known]]  # codes are given in turn, so these are in order of code
        others = np.setdiff1d(named, owners, assume_unique=True)
        holders = self._holders_of({code for code in ids[others].tolist() if code < known})
        shared = owners[np.isin(ids[owners], ids[others])]
        for code, owner in zip(ids[shared].tolist(), events.take(shared).flat_records(), strict=True):
            holders[code] = [owner]

        later, refused = [], []
        for place, event in zip(others.tolist(), events.take(others).flat_records(), strict=True):
            code = int(ids[place])
            rivals = [each for each in holders[code] if number_of(each) == number_of(event)]
            if _without_details(event) in map(_without_details, rivals):
                continue
            if not rivals or _is_twin(event, rivals):
                holders[code].append(event)
                later.append((code, place))
            else:
                is_new[place] = False
                refused.append((place, _clash(event, rivals[-1])))

        row_of_place = len(self) + is_new.cumsum() - 1
        self._row_of_id.frombytes(row_of_place[owners].tobytes())
        for code, place in later:
            self._later_rows.setdefault(code, []).append(int(row_of_place[place]))
        for code in {code for code, _ in later}:
            self._supersede(dict(zip(self._rows_with(code), holders[code], strict=True)), admission)
        return refused

    def _supersede(self, versions: dict[int, FlatRecord], admission: Admission) -> None:
        """`versions` are all those of one id, by row."""
        highest = max(map(number_of, versions.values()))
        for row, version in versions.items():
            if number_of(version) < highest and row not in self._superseded:
                self._superseded.add(row)
                admission.reach(version.time, -NEVER)

    def _holders_of(self, codes: Collection[int]) -> dict[int, list[FlatRecord]]:
        if not codes:
            return {}
        rows = np.array([row for code in codes for row in self._rows_with(code)])
        records = self._events(self._rows.view(), len(self)).take(rows).flat_records()
        return {code: list(islice(records, len(self._rows_with(code)))) for code in codes}

    def _rows_with(self, code: int) -> list[int]:
        return [self._row_of_id[code], *self._later_rows.get(code, ())]


def _bits_of(numbers: Floats) -> Ints:
    return np.where(np.isnan(numbers), np.nan, numbers + 0.0).view(np.int64)  # one NaN, one zero


def _without_details(event: FlatRecord) -> FlatRecord:
    return structs.replace(event, trial=None, origin=None, details=None, revision=None)


def _is_twin(event: FlatRecord, holders: Sequence[FlatRecord]) -> bool:
    first = holders[0]
    is_same_outage = first.kind == event.kind == "outage" and (first.unit, first.time) == (event.unit, event.time)
    return is_same_outage and len(holders) == 1 and (first.end is None) != (event.end is None)


def _clash(event: FlatRecord, holder: FlatRecord) -> str:
    ours, theirs = event.exported(), holder.exported()
    differing = [name for name in ours | theirs if name != "trial" and ours.get(name) != theirs.get(name)]
    differences = ", ".join(f"{name} {theirs.get(name)!r}, not {ours.get(name)!r}" for name in differing)
    advice = "If a record may be revised, give [input] revises = true. If ids may repeat, give columns = { id = false }"
    return f"id {event.id!r} already belongs to an event with {differences}. {advice}"
