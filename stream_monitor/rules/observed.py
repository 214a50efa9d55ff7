"""Plain readings of a history that several methods need."""

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints


def observed_availability(history: History, times: Ints) -> Floats:
    """NaN before any time has been observed."""
    up, down = history.up_at(times), history.down_at(times)
    return up / np.where(up + down > 0, up + down, np.nan)


def repaired_spells(history: History) -> Ints:
    """Their indexes. A spell that is still open, or that ended because its unit left the trial, is cut short."""
    spells, lanes, departures = history.spells, history.timeline.lanes, history.timeline.present.ends
    repaired = spells.ended <= history.until
    departures = departures[lanes.time(departures) <= history.until]
    if len(departures):
        repaired &= ~np.isin(lanes.position(spells.unit, spells.ended), departures)
    return np.flatnonzero(repaired)
