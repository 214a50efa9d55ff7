"""Turns chunks of rows into batches of events."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.formats.rows import Chunk
from stream_monitor.inputs.reading.exports import (
    exported_details,
    exported_revisions,
    mark_extras,
    read_origins,
    row_fingerprint,
)
from stream_monitor.inputs.reading.fields import read_kinds, read_names, require_units, with_implied_fields
from stream_monitor.inputs.reading.groups import RowGroup, row_groups
from stream_monitor.inputs.reading.layout import Layouts
from stream_monitor.inputs.reading.quantities import correction_extras, read_details, unread_losses, with_sizes
from stream_monitor.inputs.reading.times import TimeFields
from stream_monitor.inputs.reading.versions import as_versions, deletions
from stream_monitor.inputs.repeated_hour import SecondPasses, pass_of_arrival
from stream_monitor.inputs.values.cells import RowErrors, quoted, shown, storable
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.dates import is_open
from stream_monitor.inputs.values.notation import AmbiguousError, Notation
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats, Ints, distinct
from stream_monitor.model.batches import KIND_CODES, KINDS, NAMES, Batch, Events, Gist, Refusal
from stream_monitor.model.columns import Coded
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Origin
from stream_monitor.model.plan import AMOUNTS, CORRECTION_TIMES, InputMapping
from stream_monitor.model.records import REVISION_KEY
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER

_NO_MAPPING = InputMapping()
_SOME_FILE = Origin("", 0, 0, 0, 0)
_CELLS_AT_ONCE = 2000  # that are asked about the notation


class Reading(NamedTuple):
    """What each row of a group gave, even one that is refused."""

    group: RowGroup
    events: Events
    has_time: Flags
    kinds: Coded[str | None]  # None where the row's word was not read


Observer = Callable[[Reading], None]


class Reader:
    """`look_ahead` goes through the source again, so that any of its rows can settle the notation of the others.

    With `keeps_cells`, each event gets an origin that holds only the fingerprint of its row.
    """

    def __init__(
        self,
        source: str,
        layouts: Layouts,
        look_ahead: Callable[[], Iterable[Chunk]] | None = None,
        separator: str | None = None,
        observers: Sequence[Observer] = (),
        keeps_cells: bool = False,
    ) -> None:
        self._source, self._layouts, self._observers = source, layouts, observers
        self._is_log, self._keeps_cells = look_ahead is not None, keeps_cells
        self.rows_left_out = 0  # by `where`
        self.second_passes: SecondPasses = {}  # of a log's events so far
        self._warnings: dict[Caution, None] = {}
        times = amounts = None
        if look_ahead:
            has_amounts = layouts.mapping.capacity or layouts.mapping.own_fields or layouts.mapping.formulas
            times = partial(_cells, RowGroup.time_cells, look_ahead, layouts)
            amounts = partial(_cells, RowGroup.amount_cells, look_ahead, layouts) if has_amounts else None
        self.notation = Notation(layouts.mapping, self._warnings.setdefault, times, separator, amounts)
        self._times = TimeFields(layouts.mapping, self.notation, self._warnings.setdefault)

    def read(self, chunk: Chunk) -> Batch:
        errors, gists = dict(chunk.errors), dict[int, tuple[str | None, Gist]]()
        try:
            groups = list(row_groups(chunk, self._layouts, errors, self.notation))
        except AmbiguousError as error:
            raise InputError(f"{self._source}: {shown(error.cell)} {error}") from None
        found = [self._read_group(chunk, group, errors, gists) for group in groups]
        events, places = _in_order(found, errors)
        refusals = [
            Refusal(
                int(chunk.rows[at]),
                why,
                self._source,
                storable(chunk.content(at)[: limits.LINE_BYTES]),
                trial,
                gist=gist,
            )
            for at, why in sorted(errors.items())
            if not chunk.is_not_data(at)
            for trial, gist in [gists.get(at, (None, Gist()))]
        ]
        if self._keeps_cells:
            cells = np.fromiter(map(row_fingerprint, map(chunk.content, places.tolist())), np.int64, len(places))
            events = replace(events, origin=Coded.same(_SOME_FILE, len(places)), cells=cells)
        if self._layouts.mapping.leaves_rows_out:
            self.rows_left_out += sum(map(len, chunk.blocks)) + len(chunk.errors) - len(distinct(places)) - len(errors)
        warnings = list(self._warnings)
        self._warnings.clear()
        return Batch(
            self._source, events, chunk.rows[places], refusals, warnings, source_name=self._layouts.mapping.name
        )

    def _read_group(
        self, chunk: Chunk, group: RowGroup, errors: RowErrors, gists: dict[int, tuple[str | None, Gist]]
    ) -> tuple[Events, Ints]:
        if group.is_deleted:
            return deletions(group, self._layouts.mapping.name)
        # A row whose formula has no value may still show its time and its unit.
        rows = (
            np.flatnonzero(np.isin(group.block.places, list(errors))).tolist()
            if errors and group.layout.formulas
            else []
        )
        wrong: RowErrors = {}
        earlier = {row: errors[int(group.block.places[row])] for row in rows}
        try:
            reading = self._reading_of(chunk, group, wrong)
        except AmbiguousError as error:
            raise InputError(self._about_the_cell(error, chunk, group)) from None
        for observer in self._observers:
            observer(reading)
        for row, why in (wrong | earlier).items():
            place = int(group.block.places[row])
            errors[place], gists[place] = why, (reading.events.trial[row], _gist(reading, row))
        return reading.events, group.block.places

    def _reading_of(self, chunk: Chunk, group: RowGroup, errors: RowErrors) -> Reading:
        is_exported = group.layout.is_exported
        times = self._times_of_exports if is_exported and not self._layouts.mapping.is_empty else self._times
        columns: dict[str, Any] = {}

        instants = times.instants(group, errors)
        if group.is_outages:
            ends = times.ends(group, instants, errors, is_log=self._is_log, has_short_rows=chunk.has_short_rows)
            columns["end"] = np.where(np.isfinite(ends), ends, NEVER).astype(np.int64)
        kinds = read_kinds(group, errors)
        for field in NAMES:
            if (column := read_names(group, field, errors)) is not None:
                columns[field] = column
        columns["details"] = exported_details(group, errors) if is_exported else read_details(group, times, errors)
        self._settle_second_passes(chunk, group, instants, times.second_passes(group, instants), errors)

        has_time = ~np.isnan(instants)
        codes = np.array([KIND_CODES[kind or "heartbeat"] for kind in kinds.values])[kinds.codes]
        events = Events.from_columns(np.where(has_time, instants, 0).astype(np.int64), codes, **columns)
        events = with_implied_fields(group, events)
        require_units(group, events, errors)
        events = with_sizes(group, events, times.notation, errors)

        extras = correction_extras(group, events, times, errors)
        if is_exported:
            extras |= mark_extras(group, events, times, errors)
            events = replace(events, **read_origins(group, errors))
        if extras:
            events = replace(events, extra=Coded.of([extras.get(row) for row in range(len(events))]))
        if is_exported and REVISION_KEY in group.block.headings:
            events = events.with_revisions(exported_revisions(group, errors))
        elif self._layouts.mapping.revises and not is_exported:
            events = as_versions(events, self._layouts.mapping.name)
        self._warnings |= dict.fromkeys(unread_losses(group))
        if not self._is_log:  # a log's other rows show whether each state ends where the next begins
            self._warnings |= dict.fromkeys(_unread_ends(group, events))
        return Reading(group, events, has_time, kinds)

    @cached_property
    def _times_of_exports(self) -> TimeFields:
        warn = self._warnings.setdefault
        return TimeFields(_NO_MAPPING, Notation(_NO_MAPPING, warn), warn)

    def _settle_second_passes(
        self, chunk: Chunk, group: RowGroup, instants: Floats, later: dict[int, int], errors: RowErrors
    ) -> None:
        """A log has other rows to go by. A message has only the moment of its arrival."""
        for row, second in later.items():
            if self._is_log:
                self.second_passes[int(chunk.rows[group.block.places[row]]), int(instants[row])] = second
            elif (prompt := pass_of_arrival(int(instants[row]), second, wall_clock())) is not None:
                instants[row] = prompt
            else:
                cell = f"{group.layout.labels['time']} {shown(group.cells('time')[row])}"
                errors.setdefault(row, f"{cell} occurs twice, since the clocks go back: add its offset from UTC")

    def _about_the_cell(self, error: AmbiguousError, chunk: Chunk, group: RowGroup) -> str:
        for field in ("time", "start", "end", "duration", *AMOUNTS, *CORRECTION_TIMES, *group.layout.fields):
            if field in group.layout.fields and error.cell in (cells := list(group.cells(field))):
                row = chunk.rows[group.block.places[cells.index(error.cell)]]
                return f"{self._source}, row {row}: {group.layout.labels[field]} {shown(error.cell)} {error}"
        return f"{self._source}: {shown(error.cell)} {error}"


def _cells(
    wanted: Callable[[RowGroup], list[Cells]], chunks: Callable[[], Iterable[Chunk]], layouts: Layouts
) -> Iterator[list[Any]]:
    """A few at a time, since the first that settle a question are enough. Rows that `where` leaves out come last."""
    for heed_where in (True, False) if layouts.mapping.where else (True,):
        for chunk in chunks():
            columns = [
                cells
                for group in row_groups(chunk, layouts, {}, None, heed_where)
                if not group.is_deleted
                for cells in wanted(group)
            ]
            longest = max(map(len, columns), default=0)
            for first in range(0, longest, _CELLS_AT_ONCE):
                some = (cells.take(np.arange(first, min(first + _CELLS_AT_ONCE, len(cells)))) for cells in columns)
                yield [cell for cells in some for cell in cells]


def _in_order(found: list[tuple[Events, Ints]], errors: RowErrors) -> tuple[Events, Ints]:
    """The groups' events in the order of their rows. A row that gives several is taken whole or not at all."""
    if len(found) == 1 and not errors:
        return found[0]
    places = np.concatenate([np.empty(0, dtype=np.int64), *(places for _, places in found)])
    order = places.argsort(kind="stable")
    order = order[~np.isin(places[order], list(errors))]
    return Events.joined([events for events, _ in found]).take(order), places[order]


def _gist(reading: Reading, row: int) -> Gist:
    events = reading.events
    kind = KINDS[events.kind[row]] if reading.kinds[row] else None
    return Gist(int(events.time[row]) if reading.has_time[row] else None, kind, events.unit[row])


def _unread_ends(group: RowGroup, events: Events) -> Iterator[Caution]:
    for column in group.layout.unread_ends:
        if (events.of_kind("state-down", "state-excluded") & ~column.cells(group.block).where(is_open)).any():
            yield Caution(
                "state-ends-unused",
                f"A record with an end in {shown(column.heading)} was read as a state, which holds until the unit's "
                "next one. If it is a work order, send such records to a source of their own, and correct this one. "
                f"If a state always follows, give ignore = [{quoted(column.heading)}] beside `states`.",
            )
