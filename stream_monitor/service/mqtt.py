"""Events from an MQTT broker. A message is acknowledged only once it is stored, so the broker repeats any other."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from urllib.parse import quote, unquote

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.publications import Heard, Publication
from stream_monitor.inputs.topics import Topics
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.marks import Span, gap_record
from stream_monitor.model.plan import InputMapping, MqttSettings
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.service.backend import Backend
from stream_monitor.service.background import Background
from stream_monitor.service.signals import Signals

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_RETRY_SECONDS = 1
_BACKLOG_GAP_SECONDS = 1  # MQTT does not mark the end of a backlog; a pause this long is taken for it
_FILTERS = "mqtt-filters"  # every one that the service has subscribed to. A broker cannot be asked
_HEARD = "mqtt-heard"  # times at which the session was working: each hour, and at a connection's start and end
_MEMOS = "mqtt-memos"  # of Sparkplug's nodes
_LOSSY = "mqtt-qos-0"  # whether a message has ever come at QoS 0
_NOT_KEPT = (
    "The service was not connected to the MQTT broker, which keeps no message of QoS 0 for it. Have every publisher "
    "use QoS 1."
)
_NOT_STAMPED = (
    "The service was not connected to the MQTT broker. What was published meanwhile has no time of its own, so it is "
    "dated when the service came back."
)
_UNNOTICED = 90 * SECOND  # how long a dead connection can look alive
_SESSION_LOST = (
    "The MQTT broker no longer had the service's session, so it kept nothing that was published while the service was "
    "away. Turn on its persistence."
)


class MqttFeed(Background):
    """It is connected for as long as the backend says that the session is this process's."""

    def __init__(self, settings: MqttSettings, mapping: InputMapping, signals: Signals) -> None:
        super().__init__("mqtt")
        new_client(settings, settings.client_id)  # so that a bad ca_file stops the start
        self._settings, self._mapping, self._signals = settings, mapping, signals
        self._connection: _Connection | None = None

    @property
    def working(self) -> bool | None:
        """None where the session is another worker's."""
        if connection := self._connection:
            return connection.subscribed
        return None if self._backend.holds_mqtt() is False else False

    def caught_up(self) -> bool:
        connection = self._connection
        return connection is not None and connection.subscribed and time.monotonic() >= connection.backlog_ends

    def _attend(self) -> None:
        while not self._stopping.is_set():
            if not self._backend.holds_mqtt():
                self._disconnect()
            elif self._connection is None:
                try:
                    self._connection = _Connection(self._settings, self._mapping, self._backend, self._signals)
                except (UnavailableError, InputError) as error:
                    logger.error("MQTT is down", extra={"reason": str(error)})
                    self._stopping.wait(_RETRY_SECONDS)
            elif self.caught_up():
                self._connection.note_heard()
            self._stopping.wait(_POLL_SECONDS)
        self._disconnect()

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()


