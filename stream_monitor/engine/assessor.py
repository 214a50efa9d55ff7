"""The whole pass that assesses a trial's log."""

from collections.abc import Sequence

import numpy as np

from stream_monitor.engine.assessment import Assessment, Totals, summarise
from stream_monitor.engine.holds import with_doubts
from stream_monitor.engine.provenance import Provenance
from stream_monitor.ledger.doubts.audit import Audit, audit
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.rules.criteria.contract import settle
from stream_monitor.rules.criteria.criterion import Earlier, Verdict
from stream_monitor.rules.looks import NextLook
from stream_monitor.rules.methods import method_for


class Assessor:
    """Assesses one log again and again as it grows. Its tests resume from the first instant that changed."""

    def __init__(self, name: str, settings: TrialSettings) -> None:
        self.name = name
        self.settings = settings
        self.changed_from = NEVER  # since the last whole pass
        self.judged_through = -NEVER
        self._assessment: Assessment | None = None
        self._view = (NEVER, False)
        self._verdicts: Sequence[Verdict] = ()

    def note_change(self, earliest: int) -> None:
        self.changed_from = min(self.changed_from, earliest)

    def assess(
        self, table: EventTable, provenance: Provenance, *, cut: int = NEVER, to_end: bool = False
    ) -> Assessment:
        if self._assessment is None or self.changed_from < NEVER or self._view != (cut, to_end):
            audited = audit(table, self.settings, provenance.doubts, cut=cut, to_end=to_end)
            self._assessment = self._whole_pass(audited, provenance)
            self._view, self.changed_from = (cut, to_end), NEVER
        return self._assessment

    def _whole_pass(self, audited: Audit, provenance: Provenance) -> Assessment:
        ledger = audited.ledger
        method, through = method_for(ledger.history, self.settings), judgeable_through(ledger)
        settlement = settle(ledger, through, method, self._earlier(method.history, through))
        if settlement.doubts:
            audited = audited.with_doubts(settlement.doubts)
            ledger = audited.ledger
        self._verdicts, self.judged_through = settlement.verdicts, through
        totals = Totals.of(ledger, method.history)
        result = summarise(self.name, ledger, totals, method, settlement, through)
        self._after_whole_pass(ledger, totals, settlement.next_looks)
        return Assessment(
            with_doubts(result, audited, provenance), ledger, unrecorded=audited.unrecorded, waiting=settlement.waiting
        )

    def _after_whole_pass(self, ledger: Ledger, totals: Totals, next_looks: Sequence[NextLook]) -> None:
        """A subclass may keep what it needs of the pass."""

    def _earlier(self, history: History, through: int) -> Earlier:
        unchanged = min(self.judged_through, through, self.changed_from - self.settings.min_outage - 1)
        if not self._same_past(history, unchanged):
            return Earlier()
        return Earlier(unchanged, [verdict for verdict in self._verdicts if verdict.time <= unchanged])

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
