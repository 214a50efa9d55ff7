"""A whole log, in which one row may settle how others are read: a file, a sheet, or a notebook's rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import compress, islice
from operator import attrgetter

from msgspec import Struct

from stream_monitor.inputs.formats.rows import CHUNK_ROWS, Block, Chunk, Grid
from stream_monitor.inputs.formats.text import Progress
from stream_monitor.inputs.mapping.evidence import SAMPLE_ROWS, Sample
from stream_monitor.inputs.mapping.fields import RowGroup, is_empty
from stream_monitor.inputs.mapping.layouts import Layouts
from stream_monitor.inputs.mapping.plausibility import PlausibilityCheck
from stream_monitor.inputs.mapping.reader import Observer, Reader, Stamp, concatenate
from stream_monitor.inputs.repeated_hour import RepeatedHours, RowOrder
from stream_monitor.model.errors import InputError, UnknownLayoutError
from stream_monitor.model.events import Batch, Event
from stream_monitor.model.results import Caution

Columns = dict[str, list[tuple[str, ...]]]  # the headings that gave each field

BATCH_LENGTH = 20_000

_moment = attrgetter("trial", "unit", "time")


class Log(Struct):
    source: str
    layouts: Layouts  # by the headings alone
    description: str
    chunks: Callable[[Progress | None], Iterator[Chunk]]
    grid: Grid | None = None
    warnings: list[Caution] = []
    look_ahead: Callable[[], Iterator[Chunk]] | None = None  # where `chunks` cannot begin again from the top

    def again(self) -> Iterator[Chunk]:
        return self.look_ahead() if self.look_ahead else self.chunks(None)

    def first_rows(self, most: int = SAMPLE_ROWS) -> Iterator[Block]:
        """Of those that the mapping is for. Their places count through the whole log."""
        before = kept = 0
        with suppress(InputError):  # the reader will come to it
            for chunk in islice(self.again(), 4 * most // CHUNK_ROWS):
                for block in chunk.blocks:
                    layout = self.layouts.of(block.headings, chunk.is_table)
                    if layout.marker is None or is_empty(layout.marker.cells(block.columns)):
                        block = layout.kept(block, {})
                        kept += len(block.places)
                        yield Block(block.headings, block.columns, [before + place for place in block.places])
                before += len(chunk.rows)
                if kept >= most:
                    return


class LogReader:
    """Reads one log, and ends with the warnings that only the whole of it shows."""

    def __init__(self, log: Log, *observers: Observer, stamp: Stamp | None = None) -> None:
        mapping = log.layouts.mapping
        self.log = log
        self.columns: Columns = {}
        self.has_weights = False
        self._layouts = Layouts(mapping, log.layouts.file_name, Sample(mapping, log.first_rows))
        self._check = PlausibilityCheck(mapping)
        self._has_exports = False
        self._has_states = bool(mapping.states)
        self._separator = log.grid.separator if log.grid else None
        watching: list[Observer] = [self._see, self._check.see, *observers]
        self.reader = Reader(log.source, self._layouts, log.again, self._separator, watching, stamp)

    def batches(self, on_progress: Progress | None = None) -> Iterator[Batch]:
        log = self.log
        self._check_header()
        batches = _gathered(map(self.reader.read, log.chunks(on_progress)))
        if log.layouts.mapping.zone or log.layouts.mapping.trial_zones:
            batches = RepeatedHours(self.reader.second_passes, self._events_again).settle(batches)
        yield from self._with_last_states(batches)
        if warnings := [*log.warnings, *self._check.warnings(self.reader.rows_left_out > 0)]:
            yield Batch(log.source, [], [], warnings=warnings)

    @property
    def where_found(self) -> set[str]:
        """The columns of `where` that its rows have had."""
        return self._layouts.where_found

    def _with_last_states(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The rows at a batch's last instant wait for the next batch. An export is read back exactly as it was."""
        held = Batch("", [], [])
        for batch in batches:
            if not self._has_states:
                yield batch
                continue
            batch = concatenate([held, batch], batch.source)
            batch = batch if self._has_exports else _without_overruled_states(batch)
            events, cut = batch.events, len(batch.events)
            while cut and events[cut - 1].time == events[-1].time:
                cut -= 1
            held = Batch(batch.source, events[cut:], batch.rows[cut:])
            yield Batch(batch.source, events[:cut], batch.rows[:cut], batch.refusals, batch.warnings)
        if held.events:
            yield held

    def _events_again(self) -> Iterator[Event]:
        reader = Reader(self.log.source, self._layouts, self.log.again, self._separator)
        return (event for chunk in self.log.again() for event in reader.read(chunk).events)

    def _check_header(self) -> None:
        if self.log.grid is None:
            return
        header = self.log.grid.header
        layout = self._layouts.of(header.headings, True)
        why = layout.problem or (None if header.score.is_wide else "the table has only one column")
        if why and not (layout.marker and header.score.is_readable):
            where = f"row {header.number + 1}: there is no header, and" if header.is_absent else f"row {header.number}:"
            raise UnknownLayoutError(f"{self.log.source}, {where} {why}")

    def _see(self, group: RowGroup, *_: object) -> None:
        self._has_exports |= group.is_exported
        self.has_weights |= group.layout.form == "weights"
        if not self.columns and group.layout.form == "events" and "outage" not in group.layout.fields:
            self._has_states |= self._layouts.sample.has_states(group.layout.headings, group.layout.fields["event"][0])
        for field, columns in group.layout.fields.items():
            headings = tuple(column.heading for column in columns)
            if headings not in self.columns.get(field, ()) and not is_empty(group.columns(field)[-1]):
                self.columns.setdefault(field, []).append(headings)


def _gathered(small: Iterable[Batch]) -> Iterator[Batch]:
    """A refusal is handed on at once, since the caller may stop at it."""
    waiting: list[Batch] = []
    length = 0
    for batch in small:
        waiting.append(batch)
        length += len(batch.events)
        if length >= BATCH_LENGTH or batch.refusals:
            yield concatenate(waiting, batch.source)
            waiting, length = [], 0
    if waiting:
        yield concatenate(waiting, waiting[0].source)


def _without_overruled_states(batch: Batch) -> Batch:
    """Of a unit's states at one instant, the later row holds. In a log that runs backward, that is the upper one.

    The ledger knows no order of arrival, so it has to be settled here.
    """
    events = batch.events
    if len({event.time for event in events}) == len(events) or len({*map(_moment, events)}) == len(events):
        return batch
    states = [event for event in events if _is_state(event)]
    order = RowOrder()
    order.count(states)
    last = {_moment(event): event for event in (reversed(states) if order.runs_backward else states)}
    kept = [not _is_state(event) or _agree(event, last[_moment(event)]) for event in events]
    if all(kept):
        return batch
    message = (
        "Some rows give a unit two states at the same instant. The later one holds, and the other is left out, as is "
        f"{batch.source}, row {batch.rows[kept.index(False)]}."
    )
    warnings = [*batch.warnings, Caution("tied-states", message)]
    return Batch(batch.source, list(compress(events, kept)), list(compress(batch.rows, kept)), batch.refusals, warnings)


def _is_state(event: Event) -> bool:
    return event.kind.startswith("state-") or (event.kind in ("failure", "repair") and event.outage is None)


def _agree(one: Event, other: Event) -> bool:
    return one.kind == other.kind and (one.category == other.category or not one.kind.startswith("state-"))
