"""A layout is a complete mapping for one set of headings: it leaves the reader nothing to guess."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal, Protocol

import numpy as np
from msgspec import Struct

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.reading.lookalikes import Tests, refuse_if_tested, tests_among
from stream_monitor.inputs.values.cells import RowErrors, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.names import word_keys
from stream_monitor.model.events import Detail
from stream_monitor.model.plan import ALL_FIELDS, InputMapping
from stream_monitor.model.results import Caution

Form = Literal["events", "outages", "both", "weights", "meters"]


# The places of the columns that the reader adds after a block's own.
RECEIVED_PLACE, STATE_PLACE = -2, -1


class ColumnRef(Struct, frozen=True):
    """Where to find a column among those of a block."""

    place: int
    heading: str
    path: tuple[str, ...] = ()  # the way on into a list, as in "components.0.name"
    constant: str | None = None  # in place of a column: the file's name

    def cells(self, block: Block) -> Cells:
        if self.constant is not None:
            return Cells.same(self.constant, len(block))
        cells = block.columns[self.place]
        for step in self.path:
            cells = cells.map(partial(_inside, step=step))
        return cells


Fields = dict[str, tuple[ColumnRef, ...]]


def _inside(cell: object, step: str) -> object:
    if isinstance(cell, list) and not step.isdecimal():
        return [_inside(item, step) for item in cell]
    if isinstance(cell, list):
        return cell[int(step)] if int(step) < len(cell) else None
    return cell.get(step) if isinstance(cell, dict) else None


def names_in(items: list[Any]) -> list[Any]:
    """A list's items, of which an object stands for its name."""
    return [_name_of(item) if isinstance(item, dict) else item for item in items]


def _name_of(item: dict[str, Any]) -> Any:
    return next((item[key] for key in ("name", "title", "label", "slug", "id") if key in item), item)


class RowTest(Struct):
    """One entry of `where`."""

    column: ColumnRef | None  # None stands for a key that these records lack
    words: frozenset[str]
    is_not: bool
    tests: Tests = {}  # the words that look like tests

    def __post_init__(self) -> None:
        self.tests = tests_among(self.words)

    def passed(self, block: Block, errors: RowErrors) -> Block:
        cells = self.column.cells(block) if self.column else Cells.same(None, len(block))
        if self.column and self.tests:
            wrong: RowErrors = {}
            others = Cells(cells.read(word_keys, "", {}).map(lambda key: "" if key in self.words else key or ""))
            others.read(partial(refuse_if_tested, tests=self.tests), f"column {shown(self.column.heading)}:", wrong)
            errors |= {int(block.places[row]): why for row, why in wrong.items()}
        return block.take(np.flatnonzero(cells.where(self._is_listed) != self.is_not))

    def _is_listed(self, cell: object) -> bool:
        items = names_in(cell) or [None] if isinstance(cell, list) else [cell]
        return not self.words.isdisjoint(map(_key_of, items))


def _key_of(cell: object) -> str | None:
    try:
        return word_keys(cell)
    except (ValueError, TypeError):
        return None


class Layout(Struct, kw_only=True):
    """How rows with one set of headings are read."""

    fields: Fields
    form: Form
    kinds: Callable[[object], str]  # reads an event word
    problem: str | None  # why rows like these cannot be read
    where: list[RowTest]
    formulas: dict[
        str, dict[str, ColumnRef | None]
    ]  # by the plan's key: the column of each name, if these rows have it
    deleted: ColumnRef | None  # it says whether its source has deleted the record
    is_exported: bool  # the rows are the product's own, so the plan's mapping does not apply
    guessed: set[str]  # the fields that are neither mapped nor under their own names
    absent: list[str]  # the columns that the mapping names and these rows lack
    needs_unit: bool  # the mapping says where units are named, so a row without one is not for the only unit
    needs_duration: bool  # the log's other records have one, so a record without is no open outage
    may_be_counts: bool  # a number beside a date counts time_unit, and is no time of day
    unused: list[ColumnRef]
    unread_losses: list[tuple[ColumnRef, Caution]]  # the warning for each column that seems to hold a loss
    unread_ends: list[ColumnRef]  # beside a state, which holds until the next
    details: list[Detail]  # these two are among its fields
    meters: list[str]
    labels: dict[str, str] = {}  # each field as a message names it

    def __post_init__(self) -> None:
        self.labels = {field: _label(field, self.fields.get(field, ())) for field in (*ALL_FIELDS, *self.fields)}

    def kept(self, block: Block, errors: RowErrors) -> Block:
        for test in self.where:
            block = test.passed(block, errors)
        return block


def _label(field: str, columns: Sequence[ColumnRef]) -> str:
    headings = [column.heading for column in columns]
    if all(heading.strip().lower() == field for heading in headings):
        return field
    return f"{field} (column {' and '.join(map(shown, headings))})"


class Layouts(Protocol):
    """Whatever tells the reader which layout to follow."""

    mapping: InputMapping

    def sort(self, block: Block, is_table: bool, errors: RowErrors) -> Iterator[tuple[Layout, Block]]:
        """The block's rows, by their layouts."""

    def several_units(self, cell: object) -> list[str] | None:
        """The names in a cell that lists several units."""
