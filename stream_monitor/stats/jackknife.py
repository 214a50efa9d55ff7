"""The jackknife that leaves out one run of neighbouring cycles at a time.

With g runs and t_j the estimate without run j, run j's share of the error is (mean(t) - t_j) sqrt((g - 1) / g), and
the squares of the shares sum to the variance. Up to 100 cycles each run is one cycle, as in Sen and Bhattacharjee
(1984, 4.1 to 4.3). Beyond that the runs grow, which bounds the work and takes in ever more of any dependence.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.stats.estimate import Estimate

Key = TypeVar("Key")

RUNS = 100
_CELLS_AT_ONCE = 1_000_000


def runs_of(longer: int, shorter: int) -> Ints:
    """The run of each row in a table whose columns have these lengths. The shorter gets runs enough of its own."""
    starts = np.union1d(np.arange(RUNS) * longer // RUNS, np.arange(RUNS) * shorter // RUNS * (2 * shorter < longer))
    return np.searchsorted(starts, np.arange(longer), "right") - 1


def replicate(statistics: Callable[[Flags], Mapping[Key, Floats]], runs: Ints) -> dict[Key, Floats]:
    """Each statistic from all the rows, then without each run. It is given one mask of kept rows for each of those."""
    left_out = np.arange(-1, runs[-1] + 1)
    batches = np.array_split(left_out, min(len(left_out), 1 + len(left_out) * len(runs) // _CELLS_AT_ONCE))
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [statistics(runs != batch[:, None]) for batch in batches]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def error_shares(replicates: Floats) -> Floats:
    """Each run's share of the error, from one result of `replicate`. NaN where a subsample has no estimate."""
    others = np.where(np.isfinite(replicates[1:]), replicates[1:], np.nan)
    shares: Floats = (others.mean() - others) * np.sqrt(1 - 1 / len(others))
    return shares


def plain_jackknife(replicates: Floats) -> Estimate:
    """The estimate with the standard error that holds for independent runs.

    For a mean it is the usual one, s / sqrt(n), which here is 2 / sqrt(3):

    >>> times = np.array([1.0, 3, 5])
    >>> replicates = replicate(lambda kept: {"mean": kept @ times / kept.sum(axis=1)}, runs_of(3, 3))["mean"]
    >>> replicates
    array([3., 4., 3., 2.])
    >>> round(plain_jackknife(replicates).error, 4)
    1.1547
    """
    return Estimate(float(replicates[0]), float(np.linalg.norm(error_shares(replicates))))


def adjusted_jackknife(value: float, shares: Floats, *, tails: bool = True) -> Estimate:
    """A standard error that allows for dependence and long tails in samples of modest size.

    From the g shares of the error, d, in time order, with lag correlations r1 and r2:

        r = r1 + (1 + 3 r1) / g, which removes its bias; above 0.2, the larger of that and sqrt(r2 + (1 + 5 r) / g)
        f = (1 + r) / (1 - r), the variance ratio of a first-order autoregression, with r held in [-0.5, 0.9]
        variance = f sum(d^2)
        2 / freedom = 2 / g + max(sum(d^4) / sum(d^2)^2 - 3 / g, 0) + 2 max(f, 1) / g

    The last line follows Satterthwaite (1946): the variance is less sure where few cycles carry it, and because f is
    estimated too. The threshold and the last term are our own, chosen by simulation: see docs/evidence/coverage.md.
    Leave `tails` out for a binomial interval, which allows for them itself.

    Here r1 = -1/4, r = -3/16 and f = 13/19:

    >>> estimate = adjusted_jackknife(10, np.array([0.5, -0.5, -0.5, 0.5]))
    >>> round(estimate.error**2 * 19, 4), estimate.freedom
    (13.0, 2.0)
    """
    runs, variance = len(shares), float(shares @ shares)
    if not variance > 0:
        return Estimate(value, math.sqrt(variance))
    shares = shares / math.sqrt(variance)
    correlation = _correlation(shares)
    inflation = (1 + correlation) / (1 - correlation)
    unsteadiness = 2 / runs + tails * max(float((shares**4).sum()) - 3 / runs, 0) + 2 * max(inflation, 1) / runs
    return Estimate(value, math.sqrt(variance * inflation), 2 / unsteadiness)


def _correlation(shares: Floats) -> float:
    first = float(shares[1:] @ shares[:-1])
    first += (1 + 3 * first) / len(shares)
    if first > 0.2:  # censoring and mixed series hide part of the dependence from the first lag
        second = float(shares[2:] @ shares[:-2]) + (1 + 5 * first) / len(shares)
        first = max(first, math.sqrt(max(second, 0)))
    return min(max(first, -0.5), 0.9)
