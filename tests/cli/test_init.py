"""From a log to a plan that gives the right figure, or that says what it had to guess."""

import json
import os
import pty
import re
import select
import subprocess
import sys
import tomllib

import pytest

import stream_monitor
from stream_monitor.model.errors import InputError
from stream_monitor.offline.drafting.lines import ask_nobody
from stream_monitor.offline.drafting.trials import draft_plan
from support.logs import EXAMPLES, at

THE_CONTRACTS = {"unacceptable", "target", "max_outage"}


def marked(text):
    return {line.partition(" = ")[0] for line in text.splitlines() if re.match(r"[^#].*# doubtful", line)}


@pytest.fixture
def drafted(tmp_path):
    """The plan's text for some logs, and the replay of those logs through it."""

    def run(*paths, ask=ask_nobody, **written):
        for name, content in written.items():
            (tmp_path / f"{name}.txt").write_text(content)
        paths = [*map(str, paths), *(str(tmp_path / f"{name}.txt") for name in written)]
        text = draft_plan(paths, ask, at("2026-12-01T00:00")).text
        (tmp_path / "plan.toml").write_text(text)
        return text, stream_monitor.replay(paths, tmp_path / "plan.toml")

    return run


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def hour(number):
    return f"2026-03-25T{number:02}:00:00Z"


@pytest.mark.parametrize(
    ("name", "down_minutes", "doubts"),
    [
        ("pumps.csv", 1890, {"units", "categories.grid", "categories.planned"}),
        ("pumps.jsonl", 1890, {"units", "categories.grid", "categories.planned"}),
        ("work-orders.csv", 1890, {"units", "categories.grid", "categories.planned", "timezone"}),
        ("machine-states.csv", 8.5 + 36.75, None),
        ("alarms.json", 120, None),
    ],
)
def test_the_example_logs(drafted, name, down_minutes, doubts):
    text, monitor = drafted(EXAMPLES / name)
    assert monitor.results()[0]["down_seconds"] == 60 * down_minutes
    assert doubts is None or marked(text) == doubts | THE_CONTRACTS


