"""Programs match on a warning's code, so each one that a release had must still fire. Only public doors are used."""

import json
import random
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

import stream_monitor
from support.service import Service
from support.waiting import eventually

REMOVED = {"pilot-units", "changed-since-decision"}  # CHANGELOG.md has their upgrade steps
UNREACHABLE = {"no-figures"}  # it takes a fault in the engine, which tests/engine/test_live.py injects

RULE = {"start": "2026-01-01", "units": 1, "method": "calibrated", "unacceptable": 0.9, "target": 0.99}
ONE = "unit,start,end\na,2026-01-05T08:00:00Z,2026-01-05T09:00:00Z\n"
LOCAL = "unit,start,end\na,2026-{0} 02:30,2026-{0} 05:00\n"
BERLIN = {"timezone": "Europe/Berlin"}
STATES = {"states": {"run": "up", "stop": "down"}}


def at(hours):
    return (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=hours)).isoformat()


def log(*outages):
    """Each is a unit, the hour at which it failed, and the hours that it lasted, or None."""
    rows = (f"{unit},{at(start)},{'' if hours is None else at(start + hours)}\n" for unit, start, hours in outages)
    return "unit,start,end\n" + "".join(rows)


def steady(count, unit="a", first=0, every=100, hours=1):
    chance = random.Random(count)
    return [(unit, first + every * (number + chance.random() / 2), hours) for number in range(count)]


OF_A_REPLAY = {
    "assumed-decimal-mark": (f"unit,start,duration (h)\na,{at(1)},1.500\n".replace(",", ";"), {}, {}),
    "column-not-found": (
        '{"tag": "a", "time": 1800000000, "event": "up"}',
        {},
        {"columns": {"unit": "tag", "category": "Why"}},
    ),
    "concentrated-downtime": (log(*steady(60), *((f"u{n}", 100 * n, 1) for n in range(19))), {"units": 20}, {}),
    "empty-file": ("", {}, {}),
    "failure-trend": (log(*steady(40), *steady(200, first=4000, every=10)), {"units": 1}, {}),
    "few-outages": (ONE, RULE, {}),
    "few-outages-per-unit": (log(*((f"u{n}", 10 * n, 1) for n in range(30))), {"units": 30}, {}),
    "forced-verdict": (log(*steady(3)), RULE | {"end": "2026-01-09", "at_end": "decide"}, {}),
    "large-sample-method": (ONE, RULE | {"method": "jackknife"}, {}),
    "log-ends-early": (ONE, RULE | {"end": "2026-06-01"}, {}),
    "lost-repair": (log(*steady(20), ("b", 10, None)), {"units": 2}, {}),
    "max-outage-broken": (ONE, RULE | {"method": "bounded", "max_outage": "10m"}, {}),
    "more-units": (log(("a", 1, 1), ("b", 3, 1)), {"units": 1}, {}),
    "no-categories": (ONE, {"categories": {"grid": "up"}}, {}),
    "no-end-column": (f"unit,time,event,end\na,{at(1)},failure,{at(2)}\n".replace("end", "restored"), {}, {}),
    "no-rows-kept": (ONE, {}, {"where": {"unit": "b"}}),
    "no-time-zone": (LOCAL.format("01-05"), {}, {}),
    "no-unit-column": (log(*((f"job-{n}", 10 * n, 1) for n in range(60))).replace("unit", "name"), {}, {}),
    "not-exponential": (log(*steady(300)), RULE | {"method": "exponential"}, {}),
    "open-downtime": (log(*steady(20), ("b", 10, None)), {"units": 2}, {}),
    "outages-outside-trial": (ONE, {"start": "2026-02-01", "end": "2026-03-01"}, {}),
    "outages-say-up": (f"unit,start,end,status\na,{at(1)},{at(2)},cancelled\n", {}, {}),
    "repeated-local-time": (LOCAL.format("10-25"), {}, BERLIN),
    "short-rows": (ONE + f"a,{at(200)}\n", {}, {}),
    "silent-while-down": (ONE, {"silence": "10m"}, {}),
    "similar-units": (log(("a", 1, 1), ("A", 3, 1)), {}, {}),
    "skipped-local-time": (LOCAL.format("03-29"), {}, BERLIN),
    "state-ends-unused": (f"unit,start,end,state\na,{at(1)},{at(2)},stop\na,{at(9)},{at(10)},run\n", {}, STATES),
    "tied-states": (f"unit,time,state\na,{at(1)},stop\na,{at(1)},run\n", {}, STATES),
    "time-of-day-unused": ("unit,start,clock,end\na,2026-01-05,08:00,2026-01-06\n", {}, BERLIN),
    "times-near-1970": ("unit,start,end\na,10,20\n", {}, {}),
    "units-outside-systems": (ONE, {"units": ["a", "b", "c"], "systems": {"pair": {"parts": ["a", "b"]}}}, {}),
    "units-unknown": (ONE, {}, {}),
    "unlisted-units": (ONE, {"units": ["b"]}, {}),
    "unmatched-correction": (f"time,event,ref\n{at(1)},retract,nothing\n", {}, {}),
    "unsure-unit-column": (
        "asset,turbine,start,end\n" + "".join(f"a,{n % 2},{at(n)},{at(n + 0.5)}\n" for n in range(9)),
        {},
        {},
    ),
}


