"""Every kind of record in one flat form, which is how logs, reports and exports hold them.

The code works on typed records: an `Event`, a `Correction` or a mark. `flat` and `typed` go between the two forms.
What has been stored depends on the flat form, so a field can be added at its end, but never changed.
"""

from typing import Literal, cast

from msgspec import Struct, json, msgpack, structs

from stream_monitor.model.errors import InputError
from stream_monitor.model.events import (
    CORRECTIONS,
    TICK_REASON,
    Correction,
    CorrectionKind,
    DetailValues,
    Event,
    EventKind,
    Origin,
    Revision,
    fingerprint,
)
from stream_monitor.model.marks import (
    MARKS,
    AnswerMark,
    Change,
    ClosingMark,
    Filing,
    GapMark,
    HoldMark,
    Mark,
    MarkKind,
    Name,
    ProposalMark,
    ReplacedMark,
    ReplaceMark,
    SettlementMark,
    Span,
    StatementsMark,
)
from stream_monitor.model.times import format_time, to_datetime

Record = Event | Correction | Mark
Kind = Literal[EventKind, CorrectionKind, MarkKind]
NEED_NO_UNIT: tuple[Kind, ...] = ("heartbeat", "tick", "capacity", *CORRECTIONS, *MARKS)

FORMAT = 5  # of exports, and of the service's log
FORMAT_KEY = "stream_monitor"  # on an exported record. It tells a reader that no mapping applies
VOICE_KEY = "stream_monitor_voice"
DETAILS_KEY = "stream_monitor_details"
REVISION_KEY = "stream_monitor_revision"
_pack = msgpack.Encoder().encode


class Quantities(Struct, frozen=True, omit_defaults=True, gc=False):
    value: float | None = None
    loss: float | None = None
    lost_capacity: float | None = None
    new_start: int | None = None
    new_end: int | None = None
    outage_start: int | None = None

    def exported(self) -> dict[str, object]:
        times = {"new_start": self.new_start, "new_end": self.new_end, "outage_start": self.outage_start}
        return structs.asdict(self) | {name: format_time(time) for name, time in times.items() if time is not None}


