"""Writes the layout that the reader follows, from the plan's mapping, the headings and a sample of the values."""

import re
from collections.abc import Hashable, Iterator, Sequence
from difflib import get_close_matches
from functools import cache, cached_property, lru_cache, partial
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.guessing import vocabulary
from stream_monitor.inputs.guessing.evidence import LoneRecord, Sample, Values, text_of
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.guessing.matching import ColumnMatch
from stream_monitor.inputs.guessing.vocabulary import STANDARD_KEYS
from stream_monitor.inputs.reading.layout import ColumnRef, Form, Layout, RowTest
from stream_monitor.inputs.values.cells import Memo, RowErrors, listed, quoted, shown
from stream_monitor.inputs.values.names import as_text, folded, several_names, word_key
from stream_monitor.model import limits
from stream_monitor.model.columns import Coded
from stream_monitor.model.plan import DELETED, LOSSES, NEW_TIMES, RECEIVED, InputMapping
from stream_monitor.model.records import FORMAT, FORMAT_KEY
from stream_monitor.model.results import Caution

_REMEMBERED_LENGTH = 10_000  # of all the headings together
_REMEMBERED_MAPPINGS = 16
_REMEMBERED_ANSWERS = 200_000
_A_TIME = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]\d\d?:\d\d[-+:.,\d APMZ]{0,25}")
_TYPICAL_TIME = "2000-01-01T00:00:00Z"


class Guesser:
    """For one log, whose sample serves all its rows. With no sample, it goes by the headings alone."""

    is_for_messages = False

    def __init__(self, mapping: InputMapping, file_name: str | None = None, sample: Sample | None = None) -> None:
        self.mapping = mapping
        self.file_name = file_name
        self.sample = sample or Sample(mapping)
        self.where_found: set[str] = set()  # the columns of `where` that any headings have had
        self._remembered = lru_cache(maxsize=1024)(partial(self._guess, self.sample))
        self._kind_reader = cache(partial(vocabulary.kind_reader, mapping))
        mapped = {folded(name) for names in mapping.columns.values() for name in names}
        # Where this holds, a record in the documented names reads the same whether a key is absent or null.
        self.ignores_absence = mapped.isdisjoint(STANDARD_KEYS) and not (
            mapping.leaves_rows_out or mapping.states or mapping.revises or mapping.is_stamped
        )
        listed_units = {name.casefold() for name in mapping.units} if isinstance(mapping.units, tuple) else ()
        self._lists = Memo(partial(several_names, known=listed_units))

    def layout(self, headings: tuple[str, ...], is_table: bool) -> Layout:
        return (
            self._remembered(headings, is_table)
            if _is_short(headings)
            else self._guess(self.sample, headings, is_table)
        )

    def sort(self, block: Block, is_table: bool, errors: RowErrors) -> Iterator[tuple[Layout, Block]]:
        markers = block.columns[block.headings.index(FORMAT_KEY)] if FORMAT_KEY in block.headings else None
        if markers is None or markers.is_absent:
            yield from self._sort_mapped(block, is_table)
            return
        wrong: RowErrors = {}
        for is_exported, rows in block.split(markers.read(_is_exported, FORMAT_KEY, wrong)):
            if is_exported:
                yield _FOR_EXPORTS.layout(block.headings, is_table), rows
            elif is_exported is not None:
                yield from self._sort_mapped(rows, is_table)
        errors |= {int(block.places[row]): why for row, why in wrong.items()}

    def several_units(self, cell: object) -> list[str] | None:
        return self._lists[cell] if isinstance(cell, str) else None

    def count_fields(self, headings: tuple[str, ...]) -> int:
        """How many fields a table would have, if these were its headings. 0 if it could not be read."""
        if sum(map(bool, headings)) < 2:
            return 0
        layout = (_FOR_EXPORTS if FORMAT_KEY in headings else self).layout(headings, True)
        return 0 if layout.problem else len(layout.fields)

    def _sort_mapped(self, block: Block, is_table: bool) -> Iterator[tuple[Layout, Block]]:
        yield self.layout(block.headings, is_table), block

    def _guess(self, sample: Sample, headings: tuple[str, ...], is_table: bool) -> Layout:
        mapping = self.mapping
        match = ColumnMatch(headings, mapping, is_table, sample, self.file_name, self.is_for_messages)
        is_standard = match.is_standard()
        where = {name: next(iter(match.named(name)), None) for name in mapping.where}
        self.where_found.update(name for name, column in where.items() if column)
        formulas = self._formulas(match, is_standard)
        needed = [*where.items(), *(each for columns in formulas.values() for each in columns.items())]
        absent = list(dict.fromkeys([*match.absent, *(name for name, column in needed if column is None)]))
        deleted = next((each for each in match.headings.columns if each.heading == DELETED and mapping.revises), None)
        ignored = {column for name in mapping.ignore for column in match.named(name)}
        ignored |= {column for _, column in needed if column} | ({deleted} if deleted else set())
        unused = [column for column in match.free() if column not in ignored]
        tested = [*where, *(mapping.only.kinds if mapping.only else ())]
        misspelled = _misspelled([name for name in tested if not match.named(name)], unused) if is_standard else None
        event = match.fields.get("event", ())
        has_loss = any(map(match.has, LOSSES))
        may_hide_a_loss = not (has_loss or match.measurements) and mapping.columns.keys().isdisjoint(LOSSES)
        losses = [each for each in unused if may_hide_a_loss and vocabulary.is_derating(match.headings.name(each))]
        return Layout(
            fields=match.fields,
            form=_form(match),
            kinds=self._kind_reader(
                match.headings.name(event[0]) if event else "",
                "event" in match.mapped or "event" not in mapping.columns,
                (match.has("ref") or match.has("outage_start")) and (has_loss or any(map(match.has, NEW_TIMES))),
            ),
            problem=_problem(match, absent if is_table and not is_standard else [], is_table)
            or misspelled
            or _without_ids(match, mapping, is_table),
            where=[
                RowTest(column, frozenset(map(word_key, mapping.where[name].values)), mapping.where[name].is_not)
                for name, column in where.items()
                if column or not is_standard or (match.measurements == "weights" and self._others_have(name))
            ],
            formulas=formulas,
            deleted=deleted,
            is_exported=self is _FOR_EXPORTS,
            guessed=match.guessed & match.fields.keys(),
            absent=[] if is_standard else absent,
            needs_unit=bool(mapping.columns.get("unit")) and ("unit" in match.mapped or not is_standard),
            needs_duration=not is_table and match.has("start") and self._has_durations,
            may_be_counts=match.may_be_counts,
            unused=unused,
            unread_losses=[(column, _unread_loss(column.heading, mapping)) for column in losses],
            details=[each for each in mapping.details if match.has(each.name)],
            meters=list(filter(match.has, mapping.meters)),
            unread_ends=[each for each in unused if mapping.states and match.headings.rank("end", each) is not None],
        )

    def _formulas(self, match: ColumnMatch, is_standard: bool) -> dict[str, dict[str, ColumnRef | None]]:
        """Rows in the documented names, such as heartbeats, may have none of a formula's columns."""
        found = {
            key: {name: next(iter(match.named(name)), None) for name in formula.kinds}
            for key, formula in self.mapping.formulas.items()
        }
        return {
            key: columns
            for key, columns in found.items()
            if any(columns.values()) or not (is_standard or (key == "state" and match.has("event")))
        }

    def _others_have(self, name: str) -> bool:
        """Whether other records of the log have this key, so that a record without it has left it blank."""
        return bool(Headings(list(self.sample.columns)).named(name))

    @cached_property
    def _has_durations(self) -> bool:
        """Whether the sampled records give durations, and no ends."""
        filled = [heading for heading, cells in self.sample.columns.items() if cells.count(None) < len(cells)]
        return ColumnMatch(filled, self.mapping, False, self.sample, self.file_name).has("start", "duration")


