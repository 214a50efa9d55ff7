"""A trial's settings and events, in the store's own encoding, which every later version reads.

A report comes from the other party, so nothing is taken that is out of range.
"""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from msgspec import Meta, Raw, Struct

from stream_monitor.model.arrays import Ints
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import are_details
from stream_monitor.model.keys import Duration, Probability, keys_of
from stream_monitor.model.marks import MARKS
from stream_monitor.model.records import FlatRecord, Quantities
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.renderer.document import EARLIEST, LATEST, Inputs, Instant, made_safe
from stream_monitor.outputs.report.renderer.spelling import DAY

Stored = TypeVar("Stored")
HeartbeatDay = tuple[str | None, bool, Ints]  # a unit, whether they are the service's own, and their times

_MOST_UNITS = 100_000
_MOST_CRITERIA = 50
_LONGEST_DURATION = 365_000 * DAY
_ROWS_AT_ONCE, _BYTES_AT_ONCE = 10_000, 2**19
_BEATS = ("heartbeat", "tick")
_BETWEEN_ROWS = b",\n"


class _Beats(Struct, array_like=True, forbid_unknown_fields=True):
    """One unit's heartbeats on one day."""

    unit: str | None
    wall_clock: bool  # the service's own
    first: Instant
    gaps: list[Annotated[int, Meta(gt=0, lt=DAY)]]


def pack(
    trial: str,
    settings: TrialSettings,
    until: int | None,
    marks: Sequence[FlatRecord],
    events: Iterable[FlatRecord],
    days: Iterable[HeartbeatDay],
) -> Inputs:
    """But for the marks, they depend on the set of events alone: not on their order, or on how they came."""
    rest, rows, times = iter(events), list[bytes](), list[int]()
    while some := list(islice(rest, _ROWS_AT_ONCE)):
        rows += _rows(some)
        times += map(attrgetter("time"), some)
    by_text = np.array(sorted(range(len(rows)), key=rows.__getitem__), dtype=np.int64)
    in_order = map(rows.__getitem__, by_text[np.array(times)[by_text].argsort(kind="stable")].tolist())
    beats = sorted(
        (int(at[0]), made_safe(_text(_Beats(unit, wall, int(at[0]), np.diff(at).tolist())).decode()).encode())
        for unit, wall, at in days
        if len(at)
    )
    lists = _rows(marks), in_order, (row for _, row in beats)
    return Inputs(trial, pack_settings(settings), until, *map(_listed, lists))


def _rows(events: Sequence[FlatRecord]) -> list[bytes]:
    """Without their trial, the file that they came from, or the empty fields at their ends."""
    bare = [msgspec.structs.replace(each, trial=None, origin=None) for each in events]
    lines = made_safe(msgspec.json.Encoder().encode_lines(bare).decode()).encode().split(b"]\n")[:-1]
    # A value that is not null ends in a quotation mark, a digit or a bracket, so only nulls are stripped.
    return [b"[%b]" % line.removeprefix(b"[null,").rstrip(b",nul") for line in lines]


def _listed(rows: Iterable[bytes]) -> Raw:
    return Raw(b"".join((b"[\n", _BETWEEN_ROWS.join(rows), b"\n ]")))


def pack_settings(settings: TrialSettings) -> dict[str, Any]:
    """Decoding first makes a whole number a float wherever its type says so."""
    keys: dict[str, Any] = _plain(msgspec.convert(_plain(settings), TrialSettings))
    return keys


def read_settings(keys: dict[str, Any]) -> TrialSettings:
    """Raises InputError for any but the settings that `pack_settings` gives."""
    settings = _decode(keys, TrialSettings, "the settings")
    if _text(expected := _plain(settings)) != _text(keys):
        key = next((key for key in keys if _text(keys[key]) != _text(expected.get(key))), "their order")
        raise InputError(f"the settings are not as the store writes them: see {reprlib.repr(key)}")
    if fault := next((name for name, holds in _rules_of(settings) if not holds), None):
        raise InputError(f"the setting {fault} is out of range, or contradicts another")
    for zone in filter(None, (settings.timezone, settings.calendar.timezone if settings.calendar else None)):
        read_zone(zone)
    return settings


def read_zone(name: str) -> ZoneInfo:
    try:
        if name in ("localtime", "posixrules"):  # they depend on the machine
            raise KeyError(name)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"there is no time zone {reprlib.repr(name)}") from None


def read_events(inputs: Inputs) -> Iterator[list[FlatRecord]]:
    """In batches. Raises InputError at a bad one."""
    for part in ("marks", "events"):
        for text in _some_rows(getattr(inputs, part), part):
            events = _read(b"[[null," + text[1:].replace(b"\n[", b"\n[null,") + b"]", list[FlatRecord], part)
            if fault := next((each for each in events if (each.kind in MARKS) != (part == "marks")), None):
                raise InputError(f"{part}: no log has a {fault.kind!r} there")
            _check_ranges(events, part)
            yield events


