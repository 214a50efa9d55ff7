"""Pairs each failure, suspension or absence with the event that ends it."""

from dataclasses import dataclass, replace

import numpy as np

from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.log.table import UNNAMED
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.ledger.reports.roster import Roster
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.events import STATES
from stream_monitor.model.records import Kind
from stream_monitor.model.times import NEVER


@dataclass(frozen=True, slots=True)
class Reports:
    """One for each event that opens something. They may overlap, repeat one another, or have no length."""

    lane: Ints
    start: Ints
    end: Ints  # NEVER while open
    opened_by: Ints  # rows of the event table
    closed_by: Ints  # -1 while open

    @staticmethod
    def without_events(lane: Ints, start: Ints, end: Ints) -> "Reports":
        return Reports(lane, start, end, *np.full((2, len(lane)), -1))

    def __add__(self, other: "Reports") -> "Reports":
        if not (len(self.lane) and len(other.lane)):
            return self if len(self.lane) else other
        return Reports(*(np.append(getattr(self, field), getattr(other, field)) for field in self.__match_args__))

    def only(self, chosen: Flags) -> "Reports":
        return Reports(*(getattr(self, field)[chosen] for field in self.__match_args__))

    def spans(self, lanes: Lanes, chosen: Flags | None = None) -> Spans:
        some = self if chosen is None or chosen.all() else self.only(chosen)
        return lanes.spans(some.lane, some.start, some.end)


_NO_REPORTS = Reports(*np.empty((5, 0), dtype=np.int64))


class Pairing:
    """The events that stand, from the units that count."""

    def __init__(self, corrected: Corrected, roster: Roster) -> None:
        self._corrected, self._table = corrected, corrected.table
        self._lane = roster.lane_of_code[self._table.unit]
        self._counted = corrected.standing & (self._lane >= 0)
        self._counted[list(self._table.repeats)] = False

    def outages(self) -> Reports:
        """With their adjustments. One that would then end before it starts has no length."""
        reports = self._with_silences(self._as_reported())
        new_starts, new_ends = self._corrected.new_starts, self._corrected.new_ends
        if not (new_starts or new_ends):
            return reports
        start, end = reports.start.copy(), reports.end.copy()
        for times, new in ((start, new_starts), (end, new_ends)):
            adjusted = np.isin(reports.opened_by, list(new))
            times[adjusted] = [new[row] for row in reports.opened_by[adjusted].tolist()]
        return replace(reports, start=start, end=np.maximum(start, end))

    def _with_silences(self, reports: Reports) -> Reports:
        if not (silences := [each for each in self._corrected.silences if self._counted[each.row]]):
            return reports
        rows, start, end = np.array(silences).T
        return reports + Reports(self._lane[rows], start, end, rows, np.where(end < NEVER, rows, -1))

    def _as_reported(self) -> Reports:
        table = self._table
        whole = self._of_kind("outage")
        ended = np.flatnonzero(whole & (table.end < NEVER))
        opens = self._of_kind("failure", "state-down")
        opens[self._never_ended(np.flatnonzero(whole & (table.end == NEVER)), ended)] = True
        paired = self._pair(opens, self._of_kind("repair", *STATES), table.key)
        if not len(ended):
            return paired
        return paired + Reports(self._lane[ended], table.time[ended], table.end[ended], ended, ended)

    def suspensions(self) -> Reports:
        """A `resume` with a key ends the suspension with that key or, where there is none, those that have no key."""
        table = self._table
        opens, closes = self._of_kind("suspend", "state-excluded"), self._of_kind("resume", *STATES)
        has_key = self._of_kind("suspend", "resume") & (table.key != UNNAMED)
        if table.edition < Edition.CURRENT or not has_key.any():
            return self._pair(opens, closes)
        keys = np.where(has_key, table.key, UNNAMED)
        by_key = self._pair(opens, closes, keys)
        spare = closes & has_key
        spare[by_key.closed_by[by_key.closed_by >= 0]] = False
        if not spare.any():
            return by_key
        keyless = self._pair(opens & ~has_key, (closes & ~has_key) | spare)
        return by_key.only(has_key[by_key.opened_by]) + keyless

    def absences(self) -> Reports:
        return self._pair(self._of_kind("end"), self._of_kind("start"))

    def _of_kind(self, *kinds: Kind) -> Flags:
        return self._counted & self._table.of_kind(*kinds)

    def _never_ended(self, still_open: Ints, ended: Ints) -> Ints:
        """The open rows to which no row with the same unit and start gives an end. Two keys are two outages."""
        lane, time, key = self._lane, self._table.time, self._table.key
        keys_ended: dict[tuple[int, int], set[int]] = {}
        for row in ended[np.isin(time[ended], time[still_open])] if len(still_open) else ():
            keys_ended.setdefault((lane[row], time[row]), set()).add(key[row])

        def has_ended(row: int) -> bool:
            keys = keys_ended.get((lane[row], time[row]), set())
            return bool(keys if key[row] == UNNAMED else keys & {key[row], UNNAMED})

        return still_open[[not has_ended(row) for row in still_open]]

    def _pair(self, opens: Flags, closes: Flags, keys: Ints | None = None) -> Reports:
        if not opens.any():
            return _NO_REPORTS
        time = self._table.time
        rows = np.flatnonzero(opens | closes)
        rows = rows[np.argsort(time[rows], kind="stable")]
        moment = np.cumsum(np.diff(time[rows], prepend=time[rows[0]]) > 0, dtype=np.int64)
        by_lane = np.argsort(self._lane[rows] * len(rows) + moment)
        rows, moment = rows[by_lane], moment[by_lane]
        key = np.zeros_like(rows) if keys is None else keys[rows]
        signals = Signals(self._lane[rows], moment, key, opens[rows], closes[rows])
        opened_by, closed_by = rows[signals.opens], np.append(rows, -1)[find_closers(signals)]
        end = np.where(closed_by >= 0, time[closed_by], NEVER)
        return Reports(self._lane[opened_by], time[opened_by], end, opened_by, closed_by)


