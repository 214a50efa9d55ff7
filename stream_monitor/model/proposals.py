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

import hashlib
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import takewhile
from typing import Literal, cast

from msgspec import Struct, json, structs

from stream_monitor.model import limits
from stream_monitor.model.events import Correction, CorrectionKind, Event
from stream_monitor.model.marks import (
    AnswerMark,
    Change,
    Closing,
    ClosingMark,
    HoldMark,
    Mark,
    ProposalMark,
    ReplacedMark,
    ReplaceMark,
    Reply,
    SettlementMark,
    Span,
    StatementsMark,
)
from stream_monitor.model.records import FlatRecord, Record
from stream_monitor.model.results import Disputes, OpenProposal
from stream_monitor.model.sends import ADDED
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import format_time, from_datetime, to_datetime

OPERATOR = "(operator)"  # whoever has STREAM_MONITOR_TOKEN, or writes to a feed. It may propose, but never agrees
ID_PREFIX = "proposal-"  # where there are parties, no feed may use such an id

Status = Literal["open", "agreed", "declined", "withdrawn"]
Proposable = Correction | Event | SettlementMark | HoldMark | ReplaceMark | ClosingMark
Spell = Callable[[datetime], str]

_OPEN_SHOWN = 50
_AGREED = "-agreed"


def _in_utc(time: datetime) -> str:
    return format_time(from_datetime(time))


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
    more: tuple[Change, ...] = ()  # further changes, which are answered together with the first
    awaits: tuple[str, ...]  # the parties that have not agreed
    answers: tuple[Answer, ...] = ()  # in order; the last closed it, unless it is open

    @property
    def changes(self) -> tuple[Change, ...]:
        return self.change, *self.more

    @property
    def ids(self) -> list[str]:
        """Of the record that each change adds. A file's rows wait for the id that they were sent with."""
        if self.change.event == "replace" or self.change.revision:
            return [self.change.id or ""]
        return [f"{self.id}{_AGREED}", *(f"{self.id}{_AGREED}-{place}" for place in range(2, len(self.more) + 2))]

    @property
    def records(self) -> list[Proposable]:
        """What joins the trial's log once it is agreed. An amendment adds nothing."""
        if closing := self.change.closing:
            by, time = (self.party, *(each.party for each in self.answers)), self.last_word
            return [ClosingMark(self.trial, from_datetime(time), self.ids[0], by, closing, self.reason)]
        named = (structs.replace(change, id=name) for change, name in zip(self.changes, self.ids, strict=True))
        return [_record_of(each, self.trial, self.reason) for each in named if each.event not in ("amend", "close")]

    @property
    def last_word(self) -> datetime:
        return self.answers[-1].time if self.answers else self.proposed

    @property
    def is_unilateral(self) -> bool:
        """Whether there was nobody to ask."""
        return not (self.awaits or self.answers)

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
                summary=self.in_words((mark.change, *mark.more)),
                change=mark.change,
                more=mark.more,
                awaits=mark.others,
            )
            return self[mark.id]
        if isinstance(mark, AnswerMark) and (before := self.get(mark.proposal)):
            self[before.id] = before.after(Answer(mark.party, mark.kind, to_datetime(mark.time), mark.reason))
            return None if self[before.id] is before else self[before.id]
        return None

    def open(self) -> list[Proposal]:
        return [each for each in self.values() if each.status == "open"]

    def in_words(self, changes: Sequence[Change], spell: Spell = _in_utc) -> str:
        """An undo says what it would undo."""
        first, rest = changes[0], len(changes) - 1
        words = in_words(first, spell)
        if first.event == "retract" and (undone := self.change_named(first.ref)):
            words = f"Undo this: {self.in_words([undone], spell)}"
        if first.closing and (adopted := self._closed_before(first.closing)):
            words += f", adopting the adjustment of {adopted:,} closed period{'s' * (adopted > 1)}"
        return words + (f", and {rest:,} more change{'s' * (rest > 1)}" if rest else "")

    def _closed_before(self, closing: Closing) -> int:
        earlier = takewhile(lambda each: each.change.closing is not closing, self.values())
        closings = (each.change.closing for each in earlier if each.status == "agreed" and each.change.closing)
        closed = {(period.criterion, period.number) for each in closings for period in each.periods}
        return sum((period.criterion, period.number) in closed for period in closing.periods)

    def source_of(self, name: str | None) -> Proposal | None:
        """The proposal by which the record with this id joined the log."""
        return self.get((name or "").partition(_AGREED)[0])

    def change_named(self, name: str | None) -> Change | None:
        """The one that joined the log under this id."""
        proposal = self.source_of(name)
        return dict(zip(proposal.ids, proposal.changes, strict=True)).get(name or "") if proposal else None


