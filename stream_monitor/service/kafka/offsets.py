"""Where topics begin and end, and how far the group has come."""

from collections.abc import Iterable

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.protocol.consumer import OffsetSpec

Offsets = dict[TopicPartition, int]


def partitions_of(admin: KafkaAdminClient, topic: str) -> list[TopicPartition]:
    """None at all where the topic does not exist."""
    (description,) = admin.describe_topics([topic])
    error = errors.for_code(description["error_code"])
    if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
        raise error(topic)
    return [TopicPartition(topic, number) for number in range(len(description["partitions"]))]


def first_offsets(admin: KafkaAdminClient, partitions: Iterable[TopicPartition]) -> Offsets:
    return _offsets(admin, partitions, OffsetSpec.EARLIEST)


def written_ends(admin: KafkaAdminClient, partitions: Iterable[TopicPartition]) -> Offsets:
    """Past everything written so far. A reader gets there only once each transaction now open has ended."""
    return _offsets(admin, partitions, OffsetSpec.LATEST)


def group_offsets(admin: KafkaAdminClient, group: str) -> Offsets:
    """As of the last transactions that committed."""
    return {partition: held.offset for partition, held in admin.list_group_offsets(group)[group].items()}


def _offsets(admin: KafkaAdminClient, partitions: Iterable[TopicPartition], spec: int) -> Offsets:
    found = admin.list_partition_offsets(dict.fromkeys(partitions, spec), "read_uncommitted")
    return {partition: answer.offset for partition, answer in found.items()}
