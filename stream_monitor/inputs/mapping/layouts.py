"""Layouts: the fields of an event, and the columns that hold them."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import cache, cached_property, lru_cache, partial
from typing import Literal

from msgspec import Struct

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.mapping import vocabulary
from stream_monitor.inputs.mapping.evidence import Fields, Sample
from stream_monitor.inputs.mapping.headings import ColumnRef, Headings, names_in
from stream_monitor.inputs.mapping.lookalikes import Tests, refuse_if_tested, tests_among
from stream_monitor.inputs.mapping.matching import ColumnMatch
from stream_monitor.inputs.mapping.vocabulary import LOSSES, MARKER, NEW_TIMES, STANDARD_KEYS, word_key, word_keys
from stream_monitor.inputs.values.cells import Memo, RowErrors, listed, read_column, shown
from stream_monitor.inputs.values.names import folded, several_names
from stream_monitor.model.plan import InputMapping

Form = Literal["events", "outages", "both", "weights"]

_REMEMBERED_LENGTH = 10_000  # of all the headings together
_REMEMBERED_MAPPINGS = 16


class RowTest(Struct):
    """One entry of `where`."""

    column: ColumnRef | None  # None stands for a key that these records lack
    words: frozenset[str]
    is_not: bool
    tests: Tests = {}  # the words that look like tests

    def __post_init__(self) -> None:
        self.tests = tests_among(self.words)

    def passed(self, block: Block, errors: RowErrors) -> Block:
        cells = self.column.cells(block.columns) if self.column else [None] * len(block.places)
        keys = read_column(word_keys, cells, "", {})
        if self.column and self.tests:
            wrong: RowErrors = {}
            others = ["" if key is None or key in self.words else key for key in keys]
            refuse = partial(refuse_if_tested, tests=self.tests)
            read_column(refuse, others, f"column {shown(self.column.heading)}:", wrong)
            errors |= {block.places[row]: why for row, why in wrong.items()}
        found = (self._is_in(cell) if key is None else key in self.words for key, cell in zip(keys, cells, strict=True))
        return block.take([row for row, is_found in enumerate(found) if is_found != self.is_not])

    def _is_in(self, cell: object) -> bool:
        items = names_in(cell) or [None] if isinstance(cell, list) else ()
        return not self.words.isdisjoint(read_column(word_keys, items, "", {}))


class ColumnLayout(Struct, kw_only=True):
    """How rows with one set of headings are read."""

    headings: Headings
    fields: Fields
    form: Form
    kinds: Callable[[object], str]  # reads an event word
    problem: str | None  # why rows like these cannot be read
    where: list[RowTest]
    marker: ColumnRef | None
    guessed: set[str]  # the fields that are neither mapped nor under their own names
    absent: list[str]  # the columns that the mapping names and these rows lack
    needs_unit: bool  # the mapping says where units are named, so a row without one is not for the only unit
    may_be_counts: bool  # a number beside a date counts time_unit, and is no time of day
    unused: list[ColumnRef]
    deratings: list[ColumnRef]  # unused columns that seem to hold a loss
    labels: dict[str, str] = {}  # each field as a message names it

    def __post_init__(self) -> None:
        self.labels = {field: _label(field, self.fields.get(field, ())) for field in vocabulary.ALL_FIELDS}

    def kept(self, block: Block, errors: RowErrors) -> Block:
        for test in self.where:
            block = test.passed(block, errors)
        return block


def _label(field: str, columns: tuple[ColumnRef, ...]) -> str:
    headings = [column.heading for column in columns]
    if all(heading.strip().lower() == field for heading in headings):
        return field
    return f"{field} (column {' and '.join(map(shown, headings))})"


class Layouts:
    """The layouts that one mapping gives, each worked out once. Without a sample, they go by the headings alone."""

    def __init__(self, mapping: InputMapping, file_name: str | None = None, sample: Sample | None = None) -> None:
        self.mapping = mapping
        self.file_name = file_name
        self.sample = sample or Sample(mapping)
        self.where_found: set[str] = set()  # the columns of `where` that any headings have had
        self._remembered = lru_cache(maxsize=1024)(self._work_out)
        self._kind_reader = cache(partial(vocabulary.kind_reader, mapping))
        mapped = {folded(name) for names in mapping.columns.values() for name in names}
        # Where this holds, a record in the documented names reads the same whether a key is absent or null.
        self.ignores_absence = mapped.isdisjoint(STANDARD_KEYS) and not mapping.where and not mapping.states
        listed_units = {name.casefold() for name in mapping.units} if isinstance(mapping.units, tuple) else ()
        self.several_units = Memo(partial(several_names, known=listed_units)).__getitem__

    def of(self, headings: tuple[str, ...], is_table: bool) -> ColumnLayout:
        is_short = sum(map(len, headings)) + len(headings) < _REMEMBERED_LENGTH
        return (self._remembered if is_short else self._work_out)(headings, is_table)

    def _work_out(self, headings: tuple[str, ...], is_table: bool) -> ColumnLayout:
        mapping = self.mapping
        match = ColumnMatch(headings, mapping, is_table, self.sample, self.file_name)
        is_standard = match.is_standard()
        where = {name: next(iter(match.named(name)), None) for name in mapping.where}
        self.where_found.update(name for name, column in where.items() if column)
        absent = match.absent + [name for name, column in where.items() if column is None]
        marker = ColumnRef(headings.index(MARKER), MARKER) if MARKER in headings else None
        unused = [column for column in match.free() if column not in (*where.values(), marker)]
        misspelled = _misspelled([name for name in where if not where[name]], unused) if is_standard else None
        event = match.fields.get("event", ())
        has_loss = any(map(match.has, LOSSES))
        may_hide_a_loss = not (has_loss or match.is_weights) and mapping.columns.keys().isdisjoint(LOSSES)
        return ColumnLayout(
            headings=match.headings,
            fields=match.fields,
            form=_form(match),
            kinds=self._kind_reader(
                match.headings.name(event[0]) if event else "",
                "event" in match.mapped or "event" not in mapping.columns,
                (match.has("ref") or match.has("outage_start")) and (has_loss or any(map(match.has, NEW_TIMES))),
            ),
            problem=_problem(match, absent if is_table and not is_standard else [], is_table) or misspelled,
            where=[
                RowTest(column, frozenset(map(word_key, mapping.where[name].values)), mapping.where[name].is_not)
                for name, column in where.items()
                if column or not is_standard or (match.is_weights and self._others_have(name))
            ],
            marker=marker,
            guessed=match.guessed & match.fields.keys(),
            absent=[] if is_standard else absent,
            needs_unit=bool(mapping.columns.get("unit")) and ("unit" in match.mapped or not is_standard),
            may_be_counts=match.may_be_counts,
            unused=unused,
            deratings=[
                each for each in unused if may_hide_a_loss and vocabulary.is_derating(match.headings.name(each))
            ],
        )

    def _others_have(self, name: str) -> bool:
        """Whether other records of the log have this key, so that a record without it has left it blank."""
        return bool(Headings(list(self.sample.columns)).named(name))

    @cached_property
    def has_durations(self) -> bool:
        """Whether the sampled records give durations, and no ends."""
        filled = [heading for heading, cells in self.sample.columns.items() if cells.count(None) < len(cells)]
        return ColumnMatch(filled, self.mapping, False, self.sample, self.file_name).has("start", "duration")


_BY_MAPPING: dict[int, Layouts] = {}  # each holds its mapping, so that no other can come to have that id


def layouts_for(mapping: InputMapping) -> Layouts:
    """For messages, which are too small to pay for their own."""
    if (layouts := _BY_MAPPING.get(id(mapping))) is None:
        if len(_BY_MAPPING) >= _REMEMBERED_MAPPINGS:
            _BY_MAPPING.clear()
        layouts = _BY_MAPPING[id(mapping)] = Layouts(mapping)
    return layouts


def _form(match: ColumnMatch) -> Form:
    if match.is_weights:
        return "weights"
    return "events" if not match.has("start") else "both" if match.has("time") else "outages"


def _problem(match: ColumnMatch, absent: list[str], is_table: bool) -> str | None:
    headings = [column.heading for column in match.headings.columns if column.heading]
    among = f"among {listed(headings)}" if headings else "in an empty record"
    if absent:
        return f"[input] names the column {shown(absent[0])}, which is not {among}"
    if tie := next((why for field, why in match.ties.items() if match.has(field)), None):
        return tie
    if match.has("start"):
        missing = "end" if is_table and not (match.has("end") or match.has("duration")) else None
    else:
        needed = ("time",) if match.is_weights else ("time", "event")
        missing = next((field for field in needed if not match.has(field)), None)
    if missing == "event" and (match.named("value") or match.headings.usual("value", ())):
        among += ". If the rows are weights, the trial needs capacity and capacity_varies = true"
    if missing:
        expected = f" ({listed(match.absent)})" if match.absent else ""
        return f"{missing} is missing: no column for it{expected} is {among}. Name one under [input] columns"
    return None if is_table else _object_for_a_field(match)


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


EXPORTED = Layouts(InputMapping(capacity=True))  # an export has every field, under its own name
