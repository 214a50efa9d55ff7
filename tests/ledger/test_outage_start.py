"""Corrections that name their outage by `unit` and `outage_start`. Times are in hours, and the trial lasts 100."""

import json

import pytest

import stream_monitor
from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.ledger.statements.entries import ledger_entries
from stream_monitor.model.records import exported
from stream_monitor.model.times import NEVER

PLAN = """
[input]
time_unit = "h"
origin = 2026-01-01
[trials.t]
start = 2026-01-01
end = 2026-01-05T04:00:00Z
units = ["a", "b"]
categories.grid = "excluded"
"""
ALARM = [{"unit": "a", "time": time, "event": word} for time, word in [(10, "fail"), (12, "fail"), (30, "repair")]]


def correction(event, **fields):
    return {"unit": "a", "time": 60, "event": event, "outage_start": 10} | fields


def read(records, plan=PLAN):
    return read_message(json.dumps(records).encode(), parse_plan(plan).input, "test")


def assess(batch, plan=PLAN):
    monitor = ReplayMonitor(parse_plan(plan), today=NEVER)
    assert monitor.add(batch) == []
    return monitor.assess("t")


def hours(records, plan=PLAN):
    result = assess(read(records, plan), plan).result
    return result.down_seconds / 3600, result.excluded_seconds / 3600


@pytest.mark.parametrize(
    ("corrections", "expected"),
    [
        ([correction("retract")], (0, 0)),
        ([correction("reclassify", category="grid")], (0, 20)),
        ([correction("adjust", new_start=15)], (15, 0)),
        ([correction("adjust", new_start=5, new_end=11)], (6 + 18, 0)),  # the failure at 12 begins a new outage
        ([correction("adjust", new_start=5, new_end=13)], (8, 0)),
        ([correction("adjust", new_start=15), correction("adjust", time=61, new_end=40)], (25, 0)),
        ([correction("retract", id="c"), {"time": 70, "event": "retract", "ref": "c"}], (20, 0)),
        ([correction("retract", unit="b")], (20, 0)),
    ],
)
def test_an_alarm_is_corrected_with_its_repeats(corrections, expected):
    assert hours(ALARM + corrections) == expected


def failure(time, **fields):
    return {"unit": "a", "time": time, "event": "failure"} | fields


def repair(time, **fields):
    return {"unit": "a", "time": time, "event": "repair"} | fields


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([{"unit": "a", "start": 10, "end": 11}, {"unit": "a", "start": 11, "end": 51}], (40, 1)),
        ([{"unit": "a", "start": 10, "end": 12}, {"unit": "a", "start": 11, "end": 51}], (39, 2)),
        ([failure(10), repair(12), {"unit": "a", "start": 11, "end": 51}], (39, 2)),
        ([failure(10, category="trip"), failure(11, category="gearbox"), repair(51)], (0, 41)),  # grid comes first
        ([failure(10, outage="x"), failure(11, outage="y"), repair(12, outage="x"), repair(51)], (39, 2)),
        ([failure(10), repair(11), failure(11.5), repair(51)], (39.5, 1)),
    ],
)
def test_excusing_a_trip_does_not_excuse_the_outage_that_follows_it(reports, expected):
    assert hours([correction("reclassify", category="grid"), *reports]) == expected


def test_a_failure_of_another_category_is_no_repeat():
    reports = [failure(10, category="trip"), failure(11, category="gearbox"), repair(51)]
    assert hours([*reports, correction("retract")]) == (40, 0)


@pytest.mark.parametrize(
    ("later", "down_hours"),
    [(correction("retract", time=500), 0), (correction("adjust", time=500, outage_start=70, new_start=45), 20 + 5)],
)
def test_until_keeps_a_correction_that_was_made_later(tmp_path, later, down_hours):
    (tmp_path / "plan.toml").write_text(PLAN)
    (result,) = stream_monitor.replay([*ALARM, failure(70), later], tmp_path / "plan.toml", until=50).results()
    assert result["down_seconds"] == down_hours * 3600


def test_ending_an_outage_whose_repair_was_lost_keeps_the_next_failure():
    later = [{"unit": "a", "time": 80, "event": "failure"}, {"unit": "a", "time": 83, "event": "repair"}]
    assert hours([ALARM[0], correction("adjust", new_end=15), *later]) == (8, 0)
    assert hours([ALARM[0], correction("retract"), *later]) == (3, 0)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"event": "retract"}, (0, 0)),
        ({"event": "reclassify", "category": "grid"}, (0, 20)),
        ({"event": "adjust", "new_end": 45}, (5, 0)),
    ],
)
def test_a_silence_that_counts_as_down_is_corrected_like_any_outage(fields, expected):
    plan = PLAN + 'silence = "40h"\nsilence_counts = "down"'
    beats = [
        {"unit": "b", "time": 30, "event": "heartbeat"},
        *({"time": time, "event": "heartbeat"} for time in (60, 99)),
    ]
    assert hours(beats, plan) == (20, 0)
    assert hours([*beats, correction(outage_start=40, **fields)], plan) == expected


def test_one_that_names_no_outage_warns_and_one_that_does_shows_in_the_ledger():
    assessment = assess(read([*ALARM, correction("retract", outage_start=11), correction("adjust", new_end=11)]))
    [warning] = [each.message for each in assessment.result.warnings if each.code == "unmatched-correction"]
    assert "'a at 2026-01-01T11:00:00Z'" in warning
    assert "adjusted-to-nothing" not in [each.code for each in assessment.result.warnings]
    said = "a at 2026-01-01T10:00:00Z adjusted to new_end 2026-01-01T11:00:00Z at 2026-01-03T12:00:00Z"
    assert ledger_entries(assessment.ledger)[0].corrections == (said,)


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (correction("retract", ref="x"), "ref and outage_start are both given"),
        (correction("retract", outage_start="soon"), 'outage_start "soon"'),
        (correction("retract", unit=None), "unit is missing"),
        (correction("reclassify"), "category is missing"),
        (correction("adjust"), "needs new_start"),
    ],
)
def test_a_faulty_one_is_refused(record, reason):
    [refusal] = ReplayMonitor(parse_plan(PLAN)).add(read([record]))
    assert reason in refusal.reason


@pytest.mark.parametrize(
    "text",
    [
        "unit,time,event,outage_start\na,10,failure,\na,30,repair,\nb,1,failure,\nb,4,repair,\na,60,retract,10\n",
        "unit,start,end,time,event,outage_start\na,10,30,,,\nb,1,4,,,\na,,,60,retract,10\n",
        "unit,outage_start,outage_end\nb,1,4\n",
    ],
)
def test_a_table_may_have_the_column_for_corrections_or_for_whole_outages(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    [batch] = read_files([str(tmp_path / "log.csv")], parse_plan(PLAN).input)
    assert assess(batch).result.down_seconds == 3 * 3600


def test_its_export_reads_back():
    [event] = read([correction("retract")]).events
    assert list(read([exported(event)]).events) == [event]
