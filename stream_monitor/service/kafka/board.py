"""`<group>.status`, where owners post their trials' results, and from which any worker answers for all of them."""

from collections import deque
from contextlib import suppress

import msgspec
from msgspec import Struct

from stream_monitor.model import limits
from stream_monitor.model.events import Refusal
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import EventCounts, TrialResult
from stream_monitor.service.kafka.refused import Refused
from stream_monitor.service.kafka.topics import FORMAT, Topics, require_format
from stream_monitor.service.kafka.unpacking import Record
from stream_monitor.service.kafka.writing import Outgoing


class Notice(Struct, omit_defaults=True):
    """Its key is a kind and a subject, such as `result/pumps`. Compaction keeps the last under each key."""

    format: int
    result: TrialResult | None = None
    settings: TrialSettings | None = None
    counts: EventCounts | None = None  # of one partition of the log


def notice(topics: Topics, kind: str, subject: object, content: object = None) -> Outgoing:
    fields = {"format": FORMAT} if content is None else {"format": FORMAT, kind: content}
    return Outgoing(topics.status, msgspec.json.encode(fields), f"{kind}/{subject}".encode())


class Board:
    """The worker's thread writes here. Other threads copy a collection before they go through it."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self.caught_up = False
        self.results: dict[str, TrialResult] = {}
        self.settings: dict[str, TrialSettings] = {}
        self.counts: dict[str, EventCounts] = {}
        self.delivered: dict[str, set[str]] = {}
        self.refusals: deque[Refusal] = deque(maxlen=limits.REFUSALS_SHOWN)

    def take(self, record: Record) -> None:
        with suppress(msgspec.DecodeError, UnicodeDecodeError):  # nothing is decided from these topics
            if record.topic == self._topics.refused:
                self.refusals.appendleft(msgspec.json.decode(record.value, type=Refused).shown().abridged())
            else:
                self._post(record.key.decode(), record.value)

    def total_counts(self) -> EventCounts:
        parts = list(self.counts.values())
        return EventCounts(*(sum(getattr(part, name) for part in parts) for name in EventCounts.__struct_fields__))

    def _post(self, key: str, value: bytes) -> None:
        require_format(value, self._topics.status)
        posted, (kind, _, subject) = msgspec.json.decode(value, type=Notice), key.partition("/")
        if posted.result is not None:
            self.results[subject] = posted.result
        elif posted.settings is not None:
            self.settings[subject] = posted.settings
        elif posted.counts is not None:
            self.counts[subject] = posted.counts
        elif kind == "delivered":
            target, _, decision = subject.rpartition("/")
            self.delivered.setdefault(target, set()).add(decision)
