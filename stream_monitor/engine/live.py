"""All of a plan's trials over a live log. The SQLite and Kafka drivers both work through this.

A driver writes entries to its log, and then `apply`s them in the log's order. It takes the `cases` that need judging,
has them judged, and asks what is `due` of each finding. It writes that, applies its entries, and tells `record` of its
decisions. On a restart it does the same with all that it wrote, before it asks for more.

A trial is idle while only the service's own heartbeats come for it. Where there are many, they take turns to be
judged, unless a unit is down or a period ends. That delays a decision, but does not change it or its date.

Two clocks come in as arguments, both in milliseconds: `now` never jumps, and `wall` is Unix time.
"""

import zlib
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from operator import attrgetter

from stream_monitor.engine import checkpoints
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.cases import Case, Finding
from stream_monitor.engine.checkpoints import Piece, Rest
from stream_monitor.engine.live_trial import LiveTrial
from stream_monitor.engine.publishing import Due
from stream_monitor.engine.wall_clock import Listening, is_own_heartbeat
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.ledger.log.heartbeats import Spill
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import EVERY_TRIAL, MARKS, GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.records import Record, flat, typed
from stream_monitor.model.results import Caution, Decision
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, SECOND, from_datetime

_LOOKS_AGAIN = SECOND // 10  # at a trial that waits to publish, or whose statistics trail
_TICKS_A_SECOND = 150  # with more trials, heartbeats come less often than `lateness` asks
_LONGEST_WAIT_FOR_TICKS = 3 * SECOND  # each trial adds a millisecond between two passes over them all
_FEW = 50  # idle trials, which are judged at every heartbeat
_IDLE_TRIALS_A_SECOND = 8
_CRITERION_COSTS = 4  # so many trials that have none


