"""A live trial: its recorded settings, what it has published, and what is due."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.causes import UPGRADE, Causes
from stream_monitor.engine.checkpoints import Beats, Events, Piece, Rest, Sent, pieces_of
from stream_monitor.engine.holds import hold_for, is_held_by_operator, with_holds
from stream_monitor.engine.lateness import Watermark
from stream_monitor.engine.long_trial import LongTrial
from stream_monitor.engine.published import Published
from stream_monitor.engine.sends import Sends
from stream_monitor.engine.trial import Trial
from stream_monitor.engine.wall_clock import Listening, WallClock
from stream_monitor.ledger.coverage.gaps import Gap, grace
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.model.entries import Amendment, Entry, Extent
from stream_monitor.model.events import CORRECTIONS, MARKS, Event, Span
from stream_monitor.model.plan import DEFAULT_SETTINGS, Plan, TrialSettings
from stream_monitor.model.proposals import Proposal, Proposals
from stream_monitor.model.results import Caution, Decision, Subject, TrialResult
from stream_monitor.model.times import NEVER, SECOND, format_time, from_datetime

DECISIONS_AT_ONCE = 500  # so that a long history's periods cannot make a transaction too slow ever to commit
_EVENTS_A_MILLISECOND = 12  # of waiting between whole passes, which then take about a fiftieth of the time


class Due(NamedTuple):
    """What a driver must write in one transaction, and then apply and record."""

    entries: list[Entry]
    decisions: list[Decision]


class LiveTrial:
    def __init__(self, name: str, plan: Plan) -> None:
        self.planned = planned = plan.settings_of(name)  # what the plan says today; None if it no longer has this trial
        self._plan = plan
        self.sends = Sends()
        self.proposals = Proposals()
        self.trial = LongTrial(name, planned or DEFAULT_SETTINGS, locate=self._locate)
        self.wall_clock = WallClock(name)
        self.amendments: tuple[Amendment, ...] = ()
        self.published = Published()
        self.accepted = self.duplicate = 0
        self.newest = -NEVER
        self.last_received: int | None = None
        self.waits = False  # a decision or a review is ready but for `lateness`, or its statistics trail
        self._trails_since = NEVER
        self.calm_until = -NEVER  # before this instant, time alone is unlikely to decide anything
        self._watermark = Watermark()
        self._fleet: object = None
        self._is_prompt = False  # its newest event came about when it happened, as no history does
        self._fault: tuple[Caution, ...] = ()
        self._input_warnings: dict[str, Caution] = {}
        self._sent: list[bytes] = []  # while a checkpoint is being restored

    @property
    def settings(self) -> TrialSettings:
        return self.trial.settings

    def takes(self, settings: TrialSettings) -> bool:
        """Whether these settings would take effect: they are the first, or their amendment is new."""
        known = {None, *(amendment.settings.amendment for amendment in self.amendments)}
        return not self.amendments or settings.amendment not in known

    def apply(self, entry: Entry, now: int) -> Admission:
        if entry.publications:
            self.published.note(entry.publications)
            return Admission()
        if entry.settings is not None and self.takes(entry.settings):
            settings = entry.settings.keeping_tables_of(self.settings) if self.amendments else entry.settings
            self.amendments += (Amendment(entry.received, settings),)
            self.trial = LongTrial(self.trial.name, settings, self.trial.log, self._locate)
            self._keep_recorded_methods()
            self._watermark.arrive(now, -NEVER, -NEVER)
            self.wall_clock.forget_habit()
        admission, self._fault = self._add(entry), ()
        if admission.accepted or admission.earliest < NEVER:
            self._watermark.arrive(now, admission.earliest, admission.latest)
        self.accepted += admission.accepted
        self.duplicate += admission.duplicate
        self.newest = max(self.newest, admission.latest)
        self._note_receipt(entry, admission)
        for warning in entry.warnings:
            self._input_warnings[warning.code] = warning
        return admission

    def passing_time(self, listening: Listening, wall: int, *, watches_silence: bool) -> list[Event]:
        """The heartbeat and the gaps to record. With `watches_silence`, a prompt feed's counts under any clock."""
        settings, clock = self.settings, self.wall_clock
        events = clock.tick(settings, self.newest, listening, wall) if settings.clock == "wall" else []
        is_quiet = watches_silence and self._is_prompt and wall - self.newest > settings.lateness
        if events or is_quiet:
            events += clock.silence(settings, self.trial.log, self.newest, wall)
        return [each for each in events if each.id is None or each.id not in self.trial.log.marks]

    def gap_in_feed(self, gap: Event) -> Event:
        """A shared feed's gap, as this trial's. Its events may be older than the feed, so it begins at their newest."""
        start, end = (gap.span or Span()).edges
        known = min(start, self.newest)
        span = Span(None if known == -NEVER else known, None if end == NEVER else end)
        return structs.replace(gap, trial=self.trial.name, span=span)

    @property
    def is_new(self) -> bool:
        """Whether no event has come for it yet."""
        return self.last_received is None

    def events(self) -> Iterator[Event]:
        """What an export holds. It says nothing of files, so a fault in loading them goes as a gap."""
        for gap in self._loading_faults(self._computed()):
            if not gap.settlement:
                time, name = self.last_received or 0, self.trial.name
                yield Event(name, None, time, "gap", gap.id, category=gap.cause, reason=gap.reason, span=Span())
        yield from self.trial.events()

    def work_out(self, now: int) -> Assessment:
        """The slow part of `due`. It needs only this trial to be left alone."""
        cost = self.trial.size * (2 + len(self.settings.criteria)) // 2
        if self.trial.trails and now >= self._trails_since + cost // _EVENTS_A_MILLISECOND:
            self.trial.unseal()
        computed = self._computed()
        self._trails_since = min(self._trails_since, now) if self.trial.trails and now > -NEVER else NEVER
        return computed

    def due(self, now: int, wall: int = 0) -> Due:
        """The decisions, reviews and damages to publish. They stay due until they are recorded.

        `now` is the time up to which the driver knows that it has all the events.
        """
        computed, published = self.work_out(now), self.published
        result, is_due = computed.result, self._patience(computed, now)
        self.calm_until = _calm_until(computed)

        is_held = self._is_held(computed)
        ready = [] if is_held else published.decisions_due(result, lambda _: True)
        sums = [] if is_held else published.sums_due(result, ready)
        self.waits = bool(ready or sums) or self.trial.trails
        if not (ready or result.held or is_held):
            published.confirm(self._extent)

        waiting = [each.id for each in ready] + [each.id for each in sums]
        final = self._watermark.overdue(waiting, now, self.settings.lateness)
        if ready:
            final |= {each.id for each in published.decisions_due(result, is_due)}
        decisions = self._with_causes([each for each in ready if each.id in final][:DECISIONS_AT_ONCE], computed)
        sums = published.sums_due(result, decisions) if sums else []
        sums = [each for each in sums if each.id in final or is_due(each.ended)]
        publications = published.to_record(decisions, sums, self._extent)
        return Due([Entry(self.trial.name, wall, publications=publications)] if publications else [], decisions)

    def assess(self) -> Assessment:
        """The current figures, with the decisions as they were published."""
        computed = self._computed()
        result = self.published.shown(computed.result, is_held=self._is_held(computed))
        notes = (*self._input_warnings.values(), *self.settings_warnings())
        warnings = self._fault or (*self._plan.warnings, *result.warnings, *notes)
        result = structs.replace(result, warnings=warnings)
        if faults := [hold_for(gap, gap.reason) for gap in self._loading_faults(computed)]:
            result = with_holds(result, [*result.holds, *faults])
        return replace(
            computed,
            result=result,
            notes=(*self._plan.warnings, *notes),
            amendments=self.amendments,
            last_received=self.last_received,
            replacements={each.id: self.sends.preview(each.event) for each in self._proposed_replacements()},
        )

    def checkpoint(self) -> Iterator[Piece]:
        name, log, sends = self.trial.name, self.trial.log, self.sends.state()
        yield from pieces_of(name, log, sends.table)
        settings, warnings = self.settings if self.amendments else None, list(self._input_warnings.values())
        entry, counts = Entry(name, 0, list(log.marks.values()), settings, warnings), (self.accepted, self.duplicate)
        sends = structs.replace(sends, table=b"")
        yield Rest(entry, self.amendments, *counts, self.last_received, sends, self.published.recorded)

    def restore(self, piece: Piece, now: int) -> None:
        """Each piece in turn, before anything else."""
        match piece:
            case Events():
                self.newest = max(self.newest, self.trial.add(piece.events).latest)
            case Beats():
                self.trial.log.restore_heartbeats(piece.unpacked())
            case Sent():
                self._sent.append(piece.lines)
            case Rest():
                self.apply(piece.entry, now)
                self.amendments, self.accepted, self.duplicate = piece.amendments, piece.accepted, piece.duplicate
                self.sends, self._sent = Sends(structs.replace(piece.sends, table=b"".join(self._sent))), []
                self.last_received = piece.last_received
                self.published.note(piece.publications)
                self._restore_clocks(now)

    @property
    def _extent(self) -> Extent:
        return Extent(len(self.trial.log.marks), len(self.amendments), len(self.trial.log))

    def _keep_recorded_methods(self) -> None:
        name = self.trial.name
        if (planned := self._plan.settings_of(name)) and planned is not self.settings:
            self.planned = planned.keeping_methods_of(self.settings, self._plan.unnamed_methods_of(name))

    def _patience(self, computed: Assessment, now: int) -> Callable[[datetime], bool]:
        """Gives the test of whether the events up to a time have waited out `lateness`."""
        ledger = computed.basis
        fleet = ledger.start, ledger.roster.complete, np.sort(ledger.roster.joined).tobytes()
        if self._fleet not in (None, fleet):
            self._watermark.rewrite_past()
        self._fleet = fleet
        self._watermark.advance(now, self.settings.lateness)
        return lambda time: self._watermark.covers(ledger.pending.known_by(from_datetime(time)))

    def _is_held(self, computed: Assessment) -> bool:
        """Whether nothing at all may be published. A gap only keeps the rules from the time past it."""
        is_misloaded = any(not gap.settlement for gap in self._loading_faults(computed))
        return bool(self._fault) or is_misloaded or is_held_by_operator(computed.result)

    def _with_causes(self, decisions: list[Decision], computed: Assessment) -> list[Decision]:
        if all(each.outcome != "review" for each in decisions):
            return decisions
        causes, publications = Causes(self.trial.log, computed.table, self.amendments), self.published.publications
        horizons: dict[Subject, datetime] = {}
        for each in (*self.published.decisions, *computed.result.decisions):
            if each.outcome != "review":
                reach = max(each.time, each.period_end or each.time)
                horizons[each.subject] = max(reach, horizons.get(each.subject, reach))

        def explained(review: Decision) -> Decision:
            if publications[review.subject].is_outdated:
                return structs.replace(review, cause=UPGRADE)
            cause = causes.since(self.published.last_true(review.subject), from_datetime(horizons[review.subject]))
            return structs.replace(review, cause=cause)

        return [explained(each) if each.outcome == "review" else each for each in decisions]

    def _restore_clocks(self, now: int) -> None:
        log, received = self.trial.log, -NEVER if self.last_received is None else self.last_received
        lasts = [(kind, day.last) for kind, _, day in log.packed_heartbeats()]
        ticked = max((last for kind, last in lasts if kind == "tick"), default=-NEVER)
        self.newest = max([self.newest, *(last for _, last in lasts)])
        self._watermark.arrive(now, -NEVER, self.newest)
        self.wall_clock.has_ticked, self.wall_clock.awake = ticked > -NEVER, max(ticked, received)
        self.wall_clock.ticked_last = ticked > max([received, *(mark.time for mark in log.marks.values())])
        self._is_prompt = abs(received - self.newest) <= grace(self.settings)

    def _add(self, entry: Entry) -> Admission:
        if not (entry.has_marks or any(map(attrgetter("origin"), entry.events))):
            return self.trial.add(entry.events)
        total, first = Admission(), 0
        for way, run in groupby(entry.events, _way_in):
            events = list(run)
            if way == "waits":
                self.sends.set_aside(events)
            elif way in ("replace", "word"):
                for position, mark in enumerate(events, first):
                    _add_up(total, self._hear(mark) if mark.voice else self._replace(mark), position)
            else:
                _add_up(total, self._admit(events, entry.received), first)
            first += len(events)
        return total

    def _admit(self, events: Sequence[Event], received: int, inherited: Container[int] = ()) -> Admission:
        if any(each.kind == "release" and each.id not in self.trial.log.marks for each in events):
            self.sends.released()
        admission = self.trial.add(events)
        self.sends.note(events, admission, received, inherited)
        return admission

    def _replace(self, mark: Event) -> Admission:
        """One that has a reason comes from an export or a checkpoint, and only tells of what was done."""
        if mark.reason or mark.id in self.trial.log.marks:
            return self.trial.add([mark])
        replacement = self.sends.replace(mark, {each.change.id for each in self._proposed_replacements()})
        events, old, gone = replacement
        words = (
            f"{mark.category!r} was replaced at {format_time(mark.time // SECOND * SECOND)}, which withdrew "
            f"{len(gone):,} of its earlier events."
        )
        self.trial = LongTrial(self.trial.name, self.settings, replacement.clearing(self.trial.log), self._locate)
        admission = self._admit([*events, structs.replace(mark, reason=words)], mark.time, old)
        rows = [each.origin.row if each.origin else 0 for each in events]
        admission.refused = [(0, f"row {rows[position]}: {why}") for position, why in admission.refused]
        table = self.trial.log.table()
        times = np.append(table.time[~table.of_kind(*CORRECTIONS)], table.end[table.end < NEVER])
        self.newest = max(table.heartbeats.newest(), int(times.max(initial=-NEVER)))
        return admission

    def _hear(self, word: Event) -> Admission:
        """What is agreed joins the log at once. An export and a checkpoint hold it as well, and that is a duplicate."""
        is_new, admission = word.id not in self.trial.log.marks, self.trial.add([word])
        proposal = self.proposals.take(word) if is_new else None
        if proposal is None or proposal.status == "open":
            return admission
        if (event := proposal.event).kind != "replace":
            if proposal.status == "agreed":
                self.trial.add([event])
        elif proposal.status == "agreed" and self.sends.preview(event).changes_anything:
            done = self._replace(structs.replace(event, time=word.time, reason=None))
            admission.latest = done.latest
            if done.refused:
                message = f"Some rows of {event.category!r} were refused when its replacement was agreed: "
                self._input_warnings["rows-refused"] = Caution("rows-refused", message + done.refused[0][1])
        else:
            self.sends.abandon(event)
        return admission

    def _proposed_replacements(self) -> list[Proposal]:
        return [each for each in self.proposals.open() if each.change.event == "replace"]

    def _note_receipt(self, entry: Entry, admission: Admission) -> None:
        first = next((each for each in entry.events if each.kind not in MARKS), None)
        is_own = first is not None and first.kind == "tick" and first.time == entry.received
        if first and first.kind != "tick":
            self.last_received = entry.received
            self.wall_clock.heard = max(self.wall_clock.heard, admission.latest)
            self._is_prompt = abs(entry.received - self.newest) <= grace(self.settings)
        if first:
            self.wall_clock.awake = max(self.wall_clock.awake, entry.received)
        self.wall_clock.has_ticked |= is_own
        self.wall_clock.ticked_last = is_own and not admission.marks
        if not self.wall_clock.ticked_last:
            self.wall_clock.forget_habit()

    def _locate(self, date: int) -> str | None:
        return self.sends.locate(date)

    def _loading_faults(self, computed: Assessment) -> list[Gap]:
        return [] if self._fault else list(self.sends.faults(computed.basis))

    def _computed(self) -> Assessment:
        if not self._fault:
            try:
                computed = self.trial.assess()
                self.published.adopt(computed.result, self._as_released, self._extent)
                return computed
            except Exception as error:  # the log keeps whatever caused this, so raising would end every restart too
                message = f"This trial's events are stored, but its figures cannot be worked out: {error!r}"
                self._fault = (Caution("no-figures", message),)
        return Trial(self.trial.name, TrialSettings(method=self.settings.method)).assess()

    def _as_released(self) -> TrialResult:
        return Trial(self.trial.name, self.settings, self.trial.log, edition=Edition.SECOND).assess().result

    def settings_warnings(self) -> list[Caution]:
        if self.planned is None:
            message = "The plan no longer has this trial. It goes on under the settings that were recorded for it."
        elif (
            self.planned is self.settings or (planned := self.planned.keeping_tables_of(self.settings)) == self.settings
        ):
            return []
        else:
            changed = planned.differences_from(self.settings)
            message = (
                f"The plan has changed ({', '.join(changed)}) since this trial began, and the recorded settings still "
                'apply. To change them, give a new reason as `amendment = "..."` and restart.'
            )
        return [Caution("settings-changed", message)]


def _calm_until(assessment: Assessment) -> int:
    result, end = assessment.result, assessment.settings.end
    ends = (from_datetime(it.end) for each in result.criteria for it in each.periods[-1:] if it.end)
    return -NEVER if result.units_down else min([NEVER if end is None else end, *ends])


def _way_in(event: Event) -> str:
    return "waits" if event.waits else "replace" if event.kind == "replace" else "word" if event.voice else "now"


def _add_up(total: Admission, part: Admission, first: int) -> None:
    total.accepted += part.accepted
    total.rows += part.rows
    total.duplicate += part.duplicate
    total.marks += part.marks
    total.refused += [(first + position, why) for position, why in part.refused]
    total.earliest, total.latest = min(total.earliest, part.earliest), max(total.latest, part.latest)
