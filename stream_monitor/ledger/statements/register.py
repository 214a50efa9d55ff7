"""The register of a trial's outages: to pick from, to sort, and to look one up by its unit and its start.

An outage here is a row of the ledger that someone may want to argue about, whatever it counted for: a report of a
fault, a silence that counts as down, or a report that was withdrawn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.ledger.statements.attribution import OUTAGE, SILENCE
from stream_monitor.ledger.statements.entries import Entries, LedgerEntry, retracted_entries
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.batches import KINDS
from stream_monitor.model.events import Correction
from stream_monitor.model.records import Kind
from stream_monitor.model.settings import NO_CATEGORY, SILENT
from stream_monitor.model.times import NEVER, to_datetime

Effect = Literal["down", "excluded", "spared", "partial", "up"]
EFFECTS: tuple[Effect, ...] = ("down", "partial", "spared", "excluded", "up")  # the gravest first


class Outage(NamedTuple):
    unit: str  # empty where it has no name
    sent_start: int  # as it was sent. With the unit, it is the outage's address, which no correction moves
    entry: LedgerEntry


class SentEvent(NamedTuple):
    time: datetime
    kind: Kind
    end: datetime | None
    category: str | None
    key: str | None
    id: str | None
    is_withdrawn: bool


@dataclass(frozen=True, slots=True)
class _Names:
    """A column of text, as codes that sort as the text does."""

    names: list[str]
    codes: Ints

    @staticmethod
    def of(known: Sequence[str], places: Ints, more: Sequence[str]) -> "_Names":
        names = sorted({*(known[place] for place in np.unique(places).tolist()), *more})
        code = {name: place for place, name in enumerate(names)}
        of_known = np.array([code.get(name, -1) for name in known], dtype=np.int64)
        return _Names(names, np.append(of_known[places], [code[name] for name in more]).astype(np.int64))

    def among(self, *wanted: str) -> Flags:
        chosen = set(wanted)
        return np.array([name in chosen for name in self.names], dtype=bool)[self.codes]


class Register:
    """Each array has a place for every outage. Those that were withdrawn come last."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self._entries = ledger, (entries := Entries(ledger))
        causes, corrected, table = entries.causes, ledger.corrected, ledger.corrected.table
        is_silence = (causes.level == SILENCE) & bool(ledger.silent_outages)
        self._causes = own = np.flatnonzero((causes.level >= OUTAGE) | is_silence)
        is_report, sent_start, sent_end = _as_sent(corrected)
        self._withdrawn = gone = np.flatnonzero(~corrected.standing & is_report)

        sent, is_corrected = np.where(is_silence, causes.start, NEVER), np.zeros(len(causes), dtype=bool)
        np.minimum.at(sent, causes.cause_of_report, sent_start[causes.reports.opened_by])
        is_corrected[causes.cause_of_report[np.isin(causes.reports.opened_by, list(corrected.applied))]] = True
        names = [*ledger.roster.names, *[""] * (ledger.roster.size - len(ledger.roster.names))]
        lanes = ledger.roster.lane_of_code[table.unit[gone]]
        units = [
            names[lane] if lane >= 0 else table.unit_names[code] or ""
            for lane, code in zip(lanes, table.unit[gone], strict=True)
        ]
        categories = [*(name or NO_CATEGORY for name in causes.category_names), SILENT]
        category = np.where(is_silence, len(categories) - 1, causes.category)[own]

        self.unit = _Names.of(names, causes.lane[own], units)
        self.category = _Names.of(
            categories, category, [table.category_names[code] or NO_CATEGORY for code in table.category[gone]]
        )
        self.lane = np.append(causes.lane[own], lanes)
        self.sent_start, self.start = (np.append(each[own], sent_start[gone]) for each in (sent, causes.start))
        self.end = np.append(causes.end[own], np.where(sent_end[gone] < NEVER, sent_end[gone], sent_start[gone]))
        self.down, self.excluded, self.lost = (
            np.append(each[own], np.zeros(len(gone)))
            for each in (entries.down, entries.excluded, entries.of_capacity[2])
        )
        self.is_withdrawn = np.arange(len(self.start)) >= len(own)
        self.is_corrected = np.append(is_corrected[own], np.ones(len(gone), dtype=bool))
        self.is_listed = np.append(entries.in_trial[own], np.ones(len(gone), dtype=bool)) | self.is_corrected
        self.is_open = (self.start <= ledger.until) & (self.end > ledger.until) & ~self.is_withdrawn

    def at(self, places: Ints) -> list[Outage]:
        rising, kept = np.sort(places), len(self._causes)
        entries = self._entries.at(self._causes[rising[rising < kept]])
        entries += retracted_entries(self.ledger, self._withdrawn[rising[rising >= kept] - kept].tolist())
        columns = (self.unit.codes[places], self.sent_start[places], rising.searchsorted(places))
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [Outage(self.unit.names[unit], sent, entries[rank]) for unit, sent, rank in rows]

    def find(self, unit: str, start: int) -> Ints:
        """Those that were sent with this start, or else those that a correction has moved to it."""
        of_unit = self.unit.among(unit)
        as_sent = np.flatnonzero(of_unit & (self.sent_start == start))
        return as_sent if len(as_sent) else np.flatnonzero(of_unit & (self.start == start))

    def overlapping(self, places: Ints) -> Ints:
        """The unit's other outages in the time of these."""
        meets = (self.start <= self.end[places].max()) & (self.end >= self.start[places].min())
        meets &= self.unit.codes == self.unit.codes[places[0]]
        meets[places] = False
        return np.flatnonzero(meets)

    def events(self, places: Ints) -> list[SentEvent]:
        """Those that began and ended these outages, as they were sent, in order of time."""
        corrected = self.ledger.corrected
        table = corrected.table
        return [
            SentEvent(
                to_datetime(table.time[row]),
                KINDS[table.events.kind[row]],
                to_datetime(table.end[row]) if table.end[row] < NEVER else None,
                table.category_names[corrected.reported_category[row]],
                table.events.outage[row],
                table.ids[row],
                not corrected.standing[row],
            )
            for row in self._rows(places)
            if row not in table.corrections
        ]

    def corrections(self, places: Ints) -> list[Correction]:
        """Those in force, oldest first."""
        applied = self.ledger.corrected.applied
        found = {id(event): event for row in self._rows(places) for event in applied.get(row, ())}
        return sorted(found.values(), key=lambda event: event.time)

    def effects(self, places: Ints) -> Ints:
        """What each open outage's unit counts as at the trial's last instant, as a place among `EFFECTS`.

        It is "spared" where it is down and its system is not.
        """
        ledger, lane = self.ledger, self.lane[places]
        is_down, is_excluded = (
            _now_in(ledger.units, each, lane, ledger.until) for each in (ledger.units.down, ledger.units.excluded)
        )
        is_spared = is_down & ~np.isin(lane, list(self._parts_of_systems_down())) & bool(ledger.settings.systems)
        is_partial = np.zeros(len(places), dtype=bool)
        if ledger.deratings:
            counted = ledger.deratings.counted
            is_partial = _now_in(ledger.units, Spans.covering(counted.starts, counted.ends), lane, ledger.until)
        ranks = [EFFECTS.index(each) for each in ("spared", "down", "excluded", "partial")]
        return np.select([is_spared, is_down, is_excluded, is_partial], ranks, EFFECTS.index("up"))

    def _parts_of_systems_down(self) -> Iterator[int]:
        judged, parts = self.ledger.judged, {each.name: each.parts for each in self.ledger.settings.systems}
        lane_of = {name: lane for lane, name in enumerate(self.ledger.roster.names)}
        down = _now_in(judged, judged.down, np.arange(len(judged.names)), self.ledger.until)
        waiting = [judged.names[lane] for lane in np.flatnonzero(down)]
        seen = set(waiting)
        while waiting:
            if (name := waiting.pop()) in parts:
                waiting += set(parts[name]) - seen
                seen.update(parts[name])
            else:
                yield lane_of[name]

    def _rows(self, places: Ints) -> list[int]:
        causes, kept = self._entries.causes, len(self._causes)
        own = np.isin(causes.cause_of_report, self._causes[places[places < kept]])
        gone = self._withdrawn[places[places >= kept] - kept]
        rows = np.unique(np.concatenate([causes.reports.opened_by[own], causes.reports.closed_by[own], gone]))
        return sorted(rows[rows >= 0].tolist(), key=self.ledger.corrected.table.time.__getitem__)


def _as_sent(corrected: Corrected) -> tuple[Flags, Ints, Ints]:
    """Which rows report an outage, with their starts and ends. A corrected silence has the row of its correction."""
    table = corrected.table
    is_report, start, end = table.of_kind("failure", "outage", "state-down"), table.time.copy(), table.end.copy()
    for silence in corrected.silences:
        is_report[silence.row], start[silence.row], end[silence.row] = True, silence.start, silence.end
    return is_report, start, end


def _now_in(timeline: Timeline, spans: Spans, lanes: Ints, now: int) -> Flags:
    positions = timeline.lanes.position(lanes, now)
    return spans.length_between(positions, positions + 1) > 0
