"""Time that passes with no event: when the service may vouch for it, and when it must record a gap instead.

These gaps are recorded as they are found, and never worked out afterwards. So a heartbeat that is already in a log
keeps the meaning that it had.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.coverage.gaps import find_coverage, grace, heard_times
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.ledger.reports.corrections import apply_corrections
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.events import Event, Span
from stream_monitor.model.holds import Cause, gap_record
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.times import DAY, NEVER, SECOND, format_duration

_USUAL_INTERVAL = 15 * SECOND  # between heartbeats
_LEAST_PAUSES = 3  # with fewer, a feed has no habits
_MANY_PAUSES = 20


@dataclass(frozen=True)
class Listening:
    """What the service can say for itself."""

    since: int = -NEVER  # when it began to listen
    has_queue: bool = False  # a broker keeps what comes while the service is away, and its feed reports any loss
    interval: int = SECOND  # the least between two heartbeats of a trial


class _Habit(NamedTuple):
    """Of a trial's feed."""

    heard: int  # its newest event, or -NEVER
    accounted: int  # that, or the end of a later gap. NEVER while one goes on
    longest_pause: int
    limit: int  # a longer silence is a gap


class WallClock:
    """One trial's."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.awake = -NEVER  # when the service last took an event for it, or wrote a heartbeat of its own
        self.has_ticked = False
        self.ticked_last = False  # nothing has come since its last heartbeat
        self.heard = -NEVER  # the newest event from the feed, if one has come since the service started
        self._habit: _Habit | None = None
        self._usual_pause = 0  # the longest, when the habit was last worked out

    def forget_habit(self) -> None:
        self._habit = None

    def absence(self, settings: TrialSettings, listening: Listening, wall: int) -> list[Event]:
        """The gap to record before anything else, where the service has been away."""
        if settings.clock != "wall" or listening.has_queue or not self.has_ticked:
            return []
        if wall - self.awake <= grace(settings) or self.awake > (NEVER if settings.end is None else settings.end):
            return []
        reason = "The service was not running, or could not store events, and no queue kept them."
        return [self._gap("not-running", Span(self.awake, wall), reason, wall)]

    def tick(self, settings: TrialSettings, newest: int, listening: Listening, wall: int) -> list[Event]:
        """The heartbeat that is due, if any. Before the first comes the gap since the trial's history stopped."""
        longest = max(_USUAL_INTERVAL, settings.lateness // 2)  # well within `grace`, to leave time for a restart
        interval = min(max(min(settings.lateness, _USUAL_INTERVAL), listening.interval), longest)
        begun = newest > -NEVER if settings.start is None else wall >= settings.start
        if not begun or _has_ended(settings, newest) or wall < newest + interval:
            return []
        tick = Event(self._name, None, wall, "tick")
        since = newest if settings.start is None else max(newest, settings.start)
        if self.has_ticked or listening.since - since <= grace(settings):
            return [tick]
        reason = "The service was not yet listening for this trial."
        return [tick, self._gap("not-started", Span(since, listening.since), reason, wall)]

    def silence(self, settings: TrialSettings, log: EventLog, newest: int, wall: int) -> Iterator[Event]:
        """The gap to record where the feed has never spoken, or has been silent for longer than it ever was."""
        if settings.silence or _has_ended(settings, newest):  # the plan itself says what silence means
            return
        if wall - self.heard < max(self._usual_pause, _least_silence(settings.lateness)):
            return  # working out the habit takes a pass over the whole log
        habit = self._habit = self._habit or _habit_of(log, settings)
        self._usual_pause = habit.longest_pause
        since = max(habit.accounted, -NEVER if settings.start is None else settings.start)
        if since in (NEVER, -NEVER) or wall - since < habit.limit:
            return
        if self.ticked_last and self.awake - since >= habit.limit:
            since = self.awake  # only an earlier version can have written that heartbeat, and it keeps its meaning
        if habit.heard == -NEVER:
            reason = "No event has ever come for this trial, so its feed may not be connected."
            yield self._gap("nothing-heard", Span(since), reason, wall)
        else:
            pause = format_duration(habit.longest_pause)
            reason = f"The feed has gone silent, and it had never paused for more than {pause}."
            yield self._gap("silence", Span(since), reason, wall)

    def _gap(self, cause: Cause, span: Span, reason: str, wall: int) -> Event:
        return gap_record(cause, span, reason, wall, trial=self._name)


def _has_ended(settings: TrialSettings, newest: int) -> bool:
    return settings.end is not None and newest >= settings.end + settings.min_outage


def _habit_of(log: EventLog, settings: TrialSettings) -> _Habit:
    corrected = apply_corrections(log.table())
    heard = heard_times(corrected)
    coverage = find_coverage(corrected, EventTimes(heard.times, corrected.table.heartbeats), settings)
    gaps = [each for each in coverage.gaps if not each.strays]
    spans = [each.settlement.span.edges if each.settlement and each.settlement.span else None for each in gaps]
    spans_or_own = [span or (gap.start, gap.end) for span, gap in zip(spans, gaps, strict=True)]
    if (newest := heard.newest()) == -NEVER:  # it has as long again as someone has answered for
        unheard = [span for span, gap in zip(spans_or_own, gaps, strict=True) if gap.cause == "nothing-heard"]
        start, end = max(unheard, default=(-NEVER, -NEVER))
        return _Habit(newest, end, 0, end - start)
    times = heard.sampled()
    times = distinct(times[times >= coverage.first], np.array([settings.start or newest]).clip(max=newest))
    is_usual = np.ones(len(times) - 1, dtype=bool)
    for start, end in spans_or_own:  # a pause that met a gap is not the feed's own
        is_usual &= (times[1:] <= start) | (times[:-1] >= end)
    pauses = np.diff(times)[is_usual]
    accounted = max([newest, *(end for _, end in spans_or_own)])
    return _Habit(newest, accounted, int(pauses.max(initial=0)), silence_limit(pauses, settings.lateness))


def _least_silence(lateness: int) -> int:
    return 10 * max(lateness, SECOND)


def silence_limit(pauses: Ints, lateness: int) -> int:
    """The longest silence that a feed's own past makes plausible. Failures alone come at random, and get more room.

    >>> silence_limit(np.array([7, 7, 7, 7]) * DAY, SECOND) // DAY
    21
    >>> silence_limit(np.array([2, 30, 9, 1]) * DAY, SECOND) // DAY
    300
    """
    if len(pauses) < _LEAST_PAUSES:
        return NEVER
    longest, least = int(pauses.max()), _least_silence(lateness)
    if np.count_nonzero(pauses >= 0.8 * longest) >= _LEAST_PAUSES or pauses[pauses >= longest / 3].size >= _MANY_PAUSES:
        return max(3 * longest, least)
    return max((4 if len(pauses) >= _MANY_PAUSES else 10) * longest, least, DAY)
