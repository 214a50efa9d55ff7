"""`<group>.log`: its records, and the one fold that rebuilds trials from them. A record's key says what it holds."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import msgspec
from kafka import TopicPartition
from msgspec import Struct, structs

from stream_monitor.engine.checkpoints import CheckpointError
from stream_monitor.engine.live import LiveMonitor
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import EVERY_TRIAL, GapMark
from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.results import Decision
from stream_monitor.model.stored import decode_entries, encode_entries
from stream_monitor.service.kafka.checkpoints import Checkpoint, Checkpoints
from stream_monitor.service.kafka.clients import admin_client, plain_errors
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.records import ProducerRecord, read_between, written_ends
from stream_monitor.service.kafka.status import Fingerprint, StatusTopic, status_reader
from stream_monitor.service.kafka.topics import FORMAT, LogHeader, Topics, history_lost, read_header, require_format

logger = logging.getLogger(__name__)

_ENTRIES_KEY = b"entries"
_NOTE_KEY = b"note"
_RECORD_BYTES = 2**19  # half of what Kafka takes by default

Item = TypeVar("Item")


class Note(Struct, omit_defaults=True):
    """What the log holds besides entries."""

    format: int
    decision: Decision | None = None  # published in the same transaction
    refused: int = 0  # events that never reached a trial


class Folded(NamedTuple):
    """What one record of the log held."""

    entries: list[tuple[Entry, Admission]]
    refused: int  # events that never reached a trial


def fold(monitor: LiveMonitor, record: ConsumerRecord, now: int, only: str | None = None) -> Folded:
    """Applies one record to the monitor's trials, or to the trial named `only`."""
    if record.key == _ENTRIES_KEY:
        entries = [
            entry for entry in decode_entries(record.value) if only is None or entry.trial in (only, EVERY_TRIAL)
        ]
        return Folded([(entry, monitor.apply(entry, now)) for entry in entries], 0)
    if record.key == _NOTE_KEY:
        require_format(record.value, record.topic)
        note = msgspec.json.decode(record.value, type=Note)
        if note.decision and only in (None, note.decision.trial):
            monitor.record([note.decision])
        return Folded([], note.refused)
    return Folded([], 0)


class Continuity:
    """Checks that a partition of the log still begins with all that its last owner had read.

    A broker that loses a disk can bring a partition back empty, or shorter, and Kafka reports no error.
    """

    def __init__(self, partition: TopicPartition) -> None:
        self.read = self._expected = Fingerprint()
        self._partition = partition

    def expect(self, status: StatusTopic) -> None:
        self._expected = status.folded.get(self._partition.partition, Fingerprint())

    def take(self, record: ConsumerRecord) -> None:
        self.read = self.read.after(record)
        if self.read.records == self._expected.records and self.read != self._expected:
            raise history_lost(*self._partition)

    def at_end(self) -> None:
        if self.read.records < self._expected.records:
            raise history_lost(*self._partition)


def restored(monitor: LiveMonitor, checkpoint: Checkpoint, continuity: Continuity, now: int) -> LiveMonitor | None:
    """The monitor, which is new, brought up to the checkpoint. None if that proves to be damaged."""
    try:
        monitor.restore(checkpoint.pieces, now)
    except CheckpointError as error:
        logger.warning("a checkpoint is not used: %s", error)
        return None
    monitor.record(checkpoint.place.decisions)
    continuity.read = checkpoint.place.read
    return monitor


