"""Heartbeats, packed by day and unit.

A fleet sends millions, so they get no rows of their own. The packing loses nothing, which keeps duplicates, silences
and exports exact: a day of regular beats takes a few dozen bytes, and irregular ones about two bytes each.
A service moves the old days of those out of memory, into a scratch file.
"""

import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsBytes

import numpy as np
from msgspec import Struct, structs

from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.times import DAY, NEVER

_LEAST_BETWEEN_PACKINGS = 4096
_LEAST_WORTH_SPILLING = 256  # bytes
_DAYS_AT_HAND = 2

Spill = Callable[[bytes], SupportsBytes]  # gives something that can fetch them again


class PackedDay(Struct, frozen=True, array_like=True, gc=False):
    """One unit's heartbeats on one day."""

    first: int
    last: int
    longest_gap: int
    gaps: SupportsBytes

    @staticmethod
    def of(times: Ints) -> "PackedDay":
        gaps = np.diff(times).astype("<u4")
        return PackedDay(int(times[0]), int(times[-1]), int(gaps.max(initial=0)), zlib.compress(gaps.tobytes(), 1))

    def times(self) -> Ints:
        gaps = np.frombuffer(zlib.decompress(bytes(self.gaps)), dtype="<u4")
        return np.append(np.int64(self.first), gaps).astype(np.int64).cumsum()


