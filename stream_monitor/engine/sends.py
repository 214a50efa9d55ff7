"""What `send` has stored of each file, so that a file can be replaced, and a faulty load can be told.

The events of a replacement wait apart until its `replace` record comes. That one record then withdraws the old events
and admits the new, so a send that is cut short changes nothing.
"""

from collections.abc import Callable, Collection, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream_monitor.engine.reach import FileWord, Word
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.model.arrays import Flags, Ints, distinct, ranks_of
from stream_monitor.model.batches import Events
from stream_monitor.model.doubts import doubt_mark
from stream_monitor.model.events import CORRECTIONS, MEASUREMENTS, Origin
from stream_monitor.model.marks import MARKS, GapMark, ReplaceMark
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.times import NEVER

# A line of the table, for each event that a send brought. FILE and SEND are places in the lists of those, and STORED is
# 0 where the event was a duplicate.
FILE, SEND, ROW, CELLS, READING, EVENT, TIME, END, STORED = range(9)
_WIDTH = 9
_SAMPLED_ROWS = 15


class Send(Struct):
    """One file in one run of `send`."""

    origin: Origin  # of its first event
    received: int
    successor: str | None = None  # the id of the send that replaced it
    word: Word = Word()
    units: set[str | None] = set()  # those that it vouches for, unless a later send does. None stands for all


class SendsState(Struct):
    files: list[str] = []
    table: bytes = b""
    waiting: list[FlatRecord] = []
    sends: list[Send] = []  # oldest first


class Replacement(NamedTuple):
    events: Events  # the new file's
    old: set[int]  # the fingerprints of the events that it replaces
    gone: set[int]  # of those that it does not repeat

    @property
    def changes_anything(self) -> bool:
        return bool(len(self.events) or self.gone)

    def row_of(self, place: int) -> int:
        return int(self.events.row[place])

    def clearing(self, log: EventLog) -> EventLog:
        """The log to add its events to."""

        def are_gone(events: Events) -> Flags:
            return np.isin(events.fingerprints(), list(self.gone))

        return log.without(are_gone) if self.gone else log


@dataclass(frozen=True)
class SentRows:
    """The table as it stood at one moment. Any thread may read it."""

    parts: tuple[Ints, ...]
    files: tuple[str, ...]
    sends: tuple[Send, ...]  # oldest first
    words: tuple[FileWord, ...]  # what they vouch for

    @cached_property
    def paths(self) -> Ints:
        return np.array([each.origin.path for each in self.sends], dtype=np.int64)

    @cached_property
    def table(self) -> Ints:
        return np.concatenate([np.empty((0, _WIDTH), dtype=np.int64), *self.parts])

    def of_file(self, file: str) -> Flags:
        chosen: Flags = self.table[:, FILE] == (self.files.index(file) if file in self.files else -1)
        return chosen

    def owners(self) -> Ints:
        """For each line, the last send that brought its row from the same path. So a log that grows is one send's.

        Where the path was not recorded, any file of that name is taken to have it.
        """
        table = self.table
        paths, row = self.paths[table[:, SEND]], ranks_of(table[:, FILE], table[:, CELLS])
        from_anywhere = _greatest_of_group(table[:, SEND], row)
        return np.where(paths == 0, from_anywhere, _greatest_of_group(table[:, SEND], ranks_of(row, paths)))

    def without_repeats(self) -> Ints:
        """The table, without the lines that a later send from the same path repeats."""
        table = self.table
        return _without_repeats(table, ranks_of(*table[:, [FILE, CELLS, READING]].T, self.paths[table[:, SEND]]))

    def readings(self, file: str) -> Ints:
        """The fingerprints of each row that a file of this name has had, and of an event that it gave."""
        return self.table[self.of_file(file)][:, [CELLS, READING]]

    def earlier(self, trial: str) -> Iterator[EarlierSend]:
        """The sends that the trial still has events of, oldest first."""
        table, owners = self.table, self.owners()
        order = owners.argsort(kind="stable")
        for lines in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1) if len(order) else ():
            send, own = self.sends[owners[lines[0]]], table[lines]
            yield EarlierSend(
                id=send.origin.send_id,
                trial=trial,
                file=send.origin.file,
                folder=send.origin.folder,
                path=send.origin.path,
                received=send.received,
                events=len(distinct(own[:, EVENT])),
                first=int(own[:, TIME].min()),
                last=int(own[:, END].max()),
                sample=tuple(distinct(own[:, CELLS])[:_SAMPLED_ROWS].tolist()),
            )

    def replacement(self, events: Sequence[FlatRecord], goes: Flags) -> tuple[Replacement, Ints]:
        """Of the lines that go, with those that remain. An event stays if another send has it, or a feed stored it."""
        stored, kept = self.table[goes & (self.table[:, STORED] > 0), EVENT], self.table[~goes]
        kept[np.isin(kept[:, EVENT], stored), STORED] = 1
        old = set(np.setdiff1d(stored, kept[:, EVENT]).tolist())
        return Replacement(Events.of_flat(events), old, old.difference(map(FlatRecord.fingerprint, events))), kept

    def of_sends(self, ids: Container[str]) -> Flags:
        return np.isin(self.owners(), [place for place, each in enumerate(self.sends) if each.origin.send_id in ids])

    def place_of(self, *columns: int, value: int) -> str | None:
        """The file and the row of the first line that has this value in one of these columns."""
        for line in self.table[(self.table[:, columns] == value).any(axis=1)][:1]:
            return f"{self.files[line[FILE]]}, row {line[ROW]}"
        return None

    @cached_property
    def sent_twice(self) -> list[GapMark]:
        if len(self.paths) < 2 or not len(self.table):
            return []
        table = _without_repeats(self.table, ranks_of(*self.table[:, [FILE, CELLS, READING]].T))
        is_same_row = ~np.diff(table[:, [FILE, CELLS]], axis=0).any(axis=1)
        twice, gaps = table[1:][is_same_row & (np.diff(table[:, SEND]) != 0)], []
        for code in distinct(twice[:, FILE]).tolist():
            name, rows = self.files[code], twice[twice[:, FILE] == code, ROW]
            reason = (
                f"{name!r} was sent twice, and {len(rows):,} of its rows gave other events the second time, as did "
                f"row {rows.min()}. Both count. Send the file once more, with --replace."
            )
            gaps.append(doubt_mark("sent-twice", reason, name, len(rows)))
        return gaps


