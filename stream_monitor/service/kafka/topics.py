"""The service's own topics: their names and settings, and the checks that they still hold everything."""

import logging
import time
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from stream_monitor.clock import wall_clock
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import KafkaSettings
from stream_monitor.model.times import DAY, HOUR, SECOND
from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import (
    ProducerRecord,
    first_offsets,
    partitions_of,
    read_from_start,
    write,
    written_ends,
)

logger = logging.getLogger(__name__)

FORMAT = 1  # of every record that the service writes for itself, but for entries and large results
_HEADER_KEY = b"layout"
_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_COMPACTED = {"cleanup.policy": "compact"}
LATEST_ONLY = _COMPACTED | {"segment.ms": str(4 * HOUR), "segment.bytes": str(2**26)}
_TUNING = ("segment.ms", "segment.bytes", "min.insync.replicas")  # a managed service may keep these to itself
_REPLICAS = 3
_ROOMY = {"max.message.bytes": str(2**23)}  # for the settings of a trial with a long roster


class Topics(NamedTuple):
    log: str
    decisions: str
    refused: str
    status: str

    @classmethod
    def of(cls, settings: KafkaSettings) -> "Topics":
        topics = cls(*(f"{settings.group}.{purpose}" for purpose in cls._fields))
        for feed in settings.feeds.keys() & {*topics, f"{settings.group}.checkpoints"}:
            raise InputError(f'kafka.topic = "{feed}" is one of the service\'s own topics. Name the feed')
        return topics


class LogHeader(msgspec.Struct, frozen=True):
    """The log's first record. It fixes each trial's partition, so that adding partitions cannot split a history."""

    format: int
    partitions: int
    begun: int  # tells this log from an earlier one of the same name

    def partition_of(self, trial: str) -> int:
        return zlib.crc32(trial.encode()) % self.partitions


class TopicSpec(NamedTuple):
    partitions: int
    configs: dict[str, str]


def prepare_topics(admin: KafkaAdminClient, settings: KafkaSettings, known: LogHeader | None = None) -> LogHeader:
    """Creates what is missing, and refuses a log that could lose events, or has. `known` is one read earlier."""
    topics = Topics.of(settings)
    header = read_header(admin, settings)
    if known and header != known:
        raise history_lost(topics.log)
    wanted = {
        topics.log: TopicSpec(settings.partitions, _FOR_EVER | _ROOMY),
        topics.decisions: TopicSpec(1, _FOR_EVER),
        topics.refused: TopicSpec(1, {"cleanup.policy": "delete", "retention.ms": str(30 * DAY)}),
        topics.status: TopicSpec(1, LATEST_ONLY | _ROOMY),
    }
    create_missing(admin, settings, wanted, settings.topic_options)
    for topic, contents in {topics.log: "events", topics.decisions: "decisions"}.items():
        configs = _configs_of(admin, topic)
        _require(topic, configs, _FOR_EVER, contents)
        if not known:
            _warn_of_few_copies(admin, topic, configs)
    if _expires(configs := _configs_of(admin, topics.status)):
        _require(topics.status, configs, _COMPACTED, "the trials' settings, and which decisions were delivered")
    if header := header or read_header(admin, settings):
        return header
    proposal = LogHeader(FORMAT, len(partitions_of(admin, topics.log)), wall_clock())
    with producer_client(settings) as producer:
        write(producer, [ProducerRecord(topics.log, msgspec.json.encode(proposal), _HEADER_KEY, partition=0)])
    return read_header(admin, settings) or proposal


def require_whole_feed(admin: KafkaAdminClient, topic: str) -> None:
    """Compaction keeps only the last record of each key, and leaves no sign of the others."""
    if "compact" in (configs := _configs_of(admin, topic))["cleanup.policy"]:
        _require(topic, configs, {"cleanup.policy": "delete"}, "all but the last event with each key")


def history_lost(log: str, partition: int | None = None) -> InputError:
    place = log if partition is None else f"{log}, partition {partition}"
    return InputError(
        f"records have been deleted or lost from {place}, so its trials cannot be rebuilt, and a new decision could "
        "contradict a published one. Restore the topic, or start again under another kafka.group and send the events "
        "again"
    )


def read_header(admin: KafkaAdminClient, settings: KafkaSettings) -> LogHeader | None:
    """None where no worker has begun the log."""
    topics = Topics.of(settings)
    log, head = topics.log, TopicPartition(topics.log, 0)
    # Asked first: a worker that is starting beside this one writes the header before it writes to these.
    used = any(
        written_ends(admin, partitions_of(admin, topics.decisions) + partitions_of(admin, topics.status)).values()
    )
    partitions = partitions_of(admin, log)
    if cut := [partition.partition for partition, first in first_offsets(admin, partitions).items() if first]:
        raise history_lost(log, min(cut))
    if not partitions or not written_ends(admin, [head])[head]:
        if used:
            raise history_lost(log)
        return None
    first_records = list(read_from_start(settings, {head: 1}))
    if [record.key for record in first_records] != [_HEADER_KEY]:
        raise InputError(f"the topic {log} holds something other than this service's log. Choose another kafka.group")
    require_format(first_records[0].value, log)
    header = msgspec.json.decode(first_records[0].value, type=LogHeader)
    if len(partitions) < header.partitions:
        raise history_lost(log, len(partitions))
    return header