@pytest.mark.parametrize("code", OF_A_REPLAY)
def test_of_a_replay(tmp_path, code):
    content, trial, mapping = OF_A_REPLAY[code]
    (tmp_path / "log").write_text(content)
    monitor = stream_monitor.replay(tmp_path / "log", {"trials": {"t": trial}, "input": mapping})
    assert code in {each["code"] for each in monitor.warnings()}


def test_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        for line in ONE.split():
            sheet.append(line.split(","))
    book.save(tmp_path / "log.xlsx")
    assert "several-sheets" in {each["code"] for each in stream_monitor.replay(tmp_path / "log.xlsx").warnings()}


def waves(count):
    chance = random.Random(1)
    return [(1 + 9 * (number // 25 % 2)) * chance.expovariate(1) for number in range(count)]


def rows(*outages):
    return [{"unit": unit, "start": at(start), "end": at(start + hours)} for unit, start, hours in outages]


YOUNG_FLEET = rows(*(each for n in range(40) for each in steady(3, f"u{n}", first=2000 * (n % 2) + n, every=10 + n)))
WORN = [(f"u{n}", lap * 1.1 * (9 + n) + 9 + n, (9 + n) / 10) for n in range(60) for lap in range(3)]
OF_AN_ANALYSIS = [
    ({"no-data"}, [], {}),
    ({"few-cycles"}, {"up": [9, 7], "down": [1, 2]}, {}),
    ({"sorted-times"}, {"up": sorted(waves(90)), "down": sorted(waves(90))}, {}),
    ({"dependent-cycles"}, {"up": waves(400), "down": waves(400)}, {}),
    ({"dependent-repairs"}, rows(*WORN), {}),
    ({"skipped-row", "skipped-rows"}, [*rows(*steady(9)), {"unit": "a", "start": "soon"}], {"skip_bad": True}),
    (
        {"beyond-data", "first-lives-differ", "unseen-tail"},
        YOUNG_FLEET,
        {"plan": {"trials": {"t": {"units": 90}}}, "at": ["400d"]},
    ),
]


@pytest.mark.parametrize(("codes", "data", "options"), OF_AN_ANALYSIS)
def test_of_an_analysis(codes, data, options):
    assert codes <= {each.code for each in stream_monitor.analyze(data, **options).warnings}


TEST = 'method = "calibrated"\nunacceptable = 0.98\ntarget = 0.99\n'
MEANS = "--mtbf 396h --mttr 4h --runs 10"
YEAR = "start = 2026-01-01\nend = 2027-01-01\n"
OF_A_PLAN = [
    (
        {"below-target", "not-simulated"},
        f'{TEST}categories.grid = "excluded"',
        "--mtbf 250h --mttr 4h --runs 20",
    ),
    ({"too-few-incidents", "often-undecided"}, TEST + YEAR, "--mtbf 8000h --mttr 4h --runs 10"),
    ({"very-long"}, TEST, "--mtbf 3960h --mttr 40h --runs 10"),
    ({"ends-too-soon"}, f'{TEST}{YEAR}min_duration = "400d"', MEANS),
    (
        {"risk-exceeded"},
        f'{TEST}start = 2026-01-01\nend = 2026-04-01\nat_end = "decide"',
        "--mtbf 396h --mttr 4h --runs 200",
    ),
    ({"not-sized", "start-unknown"}, f'{TEST}systems.pair.parts = ["a", "b"]', f"{MEANS} --by 2099-01-01"),
    ({"no-heartbeats"}, 'unacceptable = 0.9\ntarget = 0.99\nmax_outage = "8h"', MEANS),
    ({"never-ends"}, 'method = "calibrated"\nunacceptable = 0.98999\ntarget = 0.99', MEANS),
    (
        {"short-pilot", "pilot-open-outages", "rows-skipped"},
        f"{TEST}units = 2",
        "--pilot pilot.csv --pilot-units 2 --skip-bad --runs 10",
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("codes", "keys", "flags"), OF_A_PLAN)
def test_of_a_plan(cli, tmp_path, codes, keys, flags):
    (tmp_path / "plan.toml").write_text(f"[trials.t]\n{keys}")
    (tmp_path / "pilot.csv").write_text(log(*steady(12), ("b", 1150, None), ("a", 1200, 1)) + "a,soon,\n")
    planned = cli("plan", "--config", "plan.toml", "--json", *flags.split())
    assert planned.returncode == 0, planned.stderr
    assert codes <= {each["code"] for each in json.loads(planned.stdout)["trials"][0]["warnings"]}


def test_of_the_service(tmp_path):
    def codes():
        return {each["code"] for each in service.trials()["t"]["warnings"]}

    alert = {
        "status": "firing",
        "labels": {"instance": "a", "alertname": "Down"},
        "startsAt": at(1),
        "fingerprint": "f",
    }
    with Service(tmp_path, "[trials.t]") as service:
        service.http.post("/alertmanager", json={"alerts": [alert], "truncatedAlerts": 1}).raise_for_status()
        eventually(lambda: "alerts-truncated" in codes())
    with Service(tmp_path, "[trials.t]\nunits = 2") as service:
        assert "settings-changed" in codes()


def test_these_are_all_that_were_released(surface):
    tried = {*OF_A_REPLAY, "several-sheets", "alerts-truncated", "settings-changed"}
    tried = tried.union(*(codes for codes, *_ in OF_AN_ANALYSIS + OF_A_PLAN))
    assert set(surface["warning_codes"]) - tried == REMOVED | UNREACHABLE
