"""Whether failures come more often, or less, as up time builds up."""

import math
from collections.abc import Iterator

import numpy as np

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.results import Finding
from stream_monitor.stats.trend import laplace_score


def trend_tests(cycles: Cycles, confidence: float) -> Iterator[Finding]:
    """Laplace's score needs exponential gaps. Lewis and Robinson's divides it by their coefficient of variation."""
    failures, exposure = cycles.failures, float(cycles.up.filled.sum())
    gaps = np.diff(failures, prepend=0)
    if not cycles.in_order or not gaps.std() > 1e-9 * gaps.mean():
        return
    score = laplace_score(failures[:-1] if math.isclose(failures[-1], exposure) else failures, exposure)
    for method, statistic in (("lewis-robinson", float(score * gaps.mean() / gaps.std(ddof=1))), ("laplace", score)):
        p_value = math.erfc(abs(statistic) / math.sqrt(2))
        significant = p_value < 1 - confidence
        conclusion = _trend_in_words(statistic, cycles) if significant else "No trend shows."
        yield Finding("trend", method, statistic, p_value, significant, conclusion)


def _trend_in_words(statistic: float, cycles: Cycles) -> str:
    words = f"Failures are growing {'more' if statistic > 0 else 'less'} frequent, so the long-run figures may mislead."
    return words + " Correlated times can give the same look." * cycles.serially_dependent
