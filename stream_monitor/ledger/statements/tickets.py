"""Tickets: each outage as it was reported, after corrections, with its details."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.attribution import OUTAGE, SILENCE, attribution_of, find_causes
from stream_monitor.model.arrays import Flags, Floats, Ints, lexical_order, order_of, ranges
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import STATES, Detail
from stream_monitor.model.settings import NO_CATEGORY, SILENT
from stream_monitor.model.times import NEVER


class DetailOfTickets(NamedTuple):
    values: Floats  # NaN where no record gives one. Text is a place in `texts`
    texts: list[str]
    given_at: Ints  # the time of the record that gave it
    is_disputed: Flags  # two records of one time give different values


class Tickets:
    """In order of unit, and then of start. Silences that count as down are among them."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._causes = causes = find_causes(ledger)
        is_silence = causes.level == SILENCE
        is_ticket = (causes.level >= OUTAGE) | (is_silence & bool(ledger.silent_outages))
        self._places = np.flatnonzero(is_ticket)
        self.lane, self.start, self.end = (each[self._places] for each in (causes.lane, causes.start, causes.end))
        names = [*(name or NO_CATEGORY for name in causes.category_names), SILENT]
        self.category = Coded(names, np.where(is_silence, len(names) - 1, causes.category)[self._places])
        outages = len(ledger.outages.lane)  # they are the first of the causes' reports
        self._of_report = (is_ticket.cumsum() - 1)[causes.cause_of_report[:outages]]

    def __len__(self) -> int:
        return len(self.lane)

    def begun_between(self, lanes: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """For many units and stretches of the trial: which of those each ticket is from, and its own place."""
        position = self._ledger.units.lanes.position
        firsts = self._positions.searchsorted(position(lanes, starts))
        return ranges(firsts, self._positions.searchsorted(position(lanes, ends)) - firsts)

    def rows_of(self, tickets: Ints) -> list[int]:
        """Those of the event table that opened them."""
        rows: list[int] = self._ledger.outages.opened_by[np.isin(self._of_report, tickets)][: len(tickets)].tolist()
        return rows

    @cached_property
    def downtime(self) -> Ints:
        return attribution_of(self._ledger).down.totals(len(self._causes))[self._places]

    @cached_property
    def previous_start(self) -> Ints:
        """That of its unit's last ticket of the same category; or NEVER."""
        category = self.category.map(str.casefold)
        kinds = self.lane * len(category.values) + category.codes
        order, previous = order_of(kinds), np.full(len(self), NEVER)
        follows = np.flatnonzero(np.diff(kinds[order]) == 0)
        previous[order[follows + 1]] = self.start[order[follows]]
        return previous

    def detail(self, detail: Detail) -> DetailOfTickets:
        """A correction outranks a report. Otherwise the later record stands, and an ended outage is the later one."""
        table = self._ledger.corrected.table
        column = table.events.detail(detail.key)
        texts = [text or "" for text in column.values] if isinstance(column, Coded) else []
        values = np.where(column.missing(), np.nan, column.codes) if isinstance(column, Coded) else column
        ticket, row = self._records
        is_given = ~np.isnan(values[row])
        ticket, row = ticket[is_given], row[is_given]

        seniority = table.events.latest[row] + np.isin(row, list(table.corrections)) * NEVER
        order = lexical_order(ticket, seniority)
        ticket, row, seniority = ticket[order], row[order], seniority[order]
        last = np.flatnonzero(np.diff(ticket, append=len(self)) > 0)
        winner = last.repeat(np.diff(last, prepend=-1))
        agrees = values[row] == values[row[winner]]

        found = DetailOfTickets(np.full(len(self), np.nan), texts, np.full(len(self), NEVER), np.zeros(len(self), bool))
        found.values[ticket[last]] = values[row[last]]
        found.is_disputed[ticket[~agrees & (seniority == seniority[winner])]] = True
        # A correction applies from the start, whenever it was made.
        given_at = np.where(seniority > NEVER // 2, -NEVER, table.time[row])
        np.minimum.at(found.given_at, ticket[agrees], given_at[agrees])
        return found

    @cached_property
    def _positions(self) -> Ints:
        lanes = self._ledger.units.lanes
        return lanes.position(self.lane, self.start) - (self.start < lanes.first)  # before the trial, in no period

    @cached_property
    def _records(self) -> tuple[Ints, Ints]:
        """Pairs of a ticket and a row of the event table that speaks of it."""
        corrected, reports, table = self._ledger.corrected, self._ledger.outages, self._ledger.corrected.table
        # A sample that ends one state begins the next, and its details are that one's.
        has_closer = (reports.closed_by >= 0) & (reports.closed_by != reports.opened_by)
        has_closer &= ~table.of_kind(*(each for each in STATES if each != "state-up"))[reports.closed_by]
        pairs = [(self._of_report, reports.opened_by), (self._of_report[has_closer], reports.closed_by[has_closer])]
        ticket, row = map(np.concatenate, zip(*pairs, self._first_reported_as_open(), strict=True))

        row_of = {id(correction): place for place, correction in table.corrections.items()}
        adding = [(first, repeat) for repeat, first in table.repeats.items() if repeat not in table.corrections]
        adding += ((first, row_of[id(each)]) for first, applied in corrected.applied.items() for each in applied)
        if not adding:
            return ticket, row
        firsts, added = np.array(sorted(adding)).T
        pair, which = ranges(begin := firsts.searchsorted(row), firsts.searchsorted(row, "right") - begin)
        return np.append(ticket, ticket[pair]), np.append(row, added[which])

    def _first_reported_as_open(self) -> tuple[Ints, Ints]:
        """The open rows whose place an ended row has taken, each with its ticket."""
        ledger, reports, table = self._ledger, self._ledger.outages, self._ledger.corrected.table
        is_taken_over = ledger.corrected.standing & table.of_kind("outage") & (table.end == NEVER)
        is_taken_over[[*table.repeats]] = is_taken_over[reports.opened_by] = False
        rows = np.flatnonzero(is_taken_over)
        ended: dict[tuple[int, int], list[int]] = {}
        for report in np.flatnonzero(np.isin(table.time[reports.opened_by], table.time[rows])).tolist():
            ended.setdefault((reports.lane[report], table.time[reports.opened_by[report]]), []).append(report)

        def may_be_one(row: int, other: int) -> bool:
            return all(not (it[row] and it[other]) or it[row] == it[other] for it in (table.key, table.ids.codes))

        pairs = [
            (self._of_report[report], row)
            for row in rows.tolist()
            for report in ended.get((ledger.roster.lane_of_code[table.unit[row]], table.time[row]), ())
            if may_be_one(row, reports.opened_by[report])
        ]
        ticket, row = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return ticket, row
