"""Holds, gaps and the loading of history, against the real service and its commands."""

import json
import time
from datetime import UTC, datetime

import pytest

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.times import SECOND, format_time
from support.feeds import HOUR, START, fleet_events, replayed, write_lines
from support.service import Service
from support.waiting import eventually

pytestmark = pytest.mark.slow

PLAN = """
[trials.t]
start = 2023-11-14T22:13:20Z
units = ["u0", "u1", "u2", "u3", "u4"]
unacceptable = 0.95
target = 0.99
method = "exponential"
lateness = "0s"
"""
EVENTS = fleet_events("t", 0.93)
UNITS = [f"u{number}" for number in range(5)]
(TRUTH,) = replayed(EVENTS, parse_plan(PLAN, "plan", None)).trials


def trial(service):
    return service.trials()["t"]


def causes(service):
    return [each["cause"] for each in trial(service)["holds"] if not each["settled"]]


def outlast_lateness(service):
    """Has another trial publish a decision, by when this one would have published too."""
    name = f"witness-{time.time_ns()}"
    service.post(fleet_events(name, 0.5, outages=40)).raise_for_status()
    eventually(lambda: service.trials()[name]["decisions"])


def with_witnesses(plan):
    return plan + '[defaults]\nunits = 5\nunacceptable = 0.95\ntarget = 0.99\nmethod = "exponential"\nlateness = "0s"\n'


def assert_only_the_true_verdict(service):
    eventually(lambda: trial(service)["decisions"])
    assert [each["id"] for each in trial(service)["decisions"]] == [each.id for each in TRUTH.decisions]
    assert (trial(service)["outcome"], trial(service)["held"]) == ("reject", None)


def test_a_hold_lasts_through_a_restart_a_backup_and_an_export_and_shows_everywhere(tmp_path, cli):
    with Service(tmp_path, with_witnesses(PLAN)) as service:
        held = cli("hold", "t", "--url", service.url, "--reason", "Loading <b>2023</b>")
        assert "is held" in held.stdout, held.stderr
        service.post([each for each in EVENTS if each["unit"] == "u0"]).raise_for_status()
        service.kill()
        service.start()
        outlast_lateness(service)
        assert (trial(service)["decisions"], trial(service)["outages"] > 10) == ([], True)
        assert "Loading <b>2023</b>" in trial(service)["held"]
        assert "Loading &lt;b&gt;2023" in service.http.get("/trial?name=t").text
        assert ">Held<" in service.http.get("/").text
        assert service.metric("stream_monitor_held", trial="t") == 1
        assert service.metric("stream_monitor_holds", trial="t", cause="operator") == 1

        assert cli("backup", "--data", "data", "--out", "copy").returncode == 0
        (tmp_path / "export.jsonl").write_text(cli("export", "-c", "plan.toml", "--data", "copy").stdout)
        replay = cli("replay", "export.jsonl", "-c", "plan.toml", "--trial", "t", "--require", "accept")
        assert (replay.returncode, "held (operator)" in replay.stdout) == (1, True)
        report = ["report", "-c", "plan.toml", "--data", "data", "--trial", "t", "--out", "report.html"]
        assert "verdict       Held" in cli(*report).stdout

        service.post(EVENTS).raise_for_status()
        assert "not held" in cli("release", "t", "--url", service.url, "--reason", "All loaded").stdout
        assert_only_the_true_verdict(service)
        assert "Rejected" in cli(*report).stdout
        assert "Released" in (tmp_path / "report.html").read_text()
        assert cli("verify", "report.html").returncode == 0


def test_an_operators_word_needs_the_token_a_reason_and_something_to_speak_of(tmp_path, cli):
    with Service(tmp_path, PLAN, {"STREAM_MONITOR_TOKEN": "sesame"}) as service:

        def tell(path, body, token="sesame"):
            answer = service.http.post(f"/api/{path}", json=body, headers={"Authorization": f"Bearer {token}"})
            return answer.status_code, answer.json().get("error", "")

        assert tell("hold/t", {"reason": "x"}, token="barley")[0] == 401
        assert tell("hold/T", {"reason": "x"}) == (404, "there is no trial 'T'")
        assert "say why" in tell("hold/t", {"reason": " "})[1]
        assert "`reason`" in tell("release/t", {})[1]
        assert "no doubt to settle" in tell("vouch/t", {"reason": "x"})[1]
        assert "STREAM_MONITOR_TOKEN" in cli("hold", "t", "--url", service.url, "--reason", "x").stderr
        assert trial(service)["holds"] == []
        word = {"time": START, "event": "hold", "id": "x"}  # only an export has marks
        assert service.post(word, headers={"Authorization": "Bearer sesame"}).status_code == 422


