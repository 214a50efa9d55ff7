"""A live monitor kept in step with its store: everything is written first, and counts only then."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from msgspec import UNSET
from msgspec.structs import replace

from stream_monitor.engine.cases import Finding
from stream_monitor.engine.checkpoints import CheckpointError, spare_work
from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.lost_events import with_marks
from stream_monitor.engine.routing import route
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.ledger.log.heartbeats import Spill
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Events, Refusal
from stream_monitor.model.entries import Entry
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.marks import EVERY_TRIAL, GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision, EventCounts
from stream_monitor.model.times import NEVER, to_datetime
from stream_monitor.service.backend import Receipt
from stream_monitor.service.local.store import Store


class Journal:
    """It has no thread and reads no clock, so a test can crash it at any step. `LiveMonitor` describes the clocks."""

    def __init__(self, plan: Plan, store: Store, now: int, wall: int = -NEVER, scratch: Spill | None = None) -> None:
        self.store = store
        self.decisions: list[Decision] = []
        self.refusals: deque[Refusal] = deque(maxlen=limits.REFUSALS_SHOWN)  # newest first
        self.writable = True  # False after a failed write, which may or may not have reached the disk
        self._refused = self._spare_work = 0
        try:
            self._records, pieces = store.checkpoint()
            self.monitor = LiveMonitor(plan, listening_since=wall, scratch=scratch)
            self.monitor.restore(pieces, now)
        except CheckpointError:
            self._records, self.monitor = 0, LiveMonitor(plan, listening_since=wall, scratch=scratch)
        self._accepted = sum(each.record.accepted for each in self.monitor.trials.values())
        self._duplicate = sum(each.record.duplicate for each in self.monitor.trials.values())
        self._catch_up(now)

    @property
    def counts(self) -> EventCounts:
        return EventCounts(self._accepted + self._duplicate + self._refused, self._duplicate, self._refused)

    def submit(self, batch: Batch, now: int, wall: int) -> Receipt:
        self.recover(now)
        monitor, plan, latest = self.monitor, self.monitor.plan, wall + limits.FUTURE
        parts, refusals = route(
            batch,
            plan,
            monitor.trials,
            latest=latest,
            settings_of=monitor.settings_of,
            parties=plan.parties,
            is_new=monitor.is_new,
        )
        marked = with_marks(parts, refusals, plan, batch.source_name, monitor.trials, wall)
        entries = [monitor.entry(name, events, wall, notes, batch.source_name) for name, events, notes in marked]
        admissions = self.write(now, entries, _dated(refusals, wall))
        conflicts = [
            part.refusal(*refused)
            for part, admission in zip(parts.values(), admissions, strict=False)
            for refused in admission.refused
        ]
        self.write(now, refusals=_dated(conflicts, wall))
        return Receipt(
            accepted=sum(admission.accepted for admission in admissions),
            duplicate=sum(admission.duplicate for admission in admissions),
            refused=sorted(refusals + conflicts, key=lambda refusal: refusal.index),
        )

    def report_gap(self, gap: GapMark, now: int) -> None:
        self.recover(now)
        self.write(now, [Entry(EVERY_TRIAL, gap.time, Events.of([gap]))])

    def publish(self, finding: Finding, now: int, wall: int) -> list[Decision]:
        """Writes what is due of a finding. If that fails, the trial is judged again."""
        if not self.writable:
            self.monitor.look_again(finding)
            self.recover(now)
        due = self.monitor.due(finding, wall)
        self.write(now, due.entries, decisions=due.decisions)
        return due.decisions

    def write(
        self,
        now: int,
        entries: Sequence[Entry] = (),
        refusals: Sequence[Refusal] = (),
        decisions: Sequence[Decision] = (),
    ) -> list[Admission]:
        if entries or refusals or decisions:
            try:
                self.store.append(entries, refusals, decisions)
            except UnavailableError:
                self.writable = False
                raise
        self._note(refusals, decisions)
        return self._apply(entries, now) if entries else []

    def recover(self, now: int) -> None:
        """After a failed write, takes in whatever did reach the disk. Call it before working out what to write."""
        if not self.writable:
            self.store.probe()
            self._catch_up(now)
            self.writable = True

    def checkpoint_if_worthwhile(self) -> None:
        if self.monitor.is_worth_a_checkpoint(self._spare_work):
            self._spare_work = 0
            with suppress(UnavailableError):  # the log alone is enough
                self.store.save_checkpoint(self._records, self.monitor.checkpoint())

    def _catch_up(self, now: int) -> None:
        for entries in self.store.entries(after=self._records):
            self._apply(entries, now)
        self._refused = max(self._refused, self.store.refusal_count() - limits.REFUSALS_SHOWN)
        self._note(self.store.refusals(after=self._refused), self.store.decisions(after=len(self.decisions)))

    def _apply(self, entries: Sequence[Entry], now: int) -> list[Admission]:
        self._records += 1
        admissions = [self.monitor.apply(entry, now) for entry in entries]
        for entry, admission in zip(entries, admissions, strict=True):
            self._accepted += admission.accepted
            self._duplicate += admission.duplicate
            self._spare_work += spare_work(entry, admission.rows)
        return admissions

    def _note(self, refusals: Sequence[Refusal], decisions: Sequence[Decision]) -> None:
        self._refused += len(refusals)
        self.refusals.extendleft(refusal.abridged() for refusal in refusals[-limits.REFUSALS_SHOWN :])
        self.decisions += decisions
        self.monitor.record(decisions)


def _dated(refusals: Sequence[Refusal], wall: int) -> list[Refusal]:
    return [replace(each, received=to_datetime(wall), gist=UNSET) for each in refusals]
