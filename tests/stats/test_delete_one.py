import numpy as np
import pytest

from stream_monitor.stats.delete_one import RunningDeleteOne, delete_one
from support.batch_rules import batch_delete_one


def cycles(shape, seed, count=120):
    random = np.random.default_rng(seed)
    up, down = random.exponential(1e9, count), random.exponential(1e7, count)
    if shape == "heavy":
        up, down = up * random.lognormal(0, 3, count), down * random.lognormal(0, 3, count)
    elif shape == "one long":
        up[3] *= 1e5
    elif shape == "nearly proportional":
        down = up / 99
    elif shape == "alike at first":
        up[:50], down[:50] = 1e9, 1e7
    return np.ceil(up), np.ceil(up) + np.ceil(down)


@pytest.mark.parametrize("shape", ["plain", "heavy", "one long"])
def test_equals_deleting_each_pair_in_turn(shape):
    parts, wholes = cycles(shape, 1)
    assert delete_one(parts, wholes) == pytest.approx(batch_delete_one(parts, wholes), rel=1e-7)


def test_equal_ratios_have_no_variance():
    assert delete_one(np.array([1.0, 3, 7]), np.array([3.0, 9, 21])) == (1 / 3, 0)


@pytest.mark.parametrize("shape", ["plain", "heavy", "one long", "nearly proportional", "alike at first"])
def test_the_bracket_holds_the_exact_values(shape):
    for seed in range(10):
        parts, wholes = cycles(shape, seed)
        counts = np.arange(2, len(parts) + 1)
        estimates, variances = np.transpose([delete_one(parts[:n], wholes[:n]) for n in counts])
        least, most, variance = RunningDeleteOne(parts, wholes).bracket(counts)
        assert np.all((least <= estimates + 1e-15) & (estimates - 1e-15 <= most))
        assert np.all(np.where(variances > 0, variance <= variances, np.isinf(variance)))


@pytest.mark.parametrize("shape", ["plain", "one long"])
def test_the_bracket_is_close(shape):
    parts, wholes = cycles(shape, 2, 2000)
    _, variance = delete_one(parts, wholes)
    least, most, least_variance = RunningDeleteOne(parts, wholes).bracket(np.array([2000]))
    assert most - least < 0.01 * np.sqrt(variance / 2000)
    assert least_variance > 0.99 * variance
