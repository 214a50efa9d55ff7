"""The working behind a criterion's result, line by line, so that the other party can check it by hand."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import isnan
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from stream_monitor.formulas.evaluation import evaluate, values_over
from stream_monitor.formulas.kinds import kind_of
from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.spelling import spelled
from stream_monitor.formulas.tree import Call, Kind, Name, Node, Over, Value, call
from stream_monitor.model.arrays import Flags, Floats, Ints, order_of
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.results import CriterionResult
from stream_monitor.model.times import EARLIEST, HOUR, LATEST, MINUTE, NEVER, SECOND, from_datetime, to_datetime
from stream_monitor.rules.criteria.closed import as_the_history_gives
from stream_monitor.rules.criteria.damages import sums_in_hundredths
from stream_monitor.rules.criteria.limits import Ruling, in_results, owing_lines, timetable_of
from stream_monitor.rules.criteria.lines import Lines, Sheet
from stream_monitor.rules.formulas.book import Book, Records
from stream_monitor.rules.formulas.clause import outline_of
from stream_monitor.rules.formulas.frames import BookFrame, TicketRows
from stream_monitor.rules.formulas.names import Vocabulary
from stream_monitor.rules.formulas.needs import Needs

LineOutcome = Literal["met", "missed"]
_OUTCOMES: tuple[LineOutcome | None, ...] = (None, "met", "missed")
_ITEMS_SHOWN = 12  # of a set
_UP, _DOWN, _POSSIBLE = Name("uptime"), Name("downtime"), Name("possible")
_DEFINITIONS: dict[Node, Node] = {
    Name("availability"): call("/", _UP, call("+", _UP, _DOWN)),
    Name("weighted_availability"): call("/", call("-", _POSSIBLE, Name("lost")), _POSSIBLE),
}


class Working(Struct, frozen=True):
    """One line: the fleet, a unit, a group or a ticket, in one period."""

    criterion: str
    period: int  # from 1
    start: datetime
    end: datetime | None
    window_start: datetime  # where its figure begins
    unit: str | None  # or the group; None for the fleet
    ticket: datetime | None  # when it began
    value: float | None  # as a period's
    limit: float | None
    outcome: LineOutcome | None  # None until it is decided
    amount: float | None  # before the period's sum is rounded and capped


class Step(NamedTuple):
    role: Literal["figure", "limit", "amount"]
    formula: str
    filled: str  # the same, with its values in place of its names
    result: str


def workings_of(
    records: Records, criterion: CriterionSettings, result: CriterionResult, numbers: Sequence[int] | None = None
) -> Iterator["Workings"]:
    """Some periods at a time. `numbers` count from 1. A sequential test has no lines.

    A working always follows the history, so that of a closed period gives its adjustment.
    """
    if criterion.limit is None:
        return
    result = replace(result, periods=tuple(map(as_the_history_gives, result.periods)))
    rulings = [
        Ruling(from_datetime(each.start), _instant(each.end), each.outcome, _instant(each.decided))
        for each in result.periods
    ]
    sheet = Sheet(Book(records, criterion, timetable_of(criterion, rulings)))
    for lines in sheet.lots(None if numbers is None else np.array(numbers, dtype=np.int64) - 1):
        yield Workings(lines, result)


def _instant(time: datetime | None) -> int:
    return NEVER if time is None else from_datetime(time)


class Workings:
    """The lines of some periods, as columns. Only those that are asked for become rows."""

    def __init__(self, lines: Lines, result: CriterionResult) -> None:
        self.lines, self._book, self._result = lines, lines.book, result
        self._periods = [result.periods[number] for number in lines.numbers.tolist()]
        self._place = lines.numbers.searchsorted(lines.period)
        self._kind = outline_of(lines.book.criterion).kind
        frame = lines.frame
        self.tickets = self._book.records.tickets.start[frame.ticket] if isinstance(frame, TicketRows) else None
        self.values, self.limits = (
            in_results(each.spread(len(frame)).floats, self._kind) for each in (lines.values, lines.levels)
        )

    @cached_property
    def order(self) -> Ints:
        """By period, and then by name or by the start of each ticket."""
        return order_of(
            self.lines.period * len(self.lines.names) + self.lines.row if self.tickets is None else self.tickets
        )

    @cached_property
    def is_missed(self) -> Flags:
        lines = self.lines
        is_rejected = np.array([each.outcome == "reject" for each in self._periods])[self._place]
        if lines.book.criterion.each in (None, "ticket"):
            return is_rejected & ~lines.is_met if lines.book.criterion.each else is_rejected
        named = [np.isin(lines.names, each.failed_units) | bool(each.adjustment) for each in self._periods]
        failed = np.array(named)[self._place, lines.row]
        # Units that are known only by their count share a name.
        is_missed: Flags = is_rejected & failed & (~lines.is_met | ~self._has_ended)
        return is_missed

    @cached_property
    def outcomes(self) -> Ints:
        """Places in `_OUTCOMES`. While a rejected period goes on, its other lines are still open."""
        outcome = np.array([each.outcome or "" for each in self._periods])[self._place]
        is_met = (outcome == "accept") | ((outcome == "reject") & self._has_ended)
        return np.where(self.is_missed, 2, is_met.astype(np.int64))

    @cached_property
    def exact_amounts(self) -> Ratios:
        """Only where the period's sum is known."""
        lines = self.lines
        if not lines.book.formulas.amount:
            return Ratios.same(None)
        outcomes = [None if each.damages is None else each.outcome for each in self._periods]
        is_due = np.array([each in ("accept", "reject") for each in outcomes])[self._place]
        nothing = np.flatnonzero(is_due), Ratios.same(0)
        return Ratios.assembled(len(is_due), [nothing, lines.amounts(owing_lines(lines, outcomes, self.is_missed))])

    @cached_property
    def amounts(self) -> Floats:
        return self.exact_amounts.spread(len(self._place)).floats

    def by_period(self) -> Iterator[tuple[int, Ints]]:
        """Each period's number, and the places of its lines. What was missed comes first."""
        order = self.order[order_of(2 * self._place[self.order] + ~self.is_missed[self.order])]
        parts = np.split(order, np.bincount(self._place, minlength=len(self._periods)).cumsum()[:-1])
        return zip((self.lines.numbers + 1).tolist(), parts, strict=True)

    def sum_of(self, places: Ints) -> int:
        """Of these lines' amounts, in hundredths."""
        known = places[~np.isnan(self.amounts[places])]
        return sums_in_hundredths(self.exact_amounts[known], np.zeros_like(known), 1)[0]

    def rows(self, places: Ints) -> list[Working]:
        lines, criterion, names = self.lines, self._book.criterion, self.lines.names
        opens = [to_datetime(each) for each in self._book.timetable.opens[lines.numbers].tolist()]
        tickets = [None] * len(places) if self.tickets is None else map(to_datetime, self.tickets[places].tolist())
        figures = (
            [None if isnan(it) else it for it in each[places].tolist()]
            for each in (self.values, self.limits, self.amounts)
        )
        columns = (each[places].tolist() for each in (lines.period, self._place, lines.row, self.outcomes))
        return [
            Working(
                criterion.name,
                number + 1,
                self._periods[place].start,
                self._periods[place].end,
                opens[place],
                names[row] or None,
                ticket,
                value,
                limit,
                _OUTCOMES[outcome],
                amount,
            )
            for number, place, row, outcome, ticket, value, limit, amount in zip(
                *columns, tickets, *figures, strict=True
            )
        ]

    def steps(self, places: Ints) -> list[list[Step]]:
        """For each of these lines, which are not there twice."""
        book, formulas, in_order = self._book, self._book.formulas, np.sort(places)
        if not len(places):
            return []
        frame = self.lines.for_damages(Needs(self.lines.sheet.periods)).take(in_order).forgiving()
        filler = _Filler(
            frame, Vocabulary.for_damages(book.criterion, book.ledger.settings, self._kind), self._kind == "share"
        )
        measure = formulas.measure if self.tickets is not None else _DEFINITIONS.get(formulas.measure, formulas.measure)
        steps = [filler.steps("figure", measure, Name("value"))]
        if formulas.limit and not isinstance(formulas.limit, Value):
            steps.append(filler.steps("limit", formulas.limit, Name("limit")))
        amounts = filler.steps("amount", formulas.amount, formulas.amount) if formulas.amount else []
        is_due = ~np.isnan(self.amounts[in_order] + self.values[in_order])
        return [
            [each[at] for each in steps] + amounts[at : at + int(is_due[at])]
            for at in in_order.searchsorted(places).tolist()
        ]

    @cached_property
    def _has_ended(self) -> Flags:
        return np.array([_instant(each.end) <= self._book.ledger.vouched for each in self._periods])[self._place]


