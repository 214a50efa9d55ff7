"""What only a whole log shows: signs that it was read without an error, and still not as it was meant."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from operator import attrgetter

import numpy as np

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.guessing.evidence import SAMPLE_ROWS, Sample, text_of
from stream_monitor.inputs.guessing.headings import headings_of
from stream_monitor.inputs.guessing.unread import unread_columns
from stream_monitor.inputs.guessing.vocabulary import heading_key, may_be_a_status, rank, says_closed, says_no_outage
from stream_monitor.inputs.reading.fields import all_but
from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.inputs.reading.layout import Layout
from stream_monitor.inputs.reading.reader import Reading
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.inputs.values.dates import DATE_ALONE, is_open, is_time_of_day
from stream_monitor.inputs.values.names import ANY_SEPARATOR, BETWEEN_NAMES, NO_VALUE
from stream_monitor.model.batches import Events
from stream_monitor.model.events import STATES
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.records import NEED_NO_UNIT, FlatRecord
from stream_monitor.model.results import Caution
from stream_monitor.model.times import DAY, NEVER, format_time, from_datetime

_CHECKED_IN_FULL = 20_000  # rows. Some checks stop after these
_SAMPLED_LATER = 100  # after the first rows, one in so many joins the sample
_LARGEST_SAMPLE = 4 * SAMPLE_ROWS
_MOST_COLUMNS = 100
_MOST_WORDS = 1000  # in a column of statuses
_YEAR = 365 * DAY
_CLOCKS_BEGIN = [from_datetime(datetime(*day, tzinfo=UTC)) for day in ((1980, 1, 1), (1980, 1, 6), (2000, 1, 1))]
_STATE_ENDS = Caution(
    "state-ends-unused",
    "A state holds until the unit's next row, but some rows end when no other begins. To count such rows from start "
    "to end, drop [input] states, and keep only the outages with [input] where.",
)
_NONE_KEPT = Caution("no-rows-kept", "[input] where leaves out every row of a file. Check its values.")


class PlausibilityCheck:
    """Sees the rows as they are read, and gives its warnings afterwards."""

    def __init__(self, mapping: InputMapping) -> None:
        self._mapping = mapping
        self._rows = 0
        self._sampled: list[Block] = []  # from the whole length of the log
        self._sample_size = 0
        self._commonest: tuple[int, tuple[str, ...], Layout | None] = (0, (), None)  # of the largest group
        self._units: set[str | None] = set()
        self._absent: set[str] | None = None
        self._statuses: dict[str, set[object]] = {}
        self._has_outages = self._has_ends = False
        self._unused_clocks: dict[str, None] = {}
        self._unset: FlatRecord | None = None
        self._ended: Caution | None = None
        self._state_starts: set[tuple[str | None, str]] = set()  # each with its unit, as they are written
        self._state_ends: set[tuple[str | None, str]] = set()
        self._could_be_ends: dict[str, None] = {}

    def see(self, reading: Reading) -> None:
        group, events = reading.group, reading.events
        is_early, self._rows = self._rows < _CHECKED_IN_FULL, self._rows + len(group)
        if group.layout.is_exported:
            return
        absent = group.layout.absent
        self._absent = set(absent) if self._absent is None else self._absent.intersection(absent)
        from_a_unit = np.flatnonzero(reading.has_time & ~events.of_kind(*NEED_NO_UNIT))
        self._units.update(events.unit.take(from_a_unit).compacted().values)
        self._take_a_sample(group)
        self._look_at_statuses(group)
        self._look_for_unset_clocks(events.only(reading.has_time & ~events.of_kind("heartbeat")))
        if is_early:
            self._look_for_clocks(group)
        if group.is_outages:
            self._look_for_ends(group.layout)
            self._look_at_blank_ends(reading)
        elif is_early and events.of_kind(*STATES)[0]:
            self._look_at_states(group, events)
        elif not self._has_ends:
            self._look_for_repairs(group, set(reading.kinds.values))

    def warnings(self, any_left_out: bool) -> Iterator[Caution]:
        _, headings, layout = self._commonest
        if layout:
            sample = Sample(self._mapping, lambda: self._sampled)
            for code, alike in groupby(
                sample.doubts(headings_of(headings), layout.fields, layout.unused), attrgetter("code")
            ):
                fields, reasons = zip(*((doubt.field, doubt.why) for doubt in alike), strict=True)
                cure = f"Name the {' and '.join(fields)} under [input] columns"
                yield Caution(code, f"{' '.join(reasons)} {cure}{', or give unit = false' * ('unit' in fields)}.")
            for unread in unread_columns(sample, self._mapping, headings_of(headings), layout.fields, layout.unused):
                yield unread.warning
        yield from self._about_statuses()
        yield from self._about_times()
        yield from self._about_names()
        if any_left_out and not self._rows:
            yield _NONE_KEPT
        if self._absent:
            yield Caution("column-not-found", f"[input] names {listed(sorted(self._absent))}, which no record has.")

    def _about_statuses(self) -> Iterator[Caution]:
        counted = {name.casefold() for name in self._mapping.categories}
        for heading, cells in self._statuses.items():
            words = {text for text in map(text_of, cells) if text.casefold() not in counted}
            if odd := sorted(word for word in words if says_no_outage(heading, word, self._has_outages)):
                yield Caution(
                    "outages-say-up",
                    f"Some rows were read as outages, but say in {shown(heading)} that they did not happen, or that "
                    f"the unit was not down. To leave them out, give {all_but(heading, odd[:12])}. If the rows are "
                    "states, give [input] states.",
                )
                return

    def _about_times(self) -> Iterator[Caution]:
        if self._unused_clocks:
            yield Caution(
                "time-of-day-unused",
                f"Dates were read as midnight, but there seem to be times of day under {listed([*self._unused_clocks])}"
                '. Give both under [input] columns, as in start = ["date", "time"].',
            )
        if event := self._unset:
            of_unit = f" of {shown(event.unit)}" if event.unit else ""
            yield Caution(
                "unset-clock",
                f"A row{of_unit} is dated {format_time(event.time)}, years before the others, as by a clock that was "
                "not set. It counts from then until the unit's next event. Correct its time, or remove it.",
            )
        if self._ended:
            yield self._ended
        if self._rows <= _CHECKED_IN_FULL and self._state_ends - self._state_starts:
            yield _STATE_ENDS
        if self._could_be_ends and not self._has_ends:
            yield Caution(
                "no-end-column",
                "Nothing was read as an outage's end, so all are still open. If any of "
                f"{listed(list(self._could_be_ends))} holds it, give it as end or duration under [input] columns.",
            )

    def _about_names(self) -> Iterator[Caution]:
        names = sorted(filter(None, self._units))
        if lists := lists_among(names):
            yield Caution(
                "several-units-in-a-name",
                f"Each of these was read as one unit, but seems to list several: {listed(list(lists))}. List the "
                "plan's units by name, and each will get the outage.",
            )
        blanks = [name or "" for name in self._units if name in NO_VALUE or (name is None and not self._mapping.units)]
        if blanks and len(self._units) > len(blanks) + 1:
            yield Caution(
                "blank-units",
                f"Some rows give their unit as {listed(sorted(blanks))}, which was read as one more unit. Fill them "
                "in, or leave them out with not under [input] where.",
            )

    def _take_a_sample(self, group: RowGroup) -> None:
        if len(group) > self._commonest[0]:
            self._commonest = len(group), group.block.headings, group.layout
        if group.layout.unused and self._sample_size < _LARGEST_SAMPLE:
            rows = np.arange(len(group))
            rows = rows[(self._rows - len(group) + rows < SAMPLE_ROWS) | (rows % _SAMPLED_LATER == 0)]
            self._sampled.append(group.block.take(rows))
            self._sample_size += len(rows)

    def _look_at_statuses(self, group: RowGroup) -> None:
        """In every row, since a few cancelled ones can hold most of the downtime."""
        layout = group.layout
        read_as_text = layout.fields.get("category", ()) + (layout.fields.get("event", ()) if group.is_outages else ())
        for column in (*layout.unused, *read_as_text):
            if column.heading in self._statuses or (
                may_be_a_status(column.heading) and len(self._statuses) < _MOST_COLUMNS
            ):
                with suppress(TypeError):  # a list
                    if len(words := self._statuses.setdefault(column.heading, set())) < _MOST_WORDS:
                        words.update(column.cells(group.block).distinct.values)
        self._has_outages |= group.is_outages

    def _look_for_unset_clocks(self, events: Events) -> None:
        first = int(events.time.min(initial=NEVER))
        if self._unset is None and (first < _YEAR or any(abs(first - begun) < DAY for begun in _CLOCKS_BEGIN)):
            later = events.time[events.time > first + _YEAR]
            if len(later) and later.min() > first + 3 * _YEAR:
                self._unset = events.flat_record(int(events.time.argmin()))

    def _look_for_clocks(self, group: RowGroup) -> None:
        row = np.array([len(group) // 2])  # away from a row of units, and from a total
        cells = [column.take(row)[0] for column in group.columns("start" if group.is_outages else "time")]
        if len(cells) != 1 or not DATE_ALONE.fullmatch(str(cells[0])):
            return
        used = {column.place for columns in group.layout.fields.values() for column in columns}
        for place, (heading, column) in enumerate(zip(group.block.headings, group.block.columns, strict=True)):
            is_clock = is_time_of_day(str(column.take(row)[0])[:40]) or heading_key(heading) in ("hour", "hr")
            if is_clock and place not in used and rank("duration", heading_key(heading)) is None:
                self._unused_clocks[heading or f"column {place + 1}"] = None

    def _look_for_ends(self, layout: Layout) -> None:
        if layout.fields.keys() & {"end", "duration"}:
            self._has_ends = True
        elif len(self._could_be_ends) < _MOST_COLUMNS:
            self._could_be_ends |= dict.fromkeys(column.heading for column in layout.unused)

    def _look_at_blank_ends(self, reading: Reading) -> None:
        """A blank end means "still down", unless the rest of its row says otherwise."""
        group, layout = reading.group, reading.group.layout
        if self._ended or not layout.unused or "end" not in layout.fields:
            return
        rows = np.flatnonzero((reading.events.end == NEVER) & reading.has_time)
        for column in layout.unused if len(rows) else ():
            texts = column.cells(group.block).take(rows).map(text_of)
            is_length = headings_of(group.block.headings).rank("duration", column) is not None
            says_it_ended = texts.where(
                re.compile("[1-9]").search if is_length else partial(says_closed, column.heading)
            )
            if not says_it_ended.any():
                continue
            place = int(says_it_ended.argmax())
            message = (
                f"The outage from {format_time(reading.events.time[rows[place]])} has no end, and counts as still "
                f"down. But its row has {shown(texts[place])} under {shown(column.heading)}. Give the end of such "
                f"rows, or leave them out with {all_but(layout.fields['end'][-1].heading, [''])}."
            )
            if is_length:
                message += " To read the durations, give columns = { end = false }."
            self._ended = Caution("ended-without-an-end", message)
            return

    def _look_for_repairs(self, group: RowGroup, kinds: set[str | None]) -> None:
        self._has_ends = "repair" in kinds
        for column in group.layout.unused if "failure" in kinds and len(self._could_be_ends) < _MOST_COLUMNS else ():
            if any(rank(field, heading_key(column.heading)) is not None for field in ("end", "duration")):
                self._could_be_ends[column.heading] = None

    def _look_at_states(self, group: RowGroup, events: Events) -> None:
        columns = [column for column in group.layout.unused if rank("end", heading_key(column.heading)) == 0]
        if len(columns) != 1:
            return
        starts, ends = group.columns("time")[-1], columns[0].cells(group.block)
        for unit, start, end, is_up in zip(events.unit, starts, ends, events.of_kind("state-up"), strict=True):
            self._state_starts.add((unit, str(start)))
            if not (is_up or is_open(end)):
                self._state_ends.add((unit, str(end)))


def lists_among(names: list[str]) -> dict[str, list[str]]:
    """The names that seem to be lists, with their parts: some part is also a name by itself, or all are tags.

    Spaces and slashes are in many a single name, so only parts that are alike are taken for a list by those.

    >>> list(lists_among(["api", "api, web", "U1; U2", "Hall, east", "n1.org", "n1.org n2.org", "api gateway"]))
    ['api, web', 'U1; U2', 'n1.org n2.org']
    """
    known, lists = set(names), {}
    for name in names:
        parts, loose = BETWEEN_NAMES.split(name), ANY_SEPARATOR.split(name.strip())
        if len(parts) > 1 and (known.intersection(parts) or _are_alike(parts)):
            lists[name] = parts
        elif len(loose) > 1 and (known.issuperset(loose) or (known.intersection(loose) and _are_alike(loose))):
            lists[name] = loose
    return lists


def _are_alike(parts: list[str]) -> bool:
    """As U1 and U12 are."""
    stems = {re.sub("[0-9]+", "", part) for part in parts}
    return len(stems) == 1 and stems.isdisjoint(("", *parts))
