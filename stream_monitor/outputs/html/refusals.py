"""Refused events: when each came, and the field that was at fault."""

import re
from collections.abc import Sequence
from operator import attrgetter

from stream_monitor.model.batches import Refusal
from stream_monitor.model.plan import FIELDS
from stream_monitor.model.records import Quantities
from stream_monitor.outputs.html.tables import COUNT, NAME, Column, Table, local_time

_FIELDS = (*FIELDS, *Quantities.__struct_fields__, "state")
_OPENING = re.compile(rf"(?:row \d+: )?({'|'.join(_FIELDS)})\b")


def refusal_table(refusals: Sequence[Refusal]) -> Table:
    columns = [
        Column("Received", lambda refusal: refusal.received or None, local_time("UTC")),
        Column("Trial", attrgetter("trial"), NAME),
        Column("Field", faulty_field, NAME),
        Column("Reason", attrgetter("reason")),
        Column("Source", attrgetter("source")),
        Column("Item", attrgetter("index"), COUNT),
        Column("Content", attrgetter("content")),
    ]
    return Table("refused", columns, refusals)


def faulty_field(refusal: Refusal) -> str | None:
    """A reason begins with its field, unless the whole record is unreadable."""
    return found[1] if (found := _OPENING.match(refusal.reason)) else None
