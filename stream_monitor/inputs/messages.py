"""HTTP bodies, and the payloads of queues."""

import json
from collections.abc import Sequence
from typing import Any

from stream_monitor.inputs.records import batch_of
from stream_monitor.model.batch import Batch
from stream_monitor.model.mapping import InputMapping


def read_message(body: bytes, mapping: InputMapping, source: str) -> Batch:
    return batch_of(enumerate(decode(body)), mapping, source)


def read_messages(bodies: Sequence[bytes | None], mapping: InputMapping, source: str) -> Batch:
    records = ((place, record) for place, body in enumerate(bodies) for record in decode(body or b""))
    return batch_of(records, mapping, source)


def decode(body: bytes) -> list[Any]:
    try:
        document = json.loads(body)
    except ValueError:
        lines = [line for line in body.splitlines() if line.strip()]
        return [record for line in lines for record in decode(line)] if len(lines) > 1 else list(lines)
    return document if isinstance(document, list) else [document]
