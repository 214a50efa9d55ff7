"""Where the account may not be what the user meant."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stream_monitor.ledger.intervals.spans import NOTHING
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import TICKS, UNNAMED
from stream_monitor.ledger.reports.corrections import subject_of
from stream_monitor.model.arrays import Ints, distinct, ranks_of
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import NO_CATEGORY
from stream_monitor.model.times import DAY, NEVER, format_time

_MOSTLY = 0.9  # of a unit's time
_OFTEN = 10  # outages for each unit


def ledger_warnings(ledger: Ledger) -> list[Caution]:
    checks: tuple[Callable[[Ledger], list[Caution]], ...]
    checks = (_outside_trial, _outside_systems, _silent_while_down, _silent_units, _no_categories, _unvouched_time)
    checks += (_hidden_faults, _never_ended, _adjusted_away, _about_capacity if ledger.deratings else _losses_unused)
    checks += (_unknown_categories,)
    return [*ledger.roster.warnings, *ledger.corrected.warnings, *(each for check in checks for each in check(ledger))]


def _outside_trial(ledger: Ledger) -> list[Caution]:
    """Dates that were misread would otherwise pass for a flawless trial."""
    outages, end = ledger.outages, NEVER if ledger.settings.end is None else ledger.settings.end
    if not len(outages.start) or ((outages.end >= ledger.start) & (outages.start <= end)).any():
        return []
    message = (
        f"Every outage lies outside the trial, so none counts: they begin from {format_time(outages.start.min())} to "
        f"{format_time(outages.start.max())}. Check `start` and `end` in the plan, and how the log's times are read."
    )
    return [Caution("outages-outside-trial", message)]


def _outside_systems(ledger: Ledger) -> list[Caution]:
    parts = {part for system in ledger.settings.systems for part in system.parts}
    if not parts or not (outside := set(ledger.roster.names) - parts):
        return []
    message = (
        f"Only systems are judged, and these units are in none: {some_of(outside)}. Add them to a system's `parts`."
    )
    return [Caution("units-outside-systems", message)]


def _silent_while_down(ledger: Ledger) -> list[Caution]:
    lanes, overrides = ledger.units.lanes, ledger.overrides
    if not overrides.silent:
        return []
    hidden = (ledger.outages.spans(lanes) & overrides.silent) - replace(overrides, silent=NOTHING).all
    if not (hidden := hidden & lanes.in_all(ledger.start, ledger.until)):
        return []
    names = {ledger.roster.names[lane] for lane in np.unique(lanes.lane(hidden.starts))}
    message = (
        f"{some_of(names)} fell silent during an outage, and `silence` excludes that time instead of counting it as "
        "down, which flatters availability. Keep heartbeats coming for a unit that is down, lengthen `silence`, or set "
        '`silence_counts = "down"`.'
    )
    return [Caution("silent-while-down", message)]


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


def _never_ended(ledger: Ledger) -> list[Caution]:
    """A ticket whose end was left blank keeps its unit down for ever, though the unit has run and failed since."""
    outages = ledger.outages
    still_open = np.flatnonzero(outages.end == NEVER)
    still_open = still_open[ledger.corrected.table.of_kind("outage")[outages.opened_by[still_open]]]
    if not len(still_open):
        return []
    last_start, ended = np.full(ledger.roster.size, -NEVER), outages.end < NEVER
    np.maximum.at(last_start, outages.lane[ended], outages.start[ended])
    overtaken = still_open[last_start[outages.lane[still_open]] > outages.start[still_open] + DAY]
    if not len(overtaken):
        return []
    start, lane = min(zip(outages.start[overtaken], outages.lane[overtaken], strict=True))
    of_unit = f" on {name!r}" if (name := ledger.roster.names[lane]) else ""
    message = (
        f"Outages with no end count as down until now, but {len(overtaken):,} of them are followed by other outages of "
        f"the same unit. The first began at {format_time(start)}{of_unit}. Give their ends, or leave them out with "
        "not under [input] where."
    )
    return [Caution("blank-ends", message)]


def _silent_units(ledger: Ledger) -> list[Caution]:
    """A unit that says nothing would otherwise pass for one that never fails."""
    if ledger.settings.silence:
        lanes, silent = ledger.units.lanes, ledger.overrides.silent
        if not silent:
            return []
        counted = (ledger.units.present & lanes.in_all(ledger.start, ledger.until)) - replace(
            ledger.overrides, silent=NOTHING
        ).all
        unheard, whole = (
            np.bincount(lanes.lane(s.starts), s.lengths, lanes.count) for s in (counted & silent, counted)
        )
        quiet = np.flatnonzero(unheard > _MOSTLY * whole)
        why = "for nearly all of the trial. That time is excluded, so the figures leave it out"
    else:
        quiet = np.flatnonzero(ledger.roster.first_heard == NEVER)
        if not (len(quiet) and _others_speak(ledger, ledger.roster.size - len(quiet))):
            return []
        why = "in all of the trial, though much came from the others. That time counts as up"
    if not len(quiet):
        return []
    names = [name for lane in quiet if lane < len(ledger.roster.names) and (name := ledger.roster.names[lane])]
    units = f"{len(quiet):,} of the {ledger.roster.size:,} units" + (f" ({some_of(names)})" if names else "")
    return [Caution("silent-units", f"Nothing came from {units} {why}. Check that no events are being lost.")]


def _others_speak(ledger: Ledger, heard: int) -> bool:
    """Whether most units that were heard send heartbeats or states of their own, or they all fail often."""
    table = ledger.corrected.table
    beating = {*table.heartbeats.firsts(), *distinct(table.unit[table.of_kind("heartbeat", "state-up")]).tolist()}
    return heard > 0 and (2 * len(beating - {UNNAMED, TICKS}) > heard or len(ledger.outages.start) >= _OFTEN * heard)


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


def _adjusted_away(ledger: Ledger) -> list[Caution]:
    corrected, outages = ledger.corrected, ledger.outages
    if not (adjusted := corrected.new_starts.keys() | corrected.new_ends.keys()):
        return []

    def subjects(rows: Ints) -> set[str]:
        named = (each for row in adjusted.intersection(rows.tolist()) for each in corrected.applied[row])
        return {subject_of(each) for each in named if each.kind == "adjust"}

    is_empty = outages.start == outages.end
    if not (emptied := subjects(outages.opened_by[is_empty]) - subjects(outages.opened_by[~is_empty])):
        return []
    message = (
        f"As adjusted, these outages end no later than they start, so they count for nothing: {some_of(emptied)}. "
        "Check their `new_start` and `new_end`."
    )
    return [Caution("adjusted-to-nothing", message)]


def _losses_unused(ledger: Ledger) -> list[Caution]:
    table = ledger.corrected.table
    if not (count := np.count_nonzero(((table.loss < 1) | (table.lost_capacity >= 0))[ledger.outages.opened_by])):
        return []
    message = (
        f"Outages with a `loss` or a `lost_capacity` ({count:,}) count as whole ones, because this trial has no "
        "`capacity`. Give it one, such as capacity = 100."
    )
    return [Caution("losses-without-capacity", message)]


def _about_capacity(ledger: Ledger) -> list[Caution]:
    assert ledger.deratings
    return [*ledger.deratings.losses.weights.warnings, *_repeated_deratings(ledger), *_no_weights(ledger)]


def _repeated_deratings(ledger: Ledger) -> list[Caution]:
    """An alarm that is repeated would otherwise add to its own loss, unseen."""
    table, outages = ledger.corrected.table, ledger.outages
    rows = outages.opened_by
    sizes = np.nan_to_num([table.loss[rows], table.lost_capacity[rows]])
    alarms = table.of_kind("failure")[rows] & (table.key[rows] == UNNAMED) & (outages.start < outages.end)
    alarms &= sizes.any(axis=0) & (sizes[0] < 1)
    kinds = ranks_of(*(each[alarms] for each in (outages.lane, outages.closed_by, table.category[rows], *sizes)))
    if not (names := {ledger.roster.names[at] for at in outages.lane[alarms][np.bincount(kinds)[kinds] > 1].tolist()}):
        return []
    message = (
        f"{some_of(names)} reported the same partial failure again before its repair, and the losses were added. If "
        "those are repeats of one alarm, give them one `outage` key."
    )
    return [Caution("repeated-derating", message)]


def _no_weights(ledger: Ledger) -> list[Caution]:
    """A table of weights that was left out, or not recognised, would otherwise pass unseen."""
    if not (ledger.settings.capacity_varies and len(ledger.outages.start)):
        return []
    if ledger.corrected.table.of_kind("capacity").any():
        return []
    message = (
        "The plan says that capacity varies, but no weight has come, so each unit keeps the plan's `capacity`. Give "
        "the table of weights together with the log."
    )
    return [Caution("no-weights", message)]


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
