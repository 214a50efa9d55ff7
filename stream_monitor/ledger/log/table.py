"""A trial's log as it stood at one moment, which is what the ledger reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.log.heartbeats import Heartbeats, PackedDay
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.batches import KIND_CODES, Events
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import Correction, EventKind
from stream_monitor.model.marks import Mark
from stream_monitor.model.records import Kind

UNNAMED = 0  # the code of a unit, key or category that was left out
TICKS = -1  # in place of a unit's code, on the service's own heartbeats


@dataclass(frozen=True, slots=True)
class EventTable:
    """It never changes, so any thread may read it. Corrections make a copy with other categories and losses."""

    events: Events  # those that have rows, as they were sent, in order of arrival
    unit_names: Sequence[str | None]
    category_names: Sequence[str | None]
    category: Ints  # codes into `category_names`
    loss: Floats
    lost_capacity: Floats
    kinds: frozenset[int]  # the codes of all kinds that its rows may have
    corrections: Mapping[int, Correction]  # by row
    targets: Mapping[str, Sequence[int]]  # the rows of each id that a correction names
    heartbeats: Heartbeats  # those with no id; the others have rows
    marks: Sequence[Mark] = ()  # in the log's order. They have no rows
    # A record that differs from an earlier one only in its details adds those, and counts for nothing else.
    repeats: Mapping[int, int] = field(default_factory=dict)  # by row: that earlier row
    superseded: Sequence[int] = ()  # the rows of versions that their source has since revised
    edition: Edition = Edition.CURRENT  # of the rules that count these events

    def __len__(self) -> int:
        return len(self.events)

    @property
    def time(self) -> Ints:
        return self.events.time

    @property
    def end(self) -> Ints:
        return self.events.end

    @property
    def unit(self) -> Ints:
        """Codes into `unit_names`."""
        return self.events.unit.codes

    @property
    def key(self) -> Ints:
        """Codes of outage keys."""
        return self.events.outage.codes

    @property
    def ids(self) -> Coded[str | None]:
        return self.events.id

    def of_kind(self, *kinds: Kind) -> Flags:
        present = self.kinds.intersection(map(KIND_CODES.__getitem__, kinds))
        if not present or present == self.kinds:
            return np.full(len(self), bool(present))
        return self.events.of_kind(*kinds)

    def packed_heartbeats(self) -> Iterator[tuple[EventKind, str | None, PackedDay]]:
        for unit, day in self.heartbeats:
            yield ("tick", None, day) if unit == TICKS else ("heartbeat", self.unit_names[unit], day)

    def unpacked_heartbeats(self) -> Iterator[Events]:
        """Each unit's heartbeats of each day, in turn."""
        for kind, unit, day in self.packed_heartbeats():
            times = day.times()
            yield Events.from_columns(times, np.full(len(times), KIND_CODES[kind]), unit=Coded.same(unit, len(times)))

    def part(self, rows: Ints, since: int) -> "EventTable":
        """These rows, which are in order, and the heartbeats from the day of `since` on."""
        named = [
            *self.corrections,
            *self.superseded,
            *self.repeats,
            *self.repeats.values(),
            *(row for own in self.targets.values() for row in own),
        ]
        _, _, found = np.intersect1d(named, rows, return_indices=True)
        place = dict(zip(rows[found].tolist(), found.tolist(), strict=True))
        events = self.events.take(rows)
        return replace(
            self,
            events=events,
            category=events.category.codes,
            loss=events.loss,
            lost_capacity=events.lost_capacity,
            corrections={place[row]: each for row, each in self.corrections.items() if row in place},
            targets={ref: [place[row] for row in own if row in place] for ref, own in self.targets.items()},
            repeats={place[row]: place.get(first, -1) for row, first in self.repeats.items() if row in place},
            superseded=[place[row] for row in self.superseded if row in place],
            heartbeats=self.heartbeats.from_day_of(since),
        )
