"""Marks: records about a trial's history that are no part of it. They move no clock, and go wherever events go."""

import hashlib
from datetime import datetime
from typing import Annotated, ClassVar, Literal, get_args

from msgspec import Meta, Struct

from stream_monitor.model import limits
from stream_monitor.model.events import Revision
from stream_monitor.model.results import Outcome, Rule
from stream_monitor.model.times import MINUTE, NEVER

SettlementKind = Literal["fill", "exclude", "vouch"]
Reply = Literal["agree", "decline", "withdraw"]
MarkKind = Literal["gap", SettlementKind, "hold", "release", "replace", "propose", Reply, "close", "statements"]
SETTLEMENTS: tuple[SettlementKind, ...] = get_args(SettlementKind)
PARTIES_WORDS: tuple[MarkKind, ...] = ("propose", *get_args(Reply), "close", "statements")
MARKS: tuple[MarkKind, ...] = get_args(MarkKind)

EVERY_TRIAL = ""  # in place of a trial's name, on a gap in a feed that they all share
ALERT_EXPIRY = 5 * MINUTE  # Prometheus repeats an alert each minute, and makes it last for four

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]
_Time = Annotated[datetime, Meta(tz=True)]


class Span(Struct, frozen=True, array_like=True, gc=False):
    start: int | None = None  # None where it is not known
    end: int | None = None  # None while it goes on

    @property
    def edges(self) -> tuple[int, int]:
        return -NEVER if self.start is None else self.start, NEVER if self.end is None else self.end


class ClosedPeriod(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """One period of a criterion, as it was closed."""

    criterion: Name
    number: Annotated[int, Meta(ge=1, le=limits.PERIODS)]
    start: _Time
    end: _Time
    value: int | float | None
    outcome: Outcome | None
    damages: float | None
    decided: _Time | None = None
    limit: float | None = None
    failed_units: tuple[str, ...] = ()  # the first few
    outages: int = 0  # these two are those of its decision
    estimate: float | None = None


class Stated(Struct, frozen=True, forbid_unknown_fields=True):
    """The time that one statement covers, under the name that `--period` has for it."""

    name: Name
    start: _Time
    end: _Time


class Closing(Struct, frozen=True, forbid_unknown_fields=True):
    """It holds only what no earlier closing has, or what it changes."""

    period: Name
    through: _Time
    periods: tuple[ClosedPeriod, ...]
    statements: tuple[Stated, ...]
    outcomes: tuple[tuple[Rule, Outcome | None], ...]  # of the trial's own rules


class Filing(Struct, frozen=True, forbid_unknown_fields=True):
    """One part of the packed statements of a closing."""

    closing: Name  # its id
    digest: Name  # of all the parts
    part: int
    parts: int
    content: bytes


class Change(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """The record that a proposal would add, under the documented names. proposals.py converts it."""

    event: Literal[
        "reclassify", "retract", "adjust", "outage", SettlementKind, "hold", "release", "replace", "close", "amend"
    ]
    time: _Time
    id: Name | None = None  # as it was given
    unit: Name | None = None
    outage_start: _Time | None = None
    ref: Name | None = None  # an event, or a gap
    category: Name | None = None  # on a "replace", the file's name
    new_start: _Time | None = None
    new_end: _Time | None = None
    loss: Annotated[float, Meta(ge=0, le=1)] | None = None
    lost_capacity: Annotated[float, Meta(ge=0, le=limits.WEIGHT)] | None = None
    start: _Time | None = None  # these two are an added outage's, or the time that a settlement speaks for
    end: _Time | None = None
    details: tuple[tuple[str, float | str], ...] = ()
    closing: Closing | None = None
    keys: tuple[str, ...] = ()  # those of the plan that an amendment changes
    revision: Revision | None = None  # where it is a source's new version of the record `id`


class _Mark(Struct, frozen=True):
    trial: str | None
    time: int  # when the mark was made
    id: str  # a second mark with the same id is a duplicate


class GapMark(_Mark, frozen=True):
    """A doubt that the events alone do not show, such as some time in which they may have been lost."""

    kind: ClassVar[Literal["gap"]] = "gap"
    cause: str
    span: Span
    reason: str | None = None
    about: str | None = None  # the name of the file, or of the source
    unit: str | None = None  # of an event that was refused


class SettlementMark(_Mark, frozen=True):
    """How a doubt is answered."""

    kind: SettlementKind
    gap: str  # its id
    span: Span | None  # the time that it speaks for
    reason: str | None = None


class HoldMark(_Mark, frozen=True):
    """An operator holds all of a trial's decisions, or releases them."""

    kind: Literal["hold", "release"]
    reason: str | None = None


class ReplaceMark(_Mark, frozen=True):
    """It asks that the events which wait for it take the place of some earlier sends."""

    kind: ClassVar[Literal["replace"]] = "replace"
    file: str
    sends: str | None = None  # their ids, with commas between. An earlier release named none
    span: Span | None = None  # of the events that come and go, which only its proposal keeps


class ReplacedMark(_Mark, frozen=True):
    """It tells of a replacement that has been done, and changes nothing by itself."""

    kind: ClassVar[Literal["replace"]] = "replace"
    file: str
    sends: str | None
    summary: str


class ProposalMark(_Mark, frozen=True):
    """A party proposes a change. It names who must agree, so a later change of the plan cannot alter its fate."""

    kind: ClassVar[Literal["propose"]] = "propose"
    party: str
    others: tuple[str, ...]
    change: Change
    reason: str | None = None
    more: tuple[Change, ...] = ()  # they are answered together with the first


class AnswerMark(_Mark, frozen=True):
    """A party answers a proposal, or withdraws its own."""

    kind: Reply
    proposal: str  # its id
    party: str
    reason: str | None = None


class ClosingMark(_Mark, frozen=True):
    """Some periods' figures are final."""

    kind: ClassVar[Literal["close"]] = "close"
    by: tuple[str, ...]  # whoever proposed it, and then those who agreed
    closing: Closing
    reason: str | None = None


class StatementsMark(_Mark, frozen=True):
    """A closing's reports are kept as they were made, since no later version would make the same bytes."""

    kind: ClassVar[Literal["statements"]] = "statements"
    by: str
    filing: Filing


Mark = (
    GapMark
    | SettlementMark
    | HoldMark
    | ReplaceMark
    | ReplacedMark
    | ProposalMark
    | AnswerMark
    | ClosingMark
    | StatementsMark
)


def gap_id(cause: str, *facts: object) -> str:
    """The same facts give the same id, so a gap that is found twice is recorded once."""
    return f"{cause}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:8]}"


def gap_record(cause: str, span: Span, reason: str, now: int, *facts: object, trial: str = EVERY_TRIAL) -> GapMark:
    """`facts` tell it from other gaps of this cause. By default, its start does."""
    return GapMark(trial, now, gap_id(cause, *(facts or [span.start])), cause, span, reason[: limits.REASON_LENGTH])
