"""Whose word moves a live trial's clock, and the doubts that only a service can have."""

import json
import re
import shlex
import time
from datetime import UTC, datetime, timedelta

import pytest

from support.doubts import CONTRACT, EVENTS, OUTAGES, UNITS, at, beats, rows
from support.mosquitto import LOGIN, Mosquitto
from support.service import Service
from support.waiting import eventually

FARM = CONTRACT.format(trial="")
COMPLETE = {"time": at(181), "event": "heartbeat"}


def farm(service):
    return service.trials()["farm"]


def causes(service):
    return [each["cause"] for each in farm(service)["holds"] if not each["settled"]]


def published(service):
    return {each["period"]: each["outcome"] for each in service.decisions() if "period" in each}


def stays_undecided(service, months=0):
    time.sleep(0.8)
    return len(published(service)) == months


def run_as_printed(cli, text):
    program, *arguments = shlex.split(re.search("`(stream-monitor [^`]+)`", text)[1])
    done = cli(*arguments)
    assert (program, done.returncode) == ("stream-monitor", 0), done.stderr


@pytest.fixture
def send(cli, tmp_path):
    def run(service, name, log, *options):
        (tmp_path / name).write_text(log)
        done = cli("send", name, "--config", service.plan, "--url", service.url, *options)
        assert done.returncode == 0, done.stderr

    return run


def test_a_file_vouches_only_for_the_units_that_it_names(tmp_path, cli, send):
    with Service(tmp_path, FARM) as service:
        send(service, "north.csv", rows(OUTAGES, ("T1", at(3), at(3, 1)), ("T2", at(70), at(70, 1))))
        eventually(lambda: causes(service) == ["units-missing"])
        assert "'T3', 'T4'" in farm(service)["held"]
        assert stays_undecided(service)

        # Ten of January's 124 days of a unit, and one hour.
        send(service, "south.csv", rows(OUTAGES, ("T3", at(5), at(15)), ("T4", at(40), at(40, 1))))
        owed = round(10000 * 100 * (0.97 - (124 * 24 - 241) / (124 * 24)), 2)
        eventually(lambda: farm(service)["criteria"][0]["damages"] == owed)
        assert (published(service), farm(service)["held"]) == ({1: "reject"}, None)

        service.kill()
        service.start()
        [behind] = [each["message"] for each in farm(service)["warnings"] if each["code"] == "units-behind"]
        run_as_printed(cli, behind)
        eventually(lambda: published(service) == {1: "reject", 2: "accept"})


def test_a_log_that_stops_short_says_so_on_the_page_and_in_the_list(tmp_path, cli):
    with Service(tmp_path, FARM) as service:
        service.post([{"unit": "T1", "start": at(3), "end": at(3, 1)}])
        eventually(lambda: "Log stops short" in service.http.get("/").text)
        page = service.http.get("/trial", params={"name": "farm"}).text
        assert "but its log stops short of that" in page
        run_as_printed(cli, re.sub("<.*?>", "", re.sub("</?code>", "`", page.partition('id="shortfall"')[2])))
        eventually(lambda: farm(service)["outcome"] == "accept")
        assert "stops short" not in service.http.get("/").text


def test_a_clock_that_runs_fast_ends_no_contract_early(tmp_path):
    now = datetime.now(UTC)
    plan = f'[trials.farm]\nstart = {now - timedelta(days=1):%FT%TZ}\nunits = 2\nlateness = "0s"\n'
    plan += f'end = {now + timedelta(seconds=7):%FT%TZ}\ncriteria.a = {{ measure = "outages", at_most = 3 }}'
    with Service(tmp_path, plan) as service:
        service.post([{"unit": "a", "time": f"{now + timedelta(minutes=50):%FT%TZ}", "event": "heartbeat"}])
        eventually(lambda: farm(service)["outcome"] == "accept")
        assert datetime.now(UTC) >= now + timedelta(seconds=6)


def test_a_refused_failure_holds_until_it_is_sent_again(tmp_path):
    failure = {"unit": "T1", "time": at(35), "event": "failure"}
    with Service(tmp_path, FARM) as service:
        noise = [{"time": "soon", "event": "heartbeat"}, {"hello": "there"}]
        assert service.post([failure | {"event": "failur"}, *noise]).status_code == 422
        service.post([{"unit": "T1", "time": at(55), "event": "repair"}, COMPLETE])
        eventually(lambda: published(service) == {1: "accept"})
        assert (causes(service), "failur" in farm(service)["held"]) == (["refused-events"], True)
        service.post([failure])
        eventually(lambda: published(service).get(2) == "reject")
        assert farm(service)["held"] is None


def test_the_command_in_a_hold_settles_it(tmp_path, cli):
    with Service(tmp_path, FARM) as service:
        service.post([{"unit": "N7", "start": at(3), "end": at(13)}, COMPLETE])
        eventually(lambda: causes(service) == ["unlisted-units"])
        run_as_printed(cli, farm(service)["held"])
        eventually(lambda: farm(service)["outcome"] == "accept")


