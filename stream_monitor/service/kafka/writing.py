"""Writing records, so that a return means that Kafka holds them all."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import NamedTuple

from kafka import KafkaProducer, errors
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata

from stream_monitor.model.times import SECOND
from stream_monitor.service.kafka.clients import PATIENCE
from stream_monitor.service.kafka.offsets import Offsets


class Outgoing(NamedTuple):
    topic: str
    value: bytes
    key: bytes | None = None
    partition: int | None = None


def write(producer: KafkaProducer, records: Iterable[Outgoing]) -> None:
    receipts = [producer.send(each.topic, each.value, each.key, partition=each.partition) for each in records]
    for receipt in receipts:  # neither a flush nor a commit is sure to report a send that failed
        receipt.get(timeout=PATIENCE / SECOND)


def transact(
    producer: KafkaProducer, records: list[Outgoing], offsets: Offsets, member: ConsumerGroupMetadata, timeout: int
) -> None:
    """Writes the records and the offsets, or neither. Kafka refuses offsets from a member that the group has dropped.

    After an error the outcome is unknown and the producer is spent: it would slip these offsets into its next commit.
    """
    if not offsets or member.generation_id < 0:
        raise errors.IllegalStateError("Kafka fences only a transaction that has offsets and a generation")

    def steps() -> None:
        producer.begin_transaction()
        write(producer, records)
        held = {partition: OffsetAndMetadata(offset, "", -1) for partition, offset in offsets.items()}
        producer.send_offsets_to_transaction(held, member)
        producer.commit_transaction()

    _within(timeout, steps)


def _within(timeout: int, action: Callable[[], None]) -> None:
    """The library's transaction calls take no timeout, and can wait for ever."""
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