class _Connection:
    """A client, which connects again by itself until it is closed."""

    def __init__(self, settings: MqttSettings, mapping: InputMapping, backend: Backend, signals: Signals) -> None:
        self.subscribed, self.backlog_ends = False, 0.0
        self._settings, self._backend, self._signals = settings, backend, signals
        self._topics = Topics(settings, mapping, list(map(unquote, backend.recall(_MEMOS))))
        self._filters = self._topics.filters
        self._is_shared = any(each.startswith(("$share/", "$queue/")) for each in self._filters)
        known = set(map(unquote, backend.recall(_FILTERS)))
        for each in set(self._filters) - known:
            backend.remember(_FILTERS, quote(each, safe=""))
        self._old_filters = sorted(known.difference(self._filters))
        self._is_lossy = bool(backend.recall(_LOSSY))
        self._heard = max(map(int, backend.recall(_HEARD)), default=None)  # None before the first subscription
        self._remembered: int | None = None
        self._closing = threading.Event()
        self._client = new_client(settings, settings.client_id)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = lambda *_: self._fail("the broker cannot be reached")
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.connect_async(settings.host, settings.port_in_use)
        self._client.loop_start()

    def close(self) -> None:
        self._closing.set()
        self._client.disconnect()
        self._client.loop_stop()
        self._remember_heard()

    def note_heard(self) -> None:
        self._heard = wall_clock()
        if self._remembered is None or self._heard - self._remembered >= HOUR:
            self._remember_heard()

    def _remember_heard(self) -> None:
        if (heard := self._heard) is not None:
            with suppress(UnavailableError, InputError):  # a gap would then begin sooner than it need
                self._backend.remember(_HEARD, str(heard))
                self._remembered = heard

    def _on_connect(self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, __: object) -> None:
        if reason.is_failure:
            self._fail(f"{reason}: check STREAM_MONITOR_MQTT_USERNAME and STREAM_MONITOR_MQTT_PASSWORD")
            return
        heard = Heard()
        if self._heard is not None:
            since, now = self._heard - _UNNOTICED, wall_clock()
            heard = self._topics.reconnected(since, now)
            if loss := self._loss(flags.session_present):
                logger.error(loss[1])
                heard.gaps.append(gap_record(loss[0], Span(since, now), loss[1], now, now))
        self.backlog_ends = time.monotonic() + _BACKLOG_GAP_SECONDS
        client.subscribe([(each, 1) for each in self._filters])
        self._persist(partial(self._store, heard))  # after the subscription, which must be there for the births
        if self._old_filters:  # only now, so that a topic which both match is never without a subscription
            client.unsubscribe(self._old_filters)

    def _loss(self, has_session: bool) -> tuple[str, str] | None:
        """The cause and the reason of a gap for the time away. A Sparkplug source records its own."""
        plain = [each for each in self._topics.mappings.values() if not each.format]
        if plain and not has_session:
            return "mqtt-session-lost", _SESSION_LOST
        if plain and self._is_lossy:
            return "mqtt-disconnected", _NOT_KEPT
        return ("mqtt-disconnected", _NOT_STAMPED) if any(each.is_stamped for each in plain) else None

    def _on_subscribe(self, _: Client, __: object, ___: int, reasons: list[ReasonCode], ____: object) -> None:
        denied = [(each, why) for each, why in zip(self._filters, reasons, strict=False) if why.value != 1]
        self.subscribed = not denied
        if self.subscribed:
            if self._heard is None:
                self.note_heard()
            logger.info("subscribed", extra={"topic": ", ".join(self._topics.mappings)})
        else:
            self._fail(f"the broker did not grant QoS 1 on {denied[0][0]!r}: {denied[0][1]}")

    def _on_disconnect(self, _: Client, __: object, ___: DisconnectFlags, reason: ReasonCode, ____: object) -> None:
        if self.subscribed and not self._closing.is_set():
            self._fail(
                f"the connection was lost: {reason}. If this keeps happening, another service may be using "
                f"client_id {self._settings.client_id!r}, and taking some of the messages"
            )

    def _on_message(self, client: Client, _: object, message: MQTTMessage) -> None:
        in_backlog = time.monotonic() < self.backlog_ends

        publication = Publication(message.topic, bytes(message.payload), wall_clock(), message.retain)
        try:
            heard = self._topics.read(publication)
        except InputError as error:
            heard = Heard(batches=[publication.refused(str(error))])
        is_lossy = bool(message.payload) and message.qos == 0 and not self._topics.is_sparkplug(message.topic)

        def store() -> None:
            if is_lossy and not self._is_lossy:
                self._backend.remember(_LOSSY, "seen")
                self._is_lossy = True
            self._store(heard)
            client.ack(message.mid, message.qos)

        if self._persist(store) or in_backlog:
            self.backlog_ends = time.monotonic() + _BACKLOG_GAP_SECONDS

    def _persist(self, store: Callable[[], None]) -> bool:
        """Tries until it works, or the connection is closed. It tells whether it had to wait."""
        waited = False
        while not self._closing.is_set():
            try:
                store()
                break
            except Exception as error:  # any that escaped would end the client's thread unseen
                logger.error("an MQTT message waits to be stored", extra={"reason": repr(error)})
                self._closing.wait(_RETRY_SECONDS)
                waited = True
        return waited

    def _store(self, heard: Heard) -> None:
        for gap in heard.gaps:
            self._backend.report_gap(gap)
        for batch in heard.batches:
            self._signals.submit(batch, sees_all=not self._is_shared)
        for memo in heard.memos:
            self._backend.remember(_MEMOS, quote(memo, safe=""))
        for topic, payload in heard.requests:
            self._client.publish(topic, payload)

    def _fail(self, reason: str) -> None:
        self.subscribed = False
        logger.error(
            "MQTT is down", extra={"broker": f"{self._settings.host}:{self._settings.port_in_use}", "reason": reason}
        )


def new_client(settings: MqttSettings, session: str | None) -> Client:
    """A lasting `session` makes the broker keep what arrives while the client is away."""
    client = Client(CallbackAPIVersion.VERSION2, session, clean_session=not session, manual_ack=bool(session))
    client.reconnect_delay_set(1, 30)
    if username := os.environ.get("STREAM_MONITOR_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("STREAM_MONITOR_MQTT_PASSWORD"))
    if settings.tls:
        try:
            client.tls_set(ca_certs=settings.ca_file)
        except OSError as error:
            raise InputError(f"[mqtt] ca_file {settings.ca_file!r} cannot be used: {error}") from None
    return client
