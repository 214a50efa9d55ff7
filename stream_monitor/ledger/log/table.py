"""A trial's events as columns, which is how the ledger reads them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.log.heartbeats import Heartbeats, PackedDay
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.events import Event, Kind

KIND_CODES: dict[Kind, int] = {kind: code for code, kind in enumerate(get_args(Kind))}
UNNAMED = 0  # the code of a unit, key or category that was left out
TICKS = -1  # in place of a unit's code, on the service's own heartbeats


@dataclass(frozen=True, slots=True)
class EventTable:
    time: Ints
    end: Ints  # NEVER, except on a whole outage that has ended
    kind: Ints
    unit: Ints  # codes into `unit_names`
    key: Ints  # codes of outage keys
    category: Ints  # codes into `category_names`
    value: Floats  # these three are NaN where they were left out
    loss: Floats
    lost_capacity: Floats
    ids: Sequence[str | None]
    key_names: Sequence[str | None]
    unit_names: Sequence[str | None]
    category_names: Sequence[str | None]
    corrections: Mapping[int, Event]  # by row
    targets: Mapping[str, Sequence[int]]  # the rows of each id that a correction names
    heartbeats: Heartbeats  # those with no id; the others have rows
    events: Callable[[str | None], Iterator[Event]]  # under a trial's name: those that have rows, as they were sent
    marks: Sequence[Event] = ()  # gaps, holds and the like, in the log's order. They have no rows
    edition: Edition = Edition.CURRENT  # of the rules that count these events

    def of_kind(self, *kinds: Kind) -> Flags:
        chosen = np.zeros(len(KIND_CODES), dtype=bool)
        chosen[[KIND_CODES[kind] for kind in kinds]] = True
        return chosen[self.kind]

    def packed_heartbeats(self) -> Iterator[tuple[Kind, str | None, PackedDay]]:
        return named_days(self.heartbeats, self.unit_names)


def named_days(heartbeats: Heartbeats, units: Sequence[str | None]) -> Iterator[tuple[Kind, str | None, PackedDay]]:
    for unit, day in heartbeats:
        yield ("tick", None, day) if unit == TICKS else ("heartbeat", units[unit], day)
