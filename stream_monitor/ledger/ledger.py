"""The whole account of one trial: from its events and settings to up, down and excluded time.

    events -> corrected -> paired into reports -> each unit's timeline -> the judged timeline

`account` goes through every stage, for a whole trial or for its last segment. `account_outages` enters at the
reports, for outages that were never events.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from msgspec import structs

from stream_monitor.ledger.counting.calendar import closed_spans
from stream_monitor.ledger.counting.deratings import Deratings, claim_capacity, find_losses
from stream_monitor.ledger.counting.exclusions import (
    NONE_PENDING,
    Allowances,
    Claim,
    Overrides,
    PendingOutages,
    claim_time,
    drop_chatter,
    precedence,
    silent_spans,
)
from stream_monitor.ledger.counting.systems import combine
from stream_monitor.ledger.counting.weights import weigh
from stream_monitor.ledger.coverage.gaps import Coverage, find_coverage
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.levels import Levels
from stream_monitor.ledger.intervals.spans import NOTHING, Spans
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.judged.capacity import CapacityHistory
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.ledger.reports.corrections import Corrected, apply_corrections
from stream_monitor.ledger.reports.naming import Named, correct_silences, name_reports
from stream_monitor.ledger.reports.pairing import Pairing, Reports
from stream_monitor.ledger.reports.repeats import join_repeats, variants_of
from stream_monitor.ledger.reports.roster import Roster, draw_up_roster
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Ints, distinct
from stream_monitor.model.calendars import Calendar
from stream_monitor.model.doubts import Doubt
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.settings import NO_CATEGORY, SILENT, TrialSettings
from stream_monitor.model.times import NEVER

Found = TypeVar("Found")


class Opening(NamedTuple):
    """What a trial's past hands on to the segment that begins `at` an instant. See segments.py."""

    at: int
    roster: Roster
    coverage: Coverage
    allowances: Allowances


@dataclass(frozen=True, slots=True)
class Ledger:
    settings: TrialSettings
    start: int
    until: int  # where the figures stop
    clock: int | None  # the newest event, or `end` if that is earlier; None with no events
    reported: int  # the newest event but for corrections, which say nothing of the time before them; or -NEVER
    coverage: Coverage
    event_times: EventTimes
    table: EventTable  # as it was sent
    corrected: Corrected
    named: Named  # what the corrections by `outage_start` mean
    roster: Roster
    outages: Reports  # as reported
    ranks: Ints  # of their categories, among the listed
    # The next three are on `units.lanes`, which overhang the trial so that an outage at its edge has its true length.
    overrides: Overrides
    silent_outages: Spans  # the silences, where they count as down
    units: Timeline  # before `min_outage`
    judged: Timeline  # the units, or the outermost systems, from `start` through the instant `until`
    by_categories: dict[tuple[str, ...], Timeline]  # the same, for the criteria in which only some outages count
    pending: PendingOutages
    deratings: Deratings | None  # only with `capacity`; on `units.lanes`
    spending: dict[int, Levels]  # of each allowance, by its category's rank; on `units.lanes`
    cut: int  # these two as they were given to `account`
    to_end: bool
    notebook: dict[object, Any] = field(default_factory=dict, init=False)  # for `once_for_each`
    _in_use: WeakValueDictionary[tuple[str, ...], History] = field(default_factory=WeakValueDictionary, init=False)

    @property
    def vouched(self) -> int:
        """How far the history is known: up to what was reported, or to the first doubt that is open."""
        return min(self.reported, self.coverage.judgeable)

    @property
    def history(self) -> History:
        return self.history_of(())

    def history_of(self, categories: tuple[str, ...]) -> History:
        """For a criterion's `categories`. Those who use it at one time share its running totals."""
        timeline = self.by_categories[categories] if categories else self.judged
        return self._in_use.setdefault(categories, History(timeline, self.event_times))

    def capacity_of(self, categories: tuple[str, ...] = ()) -> CapacityHistory:
        """Only with `capacity`. It is built afresh."""
        assert self.deratings
        counted = self.deratings.counted.of(self.outages_in(categories))
        return CapacityHistory.of(self.history_of(categories), self.deratings.losses, counted, self.units.lanes)

    def outages_in(self, categories: tuple[str, ...]) -> Flags:
        return _in_categories(self.corrected.table, self.outages, categories)

    def under(self, calendar: Calendar | None) -> "Ledger":
        """The same trial, counted by another calendar. Its months keep their time zone."""
        if calendar == self.settings.calendar:
            return self
        settings = structs.replace(self.settings, calendar=calendar, timezone=self.settings.zone or "UTC")
        return account(self.table, settings, cut=self.cut, to_end=self.to_end, silences=self.coverage.doubts)