class _Question(Struct):
    """A step on the way to a record's layout: what comes next depends on one of its cells."""

    place: int
    answers: dict[Hashable, "_Question | Layout"]


class MessageGuesser(Guesser):
    """Each record is its own sample. Records that agree in the cells which a guess rested on share that guess."""

    is_for_messages = True

    def __init__(self, mapping: InputMapping) -> None:
        super().__init__(mapping)
        self._first_steps: dict[tuple[str, ...], _Question | Layout] = {}
        self._layouts: dict[object, Layout] = {}
        self._answers = 0

    def _sort_mapped(self, block: Block, is_table: bool) -> Iterator[tuple[Layout, Block]]:
        if isinstance(first := self._first_steps.get(block.headings), Layout):
            yield first, block
            return
        answers_at = cache(lambda place: list(block.columns[place].map(_answer_of)))
        layouts = []
        for row in range(len(block)):
            step = self._first_steps.get(block.headings)
            while isinstance(step, _Question):
                step = step.answers.get(answers_at(step.place)[row])
            layouts.append(step or self._learn(block, row))
        by_id = dict(zip(map(id, layouts), layouts, strict=True))
        yield from ((by_id[key], rows) for key, rows in block.split(Coded.of(list(map(id, layouts)))))

    def _learn(self, block: Block, row: int) -> Layout:
        cells = list(map(_typical, block.row(row)))
        record = LoneRecord(self.mapping, block.headings, cells)
        layout = self._guess(record, block.headings, False)
        if not _is_short(block.headings):
            return layout
        if self._answers > _REMEMBERED_ANSWERS:
            self._first_steps, self._layouts, self._answers = {}, {}, 0
        self._answers += len(record.asked) + 1
        if (reading := (block.headings, *layout.fields.items(), layout.problem)) not in self._layouts:
            self._answers += 10 * len(block.headings)  # a layout takes far more memory than an answer
        layout = self._layouts.setdefault(reading, layout)
        steps: dict[Any, Any] = self._first_steps
        key: object = block.headings
        for place in record.asked:
            steps, key = steps.setdefault(key, _Question(place, {})).answers, _answer_of(cells[place])
        steps[key] = layout
        return layout


