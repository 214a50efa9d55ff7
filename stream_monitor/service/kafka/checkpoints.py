"""`<group>.checkpoints`, from which a new owner of a partition of the log goes on without reading all of it.

Each part is kept under a key of its own, and is written again only when it has changed. The index comes last, with a
checksum of every part. Nothing here is needed: whatever is missing, damaged or from another version costs only time.
"""

import logging
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple, SupportsBytes

import msgspec
from kafka import KafkaAdminClient, TopicPartition, errors
from msgspec import Struct

from stream_monitor.engine import checkpoints
from stream_monitor.engine.checkpoints import CheckpointError, Piece
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.plan import KafkaSettings
from stream_monitor.model.results import Decision, EventCounts
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.records import (
    ProducerRecord,
    first_offsets,
    partitions_of,
    read_between,
    written_ends,
)
from stream_monitor.service.kafka.status import Fingerprint
from stream_monitor.service.kafka.topics import LATEST_ONLY, LogHeader, TopicSpec, create_missing
from stream_monitor.service.scratch import ScratchFile

logger = logging.getLogger(__name__)

_PART_BYTES = 2**18
_PARTS_AT_ONCE = 16
_INDEX, _PLACE = "index", "place"


class Place(Struct):
    """How far a partition of the log had been read, and what that held besides its trials."""

    begun: int  # as in the log's header
    last: int  # the offset of the last record, and its checksum
    checksum: int
    read: Fingerprint
    counts: EventCounts
    decisions: list[Decision]


class _Index(Struct):
    format: int
    wholes: list[tuple[str, list[int]]]  # the name of each piece, and the checksums of its parts; the place first


class Checkpoint(NamedTuple):
    place: Place
    pieces: Iterator[Piece]  # it may raise CheckpointError


class Checkpoints:
    """Of one partition."""

    def __init__(self, settings: KafkaSettings, header: LogHeader, log: TopicPartition) -> None:
        self._settings, self._header, self._log = settings, header, log
        self._partition = TopicPartition(f"{settings.group}.checkpoints", log.partition)
        self._held: dict[bytes, int] = {}  # the checksum under each key, as far as this worker knows

    def forget(self) -> None:
        """Another owner may have written since."""
        self._held.clear()

    def load(self, admin: KafkaAdminClient) -> Checkpoint | None:
        try:
            return self._load(admin)
        except (CheckpointError, msgspec.DecodeError, errors.KafkaError, UnavailableError, zlib.error) as error:
            logger.warning("the checkpoint of %s, partition %d, is not used: %r", *self._log, error)
            return None

    def save(
        self,
        admin: KafkaAdminClient,
        write: Callable[[list[ProducerRecord]], None],
        place: Place,
        pieces: Iterable[Piece],
    ) -> None:
        index, waiting, topic = _Index(checkpoints.FORMAT, []), list[ProducerRecord](), self._partition.topic
        try:
            wanted = {topic: TopicSpec(self._header.partitions, LATEST_ONLY)}
            create_missing(admin, self._settings, wanted, self._settings.topic_options)
            for name, whole in _named(place, pieces):
                parts = [whole[at : at + _PART_BYTES] for at in range(0, len(whole), _PART_BYTES)]
                index.wholes.append((name, list(map(zlib.crc32, parts))))
                waiting += self._changed(name, parts)
                if len(waiting) >= _PARTS_AT_ONCE:
                    write(waiting)
                    waiting = []
            write(waiting)
            write(self._changed(_INDEX, [zlib.compress(msgspec.msgpack.encode(index))]))
        except (InputError, UnavailableError, errors.KafkaError) as error:
            self.forget()
            logger.warning("no checkpoint was written, so a new owner will take longer: %s", error)

    def _changed(self, name: str, parts: list[bytes]) -> list[ProducerRecord]:
        keyed = {_key(name, number): part for number, part in enumerate(parts)}
        changed = {key: part for key, part in keyed.items() if self._held.get(key) != zlib.crc32(part)}
        self._held |= {key: zlib.crc32(part) for key, part in changed.items()}
        return [ProducerRecord(self._partition.topic, part, key, self._log.partition) for key, part in changed.items()]

    def _load(self, admin: KafkaAdminClient) -> Checkpoint | None:
        own, scratch = self._partition, ScratchFile()
        if own not in partitions_of(admin, own.topic):
            return None
        # Where a later checkpoint was cut short, the parts of the one before are there until compaction takes them.
        parts: dict[tuple[bytes, int], SupportsBytes] = {}
        latest: dict[bytes, int] = {}
        for record in read_between(self._settings, first_offsets(admin, [own]), written_ends(admin, [own])):
            latest[record.key] = checksum = zlib.crc32(record.value or b"")
            parts[record.key, checksum] = scratch(record.value or b"")

        def whole(name: str, checksums: list[int]) -> bytes:
            with suppress(KeyError):
                return b"".join(bytes(parts[_key(name, number), each]) for number, each in enumerate(checksums))
            raise CheckpointError(f"a part of {name} is missing")

        if _key(_INDEX, 0) not in latest:
            return None
        index = msgspec.msgpack.decode(zlib.decompress(whole(_INDEX, [latest[_key(_INDEX, 0)]])), type=_Index)
        if index.format != checkpoints.FORMAT or not index.wholes:
            raise CheckpointError(f"it has format {index.format}")
        place = msgspec.msgpack.decode(zlib.decompress(whole(*index.wholes[0])), type=Place)
        if place.begun != self._header.begun or self._checksum_at(admin, place.last) != place.checksum:
            raise CheckpointError("it is of another log")
        self._held = latest
        return Checkpoint(place, (checkpoints.decode(whole(*each)) for each in index.wholes[1:]))

    def _checksum_at(self, admin: KafkaAdminClient, offset: int) -> int | None:
        if written_ends(admin, [self._log])[self._log] <= offset:
            return None
        return next(map(checksum_of, read_between(self._settings, {self._log: offset}, {self._log: offset + 1})), None)


def checksum_of(record: ConsumerRecord) -> int:
    return zlib.crc32(record.value)


def _named(place: Place, pieces: Iterable[Piece]) -> Iterator[tuple[str, bytes]]:
    yield _PLACE, zlib.compress(msgspec.msgpack.encode(place), 1)
    for (trial, kind), alike in groupby(pieces, lambda piece: (piece.trial, type(piece).__name__)):
        yield from ((f"{kind}/{number}/{trial}", checkpoints.encode(each)) for number, each in enumerate(alike))


def _key(name: str, part: int) -> bytes:
    return f"{part}/{name}".encode()