def once_for_each(work: Callable[[Ledger], Found]) -> Callable[[Ledger], Found]:
    """Keeps what a function finds with the ledger, since several parts of one page or report ask for it."""

    @wraps(work)
    def kept(ledger: Ledger) -> Found:
        if work not in ledger.notebook:
            ledger.notebook[work] = work(ledger)
        found: Found = ledger.notebook[work]
        return found

    return kept


def account(
    table: EventTable,
    settings: TrialSettings,
    *,
    cut: int = NEVER,
    to_end: bool = False,
    opening: Opening | None = None,
    silences: Iterable[Doubt] = (),
) -> Ledger:
    """`cut` caps the clock. With `to_end`, the figures run on from the clock to the trial's end.

    With an `opening`, the table is of the last segment, and the timelines begin there. `silences` are the gaps
    that an audit has found.
    """
    # 1. Apply the corrections, and find how far the log reaches and which units it has.
    named = name_reports(table, settings)
    corrected = apply_corrections(table, named)
    event_times = _event_times(corrected)
    coverage = _coverage(corrected, event_times, settings, opening).with_doubts(silences)
    start, until, clock = _window(coverage, settings, cut, to_end)
    opening = opening or Opening(start, draw_up_roster(corrected, settings), coverage, Allowances(start))
    roster = opening.roster
    lanes = _lanes(roster.size, settings, opening.at, until)

    # 2. Find when each unit was in the trial, and when it was silent. A silence that is corrected becomes a report.
    pairing = Pairing(corrected, roster)
    present = lanes.spans(np.arange(roster.size), roster.joined, NEVER) - pairing.absences().spans(lanes)
    silent = silent_spans(corrected, roster, lanes, start, settings.silence) if settings.silence else NOTHING
    silent_outages = NOTHING
    if settings.silence_counts == "down":
        silent_outages, silent = silent, NOTHING
    if silent_outages and named:
        corrected, silent_outages = correct_silences(table, named, corrected, roster, silent_outages & present, lanes)
        pairing = Pairing(corrected, roster)

    # 3. Set aside the time that the plan rules on, whatever the outages.
    overrides = Overrides(
        unseen=coverage.excluded(lanes),
        suspended=pairing.suspensions().spans(lanes),
        burning_in=_burning_in(roster, settings, lanes, start),
        silent=silent,
        closed=_closed(settings, lanes),
    )

    # 4. Give the rest of the time to the outages, by the precedence of their categories.
    faults = _Faults(corrected, pairing.outages(), silent_outages, settings, roster, lanes)
    claims = faults.claim(present - overrides.all, opening.allowances)
    units = _with_claims(roster.names, lanes, present, overrides, claims, settings)
    if table.edition is Edition.FIRST:
        units = replace(units, masked=NOTHING)

    # 5. Join the units into systems and drop the short outages: once for all, and once for each criterion's own.
    judged, pending = _judged(units, faults.whole(()) if settings.min_outage else NOTHING, settings)
    by_categories = {}
    for categories in dict.fromkeys(each.categories for each in settings.criteria if each.categories):
        own = faults.whole(categories)
        narrowed, its_pending = _judged(replace(units, down=units.down & own, masked=units.masked & own), own, settings)
        by_categories[categories] = narrowed.within(opening.at, until + 1)
        pending |= its_pending

    reported = _vouched(corrected, event_times) if table.edition is Edition.FIRST else coverage.last
    return Ledger(
        settings=settings,
        start=start,
        until=until,
        clock=clock,
        reported=min(reported, cut),
        coverage=coverage,
        event_times=event_times,
        table=table,
        corrected=corrected,
        named=named,
        roster=roster,
        outages=faults.reports,
        ranks=faults.ranks,
        overrides=overrides,
        silent_outages=silent_outages,
        units=units,
        judged=judged.within(opening.at, until + 1),
        by_categories=by_categories,
        pending=pending,
        deratings=faults.deratings,
        spending={rank: each.spending for rank, each in enumerate(claims) if each.spending},
        cut=cut,
        to_end=to_end,
    )


