"""The plan's tables for outside systems. Secrets are never here: they come from the environment."""

from typing import Literal

from msgspec import Struct

from stream_monitor.model.times import SECOND


class KafkaSettings(Struct, frozen=True, kw_only=True):
    bootstrap_servers: tuple[str, ...]
    topic: str
    group: str = "stream-monitor"
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    partitions: int = 12  # of the log topic, when it is created
    replication_factor: int | None = None  # default: the broker's
    session_timeout: int = 10 * SECOND
    transaction_timeout: int = 20 * SECOND


class MqttSettings(Struct, frozen=True, kw_only=True):
    host: str = "localhost"
    port: int | None = None  # default: 1883, or 8883 with TLS
    topic: str  # a filter, in which a level may be {unit} or {trial}
    client_id: str = "stream-monitor"
    tls: bool = False
    ca_file: str | None = None


class WebhookSettings(Struct, frozen=True, kw_only=True):
    url: str
    secret_env: str = "STREAM_MONITOR_WEBHOOK_SECRET"
