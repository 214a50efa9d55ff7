"""Statements as their users get them: from `replay`, and from Python."""

import csv
import json
import re
from datetime import UTC, datetime

import pytest

import stream_monitor

PLAN = """
[trials.site]
start = 2025-01-01
end = 2026-01-01
timezone = "America/Denver"
units = ["=é", "b"]
categories.utility = "up"
criteria."[b]yearly" = { measure = "availability", at_least = "99%", period = "year", damages = { per_point = 100 } }
"""
LOG = """unit,start,end,category
b,2025-02-20T00:00-07:00,2025-03-02T00:00-07:00,cable
=é,2025-03-31T22:00-06:00,2025-04-01T03:00-06:00,utility
"""
UNTIL = ("--until", "2025-05-01")
HOUR = 3600


@pytest.fixture
def files(tmp_path):
    def write(plan=PLAN):
        (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
        (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        return tmp_path / "log.csv", tmp_path / "plan.toml"

    return write


@pytest.fixture
def replay(cli, files):
    def run(*arguments, plan=PLAN):
        files(plan)
        return cli("replay", "log.csv", "--config", "plan.toml", *arguments)

    return run


def test_a_statement_for_a_spreadsheet(replay, tmp_path):
    run = replay(*UNTIL, "--by", "unit,month", "--csv", "out.csv")
    assert re.search("(was|were) missed", run.stdout)
    assert "b, 2025-02" in run.stdout
    content = (tmp_path / "out.csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbftrial,")
    rows = list(csv.DictReader(content.decode("utf-8-sig").splitlines()))
    assert [
        " ".join(row[key] for key in ("unit", "period", "up_hours", "down_hours", "excused_hours")) for row in rows
    ] == [
        "'=é 2025-01 744 0 0",
        "'=é 2025-02 672 0 0",
        "'=é 2025-03 743 0 2",
        "'=é 2025-04 720 0 3",
        "b 2025-01 744 0 0",
        "b 2025-02 456 216 0",
        "b 2025-03 719 24 0",
        "b 2025-04 720 0 0",
    ]
    assert (rows[2]["start"], rows[2]["end"]) == ("2025-03-01T00:00:00-07:00", "2025-04-01T00:00:00-06:00")


@pytest.mark.slow
def test_a_part_of_the_log_has_its_own_figures_and_the_whole_trial_s_verdicts(replay):
    [whole] = json.loads(replay(*UNTIL, "--json").stdout)["trials"]
    [part] = json.loads(replay(*UNTIL, "--json", "--from", "2025-03-01", "--by", "quarter").stdout)["trials"]
    assert (part["since"], part["as_of"]) == ("2025-03-01T07:00:00Z", "2025-05-01T06:00:00Z")
    assert (part["outages"], part["down_seconds"], part["up_seconds"]) == (0, 24 * HOUR, (2 * 1463 - 24) * HOUR)
    assert [each["name"] for each in part["breakdowns"]["quarter"]] == ["2025-Q1", "2025-Q2"]
    assert all(part[key] == whole[key] for key in ("outcome", "criteria", "decisions"))
    assert [each["code"] for each in part["warnings"]] == ["part-of-trial"]

    run = replay(*UNTIL, "--from", "2025-04-01", "--by", "[b]yearly", "--require", "accept")
    assert run.returncode == 1
    for words in ("from 2025-04-01 00:00 MDT", "100.00%", "By [b]yearly", "of the whole trial", "was missed"):
        assert words in run.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--by", "unit,week"], "there is no key 'week'"),
        (["--by", "month,year"], "at most one kind of period"),
        (["--by", "unit", "--by", "month", "--csv", "out.csv"], "as in unit,month"),
        (["--csv", "log.csv"], "would overwrite"),
        (["--csv", "out.csv", "--ledger", "./out.csv"], "the same file"),
        (["--from", "2025-06-01", *UNTIL], "must be before --until"),
    ],
)
def test_bad_options(replay, arguments, words):
    run = replay(*arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert words in run.stderr


def test_a_time_without_an_offset_needs_one_zone(files):
    two_zones = files(PLAN + '[trials.other]\ntimezone = "Asia/Tokyo"')
    with pytest.raises(stream_monitor.InputError, match="different time zones"):
        stream_monitor.replay([], two_zones[1], until="2025-05-01")
    assert len(stream_monitor.replay([], two_zones[1], until="2025-05-01T00:00Z").results()) == 2


@pytest.mark.parametrize(
    ("zone", "start", "end", "words"),
    [
        ("America/Denver", "2025-01-01T00:00Z", "2026-01-01", "only 7 h of 2024-12"),
        ("Europe/Berlin", "2025-01-01T00:00Z", "2026-01-01T00:00Z", "only 1 h of 2026-01"),
        ("Europe/Berlin", "2025-01-31", "2026-01-02", None),
        ("Europe/Berlin", "2025-01-31T22:00", "2025-02-03", None),  # too short to have months
    ],
)
def test_a_sliver_of_a_month_brings_a_warning(zone, start, end, words):
    monitor = stream_monitor.Monitor({"trials": {"t": {"timezone": zone, "start": start, "end": end, "units": 1}}})
    monitor.add(time="2025-02-02T00:00Z", event="heartbeat")
    messages = [each["message"] for each in monitor.warnings() if each["code"] == "months-off-midnight"]
    assert [words in message for message in messages] == [True] * bool(words)


def test_months_fall_back_on_the_zone_of_the_input(replay):
    plan = '[input]\ntimezone = "America/Denver"\n[trials.site]\nstart = 2025-02-01T00:00:00Z\nunits = 2'
    run = replay("--by", "month", plan=plan)
    assert "only 7 h of 2025-01" in run.stdout
    months = [line.split()[0] for line in run.stdout.splitlines() if line.startswith("  2025-")]
    assert months == ["2025-01", "2025-02", "2025-03", "2025-04"]


def test_a_breakdown_has_a_limit():
    plan = {"trials": {"t": {"start": "2000-01-01", "units": 10_000}}}
    monitor = stream_monitor.replay([], plan, until="2010-01-01")
    with pytest.raises(stream_monitor.InputError, match="1,200,000 rows"):
        monitor.breakdown("unit,month")
    assert [each["up_seconds"] for each in monitor.breakdown("unit,year")[:2]] == [864e6 * 366, 864e6 * 365]


def test_criteria_and_statements_in_python(files):
    monitor = stream_monitor.replay(*files(), since="2025-04-01", until="2026-01-01")
    [criterion], [period], [result] = monitor.criteria(), monitor.periods(), monitor.results()
    assert (criterion["criterion"], criterion["outcome"], period["period"]) == ("[b]yearly", "reject", 1)
    assert period["value"] == pytest.approx(1 - 240 / 17_520)
    assert criterion["damages"] == period["damages"] == 36.99
    assert (result["since"], result["availability"]) == (datetime(2025, 4, 1, 6, tzinfo=UTC), 1)
    assert result["outcome"] == "reject"
    [row] = monitor.breakdown(["category", "[b]yearly"])
    assert (row["category"], row["period"], row["excused_seconds"]) == ("utility", "2025-01-01", 3 * HOUR)


@pytest.mark.parametrize("by", ["unit,month", "category,year", "part,category", "unit,[b]yearly"])
def test_a_part_after_the_log_s_end_is_empty(files, by):
    assert stream_monitor.replay(*files(), since="2030-01-01").breakdown(by) == []
    assert stream_monitor.Monitor({"trials": {"t": {}}}).breakdown(by.replace("[b]yearly", "quarter")) == []