# Each log has two units, ten hours, and three hours of downtime.
AWKWARD = {
    "tickets with a code that is no unit, an estimate, and a cancelled row": (
        "Out of Service Date,Common Name,Status,Estimated Return to Service Date,Actual Return to Service Date,"
        f"Service Code\n{hour(0)},EL1,Closed,{hour(5)},{hour(1)},EE-A\n{hour(2)},EL2,Cancelled,{hour(5)},,EE-A\n"
        f"{hour(8)},EL2,Closed,{hour(9)},{hour(10)},EE-A\n",
        {"columns.unit", "where.Status", "units"},
    ),
    "incidents that list their components": (
        lines(
            {"id": 1, "url": "https://s.example/incidents/a", "started_at": hour(0), "resolved_at": hour(1)}
            | {"components": ["api", "web"]},
            {"id": 2, "url": "https://s.example/incidents/b", "started_at": hour(2), "resolved_at": hour(6)},
            {"id": 3, "url": "https://s.example/incidents/c", "started_at": hour(9), "resolved_at": hour(10)}
            | {"components": ["web"]},
        ),
        {"columns.unit", "where.components", "units"},
    ),
    "lists in a table's cells": (
        f'service,start,end\n"api, web",{hour(0)},{hour(1)}\nweb,{hour(9)},{hour(10)}\n',
        {"units"},
    ),
    "a number used twice, and off and on": (
        f"id,town,dateOff,dateOn\n41,Ash,{hour(0)},{hour(1)}\n41,Elm,{hour(8)},{hour(10)}\n",
        {"columns.unit", "units"},
    ),
    "a blank duration, and no unit for the others": (
        f"unit,start,duration\na,{hour(0)},60\na,{hour(2)},\nb,{hour(8)},120\n",
        {"time_unit", "where.duration", "units", "max_outage"},
    ),
    "a charger's statuses": (
        "charger,timestamp,status\n"
        + "".join(
            f"{unit},{hour(time)},{word}\n"
            for unit, time, word in [
                *(("a", 0, "Available"), ("b", 0, "Charging"), ("a", 2, "Faulted"), ("a", 4, "Preparing")),
                *(("b", 5, "Not available"), ("b", 6, "Available"), ("a", 10, "Available")),
            ]
        ),
        {"states.Charging", "states.Preparing", 'states."Not available"'},
    ),
    "spans of every state": (
        f"machine,from,to,state\na,{hour(0)},{hour(3)},Jam\na,{hour(3)},{hour(10)},Running\n"
        f"b,{hour(0)},{hour(10)},Running\n",
        {"categories.Running", "units"},
    ),
    "alarms that start and end, and overlap": (
        "time,unit,code,event\n"
        + "".join(
            f"{hour(time)},{unit},{code},{word}\n"
            for time, unit, code, word in [
                *((0, "a", 7, "start"), (1, "a", 8, "start"), (1, "a", 7, "end"), (2, "a", 8, "end")),
                *((9, "b", 7, "start"), (10, "b", 7, "end")),
            ]
        ),
        {"events.start", "events.end", "units"},
    ),
    "an actual end beside another": (
        f"unit,start,end,Actual end\na,{hour(0)},{hour(5)},{hour(1)}\nb,{hour(8)},{hour(9)},{hour(10)}\n",
        {"columns.end", "units"},
    ),
    "into the workshop, and out": (
        f"vehicle,Date in,Date out,Labour hours\na,{hour(0)},{hour(1)},4\nb,{hour(8)},{hour(10)},1\n",
        {"columns.start", "columns.end", "units"},
    ),
    "a road that is closed, in a record that is updated": (
        f"unit,Closed,Updated,Passable\na,{hour(0)},{hour(1)},{hour(1)}\nb,{hour(8)},{hour(9)},{hour(10)}\n",
        {"columns.start", "columns.end", "units"},
    ),
    "times of day under headings of their own": (
        "unit,start,T1,end,T2\na,25.03.2026,00:00,25.03.2026,01:00\nb,25.03.2026,08:00,25.03.2026,10:00\n",
        {"columns.start", "columns.end", "timezone", "units"},
    ),
    "the old state beside the new, and a blank one": (
        f"unit,time,From,To\na,{hour(0)},Up,Down\na,{hour(1)},Down,Up\nb,{hour(8)},Up,Down\nb,{hour(9)},Down,\n"
        f"b,{hour(10)},Down,Up\n",
        {"columns.time", "columns.event", "where.To", "units"},
    ),
    "a kind of equipment beside its name": (
        f"Equipment,Equipment name,start,end\nEL,North,{hour(0)},{hour(1)}\nEL,South,{hour(8)},{hour(10)}\n",
        {"columns.unit", "units"},
    ),
    "no header, and dates in either order": (
        "k1;03/04/2026 00:00;03/04/2026 01:00\nk2;03/04/2026 08:00;03/04/2026 10:00\n",
        {"columns.unit", "columns.start", "columns.end", "time_format", "timezone", "units"},
    ),
    "headings that would break out of a string or a comment": (
        f'"Ki""ln # \\",start,end,type\n"a""\x7f]",{hour(0)},{hour(1)},"x\n[kafka]"\nb,{hour(8)},{hour(10)},y\n',
        {"columns.unit", "units"},
    ),
}


