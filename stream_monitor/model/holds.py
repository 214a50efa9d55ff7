"""The records that hold a trial's decisions, and those that let them go. Each is an event that moves no clock.

| kind                 | `span`                 | `category`      | `ref`                       |
|----------------------|------------------------|-----------------|-----------------------------|
| gap                  | the time nobody saw    | its cause       |                             |
| fill, exclude, vouch | the time it speaks for |                 | the gap                     |
| hold, release        |                        |                 |                             |
| replace              |                        | the file's name | the sends that it withdraws |

A record's `time` is when it was made, and its `reason` says why, in words.
"""

import hashlib
from typing import Literal

from stream_monitor.model import limits
from stream_monitor.model.events import Event, Span
from stream_monitor.model.times import MINUTE

EVERY_TRIAL = ""  # in place of a trial's name, on a gap in a feed that they all share
ALERT_EXPIRY = 5 * MINUTE  # Prometheus repeats an alert each minute, and makes it last for four

Cause = Literal[
    "operator",
    "stray-date",
    "not-started",
    "not-running",
    "nothing-heard",
    "silence",
    "kafka-records-lost",
    "mqtt-session-lost",
    "monitoring-stopped",
    "monitoring-restarted",
    "sent-twice",
    "units-missing",
]


def gap_id(cause: Cause, *facts: object) -> str:
    """The same facts give the same id, so a gap that is found twice is recorded once."""
    return f"{cause}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:8]}"


def gap_record(cause: Cause, span: Span, reason: str, now: int, *facts: object, trial: str = EVERY_TRIAL) -> Event:
    """`facts` tell it from other gaps of this cause. By default, its start does."""
    name = gap_id(cause, *(facts or [span.start]))
    return Event(trial, None, now, "gap", name, category=cause, reason=reason[: limits.REASON_LENGTH], span=span)
