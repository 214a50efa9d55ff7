"""A whole log, in which one row may settle how others are read: a file, a sheet, or a notebook's rows."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
from msgspec import Struct

from stream_monitor.inputs.formats.rows import CHUNK_ROWS, Block, Chunk, Grid
from stream_monitor.inputs.formats.text import TextError, naming_the_row
from stream_monitor.inputs.guessing.evidence import SAMPLE_ROWS, Sample
from stream_monitor.inputs.guessing.guesser import Guesser
from stream_monitor.inputs.guessing.headings import headings_of
from stream_monitor.inputs.guessing.plausibility import PlausibilityCheck
from stream_monitor.inputs.reading.reader import Observer, Reader, Reading
from stream_monitor.inputs.repeated_hour import RepeatedHours, RowOrder
from stream_monitor.inputs.signals import Thinning
from stream_monitor.model.arrays import Flags, distinct, ranks_of
from stream_monitor.model.batches import Batch, Events
from stream_monitor.model.errors import InputError, UnknownLayoutError
from stream_monitor.model.events import EVERY_SOURCE, STATES
from stream_monitor.model.records import FORMAT_KEY
from stream_monitor.model.results import Caution

Columns = dict[str, list[tuple[str, ...]]]  # the headings that gave each field

BATCH_LENGTH = 100_000


class Log(Struct):
    source: str
    guesser: Guesser  # it goes by the headings alone
    description: str
    chunks: Callable[[], Iterator[Chunk]]
    grid: Grid | None = None
    warnings: list[Caution] = []
    look_ahead: Callable[[], Iterator[Chunk]] | None = None  # where `chunks` cannot begin again from the top

    def again(self) -> Iterator[Chunk]:
        return self.look_ahead() if self.look_ahead else self.chunks()

    def first_rows(self, most: int = SAMPLE_ROWS) -> Iterator[Block]:
        """Of those that the mapping is for. Their places count through the whole log."""
        before = kept = 0
        with suppress(InputError, TextError):  # the reader will come to it
            for chunk in self.again():
                room = most - kept
                for block in chunk.blocks:
                    if FORMAT_KEY not in block.headings or block.columns[block.headings.index(FORMAT_KEY)].is_absent:
                        block = self.guesser.layout(block.headings, chunk.is_table).kept(block, {})
                        block = block.take(np.arange(min(len(block), room)))
                        kept += len(block)
                        yield Block(block.headings, block.columns, before + block.places)
                before += len(chunk.rows)
                if kept >= most or before >= 4 * most:
                    return


class LogReader:
    """Reads one log, and ends with the warnings that only the whole of it shows."""

    def __init__(self, log: Log, *observers: Observer, keeps_cells: bool = False) -> None:
        mapping = log.guesser.mapping
        self.log = log
        self.columns: Columns = {}
        self.has_weights = False
        self._guesser = Guesser(mapping, log.guesser.file_name, Sample(mapping, log.first_rows))
        self._check = PlausibilityCheck(mapping)
        self._has_exports = False
        self._has_states = bool(mapping.states)
        self._separator = log.grid.separator if log.grid else None
        watching: list[Observer] = [self._see, self._check.see, *observers]
        self.reader = Reader(log.source, self._guesser, log.again, self._separator, watching, keeps_cells)

    def batches(self) -> Iterator[Batch]:
        log, mapping = self.log, self._guesser.mapping
        self._check_header()
        with naming_the_row(log.source):
            batches = _gathered(map(self.reader.read, _parsed_ahead(log.chunks()) if log.grid else log.chunks()))
            if mapping.zone or mapping.trial_zones:
                batches = RepeatedHours(self.reader.second_passes, self._events_again).settle(batches)
            if mapping.is_signal:
                batches = self._thinned(batches)
            for batch in self._with_last_states(batches):
                yield replace(batch, source_name=EVERY_SOURCE if self._has_exports else mapping.name)
        if warnings := [*log.warnings, *self._check.warnings(self.reader.rows_left_out > 0)]:
            yield Batch.of(log.source, warnings=warnings, source_name=mapping.name)

    @property
    def where_found(self) -> set[str]:
        """The columns of `where` that its rows have had."""
        return self._guesser.where_found

    def _thinned(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        thinning = Thinning(self._guesser.mapping)
        for batch in batches:
            yield batch if self._has_exports else thinning.thinned(batch)
        yield Batch.joined(thinning.rest(thinning.waiting()), self.log.source)

    def _with_last_states(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rows at a batch's last instant wait for the next batch. An export is read back exactly as it was."""
        held = Batch.of("")
        for batch in batches:
            if not self._has_states:
                yield batch
                continue
            batch = Batch.joined([held, batch], batch.source)
            batch = batch if self._has_exports else without_overruled_states(batch)
            times = batch.events.time
            cut = int(np.flatnonzero(times != times[-1:]).max(initial=-1)) + 1
            held = replace(batch.take(slice(cut, None)), refusals=[], warnings=[])
            yield batch.take(slice(cut))
        if len(held.events):
            yield held

    def _events_again(self) -> Iterator[Events]:
        reader = Reader(self.log.source, self._guesser, self.log.again, self._separator)
        return (reader.read(chunk).events for chunk in self.log.again())

    def _check_header(self) -> None:
        if self.log.grid is None:
            return
        header = self.log.grid.header
        why = self._guesser.layout(header.headings, True).problem
        why = why or (None if header.score.is_wide else "the table has only one column")
        if not why or (FORMAT_KEY in header.headings and header.score.is_readable):
            return
        if header.is_absent:
            raise UnknownLayoutError(f"{self.log.source}, row {header.number + 1}: there is no header, and {why}")
        raise UnknownLayoutError(f"{self.log.source}{f', row {header.number}' if header.number else ''}: {why}")

    def _see(self, reading: Reading) -> None:
        group, layout = reading.group, reading.group.layout
        self._has_exports |= layout.is_exported
        self.has_weights |= layout.form == "weights"
        if not self.columns and layout.form == "events" and "outage" not in layout.fields:
            headings = headings_of(group.block.headings)
            self._has_states |= self._guesser.sample.has_states(headings, layout.fields["event"][0])
        for field, columns in layout.fields.items():
            names = tuple(column.heading for column in columns)
            name = group.meter if group.meter and field == "value" else field
            if names not in self.columns.get(name, ()) and not group.columns(field)[-1].is_absent:
                self.columns.setdefault(name, []).append(names)


