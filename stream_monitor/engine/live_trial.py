"""A live trial, in three steps that need not wait for one another.

1. `apply` takes an entry into the trial's record.
2. `case` gives the record as it stands, and any thread may judge that.
3. `due` says what to publish of the finding, and `shown` what to show.
"""

from collections.abc import Iterator
from dataclasses import replace

from msgspec import structs

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.cases import Case, Finding, LiveProvenance
from stream_monitor.engine.checkpoints import Piece
from stream_monitor.engine.long_trial import LongAssessor
from stream_monitor.engine.publishing import Due, Publisher
from stream_monitor.engine.trial_record import TrialRecord
from stream_monitor.engine.wall_clock import WallClock
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.marks import GapMark, Span
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import NEVER


class LiveTrial:
    def __init__(self, name: str, plan: Plan) -> None:
        self._plan = plan
        self.planned = plan.settings_of(name)  # what the plan says today; None if it no longer has this trial
        self.record = TrialRecord(name, self.planned or DEFAULT_SETTINGS)
        self.wall_clock = WallClock(self.record)
        self.publisher = Publisher()
        self._assessor = LongAssessor(name, self.settings)
        self._changed_from = NEVER  # since the last case

    @property
    def settings(self) -> TrialSettings:
        return self.record.settings

    def apply(self, entry: Entry, now: int) -> Admission:
        if entry.publications:
            self.publisher.published.note(entry.publications)
            return Admission()
        if entry.settings is not None and self.record.takes(entry.settings):
            self.record.amend(entry.settings, entry.received)
            self._start_afresh(now, -NEVER)
        log, reach, sent = self.record.log, self.record.reach, self.record.sends.version
        admission = self.record.add(entry)
        if self.record.log is not log:
            self._start_afresh(now, self.record.newest)
        if admission.earliest < NEVER:
            self.publisher.watermark.arrive(now, admission.earliest, admission.latest)
            self._changed_from = min(self._changed_from, admission.earliest)
        elif (reach, sent) != (self.record.reach, self.record.sends.version):  # a repeat may vouch for more
            self.publisher.watermark.arrive(now, self.record.newest, self.record.newest)
            self._changed_from = min(self._changed_from, self.record.newest)
        self.wall_clock.note(entry, admission)
        return admission

    def case(self, now: int) -> Case:
        record, changed_from, self._changed_from = self.record, self._changed_from, NEVER
        provenance = LiveProvenance(record.name, self._plan, record.sends.rows(), record.reach)
        return Case(self._assessor, record.log.table(), provenance, record.amendments, record.extent, changed_from, now)

    def due(self, finding: Finding, wall: int) -> Due:
        if self._changed_from == -NEVER:  # a hold, a correction or an amendment came while it was being judged
            return Due([], [], is_all=False)
        return self.publisher.due(finding, wall)

    def shown(self, finding: Finding) -> Assessment:
        record, result = self.record, self.publisher.shown(finding)
        notes = (*record.warnings.values(), *self.settings_warnings())
        warnings = (finding.failure,) if finding.failure else (*result.warnings, *notes)
        return replace(
            finding.computed,
            result=structs.replace(result, warnings=warnings),
            notes=notes,
            amendments=finding.case.amendments,
            last_received=record.last_received,
            replacements={name: record.sends.preview(mark) for name, mark in record.proposed_replacements().items()},
        )

    def assess(self) -> Assessment:
        """All three steps at once, for a trial that is only being read."""
        return self.shown(self.case(-NEVER).judge())

    def export(self) -> Iterator[Events]:
        """Every distinct event. Marks come first, so that a reader knows of a gap before it judges.

        An export says nothing of files or sources, so the doubts about those go as marks.
        """
        name, finding = self.record.name, self.case(-NEVER).judge()
        table, unrecorded = finding.case.table, finding.computed.unrecorded
        yield Events.of([*(each for each in unrecorded if each not in self._plan.marks), *table.marks]).for_trial(name)
        yield table.events.for_trial(name)
        yield from (beats.for_trial(name) for beats in table.unpacked_heartbeats())

    def gap_in_feed(self, gap: GapMark) -> GapMark:
        """A shared feed's gap, as this trial's. Its events may be older than the feed, so it begins at their newest."""
        start = min(gap.span.edges[0], self.record.newest)
        return structs.replace(gap, trial=self.record.name, span=Span(None if start == -NEVER else start, gap.span.end))

    def checkpoint(self) -> Iterator[Piece]:
        return self.record.checkpoint(self.publisher.published.recorded)

    def restore(self, pieces: Iterator[Piece], now: int) -> None:
        self.publisher.published.note(self.record.restore(pieces))
        self._start_afresh(now, self.record.newest)
        self.wall_clock.restore()

    def settings_warnings(self) -> list[Caution]:
        if self.planned is None:
            message = "The plan no longer has this trial. It goes on under the settings that were recorded for it."
            return [Caution("settings-changed", message)]
        if self.planned is self.settings:
            return []
        changed = self.planned.keeping_tables_of(self.settings).differences_from(self.settings)
        message = (
            f"The plan has changed ({', '.join(changed)}) since this trial began, and the recorded settings still "
            'apply. To change them, give a new reason as `amendment = "..."` and restart.'
        )
        return [Caution("settings-changed", message)] if changed else []

    def _start_afresh(self, now: int, newest: int) -> None:
        """The settings or the log are new, so nothing that was worked out before can be relied on."""
        name = self.record.name
        self._assessor, self._changed_from = LongAssessor(name, self.settings), -NEVER
        self.publisher.watermark.arrive(now, -NEVER, newest)
        self.wall_clock.forget_pace()
        if (planned := self._plan.settings_of(name)) and planned is not self.settings:
            self.planned = planned.keeping_methods_of(self.settings, self._plan.unnamed_methods_of(name))