class PartyWord(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Whose word a proposal, an answer or a closing is, and what it says."""

    party: Name
    others: tuple[Name, ...] = ()
    change: Change | None = None
    more: tuple[Change, ...] = ()
    filing: Filing | None = None


class FlatRecord(Struct, array_like=True, omit_defaults=True, gc=False):
    trial: str | None
    unit: str | None
    time: int
    kind: Kind
    id: str | None = None
    outage: str | None = None
    category: str | None = None  # also a gap's cause, or the name of a file that is replaced
    end: int | None = None
    ref: str | None = None  # also the gap, the proposal, the file or the sends that a mark is about
    reason: str | None = None
    quantities: Quantities | None = None
    span: Span | None = None
    origin: Origin | None = None
    voice: PartyWord | None = None
    details: DetailValues | None = None
    revision: Revision | None = None

    def fingerprint(self) -> int:
        """It is of what the record says, whichever trial that is for."""
        said = self.unit, self.time, self.kind, self.id, self.outage, self.category, self.end, self.ref, self.reason
        if self.details:
            return fingerprint(_pack((said, self.quantities, sorted(self.details.items()))))
        return fingerprint(_pack((said, self.quantities)))

    def exported(self) -> dict[str, object]:
        """The record under the documented names."""
        fields: dict[str, object] = {"trial": self.trial, "unit": self.unit}
        if self.kind == "outage":
            fields |= {"start": format_time(self.time), "end": "" if self.end is None else format_time(self.end)}
        else:
            fields |= {"time": format_time(self.time), "event": self.kind}
        fields |= {"id": self.id, "outage": self.outage, "category": self.category}
        fields |= {"ref": self.ref, "reason": self.reason}
        if self.quantities:
            fields |= self.quantities.exported()
        if self.span:
            edges = structs.asdict(self.span)
            fields |= {name: "" if time is None else format_time(time) for name, time in edges.items()}
        if self.voice:
            fields[VOICE_KEY] = json.encode(self.voice).decode()
        if self.details:
            fields[DETAILS_KEY] = json.encode(self.details, order="sorted").decode()
        if self.revision:
            fields[REVISION_KEY] = f"{self.revision.source}/{self.revision.number}"
        fields[FORMAT_KEY] = FORMAT
        if self.kind == "tick":
            fields |= {"event": "heartbeat", "reason": TICK_REASON}
        return {name: value for name, value in fields.items() if value is not None}


_NO_QUANTITIES = Quantities()


def quantities_of(*values: float | None) -> Quantities | None:
    """From its fields, in order. The flat form leaves them out where none is given."""
    quantities = Quantities(*values)  # type: ignore[arg-type]
    return None if quantities == _NO_QUANTITIES else quantities


def exported(record: Record) -> dict[str, object]:
    return flat(record).exported()


def flat(record: Record) -> FlatRecord:
    if not isinstance(record, Event | Correction):
        return _flat_mark(record)
    row = FlatRecord(record.trial, record.unit, record.time, record.kind, record.id, record.outage, record.category)
    row.ref, row.reason, row.details, row.revision = record.ref, record.reason, record.details, record.revision
    if isinstance(record, Event):
        row.end, row.quantities = record.end, quantities_of(record.value, record.loss, record.lost_capacity)
    else:
        times = record.new_start, record.new_end, record.outage_start
        row.quantities = quantities_of(None, record.loss, record.lost_capacity, *times)
    return row


def _flat_mark(mark: Mark) -> FlatRecord:
    row = FlatRecord(mark.trial, None, mark.time, mark.kind, mark.id)
    match mark:
        case GapMark():
            row.category, row.span, row.reason, row.ref = mark.cause, mark.span, mark.reason, mark.about
            row.unit = mark.unit
        case SettlementMark():
            row.ref, row.span, row.reason = mark.gap, mark.span, mark.reason
        case HoldMark():
            row.reason = mark.reason
        case ReplaceMark():
            row.category, row.ref = mark.file, mark.sends
        case ReplacedMark():
            row.category, row.ref, row.reason = mark.file, mark.sends, mark.summary
        case ProposalMark():
            row.voice, row.reason = PartyWord(mark.party, mark.others, mark.change, mark.more), mark.reason
        case AnswerMark():
            row.ref, row.voice, row.reason = mark.proposal, PartyWord(mark.party), mark.reason
        case ClosingMark():
            change = Change(event="close", time=to_datetime(mark.time), closing=mark.closing)
            row.voice, row.reason = PartyWord(mark.by[0], mark.by[1:], change), mark.reason
        case StatementsMark():
            row.voice = PartyWord(mark.by, filing=mark.filing)
    return row


def typed(row: FlatRecord) -> Record:
    if row.kind in MARKS:
        return _typed_mark(row)
    given, labels = row.quantities or _NO_QUANTITIES, (row.id, row.outage, row.category)
    if row.kind in CORRECTIONS:
        correction = Correction(row.trial, row.unit, row.time, row.kind, *labels, row.ref, row.reason)
        correction.outage_start, correction.new_start, correction.new_end = (
            given.outage_start,
            given.new_start,
            given.new_end,
        )
        correction.loss, correction.lost_capacity, correction.details = given.loss, given.lost_capacity, row.details
        correction.revision = row.revision
        return correction
    kind, sizes = cast("EventKind", row.kind), (given.value, given.loss, given.lost_capacity)
    event = Event(row.trial, row.unit, row.time, kind, *labels, row.end, row.ref, row.reason, *sizes, row.details)
    event.revision = row.revision
    return event


def _typed_mark(row: FlatRecord) -> Mark:
    common, voice = (row.trial, row.time, row.id or ""), row.voice
    match row.kind:
        case "gap":
            return GapMark(*common, row.category or "", row.span or Span(), row.reason, row.ref, row.unit)
        case "fill" | "exclude" | "vouch":
            return SettlementMark(*common, row.kind, row.ref or "", row.span, row.reason)
        case "hold" | "release":
            return HoldMark(*common, row.kind, row.reason)
        case "replace" if row.reason:
            return ReplacedMark(*common, row.category or "", row.ref, row.reason)
        case "replace":
            return ReplaceMark(*common, row.category or "", row.ref)
        case "propose" if voice and voice.change:
            return ProposalMark(*common, voice.party, voice.others, voice.change, row.reason, voice.more)
        case "close" if voice and voice.change and voice.change.closing:
            return ClosingMark(*common, (voice.party, *voice.others), voice.change.closing, row.reason)
        case "statements" if voice and voice.filing:
            return StatementsMark(*common, voice.party, voice.filing)
        case "agree" | "decline" | "withdraw" if voice:
            return AnswerMark(*common, row.kind, row.ref or "", voice.party, row.reason)
    raise InputError(f"the record {row.id!r} does not say whose {row.kind!r} it is")
