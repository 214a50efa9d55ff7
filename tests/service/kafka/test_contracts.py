"""Criteria on a real broker: each period is published once, and no result is too large to post."""

import json
import signal

import pytest

from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import ProducerRecord, write
from stream_monitor.service.kafka.topics import TopicSpec, create_missing
from support.clause_feed import CLAUSES, clause_events
from support.contract_feed import CONTRACT, by_id, contract_events, decisions_in
from support.feeds import HOUR, START
from support.kafka_group import PATIENCE
from support.waiting import eventually

pytestmark = [pytest.mark.xdist_group("kafka"), pytest.mark.slow]


def replay(cli, group, events):
    lines = "\n".join(map(json.dumps, events))
    return json.loads(cli("replay", "-", "--config", group.plan, "--json", stdin=lines).stdout)


def send(group, events):
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(group.settings.topic, json.dumps(events).encode(), partition=0)])


def test_each_period_is_published_once_though_workers_are_killed(group, cli):
    events = contract_events()
    group.write_plan(CONTRACT.format(lateness="0s"))
    group.create_feed()
    for half, step in [(events[: len(events) // 2], "after-commit"), (events[len(events) // 2 :], "after-offsets")]:
        send(group, half)
        assert group.start(fault=("SIGKILL", ".decisions", step)).process.wait(PATIENCE) == -signal.SIGKILL
    replayed, survivor = replay(cli, group, events), group.start().await_ready()
    eventually(lambda: survivor.results() == replayed, PATIENCE)
    assert by_id(group.decisions()) == decisions_in(replayed)
    assert {each["rule"] for each in group.decisions()} == {"criterion", "contract"}
    assert len(group.read("decisions", "read_uncommitted")) > len(group.decisions())


def test_thousands_of_periods_and_failed_units_fit_the_smallest_limit_on_records(group, cli):
    units = [f"charger-{number * 7919**5:x}" for number in range(2000)]
    group.write_plan(
        f"""
        [defaults]
        start = 2023-11-14T22:13:20Z
        end = 2023-12-24T22:13:20Z
        lateness = "0s"
        [trials.ports]
        units = {json.dumps(units)}
        criteria.daily = {{ measure = "availability", above = "97%", each = "unit", period = "1d" }}
        [trials.link]
        units = 1
        criteria.often = {{ measure = "outages", at_most = 0, period = "30m" }}
        """
    )
    small = {"cleanup.policy": "compact", "max.message.bytes": str(2**20), "compression.type": "uncompressed"}
    create_missing(group.admin, group.settings, {f"{group.settings.group}.status": TopicSpec(1, small)})
    events = [{"trial": "ports", "unit": unit, "time": START, "event": "failure"} for unit in units]
    events += [{"trial": trial, "time": START + 960 * HOUR, "event": "heartbeat"} for trial in ("ports", "link")]
    group.create_feed()
    send(group, events)
    replayed, worker = replay(cli, group, events), group.start().await_ready()
    assert len(json.dumps(replayed["trials"][1])) > 2**20
    assert by_id(group.await_decisions(1920 + 40 + 2)) == decisions_in(replayed)
    eventually(lambda: worker.results() == replayed, PATIENCE)


def test_the_sums_of_formulas_equal_replays_though_a_worker_is_killed(group, cli):
    events = clause_events()
    group.write_plan(CLAUSES.format(lateness="0s"))
    group.create_feed()
    send(group, events[: len(events) // 2])
    assert group.start(fault=("SIGKILL", ".decisions", "after-commit")).process.wait(PATIENCE) == -signal.SIGKILL
    send(group, events[len(events) // 2 :])
    (replayed,), survivor = replay(cli, group, events)["trials"], group.start().await_ready()
    assert all(each["damages"] != 0 for each in replayed["criteria"])
    eventually(lambda: survivor.results()["trials"][0]["criteria"] == replayed["criteria"], PATIENCE)
