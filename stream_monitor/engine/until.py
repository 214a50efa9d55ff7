"""Looking at a trial up to some time. Later events are left out, but a correction counts whenever it was made."""

from collections.abc import Collection

import numpy as np

from stream_monitor.ledger.log.revisions import supersedes
from stream_monitor.model.arrays import Flags
from stream_monitor.model.batches import Events
from stream_monitor.model.events import CORRECTIONS, Correction
from stream_monitor.model.marks import MARKS


def are_later(events: Events, until: int) -> Flags:
    return (events.time > until) & ~events.of_kind(*MARKS, *CORRECTIONS) & ~events.revision.where(supersedes)


def are_named(events: Events, corrections: Collection[Correction]) -> Flags:
    """Which events a correction names. Those are kept, since it may move them to an earlier time."""
    ids = {each.ref for each in corrections if each.outage_start is None}
    starts = {(_folded(each.unit), each.outage_start) for each in corrections if each.outage_start is not None}
    is_named = events.id.where(ids.__contains__) if ids else np.zeros(len(events), dtype=bool)
    opens = events.of_kind("failure", "outage", "state-down") & np.isin(events.time, [start for _, start in starts])
    for row in np.flatnonzero(opens).tolist():
        is_named[row] |= (_folded(events.unit[row]), int(events.time[row])) in starts
    return is_named


def _folded(unit: str | None) -> str:
    return (unit or "").casefold()