def _typical(cell: object) -> object:
    """One time says as much about its column as any other, and each record has its own."""
    return _TYPICAL_TIME if isinstance(cell, str) and _A_TIME.fullmatch(cell) else cell


def _answer_of(cell: object) -> Hashable:
    """All that the evidence sees of a cell."""
    return tuple(Values([cell]).counts.items()) if isinstance(cell, list) else text_of(_typical(cell))


_FOR_EXPORTS = Guesser(InputMapping(capacity=True))  # an export has every field, under its own name
_BY_MAPPING: dict[int, MessageGuesser] = {}  # each holds its mapping, so that no other can come to have that id


def guesser_for_messages(mapping: InputMapping) -> MessageGuesser:
    """A message is too small to pay for its own."""
    if (guesser := _BY_MAPPING.get(id(mapping))) is None:
        if len(_BY_MAPPING) >= _REMEMBERED_MAPPINGS:
            _BY_MAPPING.clear()
        guesser = _BY_MAPPING[id(mapping)] = MessageGuesser(mapping)
    return guesser


def _is_short(headings: tuple[str, ...]) -> bool:
    return sum(map(len, headings)) + len(headings) < _REMEMBERED_LENGTH


def _is_exported(marker: object) -> bool:
    text = as_text(marker).removesuffix(".0")
    if text in ("", *map(str, range(1, FORMAT + 1))):
        return bool(text)
    if text.isdecimal() and text.strip("0"):
        raise ValueError(f"marks an export from a newer version (this one reads {FORMAT}): upgrade stream-monitor")
    raise ValueError("is not the number of an export format")


def _unread_loss(heading: str, mapping: InputMapping) -> Caution:
    line = f"columns.{vocabulary.field_for_a_loss(heading)} = {quoted(heading[: limits.NAME_LENGTH])} under [input]"
    weight = "" if mapping.capacity else ", and each unit's size, as in capacity = 100, under the trial"
    return Caution(
        "derating-unused",
        f"The column {shown(heading)} seems to say how much of a unit was lost, but it is not read, so every outage "
        f"takes the whole unit. To read it, write {line}{weight}.",
    )


def _form(match: ColumnMatch) -> Form:
    if match.measurements:
        return match.measurements
    return "events" if not match.has("start") else "both" if match.has("time") else "outages"


def _problem(match: ColumnMatch, absent: list[str], is_table: bool) -> str | None:
    headings = [column.heading for column in match.headings.columns if column.heading]
    among = f"among {listed(headings)}" if headings else "in an empty record"
    if absent and absent[0] == RECEIVED:
        return f"a file has no {RECEIVED}, which is when the service took a message. Give it a source of its own"
    if absent:
        return f"[input] names the column {shown(absent[0])}, which is not {among}"
    if tie := next((why for field, why in match.ties.items() if match.has(field)), None):
        return tie
    if match.has("start"):
        missing = "end" if is_table and not (match.has("end") or match.has("duration")) else None
    else:
        needed = ("time",) if match.measurements else ("time", "event")
        missing = next((field for field in needed if not match.has(field)), None)
    if missing == "event" and (match.named("value") or match.headings.usual("value", ())):
        among += ". If the rows are weights, the trial needs capacity and capacity_varies = true"
    elif missing == "event" and match.free():
        among += ". If the rows are a meter's, list it under the trial's `meters`"
    if missing:
        expected = f" ({listed(match.absent)})" if match.absent else ""
        return f"{missing} is missing: no column for it{expected} is {among}. Name one under [input] columns"
    return None if is_table else _object_for_a_field(match)


def _without_ids(match: ColumnMatch, mapping: InputMapping, is_table: bool) -> str | None:
    if mapping.revises and match.has("start") and not match.has("id") and (is_table or not match.is_standard()):
        return "id is missing, which `revises` needs. Name its column under [input] columns"
    return None


def _misspelled(absent: list[str], columns: Sequence[ColumnRef]) -> str | None:
    """Weights, and rows in our own names, may lack the columns of `where`. But one that is nearly there is meant."""
    headings = {folded(column.heading): column.heading for column in columns}
    for name in absent:
        for near in get_close_matches(folded(name), headings, n=1, cutoff=0.8):
            return f"[input] where names the column {shown(name)}, which is not there. Is it {shown(headings[near])}?"
    return None


def _object_for_a_field(match: ColumnMatch) -> str | None:
    read = {column.heading.partition(".")[0] for columns in match.fields.values() for column in columns}
    for column in match.headings.columns:
        field, dot, _ = column.heading.partition(".")
        if dot and field in STANDARD_KEYS and field not in read and not match.has(field):
            return f"{field} must be a single value; to read {shown(column.heading)}, name it under [input] columns"
    return None
