"""The metrics of one process."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import PROCESS_COLLECTOR
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_monitor.model.times import SECOND
from stream_monitor.model.vitals import KafkaVitals, Vitals


@dataclass(frozen=True)
class ServiceCollector(Collector):
    vitals: Vitals
    ready: bool
    links: Mapping[str, bool]

    def collect(self) -> Iterator[Metric]:
        counts = self.vitals.events
        events = CounterMetricFamily("stream_monitor_events", "Events, by what became of them.", labels=["result"])
        events.add_metric(["accepted"], counts.read - counts.duplicate - counts.refused)
        events.add_metric(["duplicate"], counts.duplicate)
        events.add_metric(["refused"], counts.refused)
        yield events
        yield GaugeMetricFamily("stream_monitor_ready", "1 while the service can store events.", int(self.ready))
        links = GaugeMetricFamily("stream_monitor_link_up", "1 while MQTT, or a webhook, works.", labels=["link"])
        for name, working in self.links.items():
            links.add_metric([name], int(working))
        yield links
        yield from _kafka_families(self.vitals.kafka)
        yield from PROCESS_COLLECTOR.collect()


def _kafka_families(kafka: KafkaVitals | None) -> Iterator[Metric]:
    lag = GaugeMetricFamily(
        "stream_monitor_kafka_lag_records", "Records not yet handled.", labels=["topic", "partition"]
    )
    for (topic, partition), records in sorted(kafka.lag.items()) if kafka else ():
        lag.add_metric([topic, str(partition)], records)
    yield lag
    for name, meaning, count in (
        ("refused", "Events sent to the refused topic.", kafka.refused if kafka else None),
        ("rebalances", "Changes of this worker's partitions.", kafka.rebalances if kafka else None),
        (
            "transaction_errors",
            "Transactions that failed, and were done again.",
            kafka.transaction_errors if kafka else None,
        ),
    ):
        yield CounterMetricFamily(f"stream_monitor_kafka_{name}", meaning, count)
    age = time.time() - kafka.newest_event / SECOND if kafka and kafka.newest_event is not None else None
    yield GaugeMetricFamily("stream_monitor_kafka_newest_event_age_seconds", "The age of the newest event read.", age)