def is_for_the_parties(record: Record) -> bool:
    """Whether no feed may send it where there are parties."""
    of_proposals = ProposalMark | AnswerMark | ReplacedMark | ClosingMark | StatementsMark
    if isinstance(record, Correction) and record.revision and record.kind == "retract" and record.ref == record.id:
        return False  # the trial's log makes a proposal of it
    return isinstance(record, Correction | SettlementMark | of_proposals)


def is_agreed(record: Record | FlatRecord) -> bool:
    """Whether it joined the log by a proposal."""
    return record.id is not None and record.id.startswith(ID_PREFIX)


def disputes_in(marks: Sequence[Mark]) -> Disputes | None:
    words = [mark for mark in marks if isinstance(mark, ProposalMark | AnswerMark)]
    if not words:
        return None
    waiting = Proposals(words).open()
    shown = (OpenProposal(it.id, it.party, it.proposed, it.summary, it.awaits) for it in waiting[:_OPEN_SHOWN])
    return Disputes(len(waiting), tuple(shown), len(words))


def proposal_record(
    name: str, records: Sequence[Proposable], party: str, parties: Iterable[str], now: int
) -> ProposalMark:
    """The mark that proposes these records, of one trial. `name` tells it from every other."""
    others = tuple(each for each in parties if each != party)
    # One that is out of range would keep the log from opening.
    first, *more = json.decode(json.encode([change_of(each, now) for each in records]), type=list[Change])
    reasons = dict.fromkeys(each.reason for each in records if not isinstance(each, ReplaceMark) and each.reason)
    reason = "; ".join(reasons)[: limits.REASON_LENGTH] or None
    return ProposalMark(records[0].trial, now, ID_PREFIX + name, party, others, first, reason, tuple(more))


def amendment_record(
    trial: str, settings: TrialSettings, keys: Iterable[str], parties: Iterable[str], now: int
) -> ProposalMark:
    """The operator's proposal of these settings. It is the same one at each restart."""
    name = hashlib.sha256(json.encode((trial, settings), order="sorted")).hexdigest()[:12]
    change = Change(event="amend", time=to_datetime(now), keys=tuple(each for each in keys if each != "amendment"))
    return ProposalMark(trial, now, ID_PREFIX + name, OPERATOR, tuple(parties), change, settings.amendment)


def change_of(record: Proposable, now: int = 0) -> Change:
    """An outage does not say when it was reported, so that is `now`."""
    change = Change(
        event="outage" if isinstance(record, Event) else record.kind, time=to_datetime(record.time), id=record.id
    )
    if isinstance(record, HoldMark):
        return change
    if isinstance(record, ClosingMark):
        return structs.replace(change, closing=record.closing)
    if isinstance(record, ReplaceMark):
        span = record.span or Span()
        return structs.replace(
            change, category=record.file, ref=record.sends, start=_moment(span.start), end=_moment(span.end)
        )
    if isinstance(record, SettlementMark):
        span = record.span or Span()
        return structs.replace(change, ref=record.gap, start=_moment(span.start), end=_moment(span.end))
    change = structs.replace(
        change,
        unit=record.unit,
        category=record.category,
        loss=record.loss,
        lost_capacity=record.lost_capacity,
        details=tuple(sorted((record.details or {}).items())),
        revision=record.revision,
    )
    if isinstance(record, Event):
        return structs.replace(change, time=to_datetime(now), start=to_datetime(record.time), end=_moment(record.end))
    times = {name: _moment(getattr(record, name)) for name in ("outage_start", "new_start", "new_end")}
    return structs.replace(change, ref=record.ref, **times)


