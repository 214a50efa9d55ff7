"""Where the account follows the plan and the log, but may not be what the user meant. These hold nothing."""

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import TICKS, UNNAMED
from stream_monitor.model.arrays import distinct
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import NO_CATEGORY
from stream_monitor.model.times import NEVER, format_time

_OFTEN = 10  # outages for each unit


def ledger_warnings(ledger: Ledger) -> list[Caution]:
    checks = (_outside_systems, _unheard_units, _no_categories, _unvouched_time, _hidden_faults, _unknown_categories)
    return [each for check in checks for each in check(ledger)]


def _outside_systems(ledger: Ledger) -> list[Caution]:
    parts = {part for system in ledger.settings.systems for part in system.parts}
    if not parts or not (outside := set(ledger.roster.names) - parts):
        return []
    message = (
        f"Only systems are judged, and these units are in none: {some_of(outside)}. Add them to a system's `parts`."
    )
    return [Caution("units-outside-systems", message)]


def _hidden_faults(ledger: Ledger) -> list[Caution]:
    """A row that says "running" for a whole shift would otherwise cancel that shift's faults unseen."""
    categories, lanes, outages = ledger.settings.categories, ledger.units.lanes, ledger.outages
    is_down = np.array([*(category.counts == "down" for category in categories), True])[ledger.ranks]
    table = ledger.corrected.table
    for rank, category in enumerate(categories):
        faults = np.flatnonzero(is_down & (ledger.ranks > rank)) if category.counts == "up" else ()
        if not len(faults):
            continue
        # A derating leaves the rest of its unit to other faults, so only a whole outage can hide one.
        own = ledger.ranks == rank
        whole = ledger.deratings.losses.whole.of(own).spans if ledger.deratings else outages.spans(lanes, own)
        held = whole & ledger.units.up & lanes.in_all(ledger.start, ledger.until)
        starts, ends = (lanes.position(outages.lane[faults], times[faults]) for times in (outages.start, outages.end))
        if len(hidden := np.array(faults)[held.length_between(starts, ends) > 0] if held else ()):
            codes = np.unique(table.category[outages.opened_by[hidden]])
            message = (
                f"The category {category.name!r} counts as up, and hides {len(hidden):,} outages of "
                f"{some_of({table.category_names[code] or NO_CATEGORY for code in codes})} where it overlaps them. To "
                'count those, list them above it as "down", or leave its rows out with [input] where.'
            )
            return [Caution("up-hides-faults", message)]
    return []


def _unheard_units(ledger: Ledger) -> list[Caution]:
    """A unit that never failed is what a trial hopes for, so this alone is no doubt."""
    roster, table = ledger.roster, ledger.corrected.table
    quiet = np.flatnonzero(roster.first_heard == NEVER)
    if ledger.settings.silence or not 0 < len(quiet) < roster.size:
        return []
    heard = roster.size - len(quiet)
    beating = {*table.heartbeats.firsts(), *distinct(table.unit[table.of_kind("heartbeat", "state-up")]).tolist()}
    if 2 * len(beating - {UNNAMED, TICKS}) <= heard and len(ledger.outages.start) < _OFTEN * heard:
        return []
    names = [name for lane in quiet if lane < len(roster.names) and (name := roster.names[lane])]
    units = f"{len(quiet):,} of the {roster.size:,} units" + (f" ({some_of(names)})" if names else "")
    message = (
        f"Nothing came from {units} in all of the trial, though much came from the others. That time counts as up. "
        "Check that no events are being lost."
    )
    return [Caution("silent-units", message)]


def _no_categories(ledger: Ledger) -> list[Caution]:
    """A column of categories that was not recognised would otherwise pass unseen."""
    if not ledger.settings.categories or not len(ledger.outages.start):
        return []
    if (ledger.corrected.table.category[ledger.outages.opened_by] != UNNAMED).any():
        return []
    message = (
        "The plan lists categories, but no outage has one, so all count as down. If the log gives them, name their "
        "column in [input] columns."
    )
    return [Caution("no-categories", message)]


def _unknown_categories(ledger: Ledger) -> list[Caution]:
    """A correction to a misspelled category would otherwise seem to have excused its outage."""
    settings = ledger.settings
    listed = [each.name for each in settings.categories] + [
        name for each in settings.criteria for name in each.categories
    ]
    known = {name.casefold() for name in listed}
    given = (
        [each.category or "" for each in own if each.kind == "reclassify"] for own in ledger.corrected.applied.values()
    )
    if not (unknown := {names[-1] for names in given if names and names[-1].casefold() not in known}):
        return []
    message = (
        f"Outages were reclassified as {some_of(unknown)}, which the plan does not list, so they count as down. The "
        f"plan lists {some_of(set(listed)) or 'no categories'}. If that is not what was meant, reclassify them again."
    )
    return [Caution("unknown-category", message)]


def _unvouched_time(ledger: Ledger) -> list[Caution]:
    if ledger.until <= max(ledger.start, ledger.reported):
        return []
    until = format_time(ledger.until)
    last = "has no events" if ledger.reported == -NEVER else f"stops at {format_time(ledger.reported)}"
    message = (
        f"The log {last}, but the figures run on to {until} as if nothing more happened. The rules do not. "
        f"If the log is complete, say so with a heartbeat, or with --until {until}."
    )
    return [Caution("log-ends-early", message)]