class LiveMonitor:
    def __init__(
        self,
        plan: Plan,
        listed: Iterable[str] | None = None,
        listening_since: int = -NEVER,
        scratch: Spill | None = None,
    ) -> None:
        """`listed` are the plan's trials that this monitor holds before any event; by default, all."""
        self.plan, self._scratch = plan, scratch
        self.trials: dict[str, LiveTrial] = {}
        self.feed_gaps: dict[str, GapMark] = {}  # by id. They are also for the trials that have yet to begin
        self._listening = Listening(listening_since, has_queue=bool(plan.kafka or plan.mqtt))
        self._changed: dict[str, None] = {}  # the trials with news, the longest waiting first
        self._waiting: dict[str, int] = {}  # when to look again at each of the others that has more to publish
        self._idle = _IdleTurns()
        self._asked_for_ticks, self._checkpoint_cost = -NEVER, 0
        for name in plan.trials if listed is None else listed:
            self.touch(name)

    # What to write

    def settings_of(self, name: str) -> TrialSettings | None:
        return self.trials[name].settings if name in self.trials else self.plan.settings_of(name)

    def is_new(self, name: str) -> bool:
        """Whether no event has come for the trial yet."""
        return name not in self.trials or self.trials[name].record.last_received is None

    def entry(
        self, name: str, records: Iterable[Record], wall: int, warnings: Sequence[Caution] = (), source: str = ""
    ) -> Entry:
        """The entry for these records, with the plan's settings unless the trial is known to have its own."""
        live, events = self.trials.get(name), Events.of(records)
        if live and (absence := live.wall_clock.absence(self._listening, wall)):
            events = Events.joined([events, Events.of([absence])])
        settings = None if live and live.record.amendments else self.plan.settings_of(name)
        return entry_of(name, wall, events, settings, warnings, source)

    def amendments(self, wall: int) -> list[Entry]:
        """The entries that record the plan's new amendments, or propose them. Ask once the log has been restored.

        Raises InputError for a listed trial that has yet to begin, and whose months are ambiguous.
        """
        for name in self.plan.ambiguous.keys() & self.trials.keys():
            if not self.trials[name].record.amendments:
                raise InputError(self.plan.ambiguous[name])
        return [entry for live in self.trials.values() if (entry := live.amendment(wall))]

    def ticks(self, wall: int) -> list[Entry]:
        """The heartbeats that `clock = "wall"` needs, and gaps for silence. Ask only while the feed is caught up."""
        if abs(wall - self._asked_for_ticks) < min(len(self.trials) - _FEW, _LONGEST_WAIT_FOR_TICKS):
            return []
        self._asked_for_ticks = wall
        has_mqtt = self.plan.mqtt is not None  # a broker may stop serving a subscription, and say nothing
        listening = replace(self._listening, interval=max(SECOND, len(self.trials) * SECOND // _TICKS_A_SECOND))
        entries = [
            self.entry(name, records, wall)
            for name, live in self.trials.items()
            if (records := live.wall_clock.passing_time(listening, wall, watches_silence=has_mqtt))
        ]
        if entries:
            self._idle.share_among(each.settings for each in self.trials.values())
        return entries

    # What was written

    def apply(self, entry: Entry, now: int) -> Admission:
        if entry.trial == EVERY_TRIAL:
            self._take_feed_gaps(entry.events, now)
            return Admission(marks=len(entry.events))
        live = self.trials[entry.trial] if self._can_wait(entry) else self.touch(entry.trial)
        admission = live.apply(entry, now)
        self._tidy(live)
        return admission

    def record(self, decisions: Iterable[Decision]) -> None:
        """Notes decisions as published, in the order that they were."""
        for decision in decisions:
            self.touch(decision.trial).publisher.published.record(decision)

    def readings(self, file: str, trials: Iterable[str]) -> list[list[int]]:
        """What earlier sends of a file gave these trials. See `SentRows.readings`."""
        known = (self.trials[name] for name in trials if name in self.trials)
        return [pair for live in known for pair in live.record.sends.rows().readings(file).tolist()]

    def sends(self) -> list[EarlierSend]:
        return [each for name, live in self.trials.items() for each in live.record.sends.rows().earlier(name)]

    # Judging

    @property
    def news(self) -> Collection[str]:
        """The trials that have changed since their last case."""
        return self._changed.keys()

    def unsettled(self) -> list[str]:
        """The trials whose results may have changed, or that wait to publish."""
        return [*self._changed, *self._waiting]

    def cases(self, now: int, most: int, besides: Container[str] = ()) -> list[Case]:
        """Those that need judging. Trials with news and trials that wait take turns, so that neither starve."""
        changed = islice((name for name in self._changed if name not in besides), most)
        waiting = islice((name for name, due in self._waiting.items() if due <= now and name not in besides), most)
        return [self.case(name, now) for name in [*changed, *waiting]]

    def case(self, name: str, now: int) -> Case:
        self._changed.pop(name, None)
        self._waiting.pop(name, None)
        return self.trials[name].case(now)

    def due(self, finding: Finding, wall: int) -> Due:
        name = finding.trial
        due = self.trials[name].due(finding, wall)
        self._idle.calm_until[name] = _calm_until(finding.computed)
        if finding.trails or not due.is_all:
            self.look_again(finding)
        return due

    def look_again(self, finding: Finding) -> None:
        if finding.trial not in self._changed:
            self._waiting[finding.trial] = finding.case.now + _LOOKS_AGAIN

    def touch(self, name: str) -> LiveTrial:
        """The trial, begun if need be, and noted as having news."""
        self._changed[name] = None
        self._waiting.pop(name, None)
        self._idle.turns.pop(name, None)
        if name not in self.trials:
            self.trials[name] = LiveTrial(name, self.plan)
            _take_gaps(self.trials[name], list(self.feed_gaps.values()), now=0)
        return self.trials[name]

    def wake(self, name: str) -> bool:
        """Gives an idle trial its turn now. False if it was not waiting for one."""
        return name in self._idle.turns and bool(self.touch(name))

    # Checkpoints

    def is_worth_a_checkpoint(self, spare_work: int) -> bool:
        """Heartbeats and duplicates make the log far longer than what it holds."""
        if spare_work >= self._checkpoint_cost:  # it only grows, and adding it up takes a pass over every trial
            costs = (checkpoints.work_of(each.record.log) for each in self.trials.values())
            self._checkpoint_cost = max(sum(costs), checkpoints.LEAST_WORTH_IT)
        return spare_work >= self._checkpoint_cost

    def checkpoint(self) -> Iterator[Piece]:
        for live in self.trials.values():
            if live.record.amendments or live.record.log.marks:
                yield from live.checkpoint()
        if self.feed_gaps:  # they come last, since each trial has them with its own start
            yield Rest(trial=EVERY_TRIAL, marks=list(map(flat, self.feed_gaps.values())))

    def restore(self, pieces: Iterable[Piece], now: int) -> None:
        for name, own in groupby(pieces, attrgetter("trial")):
            if name == EVERY_TRIAL:
                self._take_feed_gaps((typed(row) for rest in own if isinstance(rest, Rest) for row in rest.marks), now)
            else:
                live = self.touch(name)
                live.restore(self._tidied_after_each(own, live), now)

    def _tidied_after_each(self, pieces: Iterable[Piece], live: LiveTrial) -> Iterator[Piece]:
        for piece in pieces:
            yield piece
            self._tidy(live)

    def _take_feed_gaps(self, records: Iterable[Record], now: int) -> None:
        gaps = [each for each in records if isinstance(each, GapMark)]
        self.feed_gaps = {gap.id: gap for gap in gaps} | self.feed_gaps
        for name in self.trials:
            _take_gaps(self.touch(name), gaps, now)

    def _can_wait(self, entry: Entry) -> bool:
        name = entry.trial
        if name not in self.trials or name in self._changed or name in self._waiting or entry.settings:
            return False
        return len(entry.events) == 1 and is_own_heartbeat(entry) and self._idle.can_wait(name, entry.received)

    def _tidy(self, live: LiveTrial) -> None:
        if self._scratch:
            live.record.log.spill_heartbeats(self._scratch)


class _IdleTurns:
    """When each idle trial is next judged. All times are Unix times."""

    def __init__(self) -> None:
        self.turns: dict[str, int] = {}
        self.calm_until: dict[str, int] = {}  # before this instant, time alone is unlikely to decide anything
        self._round = 0  # how long they all take

    def share_among(self, trials: Iterable[TrialSettings]) -> None:
        costs = [1 + _CRITERION_COSTS * len(each.criteria) for each in trials if each.clock == "wall"]
        self._round = sum(costs) * SECOND // _IDLE_TRIALS_A_SECOND if len(costs) > _FEW else 0

    def can_wait(self, name: str, wall: int) -> bool:
        if not self._round:
            return False
        turn = self.turns.setdefault(name, wall + (zlib.crc32(name.encode()) - wall) % self._round)
        return wall < min(turn, self.calm_until.get(name, -NEVER))


def entry_of(
    name: str, wall: int, events: Events, settings: TrialSettings | None, warnings: Sequence[Caution], source: str
) -> Entry:
    """A trial that is only held has not begun, so its plan may still change."""
    is_begun = settings is not None and not events.of_kind(*MARKS).all()
    return Entry(name, wall, events, settings if is_begun else None, list(warnings), source=source)


def _take_gaps(live: LiveTrial, gaps: Sequence[GapMark], now: int) -> None:
    if gaps:
        live.apply(Entry(live.record.name, gaps[-1].time, Events.of(map(live.gap_in_feed, gaps))), now)


def _calm_until(assessment: Assessment) -> int:
    result, end = assessment.result, assessment.settings.end
    if result.units_down:
        return -NEVER
    period_ends = (from_datetime(it.end) for each in result.criteria for it in each.periods[-1:] if it.end)
    return min([NEVER if end is None else end, *period_ends])
