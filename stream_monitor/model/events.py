"""An event, once it has been read and mapped, and the batches in which sources hand events on."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, json, msgpack, structs

from stream_monitor.model import limits
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER, format_time

Kind = Literal[
    "failure",
    "repair",
    "start",
    "end",
    "suspend",
    "resume",
    "heartbeat",
    "reclassify",
    "retract",
    "outage",  # a row with `start` and `end`: one whole outage
    "state-up",  # state samples: each holds until the unit's next
    "state-down",
    "state-excluded",
    "tick",  # a heartbeat of the service's own: it moves the clock, but hears from no unit
    "capacity",  # a unit's weight from then on; with no unit, every unit's
    "adjust",  # a correction of an outage's start, end or loss
    "gap",  # these are marks: records about the history, and no part of it. model/holds.py describes them
    "fill",
    "exclude",
    "vouch",
    "hold",
    "release",
    "replace",
    "propose",  # so are the parties' words, which model/proposals.py describes
    "agree",
    "decline",
    "withdraw",
]

CORRECTIONS: tuple[Kind, ...] = ("reclassify", "retract", "adjust")
SETTLEMENTS: tuple[Kind, ...] = ("fill", "exclude", "vouch")
PARTIES_WORDS = frozenset(("propose", "agree", "decline", "withdraw"))
MARKS = frozenset(("gap", *SETTLEMENTS, "hold", "release", "replace", *PARTIES_WORDS))
NEED_NO_UNIT = frozenset(("heartbeat", "tick", "capacity", *CORRECTIONS, *MARKS))

EXPORT_FORMAT = 1
# Only the events that need a newer format have it, so that an older version stops at just those.
QUANTITIES_EXPORT_FORMAT = 2
MARKS_EXPORT_FORMAT = 3  # marks, and the events of a replacement
WORDS_EXPORT_FORMAT = 4  # the parties' words, and corrections by `outage_start`
NEWEST_EXPORT_FORMAT = 5  # a proposal to fill a gap, and a replacement that names its send
TICK_REASON = "wall clock"
VOICE_KEY = "stream_monitor_voice"


class Quantities(Struct, frozen=True, omit_defaults=True, gc=False):
    """What few events have, kept apart so that the others stay small. At least one is given."""

    value: float | None = None  # on a "capacity": the weight, from 0 to limits.WEIGHT
    # On a failure, a whole outage, a "state-down" or an "adjust", one of these two. With neither, it takes the whole.
    loss: float | None = None  # from 0 to 1
    lost_capacity: float | None = None  # in the weight's units, from 0 to limits.WEIGHT
    new_start: int | None = None  # these two only on an "adjust"
    new_end: int | None = None
    outage_start: int | None = None  # on a correction, in place of `ref`

    def exported(self) -> dict[str, object]:
        times = {"new_start": self.new_start, "new_end": self.new_end, "outage_start": self.outage_start}
        return structs.asdict(self) | {name: format_time(time) for name, time in times.items() if time is not None}


class Span(Struct, frozen=True, array_like=True, gc=False):
    start: int | None = None  # None where it is not known
    end: int | None = None  # None while it goes on

    @property
    def edges(self) -> tuple[int, int]:
        return -NEVER if self.start is None else self.start, NEVER if self.end is None else self.end


class Origin(Struct, frozen=True, array_like=True, gc=False):
    """The row of a file from which `send` read an event. It is no part of what the event says."""

    file: str  # its name, without the folder
    send: int  # tells one run of `send` from another
    row: int
    cells: int  # a fingerprint of the row as it was written
    reading: int  # and of the event that it gave
    replaces: bool = False  # the event waits for its send's `replace`
    folder: str = ""  # only the last step of the way to it, since the rest may be private
    path: int = 0  # a fingerprint of the whole way. Earlier releases recorded neither

    @property
    def send_id(self) -> str:
        """Of one file in one run of `send`."""
        return self.replacement[-8:]

    @property
    def replacement(self) -> str:
        """The id of that record."""
        name = f"{self.send}/{self.file}/{self.path}" if self.path else f"{self.send}/{self.file}"
        return f"replace-{fingerprint(name.encode()):016x}"


_Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]
_Time = Annotated[datetime, Meta(tz=True)]


class Change(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """The event that a proposal would add, under the documented names. model/proposals.py converts it."""

    event: Literal["reclassify", "retract", "adjust", "fill", "exclude", "vouch", "replace"]
    time: _Time
    id: _Name | None = None  # as it was given
    unit: _Name | None = None
    outage_start: _Time | None = None
    ref: _Name | None = None  # an event, or a gap
    category: _Name | None = None  # on a "replace", the file's name
    new_start: _Time | None = None
    new_end: _Time | None = None
    loss: Annotated[float, Meta(ge=0, le=1)] | None = None
    lost_capacity: Annotated[float, Meta(ge=0, le=limits.WEIGHT)] | None = None
    start: _Time | None = None  # these two are the time that a settlement speaks for
    end: _Time | None = None


class Voice(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Whose word a record is. A proposal names who must agree, so a later change of the plan cannot alter its fate."""

    party: _Name
    others: tuple[_Name, ...] = ()
    change: Change | None = None


