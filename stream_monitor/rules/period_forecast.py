"""The forecast of a period's final availability. docs/evidence/period-forecast.md explains the model and measures it.

The downtime to come is the rest of the open outages, plus new outages like those so far. How much of those there will
be, the level, is uncertain and is shared by all units. At a given level, a unit's downtime (or the fleet's) is either
none or lognormal. Nothing is drawn at random, so the forecast moves smoothly.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Floats, Ints, distinct
from stream_monitor.model.times import HOUR

# Fitted to real logs.
_DRIFT = 0.42  # the deviation of the level's logarithm, until the trial shows its own
_OWN_DRIFT = 0.8  # the most weight that the trial's own drift can get
_DRIFT_GROWTH = 0.3  # its variance goes with this power of the time ahead over the time behind
# For the worst unit, these two are for each e-fold by which the lengths' spread exceeds that of exponential ones.
_UNIT_DRIFT = 0.15  # the relative variance of one unit's rate, apart from the fleet's
_TAIL_DOUBT = 0.3  # the further variance of the level's logarithm

# What is assumed until outages say otherwise.
_USUAL_LENGTH = 4 * HOUR
_USUAL_GAP = 400 * HOUR
_USUAL_SPREAD = 4.0  # the mean square of the lengths, over the square of their mean
_SPREAD_OUTAGES = 5  # how many outages that counts for
_FREEDOM = 5  # of the level's Student distribution

_TAIL = 0.05
_LEAST_CHANCE = 0.001  # 0 and 1 are kept for what is certain
_BLOCKS, _SLICES = 6, 48  # the past is cut into long blocks to see drift, and into short slices to see clusters
_MOST_UNITS = 160


def forecast_period(
    history: History, now: int, up: Ints, down: Ints, remaining: Ints, limit: float, *, each: bool
) -> tuple[float, float, float] | None:
    """The chance that the final availability is at least `limit`, and the ends of a 90% range for it.

    `up`, `down` and `remaining` are the period's milliseconds: the fleet's sums, or with `each` one for every lane.
    The figure is then the worst unit's, among those that have any time in the period.
    """
    observed = _observed_by_unit(history, now)
    if not (observed.any() or up.any() or down.any()):
        return None
    total = up + down + remaining
    judged = total > 0
    worst = float(np.min(up[judged] / total[judged], initial=1.0))
    best = float(np.min((up + remaining)[judged] / total[judged], initial=1.0))
    if worst == best:
        return float(best >= limit), best, best

    running = np.flatnonzero(remaining > 0)
    if each:
        coming = _of_each_unit(_Past(history, now, float(remaining.max())), observed, remaining)
    else:
        coming = _of_fleet(_Past(history, now, remaining[0] / max(_units_present(history, now), 1)), remaining)
    final = _FinalFigure(coming, running, up + remaining, remaining, total)
    lower, upper = final.central_range(worst, best)
    if not worst < limit <= best:
        return float(limit <= worst), lower, upper
    # The ends are found only to a tolerance, which must not set them against the chance.
    least = 1 - _TAIL if limit <= lower else _TAIL if limit <= upper else _LEAST_CHANCE
    most = _TAIL if limit > upper else 1 - _TAIL if limit > lower else 1 - _LEAST_CHANCE
    return float(np.clip(final.chance_of(np.array([limit]))[0], least, most)), lower, upper


def _observed_by_unit(history: History, now: int) -> Ints:
    timeline, units = history.timeline, np.arange(history.units)
    between = timeline.lanes.position(units, history.start), timeline.lanes.position(units, now)
    return timeline.present.length_between(*between) - timeline.excluded.length_between(*between)


def _units_present(history: History, now: int) -> int:
    _, joined, left = history.timeline.lanes.unpack(history.timeline.present)
    return int(np.count_nonzero((joined <= now) & (now < left)))


class _Past:
    """What the outages up to `now` say about the next `horizon` milliseconds."""

    def __init__(self, history: History, now: int, horizon: float) -> None:
        spells = history.spells
        begun = np.flatnonzero(spells.began <= now)
        still_open = np.flatnonzero(spells.ended[begun] > now)
        lengths = spells.downtime[begun].astype(np.float64)
        lengths[still_open] = history.downtime_at(begun[still_open], np.array(now))
        outages = len(lengths)
        # A geometric mean, in which the usual length counts as one outage.
        usual = _USUAL_LENGTH * (max(lengths.sum() / max(outages, 1), 1) / _USUAL_LENGTH) ** (outages / (outages + 1))

        self.horizon = horizon
        self.unit = spells.unit[begun]
        self.open_unit = self.unit[still_open]
        self.open_scale = lengths[still_open] + usual
        lengths[still_open] += _rest_of_outages(self.open_scale, horizon)[0]

        # Half an outage more than were seen (Jeffreys), so that none so far does not mean none to come.
        self.costs, squares = _within_horizon(lengths, horizon)
        extra, extra_square = (float(moment[0]) / 2 for moment in _within_horizon(np.array([usual]), horizon))
        cost = float(self.costs.sum()) + extra
        self.cost = cost / (outages + 0.5)  # the mean downtime that a new outage adds to the period
        spread = (float(squares.sum()) + extra_square) / (cost * self.cost)
        self.spread = (outages * spread + _SPREAD_OUTAGES * _USUAL_SPREAD) / (outages + _SPREAD_OUTAGES)

        elapsed = max(now - history.start, 1)
        edges = history.start + np.arange(_SLICES + 1) * (now - history.start) // _SLICES
        exposure = np.diff(history.up_at(edges) + history.down_at(edges)).astype(np.float64)
        if not (outages and exposure.any()):
            exposure += _USUAL_GAP / 2 / _SLICES
        slices = np.minimum((spells.began[begun] - history.start) * _SLICES // elapsed, _SLICES - 1)
        costs = np.bincount(slices, self.costs, _SLICES) + extra * exposure / exposure.sum()
        self.clustering, drift = _clustering_and_drift(costs, exposure, float(np.square(self.costs).sum()))

        # The level wanders on every scale of time, so the past fades slowly, and on the scale of the horizon.
        weights = 1 / (now - (edges[1:] + edges[:-1]) / 2 + horizon)
        self.share = float(weights @ costs / (weights @ exposure))  # of the time to come that new outages take
        worth = (weights @ exposure) ** 2 / (weights**2 @ exposure) / exposure.sum()
        sampling = np.log1p(self.spread * self.clustering / ((outages + 0.5) * worth))
        self.doubt = float(
            np.sqrt(sampling + drift * (horizon / elapsed) ** _DRIFT_GROWTH)
        )  # the scale of the level's logarithm


def _within_horizon(lengths: Floats, horizon: float) -> tuple[Floats, Floats]:
    """The mean, and mean square, of the part of each outage that falls in the horizon, if it begins anywhere in it."""
    cut = np.minimum(lengths, horizon)
    return cut * (1 - cut / (2 * horizon)), cut**2 * (1 - cut / (1.5 * horizon))


def _rest_of_outages(scale: Floats, horizon: float) -> tuple[Floats, Floats]:
    """The mean and variance of the rest of each open outage, cut at the horizon.

    Lengths are taken as Lomax with shape 2. The rest is then Lomax too, and its scale is the mean length plus the age.
    """
    ratio = horizon / scale
    mean = ratio / (1 + ratio)
    return scale * mean, scale**2 * np.maximum(2 * (np.log1p(ratio) - mean) - mean**2, 0)


def _clustering_and_drift(costs: Floats, exposure: Floats, independent: float) -> tuple[float, float]:
    """How many times the variance of `independent` outages the slices show, and the variance of the log level."""
    expected = exposure * costs.sum() / exposure.sum()
    surplus = costs - expected
    variance = max(float(np.square(np.diff(surplus)).sum()) / 2, independent)  # neighbours have the same level
    of_blocks, size = (float(np.square(part.reshape(_BLOCKS, -1).sum(axis=1)).sum()) for part in (surplus, expected))
    seen = np.log1p(max(of_blocks * _BLOCKS / (_BLOCKS - 1) - variance, 0) / size)
    trust = _OWN_DRIFT * _DRIFT**2 / (_DRIFT**2 + variance / size) if independent else 0.0
    return variance / independent if independent else 1.0, float(trust * seen + (1 - trust) * _DRIFT**2)


class _Coming(NamedTuple):
    """The downtime to come at the expected level. The arrays have one entry for each unit, or one for the fleet."""

    doubt: float
    spread: float
    horizon: float
    unevenness: Floats  # the relative variance of the unit's own rate
    incidents: Floats  # new ones
    new: Floats  # their downtime
    oldest: Floats  # the scale of the rest of the oldest open outage, or 0
    rest: Floats  # of the other open outages
    rest_variance: Floats


def _of_fleet(past: _Past, remaining: Ints) -> _Coming:
    new = past.share * remaining.astype(np.float64)
    count: Floats = new / (past.cost * past.clustering)
    scales = np.sort(np.append(0.0, past.open_scale))
    rest, variance = (moment.sum(keepdims=True) for moment in _rest_of_outages(scales[1:-1], past.horizon))
    variance *= min(past.clustering, len(scales))
    return _Coming(past.doubt, past.spread, past.horizon, np.zeros(1), count, new, scales[-1:], rest, variance)


def _of_each_unit(past: _Past, observed: Ints, remaining: Ints) -> _Coming:
    """A unit's rate lies between its own and the fleet's, by how much the units differ (Bühlmann and Straub)."""
    marks = np.sqrt(past.costs)  # so that one very long outage does not make a bad unit
    marks *= len(marks) / max(marks.sum(), 1)
    squares = np.square(marks).sum()
    within = (squares + 1) / (len(marks) + 1)
    own = np.bincount(past.unit, marks, len(observed))
    expected = own.sum() * observed / max(observed.sum(dtype=np.float64), 1)
    between = max(np.square(own - expected).sum() - squares, 0) / max(np.square(expected).sum(), 1)
    new = past.share * remaining * (within + between * own) / (within + between * expected)
    oldest, none = np.zeros((2, len(observed)))
    oldest[past.open_unit] = past.open_scale
    # The worst unit often owes its place to one long outage, and the past says least about those.
    heaviness = max(np.log(past.spread / 2), 0)
    doubt = np.sqrt(past.doubt**2 + _TAIL_DOUBT * heaviness)
    unevenness = between * within / (within + between * own) + _UNIT_DRIFT * heaviness
    return _Coming(doubt, past.spread, past.horizon, unevenness, new / past.cost, new, oldest, none, none)


class _FinalFigure:
    """The distribution of the lowest final availability among the `running` units. Its arrays are by level and unit."""

    def __init__(self, coming: _Coming, running: Ints, most_up: Ints, remaining: Ints, total: Ints) -> None:
        mean, variance, _ = (moment[0] for moment in _moments(coming, running, np.ones((1, 1))))
        far = 2 * np.log1p(len(running))  # about how many deviations the unluckiest of so many units is out
        loss = np.minimum(mean + far * np.sqrt(variance), remaining[running]) + far * coming.oldest[running]
        ranks, self._stands_for = _representatives(len(running))
        units = running[np.argsort((most_up[running] - loss) / total[running], kind="stable")[ranks]]
        self._most_up, self._remaining, self._total = most_up[units], remaining[units], total[units]
        self._oldest, self._horizon = coming.oldest[units], coming.horizon

        steps = np.linspace(-6, 6, np.clip(1500 // len(units), 25, 241))
        density = (1 + steps**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
        self._weights = density / density.sum()
        self._mean, variance, self._any = _moments(coming, units, np.exp(coming.doubt * steps)[:, None])
        log_variance = np.maximum(np.log(self._any * (1 + variance / self._mean**2)), 1e-6)
        self._centre, self._deviation = np.log(self._mean / self._any) - log_variance / 2, np.sqrt(log_variance)

    def chance_of(self, figures: Floats) -> Floats:
        """That no unit ends below each figure, which is one that can still be reached."""
        budget = np.maximum(self._most_up - figures[:, None] * self._total, 0.5)[:, None, :]
        score = (np.log(budget) - self._centre) / self._deviation
        met = np.maximum(1 - self._any * ndtr(-score), 1e-100)
        if len(down := np.flatnonzero(self._oldest)):
            # The oldest outage must end within what the other downtime leaves on average, where that is in the budget.
            used = self._mean[:, down] * ndtr(score[..., down] - self._deviation[:, down]) / met[..., down]
            left = np.maximum(budget[..., down] - used, 0.5)
            met[..., down] *= 1 - (left < self._horizon) / (1 + left / self._oldest[down]) ** 2
        met = np.where(budget < self._remaining, met, 1.0)
        chance: Floats = np.exp(np.log(met) @ self._stands_for) @ self._weights
        return chance

    def central_range(self, worst: float, best: float) -> tuple[float, float]:
        """By halving, on the logarithm of the loss from `best`."""
        wanted = np.array([1 - _TAIL, _TAIL])
        nearest = -25.0
        short, enough = np.full(2, nearest), np.zeros(2)
        for _ in range(16):
            middle = (short + enough) / 2
            reached = self.chance_of(best - (best - worst) * np.exp(middle)) >= wanted
            short, enough = np.where(reached, short, middle), np.where(reached, middle, enough)
        ends = np.select([short == nearest, enough == 0], [best, worst], best - (best - worst) * np.exp(enough))
        return float(ends[0]), float(ends[1])


def _moments(coming: _Coming, units: Ints, level: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of the downtime to come, and the chance that there is any, leaving out the oldest outage.

    The level acts half on the number of outages, and half on their length.
    """
    new, count = coming.new[units] * level, coming.incidents[units] * np.sqrt(level)
    unevenness, rest = np.maximum(coming.unevenness[units], 1e-9), coming.rest[units]
    variance = new**2 * (coming.spread / count + unevenness) + coming.rest_variance[units]
    any_new = -np.expm1(-np.log1p(count * unevenness) / unevenness)  # negative binomial
    return new + rest, variance, np.where(rest > 0, 1.0, any_new)


def _representatives(units: int) -> tuple[Ints, Floats]:
    """Ranks, and how many units each stands for: the first only for themselves, the later for ever more neighbours."""
    if units <= _MOST_UNITS:
        return np.arange(units), np.ones(units)
    edges = distinct(np.rint(np.geomspace(1, units + 1, _MOST_UNITS)).astype(np.int64)) - 1
    return (edges[1:] + edges[:-1]) // 2, np.diff(edges).astype(np.float64)
