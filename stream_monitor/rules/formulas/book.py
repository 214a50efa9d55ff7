"""All that one criterion's formulas can draw on. Each part is worked out when it is first asked for."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from stream_monitor.ledger.counting.calendar import closed_spans, period_edges
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.intervals.spans import NOTHING, RunningLength, Spans
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.meters import MeterLog
from stream_monitor.ledger.statements.tickets import DetailOfTickets, Tickets
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Ints, distinct, ranges, totals_before
from stream_monitor.model.calendars import Calendar
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import NEVER
from stream_monitor.rules.formulas.clause import formulas_of
from stream_monitor.rules.formulas.local_time import LocalTime
from stream_monitor.rules.formulas.terms import TermColumn, by_name
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.measure import Measure
from stream_monitor.rules.measures.scope import Cells, Grouping, Schedule, Scope, Timetable, scope_of

UNNAMED = "(unnamed)"
Made = TypeVar("Made")


class Records:
    """A ledger, with what its criteria share."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.details = {each.name: each for each in ledger.settings.details}
        self.meters = {each.name: each for each in ledger.settings.meters}
        self._found: dict[str, DetailOfTickets] = {}
        self._logs: dict[str, MeterLog] = {}
        self._others: dict[Calendar | None, Records] = {}

    def for_criterion(self, criterion: CriterionSettings) -> "Records":
        if criterion.calendar is None:
            return self
        calendar = None if criterion.calendar == "always" else criterion.calendar
        if calendar not in self._others:
            self._others[calendar] = Records(self.ledger.under(calendar))
        return self._others[calendar]

    @cached_property
    def tickets(self) -> Tickets:
        return Tickets(self.ledger)

    def detail(self, name: str) -> DetailOfTickets:
        if name not in self._found:
            self._found[name] = self.tickets.detail(self.details[name])
        return self._found[name]

    def meter(self, name: str) -> MeterLog:
        if name not in self._logs:
            self._logs[name] = MeterLog(self.ledger, self.meters[name])
        return self._logs[name]

    @cached_property
    def parts(self) -> tuple[Ints, Ints]:
        """The units of each judged system, end to end, and where each system's begin."""
        lanes = {name: {lane} for lane, name in enumerate(self.ledger.units.names)}
        for system in self.ledger.settings.systems:
            lanes[system.name] = {lane for part in system.parts for lane in lanes[part]}
        own = [sorted(lanes[name]) for name in self.ledger.judged.names]
        return np.concatenate(own), totals_before(np.array(list(map(len, own))))


class PlannedTime:
    """The time that the plan itself leaves in a period: all but the calendar's and the burn-in's."""

    def __init__(self, ledger: Ledger, horizon: int) -> None:
        settings, calendar = ledger.settings, ledger.settings.calendar
        self._calendar, self._reach = calendar, (ledger.start, horizon)
        self._closed_is_up = calendar is not None and calendar.counts == "up"
        # A system is sure to be excluded only until its first parts have burnt in.
        joined = np.full(ledger.judged.lanes.count, ledger.start) if settings.systems else ledger.roster.joined
        self.burnt_in = np.maximum(joined, ledger.start) + settings.burn_in if settings.burn_in else None

    def left(self, cells: Cells, times: Ints, *, at_risk: bool) -> Ints:
        times = np.minimum(times, cells.end)
        closed = 0 if self._closed_is_up and not at_risk else self._closed.between(times, cells.end)
        return cells.end - times - closed

    @cached_property
    def _closed(self) -> RunningLength:
        return RunningLength(Spans.covering(*closed_spans(self._calendar, *self._reach)) if self._calendar else NOTHING)


