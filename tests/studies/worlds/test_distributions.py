import math

import numpy as np
import pytest
from scipy import stats

from stream_monitor.studies.worlds.distributions import (
    CONSTANT,
    EXPONENTIAL,
    Gamma,
    Lognormal,
    Pareto,
    RareLong,
    Resampled,
    Weibull,
)

KNOWN = [
    (EXPONENTIAL, stats.expon()),
    (Weibull(1.5), stats.weibull_min(1.5, scale=1 / math.gamma(5 / 3))),
    (Weibull(0.5), stats.weibull_min(0.5, scale=0.5)),
    (Gamma(2), stats.gamma(2, scale=0.5)),
    (Lognormal(1), stats.lognorm(1, scale=math.exp(-0.5))),
    (Lognormal(1.5), stats.lognorm(1.5, scale=math.exp(-1.125))),
    (Pareto(3), stats.lomax(3, scale=2)),
]


@pytest.mark.parametrize(("shape", "reference"), KNOWN)
def test_a_shape_is_the_distribution_it_is_named_for(shape, reference):
    assert reference.mean() == pytest.approx(1)
    assert shape.variance == pytest.approx(reference.var())
    assert stats.kstest(shape.draw(np.random.default_rng(1), 50_000), reference.cdf).pvalue > 0.001
    for x in (0, 0.3, 2):
        assert shape.excess(x) == pytest.approx(reference.expect(lambda time, x=x: time - x, lb=x), rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "variance"),
    [
        (RareLong(0.1, 11), 2 * (0.9 * 0.5**2 + 0.1 * 5.5**2) - 1),
        (Resampled(np.array([2.0, 2, 8])), 0.5),
        (CONSTANT, 0),
    ],
)
def test_a_mixture_has_its_mean_variance_and_excess(shape, variance):
    times = shape.draw(np.random.default_rng(1), 1_000_000)
    assert times.mean() == pytest.approx(1, abs=0.01)
    assert shape.variance == pytest.approx(variance)
    assert times.var() == pytest.approx(variance, rel=0.03)
    assert shape.excess(0.7) == pytest.approx(np.maximum(times - 0.7, 0).mean(), abs=0.01)