def test_history_that_comes_one_units_file_at_a_time_waits_for_the_last(tmp_path, cli):
    with Service(tmp_path, with_witnesses(PLAN)) as service:
        for unit in UNITS:
            assert (trial(service)["decisions"], causes(service)) == ([], ["units-missing"] * (unit != "u0"))
            write_lines(tmp_path / f"{unit}.jsonl", [each for each in EVENTS if each["unit"] == unit])
            assert cli("send", f"{unit}.jsonl", "--url", service.url).returncode == 0
            outlast_lateness(service)
        assert_only_the_true_verdict(service)


@pytest.mark.parametrize("ids", [False, True])
def test_a_file_that_is_sent_again_with_a_time_zone_stops_the_send_until_it_replaces(ids, tmp_path, cli):
    def row(number, event):
        local = datetime.fromtimestamp(event["time"] + 9 * HOUR, UTC).replace(tzinfo=None).isoformat()
        return f"t,{event['unit']},{local},{event['event']},{f'w{number}' * ids}\n"

    beats = [{"unit": "u1", "time": each["time"], "event": "heartbeat"} for each in EVENTS[-3:]]
    (tmp_path / "log.csv").write_text("trial,unit,time,event,id\n" + "".join(map(row, range(999), EVENTS + beats)))
    (tmp_path / "tokyo.toml").write_text('[input]\ntimezone = "Asia/Tokyo"\n' + PLAN)
    with Service(tmp_path, PLAN) as service:
        send = ["send", "log.csv", "--url", service.url]
        service.http.post("/api/hold/t", json={"reason": "Loading"}).raise_for_status()
        assert "timezone" in cli(*send).stderr
        service.post(EVENTS[5] | {"id": None, "event": "heartbeat"}).raise_for_status()
        service.stop()
        service.start()
        read = service.get("/api/trials")["events"]["read"]
        stopped = cli(*send, "-c", "tokyo.toml")
        assert (stopped.returncode, "log.csv, row 2" in stopped.stderr, "--replace" in stopped.stderr) == (
            2,
            True,
            True,
        )
        assert service.get("/api/trials")["events"]["read"] == read

        assert cli(*send, "-c", "tokyo.toml", "--replace").returncode == 0
        assert cli(*send, "-c", "tokyo.toml").stdout.startswith("0 accepted")
        service.http.post("/api/release/t", json={"reason": "Loaded"}).raise_for_status()
        assert_only_the_true_verdict(service)
        figures = [trial(service)[name] for name in ("outages", "up_seconds", "down_seconds")]
        assert figures == [TRUTH.outages, TRUTH.up_seconds, TRUTH.down_seconds]
        assert f"withdrew {len(EVENTS) + 3} of its" in json.dumps(trial(service)["warnings"])
        exported = cli("export", "-c", "plan.toml", "--data", "data").stdout.splitlines()
        assert len(exported) == len(EVENTS) + 3 + 1 + 4  # the other feed's heartbeat stays, and there are four marks


def test_a_stray_date_holds_the_service_until_it_is_excluded(tmp_path, cli):
    write_lines(tmp_path / "log.jsonl", [*EVENTS, EVENTS[1] | {"time": 12, "event": "heartbeat", "id": None}])
    with Service(tmp_path, with_witnesses(PLAN.replace("start = 2023-11-14T22:13:20Z", ""))) as service:
        cli("send", "log.jsonl", "--url", service.url)
        outlast_lateness(service)
        assert trial(service)["decisions"] == []
        assert f"1970-01-01T00:00:12Z (log.jsonl, row {len(EVENTS) + 1})" in trial(service)["held"]
        settle = ["--url", service.url, "--reason", "Its clock was not set"]
        assert "cannot be filled" in cli("settle", "t", "fill", *settle).stderr
        assert "not held" in cli("settle", "t", "exclude", *settle).stdout
        assert [each["outcome"] for each in eventually(lambda: trial(service)["decisions"])] == ["reject"]


def test_the_wall_clock_accepts_no_time_from_before_the_service_until_someone_answers_for_it(tmp_path, cli):
    with Service(tmp_path, with_witnesses(PLAN + 'clock = "wall"\n')) as service:
        outlast_lateness(service)
        assert (trial(service)["decisions"], causes(service)) == ([], ["not-started", "nothing-heard"])
        settle = ["--url", service.url, "--reason", "No records were kept"]
        assert "several doubts" in cli("settle", "t", "exclude", *settle).stderr
        service.post({"trial": "t", "time": format_time(round(time.time()) * SECOND + SECOND), "event": "heartbeat"})
        eventually(lambda: causes(service) == ["not-started"])
        assert "not held" in cli("settle", "t", "exclude", *settle).stdout
        outlast_lateness(service)
        assert (trial(service)["decisions"], trial(service)["up_seconds"] < HOUR) == ([], True)
        (row,) = service.get("/api/breakdown/t?by=category")["breakdown"]
        assert (row["name"], row["excluded_seconds"]) == ("(gap)", trial(service)["excluded_seconds"])
        assert service.http.get("/api/ledger/t").text.count(",gap,") == len(UNITS)
        assert "Excluded from the figures" in service.http.get("/api/report/t").text