class Sends:
    """The files that were sent to one trial, and the events that each brought."""

    def __init__(self, state: SendsState | None = None) -> None:
        state = state or SendsState()
        self._files, self._waiting, self._sends = state.files, state.waiting, state.sends
        self._places = {each.origin.send_id: place for place, each in enumerate(self._sends)}
        self._parts = [np.frombuffer(state.table, "<i8").astype(np.int64).reshape(-1, _WIDTH)]
        self.version = 0
        self._rows: SentRows | None = None
        self._previews: dict[str, Replacement] = {}

    def state(self) -> SendsState:
        table = self.rows().table.astype("<i8").tobytes()
        return SendsState(self._files, table, self._waiting, self._sends)

    def rows(self) -> SentRows:
        if self._rows is None:
            current = [each for each in self._sends if not each.successor]
            standing = [each for each in current if each.units] or current[:1]  # measurements alone vouch for nothing
            words = tuple(FileWord(each.origin.source, each.word, frozenset(each.units)) for each in standing)
            self._rows = SentRows(tuple(self._parts), tuple(self._files), tuple(self._sends), words)
        return self._rows

    def released(self) -> None:
        """Whoever releases a trial says that all is loaded, so each file now vouches for every unit."""
        for send in self._sends:
            send.units = {None} if send.units else send.units
        self._changed()

    def set_aside(self, events: Events) -> None:
        self._waiting += events.flat_records()
        self._previews.clear()

    def note(self, events: Events, admission: Admission, received: int, inherited: Collection[int] = ()) -> None:
        """Of events that the log has just been given. The file that they replace had stored the `inherited` ones."""
        is_noted, is_repeat = ~(events.origin.missing() | events.of_kind(*MARKS)), np.zeros(len(events), dtype=bool)
        is_noted[[position for position, _ in admission.refused]] = False
        is_repeat[admission.repeats] = True
        if not is_noted.any():
            return
        events, sends_before = events.only(is_noted), len(self._sends)
        own = events.fingerprints()
        is_stored = ~is_repeat[is_noted] | np.isin(own, list(inherited))
        file, send = np.zeros((2, len(events)), dtype=np.int64)
        for code in dict.fromkeys(events.origin.codes.tolist()):
            origin, is_its = events.origin.values[code], events.origin.codes == code
            assert origin
            self._files = list(dict.fromkeys([*self._files, origin.file]))
            file[is_its], send[is_its] = self._files.index(origin.file), self._place_of(origin, received)
        for place in dict.fromkeys(send.tolist()):
            self._hear(place, events.only(send == place))
        self._changed()
        # A file that is sent hourly would otherwise fill the memory.
        if len(self._sends) > sends_before > 1 and len(self.rows().table):
            self._parts = [self.rows().without_repeats()]
        lines = file, send, events.row, events.cells, events.reading, own, events.time, events.latest, is_stored
        self._parts.append(np.column_stack(lines))
        self._changed()

    def preview(self, mark: ReplaceMark) -> Replacement:
        """What this `replace` would do."""
        if mark.id not in self._previews:
            self._previews[mark.id], _ = self._replacement(mark)
        return self._previews[mark.id]

    def replace(self, mark: ReplaceMark, proposed: Container[str]) -> Replacement:
        """The rows that wait from the same path are dropped too, unless their `replace` is among those `proposed`."""
        replacement, kept = self._replacement(mark)
        self._parts = [kept]
        if own := next(iter(replacement.events.origin), None):
            for place in self._replaced_by(mark):
                self._sends[place].successor = own.send_id
            self._drop(lambda it: (it.file, it.path) == (own.file, own.path) and it.replacement not in proposed)
        self._changed()
        return replacement

    def abandon(self, mark: ReplaceMark) -> None:
        self._drop(lambda origin: origin.replacement == mark.id)

    def _hear(self, place: int, events: Events) -> None:
        send = self._sends[place]
        send.word = send.word.after(events)
        send.units = send.units | set(
            events.unit.take(np.flatnonzero(~events.of_kind(*CORRECTIONS, *MEASUREMENTS))).compacted().values
        )
        if (is_stated := events.of_kind("tick") & (events.row == 0)).any():
            send.word = Word().after(events.only(is_stated))  # its sender has said how far it is complete
        same_file = (each for each in reversed(self._sends[:place]) if each.origin.path == send.origin.path)
        if (
            (earlier := next(same_file, None))
            and earlier.origin.source == send.origin.source
            and earlier.word.through() <= send.word.through()
        ):
            earlier.units = earlier.units - send.units

    def _changed(self) -> None:
        self._rows, self.version = None, self.version + 1
        self._previews.clear()

    def _place_of(self, origin: Origin, received: int) -> int:
        if origin.send_id not in self._places:
            self._places[origin.send_id] = len(self._sends)
            self._sends.append(Send(origin, received))
        return self._places[origin.send_id]

    def _replaced_by(self, mark: ReplaceMark) -> list[int]:
        """The sends that it names. Where one has been replaced since, it is the send that took its place."""
        places = []
        for named in (mark.sends or "").split(","):
            name: str | None = named
            while name in self._places and self._places[name] not in places:
                places.append(self._places[name])
                name = self._sends[places[-1]].successor
        return places

    def _drop(self, is_dropped: Callable[[Origin], bool]) -> None:
        self._waiting = [each for each in self._waiting if each.origin and not is_dropped(each.origin)]
        self._previews.clear()

    def _replacement(self, mark: ReplaceMark) -> tuple[Replacement, Ints]:
        rows, table = self.rows(), self.rows().table
        events = [each for each in self._waiting if each.origin and each.origin.replacement == mark.id]
        if mark.sends is None:
            goes = _in_reach_of(events, table) & rows.of_file(mark.file)
        else:
            goes = np.isin(rows.owners(), self._replaced_by(mark))
        return rows.replacement(events, goes)


def _in_reach_of(events: Sequence[FlatRecord], table: Ints) -> Flags:
    """An earlier release's replacement names no send. It took the same rows, and those in its span of time."""
    times = [each.time for each in events]
    in_span = (table[:, TIME] >= min(times, default=NEVER)) & (table[:, TIME] <= max(times, default=-NEVER))
    in_reach: Flags = in_span | np.isin(table[:, CELLS], [each.origin.cells for each in events if each.origin])
    return in_reach


def _greatest_of_group(values: Ints, groups: Ints) -> Ints:
    greatest = np.zeros(len(values), dtype=np.int64)
    np.maximum.at(greatest, groups, values)
    return greatest[groups]


def _without_repeats(table: Ints, groups: Ints) -> Ints:
    """The last send's line of each group, in order of group. It counts as stored if any of the group was."""
    order = np.lexsort((table[:, SEND], groups))
    last = order[np.append(np.diff(groups[order]) > 0, True)]
    kept: Ints = table[last]
    kept[:, STORED] = _greatest_of_group(table[:, STORED], groups)[last]
    return kept
