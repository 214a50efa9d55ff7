import json
from datetime import UTC, datetime, timedelta

import pytest

from support.planning import refusal

HOUR = 3_600_000
PLAN = """
[trials.pumps]
start = 2024-01-01T00:00:00Z
end = 2024-10-07T00:00:00Z
units = 1
method = "robust"
half_width = "0.01%"
max_outage = "12h"

[trials.fans]
units = 3
"""


def write_log(path, outages):
    """Of one unit. Each outage is the hour at which it began, and its hours."""
    first = datetime(2024, 1, 1, tzinfo=UTC)
    times = [[first + timedelta(hours=at) for at in (began, began + hours)] for began, hours in outages]
    path.write_text("unit,start,end\n" + "".join(f"p,{a.isoformat()},{b.isoformat()}\n" for a, b in times))


@pytest.fixture
def seasons(tmp_path):
    """40 weeks with an outage a day: of half an hour in the first 20, and of 3.5 hours in the others."""
    write_log(tmp_path / "log.csv", [(24 * day + 9, 0.5 if day < 140 else 3.5) for day in range(280)])
    (tmp_path / "plan.toml").write_text(PLAN)
    return ["--log", "log.csv", "--config", "plan.toml", "--trial", "pumps"]


def findings_of(done):
    assert done.returncode == 0, done.stderr
    study = json.loads(done.stdout)
    return study, {(each["world"], each["check"]["mistake"]): each for each in study["findings"]}


def test_it_writes_the_table_and_the_plot_and_says_what_it_left_out(cli, tmp_path):
    (tmp_path / "hours.txt").write_text("1\n2\n9\n")
    done = cli("calibrate", "--runs", 2, "--repairs", "compressor=hours.txt", "--out", "study")
    assert done.returncode == 0
    assert "Leaving out large-fleet" in done.stderr
    assert done.stdout == (tmp_path / "study/robust.md").read_text()
    assert (done.stdout.count("| compressor"), done.stdout.count("| large-fleet")) == (3, 0)
    assert all(text in done.stdout for text in ("stated 1%", "odds 3", "mission of 8 h", "Overall cost"))
    assert (tmp_path / "study/robust.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", ["exponential", "bounded", "block-jackknife"])
@pytest.mark.slow
def test_it_tries_any_method(cli, method):
    choices = ["--world", "ema1", "--risk", "10%", "--odds-ratio", 4, "--mission", "0h"]
    findings = json.loads(cli("calibrate", "--method", method, "--runs", 3, "--json", *choices).stdout)["findings"]
    assert [each["check"]["mistake"] for each in findings] == ["miss", "false accept", "false reject", "band"]
    assert all(each["check"]["risk"] == 0.1 and each["mean_outages"] > 0 for each in findings[:3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "calibrate"], "calibrated"),
        (["--world", "large-fleet"], "--repairs"),
        (["--repairs", "hours.txt"], "write compressor=FILE or large-fleet=FILE"),
        (["--risk", "5"], "write 0.05 or"),
        (["--odds-ratio", "1"], "from 1.1 to 100"),
        (["--mission", "8"], "a number and a unit"),
        (["--mission", "10000d"], "too long"),
        (["--max-outage", "8"], 'Or write "8x"'),
        (["--max-outage", "0.5x"], "from 1x to 1000x"),
        (["--trial", "pumps"], "--trial needs --log"),
        (["--log", "log.csv", "--world", "ear1"], "--world cannot go with --log"),
        (["--log", "none.csv"], "none.csv"),
    ],
)
def test_a_bad_call_says_what_to_do(tmp_path, arguments, message):
    assert message in refusal(tmp_path, "calibrate", *arguments)


