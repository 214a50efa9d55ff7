import numpy as np
import pytest
from scipy import stats

from stream_monitor.studies.worlds.processes import Bear1, Ear1, Ema1, Independent, MarshallOlkin


def correlation(series, lag):
    return np.corrcoef(series[..., lag:].ravel(), series[..., :-lag].ravel())[0, 1]


# The correlations at lags 1 and 2 of the up times and of the repairs, that between the two, and the long-run variance.
PROCESSES = [
    (Independent(Ear1(0.5), Ear1(0.25)), (0.5, 0.25), (0.25, 0.0625), 0, 14 / 3),
    (Independent(Ema1(0.75), Ema1(0.5)), (0.1875, 0), (0.25, 0), 0, 2.875),
    (MarshallOlkin(0.06, 0.36, 0.14), (0, 0), (0, 0), 0.25, 1.5),
    (Bear1(0.06, 0.36, 0.44), (0.8, 0.64), (0.5, 0.25), 0.25, 9),
]


@pytest.mark.parametrize(("cycles", "up_lags", "repair_lags", "across", "variance"), PROCESSES)
def test_a_process_has_the_moments_its_paper_gives(cycles, up_lags, repair_lags, across, variance):
    up, repair = cycles.draw(np.random.default_rng(2), (3000, 400))
    for series, lags in ((up, up_lags), (repair, repair_lags)):
        assert series.mean() == pytest.approx(1, abs=0.01)
        assert series.var() == pytest.approx(1, abs=0.03)
        assert (correlation(series, 1), correlation(series, 2)) == pytest.approx(lags, abs=0.01)
        for cycle in (0, 1, -1):
            assert stats.kstest(series[:, cycle], "expon").pvalue > 0.001
    assert np.corrcoef(up.ravel(), repair.ravel())[0, 1] == pytest.approx(across, abs=0.01)
    assert cycles.variance == pytest.approx(variance)
    assert 400 * np.log(repair.sum(axis=1) / up.sum(axis=1)).var() == pytest.approx(variance, rel=0.08)


@pytest.mark.parametrize("cycles", [row[0] for row in PROCESSES])
def test_a_process_draws_one_row_or_one_cycle(cycles):
    for size in (1, 5, (3, 1)):
        assert [times.shape for times in cycles.draw(np.random.default_rng(0), size)] == [np.empty(size).shape] * 2
