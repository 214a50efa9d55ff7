"""The rows that a criterion's formulas are worked out for: stretches of time, or tickets."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.formulas.evaluation import Frame, SetOwners, evaluate
from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.spelling import spelled
from stream_monitor.formulas.tree import Node, Over
from stream_monitor.model.arrays import Flags, Ints, distinct, ranges, ranks_of
from stream_monitor.model.times import DAY, HOUR, NEVER, format_time, to_datetime
from stream_monitor.rules.formulas.book import UNNAMED, Book
from stream_monitor.rules.formulas.names import OF_A_TICKET, OF_DAMAGES
from stream_monitor.rules.formulas.needs import Lack, Needs
from stream_monitor.rules.formulas.terms import NO_VALUE
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.scope import Cells, Grouping

WAITS = "period-waits"
_STEPS_OF_A_MEMBER = 20
_STILL_OPEN = Lack(WAITS, "is still open", "Send its end.")


@dataclass(frozen=True, eq=False, kw_only=True)
class BookFrame(Frame):
    book: Book
    needs: Needs
    judged: Ints  # for each row, the period whose figure it goes into
    known: dict[str, Ratios] = field(default_factory=dict)  # the columns that have been worked out
    is_forgiving: bool = False

    def __len__(self) -> int:
        return len(self.judged)

    def take(self, rows: Ints) -> Self:
        """The rows are in order, and none is there twice."""
        if len(rows) == len(self):
            return self
        known = {name: column[rows] for name, column in self.known.items()}
        return replace(self._with_rows(rows), judged=self.judged[rows], known=known)

    def column(self, name: str) -> Ratios:
        if name not in self.known:
            self.known[name] = self._look_up(name)
        return self.known[name]

    def noting_in(self, needs: Needs, **known: Ratios) -> Self:
        return replace(self, needs=needs, known=known)

    def forgiving(self) -> Self:
        return replace(self, is_forgiving=True, known=dict(self.known))

    def code_of(self, text: str) -> int:
        return self.book.code_of(text)

    def in_local_time(self, function: str, *arguments: Ratios) -> Ratios:
        result = self.book.local_time.call(function, *arguments)
        is_lost = reduce(np.logical_and, (each.is_known for each in arguments), ~result.is_known)
        lack = Lack("missing-value", f"has no {function}(), since that lies too far off", "Check its dates.")
        self._note(lack, np.broadcast_to(is_lost, len(self)))
        return result

    def spend(self, steps: int) -> None:
        self.book.spend(steps)

    def note_division_by_zero(self, rows: Flags, divisor: Node) -> None:
        text = spelled(divisor)[:200]
        self._note(
            Lack("division-by-zero", f"divides by {text}, which is 0", f"Write if({text} = 0, ...) around it."), rows
        )

    @abstractmethod
    def subjects(self, rows: Ints) -> list[str]:
        """Each as the subject of a sentence."""

    @abstractmethod
    def _with_rows(self, rows: Ints) -> Self: ...

    @abstractmethod
    def _look_up(self, name: str) -> Ratios: ...

    def _rows_in_log(self, rows: Ints) -> list[int]:
        return []

    def _note(self, lack: Lack, chosen: Flags, rows_in_log: Ints | None = None) -> None:
        if self.is_forgiving and lack.code != WAITS:
            return
        rows = np.flatnonzero(chosen)

        def describe(places: Ints) -> tuple[list[str], list[int]]:
            some = rows[places]
            return self.subjects(some), self._rows_in_log(some) if rows_in_log is None else rows_in_log[some].tolist()

        self.needs.note(lack, self.judged[rows], describe)

    def _wait(self, known_at: Ints, lack: Lack) -> None:
        """Whatever has come at all is in hand by the trial's end."""
        self.needs.wait(self.judged, np.where(known_at < NEVER, np.minimum(known_at, self.book.end), NEVER))
        self._note(lack, known_at == NEVER)

    def _term_at(self, name: str, places: Ints) -> Ratios:
        self._note(Lack("missing-value", f"has no {name}", "Give it in the terms or the roster."), places == NO_VALUE)
        return self.book.term(name).values[places]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretches(BookFrame, SetOwners):
    """Each row is the fleet, a group or a unit, in a period, a window or a day."""

    grouping: Grouping
    cells: Cells

    def subjects(self, rows: Ints) -> list[str]:
        names = [self.grouping.names[row] for row in self.cells.row[rows].tolist()]
        return [repr(name) if name else "the fleet" for name in names]

    def owners(self, *, of_the_fleet: bool = False) -> tuple["Stretches", Ints]:
        if not of_the_fleet or self.grouping is self.book.fleet:
            return self, np.arange(len(self))
        cells = self.cells._replace(row=np.zeros_like(self.judged))
        place = ranks_of(self.judged, cells.period, cells.opens, cells.end)
        examples = np.zeros(int(place.max()) + 1, dtype=np.int64)
        examples[place] = np.arange(len(self))
        return self._of(self.book.fleet, cells.take(examples), examples), place

    def breadth(self, over: Over) -> int:
        units = len(self.book.unit_names) // max(len(self.grouping.names), 1)
        length = float(np.mean(np.minimum(self.cells.end, self.book.ledger.until) - self.cells.opens))
        if over.items == "tickets":
            share = length / max(self.book.ledger.until - self.book.ledger.start, 1) / len(self.grouping.names)
            return units + int(len(self.book.records.tickets) * share)
        if over.items == "periods":
            return min(over.last or 1, len(self.book.timetable.starts))
        return units if over.items == "units" else int(length // DAY)

    def items(self, over: Over) -> tuple[BookFrame, Ints]:
        items: BookFrame
        if over.items == "periods":  # each has its own `value` and `limit`
            return self._last_periods(over.last or 1)
        items, owner = {"tickets": self.tickets, "units": self._units, "days": self._days}[over.items]()
        items.known.update({name: self.column(name)[owner] for name in OF_DAMAGES if name in over.names})
        return items, owner

    def tickets(self) -> tuple[BookFrame, Ints]:
        owner, ticket = self.book.tickets_in(self.grouping, self.cells)
        rows = TicketRows(
            book=self.book, needs=self.needs, judged=self.judged[owner], ticket=ticket, owner=owner, stretches=self
        )
        return rows.forgiving() if self.is_forgiving else rows, owner

    def _units(self) -> tuple[BookFrame, Ints]:
        """Those that were in the trial for any of the time."""
        owner, members = self.grouping.members(self.cells)
        is_present = np.add(*self.book.exclusions(self.book.units).time_by(members, self._now[owner])) > 0
        return self._of(self.book.units, members.take(is_present), owner[is_present]), owner[is_present]

    def _days(self) -> tuple[BookFrame, Ints]:
        cells, now = self.cells, self._now
        midnights = self.book.local_time.midnights(int(cells.opens.min()), int(now.max()))
        first = midnights.searchsorted(cells.opens, "right") - 1
        owner, day = ranges(first, midnights.searchsorted(now) - first)
        starts, ends = np.maximum(midnights[day], cells.opens[owner]), np.minimum(midnights[day + 1], cells.end[owner])
        days = Cells(cells.row[owner], cells.period[owner], starts, starts, ends)
        return self._of(self._without_windows, days, owner), owner

    def _last_periods(self, count: int) -> tuple[BookFrame, Ints]:
        first = np.maximum(self.cells.period - count + 1, 0)
        owner, period = ranges(first, self.cells.period - first + 1)
        _, starts, ends = (each[period] for each in self.book.timetable)
        return self._of(self._without_windows, Cells(self.cells.row[owner], period, starts, starts, ends), owner), owner

    def _of(self, grouping: Grouping, cells: Cells, owner: Ints) -> "Stretches":
        return replace(self, grouping=grouping, cells=cells, judged=self.judged[owner], known={})

    def _with_rows(self, rows: Ints) -> Self:
        return replace(self, cells=self.cells.take(rows))

    @property
    def _without_windows(self) -> Grouping:
        return self.book.units if self.grouping.has_whole_windows else self.grouping

    @property
    def _now(self) -> Ints:
        """How far the figures of each row reach."""
        return np.minimum(self.cells.end, self.book.ledger.until)

    def _look_up(self, name: str) -> Ratios:
        book, cells = self.book, self.cells
        match name:
            case "value" | "limit":
                return self._as_judged(book.formulas.measure if name == "value" else book.formulas.limit)
            case "period":
                return Ratios.whole(cells.period + 1)
            case "year":
                return Ratios.whole(book.years_of(book.timetable.starts)[cells.period])
            case "month":
                zone, periods = ZoneInfo(book.ledger.settings.zone or "UTC"), distinct(cells.period)
                months = [
                    to_datetime(start).astimezone(zone).month for start in book.timetable.starts[periods].tolist()
                ]
                return Ratios.whole(np.array(months)[periods.searchsorted(cells.period)])
            case "length":
                return Ratios.whole(np.where(cells.end < NEVER, cells.end, self._now) - cells.opens)
            case "unit":
                return Ratios.whole(book.codes_of(self.grouping.names)[cells.row])
        if name in book.terms:
            return self._term(name)
        if name in book.records.meters or self.grouping.by == "group" or self.grouping.is_in is not None:
            self._spend_on_members()
        return self._metered(name) if name in book.records.meters else self._measured(name)

    def _spend_on_members(self) -> None:
        self.spend(_STEPS_OF_A_MEMBER * len(self) * len(self.book.unit_names) // max(len(self.grouping.names), 1))

    def _as_judged(self, formula: Node | None) -> Ratios:
        assert formula, "a test has no damages"
        opens, starts, ends = (each[self.cells.period] for each in self.book.timetable)
        windows = Cells(self.cells.row, self.cells.period, opens, starts, ends)
        return evaluate(formula, replace(self, cells=windows, known={}))

    def _measured(self, name: str) -> Ratios:
        book, cells = self.book, self.cells
        if name in measures():
            measure = book.measure(name, self.grouping)
            if (settled_at := measure.settled_at(cells)) is not cells.end:
                self._wait(settled_at, Lack(WAITS, "has an outage that is still open", "Send its end."))
            return measure.figure(cells, self._now)
        if name == "excluded":
            return Ratios.whole(book.exclusions(self.grouping).time_by(cells, self._now)[1])
        scope = book.scope(self.grouping, is_weighted=name != "uptime")
        up, down = scope.time_by(cells, self._now)
        if scope.capacity is None:
            return Ratios.whole(up)
        return Ratios.whole(down if name == "lost" else up + down) / Ratios.same(int(scope.capacity.scale) * HOUR)

    def _term(self, name: str) -> Ratios:
        """A row of several units takes the value that they all have, or else the general one."""
        term, starts = self.book.term(name), self.book.timetable.starts
        places = term.in_general(starts)[self.cells.period]
        if not term.is_general:
            self._spend_on_members()
            owner, members = self.grouping.members(self.cells)
            own = term.of_units(self.book.unit_names, members.row, starts[members.period])
            least, greatest = np.full(len(self), NEVER), np.full(len(self), -NEVER)
            np.minimum.at(least, owner, own)
            np.maximum.at(greatest, owner, own)
            places = np.where(least == greatest, least, places)
        return self._term_at(name, places)

    def _metered(self, name: str) -> Ratios:
        owner, parts = self.book.parts_of(self.grouping, self.cells)
        log = self.book.records.meter(name)
        total, known_at, is_unread, fall = log.between(parts.row, parts.opens, parts.end)
        # Each fault is one unit's, so they are noted as that unit's.
        units = self._of(Grouping("unit", self.book.part_names, parts.row), parts, owner)
        if log.meter.kind == "reading":
            units._wait(known_at, Lack(WAITS, f"has no reading of {name} at or past the period's end", "Send one."))
        unread = f"has no reading of {name} by the period's start" if len(log) else f"has no record of {name}"
        units._note(Lack("missing-value", unread, "Send one."), is_unread)
        falls = f"has a reading of {name} that is below the one before it"
        units._note(
            Lack("falling-meter", falls, "Correct it, or add the old meter's last to a new one's."), fall >= 0, fall
        )
        is_whole = np.bincount(owner, is_unread | (fall >= 0), len(self)) == 0
        return total.sums(owner, len(self)) * Ratios.whole(is_whole, is_whole)


@dataclass(frozen=True, eq=False, kw_only=True)
class TicketRows(BookFrame):
    """A name that no ticket has is that of the stretch in which it began."""

    ticket: Ints
    owner: Ints  # places among `stretches`
    stretches: Stretches

    def subjects(self, rows: Ints) -> list[str]:
        tickets, some = self.book.records.tickets, self.ticket[rows]
        units = (self.book.part_names[lane] for lane in tickets.lane[some].tolist())
        return [
            f"the ticket {'' if unit == UNNAMED else f'of {unit!r} '}from {format_time(start)}"
            for unit, start in zip(units, tickets.start[some].tolist(), strict=True)
        ]

    def owners(self, *, of_the_fleet: bool = False) -> tuple[Stretches, Ints]:
        is_first = np.diff(self.owner, prepend=-1) > 0
        own = replace(self.stretches, needs=self.needs, is_forgiving=self.is_forgiving, known={})
        own.known.update({name: self.stretches.known[name] for name in OF_DAMAGES if name in self.stretches.known})
        stretches, place = own.take(self.owner[is_first]).owners(of_the_fleet=of_the_fleet)
        return stretches, place[is_first.cumsum() - 1]

    def _with_rows(self, rows: Ints) -> Self:
        return replace(self, ticket=self.ticket[rows], owner=self.owner[rows])

    def _rows_in_log(self, rows: Ints) -> list[int]:
        return self.book.records.tickets.rows_of(self.ticket[rows])

    def _look_up(self, name: str) -> Ratios:
        book, lanes = self.book, self.book.records.tickets.lane
        if name in OF_A_TICKET:
            return self._own(name)
        if name in book.records.details:
            return self._detail(name)
        if name == "unit":
            return Ratios.whole(book.codes_of(book.part_names)[lanes[self.ticket]])
        if name in book.terms and not book.term(name).is_general:
            starts = book.timetable.starts[self.stretches.cells.period[self.owner]]
            return self._term_at(name, book.term(name).of_units(book.part_names, lanes[self.ticket], starts))
        stretches, place = self.owners()
        return stretches.column(name)[place]

    def _own(self, name: str) -> Ratios:
        tickets = self.book.records.tickets
        start, end = tickets.start[self.ticket], tickets.end[self.ticket]
        match name:
            case "start":
                return Ratios.whole(start)
            case "category":
                return Ratios.whole(self.book.codes_of(tickets.category.values)[tickets.category.codes[self.ticket]])
            case "since_last":
                previous = tickets.previous_start[self.ticket]
                return Ratios.whole(np.where(previous < NEVER, start - previous, 0), previous < NEVER)
            case "downtime":  # none comes after the trial's end
                self._wait(np.minimum(end, self.book.end), _STILL_OPEN)
                return Ratios.whole(tickets.downtime[self.ticket])
        self._wait(end, _STILL_OPEN)
        end_so_far = np.where(end < NEVER, end, np.maximum(start, self.book.ledger.until))
        return Ratios.whole(end_so_far if name == "end" else end_so_far - start)

    def _detail(self, name: str) -> Ratios:
        """It may yet come while its ticket is open."""
        found, end = self.book.records.detail(name), self.book.records.tickets.end[self.ticket]
        values, is_disputed = found.values[self.ticket], found.is_disputed[self.ticket]
        is_missing = np.isnan(values)
        self._wait(
            np.where(is_missing, end, found.given_at[self.ticket]), Lack(WAITS, f"is open, with no {name} yet", "")
        )
        self._note(Lack("missing-value", f"has no {name}", "Send it again with one."), is_missing & (end < NEVER))
        self._note(Lack("two-values", f"has two values of {name}", "Give the right one in an `adjust`."), is_disputed)
        is_known = ~is_missing & ~is_disputed
        if found.texts:
            return Ratios.whole(
                self.book.codes_of(found.texts)[np.where(is_known, values, 0).astype(np.int64)], is_known
            )
        return Ratios.of_decimals(np.where(is_known, values, np.nan))
