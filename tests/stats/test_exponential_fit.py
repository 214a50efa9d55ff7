import numpy as np
import pytest

from stream_monitor.stats.exponential_fit import anderson_darling, excess_variance


def test_with_none_cut_short_the_excess_is_the_squared_coefficient_of_variation_less_one():
    times = np.random.default_rng(0).lognormal(size=50)
    assert excess_variance(times, np.ones(50, dtype=bool)) == pytest.approx(times.var() / times.mean() ** 2 - 1)


@pytest.mark.parametrize("longest_watch", [0.5, 1000])
def test_anderson_darling_has_its_tabled_distribution_however_times_are_cut_short(longest_watch):
    random = np.random.default_rng(1)
    times, watched = random.exponential(size=(2000, 200)), random.uniform(0, longest_watch, (2000, 200))
    values = np.array([anderson_darling(*run) for run in zip(np.minimum(times, watched), times < watched, strict=True)])
    assert values.mean() == pytest.approx(1, abs=0.06)
    assert np.mean(values > 2.492) == pytest.approx(0.05, abs=0.015)