class Book:
    def __init__(
        self, records: Records, criterion: CriterionSettings, timetable: Timetable, schedule: Schedule | None = None
    ) -> None:
        self.records = records = records.for_criterion(criterion)
        self.ledger = ledger = records.ledger
        self.criterion, self.formulas, self.timetable = criterion, formulas_of(criterion), timetable
        self.end = NEVER if ledger.settings.end is None else ledger.settings.end
        self.schedule = schedule or PlannedTime(ledger, int(timetable.ends.max(initial=ledger.start)))
        self.history = ledger.history_of(criterion.categories)
        self.unit_names, self.part_names = _names_of(ledger.judged), _names_of(ledger.units)
        self.terms = by_name(ledger.settings.terms)

        lanes = np.arange(len(self.unit_names))
        self.fleet = Grouping("fleet", [""], np.zeros_like(lanes))
        self.units = Grouping("unit", self.unit_names, lanes)
        self.rows = self._rows()  # those that are judged
        self._steps, self._codes, self._made = 0, dict[str, int](), dict[object, object]()

    def leave_out(self, is_in: Flags) -> None:
        """By unit and period."""
        self.fleet, self.units = replace(self.fleet, is_in=is_in), replace(self.units, is_in=is_in)
        self.rows = self._rows()

    def spend(self, steps: int) -> None:
        self._steps += int(steps)
        if self._steps > limits.FORMULA_WORK and self.criterion.has_formulas:
            raise InputError(
                f"criterion {self.criterion.name!r}: its formulas take more than {limits.FORMULA_WORK:,} steps, which "
                "is the limit. Use fewer sets within sets, or fewer periods, and check the log for a mistyped year"
            )

    def code_of(self, text: str) -> int:
        return self._codes.setdefault(text.strip().casefold(), len(self._codes) + 1)

    def codes_of(self, texts: Sequence[str]) -> Ints:
        return self._kept(("codes", id(texts)), lambda: np.array(list(map(self.code_of, texts)), dtype=np.int64))

    def text_of(self, code: int) -> str:
        return ["", *self._codes][code]

    def term(self, name: str) -> TermColumn:
        return self._kept(("term", name), lambda: TermColumn(self.terms[name], self.code_of))

    def scope(self, grouping: Grouping, *, is_weighted: bool = False) -> Scope:
        def make() -> Scope:
            categories = self.criterion.categories
            capacity = self._kept("capacity", lambda: self.ledger.capacity_of(categories)) if is_weighted else None
            return scope_of(grouping, self.history, self.schedule, capacity)

        return self._kept((grouping, is_weighted), make)

    def exclusions(self, grouping: Grouping) -> Scope:
        """A scope in which the excluded time stands as downtime, so that all time in the trial counts."""

        def make() -> Scope:
            timeline = self.history.timeline
            timeline = replace(timeline, down=timeline.excluded, excluded=NOTHING, masked=NOTHING)
            return scope_of(grouping, History(timeline, self.history.event_times), self.schedule, None)

        return self._kept((grouping, "excluded"), make)

    def measure(self, name: str, grouping: Grouping) -> Measure:
        kind = measures()[name]
        return self._kept(
            (grouping, "measure", name),
            lambda: kind(self.scope(grouping, is_weighted=kind.is_weighted), self.criterion, self.end),
        )

    def parts_of(self, grouping: Grouping, cells: Cells) -> tuple[Ints, Cells]:
        """As `Grouping.members`, but with the parts of each system. Those are what has tickets and meters."""
        whole, members = grouping.members(cells)
        if not self.ledger.settings.systems:
            return whole, members
        lanes, firsts = self.records.parts
        member, place = ranges(firsts[members.row], firsts[members.row + 1] - firsts[members.row])
        whole, lane = np.divmod(distinct(whole[member] * len(self.part_names) + lanes[place]), len(self.part_names))
        return whole, cells.take(whole)._replace(row=lane)

    def tickets_in(self, grouping: Grouping, cells: Cells) -> tuple[Ints, Ints]:
        """Those of the criterion's categories: the place of each one's cell, and its own."""
        tickets, (whole, parts) = self.records.tickets, self.parts_of(grouping, cells)
        part, ticket = tickets.begun_between(parts.row, parts.opens, parts.end)
        if wanted := {name.casefold() for name in self.criterion.categories}:
            is_wanted = tickets.category.take(ticket).where(lambda name: name.casefold() in wanted)
            part, ticket = part[is_wanted], ticket[is_wanted]
        return whole[part], ticket

    @cached_property
    def local_time(self) -> LocalTime:
        calendar, own = self.ledger.settings.calendar, self.criterion.calendar
        return LocalTime(own.timezone if isinstance(own, Calendar) else self.ledger.settings.zone, calendar, self.spend)

    def years_of(self, times: Ints) -> Ints:
        """Contract years, from 1."""
        ledger = self.ledger
        return period_edges(ledger.start, "year", ledger.settings.zone, ledger.until + 1, NEVER).searchsorted(
            times, "right"
        )

    def _rows(self) -> Grouping:
        each = self.criterion.each
        if each in (None, "ticket"):
            return self.fleet
        if each == "unit":
            is_rolling = self.criterion.window > 1 and self.ledger.table.edition is Edition.CURRENT
            return replace(self.units, has_whole_windows=True) if is_rolling else self.units
        of_unit = {(term.unit or "").casefold(): term.value for term in self.terms.get(each or "", ())}
        labels = [of_unit.get(name.casefold(), of_unit.get("", f"(no {each})")) for name in self.unit_names]
        spellings = dict(sorted({label.casefold(): label for label in reversed(labels)}.items()))
        rows = {key: row for row, key in enumerate(spellings)}
        row_of_lane = np.array([rows[label.casefold()] for label in labels], dtype=np.int64)
        return Grouping("group", list(spellings.values()), row_of_lane, self.units.is_in)

    def _kept(self, key: object, make: Callable[[], Made]) -> Made:
        if key not in self._made:
            self._made[key] = make()
        return cast("Made", self._made[key])


def _names_of(timeline: Timeline) -> list[str]:
    return [name or UNNAMED for name in timeline.names] + [UNNAMED] * (timeline.lanes.count - len(timeline.names))
