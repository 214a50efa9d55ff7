"""A new owner goes on from a checkpoint, and one that is harmed costs only time."""

import json
import signal
import zlib

import msgspec
import pytest
from kafka import TopicPartition

from stream_monitor.service.kafka.checkpoints import Checkpoints
from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import (
    ProducerRecord,
    first_offsets,
    partitions_of,
    read_between,
    write,
    written_ends,
)
from stream_monitor.service.kafka.topics import read_header
from support.feeds import HOUR, PLAN, START, fleet_events
from support.kafka_group import PATIENCE
from support.waiting import eventually

pytestmark = [pytest.mark.xdist_group("kafka"), pytest.mark.slow]

EVENTS = fleet_events("t", 0.98)
BEATS = [
    {"trial": "t", "unit": f"u{at % 5}", "time": START + 20 * at + at * at % 997 / 1000, "event": "heartbeat"}
    for at in range(205_000)
]
USED = "going on from the checkpoint"


def stored(group):
    partitions = partitions_of(group.admin, f"{group.settings.group}.checkpoints")
    ends = first_offsets(group.admin, partitions), written_ends(group.admin, partitions)
    return {each.key: each for each in read_between(group.settings, *ends)} if partitions else {}


def put_index(group, index, value):
    with producer_client(group.settings) as producer:
        write(producer, [ProducerRecord(index.topic, value, index.key, index.partition)])


def test_a_checkpoint_changes_nothing(group, cli):
    group.write_plan(PLAN.format(lateness="1s") + 'silence = "10m"')
    group.create_feed()
    first = group.start().await_ready()
    first.http.post("/events", json=EVENTS + BEATS).raise_for_status()
    index = eventually(lambda: stored(group).get(b"0/index"), PATIENCE)
    later = [EVENTS[0], BEATS[0], BEATS[0] | {"time": START + 6000 * HOUR}]
    first.http.post("/events", json=later).raise_for_status()
    first.await_read(len(EVENTS + BEATS + later))
    decisions = group.await_decisions(1)
    first.stop(signal.SIGKILL)

    second = group.start().await_ready()
    second.http.post("/events", json=[EVENTS[1], BEATS[777]]).raise_for_status()
    assert second.await_read(len(EVENTS + BEATS + later) + 2)["events"]["duplicate"] == 4
    assert USED in second.log.read_text()
    exported = cli("export", "--config", group.plan)
    assert (exported.stderr, len(exported.stdout.splitlines())) == ("", len(EVENTS + BEATS) + 1)
    expected, address = json.dumps(second.results()), second.http.base_url.netloc.decode()
    second.stop(signal.SIGKILL)

    # An index that names a part which is not there is found out only midway, when much has been restored.
    contents = msgspec.msgpack.decode(zlib.decompress(index.value))
    contents["wholes"][-1][1][0] += 1
    put_index(group, index, zlib.compress(msgspec.msgpack.encode(contents)))
    third = group.start().await_ready()
    # A hold's command names the worker that gave it.
    expected = json.loads(expected.replace(address, third.http.base_url.netloc.decode()))
    assert third.results() == expected
    assert USED not in third.log.read_text()
    assert group.decisions()[: len(decisions)] == decisions
    assert group.decisions() == expected["trials"][0]["decisions"]
    third.stop(signal.SIGKILL)

    log = TopicPartition(f"{group.settings.group}.log", index.partition)
    checkpoints = Checkpoints(group.settings, read_header(group.admin, group.settings), log)
    put_index(group, index, index.value)
    assert checkpoints.load(group.admin)
    for value in (b"junk", zlib.compress(msgspec.msgpack.encode(contents | {"format": 99}))):
        put_index(group, index, value)
        assert checkpoints.load(group.admin) is None
