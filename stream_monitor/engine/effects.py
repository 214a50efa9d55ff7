"""What proposals would do to a trial, if they were agreed now. The trial itself is not touched."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.model.events import Correction
from stream_monitor.model.proposals import Proposal
from stream_monitor.model.records import Record
from stream_monitor.model.results import TrialResult


class Effect(NamedTuple):
    """Both are what the events give, whatever has been published."""

    before: TrialResult
    after: TrialResult


class Effects:
    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self._known: dict[str, Effect] = {}

    def of_correction(self, correction: Correction) -> Effect:
        return Effect(self._before, self._result(self._log(), [correction]))

    def of_proposal(self, proposal: Proposal) -> Effect:
        if proposal.id not in self._known:
            if replacement := self._assessment.replacements.get(proposal.id):
                after = self._result(replacement.clearing(self._log()), replacement.events)
            else:
                after = self._result(self._log(), [proposal.record])
            self._known[proposal.id] = Effect(self._before, after)
        return self._known[proposal.id]

    @cached_property
    def _before(self) -> TrialResult:
        return self._result(self._log(), [])

    def _log(self) -> EventLog:
        return EventLog.of(self._assessment.ledger.table)

    def _result(self, log: EventLog, records: Iterable[Record]) -> TrialResult:
        log.add(records)
        return Trial(self._assessment.result.trial, self._assessment.settings, log).assess().result
