"""One Kafka worker against a Quix Streams application, on the same feed and broker, both exactly once.

    python -m benchmarks.kafka_rate [--events N] [--rounds N] [--quix-python PATH]

Each is timed from the moment its group has formed until every event is committed and counted.
"""

import argparse
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import httpx
from kafka import KafkaAdminClient, TopicPartition, errors

from stream_monitor.model.connections import KafkaSettings
from stream_monitor.model.times import HOUR, format_time
from stream_monitor.service.kafka.clients import admin_client, producer_client
from stream_monitor.service.kafka.offsets import group_offsets, partitions_of, written_ends
from stream_monitor.service.kafka.topics import Wanted, create_missing
from stream_monitor.service.kafka.writing import Outgoing, write

HERE = Path(__file__).parent
TRIALS, UNITS, PARTITIONS = 30, 10, 6
# The equipment is 99% available, which these rules cannot settle: deciding saves no work.
RULES = f"[defaults]\nunits = {UNITS}\nunacceptable = 0.98999\ntarget = 0.99001\nhalf_width = 0.000001\n"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the whole process, start-up included


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=600_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--quix-python", default=sys.executable, help="a Python that has quixstreams")
    options = parser.parse_args()
    with broker() as settings, admin_client(settings) as admin, tempfile.TemporaryDirectory() as folder:
        fill(admin, settings, options.events)
        rounds = [
            (ours(admin, settings, Path(folder), options.events), quix(admin, settings, folder, options.quix_python))
            for _ in range(options.rounds)
        ]
    for field, label in enumerate(("a second", "a CPU second")):
        mine, theirs = (median(options.events / pair[side][field] for pair in rounds) for side in (0, 1))
        ratios = sorted(pair[1][field] / pair[0][field] for pair in rounds)
        print(
            f"Kafka, events {label}: stream-monitor {mine:,.0f}, Quix Streams {theirs:,.0f}; "
            f"ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}; must reach 1.5)"
        )


@contextmanager
def broker() -> Iterator[KafkaSettings]:
    port = free_port()
    command = [sys.executable, str(HERE.parent / "scripts" / "broker.py"), f"--port={port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as launcher:
        try:
            if not any("is listening" in line for line in launcher.stdout or ()):
                sys.exit("the broker did not start")
            yield KafkaSettings(bootstrap_servers=(f"127.0.0.1:{port}",), topic="events")
        finally:
            launcher.terminate()


def fill(admin: KafkaAdminClient, settings: KafkaSettings, count: int) -> None:
    """One event a record, keyed by unit, in order of time."""
    chance, events = random.Random(1), []
    for unit in range(TRIALS * UNITS):
        at = 946_684_800_000.0
        for number in range(-(-count // (TRIALS * UNITS))):
            kind, mean = ("repair", HOUR / 2) if number % 2 else ("failure", 99 * HOUR / 2)
            events.append((round(at := at + chance.expovariate(1 / mean)), unit, kind))
    create_missing(admin, settings, {settings.topic: Wanted(PARTITIONS, {})})
    records = []
    for at, unit, kind in sorted(events)[:count]:
        event = {"trial": f"trial-{unit % TRIALS}", "unit": f"unit-{unit}", "time": format_time(at), "event": kind}
        key = event["unit"].encode()
        records.append(Outgoing(settings.topic, json.dumps(event).encode(), key, zlib.crc32(key) % PARTITIONS))
    with producer_client(settings, linger_ms=50) as producer:
        for first in range(0, count, 10_000):
            write(producer, records[first : first + 10_000])


def ours(admin: KafkaAdminClient, settings: KafkaSettings, folder: Path, count: int) -> Cost:
    group, port, plan = uuid.uuid4().hex, free_port(), folder / "plan.toml"
    server = settings.bootstrap_servers[0]
    plan.write_text(f'{RULES}[kafka]\nbootstrap_servers = "{server}"\ntopic = "{settings.topic}"\ngroup = "{group}"')
    command = [sys.executable, "-m", "stream_monitor", "serve", f"--config={plan}", f"--port={port}"]
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client:

        def counted() -> bool:
            trials = client.get("/api/trials").json()["trials"]
            return sum(2 * trial["outages"] - trial["units_down"] for trial in trials) >= count - lost_to_ties

        lost_to_ties = count // 10_000  # an outage or an up time under a millisecond long is none
        return measure(command, admin, group, lambda: consumed(admin, group, settings.topic) and counted())


def quix(admin: KafkaAdminClient, settings: KafkaSettings, folder: str, python: str) -> Cost:
    group = uuid.uuid4().hex
    command = [python, str(HERE / "kafka_quix.py"), settings.bootstrap_servers[0], settings.topic, group, folder]

    def done() -> bool:
        regrouped = (name for name in admin.list_topics() if name.startswith(f"repartition__{group}"))
        return consumed(admin, group, settings.topic) and consumed(admin, group, next(regrouped))

    return measure(command, admin, group, done)


def consumed(admin: KafkaAdminClient, group: str, topic: str) -> bool:
    committed: dict[TopicPartition, int] = group_offsets(admin, group)
    ends = written_ends(admin, partitions_of(admin, topic))
    return all(committed.get(partition, 0) >= end - 1 for partition, end in ends.items())  # less a commit's mark


def measure(command: list[str], admin: KafkaAdminClient, group: str, done: Callable[[], bool]) -> Cost:
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stderr=log) as process:

        def await_that(condition: Callable[[], bool]) -> float:
            while process.poll() is None:
                with suppress(errors.KafkaError):
                    if condition():
                        return time.perf_counter()
                time.sleep(0.1)
            log.seek(0)
            sys.exit(log.read().decode())

        try:
            began = await_that(lambda: admin.describe_groups([group])[group]["group_state"] == "Stable")
            seconds, before = await_that(done) - began, os.times()
        finally:
            process.terminate()
    after = os.times()
    return Cost(seconds, after.children_user + after.children_system - before.children_user - before.children_system)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


if __name__ == "__main__":
    main()
