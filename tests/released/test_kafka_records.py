"""A worker must carry on from the topics that an earlier release left behind."""

import gzip
import hashlib
import json
import subprocess
import tomllib
from contextlib import closing, suppress
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition, errors

from support.kafka_broker import Broker
from support.logs import in_todays_format
from support.service import Service
from support.waiting import eventually

pytestmark = pytest.mark.xdist_group("kafka")

FIXTURE = Path(__file__).parents[1] / "fixtures" / "kafka-format-1"
PLAN = (FIXTURE / "plan.toml").read_text(encoding="utf-8")
KAFKA, (WEBHOOK,) = (tomllib.loads(PLAN)[table] for table in ("kafka", "webhooks"))

# A new trial, down for half of its time. Its rejection shows that the worker has got as far as publishing.
NEW_EVENTS = [
    {"trial": "new", "unit": f"p-{1 + day % 3}", "time": f"2023-{month:02}-{day:02}T{hour:02}:00:00Z", "event": event}
    for month in (2, 3, 4)
    for day in range(1, 29)
    for hour, event in ((0, "failure"), (18 + day % 5, "repair"))
]


@pytest.fixture
def broker(program, tmp_path_factory):
    program("java")
    program("mvn")
    running = Broker(tmp_path_factory.mktemp("kafka"), program("openssl"))
    try:
        running.start()
        yield running
    finally:
        running.stop()


def stored(name, fixture=FIXTURE):
    return gzip.decompress((fixture / f"{name}.gz").read_bytes()).decode()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def delivery_key(url):
    """The status topic knows a webhook by a hash of its URL, whose port differs from run to run."""
    return f"delivered/{hashlib.sha256(url.encode()).hexdigest()[:16]}/"


def encoded(text):
    return None if text is None else text.encode()


def create_topics(address, topics):
    def served():
        with suppress(errors.RetriableError):
            return client.end_offsets(partitions)

    wanted = {
        name: {"num_partitions": len(topic["partitions"]), "replication_factor": 1, "configs": topic["configs"]}
        for name, topic in topics.items()
    }
    partitions = [TopicPartition(name, each["partition"]) for name in topics for each in topics[name]["partitions"]]
    with closing(KafkaAdminClient(bootstrap_servers=address)) as admin:
        admin.create_topics(wanted)
        admin.wait_for_topics(list(wanted))
    with closing(KafkaConsumer(bootstrap_servers=address)) as client:
        eventually(served)


def restore(address, topics):
    """Transactions' markers took up offsets and are not restored, so each committed offset is counted anew."""
    create_topics(address, topics)
    offsets, sends = {}, []
    with closing(KafkaProducer(bootstrap_servers=address)) as producer:
        for name, topic in topics.items():
            for each in topic["partitions"]:
                for record in each["records"]:
                    headers = [(key, encoded(value)) for key, value in record["headers"]]
                    value, key = encoded(record["value"]), encoded(record["key"])
                    sends.append(producer.send(name, value, key, headers=headers, partition=each["partition"]))
                if committed := each["committed"]:
                    read = sum(record["offset"] < committed["offset"] for record in each["records"])
                    offsets[TopicPartition(name, each["partition"])] = OffsetAndMetadata(
                        read, committed["metadata"], -1
                    )
        for send in sends:
            send.get(60)
    with closing(KafkaConsumer(bootstrap_servers=address, group_id=KAFKA["group"], enable_auto_commit=False)) as group:
        group.commit(offsets)


