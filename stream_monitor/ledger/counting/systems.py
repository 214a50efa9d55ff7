"""Systems that are up while enough of their parts are."""

from typing import NamedTuple

from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.model.settings import System


class Part(NamedTuple):
    present: Spans
    up: Spans
    not_down: Spans  # up, or excluded
    sound: Spans  # not down, and not for the masking of a fault
    faulted: Spans  # while it, or something in it, had an outage

    @property
    def down(self) -> Spans:
        return self.present - self.not_down

    @property
    def excluded(self) -> Spans:
        return self.not_down - self.up


def part_states(units: Timeline, faulted: Spans, systems: tuple[System, ...]) -> dict[str, Part]:
    """Every system, and every unit in one, each on lane 0.

    A system is in the trial while enough of its parts are. A part that has left, or not yet joined, is of no help.
    """
    inner = {part for system in systems for part in system.parts}
    fleet = Part(units.present, units.up, not_down := units.present - units.down, not_down - units.masked, faulted)
    parts = {
        name: Part(*(units.lanes.only(lane, spans) for spans in fleet))
        for lane, name in enumerate(units.names)
        if name in inner
    }
    for system in systems:
        *states, faults = zip(*(parts[name] for name in system.parts), strict=True)
        present, up, not_down, sound = (Spans.at_least(system.need, state) for state in states)
        parts[system.name] = Part(present, up, not_down, sound, Spans.at_least(1, faults))
    return parts


def combine(units: Timeline, faulted: Spans, systems: tuple[System, ...]) -> tuple[Timeline, Spans]:
    """The outermost systems' timeline, and the time in which some part of each had an outage."""
    parts = part_states(units, faulted, systems)
    names = tuple(sorted({system.name for system in systems}.difference(*(system.parts for system in systems))))
    lanes = Lanes(len(names), units.lanes.first, units.lanes.last)
    outermost = Part._make(
        Spans.at_least(1, [spans.shifted(lane * lanes.stride) for lane, spans in enumerate(state)])
        for state in zip(*(parts[name] for name in names), strict=True)
    )
    masked = outermost.not_down - outermost.sound
    return Timeline(names, lanes, outermost.present, outermost.down, outermost.excluded, masked), outermost.faulted
