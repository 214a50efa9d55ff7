"""Thirty trials, keyed by unit over six partitions, and what another client sees of the service's topics."""

import json
import random
import subprocess
import uuid
import zlib
from datetime import UTC, datetime, timedelta

from stream_monitor.service.kafka.clients import producer_client
from stream_monitor.service.kafka.records import ProducerRecord, write

START = datetime(2024, 1, 1, tzinfo=UTC)
PARTITIONS = 6
RULES = """
[defaults]
start = 2024-01-01T00:00:00Z
units = 4
method = "calibrated"
unacceptable = 0.90
target = 0.95
half_width = 0.025
"""


def event(trial, unit, hours, kind, **more):
    time = (START + timedelta(hours=hours)).isoformat(timespec="milliseconds")
    return {"trial": trial, "unit": unit, "time": time, "event": kind, **more}


def thirty_trials():
    """In order of time. Their true availabilities run from 0.85 to 0.98, so they decide at different times."""
    chance, events = random.Random(3), []
    for number in range(30):
        availability = 0.85 + 0.13 * number / 29
        for unit in range(4):
            names, hours = (f"trial-{number}", f"unit-{number}-{unit}"), 0
            while (hours := hours + chance.expovariate(1 / 100)) < 8000:
                events.append(event(*names, hours, "failure"))
                hours += chance.expovariate(availability / (1 - availability) / 100)
                events.append(event(*names, hours, "repair"))
    return sorted(events, key=lambda each: each["time"])


def partition_of(each, partitions=PARTITIONS):
    return zlib.crc32(each["unit"].encode()) % partitions


def feed_records(settings, events, partitions=PARTITIONS):
    return [
        ProducerRecord(settings.topic, json.dumps(each).encode(), each["unit"].encode(), partition_of(each, partitions))
        for each in events
    ]


def produce(settings, events, partitions=PARTITIONS):
    """In one transaction, so that however slow the machine is, none of them is late for the others."""
    with producer_client(settings, transactional_id=uuid.uuid4().hex, linger_ms=20) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        write(producer, feed_records(settings, events, partitions))
        producer.commit_transaction()


def read_topic(kcat, settings, purpose, isolation="read_committed"):
    """The keys and values in one of the group's topics, by librdkafka's reading."""
    command = [kcat, "-C", "-J", "-e", "-q", "-b", settings.bootstrap_servers[0], "-t", f"{settings.group}.{purpose}"]
    command += ["-X", f"isolation.level={isolation}", "-X", "fetch.wait.max.ms=10"]
    lines = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.splitlines()
    return [(record["key"], json.loads(record["payload"])) for record in map(json.loads, lines)]
