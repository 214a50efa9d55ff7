"""Proposals: changes to a trial's history that count only once the parties agree.

Each party's word is a mark in the trial's log. A proposal's state follows from the marks, in the log's order, and from
nothing else. So every worker finds the same, and of two answers that race, the first in the log stands.

| answer   | from                               | an open proposal is then   |
|----------|------------------------------------|----------------------------|
| agree    | one of the others                  | agreed, once they all have |
| decline  | one of the others, yet to answer   | declined                   |
| withdraw | the proposer                       | withdrawn                  |

A proposal that has no others to ask is agreed as it is made.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct, json, structs

from stream_monitor.model.events import Correction
from stream_monitor.model.marks import (
    AnswerMark,
    Change,
    Mark,
    ProposalMark,
    ReplacedMark,
    ReplaceMark,
    Reply,
    SettlementMark,
    Span,
)
from stream_monitor.model.records import Record
from stream_monitor.model.results import Disputes, OpenProposal
from stream_monitor.model.times import format_time, from_datetime, to_datetime

OPERATOR = "(operator)"  # whoever has STREAM_MONITOR_TOKEN, or writes to a feed. It may propose, but never agrees
ID_PREFIX = "proposal-"  # where there are parties, no feed may use such an id

Status = Literal["open", "agreed", "declined", "withdrawn"]
Proposable = Correction | SettlementMark | ReplaceMark

_OPEN_SHOWN = 50


class Answer(Struct, frozen=True):
    party: str
    reply: Reply
    time: datetime
    reason: str | None


class Proposal(Struct, frozen=True, kw_only=True):
    id: str
    trial: str
    party: str  # who proposed it
    status: Status = "open"
    proposed: datetime
    reason: str | None
    summary: str  # the change, in words
    change: Change
    awaits: tuple[str, ...]  # the parties that have not agreed
    answers: tuple[Answer, ...] = ()  # in order; the last closed it, unless it is open

    @property
    def record(self) -> Proposable:
        """What joins the trial's log once it is agreed."""
        name = self.change.id if self.change.event == "replace" else f"{self.id}-agreed"  # a file's rows wait for that
        return _record_of(structs.replace(self.change, id=name), self.trial, self.reason)

    def takes(self, party: str, reply: str) -> bool:
        return self.status == "open" and (party == self.party if reply == "withdraw" else party in self.awaits)

    def after(self, answer: Answer) -> "Proposal":
        if not self.takes(answer.party, answer.reply):
            return self
        awaits = tuple(each for each in self.awaits if (each, "agree") != (answer.party, answer.reply))
        status = {"agree": "open" if awaits else "agreed", "decline": "declined", "withdraw": "withdrawn"}[answer.reply]
        return structs.replace(self, status=status, awaits=awaits, answers=(*self.answers, answer))


class Proposals(dict[str, Proposal]):
    """One trial's, by id, oldest first."""

    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        for mark in marks:
            self.take(mark)

    def take(self, mark: Mark) -> Proposal | None:
        """Gives the proposal that the mark has changed, if any."""
        if isinstance(mark, ProposalMark) and mark.id not in self:
            self[mark.id] = Proposal(
                id=mark.id,
                trial=mark.trial or "",
                party=mark.party,
                status="open" if mark.others else "agreed",
                proposed=to_datetime(mark.time),
                reason=mark.reason,
                summary=in_words(mark.change),
                change=mark.change,
                awaits=mark.others,
            )
            return self[mark.id]
        if isinstance(mark, AnswerMark) and (before := self.get(mark.proposal)):
            self[before.id] = before.after(Answer(mark.party, mark.kind, to_datetime(mark.time), mark.reason))
            return None if self[before.id] is before else self[before.id]
        return None

    def open(self) -> list[Proposal]:
        return [each for each in self.values() if each.status == "open"]


def is_for_the_parties(record: Record) -> bool:
    """Whether no feed may send it where there are parties."""
    return isinstance(record, Correction | SettlementMark | ProposalMark | AnswerMark | ReplacedMark)


def is_agreed(record: Correction | SettlementMark) -> bool:
    """Whether it joined the log by a proposal."""
    return record.id is not None and record.id.startswith(ID_PREFIX)


