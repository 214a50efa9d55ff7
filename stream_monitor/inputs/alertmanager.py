"""Alertmanager's webhook: an alert that fires opens an outage, and its resolution ends it.

When Prometheus stops, its alerts expire, and Alertmanager calls them resolved. So one alert always fires. Each
notification of it is a heartbeat, and its resolution is a gap.

A short restart is enough for an alert with `for` to expire, since it must wait that long to fire again. So each start
of Prometheus is recorded too, and `ledger/coverage/gaps.py` finds whether an alert ended with it.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Struct

from stream_monitor.inputs.messages import read_messages
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.marks import ALERT_EXPIRY, Span, gap_record
from stream_monitor.model.plan import AlertMapping, InputMapping
from stream_monitor.model.records import exported
from stream_monitor.model.results import Caution
from stream_monitor.model.times import SECOND, format_time, from_datetime

_SOURCE = "POST /alertmanager"
_STOPPED = (
    "The alert that always fires has expired, so Prometheus stopped. Any other alert expired with it, and was taken "
    "for a repair."
)
_RESTARTED = "Prometheus restarted, and an alert ended within minutes. It may only have expired, with no repair."
_TRUNCATED = Caution(
    "alerts-truncated",
    "Alertmanager left alerts out of a notification, so outages may be missing. Set `max_alerts: 0` on its webhook.",
)


class _Notification(Struct, rename="camel"):
    alerts: list[msgspec.Raw]
    truncated_alerts: int = 0


class _Alert(Struct, rename="camel"):
    status: Literal["firing", "resolved"]  # its own: a firing group can hold resolved alerts
    labels: dict[str, str]
    fingerprint: str
    starts_at: str
    annotations: dict[str, str] = {}
    ends_at: str = ""  # the year 1 while it fires


def read_alerts(body: bytes, mapping: AlertMapping, wall: int) -> Batch:
    try:
        notification = msgspec.json.decode(body, type=_Notification)
    except (ValueError, RecursionError) as error:
        return Batch.of(_SOURCE, refusals=[_refusal(0, body, f"this is not an Alertmanager notification: {error}")])
    messages: list[bytes | None] = []
    refusals = []
    for index, raw in enumerate(notification.alerts):
        try:
            alert = msgspec.json.decode(raw, type=_Alert)
            is_heartbeat = alert.labels.get("alertname") == mapping.heartbeat
            records = list(_heartbeat(alert, mapping, wall) if is_heartbeat else _events(alert, mapping))
            messages.append(msgspec.json.encode(records))
        except (ValueError, RecursionError) as error:
            messages.append(b"[]")
            refusals.append(_refusal(index, bytes(raw), f"this is not an alert: {error}"))
    batch = read_messages(messages, InputMapping(), _SOURCE)
    warnings = batch.warnings + ([_TRUNCATED] if notification.truncated_alerts else [])
    return replace(batch, refusals=batch.refusals + refusals, warnings=warnings)


def _events(alert: _Alert, mapping: AlertMapping) -> Iterator[dict[str, object]]:
    """Rows, since an alert can resolve more than once, and the longest must count. Ids make repeats duplicates."""
    labels, name = alert.labels, f"{alert.fingerprint}/{alert.starts_at}"
    common: dict[str, object]
    common = {"trial": labels.get(mapping.trial), "unit": labels.get(mapping.unit), "outage": alert.fingerprint}
    row = common | {"start": alert.starts_at, "category": labels.get(mapping.category)}
    if alert.status == "firing":
        yield row | {"end": "", "id": f"{name}/firing"}
    else:
        yield row | {"end": alert.ends_at, "id": f"{name}/{alert.ends_at}"}
        yield common | {"time": alert.ends_at, "event": "repair"}  # for an earlier firing whose resolution was lost


def _heartbeat(alert: _Alert, mapping: AlertMapping, wall: int) -> Iterator[dict[str, object]]:
    trial, began = {"trial": alert.labels.get(mapping.trial)}, _instant(alert.starts_at)
    if alert.status == "firing":
        # Alertmanager keeps the earlier `startsAt` of two firings that overlap, so the shipped rule gives its own.
        since = alert.annotations.get("since", "")
        started = min(int(since) * SECOND if since.isdecimal() else began, wall) // SECOND * SECOND
        yield exported(gap_record("monitoring-restarted", Span(started), _RESTARTED, wall)) | trial
        yield trial | {"time": format_time(wall), "event": "heartbeat"}
    else:
        expired = _instant(alert.ends_at)
        span = Span(min(max(began, expired - ALERT_EXPIRY), wall))
        yield exported(gap_record("monitoring-stopped", span, _STOPPED, min(expired, wall), expired)) | trial


def _instant(text: str) -> int:
    return from_datetime(msgspec.convert(text, Annotated[datetime, msgspec.Meta(tz=True)]))


def _refusal(index: int, content: bytes, reason: str) -> Refusal:
    return Refusal(index, reason, _SOURCE, content[: limits.LINE_BYTES].decode(errors="replace"))
