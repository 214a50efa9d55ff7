"""An event that was refused, or read in doubt, is missing from the figures. The log keeps a mark in its place."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches

from msgspec import structs

from stream_monitor.model.batches import Batch, Events, Refusal
from stream_monitor.model.doubts import OF_READING, doubt_mark, reading_marks
from stream_monitor.model.marks import MARKS, GapMark, Span
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER

_MOST_AT_ONCE = 20
_QUOTED = 300  # characters of what was sent
_HARMLESS = ("heartbeat", "tick", *MARKS)
_A_DATE = re.compile(r"\d{4}-\d\d-|\d\d?[/.]\d\d?[/.]\d\d|\d{10}")


def may_be_an_event(refusal: Refusal) -> bool:
    """A lost heartbeat hides nothing, and neither does noise."""
    gist = refusal.gist
    if gist and (gist.kind or gist.time is not None):
        return gist.kind not in _HARMLESS
    return bool(_A_DATE.search(refusal.content[: 10 * _QUOTED]))


def refusal_marks(refusals: Sequence[Refusal], *, present: int = NEVER, file: str | None = None) -> Iterator[GapMark]:
    """A time that lies past the `present` is wrong, so that event may belong anywhere."""
    lost = list(filter(may_be_an_event, refusals))
    for refusal in lost[:_MOST_AT_ONCE]:
        time, unit = (refusal.gist.time, refusal.gist.unit) if refusal.gist else (None, None)
        place = f"{file}, row {refusal.index}" if file else refusal.source
        reason = (
            f"An event was refused, so it is missing from the figures ({place}): {refusal.reason[: 2 * _QUOTED]}. It "
            f"was {refusal.content[:_QUOTED].strip()} Correct it, and send it again."
        )
        span = Span(time if time is not None and time <= present else None)
        yield structs.replace(doubt_mark("refused-events", reason, refusal.content, span=span, about=file), unit=unit)
    if len(lost) > _MOST_AT_ONCE:
        reason = f"{len(lost) - _MOST_AT_ONCE:,} more events were refused, and are missing from the figures."
        yield doubt_mark("refused-events", reason, [each.content for each in lost], about=file)


def clash_mark(reason: str, time: int | None, file: str | None) -> GapMark:
    words = (
        f"An event was refused, and the figures have the one that came first: {reason}. If that is wrong, `adjust` it."
    )
    return doubt_mark("clashing-events", words, reason, span=Span(time), about=file)


def with_marks(
    parts: Mapping[str, Batch],
    refusals: Sequence[Refusal],
    plan: Plan,
    source: str,
    begun: Collection[str],
    present: int,
) -> Iterator[tuple[str, Events, list[Caution]]]:
    """Each trial's events, followed by its marks, and the warnings that are no doubts.

    A refusal that names no trial is for all that its source feeds. One that names a stranger is for none.
    """
    lost: dict[str, list[Refusal]] = {name: [] for name in parts}
    for refusal in filter(may_be_an_event, refusals):
        for name in _meant(refusal.trial, plan, source, begun):
            lost.setdefault(name, []).append(refusal)
    for name, own in lost.items():
        part = parts.get(name) or Batch.of("")
        marks = [*reading_marks(part.warnings), *refusal_marks(own, present=present)]
        events = Events.joined([part.events, Events.of(marks).for_trial(name)]) if marks else part.events
        yield name, events, [each for each in part.warnings if each.code not in OF_READING]


def _meant(name: str | None, plan: Plan, source: str, begun: Collection[str]) -> Collection[str]:
    if name is None:
        return [sole] if (sole := plan.sole_trial_of(source)) else plan.trials_fed_by(source)
    if name in plan.trials or name in begun:
        return [name]
    return get_close_matches(name, plan.trials, 1, 0.8)
