"""An operator's word on a trial: hold it, release it, or settle a doubt. Each becomes one record in the log."""

import uuid
from datetime import datetime
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from stream_monitor.model import limits
from stream_monitor.model.doubts import is_a_gap
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import HoldMark, SettlementMark, Span
from stream_monitor.model.results import Hold, TrialResult
from stream_monitor.model.times import EARLIEST, format_time, from_datetime

Action = Literal["hold", "release", "fill", "exclude", "vouch"]

_Body = TypeVar("_Body")
_Time = Annotated[datetime, Meta(tz=True)]
_Reason = Annotated[str, Meta(max_length=limits.REASON_LENGTH, pattern=r"^[^\x00]*$")]


class Word(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """The body of the request."""

    reason: _Reason
    gap: str | None = None  # its id; needed where there are several
    start: _Time | None = None  # these two narrow what is excluded
    end: _Time | None = None


class Close(Struct, forbid_unknown_fields=True):
    """The body of a request to close."""

    period: Annotated[str, Meta(max_length=limits.NAME_LENGTH)]
    reason: _Reason = ""


def read_close(body: bytes) -> Close:
    return _decoded(body, Close, '{"period": "2026-01", "reason": "why"}')


def read_word(body: bytes) -> Word:
    word = _decoded(body, Word, '{"reason": "why"}')
    if not word.reason.strip():
        raise InputError("the reason is empty. It stays on the record, so say why")
    return word


def read_reason(body: bytes) -> str | None:
    """Of an answer to a proposal, which needs none."""
    return None if body.strip() in (b"", b"{}") else read_word(body).reason.strip()


def record_of(
    action: Action, word: Word, trial: str, result: TrialResult | None, wall: int
) -> HoldMark | SettlementMark:
    """`result` is the trial's, which only a settlement needs."""
    if action != "exclude" and (word.start or word.end):
        raise InputError("only `exclude` takes a start and an end")
    name, reason = f"{action}-{uuid.uuid4().hex[:12]}", word.reason.strip()
    if action == "hold" or action == "release":
        if word.gap:
            raise InputError(f"`{action}` takes no gap. To settle one, fill it, exclude it or vouch for it")
        return HoldMark(trial, wall, name, action, reason)
    gap = _chosen([each for each in (result.holds if result else ()) if each.cause != "operator"], word.gap, trial)
    if gap.cause == "stray-date" and action == "fill":
        raise InputError("a stray date cannot be filled. Exclude it if it is wrong, or vouch for it if it is right")
    if not is_a_gap(gap.cause) and action == "exclude":
        raise InputError(f"{gap.id} has no time to exclude. {gap.reason}")
    return SettlementMark(trial, wall, name, action, gap.id, _span(action, word, gap, wall), reason)


def _decoded(body: bytes, kind: type[_Body], example: str) -> _Body:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"the body must be like {example}: {error}") from None


def _chosen(gaps: list[Hold], wanted: str | None, trial: str) -> Hold:
    """A gap that is named may be settled again, in another way."""
    found = [each for each in gaps if (each.id == wanted if wanted else not each.settled)]
    if len(found) == 1:
        return found[0]
    unsettled = ", ".join(each.id for each in gaps if not each.settled)
    if found:
        raise InputError(f"trial {trial!r} has several doubts, so name one: {unsettled}")
    fault = f"no doubt {wanted!r}" if wanted else "no doubt to settle"
    raise InputError(f"trial {trial!r} has {fault}" + (f"; its open doubts are {unsettled}" if unsettled else ""))


def _span(action: Action, word: Word, gap: Hold, wall: int) -> Span:
    """Nobody can speak for the future, so a gap that goes on is settled up to now."""
    first, last = word.start or gap.start, word.end or gap.end
    start, end = from_datetime(first) if first else None, from_datetime(last) if last else wall
    if action == "exclude" and start is None:
        raise InputError(f"nobody knows when {gap.id} began. Give the start of the time to exclude")
    if word.end and end > wall:
        raise InputError(f"the end, {format_time(end)}, is in the future")
    if (word.start or word.end) and start is not None and not EARLIEST <= start < end:
        raise InputError("the start must be before the end")
    return Span(start, max(end, start or end))
