"""When each open rule is likely to decide. It follows from the history alone, and no decision reads it.

Today's evidence is carried forward along a fixed table of paths, and the range is that of the ages at which they
decide. docs/planning.md gives how often it holds.
"""

import math
from collections.abc import Collection
from datetime import datetime

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.model.results import Forecast, Rule
from stream_monitor.model.times import LATEST, NEVER, SECOND, to_datetime
from stream_monitor.rules.evidence import Evidence, Method
from stream_monitor.rules.forecast_futures import Futures, futures_of, log_odds
from stream_monitor.rules.forecast_paths import AGES, PATHS, paths

_NEAR_THE_LIMITS = 0.85  # narrows the moves: equipment on trial is likelier near the limits than far from them
_ALLOWANCE_FADES = 2.5  # as this power of the age
_RANGE = [PATHS // 10, PATHS // 2, PATHS - 1 - PATHS // 10]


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
    return {"acceptance": _dates(method, max(0.8 * method.accept_at / now.accept_score[0], 1), math.inf, math.inf)}


def _dates(method: Method, earliest: float, likely: float, latest: float) -> Forecast:
    """From multiples of the trial's age. A rule that is open at the trial's end is decided then."""
    history, settings = method.history, method.settings

    def date(age: float) -> datetime | None:
        length = min(max(age * (history.until - history.start), settings.min_duration), NEVER)
        whole_second = math.ceil((history.start + length) / SECOND) * SECOND
        time = whole_second if settings.end is None else min(whole_second, settings.end)
        return to_datetime(time) if time <= LATEST else None

    return Forecast(date(min(earliest, AGES[-1])) or to_datetime(LATEST), date(likely), date(latest))