class _Faults:
    """The outages as they were reported, and the silences that count as down."""

    def __init__(
        self,
        corrected: Corrected,
        reports: Reports,
        silences: Spans,
        settings: TrialSettings,
        roster: Roster,
        lanes: Lanes,
    ) -> None:
        self._corrected, self._silences, self._settings = corrected, silences, settings
        self._roster, self._lanes = roster, lanes
        self.reports = reports
        table = corrected.table
        self.ranks = precedence(table.category_names, settings.categories)[table.category[reports.opened_by]]
        self.deratings: Deratings | None = None  # with `capacity`, once they have claimed their time

    def claim(self, free: Spans, allowances: Allowances) -> list[Claim]:
        settings, lanes = self._settings, self._lanes
        renewing = (rank for rank, category in enumerate(settings.categories) if category.per == "outage")
        allowances = allowances._replace(outages={rank: self._outages_of(rank) for rank in renewing})
        if settings.capacity is None:
            by_rank = [self.reports.spans(lanes, self.ranks == rank) for rank in range(len(settings.categories) + 1)]
            return list(claim_time([*by_rank, self._silences], settings, lanes, free, allowances))
        weights = weigh(self._corrected, self._roster, settings, lanes)
        losses = find_losses(self._corrected.table, self.reports, self.ranks, weights, lanes)
        claims, self.deratings = claim_capacity(losses, self.ranks, self._silences, settings, lanes, free, allowances)
        return claims

    def whole(self, categories: tuple[str, ...]) -> Spans:
        """Where those of these categories take a whole unit. With none given, all count."""
        chosen = _in_categories(self._corrected.table, self.reports, categories)
        own = self.deratings.outages(chosen) if self.deratings else self.reports.spans(self._lanes, chosen)
        return own | self._silences if SILENT in categories or not categories else own

    def _outages_of(self, rank: int) -> Reports:
        table, reports = self._corrected.table, self.reports.only(self.ranks == rank)
        variants = [] if self._settings.capacity is None else [variants_of(table, reports)]
        firsts, ends, _ = join_repeats(table, reports, *variants)
        return Reports.without_events(reports.lane[firsts], reports.start[firsts], ends)


def account_outages(outages: Reports, settings: TrialSettings, units: int, start: int, until: int) -> Timeline:
    """The judged timeline of units that are always present and heard, and whose outages have no category.

    With systems, the lanes are their parts, in order of name.
    """
    lanes = _lanes(units, settings, start, until)
    burning_in = lanes.in_all(lanes.first, start + settings.burn_in) if settings.burn_in else NOTHING
    overrides, faulted = Overrides(burning_in=burning_in, closed=_closed(settings, lanes)), outages.spans(lanes)
    by_rank = [*(NOTHING for _ in settings.categories), faulted]
    present = lanes.in_all(lanes.first, lanes.last)
    claims = claim_time(by_rank, settings, lanes, present - overrides.all, Allowances(start))
    timeline = _with_claims(settings.parts, lanes, present, overrides, claims, settings)
    return _judged(timeline, faulted, settings)[0].within(start, until + 1)


