"""A fixed table of ways in which an estimate may move as its trial goes on: the forecast's quadrature.

When a trial is r times as old, its estimate has moved by B(1 - 1 / r) of today's standard errors, where B is Brownian
motion. At r = infinity that is the whole of today's error, so not knowing the truth is allowed for.
"""

from functools import cache
from random import Random
from statistics import NormalDist

import numpy as np

from stream_monitor.model.arrays import Floats

PATHS = 100
AGES = 1 + np.append(0, np.geomspace(0.02, 300, 47))  # as multiples of the trial's age today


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
