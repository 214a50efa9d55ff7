"""Bare payloads, last wills and Sparkplug B, against the real Mosquitto and `pysparkplug`."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from support.mosquitto import LOGIN, Mosquitto
from support.service import Service
from support.waiting import eventually

pytestmark = pytest.mark.slow

BARE = """
[sources.plc]
mqtt = "plant/{unit}/events"
columns = { time = "{received}", event = "{payload}" }
states = { ON = "up", "*" = "down" }
"""
SPARKPLUG = """
[sources.scada]
mqtt = "spBv1.0/farm/#"
format = "sparkplug"
state = 'if([Active power] > 0, "up", "down")'
[sources.orders]
columns = { unit = "Asset", start = "Opened", end = "Closed", id = "Order" }
revises = true
"""


@pytest.fixture
def broker(program, tmp_path):
    mosquitto = Mosquitto(program, tmp_path)
    with mosquitto.running():
        yield mosquitto


def plan_of(broker, sources):
    return f'[trials.t]\nunits = ["T1", "T2"]\n[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{sources}'


def await_subscription(service):
    eventually(lambda: service.metric("stream_monitor_link_up", link="mqtt") == 1)


def holds_of(service):
    return {each["cause"]: each for each in service.trials()["t"]["holds"]}


def test_a_retained_message_is_no_news_and_a_will_is_dated_at_the_loss(broker, tmp_path, cli):
    device = Client(CallbackAPIVersion.VERSION2)
    device.username_pw_set(*LOGIN.values())
    device.will_set("plant/T1/events", "LOST", qos=1)
    device.connect("127.0.0.1", broker.port)
    device.publish("plant/T2/events", "OFF", qos=1, retain=True)
    device.loop(0.5)
    with Service(tmp_path, plan_of(broker, BARE), LOGIN) as service:
        await_subscription(service)
        broker.publish("T1", *["ON"] * 30)
        lost_at = time.time()
        device.socket().close()
        eventually(lambda: service.trials()["t"]["units_down"] == 1)
        assert not service.trials()["t"]["holds"]
        service.stop()
        service.start()
        await_subscription(service)
        assert "no time of its own" in eventually(lambda: holds_of(service).get("mqtt-disconnected"))["reason"]
    exported = list(map(json.loads, cli("export", "--config", "plan.toml", "--data", "data").stdout.splitlines()))
    (loss,) = [each for each in exported if each["event"] == "state-down"]
    assert (loss["unit"], loss["category"]) == ("T1", "LOST")
    assert loss["time"] >= time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(lost_at))
    assert len(exported) < 8


def test_check_listens_and_shows_how_messages_would_be_read(broker, tmp_path, cli):
    (tmp_path / "plan.toml").write_text(plan_of(broker, BARE))
    with ThreadPoolExecutor() as pool:
        checking = pool.submit(cli, "check", "plan.toml", "--listen", "--seconds", "2", env=LOGIN)
        while not checking.done():
            broker.publish("T1", "OFF")
            time.sleep(0.2)
    assert "plant/T1/events: OFF\n  state-down at " in checking.result().stdout
    assert "Not authorized" in cli("check", "plan.toml", "--source", "plc").stderr


@pytest.fixture(scope="module")
def peers_python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pysparkplug")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", "pysparkplug"], check=True)
    return folder / "bin/python"


@contextmanager
def edge_node(python, broker):
    command = [python, "-P", Path(__file__).parents[1] / "support/edge_node.py", str(broker.port), *LOGIN.values()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:

        def tell(*lines):
            for line in lines:
                print(line, file=node.stdin, flush=True)
                assert node.stdout.readline() == "done\n"

        try:
            yield tell, node
        finally:
            node.kill()


def test_sparkplug_states_and_revised_orders_through_a_restart_give_the_figures_of_the_export(
    broker, peers_python, tmp_path, cli
):
    now = int(time.time())

    def order(service, hours):
        row = {"Order": "WO-1", "Asset": "T2", "Opened": now - 20 * 3600, "Closed": now - (20 - hours) * 3600}
        service.http.post("/events/orders", json=row).raise_for_status()

    def await_down(service, units):
        eventually(lambda: service.trials()["t"]["units_down"] == units)

    with (
        Service(tmp_path, plan_of(broker, SPARKPLUG), LOGIN) as service,
        edge_node(peers_python, broker) as (tell, node),
    ):
        await_subscription(service)
        order(service, 10)
        tell("connect", "power T1 -5")
        await_down(service, 1)
        tell("power T1 80")
        await_down(service, 0)
        assert "sparkplug-gap" not in holds_of(service)

        service.kill()
        service.start()
        await_subscription(service)
        assert eventually(lambda: holds_of(service).get("sparkplug-gap"))["end"] is None
        order(service, 1)
        tell("disconnect")
        await_down(service, 2)
        tell("connect")
        await_down(service, 0)
        assert holds_of(service)["sparkplug-gap"]["end"]
        node.kill()  # the broker publishes its will
        await_down(service, 2)
        live = service.trials()["t"]
        assert not service.get("/api/refused")["refused"]

    (tmp_path / "export.jsonl").write_text(cli("export", "--config", "plan.toml", "--data", "data").stdout)
    (replayed,) = json.loads(cli("replay", "export.jsonl", "--config", "plan.toml", "--json").stdout)["trials"]
    figures = "up_seconds", "down_seconds", "excluded_seconds", "outages", "units_down", "availability", "as_of"
    assert {name: replayed[name] for name in figures} == {name: live[name] for name in figures}
    assert live["outages"] == 4  # the two that the will began have no length yet
    assert 3600 < live["down_seconds"] < 3660
