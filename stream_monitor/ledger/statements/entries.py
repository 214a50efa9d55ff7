"""The ledger as rows that a person can check. Their sums are the trial's figures."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import islice
from math import isnan, nan
from operator import itemgetter
from typing import Any, Literal, cast

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import NDArray

from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.reports.corrections import subject_of
from stream_monitor.ledger.statements.attribution import (
    OUTAGE,
    SILENCE,
    SUSPENSION,
    Attribution,
    Causes,
    LostCapacity,
    attribute_capacity,
    attribution_of,
    find_causes,
)
from stream_monitor.model.arrays import Flags, Floats, Ints, distinct, ranges, ranks_of
from stream_monitor.model.batches import KINDS
from stream_monitor.model.events import STATES
from stream_monitor.model.records import Kind, flat
from stream_monitor.model.settings import SILENT
from stream_monitor.model.times import NEVER, SECOND, format_time, from_datetime, to_datetime

EntryKind = Literal["gap", "suspension", "burn-in", "silence", "calendar", "outage", "retracted"]

_KIND_OF_LEVEL: tuple[EntryKind, ...] = ("gap", "suspension", "burn-in", "silence", "calendar", "outage")


class LedgerEntry(Struct, frozen=True, kw_only=True):
    unit: str | None  # None where it has no name
    kind: EntryKind
    start: datetime  # as reported, so perhaps outside the trial
    end: datetime | None  # None while open
    category: str | None = None  # after corrections
    down_seconds: float = 0.0
    excluded_seconds: float = 0.0
    outages: int = 0  # how many of the trial's outages it began
    systems: tuple[str, ...] = ()  # those that it cost time
    event_ids: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()
    note: str = ""  # why its seconds are not simply its length
    # Only with `capacity`:
    loss: float | None = None  # these two as reported, after corrections
    lost_capacity: float | None = None
    lost_capacity_hours: float | None = None


def ledger_columns(ledgers: Iterable[Ledger]) -> tuple[str, ...]:
    """The fields of `LedgerEntry` that these trials use."""
    fields = LedgerEntry.__struct_fields__
    return fields if any(each.deratings for each in ledgers) else fields[: fields.index("loss")]


Row = tuple[Any, ...]  # the fields of a `LedgerEntry`, with its times as instants, and NaN for what is not known

_Texts = tuple[str, ...]
_START, _ROWS_AT_ONCE = itemgetter(2), 400


def ledger_entries(ledger: Ledger) -> list[LedgerEntry]:
    return [_entry(row) for rows in ledger_rows(ledger) for row in rows]


def ledger_rows(ledger: Ledger) -> Iterator[list[Row]]:
    """In order of start: each outage, suspension, burn-in and silence, each unit's closed time, and each retraction."""
    entries, retracted = Entries(ledger), [_row(each) for each in retracted_in(ledger)]
    retracted.sort(key=_START)
    places = np.flatnonzero(entries.in_trial)
    places, done = places[entries.causes.start[places].argsort(kind="stable")], 0
    for first in range(0, len(places), _ROWS_AT_ONCE):
        rows = entries.rows(places[first : first + _ROWS_AT_ONCE])
        earlier = retracted[done : (done := bisect_left(retracted, _START(rows[-1]), key=_START))]
        yield sorted(rows + earlier, key=_START) if earlier else rows
    yield retracted[done:]


