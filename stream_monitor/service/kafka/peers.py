"""The group's other workers: whether they have this one's plan, and which of them listens to MQTT.

Each worker says what the others must know in its client id. Kafka lists the ids of a group's members, and starts a
rebalance whenever one comes or goes. So the list that a worker reads after a rebalance is good until the next.
"""

import hashlib
import re
import uuid
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import MINUTE, NEVER

_ABSENCE = 5 * MINUTE  # how long a worker with a newer plan is waited for, once it has left the group
_TAG = re.compile(r"\.(\w+)\.started-(\d+)\.plan-(\w+)\.mqtt-(\w+)$")

PLANS_DIFFER = Caution(
    "plans-differ",
    "The Kafka workers have different plans, so the feed is not being read and decisions wait. No event is lost while "
    "Kafka keeps it. Restart the remaining workers with the same plan.",
)


class Peer(NamedTuple):
    started: int
    plan: str  # a digest of all that says how events are read and which trials take them
    mqtt: str  # a digest of the name of its session
    name: str = "worker"  # tells apart two that start at the same instant

    @classmethod
    def of(cls, plan: Plan, settings: KafkaSettings, started: int) -> "Peer":
        trials = {name: _as_written(each) for name, each in plan.trials.items()}
        terms = trials, plan.defaults and _as_written(plan.defaults), plan.input, plan.alertmanager, settings.topic
        digest = _digest((*terms, sorted(plan.parties)) if plan.parties else terms)
        return cls(started, digest, _digest(plan.mqtt and plan.mqtt.client_id), uuid.uuid4().hex[:12])

    @property
    def tag(self) -> str:
        """The end of its client id."""
        return f".{self.name}.started-{self.started}.plan-{self.plan}.mqtt-{self.mqtt}"


class Peers:
    """The worker's thread tells it what the group is. Any thread may ask."""

    def __init__(self, own: Peer) -> None:
        self.own = own
        self._members = [own]
        self._newest, self._newest_left = own, NEVER  # the last to start, of all that this worker has met

    def meet(self, client_ids: Iterable[str], now: int) -> None:
        """Workers of a release that had no tags are left out."""
        tags = filter(None, map(_TAG.search, client_ids))
        members = [self.own, *(Peer(int(tag[2]), tag[3], tag[4], tag[1]) for tag in tags)]
        self._newest = max(self._newest, *members)
        self._newest_left = NEVER if self._newest in members else min(self._newest_left, now)
        self._members = members

    def share_one_plan(self, now: int) -> bool:
        """Until they do, one worker could refuse for good what another would take.

        A worker that drops out in the middle of a rolling restart must not leave the feed to the old plan.
        """
        awaited = [self._newest] if now - self._newest_left < _ABSENCE else []
        return all(peer.plan == self.own.plan for peer in self._members + awaited)

    def holds_mqtt(self) -> bool:
        """A broker lets one client use a session. The oldest worker has it, so that a newcomer does not move it."""
        return self.own == min(peer for peer in self._members if peer.mqtt == self.own.mqtt)


def _as_written(settings: TrialSettings) -> TrialSettings:
    """Another version or machine may design a test's boundaries a little differently."""
    return replace(settings, criteria=tuple(each.as_written for each in settings.criteria))


def _digest(terms: object) -> str:
    return hashlib.sha256(msgspec.json.encode(terms, order="sorted")).hexdigest()[:12]
