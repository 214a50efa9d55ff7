"""The records of `<group>.log`, from which everything else is rebuilt. A record's key says what it holds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import msgspec
from msgspec import Struct, structs

from stream_monitor.model.entries import Entry, encode_entries
from stream_monitor.model.results import Decision
from stream_monitor.service.kafka.topics import FORMAT, Layout, require_format
from stream_monitor.service.kafka.writing import Outgoing

ENTRIES_KEY = b"entries"
NOTE_KEY = b"note"
RECORD_BYTES = 2**19  # half of what Kafka takes by default

Item = TypeVar("Item")


class Note(Struct, omit_defaults=True):
    """What the log holds besides entries."""

    format: int
    decision: Decision | None = None  # published in the same transaction
    refused: int = 0  # events that never reached a trial


def entry_records(topic: str, layout: Layout, entries: Iterable[Entry]) -> Iterator[Outgoing]:
    by_partition: dict[int, list[Entry]] = {}
    for entry in entries:
        by_partition.setdefault(layout.partition_of(entry.trial), []).append(entry)
    for partition, held in by_partition.items():
        for value in in_pieces(held, encode_entries, _halve_entries):
            yield Outgoing(topic, value, ENTRIES_KEY, partition)


def note_record(topic: str, partition: int, *, decision: Decision | None = None, refused: int = 0) -> Outgoing:
    return Outgoing(topic, msgspec.json.encode(Note(FORMAT, decision, refused)), NOTE_KEY, partition)


def decode_note(value: bytes, topic: str) -> Note:
    require_format(value, topic)
    return msgspec.json.decode(value, type=Note)


def halve(items: Sequence[Item]) -> list[Sequence[Item]]:
    middle = len(items) // 2
    return [items[:middle], items[middle:]] if middle else []


def in_pieces(
    items: Sequence[Item],
    encode: Callable[[Sequence[Item]], bytes],
    split: Callable[[Sequence[Item]], list[Sequence[Item]]] = halve,
) -> Iterator[bytes]:
    """The items in order, in values that each fit a record unless they cannot be split."""
    value = encode(items)
    if len(value) > RECORD_BYTES and (halves := split(items)):
        for half in halves:
            yield from in_pieces(half, encode, split)
    else:
        yield value


def _halve_entries(entries: Sequence[Entry]) -> list[Sequence[Entry]]:
    if len(entries) > 1 or len(entries[0].events) < 2:
        return halve(entries)
    entry, (early, late) = entries[0], halve(entries[0].events)
    return [[structs.replace(entry, events=early)], [structs.replace(entry, events=late, settings=None)]]