class Entries:
    """The figures of every cause, as arrays. Only those that are asked for become rows."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.causes = ledger, (causes := find_causes(ledger))
        shares, lost = attribution_of(ledger), None
        self.down, self.excluded = (each.totals(len(causes)) / SECOND for each in (shares.down, shares.excluded))
        self.in_trial = (causes.start <= ledger.until) & ((causes.end > ledger.start) | (causes.start >= ledger.start))
        self.of_capacity: Floats = np.broadcast_to(nan, (3, len(causes)))  # the last three fields of an entry
        if ledger.deratings:
            lost = attribute_capacity(ledger, ledger.deratings, causes, shares.down)
            self.of_capacity = np.array([*_sizes(ledger, causes), lost.totals(len(causes))])
        self._outages, self._systems = shares.outages, _systems(ledger, shares)
        self._notes = _remarks(ledger, causes, shares, lost)
        self._names = _Names(ledger, causes)

    def at(self, places: Ints) -> list[LedgerEntry]:
        return list(map(_entry, self.rows(places)))

    def rows(self, places: Ints) -> list[Row]:
        """The places are among the causes."""
        causes, roster, each = self.causes, self.ledger.roster, places.tolist()
        silent, levels = SILENT if self.ledger.silent_outages else None, causes.level[places].tolist()
        categories = (causes.category_names[code] or None for code in causes.category[places].tolist())
        return list(
            zip(
                [roster.names[at] or None if at < len(roster.names) else None for at in causes.lane[places].tolist()],
                [_KIND_OF_LEVEL[min(level, OUTAGE)] for level in levels],
                causes.start[places].tolist(),
                causes.end[places].tolist(),
                [silent if level == SILENCE else name for level, name in zip(levels, categories, strict=True)],
                *(column[places].tolist() for column in (self.down, self.excluded, self._outages)),
                [tuple(self._systems.get(place, ())) for place in each],
                *self._names.at(places),
                self._notes[places].tolist(),
                *self.of_capacity[:, places].tolist(),
                strict=True,
            )
        )


def _entry(row: Row) -> LedgerEntry:
    unit, kind, start, end, *middle = row[:-3]
    values: Row = unit, kind, to_datetime(start), _end(end), *middle, *map(_known, row[-3:])
    return LedgerEntry(**dict(zip(LedgerEntry.__struct_fields__, values, strict=True)))


def _row(entry: LedgerEntry) -> Row:
    unit, kind, start, end, *middle = (values := astuple(entry))[:-3]
    sizes = (nan if each is None else each for each in values[-3:])
    return unit, kind, from_datetime(start), from_datetime(end) if end else NEVER, *middle, *sizes


def _sizes(ledger: Ledger, causes: Causes) -> Floats:
    """The `loss` and the `lost_capacity` of each cause, or NaN."""
    table, rows, sizes = ledger.corrected.table, causes.reports.opened_by, np.full((2, len(causes)), nan)
    sizes[:, causes.cause_of_report] = table.loss[rows], table.lost_capacity[rows]
    return sizes


def _known(value: float) -> float | None:
    return None if isnan(value) else value


class _Names:
    """The event ids and the corrections of each cause."""

    def __init__(self, ledger: Ledger, causes: Causes) -> None:
        self._ledger, self._causes, table = ledger, causes, ledger.corrected.table
        self._has_ids = not table.ids.is_blank
        self._by_cause = causes.cause_of_report.argsort(kind="stable")
        self._first_report = causes.cause_of_report[self._by_cause].searchsorted(np.arange(len(causes) + 1))
        is_new = np.arange(len(causes)) == 0
        for field in (causes.lane, causes.start, causes.level, causes.category, causes.end, causes.variant):
            is_new[1:] |= field[1:] != field[:-1]
        self._alike = np.append(np.flatnonzero(is_new), len(causes))  # where each run of like causes begins

    def at(self, places: Ints) -> tuple[Sequence[_Texts], Sequence[_Texts]]:
        """Causes that differ only in these take them in sorted order, whatever the order of arrival."""
        if not (len(places) and (self._has_ids or self._ledger.corrected.applied)):
            return ([()] * len(places),) * 2
        runs = distinct(self._alike.searchsorted(places, "right") - 1)
        run, every = ranges(self._alike[runs], self._alike[runs + 1] - self._alike[runs])
        named = sorted(zip(run.tolist(), self._of(every), strict=True))
        ids, corrections = zip(*(named[at][1] for at in every.searchsorted(places).tolist()), strict=True)
        return ids, corrections

    def _of(self, places: Ints) -> Iterator[tuple[_Texts, _Texts]]:
        reports, ledger, ids = self._causes.reports, self._ledger, self._ledger.corrected.table.ids
        counts = self._first_report[places + 1] - self._first_report[places]
        own = self._by_cause[ranges(self._first_report[places], counts)[1]]
        openers, closers = reports.opened_by[own].tolist(), reports.closed_by[own].tolist()
        rows = zip(reports.start[own].tolist(), [ids[row] or "" for row in openers], openers, closers, strict=True)
        for count, level in zip(counts.tolist(), self._causes.level[places].tolist(), strict=True):
            some = sorted(islice(rows, count))
            names = [name for _, name, _, _ in some if name]
            for _, _, opener, closer in some if self._has_ids else ():
                names += self._closing(closer, level != SUSPENSION) if closer not in (-1, opener) else ()
            corrected = (opener for _, _, opener, _ in some if opener in ledger.corrected.applied)
            corrections = [words for opener in corrected for words in _corrections(ledger, opener)]
            yield tuple(dict.fromkeys(names)), tuple(dict.fromkeys(corrections))

    def _closing(self, row: int, ends_outage: bool) -> Sequence[str]:
        name = self._ledger.corrected.table.ids[row]
        return self._together[ends_outage].get(row) or ((name,) if name else ())

    @cached_property
    def _together(self) -> list[dict[int, list[str]]]:
        """Several events at one instant may each end the same suspension, or outage. An entry names them all."""
        corrected, table, found = self._ledger.corrected, self._ledger.corrected.table, []
        for closer, key in (("resume", np.zeros_like(table.key)), ("repair", table.key)):
            rows = np.flatnonzero(corrected.standing & table.of_kind(cast("Kind", closer), *STATES))
            places = ranks_of(self._ledger.roster.lane_of_code[table.unit[rows]], table.time[rows], key[rows])
            shared, groups = np.bincount(places)[places] > 1, defaultdict[int, list[int]](list)
            for place, row in zip(places[shared].tolist(), rows[shared].tolist(), strict=True):
                groups[place].append(row)
            names = ((group, sorted(filter(None, map(table.ids.__getitem__, group)))) for group in groups.values())
            found.append({row: ids for group, ids in names for row in group})
        return found


def _systems(ledger: Ledger, shares: Attribution) -> dict[int, list[str]]:
    systems: dict[int, list[str]] = defaultdict(list)
    if ledger.settings.systems:
        pairs = np.hstack(
            [(each.cause, ledger.units.lanes.lane(each.starts)) for each in (shares.down, shares.excluded)]
        )
        for cause, lane in np.unique(pairs, axis=1).T.tolist():
            systems[cause].append(ledger.judged.names[lane])
    return systems


def retracted_in(ledger: Ledger) -> list[LedgerEntry]:
    entries = retracted_entries(ledger, np.flatnonzero(~ledger.corrected.standing).tolist())
    return sorted(entries, key=lambda entry: (entry.event_ids, entry.end is None, entry.end, repr(entry)))


def retracted_entries(ledger: Ledger, rows: Iterable[int]) -> list[LedgerEntry]:
    table = ledger.corrected.table
    silences = {each.row: each for each in ledger.corrected.silences}
    notes = dict.fromkeys(table.superseded, "an earlier version, which its source revised")
    notes |= dict.fromkeys(silences, "a retracted silence")
    return [
        LedgerEntry(
            unit=table.unit_names[table.unit[row]],
            kind="retracted",
            start=to_datetime(silences[row].start if row in silences else table.time[row]),
            end=_end(silences[row].end if row in silences else table.end[row]),
            category=table.category_names[table.category[row]],
            event_ids=(name,) if (name := table.ids[row]) else (),
            corrections=tuple(_corrections(ledger, row)),
            note=notes.get(row) or f"a retracted {KINDS[table.events.kind[row]]} event",
            lost_capacity_hours=0.0 if ledger.deratings else None,
        )
        for row in rows
    ]


def _corrections(ledger: Ledger, row: int) -> Iterator[str]:
    corrected = ledger.corrected
    was = corrected.table.category_names[corrected.reported_category[row]]
    for event in corrected.applied.get(row, ()):
        what = "retracted"
        if event.kind == "reclassify":
            what, was = f"reclassified from {was or 'none'} to {event.category or 'none'}", event.category
        if event.kind == "adjust" and (quantities := flat(event).quantities):
            given = quantities.exported() | {"outage_start": None}
            changes = {name: value for name, value in given.items() if value is not None}
            what = "adjusted to " + " and ".join(f"{name} {value}" for name, value in changes.items())
        by, why = f" by {event.id}" if event.id else "", f": {event.reason}" if event.reason else ""
        yield f"{subject_of(event)} {what}{by} at {format_time(event.time)}{why}"


def _end(instant: int) -> datetime | None:
    return None if instant == NEVER else to_datetime(instant)


def _remarks(ledger: Ledger, causes: Causes, shares: Attribution, lost: LostCapacity | None) -> NDArray[np.object_]:
    """A few words for each cause; none where there is nothing to explain."""
    reasons, codes = _reasons(ledger, causes, shares, lost), np.zeros(len(causes), dtype=np.int64)
    is_outage = (causes.level >= OUTAGE) | ((causes.level == SILENCE) & bool(ledger.silent_outages))
    for bit, applies in enumerate(reasons.values()):
        codes[applies & is_outage] += 1 << bit
    used = distinct(codes)
    notes = ["; ".join(words for bit, words in enumerate(reasons) if code >> bit & 1) for code in used.tolist()]
    return np.array(notes, dtype=object)[used.searchsorted(codes)]


def _reasons(ledger: Ledger, causes: Causes, shares: Attribution, lost: LostCapacity | None) -> dict[str, Flags]:
    units, overrides, settings, count = ledger.units, ledger.overrides, ledger.settings, len(causes)
    starts, ends = (
        units.lanes.position(causes.lane, times.clip(ledger.start, ledger.until))
        for times in (causes.start, causes.end)
    )

    def within(spans: Spans) -> Ints:
        return spans.length_between(starts, ends) if spans else np.zeros_like(starts)

    observed = units.present - overrides.all
    own_down = (shares.held & units.down).totals(count)
    allowances = [OUTAGE + rank for rank, category in enumerate(settings.categories) if category.allowance is not None]
    ended_later = (causes.end > ledger.until) & (causes.end < NEVER)
    uncounted = "spared the system, or another part bears it" if settings.systems else "shorter than min_outage"
    closed_counts = "counts as up" if settings.calendar and settings.calendar.counts == "up" else "excludes"
    overlapped = shares.held.totals(count) < within(observed)
    is_partial = is_reduced = np.zeros(count, dtype=bool)
    if lost and (deratings := ledger.deratings):
        is_partial = np.isin(np.arange(count), causes.cause_of_report[deratings.losses.partial_reports])
        weights = deratings.losses.weights.levels
        borne = np.bincount(lost.cause, lost.time_in_full(lost.starts, lost.ends), count)
        is_reduced = is_partial & (borne + 1 < within(observed & weights[weights.values > 0].spans))
        is_reduced &= (_sizes(ledger, causes) > 0).any(axis=0)
    return {
        "reaches outside the trial": (causes.start < ledger.start) | ended_later,
        "the unit was not in the trial": within(units.present) < ends - starts,
        "meets an excluded gap": within(overrides.unseen) > 0,
        "meets a suspension": within(overrides.suspended) > 0,
        "meets the burn-in": within(overrides.burning_in) > 0,
        "meets a silence": within(overrides.silent) > 0,
        f"meets time that the calendar {closed_counts}": within(overrides.closed) > 0,
        "overlaps an outage that bears the time": overlapped & ~is_partial,
        "takes part of the unit": is_partial,
        "some of its loss is excused, or borne by another outage": is_reduced,
        "its category counts as up": (shares.held & units.up).totals(count) > 0,
        "past the allowance": np.isin(causes.level, allowances) & (own_down > 0),
        uncounted: shares.down.totals(count) < own_down,
    }
