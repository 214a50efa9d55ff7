"""Which units a trial has, and the lane of each."""

from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.log.table import TICKS, UNNAMED
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.events import CORRECTIONS, MEASUREMENTS
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import SEEN, TrialSettings
from stream_monitor.model.times import NEVER

NO_NAME = ""  # of the unit whose events name none


@dataclass(frozen=True, slots=True)
class Roster:
    names: tuple[str, ...]  # sorted, so that nothing depends on which unit was heard first
    size: int  # with the units that are known only by their count
    lane_of_code: Ints  # -1 for a unit that is not counted
    joined: Ints  # by lane: the time of the unit's `start` where that is its first event, or else -NEVER
    first_heard: Ints  # by lane; NEVER for a unit that has sent nothing
    is_seen: Flags  # by code: whether the unit has sent anything
    complete: bool  # False where units that never failed may be missing
    warnings: list[Caution]


def draw_up_roster(corrected: Corrected, settings: TrialSettings) -> Roster:
    first_heard, first_start, is_seen = _first_events(corrected)
    listed = _listed(settings)
    name_of_code = _as_listed([name or NO_NAME for name in corrected.table.unit_names], listed)
    seen = {name_of_code[code] for code in np.flatnonzero(is_seen)}
    if len(named := listed or seen - {NO_NAME}) == 1 and not (isinstance(settings.units, int) and settings.units > 1):
        name_of_code[UNNAMED] = next(iter(named))
        seen = {name_of_code[UNNAMED] if name == NO_NAME else name for name in seen}
    started = {name_of_code[code] for code in np.flatnonzero(first_start < NEVER)}

    by_name = bool(listed) and not isinstance(settings.units, int)
    names = tuple(sorted(listed | (started if by_name else seen)))
    lane_of_name = {name: lane for lane, name in enumerate(names)}
    lane_of_code = np.array([lane_of_name.get(name, -1) for name in name_of_code])
    size = max(len(names), settings.units if isinstance(settings.units, int) else 0)
    complete = bool(listed) or settings.units is not None or (bool(seen) and seen == started)

    heard, start = np.full((2, size + 1), NEVER)  # the last place takes the units that are not counted
    np.minimum.at(heard, lane_of_code, first_heard)
    np.minimum.at(start, lane_of_code, first_start)
    joined = np.where((start < NEVER) & (start <= heard), start, -NEVER)[:size]
    warnings = _warnings(settings, seen - set(names), size, complete)
    return Roster(names, size, lane_of_code, joined, heard[:size], is_seen, complete, warnings)


def is_drawn_up_for(roster: Roster, corrected: Corrected) -> bool:
    """Whether these events name no unit that it has not seen."""
    is_seen = _first_events(corrected)[2]
    return len(is_seen) == len(roster.is_seen) and not (is_seen & ~roster.is_seen).any()


def _listed(settings: TrialSettings) -> set[str]:
    if isinstance(settings.units, tuple):
        return {*settings.parts, *settings.units}
    return {name for name, _ in settings.capacity} if isinstance(settings.capacity, tuple) else set(settings.parts)


def _as_listed(names: list[str], listed: set[str]) -> list[str]:
    """A log's "P-1" is the plan's "p-1", unless the plan itself tells units apart by letter case."""
    spellings = {name.casefold(): name for name in listed}
    return [spellings.get(name.casefold(), name) for name in names] if len(spellings) == len(listed) else names


def _first_events(corrected: Corrected) -> tuple[Ints, Ints, Flags]:
    """By unit code: when it was first heard, when it first sent `start`, and whether it has any record at all."""
    table = corrected.table
    heard, start = np.full((2, len(table.unit_names)), NEVER)
    for_whole_trial = table.of_kind("heartbeat", "tick") & (table.unit == UNNAMED)
    from_a_unit = corrected.standing & ~for_whole_trial & ~table.of_kind(*CORRECTIONS, *MEASUREMENTS)
    np.minimum.at(heard, table.unit[from_a_unit], table.time[from_a_unit])
    starts = corrected.standing & table.of_kind("start")
    np.minimum.at(start, table.unit[starts], table.time[starts])
    for code, time in table.heartbeats.firsts().items():
        if code not in (UNNAMED, TICKS):
            heard[code] = min(heard[code], time)
    is_seen = heard < NEVER
    is_seen[table.unit[corrected.standing & table.of_kind("capacity") & (table.unit != UNNAMED)]] = True
    is_seen[table.unit[corrected.standing & table.of_kind("meter")]] = True
    return heard, start, is_seen


def _warnings(settings: TrialSettings, strangers: set[str], size: int, complete: bool) -> list[Caution]:
    warnings = []
    if strangers:
        message = (
            f"Events from {some_of(strangers)} are stored but not counted: they are not listed and sent no `start`. "
            "Add them to `units`, or correct their names."
        )
        warnings.append(Caution("unlisted-units", message))
    if isinstance(settings.units, int) and size > settings.units != SEEN:
        message = (
            f"The events name {size:,} units, more than the plan's {settings.units:,}, so all {size:,} are counted. "
            "Look for a unit spelled two ways, or raise `units`. If the log's column names no units, give [input] "
            "columns = { unit = false }."
        )
        warnings.append(Caution("more-units", message))
    if not complete:
        withheld = " No rule decides until you do, or every unit has sent `start`." if settings.clauses else ""
        message = (
            "Only units with events are counted. Any that never failed are missing, so availability may read low. "
            f"Give `units` in the plan.{withheld}"
        )
        warnings.append(Caution("units-unknown", message))
    return warnings