def _record_of(change: Change, trial: str, reason: str | None) -> Proposable:
    time, name, details = from_datetime(change.time), change.id or "", dict(change.details) or None
    match change.event:
        case "outage":
            start, end = from_datetime(change.start or change.time), _instant(change.end)
            outage = Event(trial, change.unit, start, "outage", name, category=change.category, end=end, reason=reason)
            outage.loss, outage.lost_capacity = change.loss, change.lost_capacity
            outage.details, outage.revision = details, change.revision
            return outage
        case "hold" | "release":
            return HoldMark(trial, time, name, change.event, reason)
        case "replace":
            return ReplaceMark(trial, time, name, change.category or "", change.ref)
        case "fill" | "exclude" | "vouch":
            span = Span(_instant(change.start), _instant(change.end))
            return SettlementMark(trial, time, name, change.event, change.ref or "", span, reason)
    return Correction(
        trial,
        change.unit,
        time,
        cast("CorrectionKind", change.event),
        name,
        category=change.category,
        ref=change.ref,
        reason=reason,
        outage_start=_instant(change.outage_start),
        new_start=_instant(change.new_start),
        new_end=_instant(change.new_end),
        loss=change.loss,
        lost_capacity=change.lost_capacity,
        details=details,
        revision=change.revision,
    )


def _moment(instant: int | None) -> datetime | None:
    return None if instant is None else to_datetime(instant)


def _instant(moment: datetime | None) -> int | None:
    return None if moment is None else from_datetime(moment)


def in_words(change: Change, spell: Spell = _in_utc) -> str:
    def at(time: datetime | None) -> str:
        return spell(time) if time else "an unknown time"

    outage = f"the outage{f' of {change.unit!r}' if change.unit else ''} that began at {at(change.outage_start)}"
    subject = outage if change.outage_start else f"the event {change.ref!r}"
    if (ref := change.ref or "").startswith(ID_PREFIX):
        subject = f"the correction that was agreed in {ref.partition(_AGREED)[0]}"
    parts = (
        change.new_start and f"the start {at(change.new_start)}",
        change.new_end and f"the end {at(change.new_end)}",
        change.loss is not None and f"a loss of {100 * change.loss:g}%",
        change.lost_capacity is not None and f"a lost capacity of {change.lost_capacity:g}",
        change.details and f"another {' and '.join(key.partition(':')[0] for key, _ in change.details)}",
    )
    span = f"from {at(change.start)} to {at(change.end)}"
    added = f"Add an outage{f' of {change.unit!r}' if change.unit else ''} from {at(change.start)}"
    added += f" to {at(change.end)}" if change.end else ", with no end yet"
    if change.revision and change.event == "retract":
        return f"Withdraw the record {change.id!r}, which its source has deleted"
    if change.revision:
        added = f"Revise the record {change.id!r} to {added.removeprefix('Add ')}"
    verb = "Load the file {!r}" if change.ref == ADDED else "Replace the file {!r} with the one"
    return {
        "outage": " and ".join(
            part
            for part in (added, change.category and f"give it the category {change.category!r}", *parts[2:4])
            if part
        ),
        "hold": "Hold all decisions",
        "release": "Release the decisions that are held",
        "close": f"Close {change.closing.period}, and all before it" if change.closing else "Close nothing",
        "amend": f"Amend the plan's {', '.join(change.keys) or 'record'}",
        "retract": f"Withdraw {subject}",
        "reclassify": f"Give {subject} the category {change.category!r}",
        "adjust": f"Give {subject} {' and '.join(part for part in parts if part)}",
        "fill": f"Take the gap {change.ref} as filled with the missing events" + (f", {span}" if change.start else ""),
        "exclude": f"Exclude the gap {change.ref}, {span}",
        "vouch": f"Vouch that nothing is missing in the gap {change.ref}" + (f", {span}" if change.start else ""),
        "replace": f"{verb.format(change.category)} that was sent at {at(change.time)}",
    }[change.event]
