"""One MQTT message, and all that a service must do about it."""

from dataclasses import dataclass, field, replace

from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.values.cells import storable
from stream_monitor.inputs.values.names import read_name
from stream_monitor.model import limits
from stream_monitor.model.batches import HARMLESS, Batch, Refusal
from stream_monitor.model.marks import GapMark
from stream_monitor.model.plan import InputMapping


@dataclass(frozen=True, slots=True)
class Publication:
    topic: str
    payload: bytes
    received: int
    is_retained: bool = False  # the broker kept it from before the subscription

    @property
    def source(self) -> str:
        return f"MQTT {self.topic[: limits.NAME_LENGTH]}"

    def refused(self, reason: str) -> Batch:
        """As a message whose loss changes no figure, or is a gap already."""
        content = storable(self.payload[: limits.LINE_BYTES].decode(errors="replace"))
        return Batch.of(self.source, refusals=[Refusal(0, reason, self.source, content, gist=HARMLESS)])


@dataclass(slots=True)
class Heard:
    """It is stored in this order, so that no decision slips out between a gap and the events around it."""

    gaps: list[GapMark] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    memos: list[str] = field(default_factory=list)  # what must be known after a restart
    requests: list[tuple[str, bytes]] = field(default_factory=list)  # to publish: a topic, and a payload


def read_publication(message: Publication, pattern: str, mapping: InputMapping) -> Batch:
    """The topic gives the unit and the trial of an event that names none itself."""
    batch = read_message(message.payload, mapping, message.source, message.received)
    levels = dict(zip(pattern.split("/"), message.topic.split("/"), strict=False))
    try:
        unit, trial = (read_name(levels.get(level)) for level in ("{unit}", "{trial}"))
    except ValueError as error:
        refused = [batch.refusal(place, f"a name in the topic {error}") for place in range(len(batch.events))]
        return Batch.of(batch.source, refusals=batch.refusals + refused, source_name=mapping.name)
    units, trials = batch.events.unit.map(lambda own: own or unit), batch.events.trial.map(lambda own: own or trial)
    return replace(batch, events=replace(batch.events, unit=units, trial=trials), source_name=mapping.name)
