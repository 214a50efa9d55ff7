"""A simulated run against the engine, given the same outages as events."""

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor.engine.trial import Trial
from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.events import Event
from stream_monitor.model.settings import System
from stream_monitor.model.times import DAY, HOUR, from_datetime
from stream_monitor.studies.planner.equipment import Renewing
from stream_monitor.studies.planner.runs import Setup, SimulatedRun
from support.planning import TEST

EQUIPMENT = Renewing(196 * HOUR, 3 * HOUR)
NAMES = ("a", "b", "c")
END = 1500 * DAY
SETTINGS = {
    "plain": {},
    "exponential": {"method": "exponential"},
    "bounded": {"method": "bounded", "max_outage": 40 * HOUR},
    "robust": {"method": "robust", "max_outage": 24 * HOUR},
    "robust, with a mission": {"method": "robust", "max_outage": 24 * HOUR, "mission": 2 * HOUR},
    "jackknife": {"method": "jackknife"},
    "block-jackknife": {"method": "block-jackknife"},
    "ends early": {"end": 60 * DAY},
    "forced": {"end": 60 * DAY, "at_end": "decide"},
    "min_duration": {"min_duration": 900 * DAY},
    "mission": {"mission": 2 * HOUR},
    "min_outage": {"min_outage": 2 * HOUR},
    "calendar": {"calendar": Calendar("Europe/Paris", (Window(6 * HOUR, 22 * HOUR, (0, 1, 2, 3, 4)),))},
    "systems": {"systems": (System("pair", ("a", "b"), 1), System("line", ("pair", "c"), 2))},
}


def replayed(run, settings):
    events = [Event("t", None, settings.end, "heartbeat")]
    for unit, failed, repaired in zip(*(each.tolist() for each in run.outages(2 * END)), strict=True):
        events += [Event("t", NAMES[unit], failed, "failure"), Event("t", NAMES[unit], repaired, "repair")]
    trial = Trial("t", settings)
    trial.add(events)
    return {each.rule: each for each in trial.assess().result.decisions}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_run_decides_as_the_engine_does_wherever_it_is_first_cut(name):
    settings = replace(TEST, **{"units": NAMES, "end": END, "half_width": 0.005} | SETTINGS[name])
    setup = Setup(settings, 0, len(NAMES))
    for number in range(4):
        decisions = replayed(SimulatedRun(EQUIPMENT, setup, 0, number), settings)
        for rule, first_cut in [("acceptance", 7 * DAY), ("acceptance", END), ("precision", 30 * DAY)]:
            verdict, decision = (
                SimulatedRun(EQUIPMENT, setup, 0, number).verdict(rule, first_cut, settings.end),
                decisions[rule],
            )
            expected = decision.outcome, from_datetime(decision.time), decision.outages, decision.forced
            assert (verdict.outcome, verdict.time, verdict.outages, verdict.forced) == expected


def test_heartbeats_let_flawless_equipment_pass_when_the_formula_says():
    settings = replace(TEST, method="bounded", max_outage=48 * HOUR)
    run = SimulatedRun(Renewing(1e9 * HOUR, HOUR), Setup(settings, 0, 1, heartbeat=HOUR))
    verdict = run.verdict("acceptance", DAY, END)
    assert verdict.outcome == "accept"
    assert verdict.time / HOUR == pytest.approx(9454, rel=0.006)


def test_a_run_keeps_its_repairs_at_any_failure_rate():
    def repairs(mean_up):
        _, failed, repaired = SimulatedRun(Renewing(mean_up, 4 * HOUR), Setup(TEST, 0, 1), 3, 5).outages(1500 * mean_up)
        return (repaired - failed)[:1200]

    np.testing.assert_allclose(repairs(400 * HOUR), repairs(100 * HOUR), atol=2)
