"""Outages, suspensions and absences, as the events report them."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.corrections import Corrected
from stream_monitor.ledger.lanes import Lanes
from stream_monitor.ledger.pairing import Signals, find_closers
from stream_monitor.ledger.roster import Roster
from stream_monitor.ledger.spans import Spans
from stream_monitor.ledger.table import UNNAMED
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.events import Kind
from stream_monitor.model.times import NEVER

_STATES: tuple[Kind, ...] = ("state-up", "state-down", "state-excluded")


@dataclass(frozen=True, slots=True)
class Periods:
    """One for each event that opens something. They may overlap, repeat one another, or have no length."""

    lane: Ints
    start: Ints
    end: Ints  # NEVER while open
    opened_by: Ints  # rows of the event table
    closed_by: Ints  # -1 while open

    def spans(self, lanes: Lanes, chosen: Flags | slice = slice(None)) -> Spans:
        return lanes.spans(self.lane[chosen], self.start[chosen], self.end[chosen])


_NO_PERIODS = Periods(*np.empty((5, 0), dtype=np.int64))


class Reports:
    """The events that stand, from the units that count."""

    def __init__(self, corrected: Corrected, roster: Roster) -> None:
        self._table = corrected.table
        self._lane = roster.lane_of_code[self._table.unit]
        self._counted = corrected.standing & (self._lane >= 0)

    def outages(self) -> Periods:
        table = self._table
        whole = self._of_kind("outage")
        ended = np.flatnonzero(whole & (table.end < NEVER))
        opens = self._of_kind("failure", "state-down")
        opens[self._never_ended(np.flatnonzero(whole & (table.end == NEVER)), ended)] = True
        paired = self._pair(opens, self._of_kind("repair", *_STATES), table.key)
        if not len(ended):
            return paired
        return Periods(
            np.append(paired.lane, self._lane[ended]),
            np.append(paired.start, table.time[ended]),
            np.append(paired.end, table.end[ended]),
            np.append(paired.opened_by, ended),
            np.append(paired.closed_by, ended),
        )

    def suspensions(self) -> Periods:
        return self._pair(self._of_kind("suspend", "state-excluded"), self._of_kind("resume", *_STATES))

    def absences(self) -> Periods:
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

    def _pair(self, opens: Flags, closes: Flags, keys: Ints | None = None) -> Periods:
        if not opens.any():
            return _NO_PERIODS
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
        return Periods(self._lane[opened_by], time[opened_by], end, opened_by, closed_by)
