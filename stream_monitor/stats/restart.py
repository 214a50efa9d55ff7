"""Interval reliability read straight off a run of cycles, however they depend on each other.

Lay the cycles end to end on a circle, and start a clock at each renewal S_i. R(x, t) is the share of those clocks for
which the unit is up from S_i + t to S_i + t + x. It estimates (5.1) of Mathew (2011) with no model, but is noisier than
the renewal equation.
"""

import numpy as np

from stream_monitor.model.arrays import Floats


def restart_reliability(up: Floats, down: Floats, start: float, end: float, mission: float = 0.0) -> Floats:
    """For the clock that starts with each cycle, the share of [start, end] at which a mission would succeed."""
    good = np.maximum(up - mission, 0)
    clock = np.concatenate([[0], np.column_stack([good, up + down - good]).ravel().cumsum()])
    earned = np.concatenate([[0], good.cumsum().repeat(2)])

    def earned_by(time: float) -> Floats:
        laps, rest = np.divmod(clock[:-1:2] + time, clock[-1])
        total: Floats = laps * earned[-1] + np.interp(rest, clock, earned)
        return total

    return ((earned_by(end) - earned_by(start)) / (end - start)).clip(0, 1)
