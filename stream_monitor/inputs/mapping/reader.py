"""Turns chunks of rows into batches of events."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise, repeat
from typing import Any

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.feeding import complete_exported
from stream_monitor.inputs.formats.rows import Chunk
from stream_monitor.inputs.mapping.fields import (
    RowGroup,
    TimeFields,
    complete_events,
    read_kinds,
    read_texts,
    refuse_blank_durations,
    row_groups,
)
from stream_monitor.inputs.mapping.layouts import Layouts
from stream_monitor.inputs.mapping.quantities import add_quantities, unread_deratings
from stream_monitor.inputs.mapping.vocabulary import AMOUNTS, CORRECTION_TIMES
from stream_monitor.inputs.repeated_hour import SecondPasses, pass_of_arrival
from stream_monitor.inputs.values.cells import RowErrors, shown, storable
from stream_monitor.inputs.values.notation import AmbiguousError, Notation
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Batch, Event, Refusal
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution

Observer = Callable[[RowGroup, list[Event], list[int]], None]  # sees each group, with every row's event and time
Stamp = Callable[[Event, str], None]  # gets each event, with its row as it was written

_NO_MAPPING = InputMapping()


class Reader:
    """`look_ahead` goes through the source again, so that any of its rows can settle the notation of the others."""

    def __init__(
        self,
        source: str,
        layouts: Layouts,
        look_ahead: Callable[[], Iterable[Chunk]] | None = None,
        separator: str | None = None,
        observers: Sequence[Observer] = (),
        stamp: Stamp | None = None,
    ) -> None:
        self._stamp = stamp
        self._source = source
        self._layouts = layouts
        self._observers = observers
        self._is_log = look_ahead is not None
        self.rows_left_out = 0  # by `where`
        self.second_passes: SecondPasses = {}  # of a log's events so far
        self._warnings: dict[Caution, None] = {}
        time_cells = partial(_cells, RowGroup.all_time_cells, look_ahead, layouts) if look_ahead else None
        has_amounts = layouts.mapping.capacity
        amounts = partial(_cells, RowGroup.amount_cells, look_ahead, layouts) if look_ahead and has_amounts else None
        self.notation = Notation(layouts.mapping, self._warnings.setdefault, time_cells, separator, amounts)
        self._times = TimeFields(layouts.mapping, self.notation, self._warnings.setdefault)

    def read(self, chunk: Chunk) -> Batch:
        errors = dict(chunk.errors)
        trials: dict[int, str | None] = {}
        found = [self._read_group(chunk, group, errors, trials) for group in row_groups(chunk, self._layouts, errors)]
        events, places = found[0] if len(found) == 1 and not errors else _merged(found, errors)
        refusals = [
            Refusal(
                chunk.rows[place],
                why,
                self._source,
                storable(chunk.content(place)[: limits.LINE_BYTES]),
                trials.get(place),
            )
            for place, why in sorted(errors.items())
            if not chunk.is_not_data(place)
        ]
        rows = chunk.rows if places == range(len(chunk.rows)) else [chunk.rows[place] for place in places]
        if self._stamp:
            for event, place in zip(events, places, strict=True):
                self._stamp(event, chunk.content(place))
        if self._layouts.mapping.where:
            self.rows_left_out += sum(len(block.places) for block in chunk.blocks) + len(chunk.errors)
            self.rows_left_out -= len({*places, *errors})
        warnings = list(self._warnings)
        self._warnings.clear()
        return Batch(self._source, events, rows, refusals, warnings)

    def _read_group(
        self, chunk: Chunk, group: RowGroup, errors: RowErrors, trials: dict[int, str | None]
    ) -> tuple[list[Event], Sequence[int]]:
        wrong: RowErrors = {}
        try:
            events, instants = self._events(group, wrong, chunk.is_table)
        except AmbiguousError as error:
            raise InputError(self._about_the_cell(error, chunk, group)) from None
        for observer in self._observers:
            observer(group, events, instants)
        places = group.block.places
        errors |= {places[row]: why for row, why in wrong.items()}
        trials |= {places[row]: events[row].trial for row in wrong}
        return events, places

    def _events(self, group: RowGroup, errors: RowErrors, is_table: bool) -> tuple[list[Event], list[int]]:
        times, notation, warn = self._times, self.notation, self._warnings.setdefault
        if group.is_exported and not self._layouts.mapping.is_empty:
            times = TimeFields(_NO_MAPPING, notation := Notation(_NO_MAPPING, warn), warn)
        instants = times.instants(group, errors)
        ends: Iterable[int | None] = repeat(None)
        if group.is_outages:
            if self._is_log and not group.is_exported:
                refuse_blank_durations(group, errors, not is_table and self._layouts.has_durations)
            ends = times.ends(group, instants, errors, is_table)
        kinds = read_kinds(group, errors)
        trial, unit, id_, outage, category, ref, reason = (
            read_texts(group, field, errors) for field in ("trial", "unit", "id", "outage", "category", "ref", "reason")
        )
        events = list(map(Event, trial, unit, instants, kinds, id_, outage, category, ends, ref, reason))
        complete_events(group, events, present := set(kinds), errors)
        self._note_second_passes(group, events, times.second_passes(group, instants), errors)
        add_quantities(group, events, present, times, notation, errors)
        if group.is_exported:
            complete_exported(group, events, present, times, errors)
        self._warnings |= dict.fromkeys(unread_deratings(group, self._layouts.mapping))
        return events, instants

    def _note_second_passes(
        self, group: RowGroup, events: list[Event], later: dict[int, int], errors: RowErrors
    ) -> None:
        """A log has other rows to go by. A message has only the moment of its arrival."""
        for row, second in later.items():
            if self._is_log:
                self.second_passes[id(events[row])] = events[row], second
            elif (prompt := pass_of_arrival(events[row].time, second, wall_clock())) is not None:
                events[row].time = prompt
            else:
                cell = f"{group.layout.labels['time']} {shown(group.time_cells('time')[row])}"
                errors.setdefault(row, f"{cell} occurs twice, since the clocks go back: add its offset from UTC")

    def _about_the_cell(self, error: AmbiguousError, chunk: Chunk, group: RowGroup) -> str:
        for field in ("time", "start", "end", "duration", *AMOUNTS, *CORRECTION_TIMES):
            if field in group.layout.fields and error.cell in (cells := group.time_cells(field)):
                row = chunk.rows[group.block.places[cells.index(error.cell)]]
                return f"{self._source}, row {row}: {group.layout.labels[field]} {shown(error.cell)} {error}"
        return f"{self._source}: {shown(error.cell)} {error}"


def _cells(
    wanted: Callable[[RowGroup], list[Any]], chunks: Callable[[], Iterable[Chunk]], layouts: Layouts
) -> Iterator[list[Any]]:
    """The rows that `where` leaves out are asked last."""
    for heed_where in (True, False) if layouts.mapping.where else (True,):
        for chunk in chunks():
            groups = row_groups(chunk, layouts, {}, heed_where)
            if cells := [cell for group in groups for cell in wanted(group)]:
                yield cells


def _merged(found: list[tuple[list[Event], Sequence[int]]], errors: RowErrors) -> tuple[list[Event], Sequence[int]]:
    """The groups' events in the order of their rows. A row that gives several is taken whole or not at all."""
    events = list(chain.from_iterable(events for events, _ in found))
    places = list(chain.from_iterable(places for _, places in found))
    order = sorted(range(len(places)), key=places.__getitem__)
    order = [at for at in order if places[at] not in errors] if errors else order
    return list(map(events.__getitem__, order)), list(map(places.__getitem__, order))


def concatenate(batches: list[Batch], source: str) -> Batch:
    if len(batches) == 1:
        return batches[0]
    return Batch(
        source,
        list(chain.from_iterable(batch.events for batch in batches)),
        _concatenated_rows([batch.rows for batch in batches if batch.rows]),
        [refusal for batch in batches for refusal in batch.refusals],
        list(dict.fromkeys(warning for batch in batches for warning in batch.warnings)),
    )


def _concatenated_rows(numbers: list[Sequence[int]]) -> Sequence[int]:
    ranges = [rows for rows in numbers if isinstance(rows, range)]
    if ranges and len(ranges) == len(numbers) and all(first.stop == then.start for first, then in pairwise(ranges)):
        return range(ranges[0].start, ranges[-1].stop)
    return list(chain.from_iterable(numbers))
