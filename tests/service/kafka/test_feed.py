"""The feed as other people's producers write it, and the ways in and out besides."""

import base64
import json
import os
import re
import subprocess
from collections import Counter
from datetime import UTC, datetime

import pytest
from kafka.admin import ConfigResource
from prometheus_client.parser import text_string_to_metric_families

from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import ProducerRecord, partitions_of, write
from stream_monitor.service.kafka.topics import TopicSpec, create_missing
from support.kafka_group import PATIENCE
from support.kafka_trials import event, thirty_trials
from support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kafka")]

PUMPS = '[trials.pumps]\nstart = 2024-01-01T00:00:00Z\nunits = ["p-1", "p-2"]\n'


def kcat_produce(group, values, *options):
    command = [group.kcat, "-P", "-b", group.settings.bootstrap_servers[0], "-t", group.settings.topic, *options]
    subprocess.run(command, input=b"\n".join(values), check=True, timeout=PATIENCE)


def encoded(*events):
    return [json.dumps(each).encode() for each in events]


def metrics_of(worker):
    families = text_string_to_metric_families(worker.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def total(name, *workers):
    return sum(each.value for worker in workers for each in metrics_of(worker) if each.name == f"stream_monitor_{name}")


def test_kcats_mapped_records_are_read_under_every_codec_and_key(group):
    group.write_plan(
        f'{PUMPS}[input]\ncolumns = {{ unit = "asset.tag", time = "at", event = "what" }}\n'
        'events = { trip = "failure", reset = "repair" }'
    )
    group.create_feed()
    for day, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        rows = [
            {"asset": {"tag": "p-1"}, "at": f"2024-01-0{day + 1}T{hour:02}:{minute}:00Z", "what": what}
            for hour in range(20)
            for minute, what in [("00", "trip"), ("06", "reset")]
        ]
        kcat_produce(group, encoded(*rows[:20]), "-z", codec)
        kcat_produce(group, encoded(rows[20:]), "-z", codec, "-k", "p-1" if day % 2 else "pumps")
    (pumps,) = group.start().await_ready().await_read(200)["trials"]
    assert (pumps["outages"], pumps["down_seconds"]) == (100, 100 * 360)


def test_what_cannot_be_read_is_set_aside_once_and_blocks_nothing(group):
    group.write_plan(PUMPS)
    group.create_feed(partitions=1, **{"max.message.bytes": str(2**23)})
    bad = [
        b"\xff\xfe\x00not json",
        b"[" * 100_000,
        b'{"unit": "\\ud800", "time": 1, "event": "failure"}',
        *encoded(event("pumps", "p-1", 1, "exploded"), event("fans", "f-1", 1, "failure")),
        *encoded(event("pumps", "p-1", 10**6, "failure")),
        *encoded([event("pumps", "p-1", 1, "failure", id="a"), {"unit": "p-1", "time": "noon", "event": "repair"}]),
        b"x" + os.urandom(2**21).replace(b"\n", b"").replace(b"\r", b""),
    ]
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(group.settings.topic, value, b"key") for value in [*bad, None]])
    kcat_produce(group, encoded(event("pumps", "p-1", 2, "repair")), "-H", b"\xff=not UTF-8")
    kcat_produce(group, encoded(event("pumps", "p-2", 1, "failure", id="a"), event("pumps", "p-1", 2, "repair")))
    first = group.start()
    results = first.await_read(12)
    assert results["events"] == {"read": 12, "duplicate": 1, "refused": 9}
    assert results["trials"][0]["down_seconds"] == 3600
    assert total("kafka_refused_total", first) == 9
    first.stop()

    second = group.start().await_ready()
    *unread, conflict = [record for _, record in group.read("refused")]
    assert [(each["topic"], each["partition"], each["offset"]) for each in unread] == [
        (group.settings.topic, 0, offset) for offset in range(len(bad))
    ]
    assert [base64.b64decode(each["bytes"]) for each in unread] == [value[: 2**19] for value in bad]
    for each, words in zip(
        unread[3:], ["exploded", "'fans' is not in the plan", "an hour ahead", "noon"], strict=False
    ):
        assert words in each["reason"]
    assert "'a'" in conflict["reason"].replace('"', "'")
    assert second.results() == results
    assert len(second.http.get("/api/refused").json()["refused"]) == 9


def uncured(trials):
    """A service gives a command for each doubt, and `replay` a line for the plan."""
    cure = r" ?If (the figures are right|the record is right|nothing else happened)(\\.|[^\"])*"
    return re.sub(cure, "", json.dumps(trials))


