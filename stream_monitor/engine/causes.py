"""The cause of a review: what has come into a trial's log since a decision was published, and bears on it."""

from collections.abc import Iterator, Sequence

import numpy as np

from stream_monitor.ledger.log.revisions import supersedes
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.entries import Amendment, Extent
from stream_monitor.model.events import CORRECTIONS, Correction, Event
from stream_monitor.model.marks import ClosingMark, ReplacedMark, SettlementMark
from stream_monitor.model.proposals import Proposals, change_of, is_agreed
from stream_monitor.model.records import Record
from stream_monitor.model.times import format_time

UPGRADE = "This version of stream-monitor corrects a rule of counting that the published figures went by."

_NAMED = 3
_NO_OTHER = "Heartbeats came late, or a later event changed which units the trial has."
_NOUNS = {"state-up": "state", "state-down": "state", "state-excluded": "state", "capacity": "weight"}
_NOUNS |= {"meter": "meter record"}


class Causes:
    def __init__(self, table: EventTable, amendments: Sequence[Amendment]) -> None:
        self._table, self._amendments, self._proposals = table, amendments, Proposals(table.marks)

    def since(self, extent: Extent, horizon: int) -> str:
        """In plain sentences. The review is about the time up to `horizon`."""
        sentences = [*self._of_the_record(extent)]
        # A replacement renumbers the rows, and is cause enough.
        is_replaced = any(isinstance(each, ReplacedMark) for each in self._table.marks[extent.marks :])
        rows = [] if is_replaced else self._rows(extent.rows, horizon)
        count = len(sentences) + len(rows)
        sentences += (self._of_event(self._table.events[row]) for row in rows[:_NAMED])
        if count > _NAMED:
            return f"{' '.join(sentences[:_NAMED])} And {count - _NAMED:,} more."
        return " ".join(sentences) or _NO_OTHER

    def _of_the_record(self, extent: Extent) -> Iterator[str]:
        for amendment in self._amendments[max(extent.amendments, 1) :]:
            yield f"The plan was amended: {amendment.settings.amendment!r}."
        for mark in self._table.marks[extent.marks :]:
            if isinstance(mark, ReplacedMark):
                yield mark.summary
            elif isinstance(mark, SettlementMark | ClosingMark):
                yield self._of_event(mark)

    def _rows(self, first: int, horizon: int) -> list[int]:
        """The corrections, and then the late events. Of each, the last to arrive comes first."""
        table = self._table
        corrections = [row for row in table.corrections if row >= first]
        reaches_back = (table.time[first:] <= horizon) | table.events.revision.where(supersedes)[first:]
        is_late = reaches_back & ~table.of_kind(*CORRECTIONS)[first:]
        late: list[int] = (first + np.flatnonzero(is_late)).tolist()
        return corrections[::-1] + late[::-1]

    def _of_event(self, event: Record) -> str:
        if isinstance(event, Correction | SettlementMark | ClosingMark) or (
            isinstance(event, Event) and (is_agreed(event) or (event.kind == "outage" and supersedes(event.revision)))
        ):
            proposal = self._proposals.source_of(event.id)
            opening = "This was agreed" if proposal and not proposal.is_unilateral else "This was recorded"
            return f"{opening}: {self._proposals.in_words([change_of(event)])}."
        subject = _NOUNS.get(event.kind, event.kind)
        if isinstance(event, Event) and event.unit:
            subject += f" of {event.unit!r}"
        return f"A late event came: the {subject} at {format_time(event.time)}."
