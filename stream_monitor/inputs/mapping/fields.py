"""Each field's values, read a column at a time.

Rows are first sorted into groups that are each read in one way: exported or mapped, events or whole outages.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import islice, repeat
from operator import is_not
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from stream_monitor.inputs.formats.rows import Block, Chunk
from stream_monitor.inputs.mapping.headings import names_in
from stream_monitor.inputs.mapping.layouts import EXPORTED, ColumnLayout, Layouts
from stream_monitor.inputs.mapping.vocabulary import MARKER
from stream_monitor.inputs.values import names
from stream_monitor.inputs.values.cells import RowErrors, is_blank, listed, quoted, read_column, shown
from stream_monitor.inputs.values.dates import (
    STILL_DOWN,
    are_closed,
    is_clock,
    is_open,
    is_zero_date,
    join_date_and_time,
)
from stream_monitor.inputs.values.instants import REPEATED, TimeReader
from stream_monitor.inputs.values.names import as_text
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.inputs.values.numbers import read_duration, unit_in
from stream_monitor.model import limits, times
from stream_monitor.model.events import EXPORT_FORMAT, MARKS, NEED_NO_UNIT, NEWEST_EXPORT_FORMAT, TICK_REASON, Event
from stream_monitor.model.plan import FILE_NAME, InputMapping
from stream_monitor.model.results import Caution

_EXPORT_FORMATS = tuple(range(EXPORT_FORMAT, NEWEST_EXPORT_FORMAT + 1))
_KEY_FIELDS = ("id", "outage", "ref")

SAYS_UTC = re.compile(r"(?:(?<![A-Za-z])utc|UTC|Utc)(?![A-Za-z]| ?[-+\u2212] ?[0-9])")
_ZEROS = (0, "0", "0.0")
_LONGEST_NIGHT = 12 * times.HOUR  # any longer, and a typing error is as likely
_SHORT_ROWS = Caution(
    "short-rows",
    "Some rows stop before the column for the outage's end, and were read as still down. Was a file cut short?",
)


class RowGroup(Struct):
    """Rows that are all read in the same way."""

    block: Block
    layout: ColumnLayout
    is_exported: bool
    is_outages: bool
    is_listed: bool = False  # each row is for one of the units that a record lists, so places repeat
    zone: str | None = None  # of times that have no offset

    def columns(self, field: str) -> list[Sequence[Any]]:
        return [column.cells(self.block.columns) for column in self.layout.fields.get(field, ())]

    def time_cells(self, field: str) -> Sequence[Any]:
        """A time's cells, with a date and a time of day from separate columns put together."""
        columns = self.columns(field)
        if len(columns) < 2:
            return columns[0] if columns else [None] * len(self.block.places)
        cells, clocks = list(map(join_date_and_time, *columns)), columns[-1]
        if self.layout.may_be_counts:
            cells = [clock if str(clock).strip().isdecimal() else at for at, clock in zip(cells, clocks, strict=True)]
        if field == "end" and self.has_one_date():
            return [None if is_open(clock) else at for at, clock in zip(cells, clocks, strict=True)]
        return cells

    def has_one_date(self) -> bool:
        """Whether an outage's start and end take their date from the same column."""
        start, end = self.layout.fields["start"], self.layout.fields["end"]
        return len(end) > 1 and end[0] == start[0]

    def all_time_cells(self) -> list[Any]:
        fields = ("start", "end", "duration") if self.is_outages else ("time",)
        return [cell for field in fields if field in self.layout.fields for cell in self.time_cells(field)]

    def amount_cells(self) -> list[Any]:
        return [cell for field in ("value", "lost_capacity") for column in self.columns(field) for cell in column]


