"""Dates that may have been mistyped, or misread."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stream_monitor.ledger.coverage.pace import last_in_pace
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.times import NEVER, format_duration, format_time

_NAMED = 3


def outside_trial(ledger: Ledger) -> Iterator[Doubt]:
    """Dates that were misread would otherwise pass for a flawless trial."""
    outages, end = ledger.outages, NEVER if ledger.settings.end is None else ledger.settings.end
    if not len(outages.start) or ((outages.end >= ledger.start) & (outages.start <= end)).any():
        return
    reason = (
        f"Every outage lies outside the trial, so none counts: they begin from {format_time(outages.start.min())} to "
        f"{format_time(outages.start.max())}. Check `start` and `end` in the plan, and how the log's times are read."
    )
    yield doubt("outages-outside-trial", reason, rows=outages.opened_by[:1])


def misdated_rows(ledger: Ledger) -> Iterator[Doubt]:
    """A stray date that the plan's period settles does no harm on a heartbeat. An outage may belong in the trial."""
    table, dates = ledger.corrected.table, ledger.coverage.doubtful
    if not dates:
        return
    is_stray = np.isin(table.time, dates) | np.isin(table.end, dates)
    rows = np.flatnonzero(
        is_stray
        & ledger.corrected.standing
        & ~table.of_kind("heartbeat", "tick", "start", "end", "capacity", *CORRECTIONS)
    )
    if len(rows):
        reason = (
            f"Events stand far apart from the rest of the log, as does the one at {format_time(table.time[rows[0]])}, "
            "so they may have the wrong year. Correct them, or remove them."
        )
        yield doubt("misdated-rows", reason, sorted(table.time[rows].tolist()), rows=rows[:_NAMED])


def leap(ledger: Ledger) -> Iterator[Doubt]:
    """One row with its day and month swapped would otherwise vouch for all the time before it."""
    table, times, newest = ledger.table, ledger.event_times.times, ledger.reported
    if table.heartbeats.newest() >= newest:
        return
    last = last_in_pace(times[: times.searchsorted(newest, "right")])
    if last < newest:
        last = max(
            last, table.heartbeats.newest(), int(table.time[table.of_kind("heartbeat", "tick")].max(initial=-NEVER))
        )
    if last < newest and last < (NEVER if ledger.settings.end is None else ledger.settings.end):
        reason = (
            f"The log leaps by {format_duration(newest - last)}, from {format_time(last)} to {format_time(newest)}, "
            "which is far past its own pace. Nothing is decided on that time until more events follow, or a heartbeat "
            "or --until vouches for it. Check whether a day and a month were swapped."
        )
        yield replace(doubt("date-leaps", reason, last, since=last + 1), end=newest)
