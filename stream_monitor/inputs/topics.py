"""The plan's MQTT topics, in which a level may name the unit or the trial, and the source that reads each."""

from collections.abc import Collection
from dataclasses import replace

from paho.mqtt.client import topic_matches_sub

from stream_monitor.inputs.publications import Heard, Publication, read_publication
from stream_monitor.inputs.sparkplug.host import Host
from stream_monitor.model.plan import InputMapping, MqttSettings
from stream_monitor.model.results import some_of


def topic_filter(pattern: str) -> str:
    return "/".join("+" if level in ("{unit}", "{trial}") else level for level in pattern.split("/"))


def without_sharing(subscription: str) -> str:
    """The prefix of a shared subscription is no part of the topics that it brings. `$queue` is EMQX's."""
    if subscription.startswith("$share/"):
        return subscription.split("/", 2)[-1]
    return subscription.removeprefix("$queue/")


class Topics:
    """The first that fits a message reads it. `memos` are those that it has given before."""

    def __init__(self, settings: MqttSettings, mapping: InputMapping, memos: Collection[str] = ()) -> None:
        topics = [*((each.mqtt, each) for each in mapping.sources.values()), (settings.topic, mapping)]
        self.mappings = {topic: own for topic, own in topics if topic}
        self.filters = list(dict.fromkeys(map(topic_filter, self.mappings)))
        self._hosts = {topic: Host(topic, own, memos) for topic, own in self.mappings.items() if own.format}
        self._last_received: dict[str, int] = {}  # by topic

    def read(self, message: Publication) -> Heard:
        pattern = self._pattern_of(message.topic)
        if pattern in self._hosts:
            return self._hosts[pattern].read(message)
        if not message.payload:  # it only clears a retained message
            return Heard()
        if pattern is None:
            reason = (
                f"it came by an earlier subscription, and its topic does not match {some_of(self.mappings)}. Send it "
                "again if it should count. If such messages keep coming, give [mqtt] a new client_id"
            )
            return Heard(batches=[message.refused(reason)])
        mapping = self.mappings[pattern]
        if mapping.is_stamped and message.is_retained:  # it has no time of its own, and may be of any age
            return Heard()
        if mapping.is_stamped:  # two that come within a millisecond must keep their order
            message = replace(message, received=max(message.received, self._last_received.get(message.topic, 0) + 1))
            self._last_received[message.topic] = message.received
        return Heard(batches=[read_publication(message, without_sharing(pattern), mapping)])

    def reconnected(self, since: int, now: int) -> Heard:
        heard = Heard()
        for host in self._hosts.values():
            host.reconnected(since, now, heard)
        return heard

    def is_sparkplug(self, topic: str) -> bool:
        return self._pattern_of(topic) in self._hosts

    def _pattern_of(self, topic: str) -> str | None:
        return next((it for it in self.mappings if topic_matches_sub(without_sharing(topic_filter(it)), topic)), None)
