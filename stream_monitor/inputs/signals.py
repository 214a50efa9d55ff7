"""A signal may repeat a unit's state each second. The ledger needs only the changes, and a sign of life.

| a sample that                                              | becomes     |
|------------------------------------------------------------|-------------|
| changes the state, or is the first of its hour             | a state     |
| follows a hole, or is out of order                         | a state     |
| is the first of its minute, or the last before a hole      | a heartbeat |
| is any other                                               | nothing     |

A sample that comes late can fall only in a hole, and the state after each hole is kept. So the figures are those of all
the samples, in any order.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.batches import KIND_CODES, Batch, Events
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import STATES
from stream_monitor.model.plan import LOSSES, InputMapping
from stream_monitor.model.times import HOUR

_TAIL = 5  # samples. The shortest step between them is taken for the pace
_Unit = tuple[str | None, str | None]  # its trial, and its name


@dataclass(frozen=True, slots=True)
class _Tail:
    """A unit's last samples."""

    times: Ints
    says: tuple[object, ...]
    unsent: tuple[Batch, int] | None  # the last of them, if it has become nothing so far

    @staticmethod
    def before(events: Events, row: int) -> "_Tail":
        """For a unit's first sample. With no step between its times, the next few samples are all kept."""
        return _Tail(np.full(_TAIL, events.time[row]), (), None)


class Thinning:
    """For one source, all of whose samples it sees."""

    def __init__(self, mapping: InputMapping) -> None:
        self._interval, self._may_be_late = mapping.heartbeat_interval, not mapping.is_stamped
        self._tails: dict[_Unit, _Tail] = {}

    def thinned(self, batch: Batch) -> Batch:
        """The last sample of each unit may wait, for the next batch or for `rest`."""
        events = batch.events
        is_sample = events.of_kind(*STATES) & events.id.missing() & events.outage.missing()
        if events.details or not is_sample.any():
            return batch
        rows, firsts = _by_unit(events, np.flatnonzero(is_sample))
        lasts = np.append(firsts[1:], len(rows)) - 1
        units = list(zip(events.trial.take(rows[firsts]), events.unit.take(rows[firsts]), strict=True))
        tails = [
            self._tails.get(unit) or _Tail.before(events, row) for unit, row in zip(units, rows[firsts], strict=True)
        ]

        # Each unit's samples are laid out behind its tail, so that all units can be worked on at once.
        times = np.insert(events.time[rows], firsts.repeat(_TAIL), np.concatenate([tail.times for tail in tails]))
        new = np.insert(np.ones(len(rows), dtype=bool), firsts.repeat(_TAIL), False)
        after_hole = self._after_holes(times)[new]
        is_state = _differ(events, rows)
        is_state[firsts] = [_says(events, row) != tail.says for row, tail in zip(rows[firsts], tails, strict=True)]
        is_state |= after_hole | _begin(times, HOUR)[new]
        before_hole = np.append(after_hole[1:], False)
        before_hole[lasts] = False
        is_kept = is_state | before_hole | _begin(times, self._interval)[new]

        waited = [_unsent(tail) for tail, first in zip(tails, firsts, strict=True) if tail.unsent and after_hole[first]]
        for place, (unit, last) in enumerate(zip(units, lasts.tolist(), strict=True)):
            end, row = last + 1 + _TAIL * (place + 1), int(rows[last])
            unsent = None if is_kept[last] else (batch, row)
            self._tails[unit] = _Tail(times[end - _TAIL : end].copy(), _says(events, row), unsent)
        kept = np.sort(np.append(np.flatnonzero(~is_sample), rows[is_kept]))
        is_beat = np.isin(kept, rows[is_kept & ~is_state])
        return Batch.joined([_with_heartbeats(batch.take(kept), is_beat), *waited], batch.source)

    def waiting(self) -> dict[_Unit, int]:
        """The time of each unit's sample that waits."""
        return {unit: int(tail.times[-1]) for unit, tail in self._tails.items() if tail.unsent}

    def rest(self, units: Collection[_Unit]) -> list[Batch]:
        """The samples of these units that wait, since no more may come."""
        batches = [_unsent(self._tails[unit]) for unit in units]
        self._tails |= {unit: replace(self._tails[unit], unsent=None) for unit in units}
        return batches

    def _after_holes(self, times: Ints) -> Flags:
        """Until the pace is known, any step may be a hole."""
        steps = np.diff(times, prepend=times[0])
        is_hole: Flags = (steps <= 0) | (steps > self._interval // 2)
        doubled, tripled = 2 * steps, 3 * steps
        for back in range(1, _TAIL) if self._may_be_late else ():
            is_hole[back:] |= doubled[back:] > tripled[:-back]
        return is_hole


def _by_unit(events: Events, rows: Ints) -> tuple[Ints, Ints]:
    """The rows of each unit in turn, as they came, and where each unit's begin among them."""
    units = (events.trial.codes * len(events.unit.values) + events.unit.codes)[rows]
    order = units.astype(np.min_scalar_type(units.max())).argsort(kind="stable")  # small numbers sort far faster
    return rows[order], np.flatnonzero(np.diff(units[order], prepend=-1))


def _differ(events: Events, rows: Ints) -> Flags:
    """Whether each says something else than the one before."""
    sizes = (np.nan_to_num(column, nan=-1) for name, column in events.used_columns().items() if name in LOSSES)
    differ = np.zeros(len(rows), dtype=bool)
    for column in (events.kind, events.category.codes, *sizes):
        differ[1:] |= np.diff(column[rows]) != 0
    return differ


def _says(events: Events, row: int) -> tuple[object, ...]:
    return int(events.kind[row]), events.category[row], repr(events.loss[row]), repr(events.lost_capacity[row])


def _begin(times: Ints, length: int) -> Flags:
    """Which are the first in their stretch of that length."""
    begins: Flags = np.diff(times // length, prepend=-1) != 0
    return begins


def _unsent(tail: _Tail) -> Batch:
    assert tail.unsent
    batch, row = tail.unsent
    last = replace(batch.take(np.array([row])), refusals=[], warnings=[])
    return _with_heartbeats(last, np.ones(1, dtype=bool))


def _with_heartbeats(batch: Batch, chosen: Flags) -> Batch:
    events, blank = batch.events, Coded.same(None, len(batch.events))
    used = events.used_columns()
    columns: dict[str, Any] = {name: np.where(chosen, np.nan, used[name]) for name in LOSSES if name in used}
    columns |= {name: used[name].overlaid(chosen, blank) for name in ("category", "reason", "ref") if name in used}
    if "cells" in used:
        # Another file may make a state of the same row, which must not look like a row that was read in two ways.
        columns["cells"] = events.cells ^ chosen
    return replace(
        batch, events=replace(events, kind=np.where(chosen, KIND_CODES["heartbeat"], events.kind), **columns)
    )
