"""The feed, which is the plan's own topic: routing it to the log, telling how far that has come, and sending to it."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np
from kafka import KafkaAdminClient

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.engine.live import entry_of
from stream_monitor.engine.lost_events import with_marks
from stream_monitor.engine.routing import route
from stream_monitor.inputs.messages import read_messages
from stream_monitor.inputs.reading.exports import sendable
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.marks import MARKS, GapMark, Span, gap_record
from stream_monitor.model.plan import InputMapping, KafkaSettings, Plan
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.settings import TrialSettings
from stream_monitor.service.kafka.clients import admin_client, plain_errors, producer_client, transaction_patience
from stream_monitor.service.kafka.log import encode_to_fit, entry_records, note_record
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.records import (
    Offsets,
    ProducerRecord,
    first_written,
    group_offsets,
    partitions_of,
    write,
    written_ends,
)
from stream_monitor.service.kafka.status import StatusTopic, refusal_record
from stream_monitor.service.kafka.topics import LogHeader, Topics, TopicSpec, create_missing
from stream_monitor.service.signals import Signals

logger = logging.getLogger(__name__)

_SCHEMA_PREFIX = 5  # Schema Registry's serializers begin with a zero byte, and then four for the schema's number
_NOT_JSON = "if this is Avro or Protobuf from Schema Registry, have the producer write JSON"


class Routed(NamedTuple):
    records: list[ProducerRecord]
    accepted: int
    refusals: list[Refusal]


class Router:
    """From the feed, or from a request, to each trial's partition of the log. It needs no trial's history."""

    def __init__(
        self, plan: Plan, topics: Topics, header: LogHeader, status: StatusTopic, signals: Signals | None = None
    ) -> None:
        self._plan, self._topics, self.header, self._status = plan, topics, header, status
        self._signals = signals

    def from_feed(self, feed: Sequence[ConsumerRecord]) -> Routed:
        by_topic: dict[str, list[ConsumerRecord]] = {}
        for record in feed:
            by_topic.setdefault(record.topic, []).append(record)
        parts = list(map(self._from_topic, by_topic.values()))
        records, refusals = (
            [it for each in parts for it in each.records],
            [it for each in parts for it in each.refusals],
        )
        return Routed(records, sum(each.accepted for each in parts), refusals)

    def _from_topic(self, feed: Sequence[ConsumerRecord]) -> Routed:
        assert self._plan.kafka
        mapping = self._plan.input.of_source(self._plan.kafka.feeds[feed[0].topic])
        batch = read_feed(feed, mapping)
        # Without a key, a unit's samples are spread over partitions, and another worker may have those in between.
        if self._signals and mapping.is_signal and all(each.key for each in feed):
            batch = self._signals.thinned(batch, sees_all=True)
        routed = self._route(batch)
        for index, refusals in groupby(routed.refusals, attrgetter("index")):
            record = feed[min(index, len(feed) - 1)]  # a sample that waited has its place in an earlier poll
            place, content = (record.topic, record.partition, record.offset), record.value or record.key
            reasons = list(refusals)
            if content.startswith(b"\0") and not _has_schema_prefix(content):
                reasons.append(msgspec.structs.replace(reasons[0], reason=_NOT_JSON))
            routed.records.append(refusal_record(self._topics.refused, reasons, content, place))
        return routed

    def from_request(self, batch: Batch) -> Routed:
        routed = self._route(batch)
        for refusal in routed.refusals[: limits.REFUSALS_SHOWN]:  # the sender hears of them all
            content, place = refusal.content.encode(errors="replace"), (batch.source, None, refusal.index)
            routed.records.append(refusal_record(self._topics.refused, [refusal], content, place))
        return routed

    def _route(self, batch: Batch) -> Routed:
        wall, begun, plan = wall_clock(), self._status.settings, self._plan
        parts, refusals = route(
            batch,
            plan,
            begun,
            latest=wall + limits.FUTURE,
            settings_of=self._settings_of,
            parties=plan.parties,
            is_new=lambda name: name not in begun,
        )
        entries = [
            entry_of(name, wall, events, None if name in begun else plan.settings_of(name), notes, batch.source_name)
            for name, events, notes in with_marks(parts, refusals, plan, batch.source_name, begun, wall)
        ]
        records = list(entry_records(self._topics.log, self.header, entries))
        if refusals:
            records.append(note_record(self._topics.log, 0, refused=len(refusals)))
        accepted = sum(int(np.count_nonzero(~entry.events.of_kind(*MARKS))) for entry in entries)
        return Routed(records, accepted, refusals)

    def _settings_of(self, name: str) -> TrialSettings | None:
        return self._status.settings.get(name) or self._plan.settings_of(name)


def read_feed(feed: Sequence[ConsumerRecord], mapping: InputMapping) -> Batch:
    """Of one topic."""
    values = [each.value for each in feed]
    if min(values) < b"\1":  # only then can any begin as the prefix does
        values = [value[_SCHEMA_PREFIX:] if _has_schema_prefix(value) else value for value in values]
    if mapping.revises:
        values = [value or _tombstone(each.key) for each, value in zip(feed, values, strict=True)]
    batch = read_messages(values, mapping, feed[0].topic, _times_in_order(feed) if mapping.is_stamped else ())
    return replace(batch, source_name=mapping.name)


def _tombstone(key: bytes) -> bytes:
    """A record with no value deletes the one that its key names."""
    with suppress(ValueError, RecursionError):
        row = msgspec.json.decode(key[_SCHEMA_PREFIX:] if _has_schema_prefix(key) else key, type=dict)
        return msgspec.json.encode({"op": "d", "before": row.get("payload") if "schema" in row else row})
    return b""


def _times_in_order(feed: Sequence[ConsumerRecord]) -> list[int]:
    """Kafka's own times serve as `{received}`, since they stay the same however often a record is read."""
    times, last = [], dict[object, int]()
    for record in feed:
        time, key = record.timestamp if record.timestamp > 0 else wall_clock(), (record.partition, record.key)
        last[key] = max(time, last.get(key, 0) + 1) if record.key else time
        times.append(last[key])
    return times


