"""When each open rule is likely to decide. It follows from the history alone, and no decision reads it.

Today's evidence is carried forward along a fixed table of paths, and the range is that of the ages at which they
decide. When a trial is r times as old, its estimate has moved by B(1 - 1 / r) of today's standard errors, where B is
Brownian motion. At r = infinity that is the whole of today's error, so not knowing the truth is allowed for.

The scale is the log odds of downtime. A method's interval gives a variance on each side. What that has beyond the
incidents' own variance is mostly a reserve for what has not yet been seen, which fades as incidents add up. The
constants were fitted by simulation.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from random import Random
from statistics import NormalDist

import numpy as np

from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Floats
from stream_monitor.model.results import Forecast, Rule
from stream_monitor.model.times import LATEST, NEVER, SECOND, to_datetime
from stream_monitor.rules.method import Evidence, Method, downtime_odds

PATHS = 100
AGES = 1 + np.append(0, np.geomspace(0.02, 300, 47))  # as multiples of the trial's age today
_RANGE = [PATHS // 10, PATHS // 2, PATHS - 1 - PATHS // 10]  # the earliest, likely and latest of the sorted paths

_FEWEST_INCIDENTS = 3
_STEADYING = 2  # so many exponential outages are mixed in with the real ones
_RESERVE_LASTS = 130  # what is left of the reserve after about so many incidents is taken for dependence, which stays
_RESERVE_WANDERS = 4  # n times the variance of the log of an allowance for dependence
_MIDDLE_OF_A_TAIL = 0.75  # a heavy tail's usual moves are smaller than its deviation: this power of it
_UNFINISHED = 0.7  # of their length so far, what repairs under way will add
_SPREAD_ALONE, _SPREAD_IN_A_FLEET = 0.9, 1.1  # of the real futures, over that of the paths
_NEAR_THE_LIMITS = 0.85  # narrows the moves: equipment on trial is likelier near the limits than far from them
_ALLOWANCE_FADES = 2.5  # as this power of the age


def forecasts(method: Method, now: Evidence, open_rules: Collection[Rule]) -> dict[Rule, Forecast]:
    """`now` is the evidence at `method.history.until`. A rule about which nothing can be said is left out."""
    if not open_rules or method.history.until <= method.history.start:
        return {}
    if (futures := futures_of(method, now)) is None:
        return _from_the_score_alone(method, now, open_rules)
    soonest, found = _ages_with_enough(method, now, futures.incidents), {}
    for rule in open_rules:
        distances = (_from_a_verdict if rule == "acceptance" else _from_a_stop)(method, now, futures)
        found[rule] = _dates(method, *np.sort(np.maximum(_crossings(distances), soonest))[_RANGE].tolist())
    return found


def _from_a_verdict(method: Method, now: Evidence, futures: Futures) -> Floats:
    """A score is taken to be a normal log likelihood ratio. What it lacks of that is an allowance, which fades."""
    worse, better = (log_odds(limit or math.nan) for limit in (method.settings.unacceptable, method.settings.target))
    lead = (worse + better) / 2 - futures.log_odds
    sides = (1, now.accept_score[0], method.accept_at), (-1, now.reject_score[0], method.reject_at)
    nearest = np.full_like(futures.moved, 1e9)
    for (sign, score, limit), variance in zip(sides, futures.variances, strict=True):
        if not math.isinf(score):
            allowance = 0 if math.isnan(score) else sign * (lead - score * variance / (worse - better))
            needed = sign * limit / (worse - better) * futures.variance(variance) + allowance / AGES**_ALLOWANCE_FADES
            nearest = np.minimum(nearest, needed - sign * (lead - _NEAR_THE_LIMITS * futures.moved))
    return nearest


def _from_a_stop(method: Method, now: Evidence, futures: Futures) -> Floats:
    """The interval's width, less the width that would do."""
    centre = futures.log_odds + futures.moved
    worse, better = (method.z * np.sqrt(futures.variance(today)) for today in futures.variances)
    upper, lower = (1 / (1 + np.exp(np.minimum(edge, 700))) for edge in (centre - better, centre + worse))
    distances: Floats = upper - lower - 2 * (method.settings.half_width or math.nan)
    return distances


def _crossings(distances: Floats) -> Floats:
    """The age at which each path first reaches zero."""
    rows, after = np.arange(PATHS), np.maximum((distances <= 0).argmax(axis=1), 1)
    left, right = np.maximum(distances[rows, after - 1], 1e-30), distances[rows, after]
    ages = AGES[after - 1] + (AGES[after] - AGES[after - 1]) * left / (left - np.minimum(right, 0))
    return np.where((right <= 0) | (distances[:, 0] <= 0), ages, np.inf)


