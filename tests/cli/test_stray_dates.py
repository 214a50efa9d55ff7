"""Dates that would make time out of nothing, and silence that would pass for up time."""

import json
import random
import tracemalloc
from datetime import UTC, datetime, timedelta

import pytest

import stream_monitor
from stream_monitor.model.times import SECOND, format_time
from stream_monitor.outputs.report.renderer.document import extract
from support.feeds import HOUR, START, fleet_events, write_lines

RULES = {"units": 5, "unacceptable": 0.95, "target": 0.99, "method": "exponential"}
PLAN = '[trials.t]\nunits = 5\nunacceptable = 0.95\ntarget = 0.99\nmethod = "exponential"\n'
EVENTS = fleet_events("t", 0.9)
UNSET = {"trial": "t", "unit": "u1", "time": "1970-01-01T00:00:12Z", "event": "heartbeat"}
MISTYPED = {"trial": "t", "unit": "u1", "start": "2062-11-20T08:00:00Z", "end": "2062-11-20T09:00:00Z"}
FIGURES = ("as_of", "up_seconds", "down_seconds", "outages")
DAY = 24 * HOUR


def result(events, until=None, **settings):
    monitor = stream_monitor.replay(events, {"trials": {"t": RULES | settings}}, until=until)
    return monitor.results()[0] | {"warnings": {each["code"]: each["message"] for each in monitor.warnings()}}


def figures(of):
    return [of[name] for name in FIGURES]


@pytest.mark.parametrize(("stray", "year"), [(UNSET, "1970"), (MISTYPED, "2062")])
def test_a_stray_date_holds_the_verdict_is_named_by_row_in_results_and_report(stray, year, cli, tmp_path):
    write_lines(tmp_path / "log.jsonl", [*EVENTS[:40], stray, *EVENTS[40:]])
    (tmp_path / "plan.toml").write_text(PLAN)
    (trial,) = json.loads(cli("replay", "log.jsonl", "-c", "plan.toml", "--json").stdout)["trials"]
    assert (trial["outcome"], trial["decisions"], [each["cause"] for each in trial["holds"]]) == (
        None,
        [],
        ["stray-date"],
    )
    assert year in trial["held"]
    assert "log.jsonl, row 41" in trial["held"]
    assert trial["up_seconds"] == result(EVENTS)["up_seconds"]
    made = cli("report", "log.jsonl", "-c", "plan.toml", "--out", "report.html")
    assert ("verdict       Held" in made.stdout, "row 41" in made.stderr) == (True, True)
    assert cli("verify", "report.html").returncode == 0


@pytest.mark.parametrize(
    ("stray", "period"),
    [
        (UNSET, {"start": "2023-11-14T22:13:20Z"}),
        (MISTYPED, {"end": "2040-01-01T00:00:00Z", "waive": {"misdated-rows": "A test"}}),
    ],
)
def test_outside_the_plans_period_it_gets_a_warning_and_changes_nothing(stray, period):
    with_it, without = result([*EVENTS, stray], **period), result(EVENTS, **period)
    assert (with_it["held"], with_it["outcome"], figures(with_it)) == (None, "reject", figures(without))
    assert f"row {len(EVENTS) + 1}" in with_it["warnings"]["stray-date"]


def test_an_outage_with_a_stray_date_may_belong_in_the_trial():
    assert f"row {len(EVENTS) + 1}" in result([*EVENTS, MISTYPED], end="2040-01-01T00:00:00Z")["held"]


def test_until_settles_a_late_date_whichever_side_of_it_the_date_is_on():
    assert result([*EVENTS, MISTYPED], until="2023-12-01T00:00:00Z")["held"] is None
    assert result([*EVENTS, MISTYPED], until="2063-01-01T00:00:00Z")["held"] is None
    assert "1970" in result([*EVENTS, UNSET], until="2023-12-01T00:00:00Z")["held"]


def test_an_unset_clock_is_found_however_much_it_sends_and_however_little_else_there_is():
    beats = [UNSET | {"time": 12 + 60 * minute, "id": f"b{minute}"} for minute in range(200)]
    assert "1970" in result([*beats, *EVENTS])["held"]
    assert "1970" in result([UNSET, EVENTS[0]])["held"]
    assert "2024-11" in result([*EVENTS, EVENTS[0] | {"time": START + 366 * DAY, "id": None}])["held"]


def test_sparse_logs_raise_no_alarm():
    chance = random.Random(1)
    for _ in range(150):
        length = chance.choice([90, 270, 700, 3000]) * DAY
        starts = [START + chance.uniform(0, length) for _ in range(chance.randint(1, 8))]
        found = result([{"unit": "u", "start": round(each), "end": round(each) + HOUR} for each in starts], target=0.96)
        assert (found["held"], "stray-date" in found["warnings"]) == (None, False), starts


def test_a_stray_date_costs_nothing_under_a_calendar():
    calendar = {"timezone": "Europe/London", "service_hours": [{"from": "08:00", "to": "18:00"}]}
    tracemalloc.start()
    try:
        found = result([*EVENTS, UNSET, UNSET | {"time": "9000-01-01T00:00:00Z"}], units=2000, calendar=calendar)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "1970" in found["held"]
    assert "9000" in found["held"]
    assert peak < 100 * 2**20  # the 56 years alone would take 650 MiB for each copy of the closed hours


def test_a_late_correction_adds_no_time_to_the_figures_or_to_the_report(cli, tmp_path):
    december = format_time((START + 90 * DAY) * SECOND)
    correction = {"trial": "t", "time": december, "event": "reclassify", "ref": "e0", "category": "seal"}
    assert figures(result([*EVENTS, correction])) == figures(result(EVENTS))
    write_lines(tmp_path / "log.jsonl", [*EVENTS, correction])
    (tmp_path / "plan.toml").write_text(PLAN)
    made = cli("report", "log.jsonl", "-c", "plan.toml", "--out", "report.html")
    assert f"{result(EVENTS)['availability']:.1%}"[:2] in made.stdout.split("availability")[1][:6], made.stderr
    assert extract((tmp_path / "report.html").read_bytes()).findings.total.up == round(
        result(EVENTS)["up_seconds"] * SECOND
    )
    assert cli("verify", "report.html").returncode == 0


@pytest.mark.parametrize("settings", [{}, {"silence": "2h"}])
def test_a_unit_that_is_silent_for_thirty_days_of_thirty_gets_a_warning(settings):
    first = datetime(2026, 1, 1, tzinfo=UTC)
    beats = [{"unit": "a", "time": first + timedelta(hours=hour), "event": "heartbeat"} for hour in range(30 * 24 + 1)]
    message = result(beats, units=["a", "b"], start=first, **settings)["warnings"]["silent-units"]
    assert ("'b'" in message, "'a'" in message) == (True, False)
    assert "silent-units" not in result(beats, units=["a"], start=first, **settings)["warnings"]
