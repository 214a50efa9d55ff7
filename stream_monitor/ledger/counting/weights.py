"""Each unit's weight at every instant: the plan's `capacity`, and then whatever `capacity` events say."""

import math
from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.intervals.levels import Levels
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.log.table import UNNAMED
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.ledger.reports.roster import Roster
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, format_time

_DIGITS = 13  # of the largest weight. The weights of a full trial then still add up within 64 bits
_FINEST = 100  # decimal places


@dataclass(frozen=True, slots=True)
class Weights:
    """They are whole numbers of a small decimal unit, so that sums and comparisons are exact."""

    levels: Levels  # they cover every lane
    scale: float  # so many make 1 in the plan's unit
    constant: Ints | None  # each lane's, unless the plan lets them vary
    warnings: list[Caution]


def weigh(corrected: Corrected, roster: Roster, settings: TrialSettings, lanes: Lanes) -> Weights:
    planned = _planned(roster, settings)
    lane, time, is_own, value = _changes(corrected, roster, planned, varies=settings.capacity_varies)
    largest = float(value.max(initial=0)) or 1
    scale = 10.0 ** min(_DIGITS - math.ceil(math.log10(largest)), _FINEST)

    starts = lanes.position(lane, time)
    order = starts.argsort(kind="stable")
    # At one instant, a unit's own weight outranks one for all, and then the largest holds.
    places = _among_equals(starts[order])
    tied = order[places]
    order[places] = tied = tied[np.lexsort([value[tied], is_own[tied], time[tied], starts[tied]])]
    alike = np.stack([lane[tied], time[tied], is_own[tied]])
    in_doubt = tied[1:][~np.diff(alike).any(axis=0) & (np.diff(value[tied]) > 0)]

    starts = starts[order]
    ends = np.minimum(np.append(starts[1:], NEVER * 2 - 1), lanes.position(lane[order], lanes.last))
    levels = Levels(starts, ends, np.rint(value[order] * scale).astype(np.int64))[starts < ends]
    constant = None if settings.capacity_varies else np.rint(planned * scale).astype(np.int64)
    return Weights(levels, scale, constant, _doubts(time[in_doubt]))


def _planned(roster: Roster, settings: TrialSettings) -> Floats:
    if not isinstance(settings.capacity, tuple):
        return np.full(roster.size, settings.capacity, dtype=np.float64)
    if len(weights := settings.weights_of(roster.names)) < roster.size:
        missing = some_of(roster.names - weights.keys()) or "the units that are known only by their count"
        raise InputError(f"the plan's `capacity` has no weight for {missing}")
    return np.array(list(weights.values()), dtype=np.float64)


def _changes(
    corrected: Corrected, roster: Roster, planned: Floats, *, varies: bool
) -> tuple[Ints, Ints, Flags, Floats]:
    """The lane, time and weight of each, and whether it named its unit. The plan's come before all time."""
    table, every = corrected.table, np.arange(roster.size)
    rows = np.flatnonzero(corrected.standing & table.of_kind("capacity") & varies)
    own, for_all = rows[table.unit[rows] != UNNAMED], rows[table.unit[rows] == UNNAMED]
    own = own[roster.lane_of_code[table.unit[own]] >= 0]
    if len(for_all) * roster.size > limits.CAPACITY_STEPS:
        raise InputError(
            f"{len(for_all):,} weights for each of {roster.size:,} units are more than the {limits.CAPACITY_STEPS:,} "
            "that a trial can count: send them less often, or divide the trial"
        )
    rows = np.append(np.tile(for_all, roster.size), own)
    lane = np.concatenate([every, every.repeat(len(for_all)), roster.lane_of_code[table.unit[own]]])
    is_own = np.arange(len(lane)) >= len(lane) - len(own)
    return (
        lane,
        np.append(np.full(roster.size, -NEVER), table.time[rows]),
        is_own,
        np.append(planned, table.events.value[rows]),
    )


def _among_equals(ascending: Ints) -> Ints:
    """The places of the values that occur more than once."""
    same = np.diff(ascending) == 0
    return np.flatnonzero(np.append(same, False) | np.append(False, same))


def _doubts(times: Ints) -> list[Caution]:
    if not len(times):
        return []
    message = (
        f"A unit has two different weights for one instant, first at {format_time(times.min())}. The larger is used. "
        "Look for two tables that overlap, or for an hour that the clocks repeat."
    )
    return [Caution("two-weights", message)]
