"""Everything that can take time from a unit: its outages, suspensions and silences, and the calendar."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.periods import Periods, Reports
from stream_monitor.ledger.table import EventTable
from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import NEVER

SUSPENSION, SILENCE, CALENDAR, OUTAGE = range(4)  # in order of precedence; each claim of a category adds one to OUTAGE


@dataclass(frozen=True, slots=True)
class Causes:
    """Sorted by the first five fields, none of which depends on the order in which events arrived."""

    lane: Ints
    start: Ints
    level: Ints
    category: Ints  # places in `category_names`
    end: Ints  # NEVER while open
    category_names: list[str]  # sorted; the first is ""
    reports: Periods  # the outages and suspensions as reported
    cause_of_report: Ints

    def __len__(self) -> int:
        return len(self.lane)


def find_causes(ledger: Ledger) -> Causes:
    table, lanes = ledger.corrected.table, ledger.units.lanes
    reports, level = _reports(ledger)
    names, category_of_code = _categories(ledger)
    category = np.where(level >= OUTAGE, category_of_code[table.category[reports.opened_by]], 0)
    reported, place_of_report = _without_repeats(table, reports, level, category)

    silent_lane, silent_from, silent_to = lanes.unpack(ledger.unobserved.silent & ledger.units.present)
    closed_lane = np.unique(lanes.lane((ledger.unobserved.closed & ledger.units.present).starts))
    silences = (silent_lane, silent_from, SILENCE, 0, np.where(silent_to > ledger.until, NEVER, silent_to))
    closures = (closed_lane, ledger.start, CALENDAR, 0, ledger.until)  # one for all of a unit's, or they swamp the rest
    columns = np.hstack([reported, *(np.stack(np.broadcast_arrays(*each)) for each in (silences, closures))])
    order = np.lexsort(columns[::-1])
    lane, start, level, category, end = columns[:, order]
    return Causes(lane, start, level, category, end, names, reports, np.argsort(order)[place_of_report])


def _reports(ledger: Ledger) -> tuple[Periods, Ints]:
    suspensions = Reports(ledger.corrected, ledger.roster).suspensions()
    claim = np.argmax([claim.outages for claim in ledger.claims], axis=0)
    both = (np.append(getattr(ledger.outages, field), getattr(suspensions, field)) for field in Periods.__match_args__)
    return Periods(*both), np.append(OUTAGE + claim, np.full_like(suspensions.lane, SUSPENSION))


def _categories(ledger: Ledger) -> tuple[list[str], Ints]:
    """The names, in the plan's spelling where it has one, and the place among them of each of the table's codes."""
    listed = {category.name.casefold(): category.name for category in ledger.settings.categories}
    spelled = [listed.get(name.casefold(), name) if name else "" for name in ledger.corrected.table.category_names]
    places = {name: place for place, name in enumerate(sorted(set(spelled)))}
    return list(places), np.array([places[name] for name in spelled])


def _without_repeats(table: EventTable, reports: Periods, level: Ints, category: Ints) -> tuple[Ints, Ints]:
    """Joins the repeats of an alarm, and runs of like samples. Gives the five columns, and each report's place."""
    rows = reports.opened_by
    own_ticket = np.where(table.of_kind("outage")[rows], rows, -1)
    sample = table.of_kind("state-down", "state-excluded")[rows]
    alike = np.stack([reports.lane, level, category, table.key[rows], own_ticket, sample])
    order = np.lexsort([reports.end, reports.start, *alike])
    start, end = reports.start[order], reports.end[order]
    first = np.ones(len(order), dtype=bool)
    first[1:] = np.diff(alike[:, order]).any(axis=0) | (start[1:] >= end[:-1] + sample[order][1:])
    heads, last = order[first], np.roll(first, -1)
    columns = np.stack([reports.lane[heads], start[first], level[heads], category[heads], end[last]])
    return columns, (np.cumsum(first) - 1)[np.argsort(order)]