def read_trials(
    plan: Plan, settings: KafkaSettings, only: str | None = None, status: StatusTopic | None = None
) -> LiveMonitor:
    """Every trial, or the one named `only`, as the log holds it now. It needs no worker, and disturbs none.

    A decision lies after its events in the same partition, so none is read without them.
    """
    log, names = Topics.of(settings).log, list(plan.trials) if only is None else [only]
    with plain_errors(settings, needs=f"Read on the topics that begin {settings.group}."):
        with admin_client(settings) as admin:
            header = read_header(admin, settings)
            if header is None:
                raise InputError(f"Kafka has no log named {log}: no worker has run with this kafka.group")
            if status is None:
                with status_reader(admin, settings) as reader:
                    status = reader.status
            numbers = range(header.partitions) if only is None else [header.partition_of(only)]
            checks = {number: Continuity(TopicPartition(log, number)) for number in numbers}
            for check in checks.values():
                check.expect(status)  # before the ends are noted, or an owner could have read past them
            # Each partition has its own copy of a feed's gap, which is for its own trials alone.
            shards, starts = {}, {}
            for number, check in checks.items():
                new = partial(LiveMonitor, plan, [name for name in names if header.partition_of(name) == number])
                found = Checkpoints(settings, header, partition := TopicPartition(log, number)).load(admin)
                monitor = found and restored(new(), found, check, now=0)
                shards[number], starts[partition] = monitor or new(), found.place.last + 1 if found and monitor else 0
            ends = written_ends(admin, starts)
        for record in read_between(settings, starts, ends):
            checks[record.partition].take(record)
            fold(shards[record.partition], record, now=0, only=only)
    for check in checks.values():
        check.at_end()
    monitor = LiveMonitor(plan, [])
    every = (each for shard in shards.values() for each in shard.trials.items())
    monitor.trials = {name: live for name, live in every if only in (None, name)}
    return monitor


def read_readings(
    plan: Plan, settings: KafkaSettings, file: str, trials: Collection[str], status: StatusTopic | None = None
) -> list[list[int]]:
    """As `Backend.readings`."""
    return read_trials(plan, settings, next(iter(trials)) if len(trials) == 1 else None, status).readings(file, trials)


def gap_records(topic: str, header: LogHeader, gap: GapMark) -> list[ProducerRecord]:
    """A gap in a feed is for every trial, so each partition gets it."""
    value = encode_entries([Entry(EVERY_TRIAL, gap.time, Events.of([gap]))])
    return [ProducerRecord(topic, value, _ENTRIES_KEY, partition) for partition in range(header.partitions)]


def entry_records(topic: str, header: LogHeader, entries: Iterable[Entry]) -> Iterator[ProducerRecord]:
    by_partition: dict[int, list[Entry]] = {}
    for entry in entries:
        by_partition.setdefault(header.partition_of(entry.trial), []).append(entry)
    for partition, held in by_partition.items():
        for value in encode_to_fit(held, encode_entries, _split_entries):
            yield ProducerRecord(topic, value, _ENTRIES_KEY, partition)


def note_record(topic: str, partition: int, *, decision: Decision | None = None, refused: int = 0) -> ProducerRecord:
    return ProducerRecord(topic, msgspec.json.encode(Note(FORMAT, decision, refused)), _NOTE_KEY, partition)


def _split(items: Sequence[Item]) -> list[Sequence[Item]]:
    middle = len(items) // 2
    return [items[:middle], items[middle:]] if middle else []


def encode_to_fit(
    items: Sequence[Item],
    encode: Callable[[Sequence[Item]], bytes],
    split: Callable[[Sequence[Item]], list[Sequence[Item]]] = _split,
) -> Iterator[bytes]:
    """The items in order, in values that each fit a record unless they cannot be split."""
    value = encode(items)
    if len(value) > _RECORD_BYTES and (parts := split(items)):
        for part in parts:
            yield from encode_to_fit(part, encode, split)
    else:
        yield value


def _split_entries(entries: Sequence[Entry]) -> list[Sequence[Entry]]:
    if len(entries) == 1 and entries[0].publications:
        return [[structs.replace(entries[0], publications=part)] for part in _split(entries[0].publications)]
    if len(entries) > 1 or len(entries[0].events) < 2:
        return _split(entries)
    entry, middle = entries[0], len(entries[0].events) // 2
    early, late = entry.events.take(slice(middle)), entry.events.take(slice(middle, None))
    return [[structs.replace(entry, events=early)], [structs.replace(entry, events=late, settings=None)]]
