"""What a log's values say for and against each guess at its columns. Files, messages and `init` all ask here.

`Values` describes one column. A `Sample` has those of a log's first rows, and weighs them:

    objection     why a column cannot hold the field that its heading suggests
    unit          the column that names the units, by its heading, its values and the plan's units
    comes_first   which of two times is the earlier
    has_states    whether each row says how its unit is from then on
    are_tickets   whether each row is a whole outage
    doubts        the other readings that are plausible too
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import islice
from math import inf
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.guessing import vocabulary
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.guessing.vocabulary import USUAL_WORDS, heading_key
from stream_monitor.inputs.reading.layout import ColumnRef, Fields, names_in
from stream_monitor.inputs.values.cells import is_blank, listed, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.dates import is_open, is_time_of_day, join_date_and_time, time_of_day
from stream_monitor.inputs.values.instants import TimeReader
from stream_monitor.inputs.values.names import NO_VALUE, same_spelling, several_names, word_key
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.model.plan import InputMapping

SAMPLE_ROWS = 5000
_MOST_COLUMNS = 200
_LOOKED_AT = 50  # values, where each is slow to judge
_LEAST_DATE = 1e9  # a smaller number is seldom one
_MANY_ROWS = 20
_FLEET = 5  # with fewer units, any column may have as many values by chance

_FLAGS = frozenset(("true", "false", "yes", "no", "y", "n", "t", "f", "ja", "nein"))
_MEASURE = re.compile(r"[kmg]wh?|%|percent|min(ute)?s?|h|h(ou)?rs?|sec(ond)?s?|days?", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")
_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?")
_TAG = re.compile(r"(?=.*[0-9])(?=.*[^\W\d])\S{2,40}")  # EL366, p-1
_LINK = re.compile(r"https?://[^/]+/.+")
_LINK_TO_A_TICKET = re.compile(r"https?://.*/(incident|issue|ticket|alert|event|outage|browse|case)s?/.+")
_TICKET = re.compile("(inc|tkt|ticket|wo|chg)[-_ #]?[0-9]{3,}", re.IGNORECASE)
_LINK_BY_NUMBER = re.compile(r"https?://[^/]+/(.*/)?([0-9]+|(?=.*[0-9][a-z]|[a-z]?[0-9]{3})[0-9a-z-]{4,})/?")
_NAME_IT = "One message cannot show which is meant: name the column under [input] columns"
_SENTENCE = re.compile(r"(\S+ +){5}\S.*", re.DOTALL)


class Doubt(Struct, frozen=True):
    """Another reading is plausible. `replay` warns of it, and `init` asks."""

    field: str
    code: str
    why: str
    likelier: ColumnRef | None = None  # what `init` offers first


class Values:
    """One column of a sample."""

    def __init__(self, cells: Sequence[Any]) -> None:
        if list in set(map(type, cells)):
            cells = [name for cell in cells for name in (names_in(cell) if type(cell) is list else [cell])]
        self.counts = Counter(_texts_of(cells))
        for blank in ("", *NO_VALUE):
            del self.counts[blank]
        self.distinct = len(self.counts)
        self.filled = self.counts.total()

    def mostly(self, test: Callable[[str], object]) -> bool:
        some = list(islice(self.counts, _LOOKED_AT))
        return sum(self.counts[text] for text in some if test(text)) > 0.8 * sum(map(self.counts.__getitem__, some))

    @property
    def is_flag(self) -> bool:
        return 0 < self.distinct <= 4 and all(text.lower() in _FLAGS for text in self.counts)

    @property
    def is_number(self) -> bool:
        return self.mostly(_NUMBER.fullmatch)

    @cached_property
    def is_date(self) -> bool:
        return self.mostly(lambda text: is_open(text) or (instant_of(text) or 0) > _LEAST_DATE)

    @property
    def has_clocks(self) -> bool:
        """Whether any value is a time of day without a date."""
        return any(map(is_time_of_day, self.counts))

    @property
    def never_repeats(self) -> bool:
        return self.distinct > max(1, 0.9 * self.filled)


def text_of(cell: object) -> str:
    if is_blank(cell) or isinstance(cell, list | dict) or (isinstance(cell, int) and cell.bit_length() > 256):
        return ""
    return str(cell).lower() if isinstance(cell, bool) else str(cell)[:300].strip().removesuffix(".0")


def _texts_of(cells: Sequence[Any]) -> Iterator[str]:
    return iter(Cells.of(cells).map(text_of))


def instant_of(cell: object) -> int | None:
    """A time in any notation, roughly: it serves only to tell what is a time, and which of two is the earlier."""
    if is_open(cell) or not re.search("[0-9]", text := text_of(cell)):
        return None
    with suppress(ValueError):
        if (elapsed := time_of_day(text)) is not None:
            return elapsed
    for reader in _lenient_readers():
        with suppress(ValueError):
            return reader.read(text)
    return None


@cache
def _lenient_readers() -> list[TimeReader]:
    either_way = (InputMapping(time_format=codes, decimal=".", time_unit=1) for codes in ("%d/%m/%Y", "%m/%d/%Y"))
    return [TimeReader(mapping, Notation(mapping, lambda _: None), lambda _: None) for mapping in either_way]


class Sample:
    """Some of a log's rows, whatever their shapes, as one table. They are read when they are first needed."""

    def __init__(self, mapping: InputMapping, blocks: Callable[[], Iterable[Block]] = list) -> None:
        self._mapping = mapping
        self._blocks = blocks
        self._values: dict[str, Values] = {}

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """Row by row as in the log, with None where a record lacks the key."""
        columns: dict[str, list[Any]] = {}
        places: list[int] = []
        for block in self._blocks():
            for heading, cells in zip(block.headings, block.columns, strict=True):
                if heading and (heading in columns or len(columns) < _MOST_COLUMNS):
                    column = columns.setdefault(heading, [])
                    column += [*[None] * (len(places) - len(column)), *cells] if len(column) <= len(places) else ()
            places += block.places.tolist()
        order = sorted(range(len(places)), key=places.__getitem__)
        padded = {heading: column + [None] * (len(places) - len(column)) for heading, column in columns.items()}
        return {heading: [column[row] for row in order] for heading, column in padded.items()}

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def values(self, column: ColumnRef) -> Values:
        if column.heading not in self._values:
            self._values[column.heading] = Values(self.cells(column))
        return self._values[column.heading]

    def cells(self, column: ColumnRef) -> list[Any]:
        return self.columns.get(column.heading) or [column.constant] * self.rows

    def texts(self, column: ColumnRef) -> list[str]:
        return list(_texts_of(self.cells(column)))

    def instants(self, columns: Sequence[ColumnRef]) -> Iterator[int | None]:
        cells = [self.cells(column) for column in columns]
        return map(instant_of, cells[0] if len(cells) == 1 else map(join_date_and_time, *cells))

    def objection(self, field: str, column: ColumnRef) -> str | None:
        if not self.rows or column.heading not in self.columns:
            return None
        values = self.values(column)
        if not values.filled:
            return None if field in ("end", "duration") else "is empty"  # every outage may still be open
        if field == "unit":
            return self._not_units(values, is_vague(column))
        if field == "event":
            words = {*map(word_key, self._mapping.events or self._mapping.states)} - {"*"} or USUAL_WORDS.keys()
            is_known = vocabulary.flag_of(heading_key(column.heading)) or not words.isdisjoint(_words(values))
            return None if is_known else "has no known word"
        if field in ("time", "start", "end") and not self._mapping.time_format:
            return None if any(re.search("[0-9]", text) or is_open(text) for text in values.counts) else "has no times"
        return None

    def _not_units(self, values: Values, is_vague: bool) -> str | None:
        size = self._fleet_size
        if values.is_flag or (is_vague and size == 1 and values.counts.keys() == {"0", "1"}):
            return "says only true or false"
        if values.mostly(_MEASURE.fullmatch):
            return "holds units of measure"
        if values.distinct > 1 and values.mostly(_LINK_TO_A_TICKET.fullmatch):
            return "is different for each outage"
        if not is_vague or not values.never_repeats or values.distinct <= size:
            return None
        if any(values.mostly(form.fullmatch) for form in (_LINK if size else _LINK_BY_NUMBER, _TICKET, _SENTENCE)):
            return "is different for each outage"
        if size and (values.distinct > max(2 * size, _MANY_ROWS) or values.mostly(_FRACTION.fullmatch)):
            return "has more values than there are units"
        return "holds times" if values.is_date and not values.is_number else None

    def dates(self, columns: Iterable[ColumnRef]) -> list[ColumnRef]:
        return [column for column in columns if self.values(column).filled and self.values(column).is_date]

    def has_states(self, headings: Headings, column: ColumnRef) -> bool:
        """Whether a column that needs no mapping says how its unit is, and not what happened to it."""
        if self._mapping.events or vocabulary.rank("event", headings.name(column)) not in vocabulary.STATE_RANKS:
            return False
        return self.values(column).mostly(vocabulary.is_lasting)

    def are_tickets(self, status: ColumnRef, end: Sequence[ColumnRef]) -> bool:
        """Whether rows with a time and a status are whole outages, though they look like events."""
        values = self.values(status)
        if end and self.dates(end[:1]):
            return not {"failure", "repair"} <= set(map(USUAL_WORDS.get, _words(values)))
        return values.mostly(partial(vocabulary.says_closed, status.heading))

    def comes_first(self, first: Sequence[ColumnRef], then: Sequence[ColumnRef]) -> bool:
        pairs = zip(self.instants(first), self.instants(then), strict=True)
        known = ((one, other) for one, other in islice(pairs, 10 * _LOOKED_AT) if one is not None and other is not None)
        votes = [one < other for one, other in islice(known, _LOOKED_AT) if one != other]
        return sum(votes) > 2 * len(votes) / 3

    def unit(self, headings: Headings, usual: list[ColumnRef], free: list[ColumnRef]) -> ColumnRef | None:
        """The best of the `usual` headings that the values allow, unless the plan's units point to another column."""
        allowed = [column for column in usual if not self.objection("unit", column)]
        best = next(iter(allowed or [each for each in usual if self.objection("unit", each) == "is empty"]), None)
        if isinstance(self._mapping.units, tuple) and not (best and self._share_listed(best)):
            named = [each for each in free if not self.values(each).is_number or speaks_of_units(headings, each)]
            if (rival := max(named, key=self._share_listed, default=None)) and self._share_listed(rival) >= 0.5:
                return rival
        if best and is_vague(best) and not self._fits_the_count(best) and not self._share_listed(best):
            rivals = [each for each in self.likely_units(headings, free) if speaks_of_units(headings, each)]
            return next(filter(self._fits_the_count, rivals), best)
        return best

    def open_question(
        self, headings: Headings, chosen: ColumnRef, usual: list[ColumnRef], free: list[ColumnRef]
    ) -> str | None:
        """Why this sample is too small to tell whether the chosen column names the units."""
        return None

    def likely_units(self, headings: Headings, free: Iterable[ColumnRef]) -> list[ColumnRef]:
        """The columns that could name the units, the likeliest first."""

        def could(column: ColumnRef) -> bool:
            values = self.values(column)
            if vocabulary.NOT_A_UNIT.search(headings.name(column)) or self.objection("unit", column):
                return False
            return bool(values.filled) and not any(map(_FRACTION.fullmatch, values.counts)) and not values.is_date

        return sorted(filter(could, free), key=lambda column: -self._score(headings, column))

    def _score(self, headings: Headings, column: ColumnRef) -> int:
        values, is_usual = self.values(column), headings.rank("unit", column) is not None
        return (
            2 * speaks_of_units(headings, column)
            + 2 * (is_usual and not is_vague(column))
            + values.mostly(_TAG.fullmatch)
            + (values.distinct > 1)
            - 3 * (values.never_repeats and values.filled >= _MANY_ROWS)
        )

    @property
    def _fleet_size(self) -> int:
        units = self._mapping.units
        return len(units) if isinstance(units, tuple) else units or 0

    def _fits_the_count(self, column: ColumnRef) -> bool:
        return self._fleet_size > 1 and 0.8 * self._fleet_size <= self.values(column).distinct <= self._fleet_size

    def _share_listed(self, column: ColumnRef) -> float:
        names = [name for text in self.values(column).counts for name in several_names(text, self._listed) or [text]]
        return sum(same_spelling(name).casefold() in self._listed for name in names) / (len(names) or 1)

    @cached_property
    def _listed(self) -> Collection[str]:
        return {name.casefold() for name in self._mapping.units} if isinstance(self._mapping.units, tuple) else ()

    def doubts(self, headings: Headings, fields: Fields, free: list[ColumnRef]) -> Iterator[Doubt]:
        """About the fields that the mapping leaves to a guess."""
        if free and "unit" not in self._mapping.columns:
            yield from self._unit_doubts(headings, next(iter(fields.get("unit", ())), None), free)
        for field, opposite in (("start", "end"), ("end", "start")):
            if field in fields and field not in self._mapping.columns:
                partner = fields.get(opposite, fields[field])[-1]
                yield from islice(self._time_doubts(headings, field, fields[field][-1], partner, free), 1)

    def _unit_doubts(self, headings: Headings, chosen: ColumnRef | None, free: list[ColumnRef]) -> Iterator[Doubt]:
        if chosen is None:
            if varied := [each.heading for each in self.likely_units(headings, free) if self.values(each).distinct > 1]:
                why = (
                    f"No column was recognised as the unit, so all rows count for one. {listed(varied)} may name them."
                )
                yield Doubt("unit", "no-unit-column", why)
            return
        read = f"Units were read from the column {shown(chosen.heading)}"
        is_own = headings.name(chosen) == "unit"  # often just a number within its plant
        for other in free:
            ranked = headings.rank("unit", other)
            if ranked is not None and (not is_own or ranked in vocabulary.WHOLE_UNITS) and self.splits(chosen, other):
                why = f"{read}, but rows of one unit differ in {shown(other.heading)}."
                yield Doubt("unit", "unsure-unit-column", why)
                return
        if is_own or self._share_listed(chosen) or self._fits_the_count(chosen):
            return
        values, likely = self.values(chosen), self.likely_units(headings, free)
        least = self._score(headings, chosen) if is_vague(chosen) else inf
        fitting = [each for each in likely if self._fleet_size >= _FLEET and self._fits_the_count(each)]
        rivals = fitting or [each for each in likely if self._score(headings, each) >= least]
        if names := [each.heading for each in rivals if self.splits(chosen, each)]:
            yield Doubt("unit", "unsure-unit-column", f"{read}, but {listed(names)} could name them too.")
        elif is_vague(chosen) and values.never_repeats and values.distinct > max(_MANY_ROWS, self._fleet_size):
            yield Doubt("unit", "unsure-unit-column", f"{read}, but nearly every row has its own value there.")

    def splits(self, chosen: ColumnRef, other: ColumnRef) -> bool:
        """Whether rows that agree in one column differ in another, which holds names."""
        if self.objection("unit", other) or any(map(_FRACTION.fullmatch, self.values(other).counts)):
            return False
        pairs = zip(self.texts(chosen), self.texts(other), strict=True)
        filled = set(filter(all, pairs))
        return len(filled) > len({name for name, _ in filled})

    def _time_doubts(
        self, headings: Headings, field: str, chosen: ColumnRef, partner: ColumnRef, free: list[ColumnRef]
    ) -> Iterator[Doubt]:
        def directness(column: ColumnRef) -> tuple[bool, bool]:
            """An outage's own times say more than its ticket's."""
            is_direct = vocabulary.OF_AN_OUTAGE.search(headings.name(column)) or headings.rank(field, column) == 3
            return headings.is_actual(column), bool(is_direct)

        read = f"An outage's {field} was read from {shown(chosen.heading)}"
        ranked, pair = headings.rank(field, chosen) or 0, headings.pair(chosen)
        for other in sorted(free, key=directness, reverse=True):
            if (rank := headings.rank(field, other)) is None or headings.is_planned(other):
                continue
            is_likelier = directness(other) > directness(chosen)
            is_rival = headings.pair(other) != pair and (
                rank <= ranked or headings.pair(other) == headings.pair(partner)
            )
            if (is_likelier or is_rival) and not self.objection(field, other) and self._differ(chosen, other):
                why = f"{read}, but {shown(other.heading)} differs."
                yield Doubt(field, "unsure-time-column", why, other if is_likelier else None)
        if headings.is_planned(chosen):
            yield Doubt(field, "unsure-time-column", f"{read}, which seems to be only planned.")

    def _differ(self, one: ColumnRef, other: ColumnRef) -> bool:
        return any(b and a != b for a, b in zip(self.cells(one), self.cells(other), strict=True))


