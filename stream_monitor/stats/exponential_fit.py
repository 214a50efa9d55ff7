"""How far times, some of them cut short, are from exponential. `ended` marks those that ran their course."""

import numpy as np

from stream_monitor.model.arrays import Flags, Floats


def excess_variance(times: Floats, ended: Flags) -> float:
    """The score for a long tail: with none cut short, the squared coefficient of variation less 1.

    For n exponential times it has a mean near 0 and a deviation of at most 2 / sqrt(n).
    """
    count = np.count_nonzero(ended)
    scaled = times * (count / times.sum())
    return float((scaled @ scaled - 2 * scaled[ended].sum()) / count)


def anderson_darling(times: Floats, ended: Flags) -> float:
    """Of the total time on test at each ending, which for exponential times is uniform. Above 5 one time in 300."""
    ordered, endings = np.sort(times), np.sort(times[ended])
    if endings[-1] == ordered[-1]:  # that one ends the test, and so is not random
        endings = endings[:-1]
    shorter = ordered.searchsorted(endings)
    on_test = (np.append(0, ordered.cumsum())[shorter] + (len(ordered) - shorter) * endings) / ordered.sum()
    on_test, count = np.clip(on_test, 1e-9, 1 - 1e-9), len(endings)
    weights = np.arange(1, 2 * count, 2) / count
    return float(-count - weights @ (np.log(on_test) + np.log1p(-on_test[::-1])))