def row_groups(chunk: Chunk, layouts: Layouts, errors: RowErrors, heed_where: bool = True) -> Iterator[RowGroup]:
    """Rows that cannot be read go into `errors`, and those that `where` leaves out go nowhere."""
    for block in chunk.blocks:
        mapped = layouts.of(block.headings, chunk.is_table)
        for is_exported, rows in _by_marker(block, mapped, errors):
            layout = EXPORTED.of(block.headings, chunk.is_table) if is_exported else mapped
            by_zone = _by_zone(RowGroup(rows, layout, is_exported, False), layouts.mapping)
            for group in (each for zoned in by_zone for each in _by_unit(zoned, layouts)):
                kept = layout.kept(group.block, errors) if heed_where else group.block
                if layout.problem:
                    errors |= dict.fromkeys(kept.places, layout.problem)
                elif kept.places:
                    for is_outages, alike in _by_form(kept, layout):
                        yield replace(group, block=alike, is_outages=is_outages)
                    if layouts.mapping.states and layouts.mapping.columns.get("value") and not is_exported:
                        yield from _weights_beside_states(replace(group, block=kept))


def _by_zone(group: RowGroup, mapping: InputMapping) -> Iterator[RowGroup]:
    """Unless [input] gives a time zone, each row is in its own trial's."""
    if group.is_exported:
        yield group
    elif not mapping.trial_zones:
        yield replace(group, zone=mapping.zone)
    else:
        trials = islice(read_texts(group, "trial", {}), len(group.block.places))
        zones = [mapping.trial_zones.get(trial or "", mapping.zone) for trial in trials]
        yield from (replace(group, block=block, zone=zone) for zone, block in group.block.split(zones))


def _by_unit(group: RowGroup, layouts: Layouts) -> Iterator[RowGroup]:
    """A record that lists several units becomes a row for each."""
    columns, block = group.columns("unit"), group.block
    with suppress(TypeError):  # a list has no hash
        if len(columns) != 1 or group.is_exported or not any(map(_is_given, map(layouts.several_units, {*columns[0]}))):
            yield group
            return
    lists = [
        names_in(cell) if isinstance(cell, list) else None if isinstance(cell, dict) else layouts.several_units(cell)
        for cell in columns[0]
    ]
    if single := [row for row, items in enumerate(lists) if items is None]:
        yield replace(group, block=block.take(single))
    if pairs := [(row, name) for row, items in enumerate(lists) if items is not None for name in items or [None]]:
        [column] = group.layout.fields["unit"]
        cells = [[each[row] for row, _ in pairs] for each in block.columns]
        cells[column.place] = [name if not column.path else _nested(name, column.path) for _, name in pairs]
        yield replace(
            group, block=Block(block.headings, cells, [block.places[row] for row, _ in pairs]), is_listed=True
        )


_is_given = partial(is_not, None)


def _nested(name: object, path: tuple[str, ...]) -> object:
    return reduce(lambda inner, step: {step: inner}, reversed(path), name)


def _weights_beside_states(group: RowGroup) -> Iterator[RowGroup]:
    """One row of a SCADA table can give both a unit's state and its weight."""
    fields = {field: group.layout.fields[field] for field in ("trial", "unit", "time", "value") if group.columns(field)}
    if group.layout.form == "events" and "value" in fields:
        block = group.block.take([row for row, cell in enumerate(group.columns("value")[0]) if not is_blank(cell)])
        if block.places:
            yield replace(group, block=block, layout=replace(group.layout, fields=fields, form="weights"))


def is_empty(cells: Sequence[Any]) -> bool:
    return cells[0] is None and cells == [None] * len(cells)


def _by_marker(block: Block, layout: ColumnLayout, errors: RowErrors) -> Iterator[tuple[bool, Block]]:
    if layout.marker is None or is_empty(markers := layout.marker.cells(block.columns)):
        yield False, block
    elif markers[0] in _EXPORT_FORMATS and markers.count(markers[0]) == len(markers):
        yield True, block
    else:
        wrong: RowErrors = {}
        marked = read_column(_is_marked, markers, MARKER, wrong)
        errors |= {block.places[row]: why for row, why in wrong.items()}
        yield from ((is_marked, rows) for is_marked, rows in block.split(marked) if is_marked is not None)


