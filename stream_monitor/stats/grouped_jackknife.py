"""The jackknife that leaves out one run of neighbouring cycles at a time.

With g runs and t_j the estimate without run j, run j's share of the error is (mean(t) - t_j) sqrt((g - 1) / g), and
the squares of the shares sum to the variance. Up to 100 cycles each run is one cycle, as in Sen and Bhattacharjee
(1984, 4.1 to 4.3). Beyond that the runs grow, which bounds the work and takes in ever more of any dependence.
"""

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
    """The estimate with the standard error that holds for independent runs."""
    return Estimate(float(replicates[0]), float(np.linalg.norm(error_shares(replicates))))
