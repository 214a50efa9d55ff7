"""A fleet as one renewal process: its incidents, and their sums as they stood at each look."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.stats.running_dependence import RunningDependence, running_sums


@dataclass(frozen=True, slots=True)
class IncidentSums:
    """One value for each look. y is an incident's downtime so far, and x the fleet's up time since the one before."""

    count: Ints
    variance: Floats  # of y / mean(y) - x / mean(x)
    longest: Floats  # the largest y, over the mean
    open_share: Floats  # of all downtime, that in outages still open


class Incidents:
    """Failures within `window` of an incident's first belong to it. It is settled once nothing can add to it.

    Settled incidents go into running sums, and only the few others are measured afresh at each look.
    """

    def __init__(self, history: History, window: int) -> None:
        self._history = history
        spells = history.spells
        self._spells = np.argsort(spells.began, kind="stable")
        self.failures = spells.began[self._spells]
        self._first = _first_failures(self.failures, window)
        self._sizes = np.diff(self._first, append=len(spells))
        self.began = self.failures[self._first]
        self._settled = np.maximum(np.maximum.reduceat(spells.ended[self._spells], self._first), self.began + window)
        self._x = np.diff(history.up_at(self.began), prepend=0)

        order = np.argsort(self._settled, kind="stable")
        self._settled_in_order = self._settled[order]
        self._y_in_order = np.add.reduceat(spells.downtime[self._spells], self._first)[order]
        y = self._y_in_order.astype(np.float64)
        self._yy_xy = running_sums(np.array([y * y, y * self._x[order]]))
        self._xx = running_sums(self._x.astype(np.float64) ** 2)
        self._longest = np.maximum.accumulate(np.append(0.0, y))

    def sums_at(self, times: Ints, up: Ints, down: Ints) -> IncidentSums:
        """`up` and `down` are the totals at each time. There must be some of both, and two incidents."""
        count, settled = self.began.searchsorted(times, "right"), self._settled_in_order.searchsorted(times, "right")
        incident, look, y, still_open = self._unsettled(times)
        yy = self._yy_xy[0][settled] + np.bincount(look, y * y, len(times))
        xy = self._yy_xy[1][settled] + np.bincount(look, y * self._x[incident], len(times))
        longest = self._longest[settled]
        np.maximum.at(longest, look, y)
        per_down, per_up = count / down, count / up
        squares = yy * per_down**2 - 2 * xy * per_down * per_up + self._xx[count] * per_up**2
        open_share = np.bincount(look, still_open, len(times)) / down
        return IncidentSums(count, np.maximum(squares, 0) / (count - 1), longest * per_down, open_share)

    def dependence_at(self, times: Ints) -> RunningDependence:
        """Downtimes in order of settling, beside up times in order of failure. So no open outage holds it back."""
        return RunningDependence(self._y_in_order, self._x, self._settled_in_order.searchsorted(times, "right"))

    def _unsettled(self, times: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """Each incident at each look that finds it unsettled, with its downtime and the part in open outages."""
        begun = self.began.searchsorted(times[-1], "right")
        candidates = np.flatnonzero(self._settled[:begun] > times[0])
        first_look = times.searchsorted(self.began[candidates])
        which, look = _ranges(first_look, times.searchsorted(self._settled[candidates]) - first_look)
        incident = candidates[which]
        pair, member = _ranges(self._first[incident], self._sizes[incident])
        spell, time = self._spells[member], times[look[pair]]
        downtime = self._history.downtime_at(spell, time)
        still_open = downtime * (self._history.spells.ended[spell] > time)
        y, open_part = (np.bincount(pair, part, len(look)).astype(np.float64) for part in (downtime, still_open))
        return incident, look, y, open_part


def _first_failures(failures: Ints, window: int) -> Ints:
    """The index at which each incident begins."""
    if (np.diff(failures) > window).all():
        return np.arange(len(failures))
    following = failures.searchsorted(failures + window, "right").tolist()
    first, index = [], 0
    while index < len(following):
        first.append(index)
        index = following[index]
    return np.array(first)


def _ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """The members of many ranges, end to end: which range each is from, and its value."""
    which = np.arange(len(starts)).repeat(lengths)
    return which, np.arange(len(which)) + (starts + lengths - lengths.cumsum())[which]
