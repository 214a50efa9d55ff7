"""Finding a column by its heading."""

from collections.abc import Collection, Sequence
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.layout.vocabulary import LONGEST_HEADING, bare, half_of, rank
from stream_monitor.inputs.values.words import plain

_NESTED = 10  # added to the rank of a key that fits only without its parents


class Column(Struct, frozen=True):
    place: int
    heading: str
    path: tuple[str, ...] = ()  # the way on into a list, as in "components.0.name"

    def cells(self, columns: Sequence[Sequence[Any]]) -> Sequence[Any]:
        cells = columns[self.place]
        for step in self.path:
            cells = [_inside(cell, step) for cell in cells]
        return cells


def _inside(cell: object, step: str) -> object:
    if isinstance(cell, list):
        return cell[int(step)] if step.isdecimal() and int(step) < len(cell) else None
    return cell.get(step) if isinstance(cell, dict) else None


class Headings:
    """A table's headings, or the dotted paths of a JSON object's keys."""

    def __init__(self, headings: Sequence[str]) -> None:
        self.columns = [Column(place, heading) for place, heading in enumerate(headings)]
        short = [heading[-LONGEST_HEADING:] for heading in headings]
        self._plain = list(map(plain, short))
        self._bare = list(map(bare, short))
        self._leaves = [bare(heading.rpartition(".")[2]) if "." in heading else "" for heading in short]

    def named(self, name: str) -> list[Column]:
        """The columns of this name, spelled as nearly like it as any is."""
        key = plain(name) or None
        return (
            [column for column in self.columns if column.heading == name]
            or [column for column in self.columns if self._plain[column.place] == key]
            or [column for column in self.columns if self._bare[column.place] == key]
            or self._within_lists(name)
        )

    def usual(self, field: str, taken: Collection[int]) -> list[list[Column]]:
        """The free columns whose headings are usual for a field, in groups of equal merit, the best first."""
        groups: dict[int, list[Column]] = {}
        for column in self.columns:
            if column.place not in taken and (merit := self.rank(field, column)) is not None:
                groups.setdefault(merit, []).append(column)
        return [groups[merit] for merit in sorted(groups)]

    def rank(self, field: str, column: Column) -> int | None:
        whole, leaf = rank(field, self._bare[column.place]), self._leaves[column.place]
        if whole is None and leaf and (nested := rank(field, leaf)) is not None:
            return nested + _NESTED
        return whole

    def date_and_time(self, columns: Sequence[Column]) -> tuple[Column, ...] | None:
        """The two columns in that order, if one is a date and the other a time of day."""
        halves = {self.half(column): column for column in columns}
        return (halves["date"], halves["time"]) if len(columns) == 2 and halves.keys() == {"date", "time"} else None

    def half(self, column: Column) -> str | None:
        return half_of(self.name(column))

    def name(self, column: Column) -> str:
        return self._leaves[column.place] or self._bare[column.place]

    def _within_lists(self, name: str) -> list[Column]:
        return [
            Column(column.place, name, tuple(name[len(column.heading) + 1 :].split(".")))
            for column in self.columns
            if name.startswith(f"{column.heading}.")
        ][:1]
