"""A quick, seeded part of the study in docs/evidence/calibration.md."""

from statistics import mean

import pytest
from scipy.stats import binom

from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.times import HOUR
from stream_monitor.studies.calibration.checks import Check
from stream_monitor.studies.calibration.study import Design, run_study
from stream_monitor.studies.worlds.catalog import WORLDS, world_named
from stream_monitor.studies.worlds.repairs import read_repairs


def assert_risks_hold(study):
    """No count of errors is one that a true risk would give less than once in a thousand studies."""
    runs = study.design.runs
    for result in study.findings:
        assert round(result.wrong * runs) <= binom.isf(0.001, runs, result.check.risk), result
        # A rule that never decides is never wrong, and runs for at least 1,350 outages.
        assert result.check.mistake == "band" or result.mean_outages < 1000, result
    for check in {result.check for result in study.findings}:
        errors, trials = round(sum(each.wrong for each in study.of(check)) * runs), runs * len(study.worlds)
        assert errors <= binom.isf(0.05, trials, check.risk), check


@pytest.mark.slow
def test_calibrated_keeps_its_risks_at_a_fair_cost():
    study = run_study(Design(method="calibrated", runs=150, risks=(0.05,), odds_ratios=(1.5, 3)), WORLDS)
    assert_risks_hold(study)
    assert study.overall_cost(0.05, 1.5) < 1.75


@pytest.mark.slow
def test_calibrated_keeps_a_risk_of_one_percent_and_with_a_mission():
    worlds = {name: WORLDS[name] for name in ("heavy-tail", "bear1", "dependent-fleet", "common-cause")}
    assert_risks_hold(
        run_study(Design(method="calibrated", runs=150, risks=(0.01,), odds_ratios=(2,), mission=8 * HOUR), worlds)
    )


@pytest.mark.slow
def test_calibrated_keeps_its_risks_on_real_repair_times(shared_data):
    plan = load_plan(shared_data / "gpu.toml")
    files = {"compressor": "compressor_repair_hours.txt", "large-fleet": "gpu_fault_trace.json"}
    worlds = {name: world_named(name, read_repairs(shared_data / file, plan)) for name, file in files.items()}
    assert_risks_hold(run_study(Design(method="calibrated", runs=150, risks=(0.05,), odds_ratios=(1.5,)), worlds))


@pytest.mark.slow
def test_the_study_shows_where_the_papers_rule_fails():
    design = Design(method="jackknife", runs=40, risks=(0.05,), odds_ratios=(1.5,))
    study = run_study(design, {name: WORLDS[name] for name in ("heavy-tail", "young-fleet")})
    assert study.of(Check("false accept", 0.05, 1.5))[0].wrong == pytest.approx(0.49, abs=0.2)
    assert study.of(Check("false reject", 0.05, 1.5))[1].wrong > 0.9
    with pytest.raises(AssertionError):
        assert_risks_hold(study)


def test_a_worlds_figures_do_not_depend_on_the_other_worlds():
    design = Design(method="calibrated", runs=25, risks=(0.05,), odds_ratios=(2,))
    both = run_study(design, {name: WORLDS[name] for name in ("ear1", "ema1")})
    alone = run_study(design, {"ema1": WORLDS["ema1"]})
    assert alone.findings == both.findings[4:]
    assert mean(each.cost for each in alone.findings[:3]) != mean(each.cost for each in both.findings[:3])
