import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from stream_monitor.model.times import HOUR
from support.batch_rules import batch_totals
from support.methods import decided, method_of, result_of, scripted, simulated

RULES = {"method": "exponential", "unacceptable": 0.985, "target": 0.992, "half_width": 0.004, "end": None}


def batch_look(trial, time):
    """The score and the interval."""
    n1, n2, up, down = batch_totals(trial, time)
    bad, good = (n1 * math.log(u) - (n1 + n2) * math.log(u * up + down) for u in (0.015 / 0.985, 0.008 / 0.992))
    odds = (down / n2) / (up / n1) * stats.f.ppf([0.975, 0.025], 2 * n1, 2 * n2) if n2 else np.full(2, np.nan)
    return good - bad, *(1 / (1 + odds))


@pytest.mark.parametrize(("units", "seed"), [(1, 0), (1, 1), (40, 2), (500, 3)])
def test_equals_the_batch_formulas_and_stops_where_they_do(units, seed):
    trial = simulated(120, seed, units=units)
    times = np.array([event.time for event in trial.events()[1:-1]])
    scores, lowers, uppers = np.transpose([batch_look(trial, time) for time in times])
    evidence = method_of(trial, **RULES).evidence(times)
    np.testing.assert_allclose([evidence.accept_score, evidence.lower, evidence.upper], [scores, lowers, uppers], 1e-7)

    tested = np.flatnonzero(abs(scores) >= math.log(19))[0]
    narrow = times[(uppers - lowers <= 0.008) & (times >= np.sort(trial.repaired)[9])][0]
    assert decided(result_of(trial, **RULES)) == {
        "acceptance": ("accept" if scores[tested] > 0 else "reject", times[tested]),
        "precision": ("stop", narrow),
    }


def test_the_precision_rule_waits_for_ten_repairs():
    trial = simulated(30)
    assert decided(result_of(trial, method="exponential", half_width=0.3))["precision"] == ("stop", trial.repaired[9])


def test_no_failure_decides_nothing():
    result = result_of(scripted([], until=1e6), **RULES)
    assert (result.decisions, result.availability.lower, result.band.lower) == ((), None, None)


def test_the_band_is_wider_than_the_interval():
    result = result_of(simulated(50), **RULES)
    assert result.band.lower < result.availability.lower < result.availability.upper < result.band.upper


def test_outages_that_the_trial_opens_on_are_not_failures_in_it():
    trial = simulated(40, units=30)
    trial = replace(trial, start=int(trial.failed[3]) + 1)
    _, n2, up, down = np.subtract(batch_totals(trial, trial.end), batch_totals(trial, trial.start))
    odds = (down / n2) / (up / (len(trial.failed) - 4)) * stats.f.ppf(0.975, 2 * (len(trial.failed) - 4), 2 * n2)
    assert result_of(trial, **RULES).availability.lower == pytest.approx(1 / (1 + odds))


@pytest.mark.parametrize("hours", [0.01, 4, 40, 800])
def test_a_missions_score_is_close_to_the_profile_likelihood_ratio(hours):
    trial, mission = simulated(200, 1), hours * HOUR
    n1, n2, up, down = batch_totals(trial, trial.end)

    def profile(reliability):
        def deficit(log_repair_rate):
            mu = math.exp(log_repair_rate)
            lam = optimize.brentq(lambda x: mu / (x + mu) * math.exp(-x * mission) - reliability, 0, 1, xtol=1e-22)
            return lam * up + mu * down - n1 * math.log(lam) - n2 * math.log(mu)

        return -optimize.minimize_scalar(deficit, bounds=math.log(n2 / down) + np.array([-1, 1])).fun

    estimate = float(up / (up + down)) * math.exp(-mission * n1 / up)
    bad, good = estimate**1.25, estimate**0.95
    method = method_of(trial, method="exponential", mission=round(mission), unacceptable=bad, target=good)
    score = method.evidence(np.array([trial.end])).accept_score[0]
    assert score == pytest.approx(profile(good) - profile(bad), rel=0.08)
