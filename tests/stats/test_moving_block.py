import numpy as np
import pytest

from stream_monitor.stats.moving_block import RunningMovingBlock, block_length, moving_block
from support.batch_rules import batch_moving_block


def test_the_block_length_changes_at_each_cube():
    roots = np.arange(2, 3000)
    assert np.array_equal(block_length(roots**3), roots)
    assert np.array_equal(block_length(roots**3 - 1), roots - 1)


@pytest.mark.parametrize(("up", "down", "jitter"), [(0, 0, 1e9), (1e10, 1e3, 20), (1e3, 1e10, 20)])
def test_running_sums_equal_the_batch_formula_even_where_cycles_hardly_differ(up, down, jitter):
    random = np.random.default_rng(3)
    parts = np.ceil(up + random.exponential(jitter, 230))
    wholes = parts + np.ceil(down + random.exponential(jitter / 10, 230))
    counts = np.arange(2, 231)
    expected = np.transpose([batch_moving_block(parts[:n], wholes[:n]) for n in counts])
    np.testing.assert_allclose(RunningMovingBlock(parts, wholes).at(counts), expected, rtol=1e-5)
    assert moving_block(parts, wholes) == pytest.approx(expected[:, -1], rel=1e-5, abs=0)


@pytest.mark.parametrize("scales", [[1] * 26, [1, 5] * 13, range(1, 27)])
def test_cycles_in_one_proportion_have_no_variance(scales):
    scales = np.array(scales, dtype=float)
    _, variances = RunningMovingBlock(1234567 * scales, 1244569 * scales).at(np.arange(1, 27))
    assert not variances.any()


def test_cycles_that_repeat_within_a_block_have_no_variance():
    parts, wholes = np.tile([700.0, 1300.0], 13), np.tile([711.0, 1303.0], 13)
    assert not RunningMovingBlock(parts, wholes).at(np.arange(8, 27))[1].any()
