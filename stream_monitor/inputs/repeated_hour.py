"""Local times in the hour that the clocks repeat: which of its two passes each event was in.

A failure at 02:50 and its repair at 02:10 are twenty minutes apart. Taken as they stand, the repair comes first, and
the unit is down for ever.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from stream_monitor.inputs.values.instants import REPEATED
from stream_monitor.model.batches import Batch, Events
from stream_monitor.model.records import FlatRecord, Kind
from stream_monitor.model.times import HOUR, MINUTE, to_datetime

SecondPasses = dict[tuple[int, int], int]  # by a row's number and the first reading of its time: the second

_ENDED_BY: dict[Kind, Kind] = {"failure": "repair", "suspend": "resume"}
_SIGNALS = (*_ENDED_BY, *_ENDED_BY.values())
_VOTERS = 10_000  # rows of each batch, which show the order of the log
_MAJORITY = 4  # steps one way for each step the other way
_PROMPT = HOUR // 2

_Unit = tuple[str | None, str | None]  # with its trial


class _Row(NamedTuple):
    event: FlatRecord
    second: int
    number: int
    place: int  # among all of the log's events

    @property
    def unit(self) -> _Unit:
        return self.event.trial, self.event.unit


def pass_of_arrival(first: int, second: int, arrived: int) -> int | None:
    """The reading that is about now, for a feed that reports as things happen."""
    return next((each for each in (first, second) if abs(arrived - each) < _PROMPT), None)


@dataclass(slots=True)
class RowOrder:
    """How often a unit's next row is later than its last, and how often it is earlier."""

    forward: int = 0
    backward: int = 0

    def count(self, events: Events) -> None:
        order = events.unit.codes.argsort(kind="stable")
        steps = np.diff(events.time[order])[np.diff(events.unit.codes[order]) == 0]
        self.forward += int(np.count_nonzero(steps > 0))
        self.backward += int(np.count_nonzero(steps < 0))

    @property
    def runs_forward(self) -> bool:
        return self.forward >= _MAJORITY * self.backward

    @property
    def runs_backward(self) -> bool:
        return self.backward > _MAJORITY * self.forward


class RepeatedHours:
    """Holds back a log's events in those hours until it has been read. `again` goes through all its events anew."""

    def __init__(self, second_passes: SecondPasses, again: Callable[[], Iterable[Events]]) -> None:
        self._second_passes, self._again = second_passes, again
        self._held: list[_Row] = []
        self._seen = 0
        self._order = RowOrder()

    def settle(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        source = ""
        for batch in batches:
            source, rest = batch.source, self._hold_back(batch)
            self._order.count(rest.events.take(slice(_VOTERS)))
            yield rest
        if self._held:
            yield self._settled(source)

    def _hold_back(self, batch: Batch) -> Batch:
        first, self._seen = self._seen, self._seen + len(batch.events)
        if not self._second_passes:
            return batch
        is_held = np.isin(batch.events.time, [time for _, time in self._second_passes])
        places = np.flatnonzero(is_held)
        for place, event in zip(places.tolist(), batch.events.take(places).flat_records(), strict=True):
            number = int(batch.rows[place])
            if second := self._second_passes.get((number, event.time)):
                self._held.append(_Row(event, second, number, first + place))
            else:
                is_held[place] = False
        return batch.only(~is_held)

    def _settled(self, source: str) -> Batch:
        moved, is_sure = list[_Row](), True
        for hour in _grouped(self._held, lambda row: to_datetime(row.event.time).year):
            # In a log that is sorted by time the hour's rows stand together, and any unit's tell of the others'.
            is_sorted = hour[-1].place - hour[0].place < len(hour)
            of_all = {row.place for row in self._after_step_back(hour, may_tie=False)} if is_sorted else set()
            for rows in _grouped(hour, lambda row: row.unit):
                by_order = self._after_step_back(rows, may_tie=True) or [row for row in rows if row.place in of_all]
                chosen = self._plausible(rows, by_order)
                moved += chosen
                is_sure &= bool(chosen or of_all)
        for row in moved:
            row.event.time = row.second
        events, numbers = [row.event for row in self._held], [row.number for row in self._held]
        return Batch(source, Events.of_flat(events), np.array(numbers), warnings=[] if is_sure else [REPEATED])

    def _after_step_back(self, rows: list[_Row], *, may_tie: bool) -> list[_Row]:
        """The rows from where time goes back, if it does so once. With `may_tie`, a sample's time may come twice."""
        if self._order.runs_backward:
            rows = rows[::-1]
        elif not self._order.runs_forward:
            return []
        times = [row.event.time for row in rows]
        are_samples = all(row.event.kind not in _SIGNALS and row.event.time % (5 * MINUTE) == 0 for row in rows)
        if may_tie and are_samples and times[::2] == times[1::2]:
            return rows[1::2]
        steps = [place for place, (before, then) in enumerate(pairwise(times), 1) if then < before]
        return rows[steps[0] :] if len(steps) == 1 else []

    def _plausible(self, rows: list[_Row], by_order: list[_Row]) -> list[_Row]:
        """One unit's rows that are in the second pass. A log that was sorted by local time has lost their order."""
        signals = sorted((row for row in rows if row.event.kind in _SIGNALS), key=lambda row: row.event.time)
        for choice in (by_order, [], signals[:1]):
            later = {row.place for row in choice}
            if not self._ends_too_soon(sorted(signals, key=lambda row: row.place in later)):
                return choice
        return by_order

    def _ends_too_soon(self, signals: Sequence[_Row]) -> bool:
        """Whether they begin with the end of nothing, and end with a beginning that then has no end."""
        if not signals or _ENDED_BY.get(signals[-1].event.kind) != signals[0].event.kind:
            return False
        end, beginning = signals[0].event, signals[-1].event
        others = self._other_signals.get(signals[0].unit, [])
        alike = [(time, kind) for time, kind in others if kind in (end.kind, beginning.kind)]
        before = [kind for time, kind in alike if time < end.time]
        after = [kind for time, kind in alike if time > end.time]
        return before[-1:] != [beginning.kind] and after[:1] != [end.kind]

    @cached_property
    def _other_signals(self) -> dict[_Unit, list[tuple[int, str]]]:
        """Those outside the repeated hours, in order, of the units that have rows in one. Few logs call for this."""
        held = {(row.unit, row.event.time) for row in self._held}
        found: dict[_Unit, list[tuple[int, str]]] = {unit: [] for unit, _ in held}
        every = (events.only(events.of_kind(*_SIGNALS)).flat_records() for events in self._again())
        for event in chain.from_iterable(every):
            unit = event.trial, event.unit
            if unit in found and (unit, event.time) not in held:
                found[unit].append((event.time, event.kind))
        return {unit: sorted(signals) for unit, signals in found.items()}


def _grouped(rows: Iterable[_Row], key: Callable[[_Row], object]) -> Iterable[list[_Row]]:
    groups: dict[object, list[_Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups.values()
