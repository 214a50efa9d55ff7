"""What `plan` says, against fresh trials. benchmarks/planning.py does the same at full size."""

from dataclasses import replace as changed

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, SECOND, from_datetime
from stream_monitor.studies.planner import sampling
from stream_monitor.studies.planner.equipment import Renewing, shape_named
from stream_monitor.studies.planner.long_run import truth_of
from stream_monitor.studies.planner.runs import Setup
from stream_monitor.studies.planner.sampling import Case, Sampler, acceptance_outlook
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.world import World
from support.planning import TEST, codes, fresh_trial, planned


def simulated(equipment, sampler, settings=TEST):
    setup = Setup(settings, 0, 1)
    case = Case(setup, truth_of(equipment, setup), "acceptance")
    return acceptance_outlook(case, *sampler.endings([case], ""))


def decisions(world, settings, outages, runs):
    return [fresh_trial(world, settings, outages, seed).assess().result.decisions[0] for seed in range(runs)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "shape", "up"), [("exponential", "exponential", 396), ("heavy-tail", "lognormal:1.5", 196)]
)
def test_the_planned_length_and_chance_are_those_of_fresh_trials(world, shape, up):
    row = simulated(Renewing(up * HOUR, 4 * HOUR, repair=shape_named(shape, Plan())), Sampler())
    fresh = decisions(changed(WORLDS[world], availability=up / (up + 4)), TEST, 5 * row.mean_outages, 400)
    assert row.mean_outages == pytest.approx(np.mean([each.outages for each in fresh]), rel=0.1)
    assert row.mean_seconds * SECOND == pytest.approx(np.mean([from_datetime(each.time) for each in fresh]), rel=0.1)
    assert row.accept_probability == pytest.approx(np.mean([each.outcome == "accept" for each in fresh]), abs=0.03)


@pytest.mark.slow
def test_the_stated_errors_are_the_spread_between_seeds(monkeypatch):
    monkeypatch.setattr(sampling, "on_all_cores", lambda work, tasks, _: list(map(work, tasks)))
    quick = replace(TEST, method="exponential")
    rows = [simulated(Renewing(278 * HOUR, 4 * HOUR), Sampler(seed, 80), quick) for seed in range(40)]
    for figure, error in [("accept_probability", "probability"), ("mean_seconds",) * 2, ("p90_seconds",) * 2]:
        stated = np.mean([getattr(row.error, error) for row in rows])
        assert np.std([getattr(row, figure) for row in rows], ddof=1) == pytest.approx(stated, rel=0.4)


@pytest.mark.slow
def test_runs_go_where_the_chance_is_least_sure():
    quick = replace(TEST, method="exponential")
    clear, close = (simulated(Renewing(up * HOUR, 4 * HOUR), Sampler(), quick) for up in (900, 278))
    assert close.runs > 2 * clear.runs
    assert close.error.probability < 0.012


def test_the_result_depends_on_the_seed_and_not_on_the_cores(monkeypatch):
    on_all = planned(seed=4)
    monkeypatch.setattr(sampling, "on_all_cores", lambda work, tasks, _: list(map(work, tasks)))
    assert planned(seed=4) == on_all
    assert planned(seed=5) != on_all


@pytest.mark.slow
def test_the_units_found_finish_in_time_and_fewer_do_not():
    units = planned(runs=200, within=100 * DAY).units_needed.units

    def finished(count):
        fresh = decisions(World(units=count), replace(TEST, end=100 * DAY), count * 6.1, 150)
        return np.mean([each.outcome != "inconclusive" for each in fresh])

    assert finished(units) > 0.82
    assert finished(int(0.7 * units)) < 0.82


def test_no_number_of_units_beats_min_duration():
    outlook = planned(replace(TEST, end=10 * DAY, min_duration=20 * DAY), runs=10)
    assert outlook.units_needed.units is None
    assert "ends-too-soon" in codes(outlook)


@pytest.mark.slow
def test_equipment_too_good_for_twenty_incidents_is_sent_to_robust():
    outlook = planned(replace(TEST, units=4, end=365 * DAY), mean_up=8000 * HOUR)
    assert outlook.methods[0].described.inconclusive_probability == 1
    assert {"too-few-incidents", "often-undecided"} <= codes(outlook)
    assert outlook.recommendation.method == "robust"
    assert "use the method robust." in outlook.warnings[0].message


@pytest.mark.slow
def test_forced_verdicts_show_their_real_risks():
    outlook = planned(replace(TEST, end=60 * DAY, at_end="decide"), runs=100)
    bad = outlook.methods[0].unacceptable
    assert (bad.forced_probability, bad.inconclusive_probability) == (1, 0)
    assert 0.2 < bad.accept_probability < 0.45  # about 7 outages: Phi(-0.35 / sqrt(2 / 7)) is 0.26
    assert "risk-exceeded" in codes(outlook)


@pytest.mark.slow
def test_heavy_tails_rule_out_the_exponential_method():
    settings = replace(TEST, method="exponential", max_outage=48 * HOUR)
    outlook = planned(settings, runs=100, repair=shape_named("lognormal:1.5", Plan()))
    assert "risk-exceeded" in codes(outlook)
    assert outlook.recommendation.method == "robust"
    assert "exponential method is quicker, but unacceptable equipment passes" in outlook.recommendation.reason


@pytest.mark.slow
def test_a_broken_promise_never_ends_and_says_so():
    settings = replace(TEST, method="bounded", max_outage=12 * HOUR)
    outlook = planned(settings, runs=10)
    assert outlook.methods[0].target.unfinished_probability > 0
    assert "never-ends" in codes(outlook)


def test_a_plan_with_one_rule_and_no_dates_or_units():
    outlook = planned(TrialSettings(half_width=0.004))
    assert (outlook.acceptance, outlook.units, outlook.start, outlook.units_needed) == ((), 1, None, None)
    assert outlook.precision.mean_outages > outlook.precision.fixed_length.mean_outages
    assert codes(outlook) == {"units-unknown"}


def test_an_end_without_a_start_counts_from_today():
    outlook = planned(replace(TEST, start=None, end=130 * DAY), runs=10, today=100 * DAY + HOUR)
    assert outlook.acceptance[0].p90_seconds * SECOND == 30 * DAY
    assert "start-unknown" in codes(outlook)
