"""The time for which a unit has not been heard from."""

import numpy as np

from stream_monitor.ledger.corrections import Corrected
from stream_monitor.ledger.lanes import Lanes
from stream_monitor.ledger.roster import Roster
from stream_monitor.ledger.spans import Spans
from stream_monitor.ledger.table import TICKS, UNNAMED
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.times import NEVER


def silent_spans(corrected: Corrected, roster: Roster, lanes: Lanes, start: int, silence: int) -> Spans:
    """Every unit counts as heard at the trial's start, and at a heartbeat for the whole trial."""
    table = corrected.table
    spoke = corrected.standing & ~table.of_kind(*CORRECTIONS, "tick")
    ended = spoke & (table.end < NEVER)
    beat_units, beat_starts, beat_ends = table.heartbeats.heard(silence)
    real = beat_units != TICKS
    times = np.append(table.time[spoke], table.end[ended])
    starts, ends = np.append(times, beat_starts[real]), np.append(times + silence, beat_ends[real])
    units = np.concatenate([table.unit[spoke], table.unit[ended], beat_units[real]])
    heartbeat = table.of_kind("heartbeat")
    is_beat = np.concatenate([heartbeat[spoke], heartbeat[ended], np.ones(real.sum(), dtype=bool)])

    for_all = is_beat & (units == UNNAMED)
    own = ~for_all & (roster.lane_of_code[units] >= 0)
    heard = lanes.spans(roster.lane_of_code[units[own]], starts[own], ends[own])
    heard |= lanes.in_all(np.append(starts[for_all], lanes.first), np.append(ends[for_all], start + silence))
    return lanes.in_all(lanes.first, lanes.last) - heard
