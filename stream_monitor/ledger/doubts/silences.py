"""Units and feeds that have fallen silent. Silence would otherwise pass for equipment that never fails."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.coverage.pace import allowing_for_habits, longest_plausible
from stream_monitor.ledger.intervals.spans import NOTHING, Spans
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.heartbeats import PackedDay
from stream_monitor.ledger.log.table import TICKS, UNNAMED
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.events import STATES
from stream_monitor.model.marks import SettlementMark, gap_id
from stream_monitor.model.results import some_of
from stream_monitor.model.times import NEVER, format_duration

_MOSTLY = 0.9  # of a unit's time
_REGULAR_FROM = 9  # reports
_SUSPECT = 3  # times the usual pause. Only a feed that has such a pause is looked at closely
_DAYS_SAMPLED = 4
_ALL = -2  # in place of a lane, on a heartbeat for the whole trial
_NONE = np.empty(0, dtype=np.int64)


class _Feed(NamedTuple):
    """One unit's heartbeats, or its samples."""

    lane: int
    first: int
    last: int
    limit: int = NEVER  # a longer pause is a silence
    starts: Ints = _NONE  # of its silences
    ends: Ints = _NONE


def among_regular_reports(ledger: Ledger, settled: Mapping[str, SettlementMark]) -> Iterator[Doubt]:
    """The gaps where a feed that reports regularly has stopped. Units that stop and resume together share one."""
    if ledger.settings.silence:  # the plan itself says what silence means
        return
    feeds = [*_of_heartbeats(ledger), *_of_samples(ledger)]
    together: list[tuple[int, int, int, set[int]]] = []
    for start, end, limit, lanes in sorted(_unexplained(ledger, feeds)):
        near = (each for each in together[-8:] if start - each[0] <= limit and abs(end - each[1]) <= limit)
        if group := next(near, None):
            group[3].update(lanes)
        else:
            together.append((start, end, limit, set(lanes)))
    for start, end, limit, own in together:
        is_all = len(own) == ledger.roster.size
        names = some_of([ledger.roster.names[lane] for lane in own]) if not is_all else "The feed"
        reason = f"{names} had reported regularly, and a pause of over {format_duration(limit)} is not its habit."
        gap = Doubt("", "silence", start, end, reason, lanes=() if is_all else sorted(own))
        while True:  # nobody can answer for the future, so a silence that outlasts its settlement is a new one
            name = gap_id("silence", gap.start, "regular")
            yield replace(gap, id=name, settlement=(word := settled.get(name)))
            if word is None or not gap.start < word.time < end - limit:
                break
            gap = replace(gap, start=word.time)


def _unexplained(ledger: Ledger, feeds: Sequence[_Feed]) -> Iterator[tuple[int, int, int, list[int]]]:
    """A unit may well be silent while it is down, or out of service. It is not silent while another feed has it."""
    if not any(len(each.starts) for each in feeds):
        return
    lanes, every = ledger.units.lanes, np.arange(ledger.roster.size)
    own = [each for each in feeds if each.lane != _ALL]
    heard = _spans(ledger, [(it.lane, np.append(it.first, it.ends), np.append(it.starts, it.last)) for it in own])
    recorded = np.array([(each.start, each.end) for each in ledger.coverage.doubts if not each.strays] or [(0, 0)])
    unknown = (ledger.units.up & lanes.in_all(ledger.start, ledger.until)) - ledger.overrides.all
    unknown = unknown - heard - lanes.in_all(*recorded.T)
    for feed in feeds:
        units = every if feed.lane == _ALL else np.array([feed.lane])
        for start, end in zip(feed.starts.tolist(), feed.ends.tolist(), strict=True):
            lengths = unknown.length_between(lanes.position(units, start), lanes.position(units, end))
            if silent := units[lengths > feed.limit].tolist():
                yield start, end, feed.limit, silent


def _spans(ledger: Ledger, parts: Sequence[tuple[int, Ints, Ints]]) -> Spans:
    if not parts:
        return NOTHING
    lanes = np.repeat([lane for lane, _, _ in parts], [len(starts) for _, starts, _ in parts])
    starts, ends = (np.concatenate([each[place] for each in parts]) for place in (1, 2))
    return ledger.units.lanes.spans(lanes, starts, np.maximum(starts, ends))


