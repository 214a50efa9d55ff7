"""Finds what a correction means by `unit` and `outage_start`: some of the unit's reports, or one of its silences.

It goes by the reports as they were sent. Only a `new_end` changes what another correction names.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.ledger.reports.corrections import Corrected, Target, apply_corrections, in_order
from stream_monitor.ledger.reports.pairing import Pairing
from stream_monitor.ledger.reports.roster import Roster, draw_up_roster
from stream_monitor.model.events import Correction
from stream_monitor.model.settings import SILENT, TrialSettings
from stream_monitor.model.times import NEVER

Named = dict[int, list[Target]]  # by the row of the correction


def name_reports(table: EventTable, settings: TrialSettings) -> Named:
    if all(each.outage_start is None for each in table.corrections.values()):
        return {}
    as_sent = Corrected(table, table.category, apply_corrections(table).standing, {})
    reports = (_SentReports if table.edition is Edition.CURRENT else _TouchingReports)(as_sent, settings)
    return {
        row: reports.named_by(row, correction, correction.outage_start)
        for row, correction in table.corrections.items()
        if correction.outage_start is not None
    }


class _SentReports:
    """A correction names the report that begins at its `outage_start`, and that report's repeats.

    The reports are in order of unit and start, and a *place* is an index into that order.
    """

    def __init__(self, as_sent: Corrected, settings: TrialSettings) -> None:
        table, roster = as_sent.table, draw_up_roster(as_sent, settings)
        reports = Pairing(as_sent, roster).outages()
        order = np.lexsort([reports.start, reports.lane])
        self._table, self._standing, self._lane_of_row = table, as_sent.standing, roster.lane_of_code[table.unit]
        self._lane, self._start, self._end = reports.lane[order], reports.start[order], reports.end[order]
        self._rows = rows = reports.opened_by[order]
        self._is_partial = ((table.loss[rows] < 1) | (table.lost_capacity[rows] >= 0)) & (settings.capacity is not None)
        self._is_failure, self._is_sample = table.of_kind("failure")[rows], table.of_kind("state-down")[rows]
        # A row for an open outage is no report once another row gives its end. It would be again, were that retracted.
        self._superseded: dict[tuple[int, int], list[int]] = {}
        for row in np.setdiff1d(np.flatnonzero(as_sent.standing & table.of_kind("outage")), rows).tolist():
            self._superseded.setdefault((int(self._lane_of_row[row]), int(table.time[row])), []).append(row)

    def named_by(self, row: int, correction: Correction, began: int) -> list[Target]:
        lane = int(self._lane_of_row[row])
        places = self._outage(lane, began)
        # An outage whose repair was lost takes in the unit's next failure. To end it must not hide that one too.
        if (correction.kind == "retract" or correction.new_end is not None) and correction.time >= began:
            places = [place for place in places if self._start[place] <= correction.time]
        targets = [Target(int(self._rows[at]), int(self._start[at]), int(self._end[at])) for at in places]
        ended = {each.start: each for each in targets if self._table.end[each.row] < NEVER}
        twins = (each._replace(row=twin) for each in ended.values() for twin in self._twins(lane, each.start))
        return [*targets, *twins]

    def _twins(self, lane: int, start: int) -> list[int]:
        return self._superseded.get((lane, start), [])

    def _outage(self, lane: int, began: int) -> list[int]:
        first = self._beginning_at(lane, began)
        return sorted({*first, *(repeat for place in first for repeat in self._repeats(place))})

    def _beginning_at(self, lane: int, began: int) -> list[int]:
        """Where a whole outage and a partial one begin together, the whole one is meant."""
        low, high = self._lane.searchsorted([lane, lane + 1]).tolist()
        places = range(*(low + self._start[low:high].searchsorted([began, began + 1])).tolist())
        return [place for place in places if not self._is_partial[place]] or list(places)

    def _repeats(self, first: int) -> Iterator[int]:
        """Like failures before its repair, or like samples of its state with no break. A `new_end` ends them too."""
        row, end = int(self._rows[first]), self._end[first]
        if self._table.end[row] < NEVER:
            return
        likeness, new_end = self._likeness(first), self._new_ends.get(row, NEVER)
        for place in range(first + 1, self._lane.searchsorted(self._lane[first], "right")):
            start = self._start[place]
            if start > end or start >= new_end:
                return
            goes_on = self._is_sample[first] and self._is_sample[place]
            if (goes_on or (self._is_failure[place] and start < end)) and self._likeness(place) == likeness:
                end = max(end, self._end[place])
                yield place

    @cached_property
    def _new_ends(self) -> dict[int, int]:
        """The `new_end` in force for each row that has one, however the correction names it."""
        ends: dict[int, int] = {}
        for row, correction in in_order(self._table):
            if (new_end := correction.new_end) is None or not self._standing[row]:
                continue
            if correction.outage_start is None:
                rows = self._table.targets.get(correction.ref or "", ())
            else:
                rows = self._rows[self._beginning_at(int(self._lane_of_row[row]), correction.outage_start)].tolist()
            ends |= dict.fromkeys(rows, new_end)
        return ends

    def _likeness(self, place: int) -> tuple[object, ...]:
        table, row = self._table, self._rows[place]
        size = (repr(table.loss[row]), repr(table.lost_capacity[row])) if self._is_partial[place] else ()
        return table.category[row], table.key[row], *size


class _TouchingReports(_SentReports):
    """The earlier editions' rule: the whole reports that follow one another without a break.

    A partial report, or one that begins within an outage, is named with only those that are like it.
    """

    def _outage(self, lane: int, began: int) -> list[int]:
        low, high = self._lane.searchsorted([lane, lane + 1]).tolist()
        first, later = (low + self._start[low:high].searchsorted([began, began + 1])).tolist()
        places = self._beginning_at(lane, began)
        is_within = ((self._end[low:first] >= began) & ~self._is_partial[low:first]).any()
        kinds = {self._likeness(place) for place in places} if is_within or self._is_partial[places].all() else None
        end = max((self._end[place] for place in places), default=-NEVER)
        for place in range(later, high):
            if self._start[place] > end:
                break
            if not self._is_partial[place] if kinds is None else self._likeness(place) in kinds:
                places.append(place)
                end = max(end, self._end[place])
        return places


def correct_silences(
    table: EventTable, named: Named, corrected: Corrected, roster: Roster, silent: Spans, lanes: Lanes
) -> tuple[Corrected, Spans]:
    """A silence that is corrected becomes a report, of the category `(silent)`. Also gives the silences that remain."""
    found = dict(_named_silences(table, corrected, roster, silent, lanes))
    if not found:
        return corrected, silent
    first: dict[int, Target] = {}
    for row, place in found.items():
        start, end = (int(lanes.time(edges[place : place + 1])[0]) for edges in (silent.starts, silent.ends))
        first.setdefault(place, Target(row, start, NEVER if end == lanes.last else end))
    named = named | {row: [first[place]] for row, place in found.items()}
    names, silences = (*table.category_names, SILENT), tuple(first.values())
    corrected = apply_corrections(replace(table, category_names=names), named)
    reported = corrected.reported_category.copy()
    for row, _, _ in silences:
        reported[row] = len(names) - 1
        if all(each.kind != "reclassify" for each in corrected.applied[row]):
            corrected.table.category[row] = reported[row]
    remaining = silent[~np.isin(np.arange(len(silent)), list(first))]
    return replace(corrected, reported_category=reported, silences=silences), remaining


def _named_silences(
    table: EventTable, corrected: Corrected, roster: Roster, silent: Spans, lanes: Lanes
) -> Iterator[tuple[int, int]]:
    """The row of each correction that names one, oldest first, and its place in `silent`."""
    idle = set(map(id, corrected.idle))
    for row, correction in in_order(table):
        lane, began = roster.lane_of_code[table.unit[row]], correction.outage_start
        if id(correction) in idle and began is not None and lane >= 0 and lanes.first <= began < lanes.last:
            position = lanes.position(lane, began)
            if (place := int(silent.starts.searchsorted(position))) < len(silent) and silent.starts[place] == position:
                yield row, place
