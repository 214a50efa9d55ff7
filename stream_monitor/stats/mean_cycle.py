"""Mathew's (2011) approximation (2.1) to average availability, which gives every spell its mean length.

With M cycles expected by t, the up time is min(t - M E Y, (M + 1) E X) for a unit that starts up, and
max(M E X, t - (M + 1) E Y) for one that starts down.
"""

import numpy as np

from stream_monitor.model.arrays import Floats


def mean_cycle_availability(
    time: float, cycles: Floats, mean_up: Floats, mean_down: Floats, *, from_down: bool = False
) -> Floats:
    if from_down:
        return (np.maximum(cycles * mean_up, time - (cycles + 1) * mean_down) / time).clip(0, 1)
    return (np.minimum(time - cycles * mean_down, (cycles + 1) * mean_up) / time).clip(0, 1)
