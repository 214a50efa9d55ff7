"""A failure rate that rises or falls over the trial."""

import math

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Caution
from stream_monitor.rules.footing.sample_size import ENOUGH_OUTAGES
from stream_monitor.stats.trend import laplace_score

_SURE = 3.5  # standard deviations
_WORTH_SAYING = 1.2  # the ratio between the two halves' rates
_STRETCHES = 12


def failure_trend(history: History, failures: Ints) -> Caution | None:
    """Laplace's test in total up time, discounted as far as failures come in clumps."""
    failures = failures[failures.searchsorted(history.start, "right") :]
    if len(failures) < ENOUGH_OUTAGES:
        return None
    up_times = history.up_at(np.append(failures, history.until))
    up_times, exposure = up_times[:-1], float(up_times[-1])
    if not abs(score := laplace_score(up_times, exposure)) > _SURE:
        return None
    counts, _ = np.histogram(up_times, _STRETCHES, (0, exposure))
    early, late = counts.reshape(2, -1).sum(axis=1)
    more, fewer = (late, early) if score > 0 else (early, late)
    if abs(score) < _SURE * math.sqrt(_clumping(counts)) or more < _WORTH_SAYING * fewer:
        return None
    direction, cause = ("rising", "wear") if score > 0 else ("falling", "teething troubles")
    message = (
        f"The failure rate is {direction}: {early:,} failures in the first half of all up time, and {late:,} in the "
        "second. The stated risks assume steady behaviour, so the figures describe the period and not what comes next. "
        f"Look for {cause}, or a change in use or reporting, and consider moving `start` to after the change."
    )
    return Caution("failure-trend", message)


def _clumping(counts: Ints) -> float:
    """The counts' variance over a Poisson count's, from neighbours alone, so that a trend hardly adds to it."""
    steps = np.diff(np.sqrt(counts + 3 / 8))  # the root of a Poisson count has a variance of 1/4
    return 2 * float(steps @ steps) / len(steps)