@dataclass(frozen=True, slots=True)
class Signals:
    """Events that open or close something, sorted by lane and then by time."""

    lane: Ints
    moment: Ints  # the rank of the time, from 0
    key: Ints
    opens: Flags
    closes: Flags  # a state sample does both: it ends what came before it, but never itself


def find_closers(signals: Signals) -> Ints:
    """For each signal that opens, the index of the one that closes it, or -1.

    That is the first closer with its key or with none. Where the two fall at one instant, things stay as they were:
    the closer ends what was already open if there is any, and otherwise its own partner, which then has no length.
    """
    openers = np.flatnonzero(signals.opens)
    search = _Search(signals)
    closers = search.first(openers, skip=signals.closes[openers].astype(np.int64))
    tied = np.flatnonzero((closers >= 0) & (signals.moment[closers] == signals.moment[openers]))
    if len(tied):
        _break_ties(signals, openers, closers, tied, search.first(openers[tied], skip=np.ones_like(tied)))
    return closers


class _Search:
    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._width = int(signals.moment.max(initial=0)) + 2
        keyed = signals.key != UNNAMED
        self._streams = [(signals.lane, signals.closes & ~keyed)]
        if keyed.any():
            _, pairs = np.unique(signals.lane * (signals.key.max() + 1) + signals.key, return_inverse=True)
            self._streams.append((pairs, signals.closes & keyed))

    def first(self, openers: Ints, skip: Ints) -> Ints:
        """The first closer of each opener, `skip` or more moments after it. At one instant, one with its key."""
        moment = self._signals.moment
        best, *others = (self._in_stream(stream, closes, openers, skip) for stream, closes in self._streams)
        for other in others:
            best = np.where((other >= 0) & ((best < 0) | (moment[other] <= moment[best])), other, best)
        return best

    def _in_stream(self, stream: Ints, closes: Flags, openers: Ints, skip: Ints) -> Ints:
        position = stream * self._width + self._signals.moment
        closers = np.flatnonzero(closes)
        closers = closers[np.argsort(position[closers], kind="stable")]
        found = np.append(closers, -1)[np.searchsorted(position[closers], position[openers] + skip)]
        return np.where(stream[found] == stream[openers], found, -1)


def _break_ties(signals: Signals, openers: Ints, closers: Ints, tied: Ints, later: Ints) -> None:
    """One tie's outcome can decide the next, so these few are taken in turn."""
    lane, moment, key = signals.lane, signals.moment, signals.key
    ending: set[tuple[int, int, int]] = set()  # the lane, moment and key of what was open before a tie and ends at it

    def note(opener: int, closer: int) -> None:
        ending.update({(lane[opener], moment[closer], key[opener]), (lane[opener], moment[closer], UNNAMED)})

    ends_at_a_tie = (closers >= 0) & np.isin(moment[closers], moment[openers[tied]])
    ends_at_a_tie[tied] = False
    for opener, closer in zip(openers[ends_at_a_tie], closers[ends_at_a_tie], strict=True):
        note(opener, closer)
    for index, next_closer in zip(tied, later, strict=True):
        opener, closer = openers[index], closers[index]
        if (lane[opener], moment[closer], key[closer]) in ending:
            closers[index] = next_closer
            if next_closer >= 0:
                note(opener, next_closer)