def _is_marked(cell: object) -> bool:
    text = as_text(cell).removesuffix(".0")
    if text in ("", *map(str, _EXPORT_FORMATS)):
        return bool(text)
    if text.isdecimal() and text.strip("0"):
        raise ValueError(
            f"marks an export from a newer version (this one reads {NEWEST_EXPORT_FORMAT}): upgrade stream-monitor"
        )
    raise ValueError("is not the number of an export format")


def _by_form(block: Block, layout: ColumnLayout) -> Iterator[tuple[bool, Block]]:
    if layout.form != "both":
        return iter([(layout.form == "outages", block)])
    starts, ends, instants, words = (
        layout.fields[field][-1].cells(block.columns) for field in ("start", "end", "time", "event")
    )
    if is_empty(starts) and is_empty(ends):
        return iter([(False, block)])
    return block.split(list(map(_is_outage, starts, ends, instants, words)))


def _is_outage(start: object, end: object, time: object, word: object) -> bool:
    return (is_blank(time) or is_blank(word)) and not (is_blank(start) and is_blank(end))


def read_texts(group: RowGroup, field: str, errors: RowErrors) -> Iterable[Any]:
    columns, label = group.columns(field), group.layout.labels[field]
    if not columns or (len(columns) == 1 and is_empty(columns[0])):
        return repeat(None)
    cells = columns[0] if len(columns) == 1 else _joined_names(columns, label, errors)
    if field in _KEY_FIELDS:
        return names.read_keys(cells, label, errors, verbatim=group.is_exported)
    read = _text_reader(group, field)
    if isinstance(cells[0], str) and cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
        with suppress(ValueError):
            return repeat(read(cells[0]))
    return read_column(read, cells, label, errors)


def read_kinds(group: RowGroup, errors: RowErrors) -> Sequence[Any]:
    if group.is_outages or group.layout.form == "weights":
        return ["outage" if group.is_outages else "capacity"] * len(group.block.places)
    label = group.layout.labels["event"]
    read = partial(_exported_kind, group.layout.kinds) if group.is_exported else group.layout.kinds
    kinds = read_column(read, _words(group, errors), label, errors)
    errors |= {row: why + leave_out(group, "event") for row, why in errors.items() if why == f"{label} is missing"}
    return kinds


def _exported_kind(read: Callable[[object], str], word: object) -> str:
    """Only an export has marks. In a log, "hold" may well be a machine's state."""
    return word if isinstance(word, str) and word in MARKS else read(word)


def complete_events(group: RowGroup, events: list[Event], kinds_present: set[str], errors: RowErrors) -> None:
    """Fills in what one field implies for another, and refuses the events that lack what they need."""
    if "state-down" in kinds_present and not group.is_exported:
        for event, word in zip(events, read_column(names.descriptions, _words(group, {}), "", {}), strict=True):
            if event.kind == "state-down" and event.category is None:
                event.category = word
    if "heartbeat" in kinds_present:
        for event in [event for event in events if event.reason == TICK_REASON and event.kind == "heartbeat"]:
            event.kind, event.reason = "tick", None
    for event in [event for event in events if event.id] if group.is_listed else ():
        event.id = f"{event.id}{names.JOINER}{event.unit or ''}"[-limits.NAME_LENGTH :]
    is_weights = group.layout.form == "weights"
    if group.layout.needs_unit or (is_weights and "unit" in group.layout.fields):
        exempt = () if is_weights else NEED_NO_UNIT  # a gap in a table of weights does not stand for every unit
        for row in [row for row, event in enumerate(events) if event.unit is None and event.kind not in exempt]:
            absent = f": the record has no {listed(group.layout.absent)}" if group.layout.absent else ""
            errors.setdefault(row, f"{group.layout.labels['unit']} is missing{absent}{leave_out(group, 'unit')}")


