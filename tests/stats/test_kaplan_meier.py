import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from stream_monitor.stats.kaplan_meier import KaplanMeier


def sample(seed, decimals=9):
    times, limits = np.random.default_rng(seed).exponential([[6], [10]], (2, 120)).round(decimals)
    return np.minimum(times, limits), limits < times


@pytest.mark.parametrize("decimals", [0, 9])
def test_each_subsample_agrees_with_lifelines_with_ties_or_without(decimals):
    times, censored = sample(1, decimals)
    kept = np.random.default_rng(2).random((4, 120)) < 0.8
    kept[:, times.argmax()] = True
    curve, grid = KaplanMeier(times, censored, kept), np.unique(times)
    for place, rows in enumerate(kept):
        fit = KaplanMeierFitter().fit(times[rows], ~censored[rows])
        assert curve.survival(grid)[place] == pytest.approx(fit.predict(grid).to_numpy(), abs=1e-12)
        assert curve.limited_mean(np.array([4.5]))[place, 0] == pytest.approx(restricted_mean_survival_time(fit, 4.5))
        assert curve.without_tail().mean[place] == pytest.approx(restricted_mean_survival_time(fit, times.max()))


def test_influence_sums_to_greenwoods_variance():
    times, censored = sample(3)
    fit = KaplanMeierFitter().fit(times, ~censored)
    mean = restricted_mean_survival_time(fit, times.max())
    ends = [(time, np.sum(times >= time)) for time in times[~censored] if time < times.max()]
    greenwood = sum((mean - restricted_mean_survival_time(fit, time)) ** 2 / n / (n - 1) for time, n in ends)
    assert np.sum(KaplanMeier(times, censored).without_tail().influence() ** 2) == pytest.approx(greenwood)


def test_influence_of_complete_times():
    times, _ = sample(4)
    excess = np.maximum(times - 2, 0)
    assert KaplanMeier(times, np.zeros(120, bool)).influence(2) == pytest.approx((excess - excess.mean()) / 120)


def test_the_tail_goes_on_at_the_late_failure_rate():
    curve = KaplanMeier(np.array([1.0, 2, 3, 5]), np.array([False, False, False, True]))
    late_mean = (1 + 2 + 4) / 2
    assert curve.mean[0] == pytest.approx(2.75 + late_mean / 4)
    assert curve.survival(np.array([5 + late_mean]))[0, 0] == pytest.approx(np.exp(-1) / 4)
