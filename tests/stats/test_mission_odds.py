import numpy as np
import pytest

from stream_monitor.stats.mission_odds import odds_for, reliability_at


def test_mathews_values_for_means_of_six_and_two():
    missions = np.array([0, 0.25, 0.5, 0.75, 1]) / 2
    assert reliability_at(np.array(1 / 3), missions) == pytest.approx(
        [0.75, 0.71939, 0.69003, 0.66187, 0.63486], abs=1e-5
    )


@pytest.mark.parametrize("reliability", [1e-6, 0.3, 0.99, 1 - 1e-7])
def test_odds_for_is_the_inverse(reliability):
    missions = np.append(0, np.geomspace(1e-9, 1e9, 30))
    np.testing.assert_allclose(
        np.log(reliability_at(odds_for(reliability, missions), missions)), np.log(reliability), 1e-7
    )
