"""One trial: its log, and what assesses it."""

import dataclasses
from collections.abc import Iterable

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.assessor import Assessor
from stream_monitor.engine.long_trial import LongAssessor, is_long
from stream_monitor.engine.provenance import UNKNOWN, Provenance
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.log.event_log import Admission, EventLog
from stream_monitor.model.records import Record
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER


class Trial:
    """Adding events is cheap, since the work waits for `assess`."""

    def __init__(
        self,
        name: str,
        settings: TrialSettings,
        log: EventLog | None = None,
        provenance: Provenance = UNKNOWN,
        edition: Edition = Edition.CURRENT,
    ) -> None:
        self.name = name
        self.settings = settings
        self.log = EventLog() if log is None else log
        self._provenance, self._edition = provenance, edition
        self._assessor = Assessor(name, settings)
        self._follower = LongAssessor(name, settings, may_wait=False)
        self._changed_from = NEVER  # since the follower last looked

    def add(self, records: Iterable[Record]) -> Admission:
        admission = self.log.add(records)
        self._note_change(admission.earliest)
        return admission

    def note_provenance(self) -> None:
        """More is known of how its events came."""
        self._note_change(-NEVER)

    def assess(self, *, cut: int = NEVER, to_end: bool = False) -> Assessment:
        """`cut` caps the clock. With `to_end`, the figures, but not the rules, run on to the trial's end."""
        table = dataclasses.replace(self.log.table(), edition=self._edition)
        return self._assessor.assess(table, self._provenance, cut=cut, to_end=to_end)

    def keep_up(self, now: int) -> Assessment:
        """As a service would: the statistics of a long trial may trail its figures. See `LongAssessor`."""
        table = self.log.table()
        if not is_long(table):
            return self.assess()
        changed_from, self._changed_from = self._changed_from, NEVER
        return self._follower.keep_up(table, changed_from, now, self._provenance)

    def _note_change(self, earliest: int) -> None:
        self._assessor.note_change(earliest)
        self._changed_from = min(self._changed_from, earliest)