class LoneRecord(Sample):
    """One record of a message. Where a log would need its other rows to choose the unit's column, it is refused."""

    def __init__(self, mapping: InputMapping, headings: Sequence[str], cells: Sequence[Any]) -> None:
        super().__init__(mapping)
        self.columns = {heading: [cell] for heading, cell in zip(headings, cells, strict=True) if heading}
        self.asked: dict[int, None] = {}  # the places of the cells that any guess has rested on, in turn

    def cells(self, column: ColumnRef) -> list[Any]:
        if column.heading in self.columns:
            self.asked[column.place] = None
        return super().cells(column)

    def open_question(
        self, headings: Headings, chosen: ColumnRef, usual: list[ColumnRef], free: list[ColumnRef]
    ) -> str | None:
        values, rivals = self.values(chosen), []
        is_like_a_ticket = any(values.mostly(form.fullmatch) for form in (_LINK_BY_NUMBER, _TICKET, _SENTENCE))
        is_like_a_time = values.is_date and not values.is_number
        if self._share_listed(chosen):
            rivals = [each for each in usual if each != chosen and headings.name(each) == "unit"]
            rivals = [each for each in rivals if not (self._share_listed(each) or self.objection("unit", each))]
        elif values.mostly(_LINK_TO_A_TICKET.fullmatch) or (is_vague(chosen) and (is_like_a_ticket or is_like_a_time)):
            return (
                f"unit: {shown(chosen.heading)} may name a unit, or only this outage. {_NAME_IT}, or give unit = false"
            )
        elif is_vague(chosen) and isinstance(self._mapping.units, int) and self._fleet_size > 1:
            rivals = [each for each in self.likely_units(headings, free) if speaks_of_units(headings, each)]
        if rivals:
            columns = listed([each.heading for each in (chosen, *rivals)])
            return f"unit could be in any of the columns {columns}. {_NAME_IT}"
        return None


def _words(values: Values) -> Iterator[str]:
    return map(word_key, islice(values.counts, 10 * _LOOKED_AT))


def speaks_of_units(headings: Headings, column: ColumnRef) -> bool:
    return headings.rank("unit", column) is not None or bool(vocabulary.OF_UNITS.search(headings.name(column)))


def is_vague(column: ColumnRef) -> bool:
    """A "Service" or an "Equipment code" is often a kind of thing, where a "Machine" is one thing."""
    name = heading_key(column.heading.rpartition(".")[2]) or heading_key(column.heading)
    return vocabulary.rank("unit", name) not in vocabulary.MACHINES or name.endswith("code")