def leave_out(group: RowGroup, field: str) -> str:
    """The end of a refusal for an empty cell. Under a field's own name, that is a slip and not a kind of row."""
    columns = group.layout.fields.get(field, ())
    heading = columns[0].heading if columns else next(iter(group.layout.absent), field)
    if heading == field != "duration" or heading == FILE_NAME:
        return ""
    return f". To leave such rows out, give {all_but(heading, [''])}"


def all_but(heading: str, words: Sequence[str]) -> str:
    """The setting that leaves out the rows with these words."""
    column = quoted(heading[-limits.NAME_LENGTH :])
    return f"[input] where = {{ {column} = {{ not = [{', '.join(map(quoted, words))}] }} }}"


def _words(group: RowGroup, errors: RowErrors) -> Sequence[Any]:
    columns = group.columns("event")
    return columns[0] if len(columns) == 1 else _joined_names(columns, group.layout.labels["event"], errors)


def _text_reader(group: RowGroup, field: str) -> Callable[[Any], str | None]:
    if group.is_exported:
        return names.verbatim_reasons if field == "reason" else names.verbatim_names
    if field == "category":
        return names.descriptions if field in group.layout.guessed else names.categories
    return names.reasons if field == "reason" else names.names


def _joined_names(columns: list[Sequence[Any]], label: str, errors: RowErrors) -> list[str | None]:
    parts = zip(*(read_column(names.names, cells, label, errors) for cells in columns), strict=True)
    return [names.JOINER.join(filter(None, row)) or None for row in parts]


def refuse_blank_durations(group: RowGroup, errors: RowErrors, others_have_one: bool) -> None:
    """In a log, a blank duration is unknown, and no endless outage. Only in a lone message is it not known yet."""
    if "duration" in group.layout.fields:
        cells = group.time_cells("duration")
        rows = [row for row, cell in enumerate(cells) if is_open(cell) and str(cell).strip().lower() not in STILL_DOWN]
    else:
        rows = [row for row, end in enumerate(group.time_cells("end")) if end is None] if others_have_one else []
    for row in rows:
        advice = f'if the unit is still down, write "ongoing"{leave_out(group, "duration")}'
        errors.setdefault(row, f"{group.layout.labels['duration']} is missing: {advice}")


