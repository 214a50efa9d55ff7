"""What units count besides time: a running total that is read now and then, or amounts that add up."""

from typing import NamedTuple

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.arrays import Flags, Floats, Ints, distinct, totals_before, unbounded
from stream_monitor.model.settings import Meter
from stream_monitor.model.times import NEVER


class Metered(NamedTuple):
    """Of many units and stretches of time."""

    total: Ratios
    known_at: Ints  # NEVER while it waits for a reading
    is_unread: Flags  # nothing says where it began
    fall: Ints  # the row of the event table with a reading below the one before it; or -1


class MeterLog:
    """One meter's records, in order of unit and then of time. A unit counts only while it is in the trial."""

    def __init__(self, ledger: Ledger, meter: Meter) -> None:
        table, self.meter = ledger.corrected.table, meter
        lane = ledger.roster.lane_of_code[table.unit]
        is_own = table.of_kind("meter") & table.events.category.where(lambda name: name == meter.name)
        rows = np.flatnonzero(ledger.corrected.standing & is_own & (lane >= 0))
        # Of two readings at one instant the higher comes first, so that they show as a fall.
        self._rows = rows = rows[np.lexsort((-table.events.value[rows], table.time[rows], lane[rows]))]
        self._lane, self._time, self._numbers = lane[rows], table.time[rows], table.events.value[rows]
        first, last = int(self._time.min(initial=ledger.start)), int(self._time.max(initial=ledger.until))
        self._lanes = Lanes(ledger.roster.size, first, last + 1)
        self._positions = self._lanes.position(self._lane, self._time)
        self._values = Ratios.of_decimals(self._numbers)

        unit, arrived, departed = ledger.units.lanes.unpack(ledger.units.present)
        self._joined, self._left = np.full(ledger.roster.size, NEVER), np.full(ledger.roster.size, -NEVER)
        np.minimum.at(self._joined, unit, arrived)
        np.maximum.at(self._left, unit, np.where(departed > ledger.until, NEVER, departed))

    def __len__(self) -> int:
        return len(self._rows)

    def between(self, lanes: Ints, starts: Ints, ends: Ints) -> Metered:
        nothing = Metered(Ratios.same(0), starts, np.zeros(len(lanes), bool), np.full(len(lanes), -1))
        if not len(self):
            return nothing._replace(is_unread=np.ones(len(lanes), bool))
        if self.meter.kind == "amount":
            return nothing._replace(total=self._added(lanes, starts, ends))

        starts, ends = np.maximum(starts, self._joined[lanes]), np.minimum(ends, self._left[lanes])
        is_present, ends = starts < ends, np.maximum(starts, ends)
        first, opening, is_opened, _ = self._reading_at(lanes, starts)
        last, closing, _, known_at = self._reading_at(lanes, ends)
        falls = 1 + np.flatnonzero((np.diff(self._numbers) < 0) & (np.diff(self._lane) == 0))
        next_fall = np.append(falls, len(self))[falls.searchsorted(first.min(axis=0), "right")]
        has_fall = is_present & is_opened & (next_fall <= last.max(axis=0))
        return Metered(
            (closing - opening) * Ratios.whole(is_present),
            np.where(is_present & is_opened, known_at, -NEVER),
            is_present & ~is_opened,
            np.where(has_fall, np.append(self._rows, -1)[next_fall], -1),
        )

    def running_total(self, lanes: Ints, start: int) -> tuple[Ints, Floats]:
        """Of these units together since `start`: some times, and the total at each. It is straight between them.

        An amount is taken to have built up evenly since the one before it, since that is when it was earned.
        """
        is_chosen = np.isin(self._lane, lanes)
        if self.meter.kind == "amount":
            is_chosen &= self._time >= start
            times = distinct(np.array([start]), self._time[is_chosen])
            return times, np.bincount(
                times.searchsorted(self._time[is_chosen]), self._numbers[is_chosen], len(times)
            ).cumsum()
        steps = np.flatnonzero(is_chosen[1:] & (np.diff(self._lane) == 0) & (np.diff(self._time) > 0))
        lane, since, until = self._lane[steps], self._time[steps], self._time[steps + 1]
        rates = np.maximum(np.diff(self._numbers)[steps], 0) / (until - since)
        since, until = np.maximum(since, np.maximum(self._joined[lane], start)), np.minimum(until, self._left[lane])
        since, until, rates = since[since < until], until[since < until], rates[since < until]
        times = distinct(np.array([start]), since, until)
        changes = np.bincount(times.searchsorted(np.append(since, until)), np.append(rates, -rates), len(times))
        return times, np.append(0, (np.maximum(changes.cumsum(), 0)[:-1] * np.diff(times)).cumsum())

    def read_through(self, lanes: Ints) -> int:
        """The instant up to which the total of these units is known."""
        last = np.full(self._lanes.count, -NEVER)
        np.maximum.at(last, self._lane, self._time)
        if self.meter.kind == "amount":
            return int(last[lanes].max(initial=-NEVER))
        known = np.where(last >= self._left, NEVER, np.maximum(last, self._joined))
        return int(known[lanes].min(initial=NEVER))

    def next_record(self, lanes: Ints, time: int) -> int:
        """The time of the first that any of these units has from then on; or NEVER."""
        return int(self._time[np.isin(self._lane, lanes) & (self._time >= time)].min(initial=NEVER))

    def _added(self, lanes: Ints, starts: Ints, ends: Ints) -> Ratios:
        amounts = self._values.numerator
        fits = not self._values.is_large and self._values.bits + len(self).bit_length() < 62
        totals = totals_before(amounts) if fits else np.append(0, unbounded(amounts).cumsum())
        first, last = (self._positions.searchsorted(self._lanes.position(lanes, each)) for each in (starts, ends))
        return Ratios(totals[last] - totals[first], self._values.denominator)

    def _reading_at(self, lanes: Ints, times: Ints) -> tuple[Ints, Ratios, Flags, Ints]:
        """The readings on either side, the value between, whether there is an earlier one, and the later's time."""
        position, owner = self._lanes.position(lanes, times), np.append(self._lane, -1)
        before, after = self._positions.searchsorted(position, "right") - 1, self._positions.searchsorted(position)
        has_before, has_after = owner[before] == lanes, owner[after] == lanes
        low = np.where(has_before, before, after).clip(0, len(self) - 1)
        high = np.where(has_after, after, low)
        length = self._time[high] - self._time[low]
        gone = np.where(length > 0, times - self._time[low], 0)
        share = Ratios(gone, np.maximum(length, 1)) if gone.any() else Ratios.same(0)
        value = self._values[low] + (self._values[high] - self._values[low]) * share
        return np.array([low, high]), value, has_before, np.where(has_after, self._time[high], NEVER)
