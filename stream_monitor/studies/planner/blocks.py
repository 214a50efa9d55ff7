"""How long a pilot's blocks must be to keep its bursts."""

import math

import numpy as np

from stream_monitor.model.arrays import Floats

_FEWEST_OUTAGES = 8  # in a block. Any fewer would lose the regularity of equipment that wears out
_FEWEST_BLOCKS = 4
_STANDARD_ERRORS = 2.0


def choose_block(phases: Floats, lengths: Floats) -> float:
    """A share of the pilot: the shortest beyond which neither failures nor downtime vary clearly more.

    `phases` are the outages' starts, as ascending shares of the pilot. A longer block than the bursts need only adds
    noise: the relative variance of a block estimate is 4/3 of the share (Künsch 1989).
    """
    shortest = min(max(_FEWEST_OUTAGES, len(phases) ** (1 / 3)) / len(phases), 1 / _FEWEST_BLOCKS)
    shares = shortest * 2.0 ** np.arange(math.floor(math.log2(1 / _FEWEST_BLOCKS / shortest)) + 1)
    spreads = np.array([[dispersion(phases, each, share) for share in shares] for each in (lengths**0, lengths)])
    margins = 1 + _STANDARD_ERRORS * np.sqrt(4 / 3 * shares)
    suffices = [(spreads[:, at:] <= spreads[:, [at]] * margins[at:]).all() for at in range(len(shares))]
    first = suffices.index(True)
    # Where there are bursts, the test cannot see the last of the growth, so the block is doubled once more.
    return float(shares[min(first + (first > 0), len(shares) - 1)])


def dispersion(phases: Floats, weights: Floats, share: float) -> float:
    """n times the relative variance of the n weights' total, when it is made up of blocks of this share."""
    windows = min(math.ceil(16 / share), 200_000)
    starts = np.arange(windows) / windows
    twice, totals = np.append(phases, phases + 1), np.append(0, np.cumsum(np.tile(weights / weights.sum(), 2)))
    sums = totals[twice.searchsorted(starts + share)] - totals[twice.searchsorted(starts)]
    return float(len(weights) * sums.var() / share)