@pytest.mark.slow
def test_a_log_with_seasons_keeps_the_risk_by_weeks_and_breaks_it_as_it_happened(cli, seasons, tmp_path):
    study, found = findings_of(cli("calibrate", *seasons, "--runs", 40, "--odds-ratio", 2, "--json"))
    assert (study["design"]["method"], study["design"]["max_outage"]) == ("robust", 12 * HOUR)
    assert (study["log"]["outages"], study["log"]["mean_incident"]) == (280, 2 * HOUR)
    assert all(each["truth"] == pytest.approx(22 / 24) for each in found.values())
    steady, drifting = found["by weeks", "false accept"], found["as it happened", "false accept"]
    assert steady["wrong"] <= 0.1
    assert 0.2 <= drifting["wrong"] <= 0.6  # about half of the trials begin in the good season
    assert drifting["wrong_range"][0] < drifting["wrong"] < drifting["wrong_range"][1]
    assert drifting["trial_length"] == pytest.approx(280 * 24 * HOUR)
    text = " ".join((tmp_path / "calibration/robust.md").read_text().split())
    assert "That is above the stated risk. A `min_duration`" in text
    assert all(words in text for words in ("By weeks: a trial", "As it happened: a trial", "only 40 trials"))
    assert (tmp_path / "calibration/robust.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_plans_min_duration_is_tried_on_its_log(cli, seasons, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.replace("units = 1", 'units = 1\nmin_duration = "270d"'))
    _, found = findings_of(cli("calibrate", *seasons, "--runs", 10, "--odds-ratio", 2, "--json"))
    assert found["as it happened", "false accept"]["wrong"] == 0
    assert found["as it happened", "false accept"]["mean_duration"] >= 270 * 24 * HOUR


@pytest.mark.slow
@pytest.mark.parametrize(("method", "odds"), [("robust", 1.25 / 22), ("jackknife", 2 / 22)])
def test_flags_override_the_plan_and_only_a_method_that_cuts_has_a_cut_truth(cli, seasons, method, odds):
    flags = ["--method", method, "--max-outage", "1x", "--runs", 1, "--json"]
    _, found = findings_of(cli("calibrate", *seasons, *flags))
    assert all(each["cut_truth"] == pytest.approx(1 / (1 + odds)) for each in found.values())


@pytest.mark.slow
def test_a_guard_is_8_times_each_worlds_mean_incident_unless_given(cli):
    choices = ["--world", "ema1", "--world", "common-cause", "--risk", "5%", "--mission", "0h", "--runs", 1, "--json"]
    _, found = findings_of(cli("calibrate", "--method", "robust", *choices))
    assert found["ema1", "miss"]["max_outage"] == pytest.approx(8 * 4 * HOUR, rel=0.01)
    # Of 36 outages, 24 come alone and 12 in one shock: 25 incidents.
    assert found["common-cause", "miss"]["max_outage"] == pytest.approx(8 * 4 * HOUR * 36 / 25, rel=0.03)


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ([(1000 * turn, 1) for turn in range(9)], "needs at least 10 incidents, and it has 9"),
        ([(24 * day, 1) for day in range(20)], "needs at least 4 weeks"),
        ([], "and it has 0"),
    ],
)
def test_a_log_that_is_too_short_is_refused(tmp_path, outages, message):
    write_log(tmp_path / "log.csv", outages)
    error = refusal(tmp_path, "calibrate", "--log", "log.csv")
    assert "log.csv: the log is too short" in error
    assert message in error
    assert not (tmp_path / "calibration").exists()


def test_a_log_of_several_trials_needs_a_choice(tmp_path):
    rows = (f"{trial},p,2024-01-01T00:00:00Z,2024-01-02T00:00:00Z\n" for trial in ("fans", "pumps"))
    (tmp_path / "log.csv").write_text("trial,unit,start,end\n" + "".join(rows))
    assert "choose one trial with --trial" in refusal(tmp_path, "calibrate", "--log", "log.csv")
    assert "there is no trial 'taps'" in refusal(tmp_path, "calibrate", "--log", "log.csv", "--trial", "taps")
