"""What only a whole log shows: signs that it was read without a fault, and still not as it was meant."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from stream_monitor.inputs.layout.layout import Layout
from stream_monitor.inputs.layout.vocabulary import bare, rank
from stream_monitor.inputs.reading.parts import Part
from stream_monitor.inputs.values.cells import Faults, is_blank, listed, read_column, shown
from stream_monitor.inputs.values.words import word_keys
from stream_monitor.model import limits
from stream_monitor.model.events import Event
from stream_monitor.model.results import Caution

_GLANCE = 2000  # rows of each part
_NOT_A_UNIT = re.compile(
    "comment|note|remark|descr|message|detail|summary|duration|time|date|status|state|operator|technician|latency|cost"
)
_SAYS_UP = frozenset({"up", "run", "running", "online", "operating", "production", "producing", "repair"})
_NONE_KEPT = Caution("no-rows-kept", "[input] where leaves out every row of a file. Check its values.")


class Survey:
    def __init__(self) -> None:
        self.layouts: dict[tuple[str, ...], Layout] = {}  # of the first few sorts of row
        self.rows_kept = 0
        self._units: set[str | None] = set()
        self._absent: set[str] | None = None
        self._values: dict[str, set[str]] = {}  # two of each unused column, in rows that name no unit
        self._split_by: dict[str, str] = {}  # a column that tells apart rows of one guessed unit -> the unit's column
        self._says_up: dict[str, None] = {}
        self._has_ends = False
        self._could_be_ends: dict[str, None] = {}

    def see(self, part: Part, events: list[Event], faults: Faults) -> None:
        layout = part.layout
        self.rows_kept += len(events)
        if len(self.layouts) < 20:
            self.layouts.setdefault(part.block.headings, layout)
        if part.is_exported:
            return
        self._absent = set(layout.absent) if self._absent is None else self._absent.intersection(layout.absent)
        if len(self._units) < limits.UNITS:
            self._units.update([event.unit for event in events[:_GLANCE]])
        if "unit" not in layout.fields:
            self._look_for_units(part, faults)
        for rival in layout.rivals:
            pairs = {
                (event.unit, str(cell))
                for event, cell in zip(events[:_GLANCE], rival.cells(part.block.columns), strict=False)
                if not is_blank(cell)
            }
            if len(pairs) > len({unit for unit, _ in pairs}):
                self._split_by[rival.heading] = layout.fields["unit"][0].heading
        if part.is_outages:
            self._look_at_outages(part)

    def warnings(self) -> Iterator[Caution]:
        """Those that hold for any rows seen together."""
        if varied := [heading for heading, values in self._values.items() if len(values) > 1]:
            yield Caution(
                "no-unit-column",
                f"No column was recognised as the unit, so all rows count for one. If any of {listed(varied)} names "
                "the units, give it as unit under [input] columns.",
            )
        for rival, chosen in self._split_by.items():
            yield Caution(
                "unsure-unit-column",
                f"Units were read from the column {shown(chosen)}, but rows of one unit differ in {shown(rival)}. "
                "Give the column or columns that name a unit under [input] columns.",
            )
        for heading in self._says_up:
            yield Caution(
                "outages-say-up",
                f"Every row with a start and an end is an outage, but some say in {shown(heading)} that the unit was "
                "up. If the rows are states, give [input] states; to keep only some, give [input] where.",
            )
        spellings = Counter(unit.casefold() for unit in self._units if unit)
        if alike := sorted(unit for unit in self._units if unit and spellings[unit.casefold()] > 1):
            yield Caution(
                "similar-units", f"Some names differ only in letter case, and are separate units: {listed(alike)}."
            )

    def whole_file_warnings(self, rows_left_out: bool) -> Iterator[Caution]:
        if rows_left_out and not self.rows_kept:
            yield _NONE_KEPT
        if self._absent:
            yield Caution("column-not-found", f"[input] names {listed(sorted(self._absent))}, which no record has.")
        if self._could_be_ends and not self._has_ends:
            yield Caution(
                "no-end-column",
                f"No key was recognised as an outage's end, so all are still open. If any of "
                f"{listed(list(self._could_be_ends))} holds it, give it as end under [input] columns.",
            )

    def _look_for_units(self, part: Part, faults: Faults) -> None:
        for column in part.layout.unused:
            if len(self._values) < 100 and not _NOT_A_UNIT.search(bare(column.heading[:200])):
                self._values.setdefault(column.heading, set())
            values = self._values.get(column.heading)
            if values is not None and len(values) < 2:
                cells = enumerate(column.cells(part.block.columns))
                values.update(str(cell) for row, cell in cells if row not in faults and _could_be_a_name(cell))

    def _look_at_outages(self, part: Part) -> None:
        layout = part.layout
        if layout.fields.keys() & {"end", "duration"}:
            self._has_ends = True
        elif len(self._could_be_ends) < 100:
            self._could_be_ends |= dict.fromkeys(column.heading for column in layout.unused)
        for column in [*layout.unused, *layout.fields.get("event", ())]:
            if rank("event", bare(column.heading[:200])) is not None and _says_up(column.cells(part.block.columns)):
                self._says_up[column.heading] = None


def _could_be_a_name(cell: object) -> bool:
    return (
        isinstance(cell, str | int | float)
        and not is_blank(cell)
        and not re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", str(cell)[:40])
    )


def _says_up(cells: Sequence[Any]) -> bool:
    return not _SAYS_UP.isdisjoint(read_column(word_keys, cells[:_GLANCE], "", {}))
