import math

import numpy as np
import pytest

from stream_monitor.engine.trial import Trial
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR
from stream_monitor.studies.calibration.checks import Check, checks_at, scenario_for, score
from stream_monitor.studies.worlds.catalog import WORLDS


def scenario_of(*check, world="exponential", method="calibrated"):
    return scenario_for(Check(*check), WORLDS[world], TrialSettings(method=method))


def test_each_check_puts_the_truth_where_its_mistake_is_likeliest():
    miss, accept, reject = (
        scenario_of("miss", 0.05),
        scenario_of("false accept", 0.05, 1.5),
        scenario_of("false reject", 0.01, 2),
    )
    assert miss.settings.half_width == pytest.approx(1.96 * 0.99 * 0.01 * math.sqrt(2 / 300), rel=1e-4)
    assert (accept.settings.unacceptable, accept.settings.target) == pytest.approx((0.99, 148.5 / 149.5))
    assert (reject.settings.unacceptable, reject.settings.target) == pytest.approx((49.5 / 50.5, 0.99))
    assert (miss.ideal, accept.ideal) == pytest.approx((300, 64.48), abs=0.01)
    assert (reject.settings.consumer_risk, reject.settings.producer_risk) == (0.01, 0.01)
    assert accept.settings.end == pytest.approx(1350 * 400 * HOUR)
    assert scenario_of("miss", 0.05, None, 8 * HOUR).truth == pytest.approx([0.99 * math.exp(-8 / 396)] * 2)


@pytest.mark.parametrize("method", ["calibrated", "jackknife"])
@pytest.mark.parametrize("mission", [None, 8 * HOUR])
def test_the_study_scores_what_the_engine_decides_on_that_trial_alone(method, mission):
    world = WORLDS["common-cause"]
    for seed in range(3):
        trial = world.simulate(np.random.default_rng(seed), world.duration_of(3000))
        history = trial.history()
        for check in checks_at(0.05, (1.5, 3), mission)[:-1]:
            scenario = scenario_for(check, world, TrialSettings(method=method))
            engine = Trial("t", scenario.settings)
            engine.add(trial.events())
            (decision,) = engine.assess().result.decisions
            missed = decision.outcome != "stop" or not decision.lower <= scenario.truth.whole <= decision.upper
            wrong = missed if check.mistake == "miss" else check.mistake == f"false {decision.outcome}"
            assert score(history, check.mistake, scenario)[:2] == (wrong, decision.outages)


def test_a_world_far_from_the_stated_truth_is_scored_wrong():
    world = WORLDS["exponential"]
    trial = world.simulate(np.random.default_rng(0), world.duration_of(1400))
    trial.repaired[:] = trial.failed + (trial.repaired - trial.failed) // 3
    wrong = {
        check.mistake: score(trial.history(), check.mistake, scenario_for(check, world, TrialSettings())).wrong
        for check in checks_at(0.05, (1.5,))
    }
    assert wrong == {"miss": 1, "false accept": 1, "false reject": 0, "band": 1}


def test_a_method_that_cuts_incidents_is_held_to_the_cut_truth_on_that_side_alone():
    """An exponential repair, cut at its mean, keeps 1 - 1/e of its downtime."""
    odds, base = (1 - math.exp(-1)) / 99, TrialSettings(method="robust", max_outage=4 * HOUR)
    accept, reject = (
        scenario_for(Check(mistake, 0.05, 2), WORLDS["exponential"], base)
        for mistake in ("false accept", "false reject")
    )
    assert 1 / accept.settings.unacceptable - 1 == pytest.approx(odds, rel=0.005)
    assert 1 / accept.settings.target - 1 == pytest.approx(odds / 2, rel=0.005)
    assert (reject.settings.unacceptable, reject.settings.target) == pytest.approx((99 / 101, 0.99))
    assert not accept.truth.is_outside(0.993, 0.9901)
    assert accept.truth.is_outside(0.994, 1)
    assert accept.truth.is_outside(None, 0.9899)


def test_a_promise_of_max_outage_cuts_nothing():
    base = TrialSettings(method="bounded", max_outage=4 * HOUR)
    assert scenario_for(Check("false accept", 0.05, 2), WORLDS["exponential"], base).settings.unacceptable == 0.99
