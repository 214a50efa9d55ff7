"""What changes would do to a trial, if they were made now. The trial itself is not touched."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.sends import Replacement
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.model.marks import Mark
from stream_monitor.model.proposals import Proposal
from stream_monitor.model.records import Record
from stream_monitor.model.results import TrialResult
from stream_monitor.model.settings import TrialSettings


class Effect(NamedTuple):
    """Both are what the events give, whatever has been published."""

    before: TrialResult
    after: TrialResult


class Effects:
    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self._known: dict[str, Effect] = {}

    def of_records(self, records: Iterable[Record]) -> Effect:
        log = self._log()
        log.add(records)
        return self._effect(log)

    def of_replacement(self, replacement: Replacement) -> tuple[Effect, Admission]:
        log, admission = self.replaced(replacement)
        return self._effect(log), admission

    def replaced(self, replacement: Replacement) -> tuple[EventLog, Admission]:
        """The log as it would then be. Nothing is judged."""
        log = replacement.clearing(self._log())
        return log, log.add(replacement.events)

    def of_proposal(self, proposal: Proposal) -> Effect:
        if proposal.id not in self._known:
            if replacement := self._assessment.replacements.get(proposal.id):
                effect, _ = self.of_replacement(replacement)
            elif settings := self._assessment.offered.get(proposal.id):
                effect = self._effect(self._log(), settings)
            else:
                effect = self.of_records(proposal.records)
            self._known[proposal.id] = effect
        return self._known[proposal.id]

    @cached_property
    def _before(self) -> TrialResult:
        return self._result(self._log(), self._assessment.settings)

    def _log(self) -> EventLog:
        return EventLog.of(self._assessment.ledger.table)

    def _effect(self, log: EventLog, settings: TrialSettings | None = None) -> Effect:
        return Effect(self._before, self._result(log, settings or self._assessment.settings))

    def _result(self, log: EventLog, settings: TrialSettings) -> TrialResult:
        return Trial(self._assessment.result.trial, settings, log).assess().result


def reassessed(assessment: Assessment, without: type[Mark]) -> Assessment:
    """A whole pass of its own, with all the trial's doubts, but none of its marks of one kind."""
    table = assessment.ledger.table
    marks = [each for each in (*assessment.unrecorded, *table.marks) if not isinstance(each, without)]
    return Trial(
        assessment.result.trial, assessment.settings, EventLog.of(dataclasses.replace(table, marks=marks))
    ).assess()
