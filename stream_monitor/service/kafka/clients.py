"""kafka-python's clients, with each setting that matters chosen on purpose, TLS and SASL, and errors in plain words."""

import logging
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.plan import KafkaSettings
from stream_monitor.model.times import SECOND
from stream_monitor.service.kafka.patches import close_producer, start_client, use_own_unpacking

USERNAME = "STREAM_MONITOR_KAFKA_USERNAME"
PASSWORD = "STREAM_MONITOR_KAFKA_PASSWORD"
KEY_PASSWORD = "STREAM_MONITOR_KAFKA_KEY_PASSWORD"

# The library logs each retry as an error, and whole requests, passwords included, when debugging.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


def transaction_patience(settings: KafkaSettings) -> int:
    """For a dead worker's transaction to end. By default a broker looks for expired ones every 10 s."""
    return settings.transaction_timeout + 20 * SECOND + settings.request_timeout


def client_id(settings: KafkaSettings) -> str:
    return str(settings.client_options.get("client.id", "stream-monitor"))


@contextmanager
def admin_client(settings: KafkaSettings) -> Iterator[KafkaAdminClient]:
    with _connect(KafkaAdminClient, settings) as admin:
        yield admin


@contextmanager
def consumer_client(settings: KafkaSettings, **options: Any) -> Iterator[KafkaConsumer]:
    consumer = _connect(
        KafkaConsumer,
        settings,
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="none",  # a position that is gone must be noticed, not skipped
        fetch_max_wait_ms=100,
        max_poll_records=20_000,
        metrics_enabled=False,
        **options,
    )
    use_own_unpacking(consumer)
    try:
        yield consumer
    finally:
        with suppress(errors.KafkaError):
            consumer.close(timeout_ms=SECOND)


@contextmanager
def producer_client(settings: KafkaSettings, **options: Any) -> Iterator[KafkaProducer]:
    producer = _connect(
        KafkaProducer,
        settings,
        acks="all",
        enable_idempotence=True,
        compression_type=None if settings.compression == "none" else settings.compression,
        max_request_size=limits.PLAN_BYTES,  # before compression. A trial's settings are one record
        max_block_ms=settings.request_timeout,
        delivery_timeout_ms=12 * settings.request_timeout,
        metrics_enabled=False,
        **options,
    )
    try:
        yield producer
    finally:
        close_producer(producer)


@contextmanager
def plain_errors(settings: KafkaSettings, needs: str | None = None) -> Iterator[None]:
    """Raises InputError for what a person must put right, and UnavailableError for what may pass.

    `needs` names the permissions that the work takes, where they are not a worker's.
    """
    try:
        yield
    except errors.KafkaError as error:
        raise _explained(error, settings, needs) from None


