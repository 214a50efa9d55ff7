"""All of a plan's trials over a live log. The SQLite and Kafka drivers both work through this.

A driver writes entries to its log, then `apply`s them in the log's order. It asks the `unsettled` trials what is `due`,
writes that, applies its entries, and tells `record` of its decisions. On a restart it does the same with all that it
wrote, before it asks for more.

A trial is idle while only the service's own heartbeats come for it. Where there are many, they take turns to be
judged, unless a unit is down or a period ends. That delays a decision, but does not change it or its date.

Two clocks come in as arguments, both in milliseconds: `now` never jumps, and `wall` is Unix time.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from stream_monitor.engine import checkpoints
from stream_monitor.engine.checkpoints import Piece, Rest
from stream_monitor.engine.live_trial import Due, LiveTrial
from stream_monitor.engine.wall_clock import Listening
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.ledger.log.heartbeats import Shelf
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import MARKS, Event
from stream_monitor.model.holds import EVERY_TRIAL
from stream_monitor.model.plan import Plan, TrialSettings
from stream_monitor.model.results import Caution, Decision
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.times import NEVER, SECOND

_TICKS_A_SECOND = 150  # with more trials, heartbeats come less often than `lateness` asks
_LONGEST_WAIT_FOR_TICKS = 3 * SECOND  # each trial adds a millisecond between two passes over them all
_FEW = 50  # idle trials, which are judged at every heartbeat
_IDLE_TRIALS_A_SECOND = 8
_CRITERION_COSTS = 4  # so many trials that have none


class LiveMonitor:
    def __init__(
        self, plan: Plan, listed: Iterable[str] | None = None, listening_since: int = -NEVER, shelf: Shelf | None = None
    ) -> None:
        """`listed` are the plan's trials that this monitor holds before any event; by default, all."""
        self.plan, self._shelf = plan, shelf
        self.feed_gaps: dict[str | None, Event] = {}  # by id. They are also for the trials that have yet to begin
        self._listening = Listening(listening_since, has_queue=bool(plan.kafka or plan.mqtt))
        self.trials: dict[str, LiveTrial] = {}
        self._unsettled: dict[str, None] = {}  # a set that keeps its order
        self._idle: dict[str, int] = {}  # when each one's turn comes
        self._round = 0  # how long they all take
        self._asked_for_ticks, self._checkpoint_cost = -NEVER, 0
        for name in plan.trials if listed is None else listed:
            self.touch(name)

    def settings_of(self, name: str) -> TrialSettings | None:
        return self.trials[name].settings if name in self.trials else self.plan.settings_of(name)

    def entry(self, name: str, events: list[Event], wall: int, warnings: Sequence[Caution] = ()) -> Entry:
        """The entry for these events, with the plan's settings unless the trial is known to have its own."""
        live = self.trials.get(name)
        events = events + live.wall_clock.absence(live.settings, self._listening, wall) if live else events
        settings = None if live and live.amendments else self.plan.settings_of(name)
        return entry_of(name, wall, events, settings, warnings)

    def amendments(self, wall: int) -> list[Entry]:
        """The entries that record the plan's new amendments. Ask once the log has been restored."""
        return [
            Entry(name, wall, settings=live.planned)
            for name, live in self.trials.items()
            if live.amendments and live.planned and live.takes(live.planned)
        ]

    def ticks(self, wall: int) -> list[Entry]:
        """The heartbeats that `clock = "wall"` needs, and gaps for silence. Ask only while the feed is caught up."""
        if abs(wall - self._asked_for_ticks) < min(len(self.trials) - _FEW, _LONGEST_WAIT_FOR_TICKS):
            return []
        self._asked_for_ticks = wall
        has_mqtt = self.plan.mqtt is not None  # a broker may stop serving a subscription, and say nothing
        listening = replace(self._listening, interval=max(SECOND, len(self.trials) * SECOND // _TICKS_A_SECOND))
        entries = [
            self.entry(name, events, wall)
            for name, live in self.trials.items()
            if (events := live.passing_time(listening, wall, watches_silence=has_mqtt))
        ]
        if entries:
            ticking = (each.settings for each in self.trials.values() if each.settings.clock == "wall")
            costs = [1 + _CRITERION_COSTS * len(each.criteria) for each in ticking]
            self._round = sum(costs) * SECOND // _IDLE_TRIALS_A_SECOND if len(costs) > _FEW else 0
        return entries

    def apply(self, entry: Entry, now: int) -> Admission:
        if entry.trial != EVERY_TRIAL:
            live = self.trials[entry.trial] if self._can_wait(entry) else self.touch(entry.trial)
            admission = live.apply(entry, now)
            self._tidy(live)
            return admission
        self.feed_gaps = {gap.id: gap for gap in entry.events} | self.feed_gaps
        for name in self.trials:
            _take_gaps(self.touch(name), entry.events, now)
        return Admission(marks=len(entry.events))

    def checkpoint(self) -> Iterator[Piece]:
        for live in self.trials.values():
            if live.amendments or live.trial.log.marks:
                yield from live.checkpoint()
        if gaps := list(self.feed_gaps.values()):  # last, since each trial has them with its own start
            yield Rest(Entry(EVERY_TRIAL, 0, gaps))

    def restore(self, pieces: Iterable[Piece], now: int) -> None:
        for piece in pieces:
            if isinstance(piece, Rest) and piece.trial == EVERY_TRIAL:
                self.apply(piece.entry, now)
            else:
                (live := self.touch(piece.trial)).restore(piece, now)
                self._tidy(live)

    def is_worth_a_checkpoint(self, spare_work: int) -> bool:
        """Heartbeats and duplicates make the log far longer than what it holds."""
        if spare_work >= self._checkpoint_cost:  # it only grows, and adding it up takes a pass over every trial
            costs = (checkpoints.work_of(each.trial.log) for each in self.trials.values())
            self._checkpoint_cost = max(sum(costs), checkpoints.LEAST_WORTH_IT)
        return spare_work >= self._checkpoint_cost

    def readings(self, file: str, trials: Iterable[str]) -> list[list[int]]:
        """What earlier sends of a file gave these trials. See `Sends.readings`."""
        known = (self.trials[name] for name in trials if name in self.trials)
        return [pair for live in known for pair in live.sends.readings(file).tolist()]

    def sends(self) -> list[EarlierSend]:
        return [each for name, live in self.trials.items() for each in live.sends.earlier(name)]

    def is_new(self, name: str) -> bool:
        return name not in self.trials or self.trials[name].is_new

    def record(self, decisions: Iterable[Decision]) -> None:
        """Notes decisions as published, in the order that they were."""
        for decision in decisions:
            self.touch(decision.trial).published.record(decision)

    def unsettled(self) -> list[str]:
        """The trials whose results may have changed, or that wait to publish; the longest waiting first."""
        return list(self._unsettled)

    def due(self, name: str, now: int, wall: int = 0) -> Due:
        """Brings a trial up to date. It stays unsettled for as long as it has something to publish."""
        live = self.trials[name]
        self._unsettled.pop(name, None)
        due = live.due(now, wall)
        if live.waits:
            self._unsettled[name] = None
        return due

    def touch(self, name: str) -> LiveTrial:
        """The trial, begun if need be, and marked as unsettled."""
        self._unsettled[name] = None
        self._idle.pop(name, None)
        if name not in self.trials:
            self.trials[name] = LiveTrial(name, self.plan)
            _take_gaps(self.trials[name], list(self.feed_gaps.values()), now=0)
        return self.trials[name]

    def wake(self, name: str) -> bool:
        """Gives an idle trial its turn now. False if it was not waiting for one."""
        return name in self._idle and bool(self.touch(name))

    def _can_wait(self, entry: Entry) -> bool:
        name, wall, live = entry.trial, entry.received, self.trials.get(entry.trial)
        if live is None or [(each.kind, each.time) for each in entry.events] != [("tick", wall)] or entry.settings:
            return False
        if not self._round or name in self._unsettled:
            return False
        turn = self._idle.setdefault(name, wall + (zlib.crc32(name.encode()) - wall) % self._round)
        return wall < min(turn, live.calm_until)

    def _tidy(self, live: LiveTrial) -> None:
        if self._shelf:
            live.trial.log.shelve_heartbeats(self._shelf)


def entry_of(
    name: str, wall: int, events: list[Event], settings: TrialSettings | None, warnings: Sequence[Caution]
) -> Entry:
    """A trial that is only held has not begun, so its plan may still change."""
    is_begun = settings is not None and any(event.kind not in MARKS for event in events)
    return Entry(name, wall, events, settings if is_begun else None, list(warnings))


def _take_gaps(live: LiveTrial, gaps: Sequence[Event], now: int) -> None:
    if gaps:
        live.apply(Entry(live.trial.name, gaps[-1].time, [live.gap_in_feed(gap) for gap in gaps]), now)
