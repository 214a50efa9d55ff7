"""One simulated trial, as arrays, as a history and as events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import account_outages
from stream_monitor.ledger.log.heartbeats import EventTimes, Heartbeats
from stream_monitor.ledger.reports.pairing import Reports
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.events import Event
from stream_monitor.model.settings import TrialSettings


@dataclass(frozen=True)
class SimulatedTrial:
    """A unit's outages never overlap, and the last may run past `end`."""

    units: int
    start: int
    end: int
    unit: Ints  # each outage's place in `names`
    failed: Ints
    repaired: Ints

    @property
    def names(self) -> tuple[str, ...]:
        """They sort in the order of their numbers."""
        digits = len(str(self.units))
        return tuple(f"u-{number:0{digits}}" for number in range(1, self.units + 1))

    def settings(self, **rules: Any) -> TrialSettings:
        return replace(TrialSettings(start=self.start, end=self.end, units=self.units), **rules)

    def history(self, settings: TrialSettings | None = None, heartbeats: Ints | None = None) -> History:
        """What the ledger makes of its events, with no need to make them. By default, one heartbeat comes at `end`."""
        outages = Reports.without_events(self.unit, self.failed, self.repaired)
        timeline = account_outages(outages, settings or self.settings(), self.units, self.start, self.end)
        beats = np.array([self.end]) if heartbeats is None else heartbeats[heartbeats <= self.end]
        times = distinct(self.failed, self.repaired[self.repaired <= self.end], beats)
        return History(timeline, EventTimes(times, Heartbeats({})))

    def events(self, trial: str | None = None, *, starts: bool = False) -> list[Event]:
        """Failures and repairs in order of time, then a heartbeat at `end`. With `starts`, no plan is needed."""
        names = self.names
        times = np.column_stack([self.failed, self.repaired]).ravel()
        order = np.argsort(times, kind="stable")[: np.count_nonzero(times <= self.end)]
        rows = zip(self.unit[order // 2].tolist(), times[order].tolist(), (order % 2).tolist(), strict=True)
        events = [Event(trial, name, self.start, "start") for name in names] if starts else []
        events += [Event(trial, names[unit], time, "repair" if ends else "failure") for unit, time, ends in rows]
        events.append(Event(trial, None, self.end, "heartbeat"))
        return events
