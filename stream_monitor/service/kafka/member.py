"""One membership of the consumer group: its partitions, its records, and its transactions."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from kafka import (
    ConsumerGroupMetadata,
    ConsumerRebalanceListener,
    KafkaAdminClient,
    KafkaConsumer,
    KafkaProducer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)

from stream_monitor.model.plan import KafkaSettings
from stream_monitor.model.times import SECOND
from stream_monitor.service.kafka.clients import client_id, consumer_client, producer_client, transaction_patience
from stream_monitor.service.kafka.patches import RANGE_ASSIGNOR, ConsumerRecord, await_join, request_rejoin
from stream_monitor.service.kafka.records import Offsets, ProducerRecord, first_offsets, write, written_ends
from stream_monitor.service.kafka.states import Trigger

_BATCHES = (500, 20_000)  # from small to large, so that a batch too slow to commit is not tried for ever
_POLL = 100
_JOIN_POLL = 1000  # the library throws away a join that ends between two polls


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's two methods run on the library's own thread, within `poll`, and must not block."""

    def __init__(self, consumer: KafkaConsumer, producer: KafkaProducer, settings: KafkaSettings) -> None:
        self._consumer, self._producer, self._settings = consumer, producer, settings
        self.identity: ConsumerGroupMetadata | None = None  # as of its last assignment
        self._triggers: deque[Trigger] = deque()
        self._batch = _BATCHES[0]
        self.committed: Offsets = {}  # of each partition that it holds

    def join(self, log_topic: str) -> None:
        self._consumer.subscribe([*self._settings.feeds, log_topic], listener=self)
        # This fetches the topics' partitions, without which a leader would hand out none.
        self._consumer.end_offsets([TopicPartition(log_topic, 0)])

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._triggers.append(Trigger.REVOKED)
        request_rejoin(self._consumer)

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # Asked later, a consumer that has been dropped gives no generation, and Kafka does not fence such a commit.
        self.identity = self._consumer.group_metadata()
        self._triggers.append(Trigger.ASSIGNED)
        for partition in assigned:
            self._consumer.seek(partition, 0)
            self._consumer.pause(partition)

    def rebalance_triggers(self) -> Iterator[Trigger]:
        """What the group has done to it since the last call, in order."""
        while self._triggers:
            yield self._triggers.popleft()

    def poll(self, *, joining: bool = False) -> dict[TopicPartition, list[ConsumerRecord]]:
        records: dict[TopicPartition, list[ConsumerRecord]]
        if joining:
            await_join(self._consumer, _JOIN_POLL)
        records = self._consumer.poll(timeout_ms=_POLL, max_records=self._batch)
        if sum(map(len, records.values())) == self._batch:
            self._batch = min(2 * self._batch, _BATCHES[1])
        return records

    def take_over(self) -> None:
        """Learns the committed offsets, which waits for the last owners' open transactions to end."""
        self.committed = {
            partition: self._consumer.committed(partition, timeout_ms=transaction_patience(self._settings)) or 0
            for partition in sorted(self._consumer.assignment())
        }

    def feed_starts(self, admin: KafkaAdminClient) -> Offsets:
        """The committed offset, or else the first, where Kafka no longer has that one."""
        feed = [partition for partition in self.committed if partition.topic in self._settings.feeds]
        starts, ends = first_offsets(admin, feed), written_ends(admin, feed)
        for partition in feed:
            committed, first = self.committed[partition], starts[partition]
            if first <= committed <= ends[partition]:
                starts[partition] = committed
        return starts

    def resume(self, starts: Offsets) -> None:
        for partition, offset in starts.items():
            self._consumer.seek(partition, offset)
            self._consumer.resume(partition)

    def pause_feed(self, paused: bool) -> None:
        feed = [partition for partition in self.committed if partition.topic in self._settings.feeds]
        (self._consumer.pause if paused else self._consumer.resume)(*feed)

    def position(self, partition: TopicPartition) -> int:
        """Past the records polled so far, and past the markers that transactions leave."""
        return int(self._consumer.position(partition, timeout_ms=0))

    def commit(self, records: list[ProducerRecord], offsets: Offsets) -> None:
        if records or any(offset != self.committed[partition] for partition, offset in offsets.items()):
            transact(self._producer, records, offsets, self.identity, self._settings.transaction_timeout)
            self.committed |= offsets


@contextmanager
def member_clients(settings: KafkaSettings, worker_id: str, tag: str) -> Iterator[Member]:
    """Ends any transaction that is still open under this id. The member has yet to join."""
    timeout = settings.transaction_timeout
    with producer_client(settings, transactional_id=worker_id, transaction_timeout_ms=timeout) as producer:
        producer.init_transactions()
        with consumer_client(
            settings,
            # Members are dealt partitions in order of id, so one that rejoins gets its own.
            client_id=client_id(settings) + tag,
            group_id=settings.group,
            partition_assignment_strategy=[RANGE_ASSIGNOR],
            session_timeout_ms=settings.session_timeout,
            heartbeat_interval_ms=min(SECOND, settings.session_timeout // 4),
            metadata_max_age_ms=2 * SECOND,  # how soon a new feed, or a new partition of it, is noticed
        ) as consumer:
            yield Member(consumer, producer, settings)


def transact(
    producer: KafkaProducer,
    records: list[ProducerRecord],
    offsets: Offsets,
    identity: ConsumerGroupMetadata,
    timeout: int,
) -> None:
    """Writes the records and the offsets, or neither. docs/developing/kafka.md says what a crash leaves at each step.

    After an error the outcome is unknown and the producer is spent: it would slip these offsets into its next commit.
    """
    if not offsets or identity.generation_id < 0:
        raise errors.IllegalStateError("Kafka fences only a transaction that has offsets and a generation")

    def steps() -> None:
        # 1. Begin.
        producer.begin_transaction()
        # 2. Send the records, and check each: the commit alone can report success after the broker has aborted.
        write(producer, records)
        # 3. Send the offsets. Kafka refuses them from a member that the group has dropped.
        held = {partition: OffsetAndMetadata(offset, "", -1) for partition, offset in offsets.items()}
        producer.send_offsets_to_transaction(held, identity)
        # 4. Commit. Readers now see all of it.
        producer.commit_transaction()

    _within(timeout, steps)


def _within(timeout: int, action: Callable[[], None]) -> None:
    """The library's transaction calls take no timeout, and can wait for ever. An executor's thread would block exit."""
    outcome: Future[None] = Future()

    def attempt() -> None:
        try:
            action()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, name="kafka-transaction", daemon=True).start()
    try:
        outcome.result(timeout / SECOND)
    except TimeoutError:
        raise errors.KafkaTimeoutError(f"a transaction got no answer in {timeout / SECOND:g} s") from None
