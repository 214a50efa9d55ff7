import json

import pytest

from support.planning import refusal

PLAN = r"""
[trials."[red]$p$\u001b"]
units = 2
method = "calibrated"
unacceptable = 0.98
target = 0.99
half_width = 0.005
"""
MEANS = ("--mtbf", "396h", "--mttr", "4h")


@pytest.fixture
def plan(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return lambda *arguments: cli("plan", "--config", "plan.toml", "--runs", "10", *arguments)


def test_the_json_document(plan):
    (trial,) = json.loads(plan(*MEANS, "--availability", "99.5%", "--json").stdout)["trials"]
    rows = {row["availability"]: row for row in trial["acceptance"]}
    lengths = {"mean_outages", "mean_seconds", "p90_seconds"}
    assert {0.98, 0.99, 0.995} <= set(rows)
    assert lengths | {"accept_probability", "inconclusive_probability"} <= set(rows[0.98])
    assert lengths <= set(trial["precision"])
    assert rows[0.98]["mtbf_seconds"] == pytest.approx(196 * 3600)
    assert rows[0.99]["mean_seconds"] == pytest.approx(rows[0.99]["mean_outages"] * 200 * 3600, rel=0.15)


def test_the_tables_and_the_plot_keep_names_as_text(plan, tmp_path):
    done = plan(*MEANS, "--by", "90d", "--plot", "plan.png", "--all-tables")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("[red]$p$\\x1b  2 units")
    for words in ("Wald's ideal", "Precision rule", "Recommended: robust", "To decide within 90 d"):
        assert words in done.stdout
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_the_advice_leads_and_offers_a_min_duration_to_a_large_fleet(plan):
    shown = " ".join(plan(*MEANS, "--units", "500").stdout.split())
    assert shown.index("Recommended") < shown.index('agree min_duration = "50d"') < shown.index("Acceptance rule")
    assert "The methods on this plan" not in shown


def test_a_pilot_is_read_with_the_plans_input(plan, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN + '[input]\ntime_unit = "hours"\ncolumns = { unit = "pump" }\n')
    rows = "".join(f"{'ab'[n % 2]},{100 * n},{100 * n + 1 + n % 3}\n" for n in range(60))
    (tmp_path / "pilot.csv").write_text("pump,start,end\n" + rows)
    equipment = json.loads(plan("--pilot", "pilot.csv", "--json").stdout)["trials"][0]["equipment"]
    assert (equipment["mttr_seconds"], equipment["availability"]) == pytest.approx((7200, 1 - 120 / 5903 / 2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--mtbf", "396h"), "both --mtbf and --mttr"),
        ((), "both --mtbf and --mttr"),
        (("--mtbf", "396", "--mttr", "4h"), "--mtbf '396'"),
        ((*MEANS, "--repair-times", "lognormal:x"), "write lognormal:N"),
        ((*MEANS, "--availability", "99.5"), '"99.5%"'),
        ((*MEANS, "--trial", "other"), "--trial 'other'"),
        ((*MEANS, "--start", "2027-01-01", "--by", "2026-01-01"), "starts on 2027-01-01"),
        ((*MEANS, "--plot", "plan.doc"), ".png"),
        (("--pilot", "missing.csv"), "missing.csv"),
        (("--pilot", "short.csv"), "a pilot needs 5 outages"),
    ],
)
def test_a_bad_call_gets_advice(tmp_path, arguments, words):
    (tmp_path / "short.csv").write_text("start,end\n2026-01-01T00:00Z,2026-01-02T00:00Z\n")
    (tmp_path / "plan.toml").write_text(PLAN)
    assert words in refusal(tmp_path, "plan", "--config", "plan.toml", *arguments)


@pytest.mark.slow
def test_an_mtbf_test_needs_no_equipment(plan, tmp_path):
    criterion = 'measure = "mtbf"\nunacceptable = "1000h"\nstandard = "MIL-HDBK-781A III-D"\n'
    (tmp_path / "plan.toml").write_text(f'[trials.t]\nunits = 4\n[trials.t.criteria."$[b]^$"]\n{criterion}')
    (test,) = json.loads(plan("--json").stdout)["trials"][0]["criteria"]
    assert list(test) == [
        *("name", "consumer_risk", "producer_risk", "accept_at", "reject_by"),
        *("mean_exposure_seconds", "max_exposure_seconds"),
    ]
    assert (test["accept_at"][0], test["max_exposure_seconds"]) == pytest.approx((4.4, 20_600 * 3600))
    done = plan(*MEANS, "--plot", "plan.png")
    assert (done.returncode, done.stderr) == (0, "")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {"Wrong acceptance 1,000 h 10% 12.8%", "Longest 20,600 h 215", "3 700 h 8,560 h"} <= set(lines)
    assert any(line.startswith("$[b]^$ 0% 100%") for line in lines)


@pytest.mark.slow
def test_a_plan_that_lacks_max_outage_gets_help_to_choose_one(plan, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.replace('method = "calibrated"', ""))
    assert "What is the longest incident" in refusal(tmp_path, "plan", "--config", "plan.toml", *MEANS)
    rows = (f"2025-{month:02}-01T00:00Z,{4 * month}h\n" for month in range(1, 13))
    (tmp_path / "pilot.csv").write_text("start,duration\n" + "".join(rows))
    done = plan("--pilot", "pilot.csv", "--plot", "plan.png", "--all-tables")
    assert (done.returncode, done.stderr) == (0, "")
    for words in ("What each max_outage costs", "a guess", 'add max_outage = "48h"'):
        assert words in " ".join(done.stdout.split())


def test_a_standard_is_said_to_be_second_hand_where_it_is_chosen(cli, tmp_path):
    test = '{ measure = "mtbf", unacceptable = "1000h", standard = "MIL-HDBK-781A III-D" }'
    (tmp_path / "plan.toml").write_text(f"[trials.t]\nunits = 2\ncriteria.c = {test}")
    for done in (cli("check", "plan.toml"), cli("plan", "--config", "plan.toml")):
        assert "not been checked against the handbook" in " ".join(done.stdout.split())