def test_any_worker_takes_events_and_answers_for_every_trial(group, cli):
    events = thirty_trials()[:2000]
    workers = group.start(), group.start()
    group.await_members(2)
    answer = workers[0].await_ready().http.post("/events", json=[*events[:1000], {"event": "failure"}])
    assert (answer.status_code, answer.json()["accepted"], answer.json()["duplicate"]) == (422, 1000, None)
    assert [each["index"] for each in answer.json()["refused"]] == [1000]

    assert not partitions_of(group.admin, group.settings.topic)
    sent = cli("send", "-", "--config", group.plan, stdin="\n".join(map(json.dumps, events[900:])))
    assert sent.returncode == 0, sent.stderr
    for worker in workers:
        assert worker.await_read(2101)["events"] == {"read": 2101, "duplicate": 100, "refused": 1}

    exported = cli("export", "--config", group.plan).stdout
    records = [json.loads(line) for line in exported.splitlines()]
    doubts = [(each["trial"], each["category"]) for each in records if each["event"] == "gap"]
    assert (len(records) - len(doubts), doubts[0]) == (2000, ("default", "refused-events"))
    replayed = json.loads(cli("replay", "-", "--config", group.plan, "--json", stdin=exported).stdout)["trials"]
    eventually(lambda: all(uncured(worker.results()["trials"]) == uncured(replayed) for worker in workers))

    owned = [
        {each.labels["trial"] for each in metrics_of(worker) if each.name == "stream_monitor_availability_ratio"}
        for worker in workers
    ]
    assert sorted([*owned[0], *owned[1]]) == [trial["trial"] for trial in replayed[1:]]  # "default" has no figure
    for route in ("/api/ledger/{}", "/api/breakdown/{}?by=unit,month&format=csv"):
        owner, other = (worker.http.get(route.format(min(owned[0]))) for worker in workers)
        assert (other.status_code, other.text) == (200, owner.text)
    assert workers[1].http.get("/api/ledger/absent").status_code == 404
    counted = [
        {each.labels["result"]: each.value for each in metrics_of(worker) if each.name == "stream_monitor_events_total"}
        for worker in workers
    ]
    assert Counter(counted[0]) + Counter(counted[1]) == {"accepted": 2000, "duplicate": 100, "refused": 1}
    assert [each["accepted"] for each in counted] == [sum(event["trial"] in own for event in events) for own in owned]
    assert total("kafka_rebalances_total", *workers) >= 2
    eventually(lambda: total("kafka_lag_records", *workers) == 0)


def test_schema_registrys_json_is_read_and_the_plans_options_are_used(group, broker):
    options = 'compression = "gzip"\nrequest_timeout = "30s"\ntopic_options.segment.bytes = 52428800\n'
    group.write_plan(PUMPS, kafka=options + 'client_options = { "client.id" = "plant-7", linger.ms = 5 }')
    group.create_feed(partitions=1)
    failure, repair = encoded(event("pumps", "p-1", 1, "failure"), [event("pumps", "p-1", 3, "repair")])
    values = [b"\0\0\0\0{" + failure, b"\0\0\1\x86\xa1" + repair, b"\0\0\0\0\7\x06p-1\x02"]
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(group.settings.topic, value) for value in values])
    assert group.start().await_ready().await_read(3)["trials"][0]["down_seconds"] == 7200
    ((_, refusal),) = group.read("refused")
    assert ("Avro" in refusal["reason"], base64.b64decode(refusal["bytes"])) == (True, values[2])

    name = group.settings.group
    configs = group.admin.describe_configs([ConfigResource("topic", f"{name}.status")])["topic"]
    assert configs[f"{name}.status"]["segment.bytes"]["value"] == "52428800"
    assert group.admin.describe_groups([name])[name]["members"][0]["client_id"].startswith("plant-7.")
    (segment,) = (broker.folder / "data" / f"{name}.refused-0").glob("*.log")
    assert segment.read_bytes()[22] & 7 == 1  # the codec in a batch's attributes; 1 is gzip


def test_export_says_so_where_no_worker_has_run(group, cli):
    finished = cli("export", "--config", group.plan)
    assert (finished.returncode, "no worker has run" in finished.stderr) == (2, True)


def test_each_source_has_its_own_topic_and_clock(group):
    topic = f"{group.settings.topic}-orders"
    limit = 'criteria.daily = { measure = "availability", at_least = "90%", period = "1d" }\nlateness = "0s"\n'
    group.write_plan(f'{PUMPS}{limit}[sources.orders]\nkafka = "{topic}"\ncolumns.unit = "Asset"')
    group.create_feed()
    create_missing(group.admin, group.settings, {topic: TopicSpec(2, {})})
    worker = group.start().await_ready()
    kcat_produce(group, encoded(event("pumps", "p-1", 24 * 5, "heartbeat")))
    eventually(lambda: "'orders' has sent nothing" in (worker.results()["trials"][0]["held"] or ""), PATIENCE)
    order = {"Asset": "p-2", "start": "2024-01-02T00:00:00Z", "end": "2024-01-03T01:00:00Z"}
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(topic, *encoded(order), b"p-2")])
    eventually(lambda: len(worker.results()["trials"][0]["decisions"]) == 3, PATIENCE)
    periods = worker.results()["trials"][0]["criteria"][0]["periods"]
    assert [each["outcome"] for each in periods if each["outcome"]] == ["accept", "reject"]


def test_a_tombstone_deletes_and_a_bare_payload_takes_kafkas_time(group, cli):
    group.write_plan(f'{PUMPS}[input]\nrevises = true\ncolumns.id = "wo"')
    group.create_feed()
    orders = [
        {"wo": name, "unit": "p-1", "start": f"2024-01-0{name}T00:00Z", "end": f"2024-01-0{name}T01:00Z"}
        for name in (1, 2)
    ]
    lines = [b'{"wo": %d}|%s' % (each["wo"], *encoded(each)) for each in orders]
    kcat_produce(group, [*lines, b'{"wo": 1}|', b""], "-K", "|", "-Z")
    assert 'the record "1" is deleted' in cli("check", group.plan, "--listen").stdout
    (pumps,) = group.start().await_ready().await_read(3)["trials"]
    assert pumps["down_seconds"] == 3600

    bare = '[input]\ncolumns = { time = "{received}", event = "{payload}" }\nstates = { OFF = "down" }'
    (group.folder / "bare.toml").write_text(f"{bare}\n[kafka]{group.plan.read_text().partition('[kafka]')[2]}")
    began = datetime.now(UTC)
    kcat_produce(group, [b"OFF"])
    ended = datetime.now(UTC)
    stamped = re.search(r"OFF\n  state-down at (\S+),", cli("check", group.folder / "bare.toml", "--listen").stdout)[1]
    assert began <= datetime.fromisoformat(stamped) <= ended
