import gzip
import json
import signal
import time
from urllib.parse import quote

import pytest

from support.feeds import HOUR, PLAN, START, fleet_events, write_lines
from support.service import Service
from support.waiting import eventually, free_port

QUICK = PLAN.format(lateness="0.2s")
FAILURE = {"trial": "t", "unit": "a", "time": START + HOUR, "event": "failure"}
JSON = {"content-type": "application/json"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), QUICK) as running:
        yield running


def test_good_events_are_kept_and_bad_ones_are_shown(service):
    good = FAILURE | {"trial": "mixed", "id": "x"}
    events = [
        good,
        good | {"id": "y", "time": "soon"},
        good,
        good | {"unit": "b"},
        FAILURE | {"time": time.time() + 4000},
    ]
    response = service.post(events)
    answer = response.json()
    assert (response.status_code, answer["accepted"], answer["duplicate"]) == (422, 1, 1)
    reasons = {each["index"]: each["reason"] for each in answer["refused"]}
    assert list(reasons) == [1, 3, 4]
    assert "soon" in reasons[1]
    assert "id 'x'" in reasons[3]
    assert "ahead" in reasons[4]
    assert set(reasons.values()) <= {each["reason"] for each in service.get("/api/refused")["refused"]}
    eventually(lambda: service.trials().get("mixed", {}).get("units_down") == 1)


def test_json_lines_may_come_packed(service):
    body = "\n".join(json.dumps(event) for event in fleet_events("packed", 0.9, outages=10)).encode()
    headers = {"content-type": "application/x-ndjson", "content-encoding": "gzip"}
    assert service.http.post("/events", content=gzip.compress(body), headers=headers).json()["accepted"] == body.count(
        b"{"
    )
    assert service.http.post("/events", content=gzip.compress(body)[:-9], headers=headers).status_code == 400


@pytest.mark.parametrize(
    ("headers", "status"), [({"content-type": "text/plain"}, 415), (JSON | {"origin": "http://example.test"}, 403)]
)
def test_a_web_page_cannot_write(service, headers, status):
    assert service.http.post("/events", content=json.dumps(FAILURE), headers=headers).status_code == status


def test_any_name_stays_text_in_the_api_and_the_metrics(service):
    name = 'site/1 "a" \\ <b>é\n{x}'
    service.post([FAILURE | {"trial": name}, FAILURE | {"trial": name, "time": START + 2 * HOUR, "event": "repair"}])
    eventually(lambda: name in service.trials())
    assert service.get(f"/api/trials/{quote(name)}")["down_seconds"] == HOUR
    assert service.metric("stream_monitor_availability_ratio", trial=name) == 0.9
    assert service.get(f"/api/breakdown/{quote(name)}?by=unit")["breakdown"][0]["name"] == "a"
    assert ",3600," in service.http.get(f"/api/ledger/{quote(name)}").text
    statement = service.http.get(f"/api/breakdown/{quote(name)}?by=unit&format=csv").content
    assert statement.startswith(b"\xef\xbb\xbftrial,unit,")
    assert b",a,,,,,0.5,1,1,1,0,0,1\r\n" in statement
    assert service.http.get(f"/api/breakdown/{quote(name)}?format=xls").status_code == 400
    assert service.http.get("/api/trials/unknown").status_code == 404
    assert service.http.get(f"/api/breakdown/{quote(name)}?by=colour").status_code == 400


def test_writes_need_the_token_and_reads_do_not(tmp_path, cli):
    token = {"STREAM_MONITOR_TOKEN": "öpen sesame"}
    with Service(tmp_path, QUICK, env=token) as service:
        for route in ("/events", "/alertmanager"):
            for headers in ({}, {"authorization": "Bearer open"}, {"authorization": "Bearer é".encode()}):
                assert service.http.post(route, json=[FAILURE], headers=headers).status_code == 401
        assert service.get("/api/trials")["events"]["read"] == 0
        log = write_lines(tmp_path / "log.jsonl", [FAILURE])
        refused = cli("send", log, "--url", service.url)
        assert (refused.returncode, "STREAM_MONITOR_TOKEN" in refused.stderr) == (2, True)
        assert cli("send", log, "--url", service.url, env=token).stdout.startswith("1 accepted")
    assert "sesame" not in service.log.read_text()


