"""Workers that must know of one another: in a rolling restart, and where they share an MQTT session."""

import json
import os
import signal

import pytest
from msgspec.structs import replace

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.times import MINUTE
from stream_monitor.service.kafka.peers import Peer, Peers
from support.kafka_group import PATIENCE
from support.kafka_trials import event, produce, thirty_trials
from support.mosquitto import LOGIN, Mosquitto
from support.waiting import eventually

pytestmark = pytest.mark.xdist_group("kafka")

RULES = (
    'start = 2024-01-01T00:00:00Z\nunits = 4\nmax_outage = "1d"\nunacceptable = 0.90\ntarget = 0.95\nlateness = "0s"\n'
)
OLD = f"[trials.trial-29]\n{RULES}"
NEW = f"{OLD}[trials.trial-0]\n{RULES}"


def warns(worker):
    return all("plans-differ" in [each["code"] for each in trial["warnings"]] for trial in worker.results()["trials"])


@pytest.mark.slow
def test_a_rolling_restart_that_adds_a_trial_loses_no_event(group, cli):
    events = [each for each in thirty_trials() if each["trial"] in ("trial-0", "trial-29")]
    group.create_feed()
    group.write_plan(OLD)
    old = group.start().await_ready()
    group.write_plan(NEW)
    new = group.start().await_ready()
    group.await_members(2)
    old.await_ready()
    produce(group.settings, events)
    eventually(lambda: any(" 0.0" not in line for line in lag_lines(old)) or old.results()["events"]["read"], PATIENCE)
    assert old.results()["events"]["read"] == 0
    assert warns(old) and warns(new)
    assert old.http.post("/events", json=[event("trial-0", "unit-0-0", 1, "heartbeat")]).status_code == 503

    old.stop()
    lines = "\n".join(map(json.dumps, events))
    replayed = json.loads(cli("replay", "-", "--config", group.plan, "--json", stdin=lines).stdout)
    eventually(lambda: new.results() == replayed, PATIENCE)
    assert sorted(each["outcome"] for each in group.decisions()) == ["accept", "reject"]


def lag_lines(worker):
    lines = worker.http.get("/metrics").text.splitlines()
    return [line for line in lines if line.startswith("stream_monitor_kafka_lag_records") and '"feed-' in line]


def test_a_newer_plan_that_drops_out_is_waited_for_unless_it_is_taken_back():
    old, new, rolled_back = Peer(1, "a", "x"), Peer(2, "b", "x"), Peer(3, "a", "x")
    peers = Peers(old)
    peers.meet([old.tag, "a-worker-of-an-earlier-release"], 0)
    assert peers.share_one_plan(0)
    peers.meet([old.tag, new.tag], 0)
    assert not peers.share_one_plan(60 * MINUTE)
    peers.meet([old.tag], 60 * MINUTE)
    assert [peers.share_one_plan(minute * MINUTE) for minute in (60, 64, 65)] == [False, False, True]
    peers.meet([old.tag, rolled_back.tag], 61 * MINUTE)
    assert peers.share_one_plan(61 * MINUTE)


def test_plans_differ_by_how_they_read_events_and_not_by_how_they_connect():
    def digest(text, **changes):
        plan = parse_plan(f'{text}\n[kafka]\nbootstrap_servers = "localhost"\ntopic = "feed"')
        return Peer.of(plan, replace(plan.kafka, **changes), 0).plan

    assert digest(OLD) == digest(OLD + '[[webhooks]]\nurl = "http://localhost/"', compression="gzip")
    others = [digest(NEW), digest(OLD + '[input]\ntimezone = "Asia/Tokyo"'), digest(OLD, topic="other")]
    assert len({digest(OLD), *others}) == 4


def test_each_mqtt_session_has_its_oldest_worker():
    group = [Peer(2, "a", "x"), Peer(1, "a", "x", "one"), Peer(1, "a", "x", "twin"), Peer(3, "a", "y")]
    views = [Peers(each) for each in group]
    for view in views:
        view.meet([each.tag for each in group], 0)
    assert [view.holds_mqtt() for view in views] == [False, True, False, True]


@pytest.mark.slow
def test_workers_with_one_plan_hand_the_mqtt_session_on(group, program, tmp_path):
    mosquitto, names = Mosquitto(program, tmp_path), ["t", "a", "b", "c", "d"]
    trials = "".join(
        f'[trials.{name}]\nclock = "wall"\nlateness = "1s"\nstart = 2024-01-01\nunits = 1\n' for name in names
    )
    group.write_plan(trials + mosquitto.plan[mosquitto.plan.index("[mqtt]") :])
    group.create_feed()

    def clocks(worker):
        return [trial["as_of"] or "" for trial in worker.results()["trials"]]

    with mosquitto.running():
        first = group.start(env=os.environ | LOGIN).await_ready()
        first.await_line("subscribed")
        second = group.start(env=os.environ | LOGIN).await_ready()
        for _ in range(2):  # the second worker's trials go on too, on the first one's word
            latest = max(clocks(second))
            eventually(lambda latest=latest: min(clocks(second)) > latest, PATIENCE)
        assert "stream_monitor_availability_ratio{" in second.http.get("/metrics").text
        assert "MQTT is down" not in first.log.read_text()
        assert "subscribed" not in second.log.read_text()

        first.stop(signal.SIGKILL)
        mosquitto.publish("p-1", json.dumps(event("t", "p-1", 1, "failure")))
        eventually(lambda: second.results()["trials"][-1]["units_down"] == 1, PATIENCE)
