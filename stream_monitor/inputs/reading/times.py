"""When each row happened: its time, or an outage's start and end.

Times are floats here, which hold any instant exactly. NaN is a time that was not read, and infinity an open end.
"""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
from msgspec.structs import replace

from stream_monitor.inputs.reading.fields import advise_leaving_out, all_but, leave_out
from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.inputs.values.cells import RowErrors, is_blank, shown
from stream_monitor.inputs.values.columns import ReadAtOnce, plain_numbers
from stream_monitor.inputs.values.dates import STILL_DOWN, is_clock, is_open, is_zero_date
from stream_monitor.inputs.values.instants import REPEATED, TimeReader
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.inputs.values.numbers import read_duration, unit_in
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.events import Detail
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution
from stream_monitor.model.times import HOUR, LATEST

SAYS_UTC = re.compile(r"(?:(?<![A-Za-z])utc|UTC|Utc)(?![A-Za-z]| ?[-+\u2212] ?[0-9])")
_ZEROS = (0, "0", "0.0")
_LONGEST_NIGHT = 12 * HOUR  # any longer, and a typing error is as likely
_SHORT_ROWS = Caution(
    "short-rows",
    "Some rows stop before the column for the outage's end, and were read as still down. Was a file cut short?",
)


class TimeFields:
    def __init__(self, mapping: InputMapping, notation: Notation, warn: Callable[[Caution], object]) -> None:
        self._mapping = mapping
        self.notation = notation
        self._warn = warn
        self._readers: dict[tuple[str | None, bool, bool, bool], TimeReader] = {}
        self._has_repeats = False

    def instants(self, group: RowGroup, errors: RowErrors) -> Floats:
        field = "start" if group.is_outages else "time"
        instants = self._reader(group, field).read_column(group.cells(field), group.layout.labels[field], errors)
        advise_leaving_out(group, field, errors)
        return instants

    def second_passes(self, group: RowGroup, instants: Floats) -> dict[int, int]:
        """Of the events whose `instants` were just read: the later reading of each row whose time the clocks repeat."""
        if not self._has_repeats:
            return {}
        later = self._reader(group, "time", second_pass=True).read_column(group.cells("time"), "", {})
        self._has_repeats = False
        return {row: int(later[row]) for row in np.flatnonzero(later > instants).tolist()}

    def stated(self, group: RowGroup, field: str, rows: Ints, errors: RowErrors) -> list[int | None]:
        """The times in some rows, which may leave them out."""
        read, label = self._reader(group, field).read, group.layout.labels[field]
        times = group.cells(field).one_by_one(rows, lambda cell: None if is_blank(cell) else read(cell), label, errors)
        return [None if time != time else int(time) for time in times.tolist()]

    def detail(self, group: RowGroup, detail: Detail, errors: RowErrors) -> Floats:
        """A time or a duration, or NaN where its cell says that there is none yet."""
        readers = self._time_readers if detail.kind == "time" else self._length_readers
        at_once, read = readers(group, detail.name)
        cells, label = group.cells(detail.name), group.layout.labels[detail.name]
        values = cells.numbers(at_once, lambda cell: None if is_open(cell) else read(cell), label, errors)
        return np.where(values > LATEST, np.nan, values)

    def ends(self, group: RowGroup, starts: Floats, errors: RowErrors, *, is_log: bool, has_short_rows: bool) -> Floats:
        """It may move a start that the clocks repeat."""
        field = "duration" if "duration" in group.layout.fields else "end"
        cells, label = group.cells(field), group.layout.labels[field]
        at_once, read = (self._length_readers if field == "duration" else self._time_readers)(group, field)
        counted_from = starts if field == "duration" else np.zeros_like(starts)

        ends = counted_from + cells.at_once(at_once)
        rest = np.flatnonzero(~(ends > starts) & ~np.isnan(starts))
        if len(rest):
            is_down = self._are_open(group, field, rest, starts)
            closed = rest[~is_down]
            ends[closed] = counted_from[closed] + cells.one_by_one(closed, read, label, errors)
            _advise_on_unknown_ends(group, field, closed[np.isnan(ends[closed])], errors)
            ends[rest[is_down]] = np.inf
            if is_log and not group.layout.is_exported:
                _refuse_blank_durations(group, rest[is_down], errors)
            if has_short_rows and group.columns(field)[-1].take(rest[is_down]).distinct.missing().any():
                self._warn(_SHORT_ROWS)
            for row in closed[ends[closed] < starts[closed]].tolist():
                self._resolve_backward(group, row, starts, ends, errors)
        for row in np.flatnonzero((ends > LATEST) & (ends < np.inf)).tolist():
            errors[row], ends[row] = f"{label} {shown(cells[row])} is too long", np.nan
        return ends

    def _time_readers(self, group: RowGroup, field: str) -> tuple[ReadAtOnce, Callable[[object], float]]:
        reader = self._reader(group, field)
        return reader.at_once, reader.read

    def _length_readers(self, group: RowGroup, field: str) -> tuple[ReadAtOnce, Callable[[object], float]]:
        unit = unit_in(group.layout.fields[field][0].heading) or self._mapping.time_unit
        read = partial(read_duration, unit=unit, decimal_mark=self.notation.decimal_mark)
        return lambda array: np.rint(plain_numbers(array) * (unit or np.nan)), read

    def _are_open(self, group: RowGroup, field: str, rows: Ints, starts: Floats) -> Flags:
        """An end of 0 is a placeholder, unless the outage began by the time that numbers count from."""
        cells = group.cells(field).take(rows)
        is_zero = cells.where(lambda cell: cell in _ZEROS) & (starts[rows] > (self._mapping.origin or 0))
        return cells.where(is_open) | (is_zero & (field == "end"))

    def _resolve_backward(self, group: RowGroup, row: int, starts: Floats, ends: Floats, errors: RowErrors) -> None:
        """An outage that seems to end before it starts may be open, or span a change of the clocks, or midnight."""
        if is_zero_date(int(ends[row])) and not is_zero_date(int(starts[row])):
            ends[row] = np.inf
            return
        first, last = group.cells("start")[row], group.cells("end")[row]
        start = min(int(starts[row]), self._reader(group, "start", second_pass=True).read(first))
        end = max(self._reader(group, "end", second_pass).read(last) for second_pass in (False, True))
        if end < start and group.has_one_date() and is_clock(group.columns("end")[-1][row]):
            next_day = self._reader(group, "end").zone.a_day_after(end)
            end = next_day if next_day - start <= _LONGEST_NIGHT else end
        starts[row], ends[row] = start, end
        if end < start:
            labels = group.layout.labels
            errors[row] = f"{labels['end']} {shown(last)} is before {labels['start']} {shown(first)}"

    def _reader(self, group: RowGroup, field: str, second_pass: bool = False) -> TimeReader:
        in_utc = any(SAYS_UTC.search(column.heading) for column in group.layout.fields.get(field, ()))
        zone, is_guessed = "UTC" if in_utc else group.zone, field in group.layout.guessed
        key = (zone, is_guessed, second_pass, field == "time")
        if key not in self._readers:
            mapping, warn = replace(self._mapping, timezone=zone), self._note_repeats if field == "time" else self._warn
            self._readers[key] = TimeReader(mapping, self.notation, warn, is_guessed, second_pass)
        return self._readers[key]

    def _note_repeats(self, warning: Caution) -> None:
        """The order of events may yet tell which pass of the hour they were in."""
        if warning is REPEATED:
            self._has_repeats = True
        else:
            self._warn(warning)