def test_a_silent_units_time_can_be_excluded_and_the_others_still_count(tmp_path, cli, send):
    with Service(tmp_path, FARM) as service:
        send(
            service, "beats.csv", rows(EVENTS, *beats(UNITS[:3], 0, 40), *beats(["T4"], 0, 10), *beats(["T4"], 20, 40))
        )
        eventually(lambda: causes(service) == ["silence"])
        done = cli(
            "settle", "farm", "exclude", "--gap", "silence", "--reason", "Its modem failed", "--url", service.url
        )
        assert "not held" in done.stdout
        eventually(lambda: published(service) == {1: "accept"})
        assert farm(service)["excluded_seconds"] == 10 * 86400


def test_a_doubt_about_reading_a_file_reaches_the_service_and_goes_with_the_file(tmp_path, send):
    log = rows(
        f"{OUTAGES},status",
        *((unit, at(3), at(13), "Cancelled") for unit in UNITS),
        ("T1", at(40), at(40, 1), "Closed"),
    )
    with Service(tmp_path, FARM) as service:
        send(service, "orders.csv", log, "--until", "2026-07-01")
        eventually(lambda: causes(service) == ["outages-say-up"])
        assert stays_undecided(service)
        send(service, "orders.csv", rows(f"{OUTAGES},status", ("T1", at(40), at(40, 1), "Closed")), "--replace")
        eventually(lambda: farm(service)["outcome"] == "accept")


STATES = 'columns = { unit = "Asset", time = "Opened", event = "Status" }\nstates = { RUN = "up", "*" = "down" }\n'
ORDER = {"Asset": "T1", "Opened": at(3), "Closed": at(3, 1), "Status": "Done"}


def test_a_work_order_that_is_read_as_a_state_is_a_doubt(tmp_path):
    with Service(tmp_path, f"{FARM}[input]\n{STATES}") as service:
        service.post([ORDER, {"Asset": "T1", "Opened": at(181), "Status": "RUN"}])
        eventually(lambda: causes(service) == ["state-ends-unused"])
        assert stays_undecided(service)


def test_each_source_has_its_route_its_mapping_and_its_clock(tmp_path, cli):
    plan = f"{FARM}[sources.scada]\n{STATES}[sources.orders]\n"
    plan += 'columns = { unit = "Asset", start = "Opened", end = "Closed" }'
    with Service(tmp_path, plan) as service:
        assert service.http.post("/events/nothing", json=[ORDER]).status_code == 404
        service.http.post("/events/scada", json=[{"Asset": "T1", "Opened": at(181), "Status": "RUN"}])
        eventually(lambda: causes(service) == ["source-missing"])
        service.http.post("/events/orders", json=[ORDER, ORDER | {"Opened": at(35), "Closed": at(35, 1)}])
        eventually(lambda: published(service) == {1: "accept"})
        assert (farm(service)["down_seconds"], stays_undecided(service, months=1)) == (7200, True)

        # Its export speaks for both sources, and no further than the slower.
        (tmp_path / "export.jsonl").write_text(cli("export", "--config", service.plan, "--data", service.data).stdout)
        [replayed] = json.loads(cli("replay", "export.jsonl", "-c", service.plan, "--json").stdout)["trials"]
        assert (replayed["decisions"], replayed["held"]) == (farm(service)["decisions"], None)

        assert cli("send", "--until", "2026-07-01", "--source", "orders", "--url", service.url).returncode == 0
        eventually(lambda: farm(service)["outcome"] == "accept")


def test_any_time_away_is_a_gap_once_a_message_has_come_at_qos_0(program, tmp_path):
    broker = Mosquitto(program, tmp_path)
    plan = broker.plan.replace('topic = "plant/{unit}/events"', '[sources.plant]\nmqtt = "plant/{unit}/events"')
    plan += '[sources.depot]\nmqtt = "depot/{unit}/events"\ncolumns.event = "says"'
    with broker.running(), Service(tmp_path, plan, LOGIN) as service:
        eventually(lambda: service.metric("stream_monitor_link_up", link="mqtt") == 1)
        broker.publish("p-1", json.dumps({"time": time.time() - 9, "event": "heartbeat"}), qos=0)
        broker.publish("d-1", json.dumps({"time": time.time() - 9, "says": "failure"}), site="depot")
        eventually(
            lambda: (service.trials()["t"]["units_down"], service.get("/api/trials")["events"]["read"]) == (1, 2)
        )
        assert service.trials()["t"]["held"] is None
        service.stop()
        broker.publish("p-1", json.dumps({"time": time.time(), "event": "failure"}), qos=0)
        service.start()
        eventually(lambda: [each["cause"] for each in service.trials()["t"]["holds"]] == ["mqtt-disconnected"])
