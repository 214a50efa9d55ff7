import math
import tomllib

import numpy as np
import pytest

from stream_monitor.stats.mtbf_standards import STANDARDS, Standard
from stream_monitor.stats.mtbf_test import operating_point


def test_the_plans_and_their_exact_risks_match_our_second_hand_copy(shared_data):
    """We corrected three of its entries by inference. None has been checked against the handbook."""
    copied = tomllib.loads((shared_data / "mtbf_plans.toml").read_text())
    assert list(STANDARDS) == [f"MIL-HDBK-781A {name}" for name in copied]
    for plan, source in zip(STANDARDS.values(), copied.values(), strict=True):
        risk, table = source["nominal_risk"], (tuple(source["accept_at"]), tuple(source["reject_by"]))
        assert plan == Standard(source["ratio"], risk, risk, *table)
        bad, good = operating_point(*table, 1), operating_point(*table, plan.ratio)
        assert [bad.accept, 1 - good.accept] == pytest.approx(source["risks"], abs=5e-5)
        assert [bad.mean_exposure, good.mean_exposure] == pytest.approx(source["mean_time"], abs=5e-3)


@pytest.mark.parametrize("name", STANDARDS)
def test_the_lines_have_walds_slope(name):
    plan = STANDARDS[name]
    slope = math.log(plan.ratio) / (1 - 1 / plan.ratio)
    for column in plan.accept_at, plan.reject_by:
        steps = np.diff([entry for entry in column if 0 < entry < plan.accept_at[-1]])
        assert steps == pytest.approx(slope, abs=0.03)
