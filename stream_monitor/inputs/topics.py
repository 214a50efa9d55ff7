"""MQTT topics, in which a level may name the unit or the trial."""

from dataclasses import replace

from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.values.names import read_name
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.plan import InputMapping

_PLACEHOLDERS = ("{unit}", "{trial}")


def topic_filter(pattern: str) -> str:
    return "/".join("+" if level in _PLACEHOLDERS else level for level in pattern.split("/"))


def without_sharing(subscription: str) -> str:
    """The prefix of a shared subscription is no part of the topics that it brings. `$queue` is EMQX's."""
    if subscription.startswith("$share/"):
        return subscription.split("/", 2)[-1]
    return subscription.removeprefix("$queue/")


def read_publication(topic: str, payload: bytes, pattern: str, mapping: InputMapping) -> Batch:
    """The topic gives the unit and the trial of an event that names none itself."""
    batch = read_message(payload, mapping, f"MQTT {topic[: limits.NAME_LENGTH]}")
    levels = without_sharing(pattern).split("/")
    try:
        named = {
            level: read_name(name)
            for level, name in zip(levels, topic.split("/"), strict=False)
            if level in _PLACEHOLDERS
        }
    except ValueError as error:
        reason = f"a name in the topic {error}"
        refused = [batch.refusal(place, reason) for place in range(len(batch.events))]
        return Batch.of(batch.source, refusals=batch.refusals + refused)
    units = batch.events.unit.map(lambda unit: unit or named.get("{unit}"))
    trials = batch.events.trial.map(lambda trial: trial or named.get("{trial}"))
    return replace(batch, events=replace(batch.events, unit=units, trial=trials))