def disputes_in(marks: Sequence[Mark]) -> Disputes | None:
    words = [mark for mark in marks if isinstance(mark, ProposalMark | AnswerMark)]
    if not words:
        return None
    waiting = Proposals(words).open()
    shown = (OpenProposal(it.id, it.party, it.proposed, it.summary, it.awaits) for it in waiting[:_OPEN_SHOWN])
    return Disputes(len(waiting), tuple(shown), len(words))


def proposal_record(name: str, record: Proposable, party: str, parties: Iterable[str], now: int) -> ProposalMark:
    """The mark that proposes `record`. `name` tells it from every other."""
    others = tuple(each for each in parties if each != party)
    change = json.decode(
        json.encode(change_of(record)), type=Change
    )  # one out of range would keep the log from opening
    reason = None if isinstance(record, ReplaceMark) else record.reason
    return ProposalMark(record.trial, now, ID_PREFIX + name, party, others, change, reason)


def change_of(record: Proposable) -> Change:
    change = Change(event=record.kind, time=to_datetime(record.time), id=record.id)
    if isinstance(record, ReplaceMark):
        return structs.replace(change, category=record.file, ref=record.sends)
    if isinstance(record, SettlementMark):
        span = record.span or Span()
        return structs.replace(change, ref=record.gap, start=_moment(span.start), end=_moment(span.end))
    return structs.replace(
        change,
        unit=record.unit,
        outage_start=_moment(record.outage_start),
        ref=record.ref,
        category=record.category,
        new_start=_moment(record.new_start),
        new_end=_moment(record.new_end),
        loss=record.loss,
        lost_capacity=record.lost_capacity,
    )


def _record_of(change: Change, trial: str, reason: str | None) -> Proposable:
    time, name = from_datetime(change.time), change.id or ""
    match change.event:
        case "replace":
            return ReplaceMark(trial, time, name, change.category or "", change.ref)
        case "fill" | "exclude" | "vouch":
            span = Span(_instant(change.start), _instant(change.end))
            return SettlementMark(trial, time, name, change.event, change.ref or "", span, reason)
    return Correction(
        trial,
        change.unit,
        time,
        change.event,
        name,
        category=change.category,
        ref=change.ref,
        reason=reason,
        outage_start=_instant(change.outage_start),
        new_start=_instant(change.new_start),
        new_end=_instant(change.new_end),
        loss=change.loss,
        lost_capacity=change.lost_capacity,
    )


def _moment(instant: int | None) -> datetime | None:
    return None if instant is None else to_datetime(instant)


def _instant(moment: datetime | None) -> int | None:
    return None if moment is None else from_datetime(moment)


def in_words(change: Change, spell: Callable[[datetime], str] = lambda time: format_time(from_datetime(time))) -> str:
    def at(time: datetime | None) -> str:
        return spell(time) if time else "an unknown time"

    outage = f"the outage{f' of {change.unit!r}' if change.unit else ''} that began at {at(change.outage_start)}"
    subject = outage if change.outage_start else f"the event {change.ref!r}"
    if (ref := change.ref or "").startswith(ID_PREFIX):
        subject = f"the correction that was agreed in {ref.removesuffix('-agreed')}"
    parts = (
        change.new_start and f"the start {at(change.new_start)}",
        change.new_end and f"the end {at(change.new_end)}",
        change.loss is not None and f"a loss of {100 * change.loss:g}%",
        change.lost_capacity is not None and f"a lost capacity of {change.lost_capacity:g}",
    )
    span = f"from {at(change.start)} to {at(change.end)}"
    return {
        "retract": f"Withdraw {subject}",
        "reclassify": f"Give {subject} the category {change.category!r}",
        "adjust": f"Give {subject} {' and '.join(part for part in parts if part)}",
        "fill": f"Take the gap {change.ref} as filled with the missing events" + (f", {span}" if change.start else ""),
        "exclude": f"Exclude the gap {change.ref}, {span}",
        "vouch": f"Vouch that nothing is missing in the gap {change.ref}" + (f", {span}" if change.start else ""),
        "replace": f"Replace the file {change.category!r} with the one that was sent at {at(change.time)}",
    }[change.event]
