import numpy as np
import pytest
from scipy import stats

from stream_monitor.stats.gamma_ratio import inner_quantile, quantile

FIRST, SECOND = np.meshgrid(np.geomspace(1, 1e6, 25), np.geomspace(1, 1e7, 25))


@pytest.mark.parametrize("deviations", [-3, -0.5, 1.96])
def test_is_a_multiple_of_the_f_quantile(deviations):
    expected = FIRST / SECOND * stats.f.ppf(stats.norm.cdf(deviations), 2 * FIRST, 2 * SECOND)
    np.testing.assert_allclose(quantile(FIRST, SECOND, np.array(deviations)), expected, rtol=1e-6)


@pytest.mark.parametrize("deviations", [0.01, 0.67, 1.96, 3.3, 6])
def test_the_inner_quantile_falls_short_on_both_sides(deviations):
    assert np.all(inner_quantile(FIRST, SECOND, deviations) < quantile(FIRST, SECOND, np.array(deviations)))
    assert np.all(inner_quantile(FIRST, SECOND, -deviations) > quantile(FIRST, SECOND, np.array(-deviations)))
