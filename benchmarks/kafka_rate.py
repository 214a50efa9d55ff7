"""One Kafka worker against a Quix Streams application, on the same feed and broker, both exactly once.

Alone: python -m benchmarks.kafka_rate [--events N] [--rounds N] [--quix-python PATH]
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaProducer, TopicPartition, errors
from msgspec.structs import replace

from benchmarks import harness
from benchmarks.harness import COMMAND, QUICK_RULE, ROUNDS, Service, fleet_rows, open_rules, show
from benchmarks.service_speed import HEARTBEAT_PLAN, days_of_heartbeats
from stream_monitor.model.plan import KafkaSettings
from stream_monitor.service.kafka.clients import admin_client, consumer_client, producer_client
from stream_monitor.service.kafka.records import (
    ProducerRecord,
    group_offsets,
    partitions_of,
    start_at,
    write,
    written_ends,
)
from stream_monitor.service.kafka.topics import Topics, TopicSpec, create_missing

HERE = Path(__file__).parent
TRIALS, UNITS, PARTITIONS = 30, 10, 6


class Cost(NamedTuple):
    seconds: float  # from when the group has formed
    cpu_seconds: float  # of the whole process, start-up included


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=600_000)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--quix-python", default=sys.executable, help="a Python that has quixstreams")
    options = parser.parse_args(arguments)
    with broker() as settings, admin_client(settings) as admin, tempfile.TemporaryDirectory() as folder:
        bench = Bench(admin, settings, Path(folder), options.events)
        rounds = [(bench.ours(), bench.quix(options.quix_python)) for _ in range(options.rounds)]
        for field, label in enumerate(("a second", "a CPU second")):
            mine, theirs = (median(options.events / costs[side][field] for costs in rounds) for side in (0, 1))
            ratio = median(quix[field] / ours[field] for ours, quix in rounds)
            measured = f"{ratio:.1f} times ({mine:,.0f} and {theirs:,.0f})"
            show(f"Kafka against Quix Streams, events {label}", measured, "at least 6")
        show(f"a new Kafka worker restores {options.events:,} events", f"{bench.restore().cpu_seconds:.1f} s of CPU")
        waits = [1000 * seconds for seconds in bench.waits()]
        measured = f"median {median(waits):.0f} ms, worst {max(waits):.0f} ms"
        show("from a Kafka record to its decision's, apart from `lateness`", measured)


def takeover(folder: Path, million: harness.Cost) -> None:
    """A worker that has taken a year of jittered heartbeats is killed, and another starts with nothing of its own."""
    with broker() as settings, admin_client(settings) as admin:
        bench, sent = Bench(admin, settings, folder, events=2), 2
        with bench.worker(settings, HEARTBEAT_PLAN) as service:
            wait_for(service.process, lambda: is_ready(service))
            for body in chain.from_iterable(days_of_heartbeats(2000)):
                sent += json.loads(service.ask("/events", body))["accepted"]
            wait_for(service.process, lambda: json.loads(service.ask("/api/trials"))["events"]["read"] == sent)
            service.process.kill()
        while admin.describe_groups([settings.group])[settings.group]["group_state"] != "Empty":
            time.sleep(0.5)  # for `session_timeout`, which is Kafka's wait and no work of the new owner's
        began = time.perf_counter()
        with bench.worker(settings, HEARTBEAT_PLAN) as service:
            seconds = wait_for(service.process, lambda: is_ready(service)) - began
            assert json.loads(service.ask("/api/trials"))["events"]["read"] == sent
    measured = f"{seconds / million.seconds:.2f} times that `replay` ({seconds:.1f} s from its start until it is ready)"
    show("a Kafka worker takes over a year of jittered heartbeats", measured, "at most 1")


class Bench:
    def __init__(self, admin: KafkaAdminClient, settings: KafkaSettings, folder: Path, events: int) -> None:
        self._admin, self._settings, self._folder, self._events = admin, settings, folder, events
        create_missing(admin, settings, {settings.topic: TopicSpec(PARTITIONS, {})})
        with producer_client(settings, linger_ms=50) as producer:
            produce(producer, settings.topic, fleet_rows(events, UNITS, TRIALS))

    def ours(self) -> Cost:
        """Until the figures show every event."""
        self._settings = replace(self._settings, group=uuid.uuid4().hex)
        with self.worker(self._settings, open_rules(UNITS)) as service:

            def counted() -> bool:
                results = json.loads(service.ask("/api/trials"))
                outages = sum(trial["outages"] for trial in results["trials"])
                return bool(results["events"]["read"] == self._events and 2 * (outages + TRIALS) >= self._events)

            group, topic = self._settings.group, self._settings.topic
            return self.cost(service.process, group, lambda: self._consumed(group, topic) and counted())

    def quix(self, python: str) -> Cost:
        """Until every regrouped event is committed."""
        group, topic = uuid.uuid4().hex, self._settings.topic

        def done() -> bool:
            regrouped = (name for name in self._admin.list_topics() if name.startswith(f"repartition__{group}"))
            return self._consumed(group, topic) and self._consumed(group, next(regrouped))

        server = self._settings.bootstrap_servers[0]
        with running([python, str(HERE / "kafka_quix.py"), server, topic, group, str(self._folder)]) as process:
            return self.cost(process, group, done)

    def restore(self) -> Cost:
        with self.worker(self._settings, open_rules(UNITS)) as service:
            return self.cost(service.process, self._settings.group, lambda: is_ready(service))

    def waits(self) -> Iterator[float]:
        settings = replace(self._settings, topic="prompt", group="prompt")
        create_missing(self._admin, settings, {settings.topic: TopicSpec(PARTITIONS, {})})
        rules = f'{QUICK_RULE}lateness = "0s"\n'
        with self.worker(settings, rules) as service, producer_client(settings) as producer:
            wait_for(service.process, lambda: is_ready(service))
            with consumer_client(settings) as reader:
                start_at(reader, {TopicPartition(Topics.of(settings).decisions, 0): 0})
                history = list(fleet_rows(400, 5))
                for trial in range(30):
                    array = json.dumps([row | {"trial": str(trial)} for row in history]).encode()
                    began = time.perf_counter()
                    write(producer, [ProducerRecord(settings.topic, array)])
                    while not reader.poll(timeout_ms=1000):
                        pass
                    yield time.perf_counter() - began
                    time.sleep(0.2 + trial / 60)

    @contextmanager
    def worker(self, settings: KafkaSettings, rules: str) -> Iterator[Service]:
        names = f'bootstrap_servers = "{settings.bootstrap_servers[0]}"\ntopic = "{settings.topic}"'
        (plan := self._folder / "plan.toml").write_text(f'{rules}[kafka]\n{names}\ngroup = "{settings.group}"')
        port = free_port()
        with running([*COMMAND, "serve", f"--config={plan}", f"--port={port}", "--log-level=error"]) as process:
            yield Service(process, port)

    def _consumed(self, group: str, topic: str) -> bool:
        committed = group_offsets(self._admin, group)
        ends = written_ends(self._admin, partitions_of(self._admin, topic))
        return all(committed.get(partition, 0) >= end - 1 for partition, end in ends.items())  # less a commit's mark

    def cost(self, process: subprocess.Popen[bytes], group: str, done: Callable[[], bool]) -> Cost:
        began = wait_for(process, lambda: self._admin.describe_groups([group])[group]["group_state"] == "Stable")
        seconds = wait_for(process, done) - began
        process.terminate()
        usage = os.wait4(process.pid, 0)[2]
        return Cost(seconds, usage.ru_utime + usage.ru_stime)


def produce(producer: KafkaProducer, topic: str, rows: Iterable[dict[str, str]]) -> None:
    """One event a record, keyed by unit."""
    keyed = ((row["unit"].encode(), json.dumps(row).encode()) for row in rows)
    records = (ProducerRecord(topic, value, key, zlib.crc32(key) % PARTITIONS) for key, value in keyed)
    while some := list(islice(records, 10_000)):
        write(producer, some)


def is_ready(service: Service) -> bool:
    with suppress(OSError, AssertionError):
        return bool(service.ask("/-/ready"))
    return False


def wait_for(process: subprocess.Popen[bytes], condition: Callable[[], bool]) -> float:
    while process.poll() is None:
        with suppress(errors.KafkaError):
            if condition():
                return time.perf_counter()
        time.sleep(0.1)
    sys.exit(f"{process.args!r} has ended")


@contextmanager
def running(command: list[str], stdout: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stdout=stdout) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def broker() -> Iterator[KafkaSettings]:
    port = free_port()
    with running([sys.executable, str(HERE.parent / "scripts" / "broker.py"), f"--port={port}"], subprocess.PIPE) as it:
        if not any(b"is listening" in line for line in it.stdout or ()):
            sys.exit("the broker did not start")
        yield KafkaSettings(bootstrap_servers=(f"127.0.0.1:{port}",), topic="events")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


if __name__ == "__main__":
    main()
