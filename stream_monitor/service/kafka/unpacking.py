"""Takes fetched batches apart, in place of kafka-python's own loop, which still decides which batches are committed.

That loop decodes every header, and stops a partition for good at one whose name is not UTF-8. It is also slow enough
to take most of a worker's time.
"""

from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint
from msgspec import Struct


class Record(Struct, gc=False):
    topic: str
    partition: int
    offset: int
    key: bytes
    value: bytes  # a null key or value is empty


def use_own_unpacking(consumer: KafkaConsumer) -> None:
    consumer._fetcher.PartitionRecords = _PartitionRecords


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(self, partition: TopicPartition, batches: Any, *deserializers: None) -> Iterator[Record]:
        for whole in super()._unpack_records(partition, _WholeBatches(batches), *deserializers):
            if isinstance(whole.value, _WholeBatch):
                records = whole.value.records(*partition)
            else:  # from before Kafka 0.11
                records = [Record(whole.topic, whole.partition, whole.offset, whole.key or b"", whole.value or b"")]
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

    def records(self, topic: str, partition: int) -> list[Record]:
        self._maybe_uncompress()
        data, at, base, records = bytes(self._buffer), self._pos, self.base_offset, []
        for _ in range(self.records_count):
            length, at = decode_varint(data, at)
            end = at + length
            _, at = decode_varint(data, at + 1)  # past the attributes, the timestamp
            offset, at = decode_varint(data, at)
            size, at = decode_varint(data, at)
            key = data[at : (at := at + size)] if size > 0 else b""
            size, at = decode_varint(data, at)
            records.append(Record(topic, partition, base + offset, key, data[at : at + size] if size > 0 else b""))
            at = end
        return records