def _advise_on_unknown_ends(group: RowGroup, field: str, refused: Ints, errors: RowErrors) -> None:
    """A word such as "Unknown" is no slip in a date."""
    cells, heading = group.cells(field), group.layout.fields[field][-1].heading if len(refused) else ""
    for row in refused.tolist():
        if isinstance(word := cells[row], str) and len(word) <= 40 and not any(map(str.isdigit, word)):
            errors[row] = (
                f"{group.layout.labels[field]} {shown(word)} does not say when the outage ended. Give that, or write "
                f'"ongoing" if the unit is still down. To leave such rows out, give {all_but(heading, [word.strip()])}'
            )


def _refuse_blank_durations(group: RowGroup, open_rows: Ints, errors: RowErrors) -> None:
    """In a log, a blank duration is unknown, and no endless outage. Only in a lone message is it not known yet."""
    if "duration" in group.layout.fields:
        is_unknown = group.cells("duration").take(open_rows).where(lambda it: str(it).strip().lower() not in STILL_DOWN)
    else:
        is_unknown = group.cells("end").take(open_rows).distinct.missing() & group.layout.needs_duration
    advice = f'if the unit is still down, write "ongoing"{leave_out(group, "duration")}'
    for row in open_rows[is_unknown].tolist():
        errors.setdefault(row, f"{group.layout.labels['duration']} is missing: {advice}")