def _ages_with_enough(method: Method, now: Evidence, incidents: int) -> Floats:
    """The age at which each path has the incidents that the method still lacks, or else its next event."""
    lacking = max(method.fewest_incidents - incidents, 1) if math.isnan(now.lower[0]) else 0.5
    ages: Floats = 1 + lacking / incidents * np.exp(-paths(0)[:, -1] * math.sqrt(1 / incidents + 1 / max(lacking, 1)))
    return ages


def _from_the_score_alone(method: Method, now: Evidence, open_rules: Collection[Rule]) -> dict[Rule, Forecast]:
    """A score that grows while nothing fails gives the soonest that it could accept. Its growth quickens a little."""
    if "acceptance" not in open_rules or not now.accept_score[0] > 0.1 * method.accept_at:
        return {}
    return {"acceptance": _dates(method, max(0.8 * method.accept_at / now.accept_score[0], 1), None, math.inf)}


def _dates(method: Method, earliest: float, likely: float | None, latest: float) -> Forecast:
    """From multiples of the trial's age, where None is not known. A rule that is open at the trial's end ends then."""
    history, settings = method.history, method.settings
    end = NEVER if settings.end is None else settings.end

    def time(age: float) -> int:
        length = min(max(age * (history.until - history.start), settings.min_duration), NEVER)
        return math.ceil((history.start + length) / SECOND) * SECOND

    def date(time: int) -> datetime | None:
        return to_datetime(time) if time <= LATEST else None

    first = date(min(time(min(earliest, AGES[-1])), end)) or to_datetime(LATEST)
    last = date(min(time(latest), end))
    if settings.end is not None and time(likely or earliest) > end:
        return Forecast(first, last, last, cut_short=True, likely_if_extended=date(time(likely or math.inf)))
    return Forecast(first, date(time(likely or math.inf)), last)


@dataclass(frozen=True, slots=True)
class Futures:
    """The arrays have a row for each path and a column for each age."""

    incidents: int
    log_odds: float
    variances: tuple[float, float]  # the method's today, on the bad side and on the good
    lasting: float  # the part of those that is not reserve
    moved: Floats
    _lasting_shrunk: Floats
    _reserve_shrunk: Floats

    def variance(self, today: float) -> Floats:
        """What becomes of one of today's variances."""
        lasting = min(self.lasting, today)
        return lasting * self._lasting_shrunk + (today - lasting) * self._reserve_shrunk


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
        _variance_to(edge, estimate, method) or plain + first / count**2
        for edge, first in zip((now.lower[0], now.upper[0]), method.first_allowances, strict=True)
    )

    excess = max(min(bad, good) / plain, 1)
    dependence = excess ** (count / (count + _RESERVE_LASTS))
    error = math.sqrt(dependence / count) * (_SPREAD_ALONE if method.history.units == 1 else _SPREAD_IN_A_FLEET)
    failures, lengths = error * paths(0), error * paths(1)
    wander = shared * lengths + math.sqrt((own**2 + _RESERVE_WANDERS * (1 - 1 / excess)) / count) * paths(2)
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
    """Each incident's downtime, and a mission for each of its failures."""
    history, mission = method.history, method.settings.mission or 0
    if history.units == 1 or not len(history.spells):
        return (history.spells.downtime + mission).astype(np.float64)
    incidents = Incidents(history, method.settings.common_cause_window)
    return incidents.downtime + float(mission) * incidents.sizes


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


@cache
def paths(table: int) -> Floats:
    """One row a path, and one column an age. Every path has its mirror image, and the ends are evenly spread."""
    order = Random(table).random  # the one stream that Python promises never to change
    quantiles = [NormalDist().inv_cdf((place + 0.5) / PATHS) for place in range(PATHS)]
    times = np.append(1 - 1 / AGES, 1)
    steps = np.array([sorted(quantiles, key=lambda _: order())[: PATHS // 2] for _ in times]).T
    walks = np.cumsum(steps * np.sqrt(np.diff(times, prepend=0)), axis=1)
    ends = np.array(sorted(quantiles[: PATHS // 2], key=lambda _: order()))
    half = (walks + np.outer(ends - walks[:, -1], times))[:, :-1]
    return np.vstack([half, -half])


def log_odds(availability: float) -> float:
    return math.log(downtime_odds(availability))
