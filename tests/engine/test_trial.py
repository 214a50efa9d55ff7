"""The engine's figures and decisions depend on the set of events alone."""

import random

import pytest

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.times import SECOND
from stream_monitor.offline.replay import replay_batches
from stream_monitor.rules.methods import method_names
from support.feeds import HOUR, START, batch_of, fleet_events, replayed, write_lines
from support.marks import first_is_quick

RULES = 'unacceptable = 0.9\ntarget = 0.97\nhalf_width = 0.02\nmax_outage = "12h"\n'
FLEET = "start = 2023-11-14T22:13:20Z\nunits = 5\n"


def plan_with(lines):
    return parse_plan(f"[trials.t]\n{lines}", "plan.toml", None)


def event(hours, kind, **fields):
    return {"unit": "a", "time": START + hours * HOUR, "event": kind} | fields


@pytest.mark.parametrize("method", method_names())
@pytest.mark.parametrize("extra", first_is_quick("", 'mission = "30m"', 'min_outage = "20m"', 'silence = "60h"'))
def test_resuming_after_each_batch_equals_one_fold(method, extra):
    plan = plan_with(f'{FLEET}{RULES}method = "{method}"\n{extra}\nwaive.silent-units = "u9 only starts"')
    chance, events = random.Random(1), fleet_events("t", 0.98, outages=300)
    events += [{"trial": "t", "unit": "u9", "time": START + 900 * HOUR, "event": "start"}]
    events += [{"trial": "t", "time": START + 1500 * HOUR, "event": "retract", "ref": "e2"}]
    events.sort(key=lambda event: event["time"] + chance.expovariate(1 / (20 * HOUR)))
    monitor = ReplayMonitor(plan)
    for first in range(0, len(events), 37):
        monitor.add(batch_of(events[first : first + 37], plan))
        assert monitor.results() == replayed(events[: first + 37], plan)
    assert monitor.results().trials[0].decisions


@pytest.mark.parametrize("method", method_names())
@pytest.mark.parametrize("extra", ["", 'mission = "30m"', 'min_outage = "20m"'])
@pytest.mark.slow
def test_events_in_order_never_change_a_decision(method, extra):
    plan = plan_with(f'{FLEET}{RULES}method = "{method}"\n{extra}')
    events, monitor, decided = fleet_events("t", 0.98), ReplayMonitor(plan), ()
    for each in events:
        monitor.add(batch_of([each], plan))
        decisions = monitor.results().trials[0].decisions
        assert set(decided) <= set(decisions)
        decided = decisions
    assert decided == replayed(events, plan).trials[0].decisions != ()


@pytest.mark.parametrize("method", method_names())
@pytest.mark.parametrize("at_end", ["inconclusive", "decide"])
@pytest.mark.parametrize("events", [[], [event(1, "failure"), event(1.01, "repair"), event(2, "heartbeat")]])
def test_an_empty_or_silent_log_is_never_accepted(method, at_end, events):
    plan = plan_with(f'{FLEET}{RULES}method = "{method}"\nat_end = "{at_end}"\nend = 2025-11-14T00:00:00Z')
    (trial,) = replayed(events, plan).trials
    assert trial.availability.estimate > 0.9999
    assert trial.decisions == ()
    assert "log-ends-early" in [warning.code for warning in trial.warnings]


def test_until_vouches_for_silence_and_ignores_what_is_later():
    plan = plan_with(f'{FLEET}{RULES}method = "bounded"')
    (trial,) = replayed([event(5000, "failure")], plan, until=(START + 1000 * HOUR) * SECOND).trials
    assert (trial.up_seconds, trial.outages, trial.units_down) == (5 * 1000 * HOUR, 0, 0)
    assert "accept" in [decision.outcome for decision in trial.decisions]


def test_a_rule_waits_until_the_fleet_is_known():
    plan, events = plan_with(RULES), fleet_events("t", 0.98)
    (unknown,) = replayed(events, plan).trials
    assert unknown.decisions == ()
    assert "units-unknown" in [warning.code for warning in unknown.warnings]
    starts = [event(0, "start", unit=f"u{unit}") for unit in range(5)]
    assert "accept" in [decision.outcome for decision in replayed(starts + events, plan).trials[0].decisions]


