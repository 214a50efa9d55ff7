"""Rows are first sorted into groups that are each read in one way: by layout, time zone and form."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np
from msgspec import structs

from stream_monitor.inputs.formats.rows import Block, Chunk
from stream_monitor.inputs.reading.layout import Layout, Layouts, names_in
from stream_monitor.inputs.reading.row_formulas import Outcome, work_out
from stream_monitor.inputs.values import names
from stream_monitor.inputs.values.cells import RowErrors
from stream_monitor.inputs.values.columns import Cells, combined
from stream_monitor.inputs.values.dates import is_open, join_date_and_time
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.model.arrays import ranges
from stream_monitor.model.columns import Coded
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.times import to_datetime


@dataclass(frozen=True, slots=True)
class RowGroup:
    block: Block
    layout: Layout
    is_outages: bool = False
    is_listed: bool = False  # each row is for one of the units that a record lists, so places repeat
    zone: str | None = None  # of times that have no offset
    meter: str | None = None  # whose records these are
    is_shared: bool = False  # each row gives other events too
    is_deleted: bool = False  # only their ids count
    _joined: dict[str, Cells] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.block)

    def columns(self, field: str) -> list[Cells]:
        return [column.cells(self.block) for column in self.layout.fields.get(field, ())]

    def cells(self, field: str) -> Cells:
        """A time's or a number's cells, with a date and a time of day from separate columns put together."""
        columns = self.columns(field)
        if len(columns) < 2:
            return columns[0] if columns else Cells.same(None, len(self))
        if field not in self._joined:
            self._joined[field] = combined(columns, partial(self._join, field == "end" and self.has_one_date()))
        return self._joined[field]

    def names(self, field: str, errors: RowErrors) -> Cells:
        """A name's cells, with its parts from separate columns put together."""
        columns, label = self.columns(field), self.layout.labels[field]
        if len(columns) < 2:
            return columns[0] if columns else Cells.same(None, len(self))
        parts = [Cells(cells.read(names.names, label, errors)) for cells in columns]
        return combined(parts, lambda *row: names.JOINER.join(filter(None, row)) or None)

    def has_one_date(self) -> bool:
        """Whether an outage's start and end take their date from the same column."""
        start, end = self.layout.fields.get("start", ()), self.layout.fields["end"]
        return len(end) > 1 and end[:1] == start[:1]

    def time_cells(self) -> list[Cells]:
        fields: tuple[str, ...] = ("start", "end", "duration") if self.is_outages else ("time",)
        fields += tuple(each.name for each in self.layout.details if each.kind in ("time", "duration"))
        return [self.cells(field) for field in fields if field in self.layout.fields]

    def amount_cells(self) -> list[Cells]:
        numbers = (each.name for each in self.layout.details if each.kind == "number")
        of_formulas = (each for columns in self.layout.formulas.values() for each in columns.values() if each)
        fields = (cells for field in ("value", "lost_capacity", *numbers) for cells in self.columns(field))
        return [*fields, *(column.cells(self.block) for column in of_formulas)]

    def _join(self, may_be_open: bool, *cells: object) -> object:
        clock = cells[-1]
        if may_be_open and is_open(clock):
            return None
        if self.layout.may_be_counts and str(clock).strip().isdecimal():
            return clock
        return join_date_and_time(*cells)


def row_groups(
    chunk: Chunk, layouts: Layouts, errors: RowErrors, notation: Notation | None, heed_where: bool = True
) -> Iterator[RowGroup]:
    """Rows that cannot be read go into `errors`, and those that `where` leaves out go nowhere.

    With no `notation`, the rows are wanted only to settle it, so no formula is worked out.
    """
    mapping = layouts.mapping
    laid_out = (
        RowGroup(_with_added_columns(rows, chunk, mapping), layout)
        for each in chunk.blocks
        for layout, rows in layouts.sort(each, chunk.is_table, errors)
    )
    zoned = (part for group in laid_out for part in _by_zone(group, mapping))
    for whole in (part for each in zoned for part in _by_unit(each, layouts)):
        group = replace(whole, block=_wanted(whole, mapping, notation, errors)) if heed_where else whole
        if mapping.revises and not whole.layout.is_exported:
            yield from _deleted(whole, group, errors)
        if group.layout.problem:
            errors |= dict.fromkeys(group.block.places.tolist(), group.layout.problem)
        elif len(group):
            if notation and mapping.state and "state" in group.layout.formulas:
                words = _worked_out("state", group.layout, group.block, mapping, notation, errors).words
                group = replace(group, block=structs.replace(group.block, columns=[*group.block.columns[:-1], words]))
            yield from _with_meters(group) if group.layout.meters else _by_form(group)
            if mapping.states and mapping.columns.get("value") and not group.layout.is_exported:
                yield from _weights_beside_states(group)


def _with_added_columns(block: Block, chunk: Chunk, mapping: InputMapping) -> Block:
    """Those at RECEIVED_PLACE and STATE_PLACE. The second stays blank until `where` has chosen the rows."""
    if chunk.received is None and not mapping.state:
        return block
    received = blank = Cells.same(None, len(block))
    if chunk.received is not None:
        received = Cells(Coded.of(chunk.received[block.places].tolist()).map(to_datetime))
    return structs.replace(block, columns=[*block.columns, received, blank])


def _wanted(group: RowGroup, mapping: InputMapping, notation: Notation | None, errors: RowErrors) -> Block:
    layout, block = group.layout, group.block
    if layout.deleted:
        block = block.take(
            np.flatnonzero(
                ~layout.deleted.cells(block).where(lambda cell: names.as_text(cell).lower() in ("true", "1"))
            )
        )
    block = layout.kept(block, errors)
    if notation and "where" in layout.formulas and len(block) and not layout.problem:
        block = block.take(
            np.flatnonzero(_worked_out("where", layout, block, mapping, notation, errors).values.is_true)
        )
    return block


