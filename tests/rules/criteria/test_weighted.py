"""Weighted availability: its budget, its forecast and its sequential test."""

import random

import numpy as np
import pytest

from stream_monitor.inputs.plan import plan_from
from stream_monitor.inputs.records import read_records
from stream_monitor.model.times import HOUR, from_datetime
from stream_monitor.offline.replay import replay_batches

INPUT = {"time_unit": "hours", "origin": "1970-01-01T00:00:00Z"}
LIMIT = {"measure": "weighted_availability", "at_least": "90%", "period": "100h"}
TEST = {
    "measure": "weighted_availability",
    "unacceptable": 0.97,
    "target": 0.99,
    "method": "robust",
    "max_outage": "9h",
}


def assessed(rows, until, criterion, **keys):
    trial = {"start": INPUT["origin"], "capacity": {"big": 300, "small": 100}, "criteria": {"c": criterion}} | keys
    trial["waive"] = {"no-weights": "They stay as the plan has them"}
    plan = plan_from({"input": INPUT, "trials": {"t": trial}})
    records = [dict(zip(("unit", "start", "end", "loss"), row, strict=True)) for row in rows]
    return replay_batches(read_records(records, plan.input), plan, until=until * HOUR)[0].assess("t")


def period(*arguments, **keys):
    return assessed(*arguments, **keys).result.criteria[0].periods[-1]


def test_the_budget_is_in_hours_of_the_largest_unit_or_of_each_unit_itself():
    rows = [("small", 0, 20, 0.4)]
    assert period(rows, 50, LIMIT).budget_seconds == (4000 - 800) / 300 * 3600
    assert period(rows, 50, LIMIT | {"each": "unit"}).budget_seconds == (10 - 8) * 3600


@pytest.mark.parametrize("each", [{}, {"each": "unit"}])
def test_with_equal_weights_and_whole_outages_the_prospects_are_those_of_availability(each):
    rows = [("big", 3, 5, 1), ("small", 20, 24, 1), ("big", 48, 70, 1)]
    plain, weighted = (
        period(rows, 50, LIMIT | each | {"measure": measure}, capacity={"big": 2.3, "small": 2.3})
        for measure in ("availability", "weighted_availability")
    )
    assert weighted == plain
    assert 0 < plain.forecast.chance < 1


def test_where_weights_vary_a_period_waits_for_its_end():
    waiting = period([("big", 0, 90, 1)], 99, LIMIT, capacity_varies=True)
    assert (waiting.outcome, waiting.budget_seconds, waiting.forecast) == (None, None, None)
    assert from_datetime(period([("big", 0, 90, 1)], 100, LIMIT, capacity_varies=True).decided) == 100 * HOUR


def test_a_method_sees_each_unbroken_loss_as_one_spell_in_hours_of_the_largest_unit():
    rows = [("big", 10, 20, 0.5), ("big", 20, 22, 1), ("small", 30, 60, 0.6)]
    history = assessed(rows, 50, TEST).ledger.capacity_of().equivalent
    assert (history.spells.downtime / HOUR).tolist() == [7, 4]
    assert (history.downtime_at(np.array([[0], [1]]), np.array([16, 40]) * HOUR) / HOUR).tolist() == [[3, 7], [0, 2]]
    now = np.array([45 * HOUR])
    assert (history.down_at(now) / HOUR, history.up_at(now) / HOUR) == (10, 50)
    assert (history.since(21 * HOUR).down_at(now) / HOUR, history.since(21 * HOUR).up_at(now) / HOUR) == (4, 28)


@pytest.mark.parametrize(("hours", "outcome"), [(0.5, "accept"), (8, "reject")])
def test_with_equal_weights_and_whole_outages_the_test_is_that_of_availability(hours, outcome):
    rng = random.Random(hours)
    rows = [(rng.choice(["big", "small"]), at, at + hours, 1) for at in rng.sample(range(5000), 80)]
    plain, weighted = (
        period(rows, 5000, TEST | {"measure": measure}, capacity={"big": 2.3, "small": 2.3})
        for measure in ("availability", "weighted_availability")
    )
    assert (weighted, plain.outcome) == (plain, outcome)


@pytest.mark.parametrize(("unit", "outcome"), [("small", "accept"), ("big", "reject")])
def test_the_same_deratings_pass_in_a_small_unit_and_fail_in_a_large_one(unit, outcome):
    rows = [(unit, at, at + 10, 0.5) for at in range(50, 10_000, 100)]
    assert period(rows, 10_000, TEST, capacity={"big": 900, "small": 100}).outcome == outcome
