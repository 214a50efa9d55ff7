"""How a trial's estimate, and a method's doubt about it, may change from here. The scale is the log odds of downtime.

Only what every method shows is used. Its interval gives a variance on each side. What that has beyond the incidents'
own variance is mostly caution, which fades as incidents add up. The constants were fitted by simulation.
"""

import math
from dataclasses import dataclass

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.model.times import NEVER
from stream_monitor.rules.evidence import Evidence, Method, downtime_odds
from stream_monitor.rules.forecast_paths import AGES, paths
from stream_monitor.rules.incidents import first_failures

_FEWEST_INCIDENTS = 3
_STEADYING = 2  # so many exponential outages are mixed in with the real ones
_CAUTION_LASTS = 130  # what is left of it after about so many incidents is taken for dependence, which stays
_CAUTION_WANDERS = 4  # n times the variance of the log of an allowance for dependence
_FIRST_CAUTIONS = (450, 50)  # those of `calibrated` on each side before it shows its own, times n squared
_MIDDLE_OF_A_TAIL = 0.75  # a heavy tail's usual moves are smaller than its deviation: this power of it
_UNFINISHED = 0.7  # of their length so far, what repairs under way will add
_SPREAD_ALONE, _SPREAD_IN_A_FLEET = 0.9, 1.1  # of the real futures, over that of the paths


@dataclass(frozen=True, slots=True)
class Futures:
    """The arrays have a row for each path and a column for each age."""

    incidents: int
    log_odds: float
    variances: tuple[float, float]  # the method's today, on the bad side and on the good
    lasting: float  # the part of those that is not caution
    moved: Floats
    _lasting_shrunk: Floats
    _caution_shrunk: Floats

    def variance(self, today: float) -> Floats:
        """What becomes of one of today's variances."""
        lasting = min(self.lasting, today)
        return lasting * self._lasting_shrunk + (today - lasting) * self._caution_shrunk


def log_odds(availability: float) -> float:
    return math.log(downtime_odds(availability))


def futures_of(method: Method, now: Evidence) -> Futures | None:
    """None where there is too little downtime, or up time, to go by."""
    costs = _incident_costs(method)
    count, total, estimate = len(costs), float(costs.sum()), float(now.estimate[0])
    if count < _FEWEST_INCIDENTS or not total:
        return None
    if not 0 < estimate < 1:
        estimate = 1 - total / (total + method.history.up_at(np.array([method.history.until]))[0])
    if not 1e-12 < estimate < 1 - 1e-12:
        return None
    of_mean, shared, own = _spreads(costs * (count / total))
    plain = (1 + of_mean**2) / count
    bad, good = (
        _variance_to(edge, estimate, method) or plain + first / count**2 * (method.settings.method == "calibrated")
        for edge, first in zip((now.lower[0], now.upper[0]), _FIRST_CAUTIONS, strict=True)
    )

    excess = max(min(bad, good) / plain, 1)
    dependence = excess ** (count / (count + _CAUTION_LASTS))
    error = math.sqrt(dependence / count) * (_SPREAD_ALONE if method.history.units == 1 else _SPREAD_IN_A_FLEET)
    failures, lengths = error * paths(0), error * paths(1)
    wander = shared * lengths + math.sqrt((own**2 + _CAUTION_WANDERS * (1 - 1 / excess)) / count) * paths(2)
    per_incident = np.exp(-failures) / AGES
    shrunk = per_incident * np.exp(wander), per_incident**2
    moved = failures + of_mean**_MIDDLE_OF_A_TAIL * lengths + _UNFINISHED * _open_share(method, total) * (1 - 1 / AGES)
    return Futures(count, log_odds(estimate), (bad, good), plain * dependence, moved, *shrunk)


def _variance_to(edge: float, estimate: float, method: Method) -> float | None:
    return ((log_odds(edge) - log_odds(estimate)) / method.z) ** 2 if 0 < edge < 1 else None


def _open_share(method: Method, total: float) -> float:
    """An estimate from a fresh start is too good while much of its downtime is in repairs under way."""
    spells = method.history.spells
    return float(spells.downtime[spells.ended == NEVER].sum()) / total


def _incident_costs(method: Method) -> Floats:
    spells, settings = method.history.spells, method.settings
    costs = (spells.downtime + (settings.mission or 0)).astype(np.float64)
    if method.history.units == 1 or not len(costs):
        return costs
    order = np.argsort(spells.began, kind="stable")
    return np.add.reduceat(costs[order], first_failures(spells.began[order], settings.common_cause_window))


def _spreads(costs: Floats) -> tuple[float, float, float]:
    """For costs with mean 1, by the delta method: the deviation that one brings to the log of their mean; and to the
    log of their relative variance, first the part that goes with the mean's and then the rest.
    """
    squares = costs * costs
    sums = float(squares.sum()), float((squares * costs).sum()), float((squares * squares).sum())
    m2, m3, m4 = (
        (each + _STEADYING * usual) / (len(costs) + _STEADYING) for each, usual in zip(sums, (2, 6, 24), strict=True)
    )
    of_mean = math.sqrt(m2 - 1)
    shared = (m3 / m2 - 2 * m2 + 1) / of_mean
    return of_mean, shared, math.sqrt(max(m4 / m2**2 - 4 * m3 / m2 + 4 * m2 - 1 - shared**2, 0))
