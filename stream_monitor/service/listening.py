"""Listens to a plan's sources for a moment, for `check`. It takes no message away from a running service."""

import queue
import time
from collections.abc import Iterator
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.publications import Publication
from stream_monitor.inputs.topics import Topics, topic_filter, without_sharing
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping, KafkaSettings, MqttSettings, Plan
from stream_monitor.service.mqtt import new_client

_LAST_RECORDS = 5  # of each partition


class Overheard(NamedTuple):
    topic: str
    content: str  # what came, or a word for what is no text
    batches: list[Batch]


def listen(plan: Plan, source: str | None, seconds: float) -> Iterator[Overheard]:
    """With no `source`, to all that have a topic."""
    names = [plan.input.of_source(source).name] if source else ["", *plan.input.sources]
    topics = Topics(plan.mqtt, plan.input).mappings if plan.mqtt else {}
    filters = [without_sharing(topic_filter(topic)) for topic, own in topics.items() if own.name in names]
    feeds = {topic: name for topic, name in (plan.kafka.feeds if plan.kafka else {}).items() if name in names}
    if not (filters or feeds):
        whose = f"the source {source!r} has" if source else "the plan's sources have"
        raise InputError(f"{whose} no MQTT or Kafka topic to listen to. To try out a request, POST it to /events/test")
    if plan.kafka and feeds:
        yield from _on_kafka(plan.kafka, {topic: plan.input.of_source(name) for topic, name in feeds.items()}, seconds)
    if plan.mqtt and filters:
        yield from _on_mqtt(plan.mqtt, plan.input, filters, seconds)


def _on_mqtt(settings: MqttSettings, mapping: InputMapping, filters: list[str], seconds: float) -> Iterator[Overheard]:
    client, topics = new_client(settings, session=None), Topics(settings, mapping)
    arrivals: queue.SimpleQueue[Publication | str] = queue.SimpleQueue()  # text is a fault

    def on_connect(_: Client, __: object, ___: object, reason: ReasonCode, ____: object) -> None:
        if reason.is_failure:
            arrivals.put(f"{reason}: check STREAM_MONITOR_MQTT_USERNAME and STREAM_MONITOR_MQTT_PASSWORD")
        client.subscribe([(each, 0) for each in filters])

    def on_message(_: Client, __: object, message: MQTTMessage) -> None:
        arrivals.put(Publication(message.topic, bytes(message.payload), wall_clock(), message.retain))

    client.on_connect, client.on_message = on_connect, on_message
    broker, deadline = f"the MQTT broker at {settings.host}:{settings.port_in_use}", time.monotonic() + seconds
    try:
        client.connect(settings.host, settings.port_in_use)
    except OSError as error:
        raise InputError(f"{broker} cannot be reached: {error}") from None
    client.loop_start()
    try:
        while (left := deadline - time.monotonic()) > 0:
            message = arrivals.get(timeout=left)
            if isinstance(message, str):
                raise InputError(f"{broker} answered {message}")
            heard = topics.read(message)
            for request in heard.requests:  # a Sparkplug node's data cannot be read without its birth
                client.publish(*request)
            content = "Sparkplug B" if topics.is_sparkplug(message.topic) else message.payload.decode(errors="replace")
            yield Overheard(message.topic + (" (retained)" if message.is_retained else ""), content, heard.batches)
    except queue.Empty:
        return
    finally:
        client.disconnect()
        client.loop_stop()


def _on_kafka(settings: KafkaSettings, feeds: dict[str, InputMapping], seconds: float) -> Iterator[Overheard]:
    """The newest records serve, so it need not wait for more."""
    from kafka import TopicPartition

    from stream_monitor.service.kafka.clients import consumer_client, plain_errors
    from stream_monitor.service.kafka.feed import read_feed

    with plain_errors(settings), consumer_client(settings, allow_auto_create_topics=False) as consumer:
        if absent := feeds.keys() - consumer.topics():
            raise InputError(f"Kafka has no topic {min(absent)!r}")
        partitions = [TopicPartition(topic, each) for topic in feeds for each in consumer.partitions_for_topic(topic)]
        consumer.assign(partitions)
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        for partition in partitions:
            consumer.seek(partition, max(firsts[partition], ends[partition] - _LAST_RECORDS))
        deadline, has_heard = time.monotonic() + seconds, False
        while time.monotonic() < deadline and not (has_heard and all(consumer.position(it) >= ends[it] for it in ends)):
            for record in (each for records in consumer.poll(timeout_ms=200).values() for each in records):
                has_heard, content = True, record.value.decode(errors="replace")
                yield Overheard(record.topic, content, [read_feed([record], feeds[record.topic])])
