"""The robust method, against closed forms, plain cases, and its recipe worked one incident at a time."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.times import DAY, HOUR, NEVER
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.worlds.catalog import WORLDS
from support.methods import assess, decided, method_of, result_of, scripted, simulated

pytestmark = pytest.mark.filterwarnings("error")

PLAN = {"method": "robust", "unacceptable": 0.97, "target": 0.99, "max_outage": 48 * HOUR}
WORSE, BETTER = 3 / 97, 1 / 99
HALF_A_YEAR = 180 * 24


def evidence_at(trial, hours, **rules):
    return method_of(trial, **PLAN | rules).evidence(np.array([round(hours * HOUR)]))


def every_20_days(apart):
    outages = [(unit, 480 * turn + 100 + apart * unit) for turn in range(8) for unit in range(4)]
    return [(unit, failed, failed + 1) for unit, failed in outages]


@pytest.mark.parametrize(
    ("outages", "units", "outcome", "days"),
    [
        pytest.param([(i % 4, 240 * i, 240 * i + 480) for i in range(1, 18)], 4, "reject", 100, id="a fleet at 56%"),
        pytest.param([(0, 240, 99_999)], 1, "reject", 30, id="a lone unit dies on day 10"),
        pytest.param([(i % 4, 480 * i, 480 * i + 1) for i in range(1, 9)], 4, "accept", 100, id="an hour in the fleet"),
        pytest.param(every_20_days(apart=120), 4, "accept", 100, id="an hour each, in turn"),
        pytest.param(every_20_days(apart=2), 4, "accept", 100, id="an hour each, on one day"),
        pytest.param(every_20_days(apart=0), 4, "accept", 100, id="an hour each, together"),
        pytest.param([], 4, "accept", 100, id="no outage"),
    ],
)
def test_plain_cases_get_plain_verdicts(outages, units, outcome, days):
    found, time = decided(result_of(scripted(outages, HALF_A_YEAR, units), **PLAN))["acceptance"]
    assert found == outcome
    assert time <= days * DAY


def test_with_no_failure_it_accepts_between_two_heartbeats_but_never_past_the_clock():
    due = (1.3 * math.log(20) + 0.7) * 48 * HOUR / 0.95 / WORSE / 4
    settings = scripted([], HALF_A_YEAR, 4).settings(**PLAN)
    early, late = (assess([Event(None, None, round(due * by), "heartbeat")], settings).result for by in (0.99, 2))
    assert decided(early) == {}
    assert due <= decided(late)["acceptance"][1] <= due * 33 / 32


def test_a_dead_unit_is_rejected_once_its_downtime_is_60_times_that_allowed():
    due = (240 + 60 * BETTER * 240) * HOUR
    _, time = decided(result_of(scripted([(0, 240, 99_999)], HALF_A_YEAR), **PLAN))["acceptance"]
    assert due <= time <= due * 33 / 32


def test_one_outage_within_the_guard_does_not_reject_however_early():
    assert decided(result_of(scripted([(0, 1, 48)], 2000), **PLAN))["acceptance"][0] == "inconclusive"


def test_a_longer_incident_counts_in_full_and_the_test_goes_on():
    def accepted(hours):
        outcome, time = decided(result_of(scripted([(0, 1500, 1500 + hours)], 50_000, 4), **PLAN))["acceptance"]
        assert outcome == "accept"
        return time

    assert accepted(48) < accepted(96) < accepted(200)


def test_an_open_incident_counts_as_those_that_lasted_as_long():
    """It has lasted 10 hours. Of the others only one, of 24 hours, was as long: so (24 + 48) / 2."""
    before = [(0, 1000, 1002), (0, 3000, 3024)]
    still_open = evidence_at(scripted([*before, (0, 8000, 9000)], 8010), 8010)
    ended = evidence_at(scripted([*before, (0, 8000, 8036)], 8036), 8036)
    assert still_open.lower == pytest.approx(ended.lower, abs=3e-4)
    assert still_open.lower < evidence_at(scripted([*before, (0, 8000, 8010)], 8010), 8010).lower - 1e-3


def clustering(began, weights, up_at, age):
    steps = np.bincount(np.ceil(began * 32 / age).astype(int) - 1, weights, 32)
    strayed = steps - weights.sum() * np.diff(up_at(age * np.arange(33) // 32)) / up_at(np.array([age]))
    return max(((strayed + np.roll(strayed, 1)) ** 2).sum() * 16 / 30 / (weights**2).sum() - 1, 0)


def size_clustering(sizes):
    n, roots = len(sizes), np.sqrt(sizes) - np.sqrt(sizes).mean()
    block = 2 ** round(math.log2(n) / 2)
    windows = np.convolve(roots, np.ones(block), "valid")
    return max((windows**2).mean() / block * n / (n - block) / roots.var(ddof=1) - 1, 0)


@pytest.mark.parametrize("world", ["exponential", "heavy-tail", "bear1"])
@pytest.mark.parametrize("seed", range(3))
def test_the_scores_follow_the_recipe(world, seed):
    """With exact sizes, where the method has a grid of them."""
    trial, most, (worse, better) = simulated(100, seed, WORLDS[world]), 32 * HOUR, (2 / 99, 1 / 198)
    age = int(trial.repaired[trial.repaired < trial.end][-1]) + 1
    rules = {"unacceptable": 1 / (1 + worse), "target": 1 / (1 + better), "max_outage": most, "common_cause_window": 0}
    method = method_of(trial, **PLAN | rules)
    began, y = trial.failed[trial.failed < age], (trial.repaired - trial.failed)[trial.failed < age] / most
    up, cut, pieces = age / most - y.sum(), np.minimum(y, 1), np.append(y % 1, np.ones(int((y // 1).sum())))
    f, g = (clustering(began, weights, method.history.up_at, age) for weights in (cut, np.ones_like(y)))

    def wealth(bet, odds, sizes):
        return bet * odds * up + np.log1p(-bet * sizes).sum()

    def tuned(sizes, ratio, bets):
        return min(bets, key=lambda bet: abs((sizes / (1 - bet * sizes)).sum() - ratio * sizes.sum()))

    steps = 2 ** (np.arange(-30, 30) / 3)
    good, bad = tuned(np.append(pieces, 1), 4, 1 / (1 + steps[30:] / 19)), tuned(y, 1 / 4, -steps)
    accept = max(wealth(good, worse, pieces), wealth(0.95, worse, pieces) - 0.7)
    accept /= 1.3 + 2 * f + 0.3 * g + 0.5 * size_clustering(cut)
    reject = max(wealth(bad, better, y), wealth(2 ** (8 / 3) * bad, better, y) - 2) / (
        1.2 + 1.5 * f + 8 / math.sqrt(len(y))
    )
    evidence = method.evidence(np.array([age]))
    assert evidence.accept_score[0] == pytest.approx(accept, abs=0.1)
    assert -evidence.reject_score[0] == pytest.approx(reject, abs=0.1)


def test_with_no_outage_the_lower_end_is_near_poissons_for_outages_of_max_outage():
    evidence = evidence_at(scripted([], 10_000), 10_000, unacceptable=None, target=None)
    exact = -math.log(0.025) * 48 / 10_000
    assert exact <= 1 / evidence.lower[0] - 1 <= 1.02 * exact
    assert evidence.band_lower < evidence.lower
    assert evidence.band_upper == evidence.upper == 1


def test_the_band_holds_the_interval_which_holds_the_estimate_whatever_the_limits():
    trial = simulated(200, 3, WORLDS["common-cause"])
    times = np.linspace(HOUR, trial.end, 160).astype(np.int64)
    judged, plain = (
        method_of(trial, **PLAN | rules).evidence(times) for rules in ({}, {"unacceptable": None, "target": None})
    )
    ends = np.array([plain.band_lower, plain.lower, plain.estimate, plain.upper, plain.band_upper])
    assert (np.diff(ends, axis=0) >= 0).all()
    np.testing.assert_array_equal(astuple(judged)[:5], astuple(plain)[:5])
    assert np.isnan([plain.accept_score, plain.reject_score]).all()


def test_the_precision_rule_needs_no_acceptance_rule():
    (stop,) = result_of(simulated(1000), method="robust", max_outage=32 * HOUR, half_width=0.004).decisions
    assert stop.outcome == "stop"
    assert stop.lower < 0.99 < stop.upper


def test_evidence_is_the_same_to_the_last_digit_whichever_times_come_with_it():
    trial = simulated(400, 5, WORLDS["young-fleet"])
    method, times = method_of(trial, **PLAN), np.linspace(HOUR, trial.end, 300).astype(np.int64)
    together = np.array(astuple(method.evidence(times))[:7])
    for look in range(0, 300, 23):
        np.testing.assert_array_equal(np.ravel(astuple(method.evidence(times[[look]]))[:7]), together[:, look])


def test_a_mission_makes_every_outage_and_the_guard_that_much_longer():
    outages = [(0, 300 * turn, 300 * turn + turn) for turn in range(1, 30)]
    longer = [(0, failed - 8, repaired) for _, failed, repaired in outages]
    with_mission = evidence_at(scripted(outages, 9000), 9000, mission=8 * HOUR)
    without = evidence_at(scripted(longer, 8992), 8992, max_outage=56 * HOUR)
    np.testing.assert_allclose(astuple(with_mission)[:7], astuple(without)[:7], rtol=1e-3)


def test_with_no_outage_the_guarded_outage_grows_with_the_up_time():
    method = method_of(scripted([], HALF_A_YEAR, 4), **PLAN)
    for time in (DAY, 30 * DAY, 180 * DAY):
        exact = 0.95 * WORSE * 4 * time / (1.3 * math.log(20) + 0.7)
        assert exact / 1.011 <= method.guarded_outage(time) <= exact


@pytest.mark.parametrize("mission", [None, 2 * HOUR])
def test_a_plan_with_the_guarded_outage_accepts_and_one_with_a_longer_does_not(mission):
    trial = simulated(80, 1, units=4)
    guarded = method_of(trial, **PLAN, mission=mission).guarded_outage(trial.end)
    at, beyond = (
        evidence_at(trial, trial.end / HOUR, max_outage=round(guarded * by), mission=mission).accept_score
        for by in (1, 1.05)
    )
    assert at >= math.log(20) > beyond


def test_nothing_is_guarded_at_the_start_for_bad_equipment_or_with_no_acceptance_rule():
    good, bad = simulated(80), simulated(80, availability=0.9)
    assert method_of(good, **PLAN).guarded_outage(0) is None
    assert method_of(bad, **PLAN).guarded_outage(bad.end) is None
    assert method_of(good, method="robust", max_outage=DAY).guarded_outage(good.end) is None


def test_a_plan_without_max_outage_is_told_what_it_means_and_how_to_choose():
    with pytest.raises(InputError, match=r"max_outage.*longest incident to guard against.*your records.*calibrated"):
        parse_plan('[trials.pumps]\nhalf_width = "1%"')
    with pytest.raises(InputError, match="needs `max_outage`"):
        result_of(simulated(5), method="robust", half_width=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "limits", "wrong"),
    [("dependent-fleet", (99 / 101, 0.99), "reject"), ("bear1", (0.99, 198 / 199), "accept")],
)
def test_the_hardest_worlds_keep_the_stated_risk(world, limits, wrong):
    outcomes = []
    for seed in range(400):
        trial = simulated(400, seed, WORLDS[world])
        settings = trial.settings(method="robust", max_outage=32 * HOUR, unacceptable=limits[0], target=limits[1])
        rule = RULES["acceptance"](method_for(trial.history(), settings))
        outcomes.append(rule.verdict(-NEVER, trial.end).outcome)
    assert outcomes.count(wrong) <= 0.05 * len(outcomes)
    assert outcomes.count("inconclusive") <= 0.1 * len(outcomes)
