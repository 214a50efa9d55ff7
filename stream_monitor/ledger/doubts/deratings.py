"""Losses and weights that may not count as they were meant to."""

from collections.abc import Iterator

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import UNNAMED
from stream_monitor.model.arrays import ranks_of
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.results import some_of

_NAMED = 3


def unused_losses(ledger: Ledger) -> Iterator[Doubt]:
    table, rows = ledger.corrected.table, ledger.outages.opened_by
    if ledger.deratings or not (is_partial := (table.loss < 1) | (table.lost_capacity >= 0)).any():
        return
    if len(rows := rows[is_partial[rows]]):
        reason = (
            f"Outages with a `loss` or a `lost_capacity` ({len(rows):,}) count as whole ones, because this trial has "
            "no `capacity`. Give it one, such as capacity = 100."
        )
        yield doubt("losses-without-capacity", reason, since=table.time[rows].min(), rows=rows[:_NAMED])


def repeated(ledger: Ledger) -> Iterator[Doubt]:
    """An alarm that is repeated would otherwise add to its own loss, unseen."""
    if not ledger.deratings:
        return
    table, outages = ledger.corrected.table, ledger.outages
    rows = outages.opened_by
    sizes = np.nan_to_num([table.loss[rows], table.lost_capacity[rows]])
    alarms = table.of_kind("failure")[rows] & (table.key[rows] == UNNAMED) & (outages.start < outages.end)
    alarms &= sizes.any(axis=0) & (sizes[0] < 1)
    kinds = ranks_of(*(each[alarms] for each in (outages.lane, outages.closed_by, table.category[rows], *sizes)))
    if len(own := np.flatnonzero(alarms)[np.bincount(kinds)[kinds] > 1]):
        reason = (
            f"{some_of({ledger.roster.names[lane] for lane in outages.lane[own].tolist()})} reported the same partial "
            "failure again before its repair, and the losses were added. If those are repeats of one alarm, give them "
            "one `outage` key."
        )
        starts = np.sort(outages.start[own])
        yield doubt("repeated-derating", reason, starts.tolist(), since=starts[0], rows=rows[own[:_NAMED]])


def no_weights(ledger: Ledger) -> Iterator[Doubt]:
    """A table of weights that was left out, or not recognised, would otherwise pass unseen."""
    has_weights = ledger.corrected.table.of_kind("capacity").any()
    if ledger.settings.capacity_varies and len(ledger.outages.start) and not has_weights:
        reason = (
            "The plan says that capacity varies, but no weight has come, so each unit keeps the plan's `capacity`. "
            "Give the table of weights together with the log."
        )
        yield doubt("no-weights", reason)
