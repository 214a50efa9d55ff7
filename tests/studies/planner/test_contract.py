"""What `plan` says of a contract's criteria, against closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import binom, chi2, poisson

from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import plan_from
from stream_monitor.model.events import Event
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR
from stream_monitor.studies.planner import contract
from stream_monitor.studies.planner.equipment import Shape
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.worlds.distributions import Resampled
from support.planning import codes, planned

H = 3600
UNKNOWN = {"mean_up": None, "mean_repair": None}
DATES = {"start": "2026-01-01", "end": "2026-04-11"}  # 100 days
ONE_FAILURE_REJECTS = {"measure": "mtbf", "unacceptable": "1000h", "accept_at": [2], "reject_by": [0, 2]}
REPAIRS = {"measure": "repairs_within", "within": "8h", "unacceptable": "80%", "target": "90%"}
RISKS = {"consumer_risk": "10%", "producer_risk": "10%"}


@pytest.fixture(autouse=True)
def on_one_core(monkeypatch):
    monkeypatch.setattr(contract, "on_all_cores", lambda work, tasks, _: list(map(work, tasks)))


def trial(criteria, **keys):
    return plan_from({"trials": {"t": {"units": 1, "criteria": criteria} | keys}}).trials["t"]


def test_a_table_has_its_closed_form_with_no_equipment():
    outlook = planned(trial({"c": ONE_FAILURE_REJECTS | {"target": "10000h"}}, units=4, burn_in="10d"), **UNKNOWN)
    (table,), (test,) = outlook.criteria, outlook.exact_tests
    assert (table.consumer_risk, table.producer_risk) == pytest.approx((math.exp(-2), 1 - math.exp(-0.2)))
    assert table.mean_exposure_seconds.unacceptable == pytest.approx(1000 * H * (1 - math.exp(-2)))
    assert table.mean_exposure_seconds.target == pytest.approx(10_000 * H * (1 - math.exp(-0.2)))
    assert table.max_exposure_seconds == 2000 * H
    assert test.longest.seconds == (240 + 500) * H
    assert (outlook.equipment, outlook.contract, codes(outlook)) == (None, None, {"equipment-unknown"})


def test_a_table_with_no_target_has_one_risk():
    outlook = planned(trial({"c": ONE_FAILURE_REJECTS}), **UNKNOWN)
    assert (outlook.criteria[0].producer_risk, outlook.criteria[0].mean_exposure_seconds.target) == (None, None)
    assert outlook.exact_tests[0].fixed_length is None


def test_the_fixed_tests_and_the_suppliers_overall_risk():
    mtbf = {"measure": "mtbf", "unacceptable": "1000h", "target": "2000h"}
    outlook = planned(trial({"mtbf": mtbf, "repairs": REPAIRS}, **RISKS), **UNKNOWN)
    of_mtbf, of_repairs = (each.fixed_length for each in outlook.exact_tests)
    assert of_mtbf.length.amount == pytest.approx(chi2.ppf(0.9, 2 * of_mtbf.failures_allowed + 2) / 2 * 1000 * H)
    outages, slow = of_repairs.length.amount, of_repairs.failures_allowed
    assert binom.cdf(slow, outages, 0.2) <= 0.1 < binom.cdf(slow, outages - 1, 0.2)
    assert of_repairs.length.seconds is None
    assert [each.name for each in outlook.criteria] == ["mtbf"]
    assert 0.19 < outlook.overall_producer_risk <= 0.2


def test_a_trial_too_short_for_its_test_says_how_many_units_it_needs():
    outlook = planned(trial({"c": ONE_FAILURE_REJECTS | {"unacceptable": "5000h"}}, **DATES), **UNKNOWN)
    assert outlook.exact_tests[0].units_needed == 5  # 10,000 h in 2,400 h
    assert "can never be accepted" in outlook.warnings[0].message


def test_the_days_of_a_test_of_repairs_follow_from_the_equipment():
    (test,) = planned(trial({"c": REPAIRS}, units=4, **RISKS), runs=10).exact_tests
    assert test.longest.seconds == pytest.approx(test.longest.amount * 100 * H)


@pytest.mark.slow
def test_chances_and_damages_are_those_of_a_poisson_count():
    """Outages of exactly 30 seconds come once in 25 days, so there are 2 on average in each period."""
    steps = [{"below": "100%", "amount": 100}]
    criteria = {
        "few": {"measure": "outages", "at_most": 2, "period": "50d"},
        "none": {"measure": "availability", "at_least": "100%", "period": "50d", "damages": {"steps": steps}},
        "mtbf": ONE_FAILURE_REJECTS | {"unacceptable": "200h"},
    }
    equipment = {"mean_up": 25 * DAY, "mean_repair": 30_000, "repair": Shape("constant", Resampled(np.ones(1)))}
    found = planned(trial(criteria, **DATES), runs=400, **equipment).contract
    few, none, mtbf = found.criteria
    assert few.period_probability == pytest.approx(poisson.cdf(2, 2), abs=0.04)
    assert few.accept_probability == pytest.approx(poisson.cdf(2, 2) ** 2, abs=0.06)
    assert mtbf.accept_probability == pytest.approx(math.exp(-400 / 600), abs=0.06)
    assert none.damages.mean == pytest.approx(200 * (1 - math.exp(-2)), abs=3 * none.damages.error)
    assert found.accept_probability == none.accept_probability == pytest.approx(math.exp(-4), abs=0.02)
    assert found.damages == (none.damages,)


def test_a_pilots_categories_go_with_its_outages():
    """Faults last an hour, and inspections ten."""
    pilot = Trial("t", TrialSettings())
    starts = np.random.default_rng(0).uniform(20, 180, 120).cumsum().astype(int).tolist()
    kinds = [("fault", 1), ("inspection", 10), ("inspection", 10)] * 40
    pilot.add(
        [
            Event("t", "a", at * HOUR, "outage", category=category, end=(at + hours) * HOUR)
            for at, (category, hours) in zip(starts, kinds, strict=True)
        ]
    )
    longest = {"measure": "longest_outage", "at_most": "2h"}
    only_faults = {"categories": ["Fault"]}
    settings = trial({"faults": longest | only_faults, "all": longest, "repairs": REPAIRS | only_faults}, **DATES)
    outlook = planned(settings, runs=10, pilot=PilotFiles("pilot", {"t": pilot.log.table()}, ()))
    assert [each.accept_probability for each in outlook.contract.criteria[:2]] == [1, 0]
    cycle, longest = outlook.equipment.mtbf_seconds + outlook.equipment.mttr_seconds, outlook.exact_tests[0].longest
    assert longest.seconds == pytest.approx(3 * longest.amount * cycle)
    assert "categories-unknown" in codes(planned(settings, runs=10))


def test_with_no_end_it_runs_until_a_window_is_judged():
    monthly = {"measure": "availability", "above": "50%", "period": "month", "window": 18}
    outlook = planned(trial({"c": monthly}, start="2026-01-01"), runs=10)
    assert (outlook.contract.seconds, outlook.contract.accept_probability) == (730 * 24 * H, 1)
    assert "end-unknown" in codes(outlook)


def test_a_trial_too_large_to_simulate_says_so():
    outlook = planned(trial({"c": {"measure": "outages", "at_most": 1}}, units=10_000, **DATES), mean_up=HOUR)
    assert (outlook.contract, codes(outlook)) == (None, {"too-large"})
