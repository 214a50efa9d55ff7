"""What a live trial's log says: its settings, its events, the files that they came from, and the parties' words."""

from collections.abc import Collection, Iterable, Iterator
from typing import cast

import numpy as np
from msgspec import structs

from stream_monitor.engine.checkpoints import Beats, Piece, Rest, Rows, Sent, pieces_of
from stream_monitor.engine.lost_events import clash_mark
from stream_monitor.engine.reach import Reach
from stream_monitor.engine.sends import Replacement, Sends
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags
from stream_monitor.model.batches import Events
from stream_monitor.model.doubts import doubt_mark
from stream_monitor.model.entries import Amendment, Entry, Extent, LateEvent, Publication
from stream_monitor.model.events import CORRECTIONS, Correction, Event
from stream_monitor.model.marks import MARKS, AnswerMark, GapMark, HoldMark, ProposalMark, ReplacedMark, ReplaceMark
from stream_monitor.model.proposals import OPERATOR, Proposable, Proposal, Proposals, proposal_record
from stream_monitor.model.records import FlatRecord, Record, flat, typed
from stream_monitor.model.results import Caution
from stream_monitor.model.sends import ADDED
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, NEVER, SECOND, format_time

_OF_REFUSALS = ("refused-events", "clashing-events")
_CLASHES_NOTED = 20  # of one entry


