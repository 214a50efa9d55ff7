"""A method that is added as one file takes its place in `plan`."""

import sys

import pytest
from msgspec.structs import replace

from stream_monitor.model.plan import Plan
from stream_monitor.model.times import DAY, HOUR
from stream_monitor.outputs.terminal.planning import print_outlook
from stream_monitor.rules import methods
from stream_monitor.studies.planner import sampling
from stream_monitor.studies.planner.equipment import Shape
from stream_monitor.studies.planner.results import PlanOutlook
from stream_monitor.studies.worlds.distributions import Weibull
from support.planning import TEST, planned

NEW_METHOD = """
from stream_monitor.rules.method import Assumption
from stream_monitor.rules.methods.bounded import Bounded

class Newcomer(Bounded):
    assumes = Assumption.STEADY
    why_undecided = "It is new."
"""
ONE_YEAR = replace(TEST, units=4, end=365 * DAY)
SELDOM_FAILS = {"mean_up": 8000 * HOUR, "up": Shape("wear-out", Weibull(2)), "runs": 10}


@pytest.fixture(autouse=True)
def newcomer(tmp_path, monkeypatch):
    (tmp_path / "newcomer.py").write_text(NEW_METHOD)
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    monkeypatch.setattr(sampling, "on_all_cores", lambda work, tasks, _: list(map(work, tasks)))
    monkeypatch.setattr("stream_monitor.studies.planner.planning.units_needed", lambda *_: None)  # slow, and not asked
    methods.method_names.cache_clear()
    yield
    methods.method_names.cache_clear()
    methods.method_named.cache_clear()
    sys.modules.pop(f"{methods.__name__}.newcomer", None)


def by_method(outlook):
    return {each.method: each for each in outlook.methods}


def test_it_is_left_out_where_the_plan_lacks_what_it_needs():
    assert by_method(planned(runs=10))["newcomer"].left_out == "the plan has no max_outage"


def test_it_is_compared_with_the_others(capsys):
    outlook = planned(replace(ONE_YEAR, max_outage=48 * HOUR), **SELDOM_FAILS)
    assert by_method(outlook)["newcomer"].described.accept_probability == 1
    print_outlook(PlanOutlook((outlook,), 0), Plan(), all_tables=True)
    assert "The method newcomer has a max_outage of 48 h." in capsys.readouterr().out


def test_as_the_plans_own_method_it_gets_its_own_warnings():
    outlook = planned(replace(ONE_YEAR, method="newcomer", max_outage=1000 * HOUR), **SELDOM_FAILS)
    messages = {warning.code: warning.message for warning in outlook.warnings}
    assert messages["often-undecided"].endswith("Add units or time. It is new.")
    assert "a verdict of the method newcomer waits" in messages["no-heartbeats"]
