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
from stream_monitor.model.closings import Closings
from stream_monitor.model.entries import Entry
from stream_monitor.model.marks import GapMark, ProposalMark, Span
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import amendment_record
from stream_monitor.model.results import Caution, some_of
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
            self.record.note_published(entry.publications)
            return Admission()
        amendments, log, reach, sent = (
            self.record.amendments,
            self.record.log,
            self.record.reach,
            self.record.sends.version,
        )
        self.record.take_settings(entry)
        admission = self.record.add(entry)
        if self.record.amendments is not amendments:
            self._start_afresh(now, -NEVER)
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

    def amendment(self, wall: int) -> Entry | None:
        """The entry for the plan's new amendment, if it has one. Where there are parties, it is only proposed."""
        record, planned = self.record, self.planned
        if not (record.amendments and planned and record.takes(planned)) or self._moved_by(planned):
            return None
        if not self._plan.parties:
            return Entry(record.name, wall, settings=planned)
        proposal = self._proposal_of(planned, wall)
        return None if proposal.id in record.proposals else Entry(record.name, wall, Events.of([proposal]), planned)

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
            offered=dict(record.offered),
            sent=finding.case.provenance.sent,
            late=record.late,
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
        if not (changed := self._changed_keys(self.planned)):
            return []
        advice = 'To change them, give a new reason as `amendment = "..."` and restart.'
        if moved := self._moved_by(self.planned):
            advice = (
                f"No amendment can move or drop the closed periods of {some_of(moved)}. Begin a new trial for that."
            )
        elif proposal := self.record.proposals.get(self._proposal_of(self.planned, 0).id):
            advice = (
                "The amendment awaits the parties."
                if proposal.status == "open"
                else f"The amendment was {proposal.status}. {advice}"
            )
        message = f"The plan has changed ({', '.join(changed)}) since this trial began"
        return [Caution("settings-changed", f"{message}, and the recorded settings still apply. {advice}")]

    def _changed_keys(self, planned: TrialSettings) -> list[str]:
        return list(planned.keeping_tables_of(self.settings).differences_from(self.settings))

    def _moved_by(self, planned: TrialSettings) -> list[str]:
        return Closings(self.record.log.marks.values()).moved_by(self.settings, planned)

    def _proposal_of(self, planned: TrialSettings, wall: int) -> ProposalMark:
        return amendment_record(self.record.name, planned, self._changed_keys(planned), self._plan.parties, wall)

    def _start_afresh(self, now: int, newest: int) -> None:
        """The settings or the log are new, so nothing that was worked out before can be relied on."""
        name = self.record.name
        self._assessor, self._changed_from = LongAssessor(name, self.settings), -NEVER
        self.publisher.watermark.arrive(now, -NEVER, newest)
        self.wall_clock.forget_pace()
        if (planned := self._plan.settings_of(name)) and planned is not self.settings:
            self.planned = planned.keeping_methods_of(self.settings, self._plan.unnamed_methods_of(name))
