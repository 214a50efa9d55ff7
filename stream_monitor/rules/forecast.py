"""When each open rule is likely to decide. It follows from the history alone, and no decision reads it.

Today's evidence is carried forward along fixed paths, on the scale of the log odds of downtime. Only what any method
shows is used: its interval and its scores. Its caution, the variance beyond the plain one, is taken to fade with age.
The constants were fitted by simulation; docs/planning.md gives how often the range holds.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.model.results import Forecast, Rule
from stream_monitor.model.times import LATEST, NEVER, SECOND, to_datetime
from stream_monitor.rules.evidence import Evidence, Method, downtime_odds
from stream_monitor.rules.forecast_paths import AGES, PATHS, paths

_FEWEST_OUTAGES = 3
_CAUTION_LASTS = 60  # caution that remains after about so many outages is taken for dependence, which does not fade
_EARLY_CAUTION = 0.7  # of a method that has yet to show its own: the variance that it adds at its fewest incidents
_WANDER = 3.0  # n times the variance of the log of a variance, beyond what the long outages explain
_WANDER_LONG = 1.0
_TOGETHER = 0.5  # the correlation of the mean outage's moves with its variance's: a long outage raises both
_GAP_FADES = 0.8
_SPREAD = 1.0
_SPREAD_P = 1.0
_POWER = 2.0
_SETTLING = 10
_RANGE = [PATHS // 10, PATHS // 2, PATHS - 1 - PATHS // 10]


@dataclass(frozen=True, slots=True)
class _Future:
    """Today's log odds of downtime and the method's variance of them; and, on each path, how both change."""

    log_odds: float
    variance: float
    moved: Floats
    shrunk: Floats


def forecasts(method: Method, now: Evidence, open_rules: Collection[Rule]) -> dict[Rule, Forecast]:
    """`now` is the evidence at `method.history.until`. A rule about which nothing can be said is left out."""
    history = method.history
    if not open_rules or history.until <= history.start:
        return {}
    if len(history.spells) < _FEWEST_OUTAGES or (future := _future(method, now)) is None:
        return _from_few_outages(method, now, open_rules)
    soonest = _ages_with_enough(method, now)
    ages = {
        rule: _crossings((_acceptance if rule == "acceptance" else _precision)(method, now, future))
        for rule in open_rules
    }
    return {
        rule: _forecast(method, *np.sort(np.maximum(each, soonest))[_RANGE].tolist()) for rule, each in ages.items()
    }


def _future(method: Method, now: Evidence) -> _Future | None:
    history = method.history
    costs = history.spells.downtime + float(method.settings.mission or 0)
    count, total, squares = len(costs), float(costs.sum()), costs * costs
    estimate = float(now.estimate[0])
    if total and not 0 < estimate < 1:
        estimate = 1 - total / (total + history.up_at(np.array([history.until]))[0])
    if not (total and 1e-12 < estimate < 1 - 1e-12):
        return None
    log_odds = _log_odds(estimate)
    of_lengths = (count * (count * float(squares.sum()) / total**2 - 1) + _SETTLING) / (count + _SETTLING)
    plain = (1 + of_lengths) / count
    reaches = [abs(_log_odds(edge) - log_odds) for edge in (now.lower[0], now.upper[0]) if 0 < edge < 1]
    variance = (min(reaches, default=0) / method.z) ** 2
    variance = variance or plain + _EARLY_CAUTION * (method.fewest_incidents / count) ** 2
    lasting = min(plain / variance, 1) ** (_CAUTION_LASTS / (count + _CAUTION_LASTS))

    error = _SPREAD * math.sqrt(max(variance * lasting / plain, 1) / count)
    failures, lengths = error * paths(0), error * math.sqrt(of_lengths) * paths(1)
    wander = math.sqrt(min(_WANDER_LONG * float(squares @ squares) / float(squares.sum()) ** 2 + _WANDER / count, 1))
    luck = wander * (_TOGETHER * paths(1) + math.sqrt(1 - _TOGETHER**2) * paths(2))
    per_outage = np.exp(-failures) / AGES
    return _Future(
        log_odds, variance, failures + lengths, per_outage * lasting * np.exp(luck) + (1 - lasting) * per_outage**_POWER
    )


def _acceptance(method: Method, now: Evidence, future: _Future) -> Floats:
    """How far each path is from a verdict, in log odds."""
    worse, better = _log_odds(method.settings.unacceptable or math.nan), _log_odds(method.settings.target or math.nan)
    per_score, lead = future.variance / (worse - better), (worse + better) / 2 - future.log_odds
    distances = []
    for sign, score, limit in ((1, now.accept_score[0], method.accept_at), (-1, now.reject_score[0], method.reject_at)):
        if math.isinf(score):
            continue
        held_back = 0 if math.isnan(score) else sign * (lead - score * per_score)
        fading = AGES**-_GAP_FADES if held_back > 0 else 1
        distances.append(
            sign * limit * per_score * future.shrunk + sign * future.moved + (held_back * fading - sign * lead)
        )
    return np.minimum.reduce(distances or [future.shrunk])


def _precision(method: Method, now: Evidence, future: _Future) -> Floats:
    """How far each path is from a stop: its interval's reach in log odds, less the reach that would do."""
    availability = 1 / (1 + math.exp(future.log_odds))
    slope = availability * (1 - availability)
    reach = math.asinh((now.upper[0] - now.lower[0]) / 2 / slope)
    reach = reach if reach > 0 else method.z * math.sqrt(future.variance)
    allowed = math.asinh((method.settings.half_width or math.nan) / slope)
    distance: Floats = reach * np.sqrt(future.shrunk) - allowed * np.exp(
        _SPREAD_P * (1 - 2 * availability) * future.moved
    )
    return distance


