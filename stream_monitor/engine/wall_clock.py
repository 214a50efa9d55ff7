"""Time that passes with no event: when the service may vouch for it, and when it must record a gap instead.

These gaps are recorded as they are found, and never worked out afterwards. So a heartbeat that is already in a log
keeps the meaning that it had.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_monitor.engine.trial_record import TrialRecord
from stream_monitor.ledger.coverage.gaps import find_coverage, grace, heard_times
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.ledger.reports.corrections import apply_corrections
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.batches import KIND_CODES
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import Event
from stream_monitor.model.marks import MARKS, GapMark, Span, gap_record
from stream_monitor.model.records import Record
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, NEVER, SECOND, format_duration

_USUAL_INTERVAL = 15 * SECOND  # between heartbeats
_LEAST_PAUSES = 3  # with fewer, a feed has no pace
_MANY_PAUSES = 20


@dataclass(frozen=True)
class Listening:
    """What the service can say for itself."""

    since: int = -NEVER  # when it began to listen
    has_queue: bool = False  # a broker keeps what comes while the service is away, and its feed reports any loss
    interval: int = SECOND  # the least between two heartbeats of a trial


class _Pace(NamedTuple):
    """How often a trial's feed has spoken."""

    heard: int  # its newest event, or -NEVER
    accounted: int  # that, or the end of a later gap. NEVER while one goes on
    longest_pause: int
    limit: int  # a longer silence is a gap


