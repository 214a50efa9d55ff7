"""A seeded part of benchmarks/method_risks.py: wrong verdicts at a stated 5%, at the moment each rule stops."""

import numpy as np
import pytest
from scipy.stats import binom

from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR
from stream_monitor.studies.calibration.checks import checks_at, scenario_for, score
from stream_monitor.studies.worlds.distributions import Resampled
from stream_monitor.studies.worlds.processes import Independent
from stream_monitor.studies.worlds.world import World

RUNS = 150
MOST_WRONG = binom.ppf(0.999, RUNS, 0.05)


def scores(world, base, mission, mistakes):
    """By check: the runs that were wrong, and the mean outages over the ideal."""
    checks = [check for check in checks_at(0.05, (1.5,), mission) if check.mistake in mistakes]
    scenarios = [scenario_for(check, world, base) for check in checks]
    random = np.random.default_rng(4)
    histories = (world.simulate(random, scenarios[0].settings.end).history() for _ in range(RUNS))
    runs = [
        [score(history, check.mistake, scenario) for check, scenario in zip(checks, scenarios, strict=True)]
        for history in histories
    ]
    wrong, outages = np.sum(runs, axis=0).T[:2]
    return wrong, outages / RUNS / [scenario.ideal for scenario in scenarios]


@pytest.mark.slow
@pytest.mark.parametrize(("units", "mission"), [(1, None), (40, None), (40, 8 * HOUR)])
def test_exponential_keeps_its_risks_at_little_over_the_ideal_cost(units, mission):
    base = TrialSettings(method="exponential")
    wrong, cost = scores(World(units=units), base, mission, {"miss", "false accept", "false reject"})
    assert wrong.max() <= MOST_WRONG
    assert cost.max() <= 1.25


@pytest.mark.slow
@pytest.mark.parametrize("mission", [None, 8 * HOUR])
def test_bounded_keeps_its_risks_where_one_outage_in_twenty_takes_the_whole_promise(mission):
    world = World(Independent(repair=Resampled(np.array([48.0] + [32 / 19] * 19))))
    base = TrialSettings(method="bounded", max_outage=48 * HOUR + 1)
    wrong, cost = scores(world, base, mission, {"false accept", "false reject"})
    assert wrong.max() <= MOST_WRONG
    assert cost.max() < 2  # so it did decide
