"""The records of `<group>.refused`."""

from collections.abc import Sequence

import msgspec
from msgspec import Struct

from stream_monitor.model.events import Refusal
from stream_monitor.service.kafka.topics import FORMAT
from stream_monitor.service.kafka.writing import Outgoing

_KEPT_BYTES = 2**19  # so that a record of any size can be refused in one that Kafka takes
_TEXT_BYTES = 2**14
_REASONS = 20


class Refused(Struct, kw_only=True):
    format: int
    topic: str  # or, with no partition and offset, the route or the feed that it came by
    partition: int | None
    offset: int | None
    reason: str
    trial: str | None
    size: int
    text: str  # the start of the bytes, for people to read
    content: bytes = msgspec.field(name="bytes")

    def shown(self) -> Refusal:
        source = self.topic if self.partition is None else f"{self.topic}, partition {self.partition}"
        return Refusal(self.offset or 0, self.reason, source, self.text, self.trial)


def refused_record(
    topic: str, refusals: Sequence[Refusal], content: bytes, place: tuple[str, int | None, int | None]
) -> Outgoing:
    """One record, however many of the events in `content` were refused."""
    reasons = list(dict.fromkeys(refusal.reason for refusal in refusals))
    more = f"; and {len(reasons) - _REASONS} more reasons" if len(reasons) > _REASONS else ""
    refused = Refused(
        format=FORMAT,
        topic=place[0],
        partition=place[1],
        offset=place[2],
        reason="; ".join(reasons[:_REASONS])[:_TEXT_BYTES] + more,
        trial=refusals[0].trial,
        size=len(content),
        text=content[:_TEXT_BYTES].decode(errors="replace"),
        content=content[:_KEPT_BYTES],
    )
    return Outgoing(topic, msgspec.json.encode(refused))
