"""Why an outage's counted seconds differ from its length."""

import numpy as np

from stream_monitor.ledger.causes import OUTAGE, Causes
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.shares import Attribution
from stream_monitor.ledger.spans import Spans
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.times import NEVER


def remarks(ledger: Ledger, causes: Causes, shares: Attribution) -> list[str]:
    """A few words for each cause; none where there is nothing to explain."""
    notes = [""] * len(causes)
    for words, applies in _reasons(ledger, causes, shares).items():
        for place in np.flatnonzero(applies & (causes.level >= OUTAGE)).tolist():
            notes[place] += f"; {words}" if notes[place] else words
    return notes


def _reasons(ledger: Ledger, causes: Causes, shares: Attribution) -> dict[str, Flags]:
    units, unobserved, settings, count = ledger.units, ledger.unobserved, ledger.settings, len(causes)
    starts, ends = (
        units.lanes.position(causes.lane, times.clip(ledger.start, ledger.until))
        for times in (causes.start, causes.end)
    )

    def within(spans: Spans) -> Ints:
        return spans.length_between(starts, ends)

    observed = units.present - (unobserved.suspended | unobserved.silent | unobserved.closed)
    own_down = (shares.held & units.down).totals(count)
    allowances = [OUTAGE + rank for rank, category in enumerate(settings.categories) if category.allowance is not None]
    ended_later = (causes.end > ledger.until) & (causes.end < NEVER)
    uncounted = "spared the system, or another part bears it" if settings.systems else "shorter than min_outage"
    return {
        "reaches outside the trial": (causes.start < ledger.start) | ended_later,
        "the unit was not in the trial": within(units.present) < ends - starts,
        "meets a suspension": within(unobserved.suspended) > 0,
        "meets a silence": within(unobserved.silent) > 0,
        "meets time that the calendar excludes": within(unobserved.closed) > 0,
        "overlaps an outage that bears the time": shares.held.totals(count) < within(observed),
        "its category counts as up": (shares.held & units.up).totals(count) > 0,
        "past the allowance": np.isin(causes.level, allowances) & (own_down > 0),
        uncounted: shares.down.totals(count) < own_down,
    }