@dataclass(frozen=True)
class Heartbeats:
    days: dict[int, dict[int, PackedDay]]  # by day, then by the unit's code

    @cached_property
    def _day_numbers(self) -> list[int]:
        return sorted(self.days)

    def __iter__(self) -> Iterator[tuple[int, PackedDay]]:
        for number in self._day_numbers:
            yield from self.days[number].items()

    def newest(self) -> int:
        return max(day.last for day in self.days[self._day_numbers[-1]].values()) if self.days else -NEVER

    def has(self, unit: int) -> bool:
        return any(unit in units for units in self.days.values())

    def without(self, unit: int) -> "Heartbeats":
        days = (
            (number, {code: day for code, day in units.items() if code != unit} if unit in units else units)
            for number, units in self.days.items()
        )
        return Heartbeats({number: units for number, units in days if units})

    def from_day_of(self, time: int) -> "Heartbeats":
        numbers = self._day_numbers[bisect_left(self._day_numbers, time // DAY) :]
        return Heartbeats({number: self.days[number] for number in numbers})

    def firsts(self) -> dict[int, int]:
        """When each unit was first heard."""
        firsts: dict[int, int] = {}
        for unit, day in self:
            firsts.setdefault(unit, day.first)
        return firsts

    def since(self, time: int) -> Iterator[Ints]:
        """The distinct times of all heartbeats at or after `time`, in order, a day at a time."""
        for number in self._day_numbers[bisect_left(self._day_numbers, time // DAY) :]:
            times = distinct(*(day.times() for day in set(self.days[number].values())))
            if times[-1] >= time:
                yield times[times >= time]

    def firsts_from(self, instants: Ints) -> Ints:
        """The first heartbeat at or after each ascending instant, or NEVER."""
        firsts, done = np.full(len(instants), NEVER), 0
        for number in self._day_numbers[bisect_left(self._day_numbers, instants.min(initial=NEVER) // DAY) :]:
            if done == len(instants):
                break
            first = done
            for day in (each for each in self.days[number].values() if each.last >= instants[first]):
                served, times = slice(first, int(instants.searchsorted(day.last, "right"))), day.times()
                firsts[served] = np.minimum(firsts[served], times[times.searchsorted(instants[served])])
                done = max(done, served.stop)
        return firsts

    def heard(self, silence: int) -> tuple[Ints, Ints, Ints]:
        """The unit, start and end of each stretch in which a heartbeat was less than `silence` old."""
        stretches = []
        for unit, day in self:
            if day.longest_gap <= silence:
                stretches.append((unit, day.first, day.last + silence))
            else:
                spans = Spans.covering(times := day.times(), times + silence)
                stretches += [(unit, *span) for span in zip(spans.starts.tolist(), spans.ends.tolist(), strict=True)]
        units, starts, ends = np.array(stretches, dtype=np.int64).reshape(-1, 3).T
        return units, starts, ends


class HeartbeatLog:
    def __init__(self) -> None:
        self._days: dict[int, dict[int, PackedDay]] = {}
        self._open: dict[tuple[int, int], set[int]] = {}
        self._until_packing = _LEAST_BETWEEN_PACKINGS
        self._at_hand: set[int] = set()  # the days that may have something to spill
        self.size = 0  # in days of one unit

    def add(self, unit: int, time: int) -> bool:
        """False where the heartbeat was already there."""
        beats = self._open.get((time // DAY, unit)) or self._unpack(time // DAY, unit)
        is_new = time not in beats
        beats.add(time)
        self._until_packing -= 1
        if self._until_packing <= 0:
            self._pack()
        return is_new

    def restore(self, days: Iterable[tuple[int, PackedDay]]) -> None:
        """Of days that it does not have yet, and before anything is frozen."""
        for unit, day in days:
            self._days.setdefault(day.first // DAY, {})[unit] = day
            self._at_hand.add(day.first // DAY)
            self.size += 1

    def spill(self, scratch: Spill) -> None:
        def moved(day: PackedDay) -> PackedDay:
            if isinstance(day.gaps, bytes) and len(day.gaps) >= _LEAST_WORTH_SPILLING:
                return structs.replace(day, gaps=scratch(day.gaps))
            return day

        for number in sorted(self._at_hand)[:-_DAYS_AT_HAND]:
            self._days[number] = {unit: moved(day) for unit, day in self._days[number].items()}
            self._at_hand.remove(number)

    def frozen(self) -> Heartbeats:
        self._pack()
        return Heartbeats(dict(self._days))

    def _unpack(self, day: int, unit: int) -> set[int]:
        packed = self._days.get(day, {}).get(unit)
        beats = self._open[day, unit] = set(packed.times().tolist()) if packed else set()
        self.size += packed is None
        self._until_packing += len(beats)  # so that packing costs a constant for each beat, in any order
        return beats

    def _pack(self) -> None:
        changed: dict[int, dict[int, PackedDay]] = {}
        for (day, unit), beats in self._open.items():
            changed.setdefault(day, {})[unit] = PackedDay.of(np.sort(np.fromiter(beats, np.int64, len(beats))))
        # A day's dictionary is replaced, never changed, so that frozen copies can share it.
        self._days |= {day: self._days.get(day, {}) | units for day, units in changed.items()}
        self._at_hand |= changed.keys()
        self._open.clear()
        self._until_packing = _LEAST_BETWEEN_PACKINGS


@dataclass(frozen=True, slots=True)
class EventTimes:
    times: Ints  # distinct and sorted; all but those of the packed heartbeats
    heartbeats: Heartbeats

    def oldest(self) -> int:
        return self.first_from(-NEVER)

    def newest(self) -> int:
        return max(int(self.times[-1]) if len(self.times) else -NEVER, self.heartbeats.newest())

    def first_from(self, time: int) -> int:
        """The first event at or after `time`, or NEVER."""
        return int(self.firsts_from(np.array([time]))[0])

    def firsts_from(self, instants: Ints) -> Ints:
        """The same for each ascending instant."""
        firsts, places = self.heartbeats.firsts_from(instants), self.times.searchsorted(instants)
        has_row = places < len(self.times)
        firsts[has_row] = np.minimum(firsts[has_row], self.times[places[has_row]])
        return firsts

    def last_before(self, time: int) -> int:
        """The last event before `time`, or -NEVER."""
        days = (day for _, day in self.heartbeats if day.first < time)
        beats = (day.last if day.last < time else int((all_ := day.times())[all_ < time][-1]) for day in days)
        return max(int(self.times[self.times < time].max(initial=-NEVER)), max(beats, default=-NEVER))

    def outline(self) -> Ints:
        """The times, but of each day's heartbeats only the first and the last."""
        days = [units.values() for units in self.heartbeats.days.values()]
        edges = [(min(each.first for each in day), max(each.last for each in day)) for day in days]
        return distinct(self.times, np.array(edges).ravel()) if edges else self.times

    def sampled(self) -> Ints:
        """The outline, and each day all the heartbeats of one unit."""
        busiest = (max(units.values(), key=lambda day: day.last - day.first) for units in self.heartbeats.days.values())
        return distinct(self.outline(), *(day.times() for day in busiest))

    def between(self, after: int, through: int) -> Iterator[Ints]:
        """Every event's time in (after, through], in order, in runs that fit in memory."""
        for beats in self.heartbeats.since(after + 1):
            if after >= through:
                return
            last = min(int(beats[-1]), through)
            yield distinct(self._rows_between(after, last), beats[beats <= last])
            after = last
        yield self._rows_between(after, through)

    def _rows_between(self, after: int, through: int) -> Ints:
        return self.times[self.times.searchsorted(after, "right") : self.times.searchsorted(through, "right")]
