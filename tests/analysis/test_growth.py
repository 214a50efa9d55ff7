"""`analyze --growth`, against MIL-HDBK-189's test and the `reliability` and SurPyval packages."""

import json

import numpy as np
import pytest

from stream_monitor import analyze
from stream_monitor.stats.power_law import PowerLaw

HOURS = [5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]


def test_the_handbooks_example(cli, tmp_path):
    rows = [f"{up},0,{int(last)}" for up, last in zip(np.diff([0, *HOURS, 1500]), [0] * 10 + [1], strict=True)]
    (tmp_path / "cycles.csv").write_text("\n".join(["up,down,up_censored", *rows[:-1], rows[-1].replace(",0,", ",,")]))
    document = json.loads(cli("analyze", "cycles.csv", "--growth", "--json", "--plots", "plots").stdout)
    figures = {each["measure"]: each["estimate"] for each in document["measures"]}
    (test,) = [each for each in document["tests"] if each["test"] == "growth"]
    assert (round(test["statistic"], 2), test["significant"]) == (37.23, True)
    assert figures["growth_shape"] == pytest.approx(20 / 37.23, abs=1e-4)
    assert figures["current_mtbf"] / 3600 == pytest.approx(150 * 37.23 / 20, abs=0.05)
    assert (tmp_path / "plots/growth.png").stat().st_size > 10_000
    assert (
        "Reliability is improving: chi-square is 37.23 on 20 degrees" in cli("analyze", "cycles.csv", "--growth").stdout
    )
    assert "see --growth" in cli("analyze", "cycles.csv").stdout


def test_a_logs_excluded_outages_are_no_failures_and_no_up_time():
    rows = [{"start": hour + number, "end": hour + number + 1} for number, hour in enumerate(HOURS)]
    rows.append({"start": 1500, "end": 1600, "category": "planned"})
    plan = {
        "input": {"time_unit": "h", "origin": "2026-01-01"},
        "trials": {"t": {"start": "2026-01-01", "categories": {"planned": "excluded"}}},
    }
    (test,) = [each for each in analyze(rows, plan, growth=True, until=1610).tests if each.test == "growth"]
    assert round(test.statistic, 2) == 37.23


@pytest.mark.slow
def test_against_the_two_packages():
    from reliability.Repairable_systems import reliability_growth
    from surpyval.recurrent import CrowAMSAA

    theirs = reliability_growth(times=HOURS, model="Crow-AMSAA", print_results=False, show_plot=False)
    ours = PowerLaw.of(np.array(HOURS, dtype=float), HOURS[-1])  # that package stops at the last failure
    assert (ours.shape, ours.current_mtbf) == pytest.approx((theirs.Beta, theirs.DMTBF_I))

    model = CrowAMSAA.fit([*HOURS, 1500], c=[0] * 10 + [1])
    ours = PowerLaw.of(np.array(HOURS, dtype=float), 1500)
    assert (ours.shape, ours.current_mtbf) == pytest.approx((model.params[1], 1 / model.iif(1500)), rel=1e-3)


@pytest.mark.parametrize("shape", [0.5, 1.6])
def test_its_intervals_hold_the_truth(shape):
    random, held = np.random.default_rng(0), []
    for count in random.poisson(15, 400).clip(3):
        fit = PowerLaw.of(np.sort(random.random(count) ** (1 / shape)), 1)
        truths = zip((fit.shape_bounds(0.9), fit.mtbf_bounds(0.9)), (shape, 1 / (15 * shape)), strict=True)
        held.append([lower <= truth <= upper for (lower, upper), truth in truths])
    assert ((np.mean(held, axis=0) > 0.86) & (np.mean(held, axis=0) < 0.97)).all()
