"""Finds the event that ends each failure, suspension or absence."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.table import UNNAMED
from stream_monitor.model.arrays import Flags, Ints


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
