"""Which of a live trial's findings may be published, and when."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.engine.cases import Finding
from stream_monitor.engine.causes import UPGRADE, Causes
from stream_monitor.engine.lateness import Watermark
from stream_monitor.engine.published import Published
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.model.entries import Entry
from stream_monitor.model.results import Decision, Subject, TrialResult
from stream_monitor.model.times import from_datetime

DECISIONS_AT_ONCE = 500  # so that a long history's periods cannot make a transaction too slow ever to commit


class Due(NamedTuple):
    """What a driver must write in one transaction, and then apply and record. It stays due until then."""

    entries: list[Entry]
    decisions: list[Decision]
    is_all: bool  # nothing more waits for `lateness`, or for this to be recorded


class Publisher:
    def __init__(self) -> None:
        self.published = Published()
        self.watermark = Watermark()
        self._fleet: object = None

    def due(self, finding: Finding, wall: int) -> Due:
        case, result, published = finding.case, finding.computed.result, self.published
        lateness = finding.computed.settings.lateness
        self._adopt_earlier_decisions(finding)
        self._note_fleet(finding.computed.basis)
        self.watermark.advance(case.now, lateness)

        def has_waited(time: datetime) -> bool:
            return self.watermark.covers(finding.computed.basis.pending.known_by(from_datetime(time)))

        def is_past(time: datetime) -> bool:
            """An event from a clock that runs fast vouches for no time that has yet to come."""
            return finding.computed.basis.pending.known_by(from_datetime(time)) + lateness <= wall

        # 1. What the history gives, and the record does not have yet.
        ready = [] if finding.is_held else published.decisions_due(result, lambda _: True)
        ready_sums = [] if finding.is_held else published.sums_due(result, ready)
        if not (ready or finding.is_partial or finding.is_held):
            published.confirm(case.extent)

        # 2. The part of it whose events have waited out `lateness`.
        final = self.watermark.overdue(
            [each.id for each in ready] + [each.id for each in ready_sums], case.now, lateness
        )
        if ready:
            final |= {each.id for each in published.decisions_due(result, has_waited)}
        past = [each for each in ready if each.id in final and (each.outcome == "review" or is_past(each.time))]
        decisions = self._with_causes(past[:DECISIONS_AT_ONCE], finding)
        sums = published.sums_due(result, decisions) if ready_sums else []
        sums = [each for each in sums if (each.id in final or has_waited(each.ended)) and is_past(each.ended)]

        # 3. What stands behind each goes into the log with it.
        publications = published.to_record(decisions, sums, case.extent)
        entries = [Entry(finding.trial, wall, publications=publications)] if publications else []
        return Due(entries, decisions, is_all=not (ready or ready_sums))

    def shown(self, finding: Finding) -> TrialResult:
        """The finding's figures, with the decisions as they were published."""
        self._adopt_earlier_decisions(finding)
        return self.published.shown(finding.computed.result, is_held=finding.is_held)

    def _adopt_earlier_decisions(self, finding: Finding) -> None:
        def as_released() -> TrialResult:
            log = EventLog.of(finding.case.table)
            return Trial(finding.trial, finding.computed.settings, log, edition=Edition.SECOND).assess().result

        self.published.is_partial = finding.is_partial
        if not finding.failure:
            self.published.adopt(finding.computed.result, as_released, finding.case.extent)

    def _note_fleet(self, ledger: Ledger) -> None:
        """A new unit changes the history from before its own first event."""
        fleet = ledger.start, ledger.roster.complete, np.sort(ledger.roster.joined).tobytes()
        if self._fleet not in (None, fleet):
            self.watermark.rewrite_past()
        self._fleet = fleet

    def _with_causes(self, decisions: list[Decision], finding: Finding) -> list[Decision]:
        if all(each.outcome != "review" for each in decisions):
            return decisions
        causes, published = Causes(finding.case.table, finding.case.amendments), self.published
        horizons: dict[Subject, datetime] = {}
        for each in (*published.decisions, *finding.computed.result.decisions):
            if each.outcome != "review":
                reach = max(each.time, each.period_end or each.time)
                horizons[each.subject] = max(reach, horizons.get(each.subject, reach))

        def explained(review: Decision) -> Decision:
            if published.publications[review.subject].is_outdated:
                return structs.replace(review, cause=UPGRADE)
            cause = causes.since(published.last_true(review.subject), from_datetime(horizons[review.subject]))
            return structs.replace(review, cause=cause)

        return [explained(each) if each.outcome == "review" else each for each in decisions]
