"""The lines of a criterion's account: one for the fleet, or for each unit, group or ticket, in each period."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stream_monitor.formulas.evaluation import evaluate, rows_where
from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.tree import Name, Node
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.criteria import Limit
from stream_monitor.rules.formulas.book import Book
from stream_monitor.rules.formulas.frames import BookFrame, Stretches, TicketRows
from stream_monitor.rules.formulas.needs import Needs
from stream_monitor.rules.measures.measure import meets
from stream_monitor.rules.measures.scope import Cells, Grouping, Scope, Timetable

_CELLS_AT_ONCE = 1_000_000  # bounds the memory


class Sheet:
    """One criterion's lines, and what working them out has needed."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.restart(book.timetable)
        criterion, only = book.criterion, book.formulas.only
        if criterion.each not in (None, "unit", "ticket"):  # a unit that belongs to no group is a doubt
            self._for_each_unit(Name(criterion.each or ""))
        if only and criterion.each != "ticket":
            book.leave_out(self._for_each_unit(only))

    def restart(self, timetable: Timetable) -> None:
        """With other periods, as for each attempt at a run. `only` is not worked out again."""
        self.book.timetable, self.periods = timetable, len(timetable.starts)
        self.of_limits, self.of_values, self.of_amounts = (Needs(self.periods) for _ in range(3))

    @property
    def scope(self) -> Scope:
        """It says which time counts."""
        book = self.book
        return book.scope(book.rows) if book.criterion.kind else book.measure(book.criterion.measure, book.rows).scope

    def lots(self, numbers: Ints | None = None) -> Iterator["Lines"]:
        """Of these periods, or of all."""
        return (Lines(self, some) for some in self._in_lots(np.arange(self.periods) if numbers is None else numbers))

    def _in_lots(self, numbers: Ints) -> Iterator[Ints]:
        units = len(self.book.unit_names)
        is_at_once = self.book.rows.by == "fleet" and not self.book.criterion.has_formulas
        size = max(_CELLS_AT_ONCE // (1 if is_at_once else max(units, 1)), 1)
        return (numbers[first : first + size] for first in range(0, len(numbers) if self.book.rows.names else 0, size))

    def stretches(self, grouping: Grouping, cells: Cells, needs: Needs) -> Stretches:
        return Stretches(book=self.book, needs=needs, judged=cells.period, grouping=grouping, cells=cells)

    def _for_each_unit(self, condition: Node) -> Flags:
        """By unit and period. It is asked only of units that are in the trial then."""
        book = self.book
        book.spend(len(book.unit_names) * self.periods)
        holds = np.zeros((len(book.unit_names), self.periods), dtype=bool)
        for numbers in self._in_lots(np.arange(self.periods)):
            cells = book.timetable.cells(len(book.unit_names), numbers)
            now = np.minimum(cells.end, book.ledger.until)
            is_present = np.add(*book.exclusions(book.units).time_by(cells, now)) > 0
            units = self.stretches(book.units, cells, self.of_limits)
            some = units.take(np.flatnonzero(is_present))
            chosen = some.cells.take(rows_where(condition, some))
            holds[chosen.row, chosen.period] = True
        return holds


class Lines:
    """Those of some periods, with their figures so far. A row with no counted time has no line."""

    def __init__(self, sheet: Sheet, numbers: Ints) -> None:
        self.sheet, self.book, self.numbers = sheet, sheet.book, numbers
        self.cells = self.book.timetable.cells(len(self.book.rows.names), numbers)
        assert self.book.criterion.limit, "a test has no lines"
        self.limit: Limit = self.book.criterion.limit

    @cached_property
    def is_counted(self) -> Flags:
        """Of each cell."""
        now = np.minimum(self.cells.end, self.book.ledger.until)
        is_counted: Flags = np.add(*self.sheet.scope.time_by(self.cells, now)) > 0
        return is_counted

    @cached_property
    def frame(self) -> BookFrame:
        book = self.book
        stretches = self.sheet.stretches(book.rows, self.cells, self.sheet.of_values)
        if book.criterion.each != "ticket":
            return stretches.take(np.flatnonzero(self.is_counted))
        tickets, _ = stretches.tickets()
        return tickets.take(rows_where(book.formulas.only, tickets)) if book.formulas.only else tickets

    @property
    def period(self) -> Ints:
        return self.frame.judged

    @cached_property
    def row(self) -> Ints:
        """Places among `names`. A ticket goes by its unit."""
        frame = self.frame
        if isinstance(frame, TicketRows):
            return self.book.records.tickets.lane[frame.ticket]
        return self.cells.row[self.is_counted]

    @property
    def names(self) -> list[str]:
        return self.book.part_names if self.book.criterion.each == "ticket" else list(self.book.rows.names)

    @cached_property
    def values(self) -> Ratios:
        return evaluate(self.book.formulas.measure, self.frame).spread(len(self.frame))

    @cached_property
    def levels(self) -> Ratios:
        assert self.book.formulas.limit
        return evaluate(self.book.formulas.limit, self.frame.noting_in(self.sheet.of_limits))

    @cached_property
    def is_met(self) -> Flags:
        return meets(self.values, self.limit, self.levels)

    def for_damages(self, needs: Needs) -> BookFrame:
        return self.frame.noting_in(needs, value=self.values, limit=self.levels)

    def amounts(self, chosen: Flags) -> tuple[Ints, Ratios]:
        """The places of the chosen lines that owe anything or nothing, and what. A line with no figure is left out."""
        assert self.book.formulas.amount
        lines = np.flatnonzero(chosen & self.values.is_known)
        amounts = evaluate(self.book.formulas.amount, self.for_damages(self.sheet.of_amounts).take(lines))
        known = np.flatnonzero(amounts.spread(len(lines)).is_known)
        return lines[known], amounts.spread(len(lines))[known]

    def worst(self) -> Ints:
        """For each period, the line that stands worst against its limit; or -1."""
        values, levels = self.values.floats, self.levels.floats
        margins = values if len(levels) == 1 else np.where(np.isnan(levels), values * np.nan, values - levels)
        margins = margins if self.limit.is_floor else -margins
        place, least = self.numbers.searchsorted(self.period), np.full(len(self.numbers), np.nan)
        np.fmin.at(least, place, margins)
        worst, candidates = np.full(len(self.numbers), -1), np.flatnonzero(margins == least[place])[::-1]
        worst[place[candidates]] = candidates
        return worst