def _has_schema_prefix(value: bytes) -> bool:
    return value[:1] == b"\0" and value[_SCHEMA_PREFIX:].lstrip()[:1] in (b"{", b"[")


class FeedEnds(NamedTuple):
    """Where the feed ended at one moment, by this worker's steady clock."""

    steady: int
    ends: Offsets
    vouched: int | None  # the Unix time until which silence was real. None: there is no topic, or a feed is behind


class FeedProgress:
    """Tells up to when the whole group has read the whole feed.

    A trial's events lie in partitions that lag each other, and failures are too sparse for event times to show how far
    each has come. Offsets show it: note where the feed ends now, and wait for the group's commits to get there.
    """

    def __init__(self, admin: KafkaAdminClient, settings: KafkaSettings, vouch: Callable[[int], int | None]) -> None:
        self._admin, self._settings, self._vouch = admin, settings, vouch
        self._awaited: FeedEnds | None = None
        self._absent: set[str] = set()
        self.reached: FeedEnds | None = None  # everything that the feed held by then is in the log

    def advance(self) -> FeedEnds:
        """Gives the feed's ends as they are now."""
        steady, vouched = steady_clock(), self._vouch(wall_clock())
        ends = feed_ends(self._admin, self._settings)
        absent = self._settings.feeds.keys() - {partition.topic for partition in ends}
        for topic in sorted(absent - self._absent):
            logger.warning("the topic %s does not exist yet. It will be read once it does", topic)
        newest, self._absent = FeedEnds(steady, ends, None if absent else vouched), absent
        committed = group_offsets(self._admin, self._settings.group)
        for noted in filter(None, (self._awaited, newest)):
            if not _unread(noted.ends, committed):
                self.reached, self._awaited = noted, None
        if self._awaited is None or self._awaited.ends.keys() != newest.ends.keys():
            self._awaited = newest
        return newest


