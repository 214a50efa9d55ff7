"""Every use of kafka-python's private parts. Each mends a fault of the exact version that pyproject.toml pins.

To move to another version, run tests/service/kafka with the slow tests: each patch has a test there.
"""

from collections.abc import Callable, Iterator
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint
from msgspec import Struct

RANGE_ASSIGNOR = RangePartitionAssignor  # the library does not export it


def start_client(kind: Callable[..., Any], **options: Any) -> Any:
    """A client on the mended network layer. Left alone, one that fails to start leaves its thread running."""
    networks = []

    def network(**config: Any) -> KafkaNetClient:
        loop = NetworkSelector(**config)
        networks.append(KafkaNetClient(loop, _Connections(loop, **config)))
        return networks[-1]

    try:
        return kind(**options, kafka_client=network)
    except errors.KafkaError:
        for each in networks:
            each.close()
        raise


def close_producer(producer: KafkaProducer) -> None:
    """With records in hand, `close` gives up before it has stopped the thread that would go on sending them."""
    try:
        producer.close(timeout=0)
    except errors.KafkaError:
        producer._sender.force_close()


def request_rejoin(consumer: KafkaConsumer) -> None:
    """Unless told, a leader that rejoins because of a new partition forgets to finish, and never gets any again."""
    consumer._coordinator.request_rejoin()


def await_join(consumer: KafkaConsumer, timeout_ms: int) -> None:
    """A poll would go on waiting for records once it has joined."""
    consumer._coordinator.poll(timeout_ms=timeout_ms)


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    def __init__(self, loop: NetworkSelector, **config: Any) -> None:
        super().__init__(loop, **config)
        self.cluster.config["allow_auto_create_topics"] = False  # the clients' option of this name never gets here
        self._rejection: Exception | None = None

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        """Left alone, a client tries a wrong password again and again, and then reports a timeout."""
        if self.bootstrapped:
            return super().get_connection(*arguments, **options)
        if self._rejection:
            raise self._rejection
        connection = super().get_connection(*arguments, **options)
        connection.init_future.add_errback(self._note_failure)
        return connection

    async def _build_transport(self, *arguments: Any, **options: Any) -> Any:
        return keep_last_answer(await super()._build_transport(*arguments, **options))

    def _note_failure(self, error: Exception) -> None:
        if isinstance(error, errors.SaslAuthenticationFailedError | errors.UnsupportedSaslMechanismError):
            self._rejection = error


def keep_last_answer(transport: Any) -> Any:
    """Left alone, a transport drops what arrives just before a hang-up, as the answer to a wrong password does."""
    receive = transport._sock_recv

    def data_before_error() -> tuple[bytes, Exception | None]:
        data, error = receive()
        return data, None if data else error  # the next read finds the hang-up again

    transport._sock_recv = data_before_error
    return transport


class ConsumerRecord(Struct, gc=False):
    topic: str
    partition: int
    offset: int
    key: bytes
    value: bytes  # a null key or value is empty
    timestamp: int = 0


def use_own_unpacking(consumer: KafkaConsumer) -> None:
    """Has `poll` give our `ConsumerRecord`s. The library still decides which batches are committed.

    Its own loop decodes every header, and stops a partition for good at one whose name is not UTF-8. It is also slow
    enough to take most of a worker's time.
    """
    consumer._fetcher.PartitionRecords = _PartitionRecords


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(
        self, partition: TopicPartition, batches: Any, *deserializers: None
    ) -> Iterator[ConsumerRecord]:
        for whole in super()._unpack_records(partition, _WholeBatches(batches), *deserializers):
            if isinstance(whole.value, _WholeBatch):
                records = whole.value.records(*partition)
            else:  # from before Kafka 0.11
                records = [
                    ConsumerRecord(whole.topic, whole.partition, whole.offset, whole.key or b"", whole.value or b"")
                ]
            for record in records:
                self.next_fetch_offset = record.offset + 1
                yield record


class _WholeBatches:
    def __init__(self, batches: Any) -> None:
        self._batches = batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        has_events = isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch
        return _WholeBatch(batch._buffer) if has_events else batch


class _WholeBatch(DefaultRecordBatch):  # type: ignore[misc]
    """It goes through the library's loop as the value of a single record."""

    def __len__(self) -> int:
        return int(self.size_in_bytes)

    def __iter__(self) -> Iterator[DefaultRecord]:
        yield DefaultRecord(len(self), self.last_offset, self.max_timestamp, self.timestamp_type, None, self, [])

    def records(self, topic: str, partition: int) -> list[ConsumerRecord]:
        self._maybe_uncompress()
        data, at, base, records = bytes(self._buffer), self._pos, self.base_offset, []
        first, appended = self.first_timestamp, self.max_timestamp if self.timestamp_type else 0
        for _ in range(self.records_count):
            length, at = decode_varint(data, at)
            end = at + length
            later, at = decode_varint(data, at + 1)  # past the attributes
            offset, at = decode_varint(data, at)
            size, at = decode_varint(data, at)
            key = data[at : (at := at + size)] if size > 0 else b""
            size, at = decode_varint(data, at)
            value = data[at : at + size] if size > 0 else b""
            records.append(ConsumerRecord(topic, partition, base + offset, key, value, appended or first + later))
            at = end
        return records
