"""One trial's fold over its events."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.assessment import Assessment, Totals, summarise
from stream_monitor.engine.holds import Locate, holds_of, record_warnings, with_holds
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger, account
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.model.events import Event
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import Rule
from stream_monitor.model.times import NEVER
from stream_monitor.rules.criteria.contract import Settlement, settle
from stream_monitor.rules.criteria.criterion import Criterion, Verdict
from stream_monitor.rules.criteria.sequential import sequential_rule
from stream_monitor.rules.method import Method
from stream_monitor.rules.methods import method_for


class Trial:
    """Adding events is cheap; the work waits for `assess`, and the rules resume from the first instant that changed."""

    def __init__(
        self,
        name: str,
        settings: TrialSettings,
        log: EventLog | None = None,
        locate: Locate = lambda _: None,
        edition: Edition = Edition.CURRENT,
    ) -> None:
        self._edition = edition
        self._locate = locate
        self.name = name
        self.settings = settings
        self.log = EventLog() if log is None else log
        self._assessment: Assessment | None = None
        self._view = (NEVER, False)
        self._changed_from = NEVER
        self._verdicts: list[Verdict] = []
        self._judged_through = -NEVER

    def add(self, events: Sequence[Event]) -> Admission:
        admission = self.log.add(events)
        self._changed_from = min(self._changed_from, admission.earliest)
        return admission

    def events(self) -> Iterator[Event]:
        """Every distinct event, heartbeats last. Marks come first, so that a reader knows of a gap before it judges."""
        yield from self.log.marks.values()
        yield from self.log.events(self.name)
        for kind, unit, day in self.log.packed_heartbeats():
            yield from (Event(self.name, unit, time, kind) for time in day.times().tolist())

    def assess(self, *, cut: int = NEVER, to_end: bool = False) -> Assessment:
        """`cut` caps the clock. With `to_end`, the figures, but not the rules, run on to the trial's end."""
        if self._assessment is None or self._changed_from < NEVER or self._view != (cut, to_end):
            self._assessment = self._whole_pass(self.account(cut, to_end))
            self._view, self._changed_from = (cut, to_end), NEVER
        return self._assessment

    def account(self, cut: int, to_end: bool) -> Ledger:
        table = dataclasses.replace(self.log.table(), edition=self._edition)
        return account(table, self.settings, cut=cut, to_end=to_end)

    def rule(self, rule: Rule, method: Method, open_at: int) -> Criterion:
        return sequential_rule(rule, method, open_at)

    def _whole_pass(self, ledger: Ledger) -> Assessment:
        method = method_for(ledger.history, self.settings)
        self._resume_rules(ledger, method)
        totals = Totals.of(ledger, method.history)
        contract = self._settle(ledger, method, totals)
        result = summarise(self.name, ledger, totals, method, self._verdicts, contract, self._judged_through)
        result = replace(result, warnings=(*result.warnings, *record_warnings(ledger, self._locate)))
        return Assessment(with_holds(result, holds_of(ledger, self._locate)), ledger)

    def _settle(self, ledger: Ledger, method: Method, totals: Totals) -> Settlement:
        return settle(ledger, self._judged_through, self._verdicts)

    def _resume_rules(self, ledger: Ledger, method: Method) -> None:
        through = judgeable_through(ledger)
        unchanged = min(self._judged_through, through, self._changed_from - self.settings.min_outage - 1)
        if not self._same_past(method.history, unchanged):
            unchanged = -NEVER
        verdicts = [verdict for verdict in self._verdicts if verdict.time <= unchanged]
        decided = {verdict.rule for verdict in verdicts}
        rules = [self.rule(rule, method, unchanged) for rule in self.settings.rules if rule not in decided]
        self._verdicts = verdicts + [verdict for rule in rules for verdict in rule.judge(through).verdicts]
        self._judged_through = through

    def _same_past(self, history: History, time: int) -> bool:
        """A new unit, or a unit's first `start`, changes the history before its own event."""
        if self._assessment is None or time <= history.start:
            return False
        before, at = self._assessment.history, np.array([time])
        return (before.start, before.units, before.up_at(at)[0]) == (history.start, history.units, history.up_at(at)[0])


def judgeable_through(ledger: Ledger) -> int:
    if ledger.clock is None or ledger.vouched == -NEVER or not ledger.roster.complete:
        return -NEVER
    if ledger.vouched == ledger.reported == ledger.settings.end:
        return ledger.vouched  # the log is said to be complete, so an open outage is pending no longer
    return min(ledger.clock, ledger.pending.settled_at(ledger.vouched))
