"""A trial's systems, ordered so that each comes after its parts."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import Table, spell, suggest
from stream_monitor.model import limits
from stream_monitor.model.plan import System


def read_systems(table: Table) -> tuple[System, ...]:
    table = replace(table, entries={values.name_of_key(table, key): each for key, each in table.entries.items()})
    systems = {name: _system(name, table) for name in table.entries}
    inner = {name: [part for part in system.parts if part in systems] for name, system in systems.items()}
    try:
        order = list(TopologicalSorter(inner).static_order())
    except CycleError as error:
        ring = error.args[1]
        advice = f"a system cannot be a part of itself, or share a unit's name: {' in '.join(map(spell, ring))}"
        raise table.child(ring[0]).error("parts", advice) from None
    depth: dict[str, int] = {}
    for name in order:
        depth[name] = 1 + max((depth[part] for part in inner[name]), default=0)
        if depth[name] > limits.NESTING:
            raise table.child(name).error("parts", f"systems nest at most {limits.NESTING} deep")
    return tuple(systems[name] for name in order)


def check_parts(table: Table, systems: tuple[System, ...], units: tuple[str, ...]) -> None:
    """Where the units are listed, a part that is not among them is a slip that would never fail."""
    listed = set(units)
    known = listed | {system.name for system in systems}
    for system in systems:
        if system.name in listed:
            raise table.error(system.name, "a unit has this name too; give the system another", quote=False)
        for part in system.parts:
            if part not in known:
                advice = f"{spell(part)} is neither one of the trial's units nor a system"
                raise table.child(system.name).error("parts", f"{advice}; {suggest(part, sorted(known))}")


def _system(name: str, systems: Table) -> System:
    table = systems.child(name)
    keys = table.read({"parts": values.names, "need": values.whole(1, limits.UNITS)}, required=["parts"])
    parts = keys["parts"]
    if keys.get("need", 0) > len(parts):
        raise table.error("need", f"more than the number of parts, which is {len(parts)}")
    return System(name, parts, keys.get("need", len(parts)))
