"""A jackknife standard error that allows for dependence and long tails in samples of modest size.

From the g shares of the error, d, in time order, with lag correlations r1 and r2:

    r = r1 + (1 + 3 r1) / g, which removes its bias; above 0.2, the larger of that and sqrt(r2 + (1 + 5 r) / g)
    f = (1 + r) / (1 - r), the variance ratio of a first-order autoregression, with r held in [-0.5, 0.9]
    variance = f sum(d^2)
    2 / freedom = 2 / g + max(sum(d^4) / sum(d^2)^2 - 3 / g, 0) + 2 max(f, 1) / g

The last line is Satterthwaite's: the variance is less sure where few cycles carry it, and because f is estimated too.
The threshold and the last term were chosen by simulation; benchmarks/analysis_coverage.py measures the result.
"""

import math

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.estimate import Estimate


def adjusted_jackknife(value: float, shares: Floats, *, tails: bool = True) -> Estimate:
    """Leave `tails` out for a binomial interval, which allows for them itself."""
    runs, variance = len(shares), float(shares @ shares)
    if not variance > 0:
        return Estimate(value, math.sqrt(variance))
    shares = shares / math.sqrt(variance)
    correlation = _correlation(shares)
    inflation = (1 + correlation) / (1 - correlation)
    doubt = 2 / runs + tails * max(float((shares**4).sum()) - 3 / runs, 0) + 2 * max(inflation, 1) / runs
    return Estimate(value, math.sqrt(variance * inflation), 2 / doubt)


def _correlation(shares: Floats) -> float:
    first = float(shares[1:] @ shares[:-1])
    first += (1 + 3 * first) / len(shares)
    if first > 0.2:  # censoring and mixed series hide part of the dependence from the first lag
        second = float(shares[2:] @ shares[:-2]) + (1 + 5 * first) / len(shares)
        first = max(first, math.sqrt(max(second, 0)))
    return min(max(first, -0.5), 0.9)
