"""docs/evidence/calibrated.md, step by step, for one look at a simulated trial."""

import math
from statistics import NormalDist

import numpy as np


def recipe(trial, now, window, unacceptable, target):
    """The estimate, the interval, the band, and the scores for acceptance and rejection."""

    def downtimes(time):
        return np.clip(time, trial.failed, trial.repaired) - trial.failed

    def up_by(time):
        return trial.units * time - downtimes(time).sum()

    incidents = []
    for outage in np.flatnonzero(trial.failed <= now):
        if not incidents or trial.failed[outage] - trial.failed[incidents[-1][0]] > window:
            incidents.append([])
        incidents[-1].append(outage)
    n, began = len(incidents), [trial.failed[members[0]] for members in incidents]
    up, down = up_by(now), downtimes(now).sum()
    x = np.diff([0, *map(up_by, began)]) * n / up
    y = np.array([downtimes(now)[members].sum() for members in incidents]) * n / down
    vx, vy, m, s = x.var(ddof=1), y.var(ddof=1), y.max(), downtimes(now)[trial.repaired > now].sum() / down

    sequence = []
    for i, members in enumerate(incidents):
        cut = began[2 * i + 1] if 2 * i + 1 < n else math.inf
        if min(cut, max(trial.repaired[members].max(), began[i] + window)) > now:
            break
        sequence.append((x[i], downtimes(min(cut, now))[members].sum()))
    own = _within_units(trial, now) if trial.units > 1 else (-1, -1)
    fx, fy = (_inflation(series, r, n) for series, r in zip(np.array(sequence).T, own, strict=True))
    v = (y - x).var(ddof=1) * (vx * fx + vy * fy) / (vx + vy) / n

    counts = np.bincount(trial.unit[trial.failed <= now], minlength=trial.units)
    dispersion = counts.var(ddof=1) / counts.mean() if trial.units > 1 else 1
    h = min((trial.units - 1) * np.clip(dispersion - 1, 0, 2), 25) / counts.sum()

    c = math.log(down / up)
    bad, good = c + 1.25 * s / max(1 - s, 1e-9), c + 0.6 * s + 0.65 * m / n - h
    v_bad = v + (450 + m**2) / n**2
    v_watched = v_bad + vy * m**2 / n**2
    v_good = v + (10 + 150 * vx**2 + 300 * (fx - 1)) / n**2

    def bounds(z, variance):
        log_odds = np.array([bad + z * math.sqrt(variance), min(c, good - z * math.sqrt(v_good))])
        return np.exp(-np.logaddexp(0, log_odds))

    u0, u1, r = 1 / unacceptable - 1, 1 / target - 1, n / 12.5
    interval = bounds(NormalDist().inv_cdf(0.975), v_bad)
    band = bounds(math.sqrt((1 + 1 / r) * math.log((1 + r) / 0.05**2)), v_watched)
    scores = math.log(u0 / u1) * (math.log(u0 * u1) / 2 - np.array([bad, good])) / [v_watched, v_good]
    return [up / (up + down), *interval, *band, *scores]


def _inflation(series, within_units, n):
    count, e = len(series), series - series.mean()
    lag, blocks = 0, 1
    if count >= 8:
        block = 2 ** math.floor(math.log2(count) / 2 + 0.5)
        lag = e[1:] @ e[:-1] / (e @ e)
        blocks = np.mean(np.convolve(e, np.ones(block), "valid") ** 2) / block * count / (count - block) / e.var(ddof=1)
    r = np.clip(max(lag, within_units) + 2 / n, 0, 0.9)
    return max((1 + r) / (1 - r), 0.8 * blocks)


def _within_units(trial, now):
    done = np.flatnonzero(trial.repaired <= now)
    if len(done) < 8:
        return 0, 0
    done = done[np.argsort(trial.unit[done], kind="stable")]
    follows = np.diff(trial.unit[done], prepend=-1) == 0
    ups = trial.failed[done] - np.roll(trial.repaired[done], 1) * follows
    centred = (times - times.mean() for times in (ups, trial.repaired[done] - trial.failed[done]))
    return tuple((e * np.roll(e, 1))[follows].sum() / (e @ e) for e in centred)