class TrialRecord:
    """It follows from the trial's entries alone, and taking one is quick, since nothing here judges."""

    def __init__(self, name: str, settings: TrialSettings) -> None:
        """`settings` apply until some are recorded."""
        self.name = name
        self.settings = settings
        self.amendments: tuple[Amendment, ...] = ()
        self.log = EventLog()  # a replacement makes a new one
        self.sends = Sends()
        self.reach = Reach()
        self.proposals = Proposals()
        self.offered: dict[str, TrialSettings] = {}  # amendments, by the open proposal of each
        self.decided_through = -NEVER  # the time that published decisions rest on
        self.late: tuple[LateEvent, ...] = ()
        self.warnings: dict[str, Caution] = {}  # about how the events were read, by code
        self.accepted = self.duplicate = 0
        self.newest = -NEVER
        self.last_received: int | None = None  # when an event last came, other than the service's own heartbeats

    @property
    def extent(self) -> Extent:
        return Extent(len(self.log.marks), len(self.amendments), len(self.log))

    def takes(self, settings: TrialSettings) -> bool:
        """Whether these settings would take effect: they are the first, or their amendment is new."""
        known = {None, *(amendment.settings.amendment for amendment in self.amendments)}
        return not self.amendments or settings.amendment not in known

    def take_settings(self, entry: Entry) -> None:
        if entry.settings is None or not self.takes(entry.settings):
            return
        first = entry.events[0] if len(entry.events) == 1 else None
        if not (isinstance(first, ProposalMark) and first.change.event == "amend"):
            self._amend(entry.settings, entry.received)
        elif first.id not in self.proposals:
            self.offered[first.id] = entry.settings

    def note_published(self, publications: Iterable[Publication]) -> None:
        self.decided_through = max([self.decided_through, *(each.through or -NEVER for each in publications)])

    def _amend(self, settings: TrialSettings, received: int) -> None:
        self.settings = settings.keeping_tables_of(self.settings) if self.amendments else settings
        self.amendments += (Amendment(received, self.settings),)

    def add(self, entry: Entry) -> Admission:
        """Takes the entry's marks one at a time, and the events between them together."""
        events, admission, first = entry.events, Admission(), 0
        for place in (events.of_kind(*MARKS) & ~_wait(events)).nonzero()[0].tolist():
            if first < place:
                admission.include(self._add_events(events.take(slice(first, place)), entry.received), first)
            admission.include(self._add_mark(events[place]), place)
            first = place + 1
        if first < len(events):
            rest = events.take(slice(first, None)) if first else events
            admission.include(self._add_events(rest, entry.received), first)
        self.reach = self.reach.after(
            events if events.origin.is_blank else events.only(events.origin.missing()), entry.source
        )
        for place, why in admission.refused[:_CLASHES_NOTED]:
            if not events.of_kind("heartbeat", "tick", *MARKS)[place]:
                admission.reach(
                    self._add_mark(
                        clash_mark(
                            why, int(events.time[place]), origin.file if (origin := events.origin[place]) else None
                        )
                    ).earliest,
                    -NEVER,
                )
        self.accepted += admission.accepted
        self.duplicate += admission.duplicate
        self.newest = max(self.newest, admission.latest)
        self.warnings |= {warning.code: warning for warning in entry.warnings}
        return admission

    def proposed_replacements(self) -> dict[str, ReplaceMark]:
        """By the id of the open proposal."""
        proposed = {each.id: each.records[0] for each in self.proposals.open() if each.change.event == "replace"}
        return {name: mark for name, mark in proposed.items() if isinstance(mark, ReplaceMark)}

    def checkpoint(self, publications: list[Publication]) -> Iterator[Piece]:
        sends = self.sends.state()
        yield from pieces_of(self.name, self.log.table(), sends.table)
        yield Rest(
            trial=self.name,
            marks=list(map(flat, self.log.marks.values())),
            amendments=self.amendments,
            warnings=list(self.warnings.values()),
            accepted=self.accepted,
            duplicate=self.duplicate,
            last_received=self.last_received,
            sends=structs.replace(sends, table=b""),
            publications=publications,
            reach=self.reach,
            offered=self.offered,
            late=list(self.late),
        )

    def restore(self, pieces: Iterator[Piece]) -> list[Publication]:
        """Takes the pieces of its checkpoint, before anything else. Gives the publications that they hold."""
        sent, publications = list[bytes](), list[Publication]()
        for piece in pieces:
            match piece:
                case Rows():
                    self.log.add(piece.events.events())
                case Beats():
                    self.log.restore_heartbeats(piece.unpacked())
                case Sent():
                    sent.append(piece.lines)
                case Rest():
                    self.add(Entry(self.name, 0, Events.of_flat(piece.marks), warnings=piece.warnings))
                    self.amendments, self.accepted, self.duplicate = piece.amendments, piece.accepted, piece.duplicate
                    self.reach, self.offered, self.late = piece.reach, piece.offered, tuple(piece.late)
                    self.sends = Sends(structs.replace(piece.sends, table=b"".join(sent)))
                    self.last_received, publications = piece.last_received, piece.publications
        if self.amendments:
            self.settings = self.amendments[-1].settings
        self.newest = _newest_in(self.log)
        self.note_published(publications)
        return publications

    def _add_events(self, events: Events, received: int) -> Admission:
        if events.origin.is_blank:
            return self._store(events, received)
        waits = _wait(events)
        self.sends.set_aside(events.only(waits))
        positions = np.flatnonzero(~waits).tolist()
        admission = self._admit(events.only(~waits), received)
        admission.refused = [(positions[place], why) for place, why in admission.refused]
        return admission

    def _admit(self, events: Events, received: int, inherited: Collection[int] = ()) -> Admission:
        admission = self._store(events, received)
        self.sends.note(events, admission, received, inherited)
        return admission

    def _store(self, events: Events, received: int) -> Admission:
        admission = self.log.add(events, received)
        for version in admission.disputed:
            admission.reach(self._add_mark(self._proposal_of(version, received)).earliest, -NEVER)
        if admission.earliest < self.decided_through:
            is_late = (events.time < self.decided_through) & ~events.of_kind("heartbeat", "tick", *CORRECTIONS, *MARKS)
            is_late[[*admission.repeats, *(place for place, _ in admission.refused)]] = False
            last = events.take(np.flatnonzero(is_late)[-limits.LATE_EVENTS :]).flat_records()
            late = (LateEvent(received, each.unit, each.kind, each.time, each.end) for each in last)
            self.late = (*self.late, *late)[-limits.LATE_EVENTS :]
        return admission

    def _proposal_of(self, version: FlatRecord, received: int) -> ProposalMark:
        """It is the same one for as long as the source keeps repeating itself, so a refusal stands."""
        assert version.revision
        version.trial = self.name
        parties, version.revision = version.revision.parties, structs.replace(version.revision, parties=())
        said = structs.replace(version, time=0) if version.kind == "retract" else version
        name = f"{said.fingerprint():016x}-{self.log.versions_of(version.id)}"
        return proposal_record(name, [cast("Proposable", typed(version))], OPERATOR, parties, received)

    def _add_mark(self, mark: Record) -> Admission:
        if isinstance(mark, GapMark) and mark.cause in _OF_REFUSALS and len(self.log.marks) >= limits.REFUSALS_IN_DOUBT:
            mark = doubt_mark(
                mark.cause, "Many more events were refused, and are missing from the figures.", self.newest // DAY
            )
        if mark.id in self.log.marks:
            return Admission(marks=1)
        if isinstance(mark, ReplaceMark):
            return self._replace(mark)
        admission = self.log.add([mark])
        if isinstance(mark, HoldMark) and mark.kind == "release":
            self.sends.released()
        if isinstance(mark, ProposalMark | AnswerMark) and (proposal := self.proposals.take(mark)):
            self._conclude(proposal, mark.time)
        return admission

    def _replace(self, mark: ReplaceMark) -> Admission:
        """Withdraws the old file's events and admits the new one's, in one step."""
        replacement = self.sends.replace(mark, {each.id for each in self.proposed_replacements().values()})
        self.log = replacement.clearing(self.log)
        for waiting in replacement.events.only(replacement.events.of_kind(*MARKS)):
            self._add_mark(waiting)
        admission = self._admit(replacement.events, mark.time, replacement.old)
        admission.refused = [(0, f"row {replacement.row_of(place)}: {why}") for place, why in admission.refused]
        admission.include(self.log.add([_account_of(mark, replacement)]), 0)
        for _, why in admission.refused[:1]:
            self.log.add([clash_mark(f"{why} (as of {mark.id})", None, mark.file)])
        self.newest = _newest_in(self.log)
        return admission

    def _conclude(self, proposal: Proposal, time: int) -> None:
        """What is agreed joins the log at once. An export and a checkpoint hold it as well, and that is a duplicate."""
        if proposal.status == "open":
            return
        is_agreed, offered = proposal.status == "agreed", self.offered.pop(proposal.id, None)
        if is_agreed and offered and self.takes(offered):
            self._amend(offered, time)
        for record in proposal.records:
            if isinstance(record, ReplaceMark):
                self._conclude_replacement(structs.replace(record, time=time), is_agreed)
            elif is_agreed and isinstance(record, Event | Correction):
                self.newest = max(self.newest, self.log.add([record]).latest)
            elif is_agreed:
                self._add_mark(record)

    def _conclude_replacement(self, mark: ReplaceMark, is_agreed: bool) -> None:
        if not (is_agreed and self.sends.preview(mark).changes_anything):
            self.sends.abandon(mark)
        elif mark.id not in self.log.marks and (refused := self._replace(mark).refused):
            message = f"Some rows of {mark.file!r} were refused when it was agreed: {refused[0][1]}"
            self.warnings["rows-refused"] = Caution("rows-refused", message)


def _wait(events: Events) -> Flags:
    """Which of them wait for their file's `replace`."""
    return events.origin.where(lambda origin: origin and origin.replaces)


def _account_of(mark: ReplaceMark, replacement: Replacement) -> ReplacedMark:
    when = format_time(mark.time // SECOND * SECOND)
    summary = f"{mark.file!r} was replaced at {when}, which withdrew {len(replacement.gone):,} of its earlier events."
    if mark.sends == ADDED:
        summary = f"{mark.file!r} was loaded at {when}."
    return ReplacedMark(mark.trial, mark.time, mark.id, mark.file, mark.sends, summary)


def _newest_in(log: EventLog) -> int:
    table = log.table()
    times = table.events.latest[~table.of_kind(*CORRECTIONS)]
    return max(table.heartbeats.newest(), int(times.max(initial=-NEVER)))
