"""Outages whose ends may have been lost, or that count for nothing."""

import re
from collections.abc import Iterator

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.reports.corrections import subject_of
from stream_monitor.ledger.reports.pairing import Pairing, Reports
from stream_monitor.model.arrays import Flags, Ints, ranks_of
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.times import DAY, HOUR, NEVER, format_duration, format_time

_NAMED = 3
_SEVERAL = 3  # later outages that show a unit to have run again, however soon they came
_FEWEST_TO_COMPARE = 5
_NEVER_LOST_BEFORE = 6 * HOUR
_CLOCKS_DIFFER = HOUR  # at most
_FLICKERS = 0.05  # of all outages, at most
_COUNTING = re.compile(r"\b(outages|mtbf)\b", re.IGNORECASE)


def never_ended(ledger: Ledger) -> Iterator[Doubt]:
    """An outage that is still open keeps its unit down for ever, though the unit has run and failed since."""
    outages, table = ledger.outages, ledger.corrected.table
    still_open = np.flatnonzero((outages.end == NEVER) & (outages.start <= ledger.until))
    still_open = still_open[_are_whole(ledger, outages.opened_by[still_open])]
    if not len(still_open):
        return
    lanes, ended = ledger.units.lanes, outages.only(outages.end < NEVER)
    starts, lane, began = (
        np.sort(lanes.position(ended.lane, ended.start)),
        outages.lane[still_open],
        outages.start[still_open],
    )

    def ended_since(times: Ints) -> Ints:
        return starts.searchsorted(lanes.position(lane, lanes.last), "right") - starts.searchsorted(
            lanes.position(lane, times), "right"
        )

    overtaken = still_open[(ended_since(began + DAY) > 0) | (ended_since(began) >= _SEVERAL)]
    is_row = table.of_kind("outage")[outages.opened_by[overtaken]]
    cures = {
        "blank-ends": "Give their ends, or leave them out with not under [input] where.",
        "lost-repair": "Send each one's `repair`, dated when it happened.",
    }
    for (code, cure), own in zip(cures.items(), (overtaken[is_row], overtaken[~is_row]), strict=True):
        if len(own):
            reason = (
                f"Outages with no end count as down until now, but {len(own):,} of them are followed by other outages "
                f"of the same unit, which ended. The first began {_first_of(ledger, outages, own)}. {cure}"
            )
            yield _about(code, reason, ledger, outages, own)


def overdue(ledger: Ledger) -> Iterator[Doubt]:
    """An outage that has been open for far longer than any other took."""
    if not (ledger.outages.end == NEVER).any():
        return
    history = ledger.history
    spells = history.spells
    finished = spells.downtime[spells.ended < NEVER]
    if not _FEWEST_TO_COMPARE <= len(finished) < len(spells):
        return
    longest = int(finished.max())
    margin = 3 + 50 / len(finished)  # the longest of a few says little of what is possible
    late = np.flatnonzero((spells.ended == NEVER) & (spells.downtime > max(margin * longest, _NEVER_LOST_BEFORE)))
    if len(late):
        worst = late[spells.downtime[late].argmax()]
        reason = (
            f"A repair may have been lost for {history.units_named(spells.unit[late])}. The outage that began at "
            f"{format_time(spells.began[worst])} has been open for {format_duration(spells.downtime[worst])}, and no "
            f"finished one took over {format_duration(longest)}. It counts as downtime until you send its `repair`, "
            "dated when it happened, or an `end` if the unit has left the trial."
        )
        yield doubt(
            "lost-repair", reason, "overdue", sorted(spells.began[late].tolist()), since=spells.began[late].min()
        )


def early_repairs(ledger: Ledger) -> Iterator[Doubt]:
    """A repair that is stamped just before its own failure ends nothing, and the failure goes on."""
    outages, table = ledger.outages, ledger.corrected.table
    lane = ledger.roster.lane_of_code[table.unit] if table.of_kind("repair").any() else None
    if lane is None:
        return
    is_failure, is_repair = (
        ledger.corrected.standing & (lane >= 0) & table.of_kind(each) for each in ("failure", "repair")
    )
    is_idle = is_repair.copy()
    is_idle[outages.closed_by[outages.closed_by >= 0]] = False
    if not 0 < is_idle.sum() <= is_failure.sum():  # where most end nothing, they are samples of a unit that is up
        return
    rows = np.flatnonzero(is_failure | is_repair)
    stream = ranks_of(lane[rows], table.key[rows])
    order = np.lexsort((table.time[rows], stream))
    rows, is_same = rows[order], np.diff(stream[order]) == 0
    to_next = np.append(np.where(is_same, np.diff(table.time[rows]), NEVER), NEVER)
    # One that is nearer to the event before it is only a second repair.
    is_early = is_idle[rows] & (to_next <= _CLOCKS_DIFFER) & (to_next < np.roll(to_next, 1))
    failures = rows[np.flatnonzero(is_early) + 1]
    own = np.flatnonzero(np.isin(outages.opened_by, failures[is_failure[failures]]) & _lack_their_own_end(outages))
    if len(own := own[outages.start[own] <= ledger.until]):
        reason = (
            f"A repair is stamped just before the failure {_first_of(ledger, outages, own)}, which has no other. Two "
            "clocks may differ. The outage counts until it is given its end: send the `repair` with its right time."
        )
        yield _about("early-repair", reason, ledger, outages, own)


