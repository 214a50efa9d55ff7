"""A CUSUM of bets against a mean: it notices a rise, however long all was well before.

A step has a loss y that is never negative, and should have a mean of at most m. A bet that stakes the share k of its
wealth multiplies that by 1 + k (y - m) / M, where M is the largest m. That is fair or worse for any distribution of y,
so neither long outages nor clusters within a step can fool it. Each bet starts afresh once it is at a loss,
and an alarm is raised when one has won enough. It ends when that bet has lost as much again.
Sources: Page (1954); Shin, Ramdas and Rinaldo (2023), "E-detectors".
"""

import numpy as np

from stream_monitor.model.arrays import Floats

STAKES = np.array([0.9, 0.7, 0.5, *0.3 * 0.5 ** np.arange(9)])


def standing_alarm(excess: Floats, log_wealth: float) -> int | None:
    """The step at which the rise began, if an alarm is in force at the end. `excess` is each step's (y - m) / M.

    After ten good steps, losses are three times what they should be. The boldest bet wins ln(2.8) = 1.03 at each:

    >>> standing_alarm(np.array([-0.5] * 10 + [2.0] * 8), log_wealth=5)
    10
    >>> standing_alarm(np.array([2.0] * 8 + [-0.5] * 10), log_wealth=5) is None
    True
    """
    wealth = np.log1p(np.append(0, excess) * STAKES[:, None]).cumsum(axis=1)
    start = 0
    while True:
        ahead = wealth[:, start:]
        won = ahead - np.minimum.accumulate(ahead, axis=1)
        if not (is_raised := (won >= log_wealth).any(axis=0)).any():
            return None
        raised = int(is_raised.argmax())
        own = ahead[won[:, raised].argmax()]
        is_over = np.maximum.accumulate(own[raised:]) - own[raised:] >= log_wealth
        if not is_over.any():
            return start + int(own[:raised].argmin())
        start += raised + int(is_over.argmax())
