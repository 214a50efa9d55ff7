"""A table of numbers, read with the same care as a log: any encoding, separator or title, xlsx, gzip."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from stream_monitor.inputs.files import open_grids
from stream_monitor.inputs.formats.rows import Grid
from stream_monitor.inputs.formats.text import naming_the_row
from stream_monitor.inputs.formats.unpacking import File
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.values.cells import RowErrors, is_blank, shown
from stream_monitor.inputs.values.columns import Cells
from stream_monitor.inputs.values.notation import AmbiguousError, Notation
from stream_monitor.inputs.values.numbers import finite, read_number
from stream_monitor.model.batches import Refusal
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution

_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_NO_VALUE = ("na", "n/a", "nan", "null")  # how R and pandas pad the shorter column
_NO_MAPPING = InputMapping()


class NumberTable:
    """Columns of numbers, found by their headings."""

    def __init__(self, grid: Grid, mapping: InputMapping) -> None:
        self.source = grid.source
        self.rows: list[int] = []  # each row's number, as an editor shows it
        self.warnings: list[Caution] = []
        self._headings = Headings(grid.header.headings)
        self._cells: list[tuple[Any, ...]] = []
        with naming_the_row(grid.source):
            chunks = list(grid.chunks())
        for chunk in chunks:
            for place, why in sorted(chunk.errors.items()):
                if not chunk.is_not_data(place):
                    raise InputError(f"{self.source}, row {chunk.rows[place]}: {why}")
            for block in chunk.blocks:
                for place, row in zip(block.places.tolist(), zip(*block.columns, strict=True), strict=True):
                    if not grid.is_not_data(row):
                        self.rows.append(int(chunk.rows[place]))
                        self._cells.append(row)
        self._notation = Notation(
            mapping, self._warn, lambda: [[cell for row in self._cells for cell in row]], grid.separator
        )

    def has(self, name: str) -> bool:
        return bool(self._headings.named(name))

    def heading(self, name: str) -> str:
        """As the file writes it."""
        return self._headings.named(name)[0].heading

    def numbers(self, name: str, refusals: list[Refusal] | None = None) -> list[float | None]:
        """None for an empty cell. One that is no number raises InputError, unless there is a list for its refusal."""
        place = self._headings.named(name)[0].place
        errors: RowErrors = {}
        numbers = list(Cells.of([cells[place] for cells in self._cells]).read(self._number, name, errors))
        bad = [Refusal(self.rows[row], why, self.source) for row, why in errors.items()]
        if bad and refusals is None:
            raise InputError(str(bad[0]))
        if refusals is not None:
            refusals += bad
        return numbers

    def _number(self, cell: object) -> float | None:
        text = str(cell).strip().lower()
        if is_blank(cell) or text in _NO_VALUE:
            return None
        if isinstance(cell, int | float):
            return float(finite(cell))
        try:
            number = _FLAGS[text] if text in _FLAGS else read_number(text, self._notation.decimal_mark)
        except AmbiguousError as error:
            row = next(row for row, cells in zip(self.rows, self._cells, strict=True) if cell in cells)
            raise InputError(f"{self.source}, row {row}: {shown(cell)} {error}") from None
        if number is None:
            raise ValueError("is not a number")
        return number

    def _warn(self, caution: Caution) -> None:
        if caution not in self.warnings:
            self.warnings.append(caution)


def read_table(path: str | Path, headings: Collection[str], mapping: InputMapping = _NO_MAPPING) -> NumberTable | None:
    """The first table in the file that has all of these headings, or None. Standard input can be read again after."""

    def count_matches(row: tuple[str, ...]) -> int:
        found = Headings(row)
        return int(all(found.named(heading) for heading in headings))

    grids = open_grids(File(path), count_matches, mapping).values()
    return next((NumberTable(grid, mapping) for grid in grids if grid.header.score.is_readable), None)
