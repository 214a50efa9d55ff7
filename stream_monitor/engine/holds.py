"""Why a trial's decisions wait, as its result tells it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.provenance import Provenance
from stream_monitor.ledger.doubts.audit import Audit
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.doubts import WAITS, Doubt, is_a_gap
from stream_monitor.model.marks import HoldMark, Mark, ReplacedMark, SettlementMark
from stream_monitor.model.results import Caution, Hold, TrialResult
from stream_monitor.model.sends import ADDED
from stream_monitor.model.times import DAY, NEVER, format_time, from_datetime, to_datetime

_NAMED = 5  # stray dates, or holds, in one message
_SETTLED_SHOWN = 100
_DEEDS = {"release": "released", "fill": "filled", "exclude": "excluded", "vouch": "vouched for"}


def holds_of(ledger: Ledger, provenance: Provenance) -> list[Hold]:
    doubts = (each for each in ledger.coverage.doubts if each.code not in WAITS or not each.is_open)
    return [*_by_operators(ledger.table.marks), *(_hold_for(each, ledger, provenance) for each in doubts)]


def with_doubts(result: TrialResult, audit: Audit, provenance: Provenance) -> TrialResult:
    ledger = audit.ledger
    waits = {each.warning: each for each in ledger.coverage.doubts if each.code in WAITS and each.code != "date-leaps"}
    of_the_log = (
        Caution(each.code, f"{each.message} {provenance.cure(waits[each], ledger)}") if each in waits else each
        for each in audit.warnings
    )
    result = replace(result, warnings=(*of_the_log, *result.warnings, *_record_warnings(ledger, provenance)))
    holds = holds_of(ledger, provenance)
    waiting, settled = [each for each in holds if not each.settled], [each for each in holds if each.settled]
    more = f" And {len(waiting) - _NAMED:,} more." if len(waiting) > _NAMED else ""
    held = " ".join(f"{hold_sentence(each)} {each.cure or ''}".rstrip() for each in waiting[:_NAMED]) + more
    return replace(result, held=held or None, holds=(*waiting, *settled[-_SETTLED_SHOWN:]))


def hold_sentence(hold: Hold) -> str:
    """What it is, and what became of it."""
    since, until = (each and _to_the_second(each) for each in (hold.start, hold.end))
    if hold.cause == "operator":
        sentence = f"An operator held the trial at {since}: {_ended(hold.reason)}"
    elif hold.cause == "stray-date" or not is_a_gap(hold.cause):
        sentence = hold.reason
    else:
        span = f"{f'from {since}' if since else 'from an unknown time'} {f'to {until}' if until else 'on'}"
        sentence = f"Events may be missing {span}. {hold.reason}"
    if not hold.settled:
        return sentence
    deed = (
        f"It was {_DEEDS[hold.settled]} at {_to_the_second(hold.settled_at)}"
        if hold.settled_at
        else "The plan waives this"
    )
    return f"{sentence} {deed}: {_ended(hold.settled_reason or '')}"


def is_held_by_operator(result: TrialResult) -> bool:
    return any(each.cause == "operator" and not each.settled for each in result.holds)


def _hold_for(doubt: Doubt, ledger: Ledger, provenance: Provenance) -> Hold:
    """Once a gap is settled, its span is the one that the operator spoke for."""
    reason, word = _stray_reason(doubt, ledger, provenance) if doubt.strays else doubt.reason, doubt.settlement
    if places := list(filter(None, (provenance.place_of_row(ledger.table, row) for row in doubt.rows))):
        reason += f" See {'; '.join(dict.fromkeys(places))}."
    start, end = word.span.edges if word and word.span and doubt.is_gap else (doubt.start, doubt.end)
    hold = Hold(doubt.id, doubt.code, _moment(start), _moment(end), reason, _moment(doubt.recorded))
    if word:
        return _settled(hold, word)
    if doubt.waiver:
        return replace(hold, settled="waive", settled_reason=doubt.waiver)
    return replace(hold, cure=provenance.cure(doubt, ledger))


def _record_warnings(ledger: Ledger, provenance: Provenance) -> Iterator[Caution]:
    """For whoever reads only the figures."""
    if dates := ledger.coverage.doubtful:
        message = (
            f"Some dates stand far apart from the rest of the log: {_named(dates, ledger, provenance)}. One that lies "
            "outside the trial's period does not move its clock. Correct them, or remove them."
        )
        yield Caution("stray-date", message)
    if uncounted := [date for gap in ledger.coverage.doubts if not gap.settlement for date in gap.strays]:
        message = f"The figures leave out the time between the log and {_named(uncounted, ledger, provenance)}."
        yield Caution("stray-date-left-out", message)
    if replaced := [
        each.summary for each in ledger.table.marks if isinstance(each, ReplacedMark) and each.sends != ADDED
    ]:
        earlier = f" There were {len(replaced) - _NAMED:,} earlier replacements." if len(replaced) > _NAMED else ""
        yield Caution("file-replaced", " ".join(replaced[-_NAMED:]) + earlier)


def _by_operators(marks: Iterable[Mark]) -> list[Hold]:
    """A release ends every hold that lies before it in the log, whatever the workers' clocks said."""
    holds: list[Hold] = []
    for mark in marks:
        if not isinstance(mark, HoldMark):
            continue
        if mark.kind == "hold":
            at = to_datetime(mark.time)
            holds.append(Hold(mark.id, "operator", at, None, mark.reason or "", at))
        else:
            ended = to_datetime(mark.time)
            holds = [each if each.settled else _settled(replace(each, end=ended), mark) for each in holds]
    return holds