class WallClock:
    """Follows when one trial's feed spoke, and when the service was there to hear it."""

    def __init__(self, record: TrialRecord) -> None:
        self._record = record
        self._awake = -NEVER  # when the service last took an event for it, or wrote a heartbeat of its own
        self._has_ticked = False
        self._ticked_last = False  # nothing has come since its last heartbeat
        self._heard = -NEVER  # the newest event from the feed, if one has come since the service started
        self._is_prompt = False  # its newest event came about when it happened, as no history does
        self._pace: _Pace | None = None
        self._usual_pause = 0  # the longest, when the pace was last worked out

    def note(self, entry: Entry, admission: Admission) -> None:
        """Of an entry that the record has just taken."""
        record, is_own = self._record, is_own_heartbeat(entry)
        if len(entry.events) > admission.marks:
            self._awake = max(self._awake, entry.received)
        if not entry.events.of_kind("tick", *MARKS).all():
            record.last_received = entry.received
            self._heard = max(self._heard, admission.latest)
            self._is_prompt = abs(entry.received - record.newest) <= grace(record.settings)
        self._has_ticked |= is_own
        self._ticked_last = is_own and not admission.marks
        if not self._ticked_last:
            self.forget_pace()

    def restore(self) -> None:
        """Works out from the record what `note` would have seen."""
        record, table = self._record, self._record.log.table()
        received = -NEVER if record.last_received is None else record.last_received
        ticked = max((day.last for kind, _, day in table.packed_heartbeats() if kind == "tick"), default=-NEVER)
        self._has_ticked, self._awake = ticked > -NEVER, max(ticked, received)
        self._ticked_last = ticked > max([received, *(mark.time for mark in table.marks)])
        self._is_prompt = abs(received - record.newest) <= grace(record.settings)

    def forget_pace(self) -> None:
        self._pace = None

    def absence(self, listening: Listening, wall: int) -> GapMark | None:
        """The gap to record before anything else, where the service has been away."""
        settings = self._record.settings
        if settings.clock != "wall" or listening.has_queue or not self._has_ticked:
            return None
        if wall - self._awake <= grace(settings) or self._awake > (NEVER if settings.end is None else settings.end):
            return None
        reason = "The service was not running, or could not store events, and no queue kept them."
        return self._gap("not-running", Span(self._awake, wall), reason, wall)

    def passing_time(self, listening: Listening, wall: int, *, watches_silence: bool) -> list[Record]:
        """The heartbeat and the gaps to record. With `watches_silence`, a prompt feed's counts under any clock."""
        record = self._record
        records = self._tick(listening, wall) if record.settings.clock == "wall" else []
        is_quiet = watches_silence and self._is_prompt and wall - record.newest > record.settings.lateness
        if records or is_quiet:
            records += self._silence(wall)
        return [each for each in records if each.id not in record.log.marks]

    def _tick(self, listening: Listening, wall: int) -> list[Record]:
        """The heartbeat that is due, if any. Before the first comes the gap since the trial's history stopped."""
        settings, newest = self._record.settings, self._record.newest
        longest = max(_USUAL_INTERVAL, settings.lateness // 2)  # well within `grace`, to leave time for a restart
        interval = min(max(min(settings.lateness, _USUAL_INTERVAL), listening.interval), longest)
        begun = newest > -NEVER if settings.start is None else wall >= settings.start
        if not begun or _has_ended(settings, newest) or wall < newest + interval:
            return []
        tick = Event(self._record.name, None, wall, "tick")
        since = newest if settings.start is None else max(newest, settings.start)
        if self._has_ticked or listening.since - since <= grace(settings):
            return [tick]
        reason = "The service was not yet listening for this trial."
        return [tick, self._gap("not-started", Span(since, listening.since), reason, wall)]

    def _silence(self, wall: int) -> Iterator[GapMark]:
        """The gap to record where the feed has never spoken, or has been silent for longer than it ever was."""
        settings = self._record.settings
        if settings.silence or _has_ended(settings, self._record.newest):  # the plan itself says what silence means
            return
        if wall - self._heard < max(self._usual_pause, _least_silence(settings.lateness)):
            return  # working out the pace takes a pass over the whole log
        pace = self._pace = self._pace or _pace_of(self._record.log, settings)
        self._usual_pause = pace.longest_pause
        since = max(pace.accounted, -NEVER if settings.start is None else settings.start)
        if since in (NEVER, -NEVER) or wall - since < pace.limit:
            return
        if self._ticked_last and self._awake - since >= pace.limit:
            since = self._awake  # only an earlier version can have written that heartbeat, and it keeps its meaning
        if pace.heard == -NEVER:
            reason = "No event has ever come for this trial, so its feed may not be connected."
            yield self._gap("nothing-heard", Span(since), reason, wall)
        else:
            pause = format_duration(pace.longest_pause)
            reason = f"The feed has gone silent, and it had never paused for more than {pause}."
            yield self._gap("silence", Span(since), reason, wall)

    def _gap(self, cause: str, span: Span, reason: str, wall: int) -> GapMark:
        return gap_record(cause, span, reason, wall, trial=self._record.name)


def is_own_heartbeat(entry: Entry) -> bool:
    """Whether this service wrote it as a tick. One from an export is older than its entry."""
    events = entry.events
    return len(events) > 0 and events.time[0] == entry.received and events.kind[0] == KIND_CODES["tick"]


def _has_ended(settings: TrialSettings, newest: int) -> bool:
    return settings.end is not None and newest >= settings.end + settings.min_outage


def _pace_of(log: EventLog, settings: TrialSettings) -> _Pace:
    corrected = apply_corrections(log.table())
    heard = heard_times(corrected)
    coverage = find_coverage(corrected, EventTimes(heard.times, corrected.table.heartbeats), settings)
    gaps = [each for each in coverage.doubts if not each.strays]
    spans = [each.settlement.span.edges if each.settlement and each.settlement.span else None for each in gaps]
    spans_or_own = [span or (gap.start, gap.end) for span, gap in zip(spans, gaps, strict=True)]
    if (newest := heard.newest()) == -NEVER:  # it has as long again as someone has answered for
        unheard = [span for span, gap in zip(spans_or_own, gaps, strict=True) if gap.code == "nothing-heard"]
        start, end = max(unheard, default=(-NEVER, -NEVER))
        return _Pace(newest, end, 0, end - start)
    times = heard.sampled()
    times = distinct(times[times >= coverage.first], np.array([settings.start or newest]).clip(max=newest))
    is_usual = np.ones(len(times) - 1, dtype=bool)
    for start, end in spans_or_own:  # a pause that met a gap is not the feed's own
        is_usual &= (times[1:] <= start) | (times[:-1] >= end)
    pauses = np.diff(times)[is_usual]
    accounted = max([newest, *(end for _, end in spans_or_own)])
    return _Pace(newest, accounted, int(pauses.max(initial=0)), silence_limit(pauses, settings.lateness))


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
