"""A checkpoint: the log so far, without its duplicates and with its heartbeats packed. It only saves time.

It comes in pieces, so that it never has to be in memory whole. As a trial grows, its earlier pieces stay the same.
"""

import zlib
from collections.abc import Iterator
from itertools import islice

import msgspec
from msgspec import Struct

from stream_monitor.engine.sends import SendsState
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.ledger.log.heartbeats import PackedDay
from stream_monitor.model.entries import Amendment, Entry, Publication
from stream_monitor.model.events import Event, Kind

FORMAT = 6  # one of any other is not used
LEAST_WORTH_IT = 200_000  # events that a restart would read only to pack them, or to find them duplicates

_EVENTS_AS_SLOW_AS_AN_ENTRY, _ENTRIES_AS_SLOW_AS_A_TRIAL = 10, 20
_EVENTS_A_PIECE, _DAYS_A_PIECE, _BYTES_A_PIECE = 8192, 128, 2**18


class CheckpointError(Exception):
    """It is damaged or incomplete, so the log must be read from its start."""


class Events(Struct, tag=True):
    trial: str
    events: list[Event]


class Beats(Struct, tag=True):
    trial: str
    days: list[tuple[Kind, str | None, int, int, int, bytes]]  # a kind and a unit, and then as in `PackedDay`

    def unpacked(self) -> Iterator[tuple[Kind, str | None, PackedDay]]:
        return ((kind, unit, PackedDay(first, last, gap, gaps)) for kind, unit, first, last, gap, gaps in self.days)


class Sent(Struct, tag=True):
    """A part of `SendsState.table`."""

    trial: str
    lines: bytes


class Rest(Struct, tag=True):
    """A trial's last piece."""

    entry: Entry  # with its marks
    amendments: tuple[Amendment, ...] = ()
    accepted: int = 0
    duplicate: int = 0
    last_received: int | None = None
    sends: SendsState = msgspec.field(default_factory=SendsState)
    publications: list[Publication] = []

    @property
    def trial(self) -> str:
        return self.entry.trial


Piece = Events | Beats | Sent | Rest

_DECODER: msgspec.msgpack.Decoder[Piece] = msgspec.msgpack.Decoder(Piece)


def pieces_of(trial: str, log: EventLog, sent: bytes) -> Iterator[Piece]:
    events, days = log.events(trial), log.packed_heartbeats()
    while some := list(islice(events, _EVENTS_A_PIECE)):
        yield Events(trial, some)
    while lot := list(islice(days, _DAYS_A_PIECE)):
        yield Beats(trial, [(kind, unit, it.first, it.last, it.longest_gap, bytes(it.gaps)) for kind, unit, it in lot])
    yield from (Sent(trial, sent[at : at + _BYTES_A_PIECE]) for at in range(0, len(sent), _BYTES_A_PIECE))


def spare_work(entry: Entry, rows: int) -> int:
    """What a checkpoint would save a restart, for an entry that added so many rows."""
    return len(entry.events) - rows + _EVENTS_AS_SLOW_AS_AN_ENTRY


def work_of(log: EventLog) -> int:
    """What it takes to write a trial's checkpoint, in the same terms."""
    return len(log) + _EVENTS_AS_SLOW_AS_AN_ENTRY * (log.heartbeat_days + _ENTRIES_AS_SLOW_AS_A_TRIAL)


def encode(piece: Piece) -> bytes:
    """Heartbeats are compressed already, but still need zlib's checksum."""
    return zlib.compress(msgspec.msgpack.encode(piece), 0 if isinstance(piece, Beats) else 1)


def decode(record: bytes) -> Piece:
    try:
        return _DECODER.decode(zlib.decompress(record))
    except (zlib.error, msgspec.DecodeError, TypeError) as error:
        raise CheckpointError(error) from None
