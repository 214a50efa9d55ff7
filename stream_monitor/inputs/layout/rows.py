"""Rows, held a column at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from msgspec import Struct

from stream_monitor.inputs.values.cells import Faults

RUN_LENGTH = 1000  # few enough to stay in the processor's cache while each column is read


class Block(Struct):
    """Rows that have the same headings."""

    headings: tuple[str, ...]
    columns: Sequence[Sequence[Any]]
    places: Sequence[int]  # in their run

    def take(self, kept: Sequence[int]) -> "Block":
        if len(kept) == len(self.places):
            return self
        columns = [[column[row] for row in kept] for column in self.columns]
        return Block(self.headings, columns, [self.places[row] for row in kept])

    def split(self, keys: Sequence[Any]) -> Iterator[tuple[Any, "Block"]]:
        """The rows that share each key."""
        return ((key, self.take(rows)) for key, rows in group(keys).items())


class Run(Struct):
    """Consecutive rows of one source."""

    blocks: list[Block]
    rows: Sequence[int]  # the number that a message gives each place
    content: Callable[[int], str]  # what was sent at a place
    faults: Faults = {}  # of the rows that are in no block
    is_table: bool = False
    is_furniture: Callable[[int], bool] | None = None  # asked about a row before it is refused


def group(keys: Sequence[Any]) -> dict[Any, Sequence[int]]:
    """The places of each distinct key."""
    if keys and keys.count(keys[0]) == len(keys):
        return {keys[0]: range(len(keys))}
    places: defaultdict[Any, Any] = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places
