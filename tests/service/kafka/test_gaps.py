"""Gaps, holds and replacements, where the log is in Kafka."""

import json

import pytest
from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from support.feeds import write_lines
from support.kafka_group import PATIENCE
from support.kafka_trials import event, produce
from support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kafka")]

PLAN = """
[defaults]
start = 2024-01-01T00:00:00Z
end = 2024-01-02T00:00:00Z
units = 1
lateness = "0s"
criteria.up = { measure = "availability", at_least = "90%" }
"""


def outage(trial):
    return [event(trial, "p", 2, "failure"), event(trial, "p", 12, "repair")]


def trials(worker):
    return {each["trial"]: each for each in worker.results()["trials"]}


@pytest.mark.parametrize("has_offsets", [True, False])
def test_records_that_retention_deleted_unread_hold_every_trial(has_offsets, group, cli):
    group.write_plan(PLAN)
    group.create_feed(1)
    if has_offsets:
        produce(group.settings, [event("a", "p", 1, "heartbeat")], 1)
        worker = group.start().await_ready()
        worker.await_read(1)
        worker.stop()
    produce(group.settings, outage("a") + outage("b"), 1)
    group.admin.delete_records({TopicPartition(group.settings.topic, 0): 4 + 2 * has_offsets})
    produce(group.settings, [event(name, "p", 25, "heartbeat") for name in "ab"], 1)
    worker = group.start().await_ready()
    worker.await_read(2 + has_offsets)
    eventually(lambda: [each["up_seconds"] for each in trials(worker).values()] == [86400] * 2, PATIENCE)
    assert [[hold["cause"] for hold in each["holds"]] for each in trials(worker).values()] == [
        ["kafka-records-lost"]
    ] * 2
    exported = map(json.loads, cli("export", "-c", group.plan).stdout.splitlines())
    assert [each["trial"] for each in exported if each["event"] == "gap"] == ["a", "b"]

    url = ["--url", worker.http.base_url, "--reason", "From the historian"]
    assert "Give the start" in cli("settle", "b", "exclude", *url).stderr
    produce(group.settings, outage("a"), 1)
    worker.await_read(4 + has_offsets)
    assert "not held" in cli("settle", "a", "fill", *url).stdout
    assert {(each["trial"], each["outcome"]) for each in group.await_decisions(2)} == {("a", "reject")}


def test_a_hold_and_a_replacement_outlast_their_worker(group, cli, tmp_path):
    group.write_plan(PLAN + "[trials.t]")
    rows = [
        each | {"time": each["time"].removesuffix("+00:00")}
        for each in [*outage("t"), event("t", "p", 40, "heartbeat")]
    ]
    write_lines(tmp_path / "log.jsonl", rows)
    (tmp_path / "tokyo.toml").write_text('[input]\ntimezone = "Asia/Tokyo"\n' + group.plan.read_text())
    first = group.start().await_ready()
    assert "is held" in cli("hold", "t", "--url", first.http.base_url, "--reason", "Loading").stdout
    assert cli("send", "log.jsonl", "-c", group.plan).returncode == 0
    first.await_read(3)
    first.stop()
    second = group.start().await_ready()
    for way in ([], ["--url", second.http.base_url]):
        assert "--replace" in cli("send", "log.jsonl", "-c", "tokyo.toml", *way).stderr
    assert cli("send", "log.jsonl", "-c", "tokyo.toml", "--replace").returncode == 0
    eventually(lambda: trials(second)["t"]["down_seconds"] == 3 * 3600, PATIENCE)
    assert group.decisions() == []
    assert "not held" in cli("release", "t", "--url", second.http.base_url, "--reason", "Loaded").stdout
    assert [each["outcome"] for each in group.await_decisions(2)] == ["reject"] * 2


def set_policy(group, policy):
    topic = ConfigResource(ConfigResourceType.TOPIC, group.settings.topic, {"cleanup.policy": policy})
    group.admin.alter_configs([topic])


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
def test_a_compacted_feed_is_refused_and_still_holds_its_trials_once_the_policy_is_changed(policy, group):
    group.write_plan(PLAN)
    group.create_feed(1, **{"cleanup.policy": policy})
    produce(group.settings, [event("a", "p", 25, "heartbeat")], 1)  # all that compaction has left
    refused = group.start()
    assert refused.process.wait(PATIENCE) == 2
    assert "--add-config cleanup.policy=delete" in refused.log.read_text()
    set_policy(group, "delete")
    worker = group.start().await_ready()
    worker.await_read(1)
    eventually(lambda: "compacted" in (trials(worker)["a"]["held"] or ""), PATIENCE)
    assert group.decisions() == []


def test_a_worker_stops_once_its_feed_comes_to_be_compacted(group):
    group.write_plan(PLAN)
    group.create_feed(1)
    worker = group.start().await_ready()
    set_policy(group, "compact")
    assert worker.process.wait(PATIENCE) == 2


def test_a_change_in_damages_is_reviewed_by_the_next_worker(group):
    group.write_plan(PLAN.replace('"90%"', '"90%", damages.per_point = 24'))
    group.create_feed(1)
    produce(group.settings, [*outage("a"), event("a", "p", 25, "heartbeat")], 1)
    first = group.start().await_ready()
    group.await_decisions(2)
    eventually(lambda: trials(first)["a"]["criteria"][0]["damages"] == 760, PATIENCE)  # 10 h, where 2.4 are allowed
    first.stop()
    produce(group.settings, [event("a", "p", 7, "repair")], 1)
    group.start().await_ready()
    *_, review = group.await_decisions(3)
    assert (review["outcome"], review["damages_before"], review["damages"]) == ("review", 760, 260)
    assert "the repair of 'p'" in review["cause"]
