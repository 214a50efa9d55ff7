"""Puts the service together, and takes it apart again in the opposite order."""

import logging
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from msgspec import structs

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.inputs.values import arrow
from stream_monitor.model.plan import Plan
from stream_monitor.model.times import MINUTE, NEVER, SECOND
from stream_monitor.service.backend import Backend
from stream_monitor.service.http.access import read_tokens
from stream_monitor.service.http.app import application
from stream_monitor.service.http.server import Server, address_of
from stream_monitor.service.local.backend import LocalBackend
from stream_monitor.service.mqtt import MqttFeed
from stream_monitor.service.signals import Signals
from stream_monitor.service.webhooks import Webhook

logger = logging.getLogger(__name__)


_SWITCH_SECONDS = 0.0001  # a request changes threads a dozen times, and waits this long for any that is busy
_JUMP = MINUTE
_DISTRUST = 60 * MINUTE


def serve(plan: Plan, data: Path, listener: socket.socket) -> None:
    """Returns after SIGINT or SIGTERM, once everything is closed."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    arrow.load()
    plan = structs.replace(plan, address=_address_for_commands(listener))
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())

    signals = Signals(plan.input)
    mqtt = MqttFeed(plan.mqtt, plan.input, signals) if plan.mqtt else None
    links: list[MqttFeed | Webhook] = [
        *([mqtt] if mqtt else []),
        *(Webhook(settings, number) for number, settings in enumerate(plan.webhooks, 1)),
    ]
    jumps = _JumpWatch()

    def may_tick() -> bool:
        return jumps.clock_is_trusted() and (mqtt is None or backend.holds_mqtt() is False or mqtt.caught_up())

    def link_states() -> dict[str, bool]:
        return {link.name: working for link in links if (working := link.working) is not None}

    backend: Backend = _backend(plan, data, may_tick, signals)
    with ExitStack() as running:
        running.enter_context(listener)
        tokens = read_tokens(plan)
        backend.start()
        running.callback(backend.stop)
        signals.start(backend)
        running.callback(signals.stop)
        for link in links:
            link.start(backend)
            running.callback(link.stop)
        routes = application(backend, plan, tokens, link_states, partial(signals.submit, sees_all=not plan.kafka))
        logger.info(f"serving on {address_of(listener)}", extra={"store": "kafka" if plan.kafka else str(data)})
        Server(routes, lambda: interrupted.is_set() or backend.failure() is not None).run([listener])
    if failure := backend.failure():
        raise failure
    logger.info("stopped")


def _address_for_commands(listener: socket.socket) -> str:
    """One that works on this machine, where the service listens on all of them."""
    return address_of(listener).replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")


def _backend(plan: Plan, data: Path, may_tick: Callable[[], bool], signals: Signals) -> Backend:
    if plan.kafka is None:
        return LocalBackend(plan, data, may_tick)

    from stream_monitor.service.kafka.backend import KafkaBackend

    return KafkaBackend(plan, may_tick, signals)


class _JumpWatch:
    """Notices when the machine's clock jumps.

    A heartbeat of the service's own stays in the log for good, so none is written from a clock that may be wrong.
    """

    def __init__(self) -> None:
        self._offset = wall_clock() - steady_clock()
        self._jumped_at = NEVER

    def clock_is_trusted(self) -> bool:
        """False from a jump until it is undone, or has stood for long enough to be a correction."""
        now = steady_clock()
        offset = wall_clock() - now
        if abs(offset - self._offset) < _JUMP or now - self._jumped_at >= _DISTRUST:
            self._offset, self._jumped_at = offset, NEVER
        elif self._jumped_at == NEVER:
            self._jumped_at = now
            logger.warning("the clock jumped", extra={"seconds": (offset - self._offset) // SECOND})
        return self._jumped_at == NEVER