class _Versioned(msgspec.Struct):
    format: int


def require_format(value: bytes, topic: str, newest: int = FORMAT) -> None:
    found = msgspec.json.decode(value, type=_Versioned).format
    if found > newest:
        raise InputError(f"{topic} has format {found}, from a newer stream-monitor. This one reads up to {newest}")


def create_missing(
    admin: KafkaAdminClient,
    settings: KafkaSettings,
    wanted: Mapping[str, TopicSpec],
    options: Mapping[str, str] | None = None,
) -> None:
    """`options` are the user's own, so they are never left out."""
    missing = {name: each for name, each in wanted.items() if not partitions_of(admin, name)}
    if not missing:
        return
    replicas = settings.replication_factor or min(_REPLICAS, len(admin.describe_cluster()["brokers"]))
    in_sync = {"min.insync.replicas": str(_in_sync(replicas))}

    def request(without: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "num_partitions": each.partitions,
                "replication_factor": replicas,
                "configs": {key: value for key, value in (each.configs | in_sync).items() if key not in without}
                | dict(options or {}),
            }
            for name, each in missing.items()
        }

    if refusal := _create(admin, request()):
        if _create(admin, request(without=_TUNING)):
            commands = "".join(f"\n  {_creation(settings, name, each)}" for name, each in request().items())
            raise InputError(f"Kafka would not create {refusal}. Have these run:{commands}")
        logger.warning("Kafka would not create %s, so %s were left to the broker", refusal, ", ".join(_TUNING))
    _await_leaders(admin, list(missing), settings.request_timeout)


def _in_sync(replicas: int) -> int:
    """How many must have a record before it counts as written. With fewer than three, two would stop all writing."""
    return 2 if replicas >= _REPLICAS else 1


def _create(admin: KafkaAdminClient, request: dict[str, dict[str, Any]]) -> str | None:
    """The first topic that was refused, and why."""
    for answer in admin.create_topics(request, raise_errors=False)["topics"]:
        error = errors.for_code(answer["error_code"])
        if error.retriable:
            raise error(answer["name"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            return f"{answer['name']} ({answer.get('error_message') or error.__name__})"
    return None


def _await_leaders(admin: KafkaAdminClient, names: list[str], timeout: int) -> None:
    admin.wait_for_topics(names, timeout_ms=timeout)
    deadline = time.monotonic() + timeout / SECOND
    while True:  # a broker lists a new topic a moment before it serves it
        try:
            written_ends(admin, [partition for name in names for partition in partitions_of(admin, name)])
            return
        except errors.RetriableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _creation(settings: KafkaSettings, name: str, request: dict[str, Any]) -> str:
    words = [f"kafka-topics.sh --bootstrap-server {settings.bootstrap_servers[0]} --create --topic {name}"]
    words += [f"--partitions {request['num_partitions']} --replication-factor {request['replication_factor']}"]
    return " ".join(words + [f"--config {key}={value}" for key, value in request["configs"].items()])


def _configs_of(admin: KafkaAdminClient, topic: str) -> dict[str, str]:
    found = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")["topic"].get(topic)
    if not found:
        raise errors.KafkaError(f"it gave no settings for {topic}, which takes the permission DescribeConfigs")
    return {key: config["value"] for key, config in found.items()}


def _expires(configs: dict[str, str]) -> bool:
    limits = configs.get("retention.ms"), configs.get("retention.bytes")
    return "delete" in configs["cleanup.policy"] and limits != ("-1", "-1")


def _require(topic: str, configs: dict[str, str], wanted: dict[str, str], contents: str) -> None:
    if wrong := [key for key, value in wanted.items() if configs.get(key) != value]:
        raise InputError(
            f"{topic} has {wrong[0]} = {configs.get(wrong[0])}, so Kafka would delete {contents}. Have this run:\n"
            f"  kafka-configs.sh --bootstrap-server SERVER --alter --topic {topic} "
            f"--add-config {','.join(f'{key}={wanted[key]}' for key in wrong)}"
        )


def _warn_of_few_copies(admin: KafkaAdminClient, topic: str, configs: dict[str, str]) -> None:
    (description,) = admin.describe_topics([topic])
    replicas = min((len(partition["replica_nodes"]) for partition in description["partitions"]), default=0)
    in_sync = int(configs.get("min.insync.replicas", _in_sync(replicas)))
    if replicas < _REPLICAS or in_sync < _in_sync(_REPLICAS):
        logger.warning(
            f"{topic} has a replication factor of {replicas} and min.insync.replicas = {in_sync}, so the loss of one "
            f"broker can lose records. For a real contract, give it {_REPLICAS} and {_in_sync(_REPLICAS)}"
        )
