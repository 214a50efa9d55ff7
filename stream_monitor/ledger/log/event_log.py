"""A trial's events, each counted once, and the snapshots from which tables of them are made."""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np
from msgspec import structs

from stream_monitor.ledger.log.heartbeats import HeartbeatLog, Heartbeats, PackedDay, Shelf
from stream_monitor.ledger.log.table import KIND_CODES, TICKS, EventTable, named_days
from stream_monitor.model import limits
from stream_monitor.model.arrays import Floats, Ints, distinct
from stream_monitor.model.events import CORRECTIONS, MARKS, Event, Kind, Quantities
from stream_monitor.model.times import NEVER

Value = TypeVar("Value", bound=Hashable)
_Shape = tuple[str | None, Kind, str | None, str | None, str | None]  # unit, kind, category, ref, reason
_PACKED = frozenset(("heartbeat", "tick"))
_ROWS_AT_ONCE = 4096


class _Codes(dict[Value, int], Generic[Value]):
    """Gives each distinct value the next small number."""

    def __init__(self, *first: Value) -> None:
        super().__init__({value: code for code, value in enumerate(first)})
        self.decoded = list(first)

    def __missing__(self, value: Value) -> int:
        code = self[value] = len(self.decoded)
        self.decoded.append(value)
        return code


@dataclass(slots=True)
class Admission:
    """What became of some events."""

    accepted: int = 0
    rows: int = 0  # those accepted that are not packed heartbeats
    duplicate: int = 0
    refused: list[tuple[int, str]] = field(default_factory=list)  # position and reason
    earliest: int = NEVER  # the first instant whose history may have changed
    latest: int = -NEVER
    marks: int = 0  # they are no events of the trial's, so the other counts leave them out
    repeats: list[int] = field(default_factory=list)  # the positions of the duplicates


