"""A table's columns, found by their names or by the field that their headings suggest."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache

from stream_monitor.inputs.guessing import vocabulary
from stream_monitor.inputs.guessing.vocabulary import (
    ACTUAL,
    LONGEST_HEADING,
    PAIRS,
    PLANNED,
    date_or_time,
    heading_key,
    rank,
)
from stream_monitor.inputs.reading.layout import ColumnRef
from stream_monitor.inputs.values.names import folded

_NESTED = 10  # added to the rank of a key that fits only without its parents
_ONLY_PLANNED = 20  # and to that of a time such as "End (planned)"
_TIMES = ("time", "start", "end", "off", "on", "changed")


def _ids_first(column: ColumnRef) -> tuple[bool, str]:
    return not folded(column.heading[-LONGEST_HEADING:]).endswith("id"), column.heading


class Headings:
    """A table's headings, or the dotted paths of a JSON object's keys."""

    def __init__(self, headings: Sequence[str]) -> None:
        self.columns = [ColumnRef(place, heading) for place, heading in enumerate(headings)]
        short = [heading[-LONGEST_HEADING:] for heading in headings]
        self._folded = list(map(folded, short))
        self._keys = list(map(heading_key, short))
        self._leaves = [heading_key(heading.rpartition(".")[2]) if "." in heading else "" for heading in short]

    def named(self, name: str) -> list[ColumnRef]:
        """The columns of this name, spelled as nearly like it as any is."""
        key = folded(name) or None
        return (
            [column for column in self.columns if column.heading == name]
            or [column for column in self.columns if self._folded[column.place] == key]
            or [column for column in self.columns if self._keys[column.place] == key]
            or self._within_lists(name)
        )

    def usual(self, field: str, taken: Collection[int]) -> list[list[ColumnRef]]:
        """The free columns whose headings are usual for a field, in groups of equal rank, the best first."""
        groups: dict[int, list[ColumnRef]] = {}
        for column in self.columns:
            if column.place not in taken and (ranked := self.rank(field, column)) is not None:
                groups.setdefault(ranked, []).append(column)
        return [sorted(groups[ranked], key=_ids_first) for ranked in sorted(groups)]

    def rank(self, field: str, column: ColumnRef) -> int | None:
        whole, leaf = rank(field, self._keys[column.place]), self._leaves[column.place]
        if whole is None and leaf and (nested := rank(field, leaf)) is not None:
            whole = nested + _NESTED
        if field not in _TIMES:
            return whole
        if whole is None and self.is_actual(column):  # "Act. start", "Start actual"
            whole = rank(field, ACTUAL.sub(r"\2", self._words[column.place]).replace(" ", ""))
        return whole + _ONLY_PLANNED if whole is not None and self.is_planned(column) else whole

    @cached_property
    def _words(self) -> list[str]:
        return [vocabulary.words(column.heading) for column in self.columns]

    def is_planned(self, column: ColumnRef) -> bool:
        return bool(PLANNED.search(self._words[column.place])) and not self.is_actual(column)

    def is_actual(self, column: ColumnRef) -> bool:
        return bool(ACTUAL.search(self._words[column.place]))

    def pair(self, column: ColumnRef) -> tuple[object, ...]:
        """What a start and an end that belong together have in common, such as "downtime" or "actual"."""
        parent, _, leaf = column.heading[-LONGEST_HEADING:].rpartition(".")
        parent = "" if leaf.startswith(" ") else parent  # after an abbreviation, as in "Act. start"
        return parent, self.is_planned(column), self.is_actual(column), *sorted(PAIRS.findall(folded(leaf)))

    def date_and_time(self, columns: Sequence[ColumnRef]) -> tuple[ColumnRef, ...] | None:
        """The two columns in that order, if one is a date and the other a time of day."""
        found = {self.date_or_time(column): column for column in columns}
        return (found["date"], found["time"]) if len(columns) == 2 and found.keys() == {"date", "time"} else None

    def date_or_time(self, column: ColumnRef) -> str | None:
        return date_or_time(self.name(column))

    def name(self, column: ColumnRef) -> str:
        return self._leaves[column.place] or self._keys[column.place]

    def _within_lists(self, name: str) -> list[ColumnRef]:
        return [
            ColumnRef(column.place, name, tuple(name[len(column.heading) + 1 :].split(".")))
            for column in self.columns
            if name.startswith(f"{column.heading}.")
        ][:1]


@lru_cache(maxsize=16)
def headings_of(headings: tuple[str, ...]) -> Headings:
    return Headings(headings)
