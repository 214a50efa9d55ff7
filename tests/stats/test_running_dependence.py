import numpy as np
import pytest

from stream_monitor.stats.running_dependence import RunningDependence
from stream_monitor.studies.worlds.processes import Ear1, Ema1

pytestmark = pytest.mark.filterwarnings("error")

SERIES = np.array([1e9 * each.draw(np.random.default_rng(3), 700) for each in (Ear1(0.6), Ema1(0.5))])
BLOCKS = {8: 4, 31: 4, 32: 8, 127: 8, 128: 16, 511: 16, 512: 32, 700: 32}


def test_each_prefix_has_the_batch_correlation_and_block_ratio():
    running = RunningDependence(SERIES, np.array(list(BLOCKS)))
    for column, (n, block) in enumerate(BLOCKS.items()):
        for row, values in enumerate(SERIES[:, :n]):
            centred = values - values.mean()
            means = np.convolve(centred, np.ones(block) / block, "valid")
            ratio = block * np.mean(means**2) * n / (n - block) / values.var(ddof=1)
            assert running.correlation()[row, column] == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
            assert running.block_ratio()[row, column] == pytest.approx(ratio)


def test_partners_find_the_correlation_in_interleaved_series():
    interleaved = Ear1(0.5).draw(np.random.default_rng(3), (5, 4000)).T.reshape(1, -1)
    running = RunningDependence(interleaved, np.array([20_000]))
    assert running.correlation()[0, 0] == pytest.approx(0, abs=0.03)
    assert running.correlation(np.maximum(np.arange(20_000) - 5, -1))[0, 0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("value", [0, 3_600_001])
def test_constant_or_short_series_show_no_dependence(value):
    running = RunningDependence(np.full((1, 5000), float(value)), np.array([0, 1, 7, 8, 5000]))
    assert running.correlation() == pytest.approx(0, abs=1e-3)
    assert (running.block_ratio() <= 1).all()
