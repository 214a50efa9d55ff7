"""Rows that are already Python objects."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from stream_monitor.model import times
from stream_monitor.model.batch import Batch
from stream_monitor.model.events import TICK_REASON, Event, Refusal
from stream_monitor.model.mapping import InputMapping

_KINDS = {"failure", "repair", "start", "end", "suspend", "resume", "heartbeat", "reclassify", "retract"}


def read_records(
    records: Iterable[Mapping[str, object]], mapping: InputMapping, source: str = "rows"
) -> Iterator[Batch]:
    yield batch_of(enumerate(records, 1), mapping, source)


def batch_of(records: Iterable[tuple[int, Any]], mapping: InputMapping, source: str) -> Batch:
    rows: list[int] = []
    batch = Batch(source, [], rows)
    for row, record in records:
        try:
            batch.events.append(_event(record, InputMapping() if "stream_monitor" in record else mapping))
            rows.append(row)
        except (ValueError, TypeError, AttributeError, OverflowError) as error:
            batch.refusals.append(Refusal(row, str(error), source, ascii(record)))
    return batch


def _event(record: Any, mapping: InputMapping) -> Event:
    def get(field: str) -> Any:
        parts = []
        for path in mapping.columns.get(field, (field,)):
            value = record
            for key in path.split("."):
                value = (value or {}).get(key)
            parts += [] if value in (None, "") else [str(value)]
        return "/".join(parts) or None

    def instant(text: str) -> int:
        try:
            return (mapping.origin or 0) + round(float(text) * (mapping.time_unit or 1000))
        except ValueError:
            moment = datetime.fromisoformat(text)
            zone = ZoneInfo(mapping.timezone) if mapping.timezone else UTC
            return times.from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))

    word, end = get("event"), None
    kind: Any = mapping.events.get(word, mapping.events.get("*", word))
    if get("start"):
        kind, end = "outage", instant(get("end")) if get("end") else None
    elif mapping.states:
        kind = "state-" + mapping.states.get(word, mapping.states.get("*", ""))
    elif kind == "heartbeat" and get("reason") == TICK_REASON:
        kind = "tick"
    elif kind not in _KINDS and "stream_monitor" not in record:
        raise ValueError(f"event {word!r} is not known")
    time, reason = instant(get("start") or get("time")), None if kind == "tick" else get("reason")
    return Event(
        get("trial"), get("unit"), time, kind, get("id"), get("outage"), get("category"), end, get("ref"), reason
    )
