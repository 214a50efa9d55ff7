"""What Prometheus scrapes. docs/metrics.md lists every family."""

from collections.abc import Mapping, Sequence

from prometheus_client import generate_latest

from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.vitals import Vitals
from stream_monitor.outputs.metrics.service import ServiceCollector
from stream_monitor.outputs.metrics.trials import trial_metrics

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(trials: Sequence[Assessment], vitals: Vitals, ready: bool, links: Mapping[str, bool]) -> bytes:
    return trial_metrics(trials).encode() + generate_latest(ServiceCollector(vitals, ready, links))
