"""Events from an MQTT broker. A message is acknowledged only once it is stored, so the broker repeats any other."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import quote, unquote

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.topics import read_publication, topic_filter, without_sharing
from stream_monitor.model import limits
from stream_monitor.model.batches import HARMLESS, Batch, Refusal
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.marks import Span, gap_record
from stream_monitor.model.plan import InputMapping, MqttSettings
from stream_monitor.model.results import some_of
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.service.backend import Backend

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_RETRY_SECONDS = 1
_BACKLOG_GAP_SECONDS = 1  # MQTT does not mark the end of a backlog; a pause this long is taken for it
_FILTERS = "mqtt-filters"  # every one that the service has subscribed to. A broker cannot be asked
_HEARD = "mqtt-heard"  # times at which the session was working: each hour, and at a connection's start and end
_LOSSY = "mqtt-qos-0"  # whether a message has ever come at QoS 0
_NOT_KEPT = (
    "The service was not connected to the MQTT broker, which keeps no message of QoS 0 for it. Have every publisher "
    "use QoS 1."
)
_UNNOTICED = 90 * SECOND  # how long a dead connection can look alive
_SESSION_LOST = (
    "The MQTT broker no longer had the service's session, so it kept nothing that was published while the service was "
    "away. Turn on its persistence."
)


class MqttFeed:
    """It is connected for as long as the backend says that the session is this process's."""

    name = "mqtt"

    def __init__(self, settings: MqttSettings, mapping: InputMapping) -> None:
        _client(settings)  # so that a bad ca_file stops the start
        self._settings, self._mapping = settings, mapping
        self._connection: _Connection | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._attend, name="mqtt", daemon=True)

    def start(self, backend: Backend) -> None:
        self._backend = backend
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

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
                    self._connection = _Connection(self._settings, self._mapping, self._backend)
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

    def __init__(self, settings: MqttSettings, mapping: InputMapping, backend: Backend) -> None:
        self.subscribed, self.backlog_ends = False, 0.0
        self._settings, self._backend = settings, backend
        self._port = settings.port or (8883 if settings.tls else 1883)
        topics = [*((each.mqtt, each) for each in mapping.sources.values()), (settings.topic, mapping)]
        self._topics = {topic: own for topic, own in topics if topic}  # the first that fits a message reads it
        self._filters = list(dict.fromkeys(map(topic_filter, self._topics)))
        known = set(map(unquote, backend.recall(_FILTERS)))
        for each in set(self._filters) - known:
            backend.remember(_FILTERS, quote(each, safe=""))
        self._old_filters = sorted(known.difference(self._filters))
        self._is_lossy = bool(backend.recall(_LOSSY))
        self._heard = max(map(int, backend.recall(_HEARD)), default=None)  # None before the first subscription
        self._remembered: int | None = None
        self._closing = threading.Event()
        self._client = _client(settings)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = lambda *_: self._fail("the broker cannot be reached")
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.connect_async(settings.host, self._port)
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
        if self._heard is not None and (self._is_lossy or not flags.session_present):
            cause, why = (
                ("mqtt-disconnected", _NOT_KEPT) if flags.session_present else ("mqtt-session-lost", _SESSION_LOST)
            )
            logger.error(why)
            gap = gap_record(cause, Span(self._heard - _UNNOTICED, now := wall_clock()), why, now, now)
            self._persist(lambda: self._backend.report_gap(gap))
        self.backlog_ends = time.monotonic() + _BACKLOG_GAP_SECONDS
        client.subscribe([(each, 1) for each in self._filters])
        if self._old_filters:  # only now, so that a topic which both match is never without a subscription
            client.unsubscribe(self._old_filters)

    def _on_subscribe(self, _: Client, __: object, ___: int, reasons: list[ReasonCode], ____: object) -> None:
        denied = [(each, why) for each, why in zip(self._filters, reasons, strict=False) if why.value != 1]
        self.subscribed = not denied
        if self.subscribed:
            if self._heard is None:
                self.note_heard()
            logger.info("subscribed", extra={"topic": ", ".join(self._topics)})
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

        def store() -> None:
            if message.payload and message.qos == 0 and not self._is_lossy:
                self._backend.remember(_LOSSY, "seen")
                self._is_lossy = True
            if message.payload:  # an empty one only clears a retained message
                self._backend.submit(self._read(message.topic, bytes(message.payload)))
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

    def _read(self, topic: str, payload: bytes) -> Batch:
        for pattern, mapping in self._topics.items():
            if topic_matches_sub(without_sharing(topic_filter(pattern)), topic):
                return replace(read_publication(topic, payload, pattern, mapping), source_name=mapping.name)
        source = f"MQTT {topic[: limits.NAME_LENGTH]}"
        reason = (
            f"it came by an earlier subscription, and its topic does not match {some_of(self._topics)}. Send it "
            "again if it should count. If such messages keep coming, give [mqtt] a new client_id"
        )
        content = payload[: limits.LINE_BYTES].decode(errors="replace")
        return Batch.of(source, refusals=[Refusal(0, reason, source, content, gist=HARMLESS)])

    def _fail(self, reason: str) -> None:
        self.subscribed = False
        logger.error("MQTT is down", extra={"broker": f"{self._settings.host}:{self._port}", "reason": reason})


def _client(settings: MqttSettings) -> Client:
    # A lasting session makes the broker keep what arrives while the service is away.
    client = Client(CallbackAPIVersion.VERSION2, settings.client_id, clean_session=False, manual_ack=True)
    client.reconnect_delay_set(1, 30)
    if username := os.environ.get("STREAM_MONITOR_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("STREAM_MONITOR_MQTT_PASSWORD"))
    if settings.tls:
        try:
            client.tls_set(ca_certs=settings.ca_file)
        except OSError as error:
            raise InputError(f"[mqtt] ca_file {settings.ca_file!r} cannot be used: {error}") from None
    return client
