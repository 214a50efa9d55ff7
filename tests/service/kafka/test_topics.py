import pytest
from kafka import TopicPartition, errors
from msgspec.structs import replace

from stream_monitor.model.errors import InputError
from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import ProducerRecord, partitions_of, write
from stream_monitor.service.kafka.topics import LogHeader, Topics, TopicSpec, create_missing, prepare_topics
from support.waiting import eventually

pytestmark = pytest.mark.xdist_group("kafka")

FOR_EVER = {"retention.ms": "-1"}


def test_it_creates_its_own_topics_and_not_the_feed(admin, settings):
    prepare_topics(admin, settings)
    counts = {name.removeprefix(settings.group): len(partitions_of(admin, name)) for name in Topics.of(settings)}
    assert counts == {".log": 4, ".decisions": 1, ".refused": 1, ".status": 1}
    assert settings.topic not in admin.list_topics()


def test_where_it_cannot_create_them_it_gives_the_commands(admin, settings):
    with pytest.raises(InputError, match="replication factor of 3") as caught:
        prepare_topics(admin, replace(settings, replication_factor=3))
    assert f"--topic {settings.group}.log --partitions 4 " in str(caught.value)
    assert all(f"--create --topic {name} " in str(caught.value) for name in Topics.of(settings))


@pytest.mark.parametrize(("brokers", "replicas", "in_sync"), [(2, 2, 1), (3, 3, 2), (9, 3, 2)])
def test_it_asks_for_up_to_three_replicas(admin, settings, monkeypatch, brokers, replicas, in_sync):
    monkeypatch.setattr(admin, "describe_cluster", lambda: {"brokers": [{}] * brokers})
    with pytest.raises(InputError, match=f"replication factor of {replicas}") as caught:
        prepare_topics(admin, settings)
    assert str(caught.value).count(f"--config min.insync.replicas={in_sync}") == 4


def test_fewer_replicas_are_warned_of(admin, settings, caplog):
    prepare_topics(admin, settings)
    assert all(f".{purpose} has a replication factor of 1" in caplog.text for purpose in ("log", "decisions"))


@pytest.mark.parametrize(
    ("allows", "falls_back"),
    [
        (lambda key, value: key != "segment.bytes" or int(value) >= 52_428_800, False),
        (lambda key, _: key in ("cleanup.policy", "max.message.bytes", "retention.bytes", "retention.ms"), True),
    ],
    ids=["Confluent Cloud", "MSK Serverless"],
)
def test_a_managed_services_policy_is_met(admin, settings, monkeypatch, caplog, allows, falls_back):
    """The policy is a stand-in, in front of the real broker."""
    create = admin.create_topics

    def policed(request, **options):
        bad = [name for name, each in request.items() if not all(allows(*pair) for pair in each["configs"].items())]
        answers = [{"name": name, "error_code": errors.PolicyViolationError.errno} for name in bad]
        good = {name: each for name, each in request.items() if name not in bad}
        return {"topics": answers + (create(good, **options)["topics"] if good else [])}

    monkeypatch.setattr(admin, "create_topics", policed)
    prepare_topics(admin, settings)
    assert all(partitions_of(admin, name) for name in Topics.of(settings))
    assert ("left to the broker" in caplog.text) == falls_back


def test_added_partitions_move_no_trial(admin, settings):
    prepare_topics(admin, settings)
    admin.create_partitions({f"{settings.group}.log": 9})
    eventually(lambda: len(partitions_of(admin, f"{settings.group}.log")) == 9)
    assert prepare_topics(admin, replace(settings, partitions=9)).partitions == 4


def test_a_trials_partition_never_changes():
    assert LogHeader(1, 12, 0).partition_of("123456789") == 0xCBF43926 % 12  # CRC-32's check value


@pytest.mark.parametrize("purpose", ["log", "decisions"])
def test_a_topic_that_would_expire_is_refused(admin, settings, purpose):
    create_missing(admin, settings, {f"{settings.group}.{purpose}": TopicSpec(4, {})})
    with pytest.raises(InputError, match=r"retention.ms = 604800000(?s:.*)--add-config retention.ms=-1"):
        prepare_topics(admin, settings)


def test_a_status_topic_that_would_expire_is_refused(admin, settings):
    create_missing(admin, settings, {f"{settings.group}.status": TopicSpec(1, {})})
    with pytest.raises(InputError, match=r"\.status(?s:.*)--add-config cleanup.policy=compact"):
        prepare_topics(admin, settings)


def test_a_log_that_has_lost_records_is_refused(admin, settings):
    prepare_topics(admin, settings)
    admin.delete_records({TopicPartition(f"{settings.group}.log", 0): 1})
    with pytest.raises(InputError, match="records have been deleted"):
        prepare_topics(admin, settings)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [(b"layout", b'{"format": 2}', "from a newer stream-monitor"), (None, b"GET /", "holds something other")],
)
def test_a_log_that_is_not_ours_is_refused(admin, settings, key, value, message):
    create_missing(admin, settings, {f"{settings.group}.log": TopicSpec(1, FOR_EVER)})
    with producer_client(settings) as producer:
        write(producer, [ProducerRecord(f"{settings.group}.log", value, key)])
    with pytest.raises(InputError, match=message):
        prepare_topics(admin, settings)


def test_the_feed_cannot_be_one_of_its_own_topics(settings):
    with pytest.raises(InputError, match="own topics"):
        Topics.of(replace(settings, topic=f"{settings.group}.decisions"))
