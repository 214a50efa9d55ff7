"""How a log would be read: what `check` reports."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.files import open_logs
from stream_monitor.inputs.formats.unpacking import File
from stream_monitor.inputs.logs import Columns, Log, LogReader
from stream_monitor.inputs.reading.reader import Reading
from stream_monitor.model.batches import KINDS, Batch, Refusal
from stream_monitor.model.columns import Coded
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.results import Caution

_EVENTS_SHOWN = 3
_REFUSALS_SHOWN = 10
_WORDS_SHOWN = 30
_NEED_A_MAPPING = ("no-unit-column", "unsure-unit-column", "no-end-column", "column-not-found", "times-near-1970")


@dataclass
class Inspection:
    source: str
    description: str = ""
    columns: Columns = field(default_factory=dict)
    unused: dict[str, None] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)  # the kind of event that each word stands for
    notes: dict[str, str] = field(default_factory=dict)  # what the file settled about its notation
    kinds: Counter[str] = field(default_factory=Counter)
    units: set[str] = field(default_factory=set)
    span: tuple[int, int] | None = None
    first: list[tuple[int, FlatRecord]] = field(default_factory=list)  # with their rows
    left_out: int = 0
    refused: int = 0
    refusals: list[Refusal] = field(default_factory=list)  # the first few that differ
    warnings: list[Caution] = field(default_factory=list)
    error: str | None = None  # why the file cannot be read at all

    @property
    def needs_a_mapping(self) -> bool:
        mostly_refused = self.refused > self.kinds.total() / 10
        return bool(self.error) or mostly_refused or any(warning.code in _NEED_A_MAPPING for warning in self.warnings)

    def faults(self) -> list[str]:
        return [*map(str, self.refusals), *filter(None, [self.error])]

    def add(self, batch: Batch, refusals: list[Refusal]) -> None:
        events = batch.events
        first = events.take(slice(_EVENTS_SHOWN - len(self.first)))
        self.first += zip(batch.rows.tolist(), first.flat_records(), strict=False)
        self.kinds += Counter(dict(zip(KINDS, np.bincount(events.kind).tolist(), strict=False)))
        self.units.update(filter(None, events.unit.compacted().values))
        if len(events):
            instants = int(events.time.min()), int(events.latest.max()), *(self.span or ())
            self.span = min(instants), max(instants)
        known = {warning.code for warning in self.warnings}
        self.warnings += [warning for warning in batch.warnings if warning.code not in known]
        self.refused += len(refusals)
        for refusal in refusals:
            if len(self.refusals) < _REFUSALS_SHOWN and all(refusal.reason != known.reason for known in self.refusals):
                self.refusals.append(refusal)

    def see(self, reading: Reading) -> None:
        group = reading.group
        self.unused |= dict.fromkeys(column.heading for column in group.layout.unused)
        if "event" in group.layout.fields and not group.is_outages and len(self.words) < _WORDS_SHOWN:
            pairs = Coded.zipped(group.columns("event")[-1].distinct, reading.kinds).values
            self.words |= {str(word).strip(): kind for word, kind in pairs if kind}


def inspect_file(path: str | Path, monitor: ReplayMonitor, mapping: InputMapping | None = None) -> Iterator[Inspection]:
    """One for a file, or for each sheet that is read. The events go to the monitor, whose refusals count too."""
    try:
        logs = open_logs(File(path), mapping or monitor.plan.input.of_file(path))
    except InputError as error:
        yield Inspection(str(path), error=str(error))
    else:
        yield from (_inspect(log, monitor) for log in logs)


def _inspect(log: Log, monitor: ReplayMonitor) -> Inspection:
    inspection = Inspection(log.source, log.description)
    reading = LogReader(log, inspection.see)
    try:
        for batch in reading.batches():
            inspection.add(batch, monitor.add(batch))
    except InputError as error:
        inspection.error = str(error)
    inspection.columns, inspection.notes = reading.columns, reading.reader.notation.notes
    inspection.left_out = reading.reader.rows_left_out
    return inspection
