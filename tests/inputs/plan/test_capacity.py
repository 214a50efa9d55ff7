"""A trial's `capacity`, and the criteria that need it."""

import pytest

from stream_monitor.inputs.plan import load_plan, plan_from
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.settings import describe_settings, setting_rows

ROSTER = 'roster = "fleet.csv"\ncapacity = { column = "MW" }'
WEIGHTED = 'capacity = 1\n[trials.t.criteria.c]\nmeasure = "weighted_availability"\nunacceptable = 0.9\ntarget = 0.95\n'
PRICED = 'capacity = 1\n[trials.t.criteria.c]\nat_least = 0.9\nperiod = "year"\n'


def loaded(folder, plan, roster="Unit;MW\nb;3,6\na;2.3\n"):
    (folder / "fleet.csv").write_text(roster)
    (folder / "plan.toml").write_text(plan)
    return load_plan(folder / "plan.toml").trials["t"]


@pytest.mark.parametrize(
    "plan",
    [
        "[trials.t]\ncapacity = { b = 3.6, a = 2.3 }\ncapacity_varies = true",
        f"[trials.t]\n{ROSTER}",
        f"[defaults]\n{ROSTER}\n[trials.t]",
        '[defaults]\nroster = "fleet.csv"\n[trials.t]\ncapacity.column = "mw"',
        '[defaults]\ncapacity.column = "MW"\n[trials.t]\nroster = "fleet.csv"',
    ],
)
def test_each_way_to_give_weights_loads_and_is_spelled_back(tmp_path, plan):
    settings = loaded(tmp_path, plan)
    assert settings.capacity == (("a", 2.3), ("b", 3.6))
    assert plan_from({"trials": {"t": describe_settings(settings)}}).trials["t"] == settings


def test_a_weight_is_not_shown_as_a_percentage(tmp_path):
    assert ("Weight of each unit", "capacity", "2.3") in setting_rows(loaded(tmp_path, "[trials.t]\ncapacity = 2.3"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("capacity = -1", "capacity = -1: a weight is a number from 0"),
        ("capacity = nan", "capacity = nan: a weight"),
        ('capacity = { a = "2 MW" }', r'capacity\] a = "2 MW": a weight'),
        ("capacity = 0", "nothing would count"),
        ('units = ["a", "b"]\ncapacity = { a = 1 }', "no weight for 'b'"),
        ("units = 3\ncapacity = { a = 1 }", "has 3 units, and these are the weights of 1"),
        ("capacity_varies = true", "capacity: missing"),
        ('capacity = { column = "MW" }', "column of the roster"),
        (ROSTER.replace("MW", "MWe"), 'no column is named "MWe".*did you mean "MW"'),
        ('capacity = 1\nsystems.s.parts = ["a", "b"]', "not with systems"),
        (WEIGHTED.removeprefix("capacity = 1"), "needs each unit's weight"),
        (
            WEIGHTED + 'method = "calibrated"',
            'risks of "calibrated" are not known with weights; write method = "robust"',
        ),
        (WEIGHTED, "max_outage: missing"),
        (f'capacity_varies = true\n{WEIGHTED}method = "robust"\nmax_outage = "9h"', "with capacity_varies"),
        (PRICED + 'measure = "availability"\ndamages.per_capacity_hour = 1', "prices lost capacity"),
        (PRICED + 'measure = "weighted_availability"\ndamages = { per_capacity_hour = 1, per_point = 1 }', "either"),
    ],
)
def test_a_senseless_plan_is_refused_by_name(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, f"[trials.t]\n{keys}")


@pytest.mark.parametrize("line", ["b;", "b;-2", "b;2,300", "b;big", "a;9"])
def test_a_roster_without_one_clear_weight_for_each_unit_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=f'fleet.csv: line 3: MW "{line[2:]}" of "{line[0]}"'):
        loaded(tmp_path, f"[trials.t]\n{ROSTER}", f"Unit;MW\na;2.3\n{line}\n")