class EventLog:
    """Most of an event repeats from one to the next. That part, its shape, is stored once."""

    def __init__(self) -> None:
        self._shapes: _Codes[_Shape] = _Codes()
        self._units: _Codes[str | None] = _Codes(None)
        self._keys: _Codes[str | None] = _Codes(None)
        self._categories: _Codes[str | None] = _Codes(None)
        self._shape_codes = array("q")  # kind, unit and category of each shape
        self._rows = array("q")  # time, end, shape and key of each event
        self._ids: list[str | None] = []
        self._quantities: _Codes[Quantities] = _Codes()
        self._quantified_rows, self._quantity_codes = array("q"), array("q")  # of the few events that have any
        self._known: set[Hashable] = set()  # each event's id, or else its content
        self._row_of_id: dict[str | None, int] = {}  # filled in only once an id is repeated or corrected
        self._rows_indexed = 0
        self._twin_rows: dict[int, int] = {}  # an outage reported both open and ended, under one id
        self._corrections: dict[int, Event] = {}
        self._heartbeats = HeartbeatLog()
        self.marks: dict[str | None, Event] = {}  # by id

    @classmethod
    def of(cls, table: EventTable, trial: str) -> "EventLog":
        """A new log, with the events that the table was made from."""
        log = cls()
        log.add([*table.marks, *table.events(trial)])
        log.restore_heartbeats(table.packed_heartbeats())
        return log

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def heartbeat_days(self) -> int:
        return self._heartbeats.size

    def add(self, events: Sequence[Event]) -> Admission:
        admission, first_row, beats = Admission(), len(self._ids), []
        # Every event of a replay passes through this loop, so it calls nothing on its usual path.
        shapes, keys, ids, known = self._shapes, self._keys, self._ids, self._known
        rows: list[int] = []
        for position, event in enumerate(events):
            shape = shapes.get((event.unit, event.kind, event.category, event.ref, event.reason))
            if shape is None and (shape := self._new_shape(event)) is None:
                self._admit_shapeless(event, position, admission)
                continue
            time, name, key, end = event.time, event.id, keys[event.outage], event.end
            if name is None and event.kind in _PACKED:
                if self._heartbeats.add(TICKS if event.kind == "tick" else self._units[event.unit], time):
                    beats.append(time)
                else:
                    admission.repeats.append(position)
                continue
            identity: Hashable = name or ((time, end, shape, key) if key or end is not None else time + (shape << 50))
            if (quantities := event.quantities) is not None:
                code = self._quantities[quantities]
                identity = name or (identity, code)
            if identity in known:
                self._rows.fromlist(rows)
                rows.clear()
                if name is None or not self._admit_twin(event, name, position, admission):
                    admission.repeats.append(position)
                    continue
            known.add(identity)
            if quantities is not None:
                self._quantified_rows.append(len(ids))
                self._quantity_codes.append(code)
            if (event.ref is not None or quantities is not None) and event.kind in CORRECTIONS:
                self._corrections[len(ids)] = event
                admission.earliest = -NEVER
            ids.append(name)
            rows += time, NEVER if end is None else end, shape, key
        self._rows.fromlist(rows)
        self._summarise(admission, first_row, beats)
        admission.duplicate = len(events) - admission.accepted - len(admission.refused) - admission.marks
        return admission

    def snapshot(self) -> "Snapshot":
        """It costs the same however many events there are."""
        refs = {correction.ref for correction in self._corrections.values() if correction.ref}
        targets = {ref: self._rows_with(ref) for ref in refs if ref in self._known}
        units, categories, marks = tuple(self._units.decoded), tuple(self._categories.decoded), self.marks.values()
        corrections, heartbeats = dict(self._corrections), self._heartbeats.frozen()
        return Snapshot(self, len(self), units, categories, corrections, targets, heartbeats, tuple(marks))

    def table(self) -> EventTable:
        return self.snapshot().table()

    def without(self, is_withdrawn: Callable[[Event], bool]) -> "EventLog":
        """A new log, as if those events had never come."""
        log = EventLog()
        log.marks = dict(self.marks)
        log.add([event for event in self.events("") if not is_withdrawn(event)])
        for kind, unit, day in self.packed_heartbeats():
            beats = (Event("", unit, time, kind) for time in day.times().tolist())
            log.add([beat for beat in beats if not is_withdrawn(beat)])
        return log

    def events(self, trial: str | None) -> Iterator[Event]:
        """Every event but the marks and the packed heartbeats, in order of arrival."""
        return self._events(len(self), trial)

    def event(self, trial: str | None, row: int) -> Event:
        return self._some_events(trial, row, row + 1)[0]

    def packed_heartbeats(self) -> Iterator[tuple[Kind, str | None, PackedDay]]:
        return named_days(self._heartbeats.frozen(), self._units.decoded)

    def shelve_heartbeats(self, shelf: Shelf) -> None:
        self._heartbeats.shelve(shelf)

    def restore_heartbeats(self, packed: Iterable[tuple[Kind, str | None, PackedDay]]) -> None:
        self._heartbeats.restore((TICKS if kind == "tick" else self._units[unit], day) for kind, unit, day in packed)

    def _new_shape(self, event: Event) -> int | None:
        if event.kind in MARKS or (event.unit not in self._units and len(self._units) > limits.UNITS):
            return None
        self._shape_codes.extend((KIND_CODES[event.kind], self._units[event.unit], self._categories[event.category]))
        return self._shapes[event.unit, event.kind, event.category, event.ref, event.reason]

    def _admit_shapeless(self, event: Event, position: int, admission: Admission) -> None:
        if event.kind not in MARKS:
            admission.refused.append((position, f"unit {event.unit!r}: a trial has at most {limits.UNITS:,} units"))
            return
        admission.marks += 1
        if event.id not in self.marks:
            self.marks[event.id], admission.earliest = event, -NEVER

    def _admit_twin(self, event: Event, name: str, position: int, admission: Admission) -> bool:
        """Whether an event whose id is taken is the same outage, once open and once ended."""
        rows = self._rows_with(name)
        known = [self.event(event.trial, row) for row in rows]
        if structs.replace(event, origin=None) in known:
            return False
        first = known[0]
        same_outage = first.kind == event.kind == "outage" and (first.unit, first.time) == (event.unit, event.time)
        if same_outage and len(known) == 1 and (first.end is None) != (event.end is None):
            self._twin_rows[rows[0]] = len(self)
            return True
        reason = f"id {event.id!r} already belongs to {event.difference_from(known[-1])}"
        admission.refused.append((position, f"{reason}. If ids may repeat, give [input] columns = {{ id = false }}"))
        return False

    def _summarise(self, admission: Admission, first_row: int, beats: list[int]) -> None:
        times = self._rows[4 * first_row :: 4].tolist() + beats
        ends = set(self._rows[4 * first_row + 1 :: 4]) - {NEVER}
        admission.accepted, admission.rows = len(times), len(self) - first_row
        if next(reversed(self._corrections), -1) >= first_row:  # their dates do not show how far a feed has come
            times = [time for row, time in enumerate(times, first_row) if row not in self._corrections]
        if times:
            admission.earliest = min(admission.earliest, min(times))
            admission.latest = max(max(times), max(ends, default=-NEVER))

    def _rows_with(self, name: str) -> list[int]:
        for row in range(self._rows_indexed, len(self)):
            self._row_of_id.setdefault(self._ids[row], row)
        self._rows_indexed, first_row = len(self), self._row_of_id[name]
        return [first_row, self._twin_rows[first_row]] if first_row in self._twin_rows else [first_row]

    def _events(self, size: int, trial: str | None) -> Iterator[Event]:
        for first in range(0, size, _ROWS_AT_ONCE):
            yield from self._some_events(trial, first, min(first + _ROWS_AT_ONCE, size))

    def _some_events(self, trial: str | None, first: int, last: int) -> list[Event]:
        rows, shapes, keys = self._rows[4 * first : 4 * last], self._shapes.decoded, self._keys.decoded
        columns = rows[::4], rows[1::4], map(shapes.__getitem__, rows[2::4]), rows[3::4], self._ids[first:last]
        events = [
            Event(trial, unit, time, kind, name, keys[key], category, None if end == NEVER else end, ref, reason)
            for time, end, (unit, kind, category, ref, reason), key, name in zip(*columns, strict=True)
        ]
        low, high = (bisect_left(self._quantified_rows, row) for row in (first, last))
        for row, code in zip(self._quantified_rows[low:high], self._quantity_codes[low:high], strict=True):
            events[row - first].quantities = self._quantities.decoded[code]
        return events