def _worked_out(
    key: str, layout: Layout, block: Block, mapping: InputMapping, notation: Notation, errors: RowErrors
) -> Outcome:
    blank, wrong = Cells.same(None, len(block)), RowErrors()
    columns = {name: column.cells(block) if column else blank for name, column in layout.formulas[key].items()}
    outcome = work_out(mapping.formulas[key], key, columns, notation, wrong)
    errors |= {int(block.places[row]): why for row, why in wrong.items()}
    return outcome


def _deleted(whole: RowGroup, wanted: RowGroup, errors: RowErrors) -> Iterator[RowGroup]:
    """A record that `where` now leaves out, as when an order is cancelled, is gone just as a deleted one is."""
    if whole.is_listed:
        reason = f"{whole.layout.labels['unit']} lists several units, but a record that is revised must be for one"
        errors |= dict.fromkeys(wanted.block.places.tolist(), reason)
    gone = np.flatnonzero(~np.isin(whole.block.places, [*wanted.block.places.tolist(), *errors]))
    if len(gone) and "id" in whole.layout.fields:
        yield replace(whole, block=whole.block.take(gone), is_listed=False, is_deleted=True)
    elif len(gone) and whole.layout.deleted:
        errors |= dict.fromkeys(whole.block.places[gone].tolist(), "id is missing, so it is not known what was deleted")


def _by_zone(group: RowGroup, mapping: InputMapping) -> Iterator[RowGroup]:
    """Unless [input] gives a time zone, each row is in its own trial's."""
    if group.layout.is_exported:
        yield group
    elif not mapping.trial_zones:
        yield replace(group, zone=mapping.zone)
    else:
        trials = group.names("trial", {}).read(names.names, "", {})
        zones = trials.map(lambda trial: mapping.trial_zones.get(trial or "", mapping.zone))
        yield from (replace(group, block=block, zone=zone) for zone, block in group.block.split(zones))


def _by_unit(group: RowGroup, layouts: Layouts) -> Iterator[RowGroup]:
    """A record that lists several units becomes a row for each."""
    columns = group.columns("unit")
    if len(columns) != 1 or group.layout.is_exported:
        yield group
        return
    units = columns[0].distinct
    lists = [names_in(cell) if isinstance(cell, list) else layouts.several_units(cell) for cell in units.values]
    if lists.count(None) == len(lists):
        yield group
        return
    lengths = np.array([0 if each is None else max(len(each), 1) for each in lists])
    if len(single := np.flatnonzero(lengths[units.codes] == 0)):
        yield replace(group, block=group.block.take(single))
    [column] = group.layout.fields["unit"]
    every = [_nested(name, column.path) for each in lists if each is not None for name in each or [None]]
    rows, codes = ranges((lengths.cumsum() - lengths)[units.codes], lengths[units.codes])
    cells = [each.take(rows) for each in group.block.columns]
    cells[column.place] = Cells(Coded(every, codes))
    yield replace(group, block=Block(group.block.headings, cells, group.block.places[rows]), is_listed=True)


def _nested(name: object, path: tuple[str, ...]) -> object:
    return reduce(lambda inner, step: {step: inner}, reversed(path), name)


def _by_form(group: RowGroup) -> Iterator[RowGroup]:
    if group.layout.form != "both":
        yield replace(group, is_outages=group.layout.form == "outages")
        return
    start, end, time, word = (group.columns(field)[-1] for field in ("start", "end", "time", "event"))
    if start.is_absent and end.is_absent:
        yield group
        return
    is_outage = (time.blanks() | word.blanks()) & ~(start.blanks() & end.blanks())
    for is_outages, block in group.block.split(Coded([False, True], is_outage.astype(np.int64))):
        yield replace(group, block=block, is_outages=is_outages)


def _with_meters(group: RowGroup) -> Iterator[RowGroup]:
    """A row is a record of each meter that it has a value for. It is an event too, unless it has nothing else."""
    layout = group.layout
    has_value = {name: ~group.cells(name).blanks() for name in layout.meters}
    is_event = ~np.any(list(has_value.values()), axis=0) & (layout.form != "meters")
    for sign in filter(layout.fields.__contains__, ("event", "start")):
        is_event |= ~group.columns(sign)[-1].blanks()
    parts = list(_by_form(replace(group, block=group.block.take(np.flatnonzero(is_event))))) if is_event.any() else []
    yield from parts
    if not is_event.all():
        parts.append(replace(group, block=group.block.take(np.flatnonzero(~is_event)), meter=""))
    for part in parts:
        fields = {field: columns for field, columns in layout.fields.items() if field in ("trial", "unit", "id")}
        fields["time"] = layout.fields["start" if part.is_outages or "time" not in layout.fields else "time"]
        is_shared = part.meter is None or len(layout.meters) > 1
        for name in layout.meters:
            own = structs.replace(layout, fields=fields | {"value": layout.fields[name]}, form="meters", details=[])
            if len(block := part.block.take(np.flatnonzero(~part.cells(name).blanks()))):
                yield replace(part, block=block, layout=own, is_outages=False, meter=name, is_shared=is_shared)


def _weights_beside_states(group: RowGroup) -> Iterator[RowGroup]:
    """One row of a SCADA table can give both a unit's state and its weight."""
    fields = {field: group.layout.fields[field] for field in ("trial", "unit", "time", "value") if group.columns(field)}
    if group.layout.form == "events" and "value" in fields:
        block = group.block.take(np.flatnonzero(~group.columns("value")[0].blanks()))
        if len(block):
            yield replace(group, block=block, layout=structs.replace(group.layout, fields=fields, form="weights"))