def hidden_faults(ledger: Ledger) -> Iterator[Doubt]:
    """A suspension or an excused outage whose end was lost takes the time of every later fault."""
    outages, table, lanes = ledger.outages, ledger.corrected.table, ledger.units.lanes
    counts_down = np.array([*(each.counts == "down" for each in ledger.settings.categories), True])
    if counts_down.all() and not ledger.overrides.suspended:
        return
    is_down = counts_down[ledger.ranks]
    suspensions = Pairing(ledger.corrected, ledger.roster).suspensions()
    is_excused = ~is_down & _are_whole(ledger, outages.opened_by)
    covers = suspensions.only(_lack_their_own_end(suspensions)) + outages.only(
        is_excused & _lack_their_own_end(outages)
    )
    covers = covers.only(~table.of_kind("state-down", "state-excluded")[covers.opened_by])
    if not len(covers.start):
        return
    faults = outages.only(is_down & (outages.start <= ledger.until))
    starts, ends = (lanes.position(faults.lane, each) for each in (faults.start, faults.end))
    is_hidden = ledger.units.down.length_between(starts, ends) < ends - starts
    hidden = np.sort(starts[is_hidden])
    after, before = (lanes.position(covers.lane, each) for each in (covers.start, covers.end))
    if len(own := np.flatnonzero(hidden.searchsorted(before) > hidden.searchsorted(after, "right"))):
        reason = (
            f"The suspension or excused outage that began {_first_of(ledger, covers, own)} has no end of its own, and "
            "takes the time of a later fault. Send its `resume` or its `repair`, dated when it happened."
        )
        yield _about("hidden-fault", reason, ledger, covers, own)


def adjusted_away(ledger: Ledger) -> Iterator[Doubt]:
    corrected, outages = ledger.corrected, ledger.outages
    if not (adjusted := corrected.new_starts.keys() | corrected.new_ends.keys()):
        return

    def subjects(rows: Ints) -> set[str]:
        named = (each for row in adjusted.intersection(rows.tolist()) for each in corrected.applied[row])
        return {subject_of(each) for each in named if each.kind == "adjust"}

    is_empty = outages.start == outages.end
    if emptied := subjects(outages.opened_by[is_empty]) - subjects(outages.opened_by[~is_empty]):
        reason = (
            f"As adjusted, these outages end no later than they start, so they count for nothing: {some_of(emptied)}. "
            "Check their `new_start` and `new_end`. To take an outage back, `retract` it."
        )
        yield doubt("adjusted-to-nothing", reason, sorted(emptied))


def of_no_length(ledger: Ledger) -> Iterator[Doubt | Caution]:
    """A trip that is logged with one time is no outage, so a count of outages would miss it.

    Most logs have a few, from alarms that flicker. Many show that this is how the log records a failure.
    """
    settings, outages = ledger.settings, ledger.outages
    if settings.min_outage or not any(map(_counts_outages, settings.criteria)):
        return
    own = np.flatnonzero(
        (outages.start == outages.end) & (ledger.start <= outages.start) & (outages.start <= ledger.until)
    )
    counts_down = np.array([*(each.counts == "down" for each in settings.categories), True])
    own = own[counts_down[ledger.ranks[own]] & ~np.isin(outages.opened_by[own], list(ledger.corrected.applied))]
    at = ledger.units.lanes.position(outages.lane[own], outages.start[own])
    if len(own := own[ledger.units.down.length_between(at - 1, at + 1) == 0]):
        reason = (
            f"The contract counts outages, and leaves out {len(own):,} that have no length, as does the one "
            f"{_first_of(ledger, outages, own)}. If they were failures, give each an end, if only a second later. If "
            'they were not, say so with min_outage = "1s".'
        )
        found = _about("outages-of-no-length", reason, ledger, outages, own)
        yield found if len(own) > _FLICKERS * len(outages.start) else found.warning


def _counts_outages(criterion: CriterionSettings) -> bool:
    """A test against a meter counts tickets, which need no length."""
    return bool(_COUNTING.search(criterion.measure)) and not (criterion.test and criterion.test.exposure)


def _are_whole(ledger: Ledger, rows: Ints) -> Flags:
    """A unit runs on through a derating, and can fail again."""
    table = ledger.corrected.table
    is_partial = (table.loss[rows] < 1) | (table.lost_capacity[rows] >= 0)
    return ~is_partial if ledger.deratings else np.ones(len(rows), dtype=bool)


def _lack_their_own_end(reports: Reports) -> Flags:
    """Those that are open, or that the end of a later one has closed."""
    latest = np.full(int(reports.closed_by.max(initial=0)) + 2, -NEVER)
    np.maximum.at(latest, reports.closed_by, reports.start)
    lacking: Flags = (reports.end == NEVER) | (reports.start < latest[reports.closed_by])
    return lacking


def _first_of(ledger: Ledger, reports: Reports, chosen: Ints) -> str:
    start, lane = min(zip(reports.start[chosen].tolist(), reports.lane[chosen].tolist(), strict=True))
    return f"at {format_time(start)}" + (f" on {name!r}" if (name := ledger.roster.names[lane]) else "")


def _about(code: str, reason: str, ledger: Ledger, reports: Reports, chosen: Ints) -> Doubt:
    chosen = chosen[np.lexsort((reports.lane[chosen], reports.start[chosen]))]
    facts = [
        (ledger.roster.names[lane], start)
        for lane, start in zip(reports.lane[chosen].tolist(), reports.start[chosen].tolist(), strict=True)
    ]
    return doubt(code, reason, facts, since=reports.start[chosen[0]], rows=reports.opened_by[chosen[:_NAMED]])