def test_a_decision_id_follows_the_statistics_and_not_the_transport():
    def ids(lines):
        return [
            each.id for each in replayed(fleet_events("t", 0.98), plan_with(FLEET + RULES + lines)).trials[0].decisions
        ]

    assert ids("") == ids('lateness = "9m"\nclock = "wall"\namendment = "none"\nconfidence = 0.95')
    assert not set(ids("")) & set(ids("min_cycles = 11"))


def test_duplicates_and_conflicts():
    events = [event(1, "failure", id="a"), event(2, "repair"), event(3, "heartbeat")]
    plan = plan_with("units = 1")
    monitor = ReplayMonitor(plan)
    refusals = monitor.add(batch_of([*events, *events, event(1.5, "failure", id="a")], plan))
    results = monitor.results()
    assert (results.events.read, results.events.duplicate, results.events.refused) == (7, 3, 1)
    assert results.trials[0].down_seconds == HOUR
    assert "id 'a'" in refusals[0].reason
    assert "2023-11-14T23:13:20Z" in refusals[0].reason


def test_one_id_may_report_an_outage_open_and_then_ended():
    row, plan = {"unit": "a", "start": START, "id": "wo-1"}, plan_with("units = 1")
    rows = [row | {"end": ""}, row | {"end": START + HOUR}, event(4, "heartbeat")]
    for ordered in (rows, rows[::-1]):
        (trial,) = replayed(ordered, plan).trials
        assert (trial.down_seconds, trial.up_seconds) == (HOUR, 3 * HOUR)
    assert replayed([*rows, row | {"end": START + 2 * HOUR}], plan, skip_bad=True).events.refused == 1


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"trial": "pump"}, "trial 'pump' is not in the plan"), ({"unit": None}, "unit is missing")],
)
def test_an_event_that_no_trial_can_take_is_refused(fields, words):
    plan = plan_with("units = 2")
    (refusal,) = ReplayMonitor(plan).add(batch_of([event(1, "failure"), event(2, "repair") | fields], plan))
    assert words in refusal.reason
    assert "repair" in refusal.content


def test_a_correction_does_not_vouch_for_a_dead_feed():
    plan = plan_with(f'{FLEET}{RULES}method = "bounded"')
    events = [event(1, "failure", id="f"), event(2, "repair"), event(9000, "reclassify", ref="f", category="seal")]
    (trial,) = replayed(events, plan).trials
    assert (trial.up_seconds, trial.decisions) == ((5 * 2 - 1) * HOUR, ())
    assert replayed([*events, event(9000, "heartbeat")], plan).trials[0].decisions


def test_the_verdict_at_the_end_waits_for_an_outage_that_may_prove_too_short():
    plan = plan_with(
        f'{FLEET}method = "calibrated"\nunacceptable = 0.99\ntarget = 0.999\n'
        'end = 2023-11-15T08:13:20Z\nat_end = "decide"\nmin_outage = "2h"'
    )
    events = [event(9, "failure"), event(10.1, "heartbeat")]

    def outcomes(*later):
        return [decision.outcome for decision in replayed([*events, *later], plan).trials[0].decisions]

    assert (outcomes(), outcomes(event(10.5, "repair")), outcomes(event(11, "heartbeat"))) == (
        [],
        ["accept"],
        ["reject"],
    )


@pytest.mark.parametrize(
    ("lines", "code"),
    [('categories = { grid = "up" }', "no-categories"), ('[input]\nwhere = { unit = "b" }', "no-rows-kept")],
)
def test_a_log_that_does_not_fit_its_plan_warns(lines, code, tmp_path):
    plan, log = plan_with(f"units = 1\n{lines}"), write_lines(tmp_path / "log.jsonl", [event(1, "failure")])
    (trial,) = replay_batches(read_files([log], plan.input), plan)[0].results().trials
    assert code in [warning.code for warning in trial.warnings]