def _crossings(distance: Floats) -> Floats:
    """The age at which each path first reaches zero."""
    rows, after = np.arange(PATHS), np.maximum((distance <= 0).argmax(axis=1), 1)
    left, right = np.maximum(distance[rows, after - 1], 1e-12), distance[rows, after]
    ages = AGES[after - 1] + (AGES[after] - AGES[after - 1]) * left / (left - np.minimum(right, 0))
    return np.where((right <= 0) | (distance[:, 0] <= 0), ages, np.inf)


def _ages_with_enough(method: Method, now: Evidence) -> Floats:
    """The age at which each path has the incidents that the method still lacks, or else its next event."""
    count = len(method.history.spells)
    lacking = max(method.fewest_incidents - count, 1) if math.isnan(now.lower[0]) else 0.5
    ages: Floats = 1 + lacking / count * np.exp(-paths(0)[:, -1] * math.sqrt(1 / count + 1 / max(lacking, 1)))
    return ages


def _from_few_outages(method: Method, now: Evidence, open_rules: Collection[Rule]) -> dict[Rule, Forecast]:
    """Only a score that grows while nothing fails says anything: the soonest that it could accept."""
    if "acceptance" not in open_rules or not now.accept_score[0] > 0.1 * method.accept_at:
        return {}
    return {"acceptance": _forecast(method, max(0.8 * method.accept_at / now.accept_score[0], 1), math.inf, math.inf)}


def _forecast(method: Method, earliest: float, likely: float, latest: float) -> Forecast:
    history, settings = method.history, method.settings

    def moment(age: float) -> datetime | None:
        length = min(max(age * (history.until - history.start), settings.min_duration), NEVER)
        time = min(
            -(-(history.start + math.ceil(length)) // SECOND) * SECOND, NEVER if settings.end is None else settings.end
        )
        return to_datetime(time) if time <= LATEST else None

    return Forecast(moment(min(earliest, AGES[-1])) or to_datetime(LATEST), moment(likely), moment(latest))


def _log_odds(availability: float) -> float:
    return math.log(downtime_odds(availability))