def _explained(error: Exception, settings: KafkaSettings, needs: str | None) -> Exception:
    kafka = f"Kafka at {', '.join(settings.bootstrap_servers)}"
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return InputError(
            f"{kafka} refused the user name or password ({settings.sasl_mechanism}). Check {USERNAME} and {PASSWORD}"
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return InputError(f'{kafka} does not offer kafka.sasl_mechanism = "{settings.sasl_mechanism}"')
    if isinstance(error, errors.AuthorizationError):
        needs = needs or (
            f"Read on the topic {', '.join(settings.feeds)} and the group {settings.group}; DescribeConfigs on that "
            f"topic; Read, Write and DescribeConfigs on the topics that begin {settings.group}.; and Write on the "
            "transactional ids that begin the same"
        )
        return InputError(f"{kafka} denied access ({error}). This user needs {needs}")
    if isinstance(error, errors.KafkaConfigurationError):
        return InputError(f"kafka.client_options and the timeouts do not go together: {error}")
    if isinstance(error, errors.UnsupportedCompressionTypeError):
        return InputError(f'{kafka} does not take kafka.compression = "{settings.compression}"')
    if isinstance(error, errors.InvalidTransactionTimeoutError):
        return InputError(
            f"{kafka} does not allow kafka.transaction_timeout = {settings.transaction_timeout / SECOND:g}s"
        )
    if isinstance(error, errors.MessageSizeTooLargeError):
        return InputError(f"{kafka} refused a record as too large. Raise max.message.bytes on {settings.group}.*")
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return InputError(f"{kafka} does not allow kafka.session_timeout = {settings.session_timeout / SECOND:g}s")
    return UnavailableError(f"{kafka} did not complete a request ({error})")


def _connect(kind: Any, settings: KafkaSettings, **options: Any) -> Any:
    """The plan's client options outrank those given here. None of them bears on what is counted."""
    security = security_options(settings)
    chosen = {key.replace(".", "_"): value for key, value in settings.client_options.items() if key != "client.id"}
    chosen = {key: value for key, value in chosen.items() if key in kind.DEFAULT_CONFIG}
    defaults = {"client_id": client_id(settings), "retry_backoff_ms": 20, "reconnect_backoff_max_ms": SECOND}
    _reach_any(settings)
    try:
        return start_client(
            kind,
            **defaults | security | options | chosen,
            bootstrap_servers=list(settings.bootstrap_servers),
            bootstrap_timeout_ms=settings.request_timeout,
            request_timeout_ms=settings.request_timeout,
        )
    except errors.KafkaTimeoutError:
        raise UnavailableError(
            f"Kafka at {', '.join(settings.bootstrap_servers)} takes connections but does not answer. "
            f"Unless it is still starting, check that it expects {_manner(settings)}"
        ) from None


def _manner(settings: KafkaSettings) -> str:
    protocol = f'security_protocol = "{settings.security_protocol}"'
    if settings.security_protocol.startswith("SASL"):
        return f'{protocol} and sasl_mechanism = "{settings.sasl_mechanism}"'
    return f"{protocol} and no client certificate" if "SSL" in protocol and not settings.cert_file else protocol


def _reach_any(settings: KafkaSettings) -> None:
    """The library reports a closed port, an unknown host and a bad certificate alike, as a timeout."""
    tls, timeout = _tls_context(settings), settings.request_timeout / SECOND
    failures = []
    for server in settings.bootstrap_servers:
        address = urlsplit(f"//{server}")
        try:
            with socket.create_connection((address.hostname, address.port or 9092), timeout) as connection:
                if tls:
                    tls.wrap_socket(connection, server_hostname=address.hostname).close()
            return
        except (OSError, UnicodeError) as error:
            failures.append(f"{server} ({getattr(error, 'strerror', None) or error})")
    raise UnavailableError(f"cannot reach Kafka{' over TLS' if tls else ''} at {', '.join(failures)}")


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    options = {"security_protocol": settings.security_protocol, "ssl_context": _tls_context(settings)}
    if not settings.security_protocol.startswith("SASL"):
        return options
    if unset := [name for name in (USERNAME, PASSWORD) if not os.environ.get(name)]:
        raise InputError(
            f'kafka.security_protocol = "{settings.security_protocol}" needs {" and ".join(unset)} in the environment'
        )
    return options | {
        "sasl_mechanism": settings.sasl_mechanism,
        "sasl_plain_username": os.environ[USERNAME],
        "sasl_plain_password": os.environ[PASSWORD],
    }


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    if not settings.security_protocol.endswith("SSL"):
        if settings.ca_file or settings.cert_file or settings.key_file:
            raise InputError(
                f'kafka.security_protocol = "{settings.security_protocol}" uses no certificate, but the plan names '
                'one. For TLS, write "SSL" or "SASL_SSL"'
            )
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f'kafka.ca_file = "{settings.ca_file}" cannot be read: {error.strerror}') from None
    if settings.cert_file:
        try:
            # With no password at all, OpenSSL would stop to ask for one.
            context.load_cert_chain(settings.cert_file, settings.key_file, os.environ.get(KEY_PASSWORD, ""))
        except OSError as error:
            raise InputError(
                f'kafka.cert_file = "{settings.cert_file}" or its key cannot be read: {error.strerror}. '
                f"An encrypted key needs {KEY_PASSWORD}"
            ) from None
    return context
