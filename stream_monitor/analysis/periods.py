"""A log's cycles. Excluded time is taken out, so it stops a unit's clock without ending its spell."""

import numpy as np

from stream_monitor.analysis.cycles import Column, Cycles, Period
from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import NEVER, SECOND


def cycles_of_history(history: History, common_cause_window: int) -> Cycles:
    """One cycle for each spell of downtime, and one for the up time that each unit has had since its last."""
    spells, timeline, units = history.spells, history.timeline, np.arange(history.units)
    lanes = timeline.lanes
    up_in_all = timeline.up.length_between(lanes.position(units, history.start), lanes.position(units, history.until))
    up_since = up_in_all - np.bincount(spells.unit, history.up_before, history.units)
    end = lanes.position(spells.unit, spells.ended)
    repaired = (spells.ended < NEVER) & (timeline.present.length_between(end, end + 1) > 0)
    never_up = (np.diff(spells.unit, prepend=-1) > 0) & (history.up_before == 0)
    no_flags = np.zeros(history.units, bool)

    unit = np.append(spells.unit, units)
    up = Column(
        np.append(np.where(never_up, np.nan, history.up_before), np.where(up_since > 0, up_since, np.nan)) / SECOND,
        np.append(np.zeros(len(spells), bool), up_since > 0),
    )
    down = Column(
        np.append(np.where(spells.downtime > 0, spells.downtime, np.nan), np.full(history.units, np.nan)) / SECOND,
        np.append(~repaired & (spells.downtime > 0), no_flags),
    )
    # Units that never failed are numbered last, and in one block they would look like dependence.
    place = np.random.default_rng(0).permutation(history.units)[unit]
    rows = np.flatnonzero(up.present | down.present)
    rows = rows[np.argsort(place[rows], kind="stable")]
    up, down, place = up.take(rows), down.take(rows), place[rows]

    lengths = up.filled + down.filled
    elapsed = lengths.cumsum()
    remaining = elapsed[np.searchsorted(place, place, "right") - 1] - elapsed + lengths
    failures = history.up_at(np.sort(spells.began[~never_up])) / SECOND
    incidents = _incidents(history, common_cause_window) if history.units > 1 and len(spells) else None
    return Cycles(up, down, Period(np.diff(place, prepend=-1) > 0, remaining, failures, incidents))


def _incidents(history: History, window: int) -> Cycles:
    order = np.argsort(history.spells.began, kind="stable")
    began = history.spells.began[order]
    firsts = _first_failures(began, window)
    up = np.diff(history.up_at(began[firsts]), prepend=0)
    return Cycles.of(up / SECOND, np.add.reduceat(history.spells.downtime[order], firsts) / SECOND)


def _first_failures(began: Ints, window: int) -> Ints:
    following = np.searchsorted(began, began + window, "right").tolist()
    firsts = [0]
    while following[firsts[-1]] < len(began):
        firsts.append(following[firsts[-1]])
    return np.array(firsts)
