"""What each incident costs the bets of `bounded`, summed as it stood at each look."""

from itertools import pairwise

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.times import NEVER
from stream_monitor.rules.incidents import Incidents

_OUTAGES_AT_ONCE = 50_000  # unsettled outages times looks, which bounds the memory


class Losses:
    """An incident's loss is its downtime and one mission for each failure, over the most that is promised."""

    def __init__(self, history: History, window: int, max_outage: int, mission: int, bets: Floats) -> None:
        self.most = max_outage + mission
        self._mission, self._bets = mission, bets[:, None]
        self._incidents = incidents = Incidents(history, window)
        self.costs = incidents.downtime + mission * incidents.sizes  # by `history.until`
        self.began = incidents.began

        order = np.argsort(incidents.settled, kind="stable")
        self._settled = incidents.settled[order]
        self._first_repairs = np.sort(incidents.first_repaired)
        self._settled_outages = np.append(0, incidents.sizes[order].cumsum())
        self._first_breach = self._settled[self.costs[order] > self.most].min(initial=NEVER)
        self._settled_logs = np.zeros((len(bets), len(order) + 1))
        losses = self.costs[order] / self.most
        rows = max(1, _OUTAGES_AT_ONCE // max(len(losses), 1))
        for some in (slice(row, row + rows) for row in range(0, len(bets), rows)):
            np.cumsum(_logs(self._bets[some], losses, losses), axis=1, out=self._settled_logs[some, 1:])

    def logs_at(self, times: Ints) -> Floats:
        """The sum of ln(1 - k y), with a row for each bet k.

        Bets on good equipment (k > 0) count an open incident as the most, and are NaN once one has cost more.
        Bets on bad equipment count it as it stands.
        """
        settled = self._settled.searchsorted(times, "right")
        logs, broken = self._settled_logs[:, settled], times >= self._first_breach
        load = np.cumsum(self._incidents.failures.searchsorted(times, "right") - self._settled_outages[settled])
        for first, last in pairwise([*np.flatnonzero(np.diff(load // _OUTAGES_AT_ONCE, prepend=-1)), len(times)]):
            unsettled = self._incidents.unsettled(times[first:last])
            losses = (unsettled.downtime + self._mission * unsettled.failures) / self.most
            broken[first + unsettled.look[losses > 1]] = True
            factors = _logs(self._bets, np.where(unsettled.open_failures > 0, 1.0, losses), losses)
            places = np.arange(len(logs))[:, None] * (last - first) + unsettled.look
            sums = np.bincount(places.ravel(), factors.ravel(), logs[:, first:last].size)
            logs[:, first:last] += sums.reshape(len(logs), -1)
        return np.where(broken & (self._bets > 0), np.nan, logs)

    def best_logs(self, times: Ints, firsts: Ints, lasts: Ints) -> Floats:
        """For each stretch of the times, from index `firsts` to `lasts`: at least `logs_at` any time in it.

        Losses only grow, which helps the bets on bad equipment. The others are at best left with what was settled at
        the stretch's start, and with the fewest incidents open at any time in it.
        """
        surely_open = self.began.searchsorted(times, "right") - self._first_repairs.searchsorted(times, "right")
        at_best = self._settled_logs[:, self._settled.searchsorted(times[firsts], "right")]
        at_best += np.log1p(-self._bets) * np.minimum.reduceat(surely_open, firsts)
        at_last = self.logs_at(times[lasts])
        at_best[:, 1:][np.isnan(at_last[:, :-1])] = np.nan  # a broken promise stays broken
        return np.where(self._bets > 0, at_best, at_last)


def _logs(bets: Floats, at_worst: Floats, as_they_stand: Floats) -> Floats:
    """ln(1 - k y), with a row for each bet in a column of them."""
    return np.log1p(-bets * np.where(bets > 0, np.minimum(at_worst, 1), as_they_stand))
