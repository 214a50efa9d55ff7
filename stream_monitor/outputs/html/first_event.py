"""What a newcomer can paste into a shell, to see that events get through."""

import json
import shlex
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import MINUTE


class Rehearsal(NamedTuple):
    """A test that the service has read, and has not stored."""

    received: datetime
    events: Sequence[FlatRecord]


class Welcome(NamedTuple):
    address: str  # of the service, as it sees itself
    route: str
    options: str  # for curl
    kafka: KafkaSettings | None
    rehearsal: Rehearsal | None

    @property
    def is_test(self) -> bool:
        return self.route != "events"


def welcome(plan: Plan, trial: str | None, address: str, now: int, rehearsal: Rehearsal | None) -> Welcome:
    """A stored event begins a trial and vouches for all the time before it. So any real plan gets only a test."""
    trial = trial or next(iter(plan.trials), "my-trial")
    settings = plan.settings_of(trial)
    event = FlatRecord(trial, _some_unit(settings or TrialSettings()), now - now % MINUTE, "failure").exported()
    if plan.input.is_empty:
        del event["stream_monitor"]  # it only serves to get past a mapping
    route = "events" if not plan.trials and settings == DEFAULT_SETTINGS else "events/test"
    options = f"-H 'Content-Type: application/json' -d {shlex.quote(json.dumps(event))}"
    return Welcome(address, route, options, plan.kafka, rehearsal)


def _some_unit(settings: TrialSettings) -> str:
    listed = settings.units if isinstance(settings.units, tuple) else ()
    weighed = [name for name, _ in settings.capacity] if isinstance(settings.capacity, tuple) else ()
    return next(iter([*listed, *settings.parts, *weighed]), "unit-1")