def fingerprint(content: bytes) -> int:
    """62 bits, so that it fits wherever an instant does."""
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest()) >> 2


class Event(Struct, array_like=True, omit_defaults=True, gc=False):
    """Stored logs hold these fields by position, so a new one goes last and has a default."""

    trial: str | None
    unit: str | None
    time: int
    kind: Kind
    id: str | None = None
    outage: str | None = None
    category: str | None = None
    end: int | None = None  # only for the kind "outage", where None means still down
    ref: str | None = None
    reason: str | None = None
    quantities: Quantities | None = None  # format 1 of the log and the export has no place for them
    span: Span | None = None  # only on a gap, and on its settlement
    origin: Origin | None = None
    voice: Voice | None = None  # only on the parties' words

    @property
    def outage_start(self) -> int | None:
        return self.quantities.outage_start if self.quantities else None

    @property
    def waits(self) -> bool:
        return self.origin is not None and self.origin.replaces

    @property
    def needs_format_5(self) -> bool:
        if self.voice and (change := self.voice.change):
            return change.event == "fill" or (change.event == "replace" and change.ref is not None)
        return self.kind == "replace" and self.ref is not None

    def fingerprint(self) -> int:
        """Of what it says, whichever trial it is for. It is stored, so it can never change."""
        said = self.unit, self.time, self.kind, self.id, self.outage, self.category, self.end, self.ref, self.reason
        return fingerprint(msgpack.encode((said, self.quantities)))

    def exported(self) -> dict[str, object]:
        """The event under the documented names. `stream_monitor` tells a reader that no mapping applies."""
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
        fields["stream_monitor"] = self._export_format()
        if self.kind == "tick":
            fields |= {"event": "heartbeat", "reason": TICK_REASON}
        return {name: value for name, value in fields.items() if value is not None}

    def _export_format(self) -> int:
        if self.needs_format_5:
            return NEWEST_EXPORT_FORMAT
        if self.voice or self.outage_start is not None:
            return WORDS_EXPORT_FORMAT
        if self.kind in MARKS or self.waits:
            return MARKS_EXPORT_FORMAT
        return QUANTITIES_EXPORT_FORMAT if self.quantities else EXPORT_FORMAT

    def difference_from(self, other: "Event") -> str:
        """Describes `other` by what sets it apart from this event."""
        ours, theirs = self.exported(), other.exported()
        differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        return "an event with " + ", ".join(
            f"{name} {theirs.get(name)!r}, not {ours.get(name)!r}" for name in differing
        )


class Refusal(Struct, frozen=True):
    """A row or an event that was not taken."""

    index: int  # its row in a file (from 1), or its place in a request (from 0)
    reason: str  # names the field and the value
    source: str = ""  # the file, route or topic
    content: str = ""  # what was sent
    trial: str | None = None
    received: datetime | UnsetType = UNSET  # by a service; the first release did not record it

    def abridged(self) -> "Refusal":
        """For a list that is kept in memory. The store keeps the whole."""
        return structs.replace(self, content=self.content[: limits.REASON_LENGTH])

    def __str__(self) -> str:
        return f"{self.source}, row {self.index}: {self.reason}"


class Batch(Struct):
    """A run of rows from one source. Rows that `where` leaves out are in neither list."""

    source: str
    events: list[Event]
    rows: Sequence[int]  # each event's `Refusal.index`, should it be refused further on
    refusals: list[Refusal] = []
    warnings: list[Caution] = []
    is_signed: bool = False  # the service made these records itself, for someone whose token it has checked


def refusal_of(event: Event, reason: str, source: str, index: int) -> Refusal:
    return Refusal(index, reason, source, json.encode(event.exported()).decode(), event.trial)
