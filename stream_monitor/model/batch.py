"""What every source hands to the engine."""

from collections.abc import Sequence

from msgspec import Struct

from stream_monitor.model.events import Event, Refusal
from stream_monitor.model.results import Caution


class Batch(Struct):
    """A run of rows from one source. Rows that `where` leaves out are in neither list."""

    source: str
    events: list[Event]
    rows: Sequence[int]  # each event's `Refusal.index`, should it be refused further on
    refusals: list[Refusal] = []
    warnings: list[Caution] = []
