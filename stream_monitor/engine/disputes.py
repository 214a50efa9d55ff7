"""What a change is about, and what has become of one that was agreed."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.register import Register
from stream_monitor.model.arrays import Ints
from stream_monitor.model.events import CORRECTIONS, Correction
from stream_monitor.model.marks import Change, SettlementMark
from stream_monitor.model.proposals import Proposal, change_of
from stream_monitor.model.times import NEVER, from_datetime

Fate = Literal["undone", "overridden", "partly undone"]

_SET_BY_AN_ADJUSTMENT = ("new_start", "new_end", "loss", "lost_capacity")


class Changes:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._table = ledger, ledger.table

    @cached_property
    def register(self) -> Register:
        return Register(self._ledger)

    def outages_of(self, change: Change) -> Ints:
        """Their places in the register. An undo is about the outage that was corrected."""
        unit, start = change.unit, change.outage_start or (change.start if change.event == "outage" else None)
        row, time = self._named_by(change), from_datetime(start) if start else None
        if row is not None:
            record = self._table.events[row]
            unit = self._table.events.unit[row]
            time = record.outage_start if isinstance(record, Correction) else record.time
        names = [each for each in self.register.unit.names if each.casefold() == (unit or "").casefold()]
        return self.register.find(names[0], time) if names and time is not None else np.empty(0, dtype=np.int64)

    def bears_on(self, change: Change, start: int, end: int) -> bool:
        """Whether it touches that time. One that tells no time of its own may touch any."""
        if closing := change.closing:
            spans = [(it.start, it.end) for it in closing.periods] + [(it.start, it.end) for it in closing.statements]
            return any(from_datetime(first) < end and from_datetime(last) > start for first, last in spans)
        times = list(self._times(change))
        return not times or (min(times) < end and (max(times) > start or min(times) >= start))

    def fate_of(self, proposal: Proposal) -> Fate | None:
        """None unless it was agreed, and no longer counts in full."""
        if proposal.status != "agreed":
            return None
        fates = {self._fate(change, name) for change, name in zip(proposal.changes, proposal.ids, strict=True)}
        return fates.pop() if len(fates) == 1 else "partly undone" if None in fates else "undone"

    def _fate(self, change: Change, name: str) -> Fate | None:
        settlements = [
            each.id for each in self._table.marks if isinstance(each, SettlementMark) and each.gap == change.ref
        ]
        if name in settlements[:-1]:
            return "overridden"
        if (row := self._row_of_id.get(name)) is None:
            return None
        if not self._ledger.corrected.standing[row]:
            return "undone"
        later = self._later_corrections.get(name, ())
        return "overridden" if later and all(_overrides(each, change) for each in later) else None

    def _times(self, change: Change) -> Iterator[int]:
        own = change.outage_start, change.new_start, change.new_end, change.start, change.end
        yield from map(from_datetime, filter(None, own))
        if change.event in ("hold", "release"):
            yield from_datetime(change.time)
        if change.end and not change.start:
            yield -NEVER
        if change.event in (*CORRECTIONS, "outage"):
            if (row := self._named_by(change)) is not None and row not in self._table.corrections:
                yield int(self._table.time[row])
            if len(places := self.outages_of(change)):
                yield from (int(self.register.start[places].min()), int(self.register.end[places].max()))
                yield from (from_datetime(each.end or each.time) for each in self.register.events(places))

    def _named_by(self, change: Change) -> int | None:
        """The row that its `ref` leads to, through any corrections of corrections."""
        row, seen = None, set[int]()
        while not change.outage_start and (found := self._row_of_id.get(change.ref)) is not None and found not in seen:
            seen.add(row := found)
            if row in self._table.corrections:
                change = change_of(self._table.corrections[row])
        return row

    @cached_property
    def _row_of_id(self) -> dict[str | None, int]:
        rows = np.flatnonzero(~self._table.ids.missing())
        return dict(zip(self._table.ids.take(rows), rows.tolist(), strict=True))

    @cached_property
    def _later_corrections(self) -> dict[str | None, list[list[Correction]]]:
        """By a correction's id, for each report that it applies to."""
        later: dict[str | None, list[list[Correction]]] = {}
        for applied in self._ledger.corrected.applied.values():
            for place, correction in enumerate(applied):
                later.setdefault(correction.id, []).append(applied[place + 1 :])
        return later


def _overrides(later: list[Correction], change: Change) -> bool:
    alike = [each for each in later if each.kind == change.event]
    if change.event != "adjust":
        is_set_again = change.event == "reclassify" and any(each.category != change.category for each in alike[-1:])
    else:
        own = [name for name in _SET_BY_AN_ADJUSTMENT if getattr(change, name) is not None]
        is_set_again = bool(own) and all(any(getattr(each, name) is not None for each in alike) for name in own)
    return is_set_again or (change.event != "retract" and any(each.kind == "retract" for each in later))