class _Filler:
    """Writes formulas with the values of each of a frame's rows."""

    def __init__(self, frame: BookFrame, names: Vocabulary, is_share: bool) -> None:
        self._frame, self._names, self._is_share = frame, names, is_share

    def steps(self, role: Literal["figure", "limit", "amount"], formula: Node, result: Node) -> list[Step]:
        leaves = {leaf: self._texts(leaf) for leaf in _leaves(formula)}
        results, written = self._values(result, in_percent=role != "amount"), spelled(formula)

        def filled(row: int) -> str:
            return spelled(formula, lambda node: leaves[node][row] if node in leaves else None)

        return [Step(role, written, filled(row), results[row]) for row in range(len(self._frame))]

    def _texts(self, leaf: Node) -> list[str]:
        totals = [f"({text})" if text.startswith("-") else text for text in self._values(leaf)]
        if not (isinstance(leaf, Over) and leaf.each):
            return totals
        owners, place = self._frame.owners()
        if len(owners) * owners.breadth(leaf) > 10_000 * _ITEMS_SHOWN:
            return totals
        values, owner = values_over(leaf, owners)
        names, firsts = self._names.inside(leaf.items), owner.searchsorted(np.arange(len(owners) + 1))
        kind, is_share = kind_of(leaf.each, names), names.is_a_share(leaf.each)
        for row, (first, last) in enumerate(zip(firsts[place].tolist(), firsts[place + 1].tolist(), strict=True)):
            if 1 < last - first <= _ITEMS_SHOWN:
                items = (self._written(values.fraction(item), kind, is_share) for item in range(first, last))
                totals[row] = f"{leaf.function}({', '.join(items)})"
        return totals

    def _values(self, node: Node, *, in_percent: bool = True) -> list[str]:
        node = Name("value") if node == self._frame.book.formulas.measure and isinstance(node, Name) else node
        values, kind = evaluate(node, self._frame), kind_of(node, self._names)
        inner = node.arguments[0] if isinstance(node, Call) and node.function == "fleet" else node
        is_share = self._is_share if inner in (Name("value"), Name("limit")) else self._names.is_a_share(node)
        return [self._written(values.fraction(row), kind, is_share and in_percent) for row in range(len(self._frame))]

    def _written(self, value: Fraction | None, kind: Kind, is_share: bool) -> str:
        book = self._frame.book
        if value is None:
            return "none"
        if kind == "text":
            return f'"{book.text_of(int(value))}"'
        if kind == "truth":
            return "true" if value else "false"
        if kind == "time" and EARLIEST < value < LATEST:
            local = to_datetime(int(value)).astimezone(book.local_time.zone).replace(tzinfo=None)
            return f"[{local.isoformat(' ', 'seconds').removesuffix(':00')}]"
        if kind == "number":
            return f"{_decimal(100 * value)}%" if is_share else _decimal(value)
        return _duration(value)


def _leaves(node: Node) -> Iterator[Node]:
    if isinstance(node, Name | Over) or (isinstance(node, Call) and node.function == "fleet"):
        yield node
    else:
        for part in node.parts:
            yield from _leaves(part)


def _decimal(number: Fraction) -> str:
    """Twelve figures are enough to check a sum to the hundredth."""
    return f"{Decimal(f'{Decimal(number.numerator) / number.denominator:.12g}').normalize():f}"


def _duration(length: Fraction) -> str:
    """Contracts count in hours, however many.

    >>> [_duration(Fraction(each)) for each in (0, 5_400_000, -90_061_500)]
    ['0', '1h30m', '-25h1m1.5s']
    """
    hours, rest = divmod(abs(length), HOUR)
    minutes, rest = divmod(rest, MINUTE)
    parts = (
        f"{_decimal(Fraction(size))}{unit}"
        for size, unit in ((hours, "h"), (minutes, "m"), (round(rest / SECOND, 6), "s"))
        if size
    )
    return ("-" if length < 0 else "") + ("".join(parts) or "0")