def feed_ends(admin: KafkaAdminClient, settings: KafkaSettings) -> Offsets:
    return written_ends(admin, [partition for topic in settings.feeds for partition in partitions_of(admin, topic)])


def lost_records(settings: KafkaSettings, committed: Offsets, starts: Offsets) -> GapMark | None:
    """The gap, where the feed cannot be read on from the group's offsets. A group with none has them at 0.

    Nothing tells what the lost events were dated, but they were written before the first record that is left.
    """
    skipped = {partition: start for partition, start in starts.items() if start != committed[partition]}
    if not skipped:
        return None
    topics = ", ".join(sorted({each.topic for each in skipped}))
    places = [f"partition {each.partition} goes on at {at:,}, not {committed[each]:,}" for each, at in skipped.items()]
    reason = (
        f"Kafka no longer has records of {topics} that this group is not known to have read: "
        f"{'; '.join(places[:3])}{'; and others' if len(places) > 3 else ''}."
    )
    logger.error("%s Send the missing events again", reason)
    now, is_trimmed = wall_clock(), all(start > committed[partition] for partition, start in skipped.items())
    end = min(first_written(settings, skipped) or now, now) if is_trimmed else now
    return gap_record("kafka-records-lost", Span(None, end), reason, now, topics, *places)


def await_routing(settings: KafkaSettings) -> None:
    """Returns once the log has all that the feed holds now. Raises UnavailableError if no worker sees to that."""
    with plain_errors(settings), admin_client(settings) as admin:
        ends = feed_ends(admin, settings)
        deadline = steady_clock() + transaction_patience(settings)
        while _unread(ends, group_offsets(admin, settings.group)):
            if steady_clock() > deadline:
                raise UnavailableError(
                    f"no worker has read all of {', '.join(settings.feeds)}. Start one, and send this again"
                )
            time.sleep(0.2)


def _unread(ends: Offsets, committed: Offsets) -> bool:
    return any(committed.get(partition, 0) < end for partition, end in ends.items())


def compacted_records(admin: KafkaAdminClient, settings: KafkaSettings, topic: str) -> GapMark | None:
    """The gap, where a compacted feed has records that the group has not read. It outlasts a change of the policy."""
    committed = group_offsets(admin, settings.group)
    if not _unread(written_ends(admin, partitions_of(admin, topic)), committed):
        return None
    reason = f"{topic} was compacted, so Kafka may have deleted records that this group had not read."
    read = sorted((each.partition, offset) for each, offset in committed.items() if each.topic == topic)
    now = wall_clock()
    return gap_record("kafka-records-lost", Span(None, now), reason, now, topic, "compacted", read)


@contextmanager
def feed_writer(settings: KafkaSettings) -> Iterator[Callable[[Sequence[FlatRecord]], None]]:
    """Gives a function that returns once the plan's topic holds some events. It creates the topic if need be.

    Any source's topic will do, since what `send` writes needs no mapping, and names its own source.
    """
    topic = next(iter(settings.feeds))
    needs = f"Write on the topic {topic}, and Create unless it exists"

    def send(events: Sequence[FlatRecord]) -> None:
        with plain_errors(settings, needs=needs):
            write(producer, _feed_records(topic, events))

    with plain_errors(settings, needs=needs):
        with admin_client(settings) as admin:
            spec = TopicSpec(settings.partitions, {"cleanup.policy": "delete"})  # whatever the broker's default is
            create_missing(admin, settings, {topic: spec})
        with producer_client(settings) as producer:
            yield send


def _feed_records(topic: str, events: Sequence[FlatRecord]) -> Iterator[ProducerRecord]:
    """Keyed by trial, so that of two events with one id, the one sent first stands."""
    by_trial: dict[str, list[dict[str, object]]] = {}
    for event in events:
        by_trial.setdefault(event.trial or "", []).append(sendable(event))
    for trial, exported in by_trial.items():
        for value in encode_to_fit(exported, msgspec.json.encode):
            yield ProducerRecord(topic, value, trial.encode())