@dataclass(frozen=True, slots=True)
class Snapshot:
    """A log as it stood. Its rows never change, so they can be read later, while more are being added."""

    log: EventLog
    size: int
    unit_names: tuple[str | None, ...]
    category_names: tuple[str | None, ...]
    corrections: Mapping[int, Event]
    targets: Mapping[str, Sequence[int]]
    heartbeats: Heartbeats
    marks: tuple[Event, ...]

    def table(self) -> EventTable:
        """Any thread may ask for this. It reads copies, since an array that is being viewed cannot grow."""
        log, size = self.log, self.size
        time, end, shape, key = (_view(log._rows[column : 4 * size : 4]) for column in range(4))
        count = bisect_left(log._quantified_rows, size)
        sizes = _sizes(size, _view(log._quantified_rows[:count]), _view(log._quantity_codes[:count]), log._quantities)
        shapes = _view(log._shape_codes[:]).reshape(-1, 3)
        return self._table((time, end, *(column[shape] for column in shapes.T), key), sizes, log._ids)

    def part(self, rows: Ints, since: int) -> EventTable:
        """These rows, which are in order, and the heartbeats from that day on. Only while nothing is being added."""
        log, place = self.log, {row: at for at, row in enumerate(rows.tolist())}
        time, end, shape, key = _view(log._rows).reshape(-1, 4)[rows].T.copy()
        quantified = _view(log._quantified_rows)
        found = quantified.searchsorted(rows)
        sized = np.flatnonzero(quantified.searchsorted(rows, "right") > found)
        sizes = _sizes(len(rows), sized, _view(log._quantity_codes)[found[sized]], log._quantities)
        columns = time, end, *_view(log._shape_codes).reshape(-1, 3)[shape].T.copy(), key
        return replace(
            self._table(columns, sizes, list(map(log._ids.__getitem__, place))),
            corrections={place[row]: each for row, each in self.corrections.items() if row in place},
            targets={ref: [place[row] for row in own if row in place] for ref, own in self.targets.items()},
            heartbeats=self.heartbeats.from_day_of(since),
            events=lambda trial: map(log.event, repeat(trial), place),
        )

    def _table(self, columns: Sequence[Ints], sizes: Sequence[Floats], ids: Sequence[str | None]) -> EventTable:
        time, end, kind, unit, category, key = columns
        return EventTable(
            time=time,
            end=_compact(end),
            kind=kind,
            unit=unit,
            key=_compact(key),
            category=_compact(category),
            value=sizes[0],
            loss=sizes[1],
            lost_capacity=sizes[2],
            ids=ids,
            key_names=self.log._keys.decoded,
            unit_names=self.unit_names,
            category_names=self.category_names,
            corrections=self.corrections,
            targets=self.targets,
            heartbeats=self.heartbeats,
            events=partial(self.log._events, self.size),
            marks=self.marks,
        )


def _view(values: "array[int]") -> Ints:
    return np.frombuffer(values, dtype=np.int64)


def _sizes(size: int, rows: Ints, codes: Ints, known: _Codes[Quantities]) -> list[Floats]:
    """The columns `value`, `loss` and `lost_capacity`, from the codes of the rows that have any."""
    used = distinct(codes)
    quantities, places, columns = list(map(known.decoded.__getitem__, used.tolist())), used.searchsorted(codes), []
    for name in ("value", "loss", "lost_capacity"):
        given, column = list(map(attrgetter(name), quantities)), np.broadcast_to(np.nan, size)
        if given.count(None) < len(given):
            column = column.copy()
            column[rows] = np.array(given, dtype=np.float64)[places]
        columns.append(column)
    return columns


def _compact(values: Ints) -> Ints:
    """It takes no memory where a long log never uses the field."""
    is_constant = len(values) > 1000 and values.min() == values.max()
    return np.broadcast_to(values[0], values.shape) if is_constant else values