def test_it_will_not_face_the_network_without_a_token(tmp_path, cli):
    (tmp_path / "plan.toml").write_text(QUICK)
    run = cli("serve", "--config", "plan.toml", "--host", "0.0.0.0", env={"STREAM_MONITOR_TOKEN": " "})
    assert (run.returncode, "STREAM_MONITOR_TOKEN" in run.stderr) == (2, True)
    assert not (tmp_path / "stream-monitor-data").exists()


@pytest.mark.slow
def test_a_taken_port_and_an_absent_service_are_explained(service, tmp_path, cli):
    run = cli("serve", "--config", service.plan, "--port", service.port)
    assert (run.returncode, f"cannot listen on 127.0.0.1:{service.port}" in run.stderr) == (2, True)
    run = cli("send", write_lines(tmp_path / "log.jsonl", [FAILURE]), "--url", f"127.0.0.1:{free_port()}")
    assert (run.returncode, "running there?" in run.stderr) == (2, True)


def test_send_names_the_row_that_is_refused(service, tmp_path, cli):
    unreadable = write_lines(tmp_path / "bad.jsonl", [FAILURE | {"trial": "unsent"}, FAILURE | {"time": "soon"}])
    run = cli("send", unreadable, "--url", service.url)
    assert (run.returncode, "bad.jsonl, row 2" in run.stderr) == (2, True)
    assert "unsent" not in service.trials()
    ahead = write_lines(tmp_path / "ahead.jsonl", [FAILURE | {"time": time.time() + 9000}, FAILURE])
    run = cli("send", ahead, "--url", service.url)
    assert (run.returncode, "ahead.jsonl, row 1" in run.stderr) == (2, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_and_logs_json(tmp_path, number):
    with Service(tmp_path, QUICK) as service:
        service.post(fleet_events("t", 0.98))
        decisions = eventually(lambda: len(service.decisions()) == 2 and service.decisions())
        assert service.stop(number) == 0
    lines = service.log_lines()
    assert [line["decision"] for line in lines if "decision" in line] == decisions
    assert lines[-1]["message"] == "stopped"


def test_a_late_long_outage_adds_one_review_and_the_export_replays_the_same(tmp_path, cli):
    with Service(tmp_path, QUICK.replace("half_width = 0.02", "")) as service:
        service.post(fleet_events("t", 0.98))
        (accepted,) = eventually(service.decisions)
        service.post([{"trial": "t", "unit": "u1", "start": START + HOUR, "end": START + 900 * HOUR}])
        first, review = eventually(lambda: len(service.decisions()) > 1 and service.decisions())
        assert (first, first["outcome"], review["outcome"], review["ref"]) == (
            accepted,
            "accept",
            "review",
            first["id"],
        )
        export = cli("export", "--config", service.plan, "--data", service.data).stdout
        (again,) = json.loads(cli("replay", "-", "--config", service.plan, "--json", stdin=export).stdout)["trials"]
        assert again | {"decisions": [first, review]} == service.trials()["t"]


def test_the_gpu_trace_gives_the_same_live_and_replayed(tmp_path, cli, shared_data):
    trace = shared_data / "gpu_fault_trace.json"
    with Service(tmp_path, (shared_data / "gpu.toml").read_text() + 'lateness = "1s"\n') as service:
        replay = json.loads(cli("replay", trace, "--config", shared_data / "gpu.toml", "--json").stdout)
        (trial,) = replay["trials"]
        assert (round(trial["availability"]["estimate"], 7), trial["outages"]) == (0.9768517, 568)
        assert (
            cli("send", trace, "--config", service.plan, "--url", service.url, "--until", trial["as_of"]).returncode
            == 0
        )
        eventually(lambda: service.get("/api/trials")["trials"] == replay["trials"])
        assert service.metric("stream_monitor_availability_ratio", trial="gpu") == trial["availability"]["estimate"]
        assert service.metric("stream_monitor_decision", trial="gpu", rule="acceptance", outcome="accept") == 1
        assert service.metric("stream_monitor_decision", trial="gpu", rule="acceptance", outcome="reject") == 0
