import math

import numpy as np
import pytest

from stream_monitor.stats.trend import laplace_score


def test_a_worked_example():
    assert laplace_score(np.array([60, 80, 100]), 100) == pytest.approx(30 / (100 / 6))


def test_is_standard_normal_at_a_constant_rate():
    scores = [laplace_score(times, 7) for times in np.random.default_rng(1).uniform(0, 7, (4000, 30))]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.04)


def test_says_nothing_without_failures():
    assert math.isnan(laplace_score(np.array([]), 5))
