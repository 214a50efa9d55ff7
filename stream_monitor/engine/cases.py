"""A case is a live trial as it stood at one moment. Judging one is slow, and needs nothing that intake changes."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.holds import is_held_by_operator
from stream_monitor.engine.long_trial import LongAssessor
from stream_monitor.engine.provenance import Provenance
from stream_monitor.engine.reach import Reach
from stream_monitor.engine.sends import END, EVENT, TIME, SentRows
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.doubts import Doubt
from stream_monitor.model.entries import Amendment, Extent
from stream_monitor.model.marks import GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, format_time

_OF_THE_CLOCK = ("units-missing", "source-missing", "units-behind", "source-behind")


@dataclass(frozen=True)
class LiveProvenance(Provenance):
    trial: str
    plan: Plan
    sent: SentRows
    reach: Reach

    def place_of_date(self, date: int) -> str | None:
        return self.sent.place_of(TIME, END, value=date)

    def place_of_row(self, table: EventTable, row: int) -> str | None:
        return self.sent.place_of(EVENT, value=table.events.flat_record(row).fingerprint())

    def doubts(self, ledger: Ledger) -> Iterable[GapMark]:
        behind = self.reach.doubts(ledger, self.plan.sources_of(ledger.settings), self.sent.words)
        return (*self.plan.marks, *self.sent.sent_twice, *behind)

    def cure(self, doubt: Doubt, ledger: Ledger) -> str:
        url = ["--url", self.plan.address] if self.plan.address else []
        if doubt.code in _OF_THE_CLOCK:
            source = ["--source", doubt.about] if doubt.about else []
            until = format_time(ledger.reported)
            command = ["send", "--until", until, *source, f"--trial={self.trial}", *url]
            return f"If nothing else happened up to then, run `stream-monitor {shlex.join(command)}`."
        options, words = ["--gap", doubt.id, "--reason", "Checked, and right as it stands", *url], [self.trial, "vouch"]
        command = ["settle", *options, "--", *words] if self.trial.startswith("-") else ["settle", *words, *options]
        others = " In place of vouch, fill says that you have sent the events, and exclude that nobody knows." * (
            doubt.is_gap and not doubt.strays
        )
        return f"If the record is right as it stands, run `stream-monitor {shlex.join(command)}`.{others}"


@dataclass(frozen=True, slots=True)
class Case:
    """A trial's cases share its assessor, so they must be judged in turn, and none may be skipped."""

    assessor: LongAssessor
    table: EventTable
    provenance: LiveProvenance
    amendments: tuple[Amendment, ...]
    extent: Extent
    changed_from: int  # since the trial's last case
    now: int  # the time up to which the driver knew that it had all the events

    def judge(self) -> "Finding":
        try:
            computed = self.assessor.keep_up(self.table, self.changed_from, self.now, self.provenance)
        except Exception as error:  # the log keeps whatever caused this, so raising would end every restart too
            self.assessor.note_change(-NEVER)
            message = f"This trial's events are stored, but its figures cannot be worked out: {error!r}"
            empty = Trial(self.assessor.name, TrialSettings(method=self.assessor.settings.method)).assess()
            return Finding(self, empty, failure=Caution("no-figures", message))
        return Finding(self, computed, self.assessor.trails)


@dataclass(frozen=True, slots=True)
class Finding:
    """What the events of a case give, whatever has been published."""

    case: Case
    computed: Assessment
    trails: bool = False  # its statistics are older than its figures
    failure: Caution | None = None  # why there are no figures

    @property
    def trial(self) -> str:
        return self.computed.result.trial

    @property
    def is_held(self) -> bool:
        """Whether nothing at all may be published. A doubt only keeps the rules from the time past it."""
        return bool(self.failure) or is_held_by_operator(self.computed.result)

    @property
    def is_partial(self) -> bool:
        """Whether a doubt keeps the rules from some of the history."""
        return self.computed.basis.coverage.judgeable < NEVER