def _of_heartbeats(ledger: Ledger) -> Iterator[_Feed]:
    """Most days stay packed, since each knows its own longest pause."""
    by_unit: dict[int, list[PackedDay]] = {}
    for code, day in ledger.table.heartbeats:
        by_unit.setdefault(code, []).append(day)
    for code, days in by_unit.items():
        if code == TICKS or (lane := _lane_of(ledger, code)) == -1:
            continue
        firsts, lasts, longest = np.array([(day.first, day.last, day.longest_gap) for day in days]).T
        daily = np.sort(np.maximum(longest, np.append(0, firsts[1:] - lasts[:-1])))
        usual = int(daily[(len(daily) - 1) // 2]) if len(days) > 2 else 0
        if usual and max(daily[-1], ledger.reported - lasts[-1]) <= _SUSPECT * usual:
            if len(days) >= _REGULAR_FROM or longest.any():
                yield _Feed(lane, firsts[0], lasts[-1])
            continue
        some = days[:: -(-len(days) // _DAYS_SAMPLED)]
        if len(pauses := np.concatenate([np.diff(day.times()) for day in some])) < _DAYS_SAMPLED * _REGULAR_FROM:
            pauses = np.diff(np.concatenate([day.times() for day in days]))
        if (limit := max(longest_plausible(pauses), _SUSPECT * usual)) < NEVER:
            starts, ends = [lasts], [np.append(firsts[1:], ledger.reported)]
            for times in (day.times() for day in days if day.longest_gap > limit):
                starts.append(times[:-1])
                ends.append(times[1:])
            yield _feed(lane, firsts[0], np.concatenate(starts), np.concatenate(ends), limit)


def _of_samples(ledger: Ledger) -> Iterator[_Feed]:
    """Rows are samples where most only repeat the one before. A log of changes says nothing between them."""
    table, standing = ledger.corrected.table, ledger.corrected.standing
    is_report = table.of_kind("heartbeat", *STATES)
    if np.count_nonzero(table.of_kind("repair")) > 2 * np.count_nonzero(table.of_kind("failure")):
        is_report = is_report | (table.of_kind("failure", "repair") & (table.key == UNNAMED))
    rows = np.flatnonzero(is_report & standing)
    if len(rows) < _REGULAR_FROM:
        return
    rows = rows[np.lexsort((table.time[rows], table.unit[rows]))]
    codes, firsts, sizes = np.unique(table.unit[rows], return_index=True, return_counts=True)
    times, says = table.time[rows], table.events.kind[rows] + table.category[rows] * 64
    ends = np.append(times[1:], 0)
    ends[firsts + sizes - 1] = ledger.reported
    repeats = np.add.reduceat(np.append(says[1:] == says[:-1], False), firsts)
    longest, mean = np.maximum.reduceat(ends - times, firsts), (times[firsts + sizes - 1] - times[firsts]) / sizes
    for at in np.flatnonzero((sizes >= _REGULAR_FROM) & (2 * repeats > sizes)).tolist():
        own = slice(firsts[at], firsts[at] + sizes[at])
        if (lane := _lane_of(ledger, codes[at])) == -1:
            continue
        if longest[at] <= _SUSPECT * mean[at]:
            yield _Feed(lane, times[own][0], times[own][-1])
        elif (limit := longest_plausible(np.diff(distinct(times[own])))) < NEVER:
            yield _feed(lane, times[own][0], times[own], ends[own], limit)


def _lane_of(ledger: Ledger, code: int) -> int:
    lane = int(ledger.roster.lane_of_code[code])
    return _ALL if code == UNNAMED and lane < 0 else lane


def _feed(lane: int, first: int, starts: Ints, ends: Ints, limit: int) -> _Feed:
    """From its pauses, of which the last runs up to the end of the log."""
    pauses = ends - starts
    limit = allowing_for_habits(limit, pauses[pauses > limit])
    silences = np.flatnonzero((pauses > limit) & (starts.max() - first >= limit))  # one burst sets no pace
    silences = silences[starts[silences].argsort()]
    return _Feed(lane, first, int(starts.max()), limit, starts[silences], ends[silences])


def silent_while_down(ledger: Ledger) -> Iterator[Doubt]:
    lanes, overrides = ledger.units.lanes, ledger.overrides
    if not overrides.silent:
        return
    hidden = (ledger.outages.spans(lanes) & overrides.silent) - replace(overrides, silent=NOTHING).all
    if not (hidden := hidden & lanes.in_all(ledger.start, ledger.until)):
        return
    names, starts = (
        {ledger.roster.names[lane] for lane in np.unique(lanes.lane(hidden.starts))},
        lanes.time(hidden.starts),
    )
    reason = (
        f"{some_of(names)} fell silent during an outage, and `silence` excludes that time instead of counting it as "
        "down, which flatters availability. Keep heartbeats coming for a unit that is down, lengthen `silence`, or set "
        '`silence_counts = "down"`.'
    )
    yield doubt("silent-while-down", reason, sorted(starts.tolist()), since=starts.min())


def silent_units(ledger: Ledger) -> Iterator[Doubt]:
    """Units that have said next to nothing in the whole trial."""
    roster = ledger.roster
    if ledger.settings.silence:
        quiet = _mostly_silent(ledger)
        why = "for nearly all of the trial. That time is excluded, so the figures leave it out"
    else:
        quiet = np.flatnonzero(roster.first_heard == NEVER)
        quiet = quiet if len(quiet) and _others_report(ledger, roster.size - len(quiet)) else _NONE
        why = "in all of the trial, though the others keep reporting. That time counts as up"
    if len(quiet):
        names = [name for lane in quiet if lane < len(roster.names) and (name := roster.names[lane])]
        units = f"{len(quiet):,} of the {roster.size:,} units" + (f" ({some_of(names)})" if names else "")
        reason = f"Nothing came from {units} {why}. Check that no events are being lost."
        yield doubt("silent-units", reason, names, len(quiet))


def _mostly_silent(ledger: Ledger) -> Ints:
    lanes, silent = ledger.units.lanes, ledger.overrides.silent
    if not silent:
        return _NONE
    others = replace(ledger.overrides, silent=NOTHING).all
    counted = (ledger.units.present & lanes.in_all(ledger.start, ledger.until)) - others
    unheard, whole = (np.bincount(lanes.lane(it.starts), it.lengths, lanes.count) for it in (counted & silent, counted))
    return np.flatnonzero(unheard > _MOSTLY * whole)


def _others_report(ledger: Ledger, heard: int) -> bool:
    """Whether most of the units that were heard send regular heartbeats or samples of their own."""
    regular = {each.lane for each in (*_of_heartbeats(ledger), *_of_samples(ledger))} - {_ALL}
    return 2 * len(regular) > heard > 0
