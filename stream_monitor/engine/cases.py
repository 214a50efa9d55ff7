"""A case is a live trial as it stood at one moment. Judging one is slow, and needs nothing that intake changes."""

from dataclasses import dataclass

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.holds import is_held_by_operator
from stream_monitor.engine.long_trial import LongAssessor
from stream_monitor.engine.sends import SentRows
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.coverage.gaps import Gap
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.entries import Amendment, Extent
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER


@dataclass(frozen=True, slots=True)
class Case:
    """A trial's cases share its assessor, so they must be judged in turn, and none may be skipped."""

    assessor: LongAssessor
    table: EventTable
    sent: SentRows
    amendments: tuple[Amendment, ...]
    extent: Extent
    changed_from: int  # since the trial's last case
    now: int  # the time up to which the driver knew that it had all the events

    def judge(self) -> "Finding":
        try:
            computed = self.assessor.keep_up(self.table, self.changed_from, self.now, self.sent.locate)
        except Exception as error:  # the log keeps whatever caused this, so raising would end every restart too
            self.assessor.note_change(-NEVER)
            message = f"This trial's events are stored, but its figures cannot be worked out: {error!r}"
            empty = Trial(self.assessor.name, TrialSettings(method=self.assessor.settings.method)).assess()
            return Finding(self, empty, failure=Caution("no-figures", message))
        return Finding(self, computed, self.assessor.trails, tuple(self.sent.faults(computed.basis)))


@dataclass(frozen=True, slots=True)
class Finding:
    """What the events of a case give, whatever has been published."""

    case: Case
    computed: Assessment
    trails: bool = False  # its statistics are older than its figures
    loading_faults: tuple[Gap, ...] = ()
    failure: Caution | None = None  # why there are no figures

    @property
    def trial(self) -> str:
        return self.computed.result.trial

    @property
    def is_held(self) -> bool:
        """Whether nothing at all may be published. A gap only keeps the rules from the time past it."""
        is_misloaded = any(not gap.settlement for gap in self.loading_faults)
        return bool(self.failure) or is_misloaded or is_held_by_operator(self.computed.result)
