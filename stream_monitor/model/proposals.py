"""Proposals: changes to a trial's history that count only once the parties agree.

Each party's word is a mark in the trial's log. A proposal's state follows from the marks, in the log's order, and from
nothing else. So every worker finds the same, and of two answers that race, the first in the log stands.

| kind     | `ref`        | `voice`                                | while the proposal is open, it     |
|----------|--------------|----------------------------------------|------------------------------------|
| propose  |              | the party, the others, and the change  |                                    |
| agree    | the proposal | one of the others                      | is agreed, once they all have      |
| decline  | the proposal | one of the others, yet to answer       | is declined                        |
| withdraw | the proposal | the proposer                           | is withdrawn                       |

A proposal that has no others to ask is agreed as it is made.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, Literal

from msgspec import Struct, json, structs

from stream_monitor.model.events import (
    CORRECTIONS,
    PARTIES_WORDS,
    SETTLEMENTS,
    Change,
    Event,
    Quantities,
    Span,
    Voice,
    fingerprint,
)
from stream_monitor.model.results import Disputes, OpenProposal
from stream_monitor.model.times import format_time, from_datetime, to_datetime

OPERATOR = "(operator)"  # whoever has STREAM_MONITOR_TOKEN, or writes to a feed. It may propose, but never agrees
ID_PREFIX = "proposal-"  # where there are parties, no feed may use such an id

Status = Literal["open", "agreed", "declined", "withdrawn"]
Reply = Literal["agree", "decline", "withdraw"]

_FOR_THE_PARTIES = frozenset((*CORRECTIONS, *SETTLEMENTS, *PARTIES_WORDS))
_OPEN_SHOWN = 50
_TIMES = ("outage_start", "new_start", "new_end")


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
    def event(self) -> Event:
        """What joins the trial's log once it is agreed."""
        name = self.change.id if self.change.event == "replace" else f"{self.id}-agreed"  # a file's rows wait for that
        return event_of(structs.replace(self.change, id=name), self.trial, self.reason)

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

    def __init__(self, marks: Iterable[Event] = ()) -> None:
        for mark in marks:
            self.take(mark)

    def take(self, mark: Event) -> Proposal | None:
        """Gives the proposal that the mark has changed, if any."""
        voice, time = mark.voice, to_datetime(mark.time)
        if voice and voice.change and mark.kind == "propose" and mark.id and mark.id not in self:
            self[mark.id] = Proposal(
                id=mark.id,
                trial=mark.trial or "",
                party=voice.party,
                status="open" if voice.others else "agreed",
                proposed=time,
                reason=mark.reason,
                summary=in_words(voice.change),
                change=voice.change,
                awaits=voice.others,
            )
            return self[mark.id]
        if voice and mark.kind in ("agree", "decline", "withdraw") and (before := self.get(mark.ref or "")):
            self[before.id] = before.after(Answer(voice.party, mark.kind, time, mark.reason))
            return None if self[before.id] is before else self[before.id]
        return None

    def open(self) -> list[Proposal]:
        return [each for each in self.values() if each.status == "open"]


def is_for_the_parties(event: Event) -> bool:
    """Whether no feed may send it where there are parties. A `replace` with a reason tells of one that was done."""
    return event.kind in _FOR_THE_PARTIES or (event.kind == "replace" and event.reason is not None)


def is_agreed(event: Event) -> bool:
    """Whether its id is that of a change which joined the log by a proposal."""
    return event.id is not None and event.id.startswith(ID_PREFIX) and event.voice is None


def disputes_in(marks: Sequence[Event]) -> Disputes | None:
    if not (words := [mark for mark in marks if mark.voice]):
        return None
    waiting = Proposals(words).open()
    shown = (OpenProposal(it.id, it.party, it.proposed, it.summary, it.awaits) for it in waiting[:_OPEN_SHOWN])
    return Disputes(len(waiting), tuple(shown), len(words))


def proposal_record(name: str, event: Event, party: str, parties: Iterable[str], now: int) -> Event:
    """The mark that proposes `event`. `name` tells it from every other."""
    others = tuple(each for each in parties if each != party)
    voice = json.decode(json.encode(Voice(party, others, change_of(event))), type=Voice)  # or the log would not open
    return Event(event.trial, None, now, "propose", ID_PREFIX + name, reason=event.reason, voice=voice)


def name_of_replacement(mark: Event) -> str:
    """For the proposal that a `replace` becomes. A request that is repeated gives the same one."""
    return f"{fingerprint(f'{mark.trial}/{mark.id}'.encode()):016x}"


def change_of(event: Event) -> Change:
    given: dict[str, Any] = structs.asdict(event.quantities or Quantities()) | structs.asdict(event.span or Span())
    given |= {name: to_datetime(given[name]) for name in (*_TIMES, "start", "end") if given[name] is not None}
    given |= {"event": event.kind, "id": event.id, "unit": event.unit, "ref": event.ref, "category": event.category}
    del given["value"]
    return Change(time=to_datetime(event.time), **given)


def event_of(change: Change, trial: str, reason: str | None) -> Event:
    def instant(time: datetime | None) -> int | None:
        return None if time is None else from_datetime(time)

    times = {name: instant(getattr(change, name)) for name in _TIMES}
    quantities = Quantities(None, change.loss, change.lost_capacity, **times)
    event = Event(trial, change.unit, from_datetime(change.time), change.event, change.id)
    event.category, event.ref, event.reason = change.category, change.ref, reason
    event.quantities = None if quantities == Quantities() else quantities
    event.span = Span(instant(change.start), instant(change.end)) if change.event in SETTLEMENTS else None
    return event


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
