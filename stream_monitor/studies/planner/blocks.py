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


def are_independent(ups: Floats, lengths: Floats) -> bool:
    """Whether one unit's cycles show no dependence, between neighbours or over longer stretches.

    It goes by ranks, since two long repairs that fall close together by chance would outweigh all the others.
    """
    count = len(ups)
    series = np.array(
        [(np.sort(each).searchsorted(each) + np.sort(each).searchsorted(each, "right")) for each in (ups, lengths)]
    )
    ranks = series / count - 1
    ranks /= np.maximum(ranks.std(axis=1, keepdims=True), 1e-9)
    correlations = np.append(ranks[:, 1:] @ ranks[:, :-1].T, ranks[0] @ ranks[1]) / count
    if np.abs(correlations).max() * math.sqrt(count) > 2.6:
        return False
    totals = np.cumsum(np.hstack([ranks, ranks]), axis=1)
    for size in 4 ** np.arange(1, math.floor(math.log(count / _FEWEST_BLOCKS, 4)) + 1):
        spread = ((totals[:, size : size + count] - totals[:, :count]) ** 2).mean(axis=1) / size
        if spread.max() > 1 + 3 * math.sqrt(4 / 3 * size / count):
            return False
    return True


def dispersion(phases: Floats, weights: Floats, share: float) -> float:
    """n times the relative variance of the n weights' total, when it is made up of blocks of this share."""
    windows = min(math.ceil(16 / share), 200_000)
    starts = np.arange(windows) / windows
    twice, totals = np.append(phases, phases + 1), np.append(0, np.cumsum(np.tile(weights / weights.sum(), 2)))
    sums = totals[twice.searchsorted(starts + share)] - totals[twice.searchsorted(starts)]
    return float(len(weights) * sums.var() / share)
