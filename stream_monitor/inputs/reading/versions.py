"""The rows of a source that revises its records. ledger/log/revisions.py tells which version holds."""

import numpy as np

from stream_monitor.inputs.reading.fields import read_names
from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.model.arrays import Ints
from stream_monitor.model.batches import KIND_CODES, Events
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import CORRECTIONS, Revision


def as_versions(events: Events, source: str) -> Events:
    is_version = ~events.id.missing() & ~events.of_kind(*CORRECTIONS)
    return events.with_revisions(Coded([None, Revision(source)], is_version.astype(np.int64)))


def deletions(group: RowGroup, source: str) -> tuple[Events, Ints]:
    """With their places in the chunk. The log dates each, or drops it if it has no such record."""
    blank = Coded.same(None, len(group))
    ids, trials = (read_names(group, field, {}) or blank for field in ("id", "trial"))
    events = Events.from_columns(
        np.zeros(len(group), dtype=np.int64),
        np.full(len(group), KIND_CODES["retract"]),
        trial=trials,
        id=ids,
        ref=ids,
        reason=Coded.same("its source deleted it, or `where` now leaves it out", len(group)),
    )
    has_id = ~ids.missing()
    return events.with_revisions(Coded.same(Revision(source), len(group))).only(has_id), group.block.places[has_id]
