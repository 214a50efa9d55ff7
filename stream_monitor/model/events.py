"""What equipment reports, and the corrections that people make to it. marks.py has the other kinds of record."""

import hashlib
from typing import Literal, get_args

from msgspec import Struct

from stream_monitor.model import limits
from stream_monitor.model.times import EARLIEST, LATEST

EventKind = Literal[
    "failure",
    "repair",
    "start",
    "end",
    "suspend",
    "resume",
    "heartbeat",
    "outage",  # a row with `start` and `end`: one whole outage
    "state-up",  # state samples: each holds until the unit's next
    "state-down",
    "state-excluded",
    "tick",  # a heartbeat of the service's own: it moves the clock, but hears from no unit
    "capacity",  # a unit's weight from then on; with no unit, every unit's
    "meter",  # its category is the meter's name
]
MEASUREMENTS: tuple[EventKind, ...] = ("capacity", "meter")  # they do not show that a unit's outages are reported
CorrectionKind = Literal["reclassify", "retract", "adjust"]
CORRECTIONS: tuple[CorrectionKind, ...] = get_args(CorrectionKind)
STATES: tuple[EventKind, ...] = ("state-up", "state-down", "state-excluded")
EVERY_SOURCE = "*"  # in place of a source's name: an export, or what an earlier release sent, speaks for them all
TICK_REASON = "wall clock"  # an export writes a tick as a heartbeat with this reason


DetailKind = Literal["time", "duration", "number", "text"]
DetailValues = dict[str, float | str]  # by `Detail.key`. Times and durations are in milliseconds


class Detail(Struct, frozen=True):
    """A further field of an outage, which the plan declares."""

    name: str
    kind: DetailKind

    @property
    def key(self) -> str:
        """It is stored under this, so that a plan which changes its kind cannot misread it."""
        return f"{self.name}:{self.kind}"


def holds_text(detail_key: str) -> bool:
    return detail_key.endswith(":text")


def are_details(details: DetailValues) -> bool:
    """Whether a reader could have given these."""

    def is_sound(key: str, value: float | str) -> bool:
        if isinstance(value, str):
            return holds_text(key) and len(value) <= limits.REASON_LENGTH
        low, high = (EARLIEST, LATEST) if key.endswith(":time") else (-limits.COUNT, limits.COUNT)
        return key.endswith((":time", ":duration", ":number")) and low <= value <= high

    return len(details) <= limits.COLUMNS and all(map(is_sound, details, details.values()))


class Revision(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """Marks one version of a record whose source revises it. Of those with one id, the highest number holds."""

    source: str
    number: int = 0  # 0 until the trial's log has given it one. The first version has 1
    parties: tuple[str, ...] = ()  # who must agree before it can change a figure. The log does not keep this


class Event(Struct, gc=False):
    """Something that happened to a unit, or to all of them."""

    trial: str | None
    unit: str | None
    time: int
    kind: EventKind
    id: str | None = None
    outage: str | None = None  # the key that pairs a repair with its own failure
    category: str | None = None
    end: int | None = None  # only for the kind "outage", where None means still down
    ref: str | None = None
    reason: str | None = None
    value: float | None = None  # on a "capacity" or a "meter"
    # A failure, a whole outage or a "state-down" may have one of these two. With neither, it takes the whole unit.
    loss: float | None = None  # from 0 to 1
    lost_capacity: float | None = None  # in the weight's units
    details: DetailValues | None = None
    revision: Revision | None = None


class Correction(Struct, gc=False):
    """A change to an earlier report. It names that by `ref`, or else by `unit` and `outage_start`."""

    trial: str | None
    unit: str | None
    time: int  # when the correction was made
    kind: CorrectionKind
    id: str | None = None
    outage: str | None = None
    category: str | None = None  # on a "reclassify": the new one
    ref: str | None = None
    reason: str | None = None
    outage_start: int | None = None
    # An "adjust" has at least one of the rest.
    new_start: int | None = None
    new_end: int | None = None
    loss: float | None = None
    lost_capacity: float | None = None
    details: DetailValues | None = None
    revision: Revision | None = None  # on a "retract" that is the last version of a record: its source deleted it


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
    source: str = EVERY_SOURCE

    def at(self, row: int, cells: int, reading: int) -> "Origin":
        """Another row of the same file."""
        return Origin(self.file, self.send, row, cells, reading, self.replaces, self.folder, self.path, self.source)

    @property
    def send_id(self) -> str:
        """It names one file in one run of `send`."""
        return self.replacement[-8:]

    @property
    def replacement(self) -> str:
        """The id of the `replace` record that the event waits for."""
        name = f"{self.send}/{self.file}/{self.path}" if self.path else f"{self.send}/{self.file}"
        return f"replace-{fingerprint(name.encode()):016x}"


def fingerprint(content: bytes) -> int:
    """It has 62 bits, so that it fits wherever an instant does."""
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest()) >> 2
