import contextlib
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from stream_monitor.outputs.terminal.progress import LONG_FILE_BYTES

PLAN = """
[input]
time_unit = "hours"
origin = 2020-01-01T00:00:00Z
[trials.fans]
start = 2020-01-01T00:00:00Z
units = ["north", "south"]
method = "calibrated"
unacceptable = "90%"
target = "97%"
"""
# A hundred outages of one or two hours in 10,000 hours: 150 of 20,000 unit-hours.
LOG = "unit,start,end,category\n" + "".join(f"north,{n * 100 - 1 - n % 2},{n * 100},belt\n" for n in range(1, 101))


@pytest.fixture
def replay(cli, tmp_path):
    def run(*arguments, log=LOG, plan=PLAN, **options):
        (tmp_path / "log.csv").write_text(log, encoding="utf-8")
        (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        return cli("replay", "log.csv", "--config", "plan.toml", *arguments, **options)

    return run


def test_the_table_the_verdict_and_the_breakdowns(replay):
    run = replay("--require", "accept", "--by", "unit", "--by", "category")
    assert (run.returncode, run.stderr) == (0, "")
    for words in ("99.25%", "Accepted on 2020-", "as bad as 90% passes at most 5%", "belt", "100 events read"):
        assert words in run.stdout
    assert run.stdout.rindex("north") < run.stdout.rindex("south")


def test_json_and_the_ledger_agree(replay, tmp_path):
    document = json.loads(replay("--json", "--by", "month", "--ledger", "out.csv").stdout)
    [trial] = document["trials"]
    assert document["events"] == {"read": 100, "duplicate": 0, "refused": 0}
    assert trial["availability"]["estimate"] == 1 - 150 / 20_000
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    for parts in (rows, trial["breakdowns"]["month"], [trial]):
        assert sum(float(each["down_seconds"]) for each in parts) == 150 * 3600


def test_an_open_trial_fails_a_requirement_and_shows_its_progress(replay):
    run = replay("--require", "accept", "--until", "3000", plan=PLAN.replace("90%", "98.9%").replace("97%", "99%"))
    assert run.returncode == 1
    assert "not met by 'fans'" in run.stderr
    for words in ("as of 2020-05-05 00:00 UTC", "No verdict yet, after 30 outages", "of the way"):
        assert words in run.stdout


def test_standard_input_without_a_plan(cli):
    run = cli("replay", "-", stdin='{"start": 0, "end": 60}\n{"start": 500, "end": 600}\n')
    for words in ("default", "73.33%", "no rule", "never failed"):
        assert words in run.stdout


def test_a_bad_row_stops_the_replay_unless_it_is_skipped(replay):
    log = LOG + "south,soon,4,\nsouth,9,8,\n"
    stopped, skipped = replay(log=log), replay("--skip-bad", "--json", log=log)
    assert (stopped.returncode, stopped.stdout) == (2, "")
    assert "log.csv, row 102" in stopped.stderr
    assert json.loads(skipped.stdout)["events"] == {"read": 102, "duplicate": 0, "refused": 2}
    assert [line.split(":")[0] for line in skipped.stderr.splitlines()] == [
        f"skipped log.csv, row {n}" for n in (102, 103)
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--until", "Friday"), '--until "Friday"'),
        (("--trial", "pumps"), "no trial 'pumps'"),
        (("--ledger", "log.csv"), "would overwrite"),
        (("--ledger", "nowhere/out.csv"), "nowhere/out.csv"),
    ],
)
def test_a_bad_call(replay, tmp_path, arguments, words):
    run = replay(*arguments)
    assert run.returncode == 2
    assert words in run.stderr
    assert "Traceback" not in run.stderr
    assert (tmp_path / "log.csv").read_text() == LOG


def test_names_stay_text(replay):
    plan = '[trials."[red]:smile:\\u001b[2J"]\nunits = 1'
    run = replay("--by", "unit", log="unit,start,end\n[/b]泵,1,2", plan=plan, env={"PYTHONIOENCODING": "ascii"})
    assert "[red]:smile:\\x1b[2J" in run.stdout
    assert "[/b]\\u6cf5" in run.stdout


def test_json_loads_no_heavy_library(replay):
    imports = replay("--json", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numpy" in modules
    assert not modules & {"rich.table", "scipy.stats", "matplotlib", "kafka", "starlette", "pandas"}


def on_a_terminal(*arguments):
    """What the command prints, and what it shows on standard error."""
    screen, terminal = pytest.importorskip("pty").openpty()
    command, environment = [sys.executable, "-m", "stream_monitor", *arguments], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        return process.stdout.read(), shown


def test_a_long_file_shows_a_bar_on_a_terminal(tmp_path):
    row = json.dumps({"start": 0, "end": 60, "reason": "x" * 1000}) + "\n"
    (tmp_path / "log.jsonl").write_text(row * (LONG_FILE_BYTES // 1000))
    printed, shown = on_a_terminal("replay", tmp_path / "log.jsonl", "--json")
    assert json.loads(printed)["trials"][0]["down_seconds"] == 60
    assert b"Reading" in shown
    assert b"100%" in shown


def test_a_step_of_unknown_length_shows_its_time_on_a_terminal():
    printed, shown = on_a_terminal("verify", Path(__file__).parents[1] / "fixtures/report-format-1/calibrated.html")
    assert printed.startswith(b"Verified")
    assert b"Recomputing the report" in shown
    assert b"0:00:0" in shown


def test_the_gpu_trace(cli, shared_data):
    run = cli(
        "replay", shared_data / "gpu_fault_trace.json", "-c", shared_data / "gpu.toml", "--json", "--require", "accept"
    )
    [trial] = json.loads(run.stdout)["trials"]
    assert (run.returncode, trial["outages"], round(trial["availability"]["estimate"], 7)) == (0, 568, 0.9768517)


def test_it_shows_its_columns_and_gives_unnamed_rows_to_the_chosen_trial(cli, tmp_path):
    (tmp_path / "log.csv").write_text("Lift,From,To\na,2026-03-01T08:00Z,2026-03-01T09:00Z\n")
    (tmp_path / "plan.toml").write_text("[trials.east]\n[trials.west]\n")
    assert "--trial" in cli("replay", "log.csv", "--config", "plan.toml").stderr
    assert "there is no trial 'wets'" in cli("replay", "log.csv", "--config", "plan.toml", "--trial", "wets").stderr
    run = cli("replay", "log.csv", "--config", "plan.toml", "--trial", "west")
    assert "1 h down" in run.stdout
    assert 'Columns: unit from "Lift", start from "From", end from "To"\n' in run.stdout
