"""A fleet as one renewal process in total up time: the sums over its incidents, as they stood at each look.

An incident has x, the fleet's up time since the one before, and y, its own downtime so far.
"""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.times import NEVER
from stream_monitor.rules.incidents import Incidents
from stream_monitor.stats.running_dependence import RunningDependence, running_sums


@dataclass(frozen=True, slots=True)
class Spread:
    """One value for each look, with x and y in units of their own means."""

    count: Floats
    variances: Floats  # two rows: of x, and of y
    covariance: Floats
    longest: Floats  # the largest y
    open_share: Floats  # of all downtime, that in outages still open


class IncidentSums:
    def __init__(self, history: History, incidents: Incidents) -> None:
        self._incidents = incidents
        self._x_totals = np.append(0, history.up_at(incidents.began))
        self._x = x = (self._x_totals[1:] - self._x_totals[:-1]).astype(np.float64)
        self._xx = running_sums(x * x)

        order = incidents.settled.argsort(kind="stable")
        self._settled = incidents.settled[order]
        y = incidents.downtime[order].astype(np.float64)
        self._yy, self._xy = running_sums(y * y), running_sums(y * x[order])
        self._longest = np.maximum.accumulate(np.append(0.0, y))

        # Dependence shows only in an unbroken sequence, which one lost repair must not hold back for ever. So there,
        # an incident counts as it stood when twice as many had begun.
        cut = np.full(len(x), NEVER)
        cut[: len(x) // 2] = incidents.began[1::2]
        self._in_sequence = np.maximum.accumulate(np.minimum(incidents.settled, cut))
        self._sequence = np.array([x, incidents.downtime_by(cut)])

    def spread_at(self, times: Ints, up: Ints, down: Ints) -> Spread:
        """`up` and `down` are the totals at each time. There must be some of both, and two incidents."""
        begun, settled = self._incidents.began.searchsorted(times, "right"), self._settled.searchsorted(times, "right")
        unsettled = self._incidents.unsettled(times)
        look, y = unsettled.look, unsettled.downtime
        yy = self._yy[settled] + np.bincount(look, y * y, len(times))
        xy = self._xy[settled] + np.bincount(look, y * self._x[unsettled.incident], len(times))
        longest = self._longest[settled]
        np.maximum.at(longest, look, y)

        n = begun.astype(np.float64)
        per_up, per_down = n / up, n / down
        # The x leave out the up time since the last failure, so their mean is a little under 1.
        x_total = self._x_totals[begun] * per_up
        variances = np.array([self._xx[begun] * per_up**2 - x_total**2 / n, yy * per_down**2 - n]) / (n - 1)
        covariance = (xy * per_up * per_down - x_total) / (n - 1)
        open_share = np.bincount(look, unsettled.open_downtime, len(times)) / down
        return Spread(n, np.maximum(variances, 0), covariance, longest * per_down, open_share)

    def dependence_at(self, times: Ints) -> RunningDependence:
        """Two rows: of x, and of y."""
        return RunningDependence(self._sequence, self._in_sequence.searchsorted(times, "right"))
