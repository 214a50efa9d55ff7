"""Failures that come together, and so may have one cause."""

from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Floats, Ints, ranges


class Unsettled(NamedTuple):
    """One entry for each incident at each look that finds it unsettled."""

    incident: Ints
    look: Ints
    downtime: Floats  # so far
    open_downtime: Floats  # the part in outages still open
    failures: Floats  # so far
    open_failures: Floats


class Incidents:
    """Failures within `window` of an incident's first belong to it. It is settled once nothing can add to it.

    A method can so keep settled incidents in running sums, and measure only the few others afresh at each look.
    """

    def __init__(self, history: History, window: int) -> None:
        self._history = history
        spells = history.spells
        self._spells, self.failures = history.by_failure, history.failures
        self._first = first_failures(self.failures, window)
        self.sizes = np.diff(self._first, append=len(spells))
        self.began = self.failures[self._first]
        ended = spells.ended[self._spells]
        self.first_repaired = ended[self._first]  # when the outage that began it ended
        self.settled = np.maximum(np.maximum.reduceat(ended, self._first), self.began + window)
        self._all_settled = np.maximum.accumulate(self.settled)  # each, and all before it
        self.downtime = np.add.reduceat(spells.downtime[self._spells], self._first)  # by `history.until`

    def __len__(self) -> int:
        return len(self.began)

    def downtime_by(self, times: Ints) -> Ints:
        """Each incident's downtime by a time of its own."""
        times = np.minimum(times, self._history.until).repeat(self.sizes)
        return np.add.reduceat(self._history.downtime_at(self._spells, times), self._first)

    def unsettled(self, times: Ints) -> Unsettled:
        """At one or more ascending times."""
        oldest, begun = self._all_settled.searchsorted(times[0], "right"), self.began.searchsorted(times[-1], "right")
        among = oldest + np.flatnonzero(self.settled[oldest:begun] > times[0])
        first_look = times.searchsorted(self.began[among])
        which, look = ranges(first_look, times.searchsorted(self.settled[among]) - first_look)
        incident = among[which]
        entry, member = ranges(self._first[incident], self.sizes[incident])
        spell, time = self._spells[member], times[look[entry]]
        downtime = self._history.downtime_at(spell, time)
        begun = self.failures[member] <= time
        is_open = begun & (self._history.spells.ended[spell] > time)
        parts = (downtime, downtime * is_open, begun, is_open)
        return Unsettled(incident, look, *(np.bincount(entry, part, len(look)).astype(np.float64) for part in parts))


def first_failures(failures: Ints, window: int) -> Ints:
    """The index at which each incident begins.

    >>> first_failures(np.array([0, 3, 6, 20]), window=5).tolist()
    [0, 2, 3]
    """
    begins = np.ones(len(failures) + 1, dtype=bool)  # with one past the last, at which every walk ends
    begins[1:-1] = np.diff(failures) > window
    # A failure close behind another still begins an incident if that other's has run out its window.
    sure = np.flatnonzero(begins)
    crowded = sure[:-1][failures[sure[1:] - 1] - failures[sure[:-1]] > window]
    if len(crowded):
        following, is_first = failures.searchsorted(failures + window, "right").data, begins.data
        for index in crowded.tolist():
            while not is_first[index := following[index]]:
                is_first[index] = True
    return np.flatnonzero(begins[:-1])


def share_beyond(sizes: Floats | Ints, most: int) -> float:
    """Of the incidents' downtime, the part that comes after the first `most` of each.

    >>> share_beyond(np.array([1.0, 2.0, 7.0]), most=4)
    0.3
    """
    return float(np.maximum(sizes - most, 0).sum() / (sizes.sum() or 1))