def _settled(hold: Hold, word: HoldMark | SettlementMark) -> Hold:
    return replace(hold, settled=word.kind, settled_at=to_datetime(word.time), settled_reason=word.reason)


def _stray_reason(gap: Doubt, ledger: Ledger, provenance: Provenance) -> str:
    is_early = gap.start == gap.strays[0]
    days = (gap.end - gap.strays[-1] if is_early else gap.strays[0] - gap.start) // DAY
    distance = f"{days // 365:,} years" if days >= 2 * 365 else f"{days} days"
    cure = "`start`" if is_early else "`end`, or give --until"
    advice = "" if gap.settlement else f" Correct the log, or give the plan its {cure}."
    dates = "A date stands" if len(gap.strays) == 1 else "Some dates stand"
    side = "before" if is_early else "after"
    return f"{dates} {distance} {side} the rest of the log: {_named(gap.strays, ledger, provenance)}.{advice}"


def _named(dates: Sequence[int], ledger: Ledger, provenance: Provenance) -> str:
    shown = dates if len(dates) <= _NAMED else [*dates[: _NAMED - 1], dates[-1]]
    places = ((format_time(date), provenance.place_of_date(date) or _sender(date, ledger)) for date in shown)
    named = ", ".join(f"{time} ({place})" for time, place in places)
    return named + (" and others" if len(dates) > _NAMED else "")


def _sender(date: int, ledger: Ledger) -> str:
    """For an event that came from no file."""
    table = ledger.corrected.table
    for row in np.flatnonzero((table.time == date) | (table.end == date)).tolist():
        unit, name = table.unit_names[table.unit[row]], table.ids[row]
        return "an event" + (f" of {unit!r}" if unit else "") + (f" with id {name!r}" if name else "")
    units = (table.unit_names[code] for code, day in table.heartbeats if date in (day.first, day.last))
    return "a heartbeat" + (f" of {unit!r}" if (unit := next(units, None)) else "")


def _to_the_second(moment: datetime) -> str:
    return format_time(from_datetime(moment.replace(microsecond=0)))


def _moment(instant: int | None) -> datetime | None:
    return None if instant is None or abs(instant) == NEVER else to_datetime(instant)


def _ended(words: str) -> str:
    return words if words.endswith((".", "!", "?")) else f"{words}."