def _parsed_ahead(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Another thread parses a large table's next chunk while this one is read."""
    with ThreadPoolExecutor(max_workers=1) as other:
        chunk = next(chunks, None)
        while chunk is not None:
            coming = other.submit(next, chunks, None) if len(chunk.rows) > CHUNK_ROWS else None
            yield chunk
            chunk = coming.result() if coming else next(chunks, None)


def _gathered(small: Iterable[Batch]) -> Iterator[Batch]:
    """A refusal is handed on at once, since the caller may stop at it."""
    waiting: list[Batch] = []
    length = 0
    for batch in small:
        waiting.append(batch)
        length += len(batch.events)
        if length >= BATCH_LENGTH or batch.refusals:
            yield Batch.joined(waiting, batch.source)
            waiting, length = [], 0
    if waiting:
        yield Batch.joined(waiting, waiting[0].source)


def without_overruled_states(batch: Batch) -> Batch:
    """Of a unit's states at one instant, the later row holds. In a log that runs backward, that is the upper one.

    The ledger knows no order of arrival, so it has to be settled here.
    """
    events = batch.events
    if len(distinct(events.time)) == len(events):
        return batch
    rows = np.flatnonzero(_are_states(events))
    states = events.take(rows)
    moments = ranks_of(states.time, states.unit.codes, states.trial.codes)
    order = RowOrder()
    order.count(states)
    holder = np.zeros(len(rows), dtype=np.int64)
    places = np.arange(len(rows))[:: -1 if order.runs_backward else 1]
    holder[moments[places]] = places  # where a moment repeats, the last place is the one that stays
    last = holder[moments]
    has_other_category = states.of_kind(*STATES) & (states.category.codes != states.category.codes[last])
    overruled = rows[(states.kind != states.kind[last]) | has_other_category]
    if not len(overruled):
        return batch
    message = (
        "Some rows give a unit two states at the same instant. The later one holds, and the other is left out, as is "
        f"{batch.source}, row {batch.rows[overruled[0]]}."
    )
    kept = batch.take(np.delete(np.arange(len(events)), overruled))
    return replace(kept, warnings=[*batch.warnings, Caution("tied-states", message)])


def _are_states(events: Events) -> Flags:
    return events.of_kind(*STATES) | (events.of_kind("failure", "repair") & events.outage.missing())
