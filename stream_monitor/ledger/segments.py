"""Seals a trial's past, so that a new event reworks only the last segment.

The past hands on the roster, the allowances that were spent, the events whose effect reaches past the seal, and the
spells of downtime that cross it. The last segment's ledger is then the whole trial's from the seal on. Before the seal
it has only those spells, so a total that is read from it lacks a part. That part is the same whatever comes later.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.counting.exclusions import Allowances, renewals
from stream_monitor.ledger.intervals.levels import RunningSum
from stream_monitor.ledger.intervals.spans import Spans, overlaps
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger, Opening, account
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.ledger.reports.pairing import Pairing
from stream_monitor.ledger.reports.roster import is_drawn_up_for
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.doubts import WAITS
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, NEVER

SEGMENT_ROWS = 8192  # the last segment begins with about so many events
_LONGEST_SEGMENT = 30 * DAY

_Pieces = tuple[Ints, Ints, Ints]  # the lane, start and end of each
_Categories = tuple[str, ...]


class _Crossing(NamedTuple):
    """Of a timeline before the seal: who was present, and all else only within the spells that cross it."""

    present: _Pieces
    down: _Pieces
    excluded: _Pieces
    masked: _Pieces

    @staticmethod
    def of(history: History, at: int) -> "_Crossing":
        timeline, spells, lanes = history.timeline, history.spells, history.timeline.lanes
        crosses = (spells.began < at) & (spells.ended >= at)
        within = lanes.spans(spells.unit[crosses], spells.began[crosses], at)
        parts = (_part(each, within) for each in (timeline.down, timeline.excluded, timeline.masked))
        return _Crossing(*map(lanes.unpack, (_part(timeline.present, lanes.in_all(lanes.first, at)), *parts)))

    def followed_by(self, last: Timeline, start: int) -> Timeline:
        lanes = Lanes(last.lanes.count, start, last.lanes.last)
        later = (last.lanes.unpack(getattr(last, name)) for name in self._fields)
        parts = (lanes.spans(*map(np.append, *pair)) for pair in zip(self, later, strict=True))
        return Timeline(last.names, lanes, *parts)


@dataclass(frozen=True, slots=True)
class Seal:
    settings: TrialSettings
    opening: Opening
    rows: Ints  # those of the log that the last segment began with
    size: int  # of the log then
    crossings: dict[_Categories, _Crossing]
    terms: tuple[object, ...] | None = None  # what must stay the same in the last segment

    @property
    def at(self) -> int:
        return self.opening.at

    def last_segment(self, log: EventTable) -> Ledger | None:
        """Of a log that has grown only by events after the seal. None where they bear on the past after all."""
        table = log.part(np.append(self.rows, np.arange(self.size, len(log))), _reach(self.settings, self.at))
        if len(table.unit_names) > len(self.opening.roster.is_seen) or table.of_kind("start")[len(self.rows) :].any():
            return None
        last = account(table, self.settings, opening=self.opening)
        if not is_drawn_up_for(last.roster, last.corrected) or self.terms not in (None, _terms(last)):
            return None
        own = {key: each.followed_by(_timeline(last, key), last.start) for key, each in self.crossings.items()}
        return replace(last, judged=own.pop(()), by_categories=own)


def seal_past(whole: Ledger) -> tuple[Seal, Ledger] | None:
    """With the last segment as it stands. None where the past cannot be sealed, as while it has an open doubt."""
    settings, times = whole.settings, whole.corrected.table.time
    if any(each.per == "outage" for each in settings.categories):  # what each open outage has spent is not handed on
        return None
    # Any event may end a wait, so the last segment goes as if it had.
    coverage = replace(whole.coverage, doubts=tuple(each for each in whole.coverage.doubts if each.code not in WAITS))
    recent = np.partition(times, -SEGMENT_ROWS)[-SEGMENT_ROWS] if len(times) > SEGMENT_ROWS else -NEVER
    at = min(max(int(recent), whole.until - _LONGEST_SEGMENT), whole.until - 1)
    strays = [*coverage.doubtful, *(date for gap in coverage.doubts for date in gap.strays)]
    if _reach(settings, at) <= whole.start or coverage.judgeable < NEVER or max(strays, default=-NEVER) > at:
        return None
    opening = Opening(at, whole.roster, coverage, _allowances(whole, at - settings.min_outage))
    crossings = {key: _Crossing.of(whole.history_of(key), at) for key in ((), *whole.by_categories)}
    seal = Seal(settings, opening, _rows_in_force(whole, _reach(settings, at)), len(whole.table), crossings)
    if not (last := seal.last_segment(whole.table)):
        return None
    # What was handed on can fall short in rare ways, such as where a corrected silence crosses the seal.
    is_sound = _scale(last) == _scale(whole) and all(map(np.array_equal, _open(whole, at), _open(last, at, seal.rows)))
    is_sound &= all(_agree(_timeline(whole, key), _timeline(last, key), at) for key in crossings)
    return (replace(seal, terms=_terms(last)), last) if is_sound else None


def _reach(settings: TrialSettings, at: int) -> int:
    """Events from here on bear on the time from `at`, even if they opened nothing."""
    return at - settings.min_outage - (settings.silence or 0)


def _timeline(ledger: Ledger, categories: _Categories) -> Timeline:
    return ledger.by_categories[categories] if categories else ledger.judged


def _scale(ledger: Ledger) -> float | None:
    return ledger.deratings.losses.weights.scale if ledger.deratings else None


def _terms(last: Ledger) -> tuple[object, ...]:
    """A new event may be one that a correction has been waiting for, and that may move it into the past."""
    return _scale(last), set(last.corrected.applied), last.corrected.new_starts, last.corrected.new_ends


def _open(ledger: Ledger, since: int, rows: Ints | None = None) -> tuple[Ints, Ints]:
    """The rows of the log that opened the outages which go on after then, and their ends."""
    outages = ledger.outages
    opened_by, end = (each[outages.end > since] for each in (outages.opened_by, outages.end))
    return np.sort(opened_by if rows is None else rows[opened_by]), end[opened_by.argsort()]


def _part(spans: Spans, within: Spans) -> Spans:
    """As `&`, but quick where `within` are few."""
    return Spans.covering(*overlaps(within, spans)[2:])


def _agree(whole: Timeline, last: Timeline, at: int) -> bool:
    since = whole.lanes.in_all(at, whole.lanes.last)
    pairs = ([_part(getattr(each, name), since) for each in (whole, last)] for name in _Crossing._fields)
    return all(np.array_equal((one.starts, one.ends), (other.starts, other.ends)) for one, other in pairs)


def _allowances(whole: Ledger, first: int) -> Allowances:
    lanes, spent = whole.units.lanes, {}
    for rank, spending in whole.spending.items():
        edges = renewals(whole.settings.categories[rank], whole.settings.zone, whole.start, lanes.last)
        renewed, every = int(edges[edges.searchsorted(first, "right") - 1]), np.arange(lanes.count)
        spent[rank] = RunningSum(spending).between(lanes.position(every, renewed), lanes.position(every, first))
    return Allowances(whole.start, spent)


def _rows_in_force(whole: Ledger, since: int) -> Ints:
    corrected, table, pairing = whole.corrected, whole.corrected.table, Pairing(whole.corrected, whole.roster)
    chosen = (table.time >= since) | ((table.end >= since) & (table.end < NEVER)) | _weights_in_force(whole, since)
    adjusted = [*corrected.new_starts, *corrected.new_ends]
    for reports in (whole.outages, pairing.suspensions(), pairing.absences()):
        is_live = (reports.end >= since) | np.isin(reports.opened_by, adjusted)
        is_live |= np.isin(reports.end, reports.start[is_live & (reports.start < since)])  # they break ties
        rows = np.append(reports.opened_by[is_live], reports.closed_by[is_live])
        chosen[rows[rows >= 0]] = True
    chosen[list(table.corrections)] = True
    # What a correction by `outage_start` names depends on all its unit's reports.
    lane = whole.roster.lane_of_code[table.unit]
    chosen |= np.isin(lane, [lane[row] for row, _ in whole.named.items() if _may_reach(whole, row, since)])
    return np.flatnonzero(chosen)


def _may_reach(whole: Ledger, row: int, since: int) -> bool:
    """Whether the correction in this row names, or may come to name, anything after `since`."""
    corrected, targets = whole.corrected, whole.named[row]
    ends = [each.end for each in targets] + [corrected.new_ends.get(each.row, -NEVER) for each in targets]
    ends += [corrected.new_starts.get(each.row, -NEVER) for each in targets]
    return max([corrected.table.corrections[row].outage_start or -NEVER, *ends]) >= since


def _weights_in_force(whole: Ledger, since: int) -> Flags:
    """The last of each unit, and the largest, which sets their scale."""
    table = whole.corrected.table
    earlier = whole.corrected.standing & table.of_kind("capacity") & (table.time < since)
    latest, largest = np.full(len(table.unit_names), -NEVER), np.zeros(len(table.unit_names))
    np.maximum.at(latest, table.unit[earlier], table.time[earlier])
    np.maximum.at(largest, table.unit[earlier], table.events.value[earlier])
    chosen: Flags = earlier & (table.time == latest[table.unit])
    peaks = np.flatnonzero(earlier & (table.events.value == largest[table.unit]))
    chosen[peaks[np.unique(table.unit[peaks], return_index=True)[1]]] = True
    return chosen