def read_heartbeats(inputs: Inputs) -> Iterator[HeartbeatDay]:
    seen = set()
    for text in _some_rows(inputs.heartbeats, "heartbeats"):
        for day in _read(b"[" + text + b"]", list[_Beats], "heartbeats"):
            times = np.cumsum([day.first, *day.gaps])
            if times[-1] // DAY != day.first // DAY:
                raise InputError("heartbeats run past their day")
            if (key := (day.wall_clock or day.unit, day.first // DAY)) in seen:
                raise InputError("a day of heartbeats is there twice")
            seen.add(key)
            yield day.unit, day.wall_clock, times


def _some_rows(listed: Raw, part: str) -> Iterator[bytes]:
    text, waiting = memoryview(listed), b""
    if bytes(text[:2]) + bytes(text[-3:]) != b"[\n\n ]":
        raise InputError(f"{part}: each row must have a line of its own")
    for first in range(2, len(text) - 3, _BYTES_AT_ONCE):
        read = waiting + bytes(text[first : min(first + _BYTES_AT_ONCE, len(text) - 3)])
        rows, _, waiting = read.rpartition(_BETWEEN_ROWS)
        yield from [rows] * bool(rows)
    yield from [waiting] * bool(waiting)


def _read(text: bytes, kind: type[Stored], part: str) -> Stored:
    try:
        return msgspec.json.decode(text, type=kind)
    except msgspec.DecodeError as error:
        raise InputError(f"{part}: {error}") from None


def _check_ranges(events: Sequence[FlatRecord], part: str) -> None:
    """Most events have nothing but a time that could be out of range."""
    unusual = (
        each
        for each in events
        if each.end is not None or each.quantities or each.span or each.details or each.kind in _BEATS
    )
    for event in (min(events, key=attrgetter("time")), max(events, key=attrgetter("time")), *unusual):
        if not _is_sound(event):
            raise InputError(f"{part}: no log has {reprlib.repr(_plain(event)[1:])}")


def _text(value: object) -> bytes:
    return msgspec.json.encode(value)


def _plain(value: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value, order="sorted"))


def _decode(value: object, kind: type[Stored], place: str) -> Stored:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: {error}") from None


def _is_sound(event: FlatRecord) -> bool:
    sizes = event.quantities or Quantities()
    times = [event.time, event.end, sizes.new_start, sizes.new_end, sizes.outage_start]
    times += [event.span.start, event.span.end] if event.span else []
    return (
        all(time is None or EARLIEST <= time <= LATEST for time in times)
        and (event.end is None or (event.kind == "outage" and event.end >= event.time))
        and (event.id is not None or event.kind not in _BEATS)
        and ((sizes.value or 0) >= 0 or event.kind == "meter")
        and (sizes.lost_capacity or 0) >= 0
        and are_details(event.details or {})
        and 0 <= (sizes.loss or 0) <= 1
    )


def _rules_of(settings: TrialSettings) -> Iterator[tuple[str, bool]]:
    """Each key, and whether a plan could have it so. The plan's own reader may grow stricter, so it is not used."""
    start, end, units = settings.start, settings.end, settings.units
    yield "start", start is None or EARLIEST <= start <= LATEST
    yield "end", end is None or (EARLIEST if start is None else start) < end <= LATEST
    yield "units", 0 <= (units if isinstance(units, int) else len(units or "1")) <= _MOST_UNITS
    yield "units", not isinstance(units, tuple) or len(set(units)) == len(units)
    for name, (key, _, _) in keys_of(TrialSettings).items():
        if (value := getattr(settings, name)) is not None and isinstance(key.kind, Probability):
            yield name, key.kind.above < value < key.kind.below
        elif value is not None and isinstance(key.kind, Duration):
            yield name, 0 <= value <= _LONGEST_DURATION
    if (settings.unacceptable, settings.target) != (None, None):
        yield "unacceptable", 0 < (settings.unacceptable or 0) < (settings.target or 0)
    yield "categories", all(0 <= (each.allowance or 0) <= _LONGEST_DURATION for each in settings.categories)
    yield "systems", all(0 < each.need <= len(each.parts) for each in settings.systems)
    yield "run", (settings.run is not None) == any(each.period == "run" for each in settings.criteria)
    yield "run", settings.run is None or 0 < settings.run.length <= _LONGEST_DURATION
    yield "criteria", len({each.name for each in settings.criteria}) == len(settings.criteria) <= _MOST_CRITERIA
    yield from ((f"criteria.{each.name}", _is_a_criterion(each)) for each in settings.criteria)


def _is_a_criterion(criterion: CriterionSettings) -> bool:
    if (isinstance(criterion.period, int) and criterion.period <= 0) or criterion.window < 1:
        return False
    if test := criterion.test:
        is_plain = not (criterion.limit or criterion.damages or criterion.period or criterion.each)
        return is_plain and test.unacceptable > 0 and all(0 < r < 1 for r in (test.consumer_risk, test.producer_risk))
    terms = criterion.damages
    prices = [terms.per_point, terms.per_capacity_hour, *(step.amount for step in terms.steps)] if terms else []
    prices += [terms.cap, terms.yearly_cap, terms.total_cap] if terms else []
    if criterion.limit is None or any((each or 0) < 0 for each in prices):
        return False
    return criterion.kind is not None or criterion.limit.level >= 0