class TimeFields:
    """Reads when each row happened: its time, or an outage's start and end."""

    def __init__(self, mapping: InputMapping, notation: Notation, warn: Callable[[Caution], None]) -> None:
        self._mapping = mapping
        self._notation = notation
        self._warn = warn
        self._readers: dict[tuple[str | None, bool, bool, bool], TimeReader] = {}
        self._has_repeats = False

    def instants(self, group: RowGroup, errors: RowErrors) -> list[int]:
        field = "start" if group.is_outages else "time"
        label = group.layout.labels[field]
        instants = self._reader(group, field).read_column(group.time_cells(field), label, errors)
        errors |= {row: why + leave_out(group, field) for row, why in errors.items() if why == f"{label} is missing"}
        return instants

    def second_passes(self, group: RowGroup, instants: list[int]) -> dict[int, int]:
        """Of the events whose `instants` were just read: the later reading of each row whose time the clocks repeat."""
        if not self._has_repeats:
            return {}
        later = self._reader(group, "time", second_pass=True).read_column(group.time_cells("time"), "", {})
        self._has_repeats = False
        pairs = enumerate(zip(instants, later, strict=True))
        return {row: second for row, (first, second) in pairs if first is not None and second > first}

    def stated(self, group: RowGroup, field: str, cells: Sequence[Any], label: str, errors: RowErrors) -> list[Any]:
        """Times that may be left out."""
        read = self._reader(group, field).read
        return read_column(lambda cell: None if is_blank(cell) else read(cell), cells, label, errors)

    def ends(self, group: RowGroup, starts: list[int], errors: RowErrors, is_table: bool) -> list[int | None]:
        field = "duration" if "duration" in group.layout.fields else "end"
        cells, label = group.time_cells(field), group.layout.labels[field]
        is_plain = field == "end" and not errors and len(group.columns(field)) == 1 and are_closed(cells)
        closed = range(len(cells)) if is_plain else self._closed_rows(group, field, starts, errors, is_table)
        wrong: RowErrors = {}
        read = self._reader(group, field).read_column if field == "end" else partial(self._durations, group)
        values = read([cells[row] for row in closed], label, wrong) if closed else []
        errors |= {closed[place]: why for place, why in wrong.items()}
        ends: list[int | None] = [None] * len(cells)
        for row, value in zip(closed, values, strict=True):
            if value is None:
                continue
            ends[row] = instant = value if field == "end" else starts[row] + value
            if instant > times.LATEST:
                errors[row] = f"{label} {shown(cells[row])} is too long"
        if backward := [row for row in closed if (end := ends[row]) is not None and end < starts[row]]:
            self._resolve_backward(group, backward, starts, ends, errors)
        return ends

    def _closed_rows(
        self, group: RowGroup, field: str, starts: list[int], errors: RowErrors, is_table: bool
    ) -> Sequence[int]:
        cells = group.time_cells(field)
        if is_table and any(cell is None and row not in errors for row, cell in enumerate(group.columns(field)[-1])):
            self._warn(_SHORT_ROWS)
        closed = [row for row, cell in enumerate(cells) if not is_open(cell) and row not in errors]
        if field == "end" and any(zero in cells for zero in _ZEROS):
            zero = self._mapping.origin or 0
            return [row for row in closed if cells[row] not in _ZEROS or starts[row] <= zero]
        return closed

    def _durations(self, group: RowGroup, cells: Sequence[Any], label: str, errors: RowErrors) -> list[int]:
        unit = unit_in(group.layout.fields["duration"][0].heading) or self._mapping.time_unit
        read = partial(read_duration, unit=unit, decimal_mark=self._notation.decimal_mark)
        return read_column(read, cells, label, errors)

    def _resolve_backward(
        self, group: RowGroup, rows: list[int], starts: list[int], ends: list[int | None], errors: RowErrors
    ) -> None:
        """An outage that seems to end before it starts may be open, or span a change of the clocks, or midnight."""
        firsts, lasts, clocks = group.time_cells("start"), group.time_cells("end"), group.columns("end")[-1]
        for row in rows:
            if is_zero_date(ends[row] or 0) and not is_zero_date(starts[row]):
                ends[row] = None
                continue
            start = min(starts[row], self._reader(group, "start", second_pass=True).read(firsts[row]))
            end = max(self._reader(group, "end", second_pass).read(lasts[row]) for second_pass in (False, True))
            if end < start and group.has_one_date() and is_clock(clocks[row]):
                next_day = self._reader(group, "end").zone.a_day_after(end)
                end = next_day if next_day - start <= _LONGEST_NIGHT else end
            starts[row], ends[row] = start, end
            if end < start:
                labels = group.layout.labels
                errors[row] = f"{labels['end']} {shown(lasts[row])} is before {labels['start']} {shown(firsts[row])}"

    def _reader(self, group: RowGroup, field: str, second_pass: bool = False) -> TimeReader:
        in_utc = any(SAYS_UTC.search(column.heading) for column in group.layout.fields.get(field, ()))
        zone, is_guessed = "UTC" if in_utc else group.zone, field in group.layout.guessed
        key = (zone, is_guessed, second_pass, field == "time")
        if key not in self._readers:
            mapping, warn = replace(self._mapping, timezone=zone), self._note_repeats if field == "time" else self._warn
            self._readers[key] = TimeReader(mapping, self._notation, warn, is_guessed, second_pass)
        return self._readers[key]

    def _note_repeats(self, warning: Caution) -> None:
        """The order of events may yet tell which pass of the hour they were in."""
        if warning is REPEATED:
            self._has_repeats = True
        else:
            self._warn(warning)
