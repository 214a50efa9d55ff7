"""The whole account of one trial: from its events and settings to up, down and excluded time."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.calendar import closed_spans
from stream_monitor.ledger.categories import Claim, claim_time
from stream_monitor.ledger.chatter import NO_DOUBTS, Doubts, drop_chatter
from stream_monitor.ledger.corrections import Corrected, apply_corrections
from stream_monitor.ledger.lanes import Lanes
from stream_monitor.ledger.moments import Moments
from stream_monitor.ledger.periods import Periods, Reports
from stream_monitor.ledger.roster import Roster, draw_up_roster
from stream_monitor.ledger.silence import silent_spans
from stream_monitor.ledger.spans import NOTHING, Spans
from stream_monitor.ledger.systems import combine
from stream_monitor.ledger.table import EventTable
from stream_monitor.ledger.timeline import Timeline
from stream_monitor.model.arrays import distinct
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.times import NEVER


@dataclass(frozen=True, slots=True)
class Unobserved:
    """Time that is excluded whatever the outages. The three may overlap."""

    suspended: Spans
    silent: Spans
    closed: Spans  # by the calendar


@dataclass(frozen=True, slots=True)
class Ledger:
    settings: TrialSettings
    start: int
    until: int  # where the figures stop
    clock: int | None  # the newest event, or `end` if that is earlier; None with no events
    vouched: int  # the newest event but for corrections, which say nothing of the time before them; or -NEVER
    moments: Moments
    corrected: Corrected
    roster: Roster
    outages: Periods  # as reported
    # The next three are on `units.lanes`, which overhang the trial so that an outage at its edge has its true length.
    unobserved: Unobserved
    claims: tuple[Claim, ...]
    units: Timeline  # before `min_outage`
    judged: Timeline  # the units, or the outermost systems, from `start` through the instant `until`
    doubts: Doubts


def account(table: EventTable, settings: TrialSettings, *, cut: int = NEVER, to_end: bool = False) -> Ledger:
    """`cut` caps the clock. With `to_end`, the figures run on from the clock to the trial's end."""
    corrected = apply_corrections(table)
    moments = _moments(corrected)
    start, until, clock = _window(moments, settings, cut, to_end)
    roster = draw_up_roster(corrected, settings)
    lanes = Lanes(roster.size, start - settings.min_outage, until + settings.min_outage + 1)
    reports = Reports(corrected, roster)

    present = lanes.spans(np.arange(roster.size), roster.joined, NEVER) - reports.absences().spans(lanes)
    unobserved = Unobserved(
        reports.suspensions().spans(lanes),
        silent_spans(corrected, roster, lanes, start, settings.silence) if settings.silence else NOTHING,
        lanes.in_all(*closed_spans(settings.calendar, lanes.first, lanes.last)) if settings.calendar else NOTHING,
    )
    excluded = (unobserved.suspended | unobserved.silent | unobserved.closed) & present
    outages = reports.outages()
    claims = tuple(claim_time(corrected.table, outages, settings.categories, lanes, present - excluded, start))
    down = NOTHING
    for claim in claims:
        down, excluded = down | claim.down, excluded | claim.excluded
    units = Timeline(roster.names, lanes, present, down, excluded)

    judged, doubts = _judged(units, outages, settings)
    judged = judged.within(start, until + 1)
    return Ledger(
        settings,
        start,
        until,
        clock,
        min(_vouched(corrected, moments), cut),
        moments,
        corrected,
        roster,
        outages,
        unobserved,
        claims,
        units,
        judged,
        doubts,
    )


def _moments(corrected: Corrected) -> Moments:
    table, standing = corrected.table, corrected.standing
    return Moments(distinct(table.time[standing], table.end[standing & (table.end < NEVER)]), table.heartbeats)


def _vouched(corrected: Corrected, moments: Moments) -> int:
    table = corrected.table
    if not table.corrections:
        return moments.newest()
    reports = corrected.standing & ~table.of_kind(*CORRECTIONS)
    newest = np.where(table.end < NEVER, table.end, table.time)[reports].max(initial=-NEVER)
    return max(int(newest), table.heartbeats.newest())


def _window(moments: Moments, settings: TrialSettings, cut: int, to_end: bool) -> tuple[int, int, int | None]:
    end, newest = NEVER if settings.end is None else settings.end, moments.newest()
    clock = None if newest == -NEVER else min(newest, cut, end)
    if clock is None and settings.start is None:
        return 0, 0, None
    start = min(moments.oldest(), end) if settings.start is None else settings.start
    until = end if to_end and end < NEVER else start if clock is None else clock
    return start, max(start, until), clock


def _judged(units: Timeline, outages: Periods, settings: TrialSettings) -> tuple[Timeline, Doubts]:
    faulted = outages.spans(units.lanes) if settings.min_outage else NOTHING
    judged, faulted = combine(units, faulted, settings.systems) if settings.systems else (units, faulted)
    return drop_chatter(judged, faulted, settings.min_outage) if settings.min_outage else (judged, NO_DOUBTS)