def _lanes(count: int, settings: TrialSettings, start: int, until: int) -> Lanes:
    return Lanes(count, start - settings.min_outage, until + settings.min_outage + 1)


def _coverage(
    corrected: Corrected, event_times: EventTimes, settings: TrialSettings, opening: Opening | None
) -> Coverage:
    if opening:
        return replace(opening.coverage, last=max(opening.coverage.last, _vouched(corrected, event_times)))
    if corrected.table.edition is Edition.FIRST:
        return Coverage(event_times.oldest(), event_times.newest())
    return find_coverage(corrected, event_times, settings)


def _burning_in(roster: Roster, settings: TrialSettings, lanes: Lanes, start: int) -> Spans:
    if not settings.burn_in:
        return NOTHING
    return lanes.spans(np.arange(roster.size), roster.joined, np.maximum(roster.joined, start) + settings.burn_in)


def _closed(settings: TrialSettings, lanes: Lanes) -> Spans:
    if not settings.calendar:
        return NOTHING
    starts, ends = closed_spans(settings.calendar, lanes.first, lanes.last)
    if len(starts) * lanes.count > limits.CLOSED_SPANS:
        raise InputError(
            f"the calendar closes {len(starts):,} times for each of {lanes.count:,} units, and a trial can count "
            f"{limits.CLOSED_SPANS:,} in all: divide the trial, by units or by years"
        )
    return lanes.in_all(starts, ends)


def _with_claims(
    names: tuple[str, ...],
    lanes: Lanes,
    present: Spans,
    overrides: Overrides,
    claims: Iterable[Claim],
    settings: TrialSettings,
) -> Timeline:
    excluded = overrides.excluded(settings.calendar) & present
    down = faulty = NOTHING
    for claim in claims:
        down, excluded, faulty = down | claim.down, excluded | claim.excluded, faulty | claim.faulty
    masked = (faulty - down) & present if overrides.all or settings.categories else NOTHING
    return Timeline(names, lanes, present, down, excluded, masked)


def _in_categories(table: EventTable, outages: Reports, categories: tuple[str, ...]) -> Flags:
    """With none given, every outage is chosen."""
    wanted = {name.casefold() for name in categories}
    is_wanted = np.array([(name or NO_CATEGORY).casefold() in wanted or not wanted for name in table.category_names])
    chosen: Flags = is_wanted[table.category[outages.opened_by]]
    return chosen


def _event_times(corrected: Corrected) -> EventTimes:
    times = EventTimes(corrected.times_of(corrected.standing), corrected.table.heartbeats)
    if not (corrected.new_starts or corrected.new_ends):
        return times
    adjusted = np.array([*corrected.new_starts.values(), *corrected.new_ends.values()])
    return replace(times, times=distinct(times.times, adjusted[adjusted <= _vouched(corrected, times)]))


def _vouched(corrected: Corrected, event_times: EventTimes) -> int:
    table = corrected.table
    if not table.corrections:
        return event_times.newest()
    reports = corrected.standing & ~table.of_kind(*CORRECTIONS)
    newest = np.where(table.end < NEVER, table.end, table.time)[reports].max(initial=-NEVER)
    return max(int(newest), table.heartbeats.newest())


def _window(coverage: Coverage, settings: TrialSettings, cut: int, to_end: bool) -> tuple[int, int, int | None]:
    end, newest = NEVER if settings.end is None else settings.end, coverage.last
    clock = None if newest == -NEVER else min(newest, cut, end)
    if clock is None and settings.start is None:
        return 0, 0, None
    start = min(coverage.first, end) if settings.start is None else settings.start
    if to_end and end < NEVER:
        return start, max(start, end), clock
    return start, start if clock is None else max(start, clock), clock


def _judged(units: Timeline, faulted: Spans, settings: TrialSettings) -> tuple[Timeline, PendingOutages]:
    judged, faulted = combine(units, faulted, settings.systems) if settings.systems else (units, faulted)
    return drop_chatter(judged, faulted, settings.min_outage) if settings.min_outage else (judged, NONE_PENDING)
