"""`<group>.status` and `<group>.refused`, from which any worker answers for all trials.

Owners post their trials' results to the first. Every worker reads both, and keeps the latest in memory.
"""

import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer
from msgspec import Struct

from stream_monitor.clock import wall_clock
from stream_monitor.model import limits
from stream_monitor.model.batches import Refusal
from stream_monitor.model.plan import KafkaSettings
from stream_monitor.model.results import EventCounts
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import to_datetime
from stream_monitor.service.kafka.clients import consumer_client
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.records import (
    Offsets,
    ProducerRecord,
    first_offsets,
    partitions_of,
    read_up_to,
    start_at,
    written_ends,
)
from stream_monitor.service.kafka.results import PARTED_FORMAT, Checksums, PostedResults
from stream_monitor.service.kafka.topics import FORMAT, Topics, require_format

_KEPT_BYTES = 2**19  # so that a record of any size can be refused in one that Kafka takes
_TEXT_BYTES = 2**14
_REASONS = 20


class Fingerprint(Struct, frozen=True):
    """Of a partition of the log, up to some record. It leaves out offsets, which a copy of the topic changes."""

    records: int = 0
    checksum: int = 0

    def after(self, record: ConsumerRecord) -> "Fingerprint":
        return Fingerprint(self.records + 1, zlib.crc32(record.value, self.checksum))


class StatusRecord(Struct, omit_defaults=True):
    """Its key is a kind and a subject, such as `result/pumps`. Compaction keeps the last under each key."""

    format: int
    result: dict[str, Any] | None = None
    parts: Checksums = []  # these two only for a large result
    part: str | None = None
    settings: TrialSettings | None = None
    counts: EventCounts | None = None  # of one partition of the log
    folded: Fingerprint = Fingerprint()  # of what those were counted from
    heard: int | None = None  # the log has all that an MQTT session had brought by this time


def status_record(topics: Topics, key: str, **fields: object) -> ProducerRecord:
    return ProducerRecord(topics.status, msgspec.json.encode({"format": FORMAT} | fields), key.encode())


class RefusalRecord(Struct, kw_only=True):
    format: int
    topic: str  # or, with no partition and offset, the route or the feed that it came by
    partition: int | None
    offset: int | None
    reason: str
    trial: str | None
    size: int
    text: str  # the start of the bytes, for people to read
    content: bytes = msgspec.field(name="bytes")
    received: datetime | None = None  # the first release did not record it

    def shown(self) -> Refusal:
        source = self.topic if self.partition is None else f"{self.topic}, partition {self.partition}"
        return Refusal(self.offset or 0, self.reason, source, self.text, self.trial, self.received or msgspec.UNSET)


def refusal_record(
    topic: str, refusals: Sequence[Refusal], content: bytes, place: tuple[str, int | None, int | None]
) -> ProducerRecord:
    """One record, however many of the events in `content` were refused."""
    reasons = list(dict.fromkeys(refusal.reason for refusal in refusals))
    more = f"; and {len(reasons) - _REASONS} more reasons" if len(reasons) > _REASONS else ""
    refused = RefusalRecord(
        format=FORMAT,
        topic=place[0],
        partition=place[1],
        offset=place[2],
        reason="; ".join(reasons[:_REASONS])[:_TEXT_BYTES] + more,
        trial=refusals[0].trial,
        size=len(content),
        text=content[:_TEXT_BYTES].decode(errors="replace"),
        content=content[:_KEPT_BYTES],
        received=to_datetime(wall_clock()),
    )
    return ProducerRecord(topic, msgspec.json.encode(refused))


class StatusTopic:
    """The latest under each key, and the newest refusals. Other threads copy a collection before they go through it."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self.results = PostedResults()
        self.settings: dict[str, TrialSettings] = {}
        self.counts: dict[str, EventCounts] = {}
        self.folded: dict[int, Fingerprint] = {}
        self.heard: dict[str, int] = {}
        self.remembered: dict[str, set[str]] = {}
        self.refusals: deque[Refusal] = deque(maxlen=limits.REFUSALS_SHOWN)

    def take(self, record: ConsumerRecord) -> None:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):  # nothing is decided from these topics
            if record.topic == self._topics.refused:
                self.refusals.appendleft(msgspec.json.decode(record.value, type=RefusalRecord).shown().abridged())
            else:
                self._post(record.key.decode(), record.value)

    def total_counts(self) -> EventCounts:
        parts = list(self.counts.values())
        return EventCounts(*(sum(getattr(part, name) for part in parts) for name in EventCounts.__struct_fields__))

    def _post(self, key: str, value: bytes) -> None:
        require_format(value, self._topics.status, newest=PARTED_FORMAT)
        posted, (kind, _, subject) = msgspec.json.decode(value, type=StatusRecord), key.partition("/")
        if posted.result is not None:
            self.results.post(posted.result, posted.parts)
        elif posted.part is not None:
            self.results.post_part(key, posted.part)
        elif posted.settings is not None:
            self.settings[subject] = posted.settings
        elif posted.counts is not None:
            self.counts[subject], self.folded[int(subject)] = posted.counts, posted.folded
        elif posted.heard is not None:
            self.heard[subject] = posted.heard
        elif kind == "delivered":
            subject, _, word = subject.rpartition("/")
            self.remembered.setdefault(subject, set()).add(word)


class StatusReader:
    """Keeps a `StatusTopic` current."""

    def __init__(self, consumer: KafkaConsumer, admin: KafkaAdminClient, settings: KafkaSettings) -> None:
        self._consumer, self._admin, self._settings, self._topics = consumer, admin, settings, Topics.of(settings)
        self.status = StatusTopic(self._topics)

    def load(self) -> None:
        refused = partitions_of(self._admin, self._topics.refused)
        starts = first_offsets(self._admin, partitions_of(self._admin, self._topics.status) + refused)
        ends = written_ends(self._admin, starts)
        for partition in refused:  # each transaction's marker takes an offset too
            starts[partition] = max(starts[partition], ends[partition] - 2 * limits.REFUSALS_SHOWN)
        if starts:
            start_at(self._consumer, starts)
            self._read_up_to(ends)

    def poll(self) -> None:
        """Takes what has arrived, and does not wait."""
        for records in self._consumer.poll().values():
            for record in records:
                self.status.take(record)

    def catch_up(self) -> None:
        """Waits for all that has been posted so far."""
        self._read_up_to(written_ends(self._admin, partitions_of(self._admin, self._topics.status)))

    def _read_up_to(self, ends: Offsets) -> None:
        for record in read_up_to(self._consumer, ends, self._settings):
            self.status.take(record)


@contextmanager
def status_reader(admin: KafkaAdminClient, settings: KafkaSettings) -> Iterator[StatusReader]:
    """It has read both topics to their ends, since routing needs the trials' recorded settings."""
    with consumer_client(settings, max_partition_fetch_bytes=2**23) as consumer:
        reader = StatusReader(consumer, admin, settings)
        reader.load()
        yield reader
