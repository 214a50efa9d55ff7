"""Starting, readiness and what a worker does when Kafka is not as it left it."""

import json
import os
import signal
import uuid

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ACLResourcePatternType, ResourcePattern, ResourceType
from msgspec.structs import replace

from stream_monitor.service.kafka.clients import PASSWORD, USERNAME, producer_client
from stream_monitor.service.kafka.records import ProducerRecord, partitions_of, write
from stream_monitor.service.kafka.topics import Topics, prepare_topics
from support.kafka_broker import SECRET, USER
from support.kafka_group import PATIENCE
from support.kafka_trials import RULES, produce, thirty_trials
from support.programs import receiver
from support.waiting import eventually, free_port

pytestmark = pytest.mark.xdist_group("kafka")

EVENTS = thirty_trials()[:600]


def secure(group, broker, password=SECRET):
    """Has the plan use TLS and SASL, and gives the environment to go with it."""
    group.write_plan(kafka=f'security_protocol = "SASL_SSL"\nca_file = "{broker.certificate}"')
    group.plan.write_text(group.plan.read_text().replace(broker.address, f"127.0.0.1:{broker.ports['SASL_SSL']}"))
    return os.environ | {USERNAME: USER, PASSWORD: password}


def allow(admin, user, kind, name, operation=ACLOperation.ALL):
    pattern = ResourcePattern(kind, name, ACLResourcePatternType.PREFIXED)
    admin.create_acls([ACL(f"User:{user}", "*", operation, ACLPermissionType.ALLOW, pattern)])


def assert_refuses_to_run(worker, words):
    assert worker.process.wait(PATIENCE) == 2
    assert words in worker.log.read_text().splitlines()[-1]


@pytest.mark.slow
def test_it_works_over_tls_and_sasl_with_just_the_documented_permissions(group, broker, cli):
    admin, name = group.admin, group.settings.group
    needed = [
        (ResourceType.TOPIC, group.settings.topic, each) for each in (ACLOperation.READ, ACLOperation.DESCRIBE_CONFIGS)
    ]
    needed += [(ResourceType.GROUP, name, ACLOperation.READ), (ResourceType.TRANSACTIONAL_ID, name, ACLOperation.WRITE)]
    for operation in (ACLOperation.CREATE, ACLOperation.READ, ACLOperation.WRITE, ACLOperation.DESCRIBE_CONFIGS):
        needed.append((ResourceType.TOPIC, f"{name}.", operation))
    for kind, prefix, _ in needed:
        allow(admin, "another", kind, prefix)  # which closes it to everyone else
    group.create_feed()
    produce(group.settings, EVENTS)
    assert_refuses_to_run(group.start(env=secure(group, broker)), "denied access")

    for permission in needed:
        allow(admin, USER, *permission)
    worker = group.start(env=secure(group, broker))
    assert worker.await_read(len(EVENTS))["events"]["refused"] == 0
    assert SECRET not in worker.log.read_text()

    def send():
        return cli("send", "-", "--config", group.plan, stdin=json.dumps(EVENTS[0]), env=secure(group, broker))

    assert f"needs Write on the topic {group.settings.topic}" in send().stderr
    allow(admin, USER, ResourceType.TOPIC, group.settings.topic, ACLOperation.WRITE)
    assert send().returncode == 0


@pytest.mark.slow
def test_a_wrong_password_ends_it(group, broker):
    worker = group.start(env=secure(group, broker, password="guess-17"))
    assert_refuses_to_run(worker, "refused the user name or password")
    assert "guess-17" not in worker.log.read_text()


@pytest.mark.slow
def test_an_unreachable_broker_is_named_and_waited_for(group):
    address = f"127.0.0.1:{free_port()}"
    group.settings = replace(group.settings, bootstrap_servers=(address,))
    group.write_plan()
    worker = group.start()
    worker.await_line(f"cannot reach Kafka at {address}")
    eventually(lambda: worker.status("/-/healthy") == 200)
    assert [worker.status(path) for path in ("/-/ready", "/api/trials", "/metrics")] == [503, 503, 200]
    worker.stop()
    assert worker.process.returncode == 0


@pytest.mark.slow
def test_it_is_not_ready_until_it_has_read_the_whole_log(group):
    prepare_topics(group.admin, group.settings)
    with producer_client(group.settings, transactional_id=uuid.uuid4().hex, transaction_timeout_ms=600_000) as slow:
        slow.init_transactions()
        slow.begin_transaction()
        write(slow, [ProducerRecord(Topics.of(group.settings).log, b"{}", b"note", partition=2)])
        worker = group.start()
        eventually(lambda: worker.status("/metrics") and "kafka_lag_records{" in worker.http.get("/metrics").text)
        assert (worker.status("/-/ready"), worker.status("/-/healthy")) == (503, 200)
        slow.abort_transaction()
    worker.await_ready()


@pytest.mark.slow
@pytest.mark.parametrize(("purpose", "key"), [("log", b"entries"), ("log", b"note"), ("status", b"result/pumps")])
def test_a_newer_versions_record_ends_it(group, purpose, key):
    prepare_topics(group.admin, group.settings)
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(f"{group.settings.group}.{purpose}", b'{"format": 99}', key, partition=0)])
    assert_refuses_to_run(group.start(), "newer")


@pytest.mark.slow
def test_it_follows_a_feed_that_grows_and_stops_if_every_topic_is_lost(group):
    group.create_feed(partitions=2)
    produce(group.settings, EVENTS[:200], partitions=2)
    worker = group.start()
    worker.await_read(200)
    group.admin.create_partitions({group.settings.topic: 6})
    eventually(lambda: len(partitions_of(group.admin, group.settings.topic)) == 6)
    produce(group.settings, EVENTS[200:])
    assert worker.await_read(600)["events"]["read"] == 600

    worker.process.send_signal(signal.SIGSTOP)
    group.admin.delete_topics([group.settings.topic, *Topics.of(group.settings)])
    eventually(lambda: not any(group.settings.group in name for name in group.admin.list_topics()))
    group.create_feed()
    produce(group.settings, EVENTS[:50])
    worker.process.send_signal(signal.SIGCONT)
    assert_refuses_to_run(worker, "deleted or lost")


@pytest.mark.slow
def test_a_webhooks_deliveries_are_remembered_in_kafka(group):
    with receiver() as (url, received):
        rules = RULES.replace("half_width", "# half_width")
        group.write_plan(f'{rules}lateness = "0s"\n[[webhooks]]\nurl = "{url}"')
        group.create_feed()
        for count, trial in enumerate(("trial-0", "trial-1"), 1):
            produce(group.settings, [each for each in thirty_trials() if each["trial"] == trial])
            worker = group.start(env=os.environ | {"STREAM_MONITOR_WEBHOOK_SECRET": "secret"}).await_ready()
            eventually(lambda n=count: sum(key.startswith("delivered/") for key, _ in group.read("status")) >= n)
            worker.stop()
    assert [json.loads(body)["trial"] for _, body, _ in received] == ["trial-0", "trial-1"]
