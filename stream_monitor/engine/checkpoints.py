"""A checkpoint: the log so far, without its duplicates and with its heartbeats packed. It only saves time.

It comes in pieces, so that it never has to be in memory whole. As a trial grows, its earlier pieces stay the same.
"""

import zlib
from collections.abc import Iterator
from itertools import islice

import msgspec
from msgspec import Struct

from stream_monitor.engine.reach import Reach
from stream_monitor.engine.sends import SendsState
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.ledger.log.heartbeats import PackedDay
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.entries import Amendment, Entry, LateEvent, Publication
from stream_monitor.model.events import EventKind
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.stored import StoredEvents

FORMAT = 7  # one of any other is not used
LEAST_WORTH_IT = 200_000  # events that a restart would read only to pack them, or to find them duplicates

_EVENTS_AS_SLOW_AS_AN_ENTRY, _ENTRIES_AS_SLOW_AS_A_TRIAL = 100, 2
_EVENTS_AS_SLOW_AS_A_DAY = 10  # of one unit's heartbeats
_EVENTS_A_PIECE, _DAYS_A_PIECE, _BYTES_A_PIECE = 8192, 128, 2**18


class CheckpointError(Exception):
    """It is damaged or incomplete, so the log must be read from its start."""


class Rows(Struct, tag=True):
    trial: str
    events: StoredEvents


class Beats(Struct, tag=True):
    trial: str
    days: list[tuple[EventKind, str | None, int, int, int, bytes]]  # a kind and a unit, and then as in `PackedDay`

    def unpacked(self) -> Iterator[tuple[EventKind, str | None, PackedDay]]:
        return ((kind, unit, PackedDay(first, last, gap, gaps)) for kind, unit, first, last, gap, gaps in self.days)


class Sent(Struct, tag=True):
    """A part of `SendsState.table`."""

    trial: str
    lines: bytes


class Rest(Struct, tag=True, kw_only=True):
    """A trial's last piece."""

    trial: str
    marks: list[FlatRecord]
    warnings: list[Caution] = []
    amendments: tuple[Amendment, ...] = ()
    accepted: int = 0
    duplicate: int = 0
    last_received: int | None = None
    sends: SendsState = msgspec.field(default_factory=SendsState)
    publications: list[Publication] = []
    reach: Reach = Reach()
    offered: dict[str, TrialSettings] = {}
    late: list[LateEvent] = []


Piece = Rows | Beats | Sent | Rest

_DECODER: msgspec.msgpack.Decoder[Piece] = msgspec.msgpack.Decoder(Piece)


def pieces_of(trial: str, table: EventTable, sent: bytes) -> Iterator[Piece]:
    for first in range(0, len(table), _EVENTS_A_PIECE):
        yield Rows(trial, StoredEvents.of(table.events.take(slice(first, first + _EVENTS_A_PIECE))))
    days = table.packed_heartbeats()
    while lot := list(islice(days, _DAYS_A_PIECE)):
        yield Beats(trial, [(kind, unit, it.first, it.last, it.longest_gap, bytes(it.gaps)) for kind, unit, it in lot])
    yield from (Sent(trial, sent[at : at + _BYTES_A_PIECE]) for at in range(0, len(sent), _BYTES_A_PIECE))


def spare_work(entry: Entry, rows: int) -> int:
    """What a checkpoint would save a restart, for an entry that added so many rows."""
    return len(entry.events) - rows + _EVENTS_AS_SLOW_AS_AN_ENTRY


def work_of(log: EventLog) -> int:
    """What it takes to write a trial's checkpoint, in the same terms."""
    of_the_trial = _EVENTS_AS_SLOW_AS_AN_ENTRY * _ENTRIES_AS_SLOW_AS_A_TRIAL
    return len(log) + _EVENTS_AS_SLOW_AS_A_DAY * log.heartbeat_days + of_the_trial


def encode(piece: Piece) -> bytes:
    """Heartbeats are compressed already, but still need zlib's checksum."""
    return zlib.compress(msgspec.msgpack.encode(piece), 0 if isinstance(piece, Beats) else 1)


def decode(record: bytes) -> Piece:
    try:
        return _DECODER.decode(zlib.decompress(record))
    except (zlib.error, msgspec.DecodeError, TypeError) as error:
        raise CheckpointError(error) from None
