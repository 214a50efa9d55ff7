"""Puts the service together, and takes it apart again in the opposite order."""

import logging
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from stream_monitor.model.plan import Plan
from stream_monitor.service.backend import Backend
from stream_monitor.service.http.app import application
from stream_monitor.service.http.server import Server, address_of
from stream_monitor.service.jumps import JumpWatch
from stream_monitor.service.local.backend import LocalBackend
from stream_monitor.service.mqtt import MqttFeed
from stream_monitor.service.token import token
from stream_monitor.service.webhooks import Webhook

logger = logging.getLogger(__name__)


def serve(plan: Plan, data: Path, listener: socket.socket) -> None:
    """Returns after SIGINT or SIGTERM, once everything is closed."""
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())

    mqtt = MqttFeed(plan.mqtt, plan.input) if plan.mqtt else None
    links: list[MqttFeed | Webhook] = [
        *([mqtt] if mqtt else []),
        *(Webhook(settings, number) for number, settings in enumerate(plan.webhooks, 1)),
    ]
    jumps = JumpWatch()
    backend = _backend(plan, data, lambda: jumps.clock_is_trusted() and (mqtt is None or mqtt.caught_up()))
    with ExitStack() as running:
        running.enter_context(listener)
        backend.start()
        running.callback(backend.stop)
        for link in links:
            link.start(backend)
            running.callback(link.stop)
        routes = application(backend, plan, token(), lambda: {link.name: link.working for link in links})
        logger.info(f"serving on {address_of(listener)}", extra={"store": "kafka" if plan.kafka else str(data)})
        Server(routes, lambda: interrupted.is_set() or backend.failure() is not None).run([listener])
    if failure := backend.failure():
        raise failure
    logger.info("stopped")


def _backend(plan: Plan, data: Path, may_tick: Callable[[], bool]) -> Backend:
    if plan.kafka is None:
        return LocalBackend(plan, data, may_tick)

    from stream_monitor.service.kafka.backend import KafkaBackend

    return KafkaBackend(plan, may_tick)
