"""Time that nobody saw: which gaps a trial has, which are settled, and how far the rules may go."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stream_monitor.ledger.coverage.strays import Strays, find_strays
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.spans import NOTHING, Spans
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.ledger.log.table import TICKS, UNNAMED, EventTable
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.model.doubts import OF_FORMULAS, SPARKPLUG_BIRTH, SPARKPLUG_GAP, Doubt, is_a_gap
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.marks import ALERT_EXPIRY, GapMark, SettlementMark, gap_id
from stream_monitor.model.proposals import is_agreed
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, NEVER, SECOND

_LEAST_GRACE = 25 * SECOND  # the service's own heartbeats may be 15 seconds apart
_LONGEST_PENDING = HOUR  # an alert that fires again after longer is taken to be of a new outage


@dataclass(frozen=True, slots=True)
class Coverage:
    """The time that a trial's feed has covered."""

    first: int  # these two leave out corrections, and any stray date that nobody has vouched for
    last: int  # -NEVER with no event
    doubts: tuple[Doubt, ...] = ()  # only the gaps, until the ledger has been audited
    doubtful: Sequence[int] = ()  # stray dates that the plan's period settles

    @property
    def judgeable(self) -> int:
        """The last instant before an open doubt. A misdated event may belong anywhere, so it leaves none."""
        unsettled = (each for each in self.doubts if each.is_open and each.code not in OF_FORMULAS)
        return min((-NEVER if each.strays else max(each.start - 1, -NEVER) for each in unsettled), default=NEVER)

    def excluded(self, lanes: Lanes) -> Spans:
        """The time around a stray date needs no excluding, since it was never counted."""
        spans = NOTHING
        for gap in self.doubts:
            if (word := gap.settlement) and word.span and word.kind == "exclude" and gap.is_gap and not gap.strays:
                spans |= lanes.spans(np.array(gap.lanes or range(lanes.count)), *word.span.edges)
        return spans

    def with_doubts(self, doubts: Iterable[Doubt]) -> "Coverage":
        return replace(self, doubts=(*self.doubts, *doubts))


def grace(settings: TrialSettings) -> int:
    """How long the service may be away with no gap. `lateness` is how long senders are trusted to try again."""
    return settings.lateness + _LEAST_GRACE


def settlements(table: EventTable) -> dict[str, SettlementMark]:
    """By the id of the gap. The last word stands, but only the parties can take back what they have agreed."""
    words = [mark for mark in table.marks if isinstance(mark, SettlementMark)]
    if table.edition is Edition.CURRENT:
        words.sort(key=is_agreed)
    return {mark.gap: mark for mark in words}


def heard_times(corrected: Corrected) -> EventTimes:
    """Of what the feed itself said of its time: neither corrections, nor the service's own heartbeats."""
    table = corrected.table
    times = corrected.times_of(~table.of_kind(*CORRECTIONS, "tick"))
    return EventTimes(times, table.heartbeats.without(TICKS))


def find_coverage(corrected: Corrected, event_times: EventTimes, settings: TrialSettings) -> Coverage:
    table, vouched = corrected.table, event_times
    if table.corrections:
        vouched = EventTimes(corrected.times_of(~table.of_kind(*CORRECTIONS)), table.heartbeats)
    has_ticks = table.heartbeats.has(TICKS) or table.of_kind("tick").any()
    heard = cache(lambda: heard_times(corrected) if has_ticks else vouched)  # few logs need it
    settled = settlements(table)
    coverage = Coverage(vouched.oldest(), vouched.newest())
    if coverage.last > -NEVER:
        coverage = _without_strays(coverage, find_strays(heard, vouched, settings.start), settings, settled)
    # With no `start`, the events that were lost just before the first would have begun the trial.
    begins = min(coverage.first, coverage.last) - DAY if settings.start is None else settings.start
    ends = NEVER if settings.end is None else settings.end + settings.min_outage
    recorded = (
        replace(gap, settlement=settled.get(gap.id))
        for mark in table.marks
        if isinstance(mark, GapMark) and (is_a_gap(mark.cause) or table.edition < Edition.CURRENT)
        for gap in _as_it_stands(mark, corrected, heard(), vouched, settings)
        if gap.end > begins and gap.start <= ends
    )
    return coverage.with_doubts(recorded)