@pytest.mark.parametrize(("log", "doubts"), AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_log(drafted, log, doubts):
    text, monitor = drafted(log=log)
    [result] = monitor.results()
    assert (result["units"], result["availability"]) == (2, pytest.approx(17 / 20))
    assert marked(text) == doubts | THE_CONTRACTS


def test_where_a_log_is_nearly_all_outages_each_category_is_in_doubt(drafted):
    text, _ = drafted(log=f"start,end,category\n{hour(0)},{hour(9)},Mode 1\n{hour(9)},{hour(10)},Jam\n")
    assert marked(text) == {'categories."Mode 1"', "categories.Jam"} | THE_CONTRACTS


def test_a_whole_timestamp_takes_no_other_date(drafted):
    text, _ = drafted(log=f"Status date,Actual start,Actual finish\n{hour(9)},{hour(0)},{hour(1)}\n")
    assert tomllib.loads(text)["input"]["columns"] == {"start": "Actual start", "end": "Actual finish"}


def test_a_unit_counts_though_its_rows_are_left_out(drafted):
    assert tomllib.loads(drafted(EXAMPLES / "alarms.json")[0])["trials"]["alarms"]["units"] == ["east/7", "west/7"]


def test_the_units_and_the_period_hold_when_a_doubtful_column_is_corrected(drafted, tmp_path):
    log = f"Equipment,Label,Closed,Updated,Passable\nEL,N,{hour(0)},{hour(1)},{hour(1)}\n"
    log += f"ES,S,{hour(2)},{hour(3)},{hour(3)}\nES,S,{hour(4)},{hour(5)},{hour(5)}\n"
    text, _ = drafted(log=f"{log}EL,W,{hour(8)},{hour(9)},{hour(10)}\n")
    plan = tomllib.loads(text)
    plan["input"]["columns"] |= {"unit": "Label", "end": "Passable"}
    [result] = stream_monitor.replay(tmp_path / "log.txt", plan).results()
    assert (result["units"], result["down_seconds"], result["held"]) == (3, 5 * 3600, None)


def spans(header, row):
    return "\n".join([header, *(f"{row(n)},{hour(n // 3)},{hour(n // 3 + 2)}" for n in range(60))])


@pytest.mark.parametrize(
    ("log", "unit"),
    [
        (spans("Asset,Name,start,end", lambda n: f"{'lift' if n % 4 else 'ramp'},L{n % 12}"), "Name"),
        (spans("Device,Location ID,start,end", lambda n: f"{'' if n % 20 else 'x'},B{n % 12}"), "Location ID"),
        (spans("Charger,Connector,start,end", lambda n: f"c{n // 2 % 6},{n % 2 + 1}"), ["Charger", "Connector"]),
    ],
    ids=["a kind of asset", "a column that is mostly blank", "a pair"],
)
def test_a_doubtful_unit_is_marked_with_its_rivals(drafted, log, unit):
    text, _ = drafted(log=log)
    assert tomllib.loads(text)["input"]["columns"]["unit"] == unit
    assert "columns.unit" in marked(text)
    assert " Or: " in next(line for line in text.splitlines() if line.startswith("columns.unit"))


@pytest.mark.parametrize(
    ("log", "line"),
    [
        (f"unit,startTs,endTs,clearTs\na,{hour(0)},{hour(0)},{hour(1)}\n", 'columns.end = "clearTs"  # doubtful'),
        (f"unit,start,end,avail_qty\na,{hour(0)},{hour(1)},300\n", 'ignore = ["avail_qty"]  # doubtful'),
        (
            f"unit,start,end,impact\na,{hour(0)},{hour(1)},none\nb,{hour(0)},{hour(1)},major\n",
            'categories.none = "down"  # doubtful',
        ),
        (
            f"unit,start,end\na,{hour(0)},{hour(1)}\nb,{hour(0)},Unknown\nc,{hour(0)},\n",
            'not = ["", "Unknown"] }  # doubtful',
        ),
        (
            f"host,start,end\nn1.org n2.org,{hour(0)},{hour(1)}\nn1.org,{hour(2)},{hour(3)}\n",
            'units = ["n1.org", "n2.org"]',
        ),
    ],
)
def test_it_asks_about_what_could_change_a_rows_meaning(drafted, log, line):
    assert line in drafted(log=log)[0]


@pytest.mark.parametrize(("time", "missing"), [("Mar 15 10:00", "has no year"), ("10:15", "has no date")])
def test_it_fails_where_no_row_can_be_read(cli, tmp_path, time, missing):
    (tmp_path / "log.csv").write_text(f"unit,start,end\na,{time},{time}\n")
    done = cli("init", "log.csv")
    assert (done.returncode, missing in done.stderr) == (2, True)


def test_a_file_for_each_unit(drafted):
    text, monitor = drafted(T1=f"start,end\n{hour(0)},{hour(1)}\n", T2=f"start,end\n{hour(8)},{hour(10)}\n")
    assert monitor.results()[0]["availability"] == pytest.approx(17 / 20)
    assert tomllib.loads(text)["trials"]["fleet"]["units"] == "seen"


def test_each_trial_of_a_log_gets_a_table(drafted):
    text, _ = drafted(log=f"trial,start,end\nfans,{hour(0)},{hour(1)}\npumps,{hour(8)},{hour(10)}\n")
    assert list(tomllib.loads(text)["trials"]) == ["fans", "pumps"]


def test_deratings_and_a_table_of_weights(drafted):
    deratings = f"unit,start,end,Derate MW,Pmax\na,{hour(0)},{hour(10)},10,100\nb,{hour(0)},{hour(5)},60,300\n"
    _, monitor = drafted(log=deratings)
    assert monitor.results()[0]["weighted_availability"] == pytest.approx(1 - 400 / 4000)
    weights = f"Turbine,Timestamp,Potential power\na,{hour(0)},1\na,{hour(5)},3\na,{hour(10)},3\n"
    _, monitor = drafted(log=f"WTG,From,To\na,{hour(0)},{hour(5)}\n", power=weights)
    assert monitor.results()[0]["weighted_availability"] == pytest.approx(15 / 20)


def test_the_period_leaves_out_an_unset_clock_and_a_far_end(drafted):
    text, _ = drafted(
        log=f"start,end\n1970-01-01T00:01Z,1970-01-01T00:02Z\n{hour(1)},{hour(2)}\n{hour(3)},2099-12-31T00:00Z\n"
    )
    trial = tomllib.loads(text)["trials"]["log"]
    assert (trial["start"].hour, trial["end"].hour, trial["end"].year) == (1, 3, 2026)


def test_a_file_that_is_no_log_says_what_one_needs(drafted):
    with pytest.raises(InputError, match=r'needs columns for a start and an end.*"tag", "cost"'):
        drafted(log="tag,cost\na,3\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "answers", "figure", "expected"),
    [
        ("gpu_fault_trace.json", {"numbers": "days", "How many": "400"}, "availability", 0.9766),
        ("gas_plant_curtailments.csv.gz", {"time zone": "America/Los_Angeles"}, "weighted_availability", 0.7549),
    ],
)
def test_public_logs(drafted, shared_data, name, answers, figure, expected):
    def ask(question):
        return next((question.read(answer) for words, answer in answers.items() if words in question.text), None)

    assert drafted(shared_data / name, ask=ask)[1].results()[0][figure] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_mark_warns_each_time_until_it_is_removed(cli, tmp_path):
    log, plan = EXAMPLES / "work-orders.csv", tmp_path / "plan.toml"
    run = cli("init", log, "--out", plan)
    assert (run.returncode, run.stderr) == (0, "")
    assert 'outage from 2026-01-19T07:40:00Z to 2026-01-19T14:10:00Z, unit "p-1"' in run.stdout
    assert re.search('max_outage = "\\d+h" +# doubtful: .* takes at least', plan.read_text())
    assert "exists" in cli("init", log, "--out", plan).stderr
    assert cli("init", log).stdout == plan.read_text()
    assert 'timezone = "UTC"' in cli("check", plan).stdout
    assert 'timezone = "UTC"' in cli("analyze", log, "--config", plan).stderr
    assert "doubtful-plan" in cli("replay", log, "--config", plan).stdout
    plan.write_text(re.sub("# doubtful.*", "", plan.read_text()))
    assert "doubtful-plan" not in [each["code"] for each in stream_monitor.replay(log, plan).warnings()]


def converse(folder, log, *answers):
    """Types each answer at a real terminal, once its prompt has appeared. Gives all that the terminal showed."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "stream_monitor", "init", str(log), "--out", "plan.toml"]
    with subprocess.Popen(command, cwd=folder, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown, typed = b"", 0
        try:
            while select.select([ours], [], [], 60)[0]:
                shown += os.read(ours, 65536)
                if typed < shown.count(b"] > "):
                    os.write(ours, answers[typed].encode())
                    typed += 1
        except OSError:  # the terminal has closed
            process.wait(60)
        finally:
            process.kill()
            os.close(ours)
    assert (process.returncode, typed) == (0, len(answers)), shown.decode()
    return shown.decode()


@pytest.mark.slow
def test_on_a_terminal_it_asks(tmp_path):
    answers = ("Europe/Berln\n", "Europe/Berlin\n", "3\n", "6\n", "excl\n", "\n", "test\n", "98\n", "y\n", "3d\n")
    shown = converse(tmp_path, EXAMPLES / "work-orders.csv", *answers)
    assert 'did you mean "Europe/Berlin"?' in shown
    assert "outage from 2026-01-19T06:40:00Z" in shown
    text = (tmp_path / "plan.toml").read_text()
    trial = tomllib.loads(text)["trials"]["work-orders"]
    assert (trial["units"], trial["categories"]["grid"], trial["max_outage"]) == (6, "excluded", "3d")
    assert (trial["unacceptable"], trial["target"], marked(text)) == ("98%", "99.3%", {"categories.planned"})


@pytest.mark.slow
def test_after_the_end_of_input_the_rest_is_marked(tmp_path):
    converse(tmp_path, EXAMPLES / "machine-states.csv", "none\n", "y\n", "y\n", "2026-03-02T06:00Z\n", "up\n", "\x04")
    text = (tmp_path / "plan.toml").read_text()
    mapping = tomllib.loads(text)["input"]
    assert (mapping["columns"]["unit"], mapping["states"]["JAM"], mapping["origin"].hour) == (False, "up", 6)
    assert marked(text) == {"states.IDLE", "states.TOOL_BREAK"} | THE_CONTRACTS