@pytest.mark.slow
def test_a_worker_carries_on_from_released_records(
    broker, program, webhook, cli, tmp_path, assert_kept, assert_metrics_kept, upgraded_plan
):
    def added_to(purpose):
        name = f"{KAFKA['group']}.{purpose}"
        command = [kcat, "-C", "-e", "-q", "-b", broker.address, "-t", name, "-X", "isolation.level=read_committed"]
        records = json_lines(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)
        (partition,) = topics[name]["partitions"]
        return records[len(partition["records"]) :]

    kcat = program("kcat")
    served = json.loads((FIXTURE / "served.json").read_text(encoding="utf-8"))
    topics = json.loads(stored("topics.json").replace(delivery_key(WEBHOOK["url"]), delivery_key(webhook.url)))
    restore(broker.address, topics)
    plan = upgraded_plan(FIXTURE).replace(KAFKA["bootstrap_servers"], broker.address)
    plan = plan.replace(WEBHOOK["url"], webhook.url)

    with Service(tmp_path, plan, webhook.env) as service:
        for path, document in served.items():
            assert_kept(service.get(path), document, path)

        exported = cli("export", "--config", "plan.toml")
        assert exported.returncode == 0, exported.stderr
        records = json_lines(exported.stdout)
        [clash] = [each for each in records if each.get("category") == "clashing-events"]
        assert "'p-3-f1'" in clash["reason"]  # the release refused that event too, and kept no mark of it
        records.remove(clash)
        assert_kept(records, json_lines(in_todays_format(stored("export.jsonl"))), "export")

        service.post(NEW_EVENTS).raise_for_status()
        eventually(lambda: any(decision["trial"] == "new" for decision in webhook.received))
        assert {decision["trial"] for decision in webhook.received} == {"new"}
        assert {decision["trial"] for decision in added_to("decisions")} == {"new"}
        assert added_to("refused") == []

        # By now the results are this worker's own, from the log, and not those that it found in the status topic.
        counts = served["/api/trials"]["events"]
        counts = counts | {"read": counts["read"] + len(NEW_EVENTS)}
        eventually(lambda: service.get("/api/trials")["events"]["read"] >= counts["read"])
        results = service.get("/api/trials")
        results["trials"] = [trial for trial in results["trials"] if trial["trial"] != "new"]
        assert_kept(results, served["/api/trials"] | {"events": counts})
        assert_metrics_kept(service.http.get("/metrics").text, kafka=True)

    made = cli("report", "--config", "plan.toml", "--trial", "pumps", "--out", "report.html")
    assert made.returncode == 0, made.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a stricter contract" in page
    assert all(each["id"] in page for each in served["/api/decisions"]["decisions"] if each["trial"] == "pumps")
    verified = cli("verify", "report.html")
    assert verified.returncode == 0, verified.stderr


@pytest.mark.slow
def test_a_worker_carries_on_with_criteria_capacity_holds_and_proposals(broker, cli, tmp_path, assert_kept):
    fixture = FIXTURE.with_name("kafka-format-4")
    served = json.loads((fixture / "served.json").read_text(encoding="utf-8"))
    plan = (fixture / "plan.toml").read_text(encoding="utf-8")
    plan = plan.replace(tomllib.loads(plan)["kafka"]["bootstrap_servers"], broker.address)
    restore(broker.address, json.loads(stored("topics.json", fixture)))

    with Service(tmp_path, plan, {"BUYER_TOKEN": "one-secret", "SUPPLIER_TOKEN": "another"}) as service:
        for path, document in served.items():
            assert_kept(service.get(path), document, path)
        assert cli("export", "--config", "plan.toml").stdout == in_todays_format(stored("export.jsonl", fixture))

        service.http.post("/api/release/held", json={"reason": "it has come"}).raise_for_status()
        damages = eventually(lambda: service.trials()["held"]["criteria"][0]["damages"])
        assert damages == round(1000 * (99 - 100 * (1 - 72 / (2 * 744))), 2)
        assert [each for each in service.decisions() if each["trial"] == "plant"] == served["/api/decisions"][
            "decisions"
        ]

        (waiting,) = (each["id"] for each in served["/api/proposals"]["proposals"] if each["status"] == "open")
        agreed = service.http.post(f"/api/proposals/{waiting}/agree", headers={"Authorization": "Bearer another"})
        assert agreed.json()["status"] == "agreed"
        assert service.trials()["plant"]["lost_capacity_hours"] == 144 * 5 * 0.5 + 12 * 5