def _without_strays(
    coverage: Coverage, strays: Strays, settings: TrialSettings, settled: dict[str, SettlementMark]
) -> Coverage:
    first, last, gaps, doubtful = coverage.first, coverage.last, list[Doubt](), list[int]()

    def counts(dates: list[int], start: int, end: int) -> bool:
        name = gap_id("stray-date", dates[0] if start == dates[0] else dates[-1])
        gaps.append(Doubt(name, "stray-date", start, end, settlement=settled.get(name), strays=dates))
        return name in settled and settled[name].kind != "exclude"

    if early := strays.early.tolist():
        if settings.start is not None:
            doubtful += early
        elif not counts(early, early[0], strays.first):
            first = strays.first
    if late := strays.late.tolist():
        if settings.end is not None:
            doubtful += late
            last = max([strays.last, *(each for each in late if each <= settings.end + DAY)])
        elif not counts(late, strays.last, late[-1]):
            last = strays.last
    return Coverage(first, last, tuple(gaps), doubtful)


def _as_it_stands(
    mark: GapMark, corrected: Corrected, heard: EventTimes, vouched: EventTimes, settings: TrialSettings
) -> Iterator[Doubt]:
    """Later events end a gap that was still going on, and some gaps they close altogether."""
    start, end = mark.span.edges
    if mark.cause == "nothing-heard" and heard.newest() > -NEVER:
        return
    if mark.cause in (SPARKPLUG_GAP, SPARKPLUG_BIRTH):
        is_its_own = mark.about is None or settings.sources is None or mark.about in settings.sources
        if mark.cause == SPARKPLUG_GAP and is_its_own:
            yield Doubt(mark.id, mark.cause, start, _next_birth(mark, corrected.table), mark.reason or "", mark.time)
        return
    if mark.cause == "not-started":  # history is trusted as it is under the clock "events": up to its last event
        start = max(start, vouched.last_before(end))
        if end - start <= grace(settings):
            return
    if mark.cause == "monitoring-restarted":
        start, end = _while_alerts_lapsed(corrected, start)
        if start == NEVER:
            return
    if end == NEVER and mark.cause == "monitoring-stopped":  # the other alerts expire too, and look like repairs
        beats = corrected.times_of(corrected.table.of_kind("heartbeat"))
        end = EventTimes(beats, heard.heartbeats).first_from(mark.time)
    elif end == NEVER:
        end = heard.first_from(mark.time)
    yield Doubt(mark.id, mark.cause, start, end, mark.reason or "", mark.time)


def _next_birth(gap: GapMark, table: EventTable) -> int:
    births = (each for each in table.marks if isinstance(each, GapMark) and each.cause == SPARKPLUG_BIRTH)
    return min((each.time for each in births if each.about == gap.about and each.time >= gap.time), default=NEVER)


def _while_alerts_lapsed(corrected: Corrected, restart: int) -> tuple[int, int]:
    """From the first end of an alert that may have expired with a restart, until the last of them fired again.

    The start is NEVER where no alert ended then.
    """
    table = corrected.table
    alerts = corrected.standing & table.of_kind("outage") & (table.key != UNNAMED)
    lapsed = alerts & (table.time < restart) & (np.abs(table.end - restart) <= ALERT_EXPIRY)
    if not lapsed.any():
        return NEVER, NEVER
    first = int(table.end[lapsed].min())
    again = alerts & np.isin(table.key, table.key[lapsed]) & (table.time > restart)
    fired = table.time[again & (table.time <= restart + _LONGEST_PENDING)]
    return first, int(fired.max()) if fired.max(initial=first) > first else restart + ALERT_EXPIRY
