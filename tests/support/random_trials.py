"""Small trials in which every rule of the ledger meets every other, with many ties."""

import random

from msgspec.structs import replace

from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.criteria import CriterionSettings, Damages, Limit, RunSettings, Step
from stream_monitor.model.doubts import CODES
from stream_monitor.model.events import Correction, Event
from stream_monitor.model.settings import Category, System, TrialSettings
from stream_monitor.model.times import DAY, HOUR, MINUTE

# Each start is shortly before a month ends or the clocks change in Berlin.
STARTS = (1_769_900_400_000 - HOUR, 1_774_746_000_000 - HOUR, 1_792_890_000_000 - HOUR)
ALL_WAIVED = tuple((code, "The log is made at random") for code in sorted(CODES))
MINUTES = 120
UNITS = ("a", "b", "c", "d")
CATEGORIES = (None, "grid", "planned", "seal")
KEYS = (None, None, "k1", "k2")
KINDS = {
    "failure": 8,
    "repair": 8,
    "outage": 3,
    "suspend": 1,
    "resume": 2,
    "start": 1,
    "end": 0.5,
    "heartbeat": 3,
}
SAMPLES = {"state-up": 3, "state-down": 4, "state-excluded": 1, "heartbeat": 1}
WEIGHTS, LOSSES, LOST_CAPACITIES = (0.0, 1.2, 2.4, 6.0), (0.0, 0.1, 0.25, 0.5, 0.5, 0.9, 1.0), (0.0, 0.6, 1.2, 3.0)
FLOORS, CEILINGS = ("at_least", "above"), ("at_most", "below")
LEVELS = {
    "availability": (FLOORS, (0.4, 0.5, 0.75, 0.9)),
    "downtime": (CEILINGS, (5 * MINUTE, 20 * MINUTE, 60 * MINUTE)),
    "outages": (CEILINGS, (1, 2, 4)),
    "longest_outage": (CEILINGS, (5 * MINUTE, 20 * MINUTE, 40 * MINUTE)),
    "mtbf": (FLOORS, (10 * MINUTE, 25 * MINUTE)),
    "mttr": (CEILINGS, (10 * MINUTE, 20 * MINUTE)),
    "repairs_within": (FLOORS, (0.25, 0.5)),
}


def random_trial(seed):
    """The settings, and the events."""
    rng = random.Random(seed)
    settings = _settings(rng)
    step = rng.choice([1, 1, 5, 20])
    kinds = rng.choice([KINDS, KINDS, KINDS, SAMPLES, KINDS | SAMPLES])
    times = range(settings.start - 20 * MINUTE, settings.end + 21 * MINUTE, step * MINUTE)
    events = [_event(rng, f"e{number}", kinds, times, settings) for number in range(rng.randrange(60))]
    for number, time in enumerate(rng.sample(times, rng.choice([0, 3, 8]))):
        kind, ref = (
            rng.choice(["retract", "reclassify"]),
            rng.choice([*(each.id for each in events if each.id), "none"]),
        )
        category = rng.choice(CATEGORIES[1:]) if kind == "reclassify" else None
        events.append(Correction("t", None, time, kind, f"c{number}", category=category, ref=ref, reason="checked"))
    return settings, events


def _event(rng, name, kinds, times, settings):
    [kind] = rng.choices(list(kinds), list(kinds.values()))
    unit = rng.choice([*settings.units, *settings.units, "stranger"])
    event = Event("t", unit, rng.choice(times), kind, rng.choice([name, name, None]))
    if kind in ("failure", "repair"):
        event.outage = rng.choice(KEYS)
    if kind in ("suspend", "resume"):
        event.outage = random.Random(f"{name} {event.time}").choice(KEYS)
    if kind in ("failure", "outage", "state-down"):
        event.category = rng.choice(CATEGORIES)
    if kind == "outage" and rng.random() < 0.85:
        event.end = event.time + times.step * rng.randrange(2 + 25 * MINUTE // times.step)
    if kind == "heartbeat" and rng.random() < 0.3:
        event.unit = None
    return event


def _settings(rng):
    start, units = rng.choice(STARTS), UNITS[: rng.randint(1, 4)]
    return TrialSettings(
        start=start,
        end=start + MINUTES * MINUTE,
        units=units,
        min_outage=rng.choice([0, 0, 3, 10]) * MINUTE,
        silence=rng.choice([None, None, None, 10 * MINUTE, 30 * MINUTE]),
        categories=tuple(_category(rng, name) for name in rng.sample(CATEGORIES[1:], rng.randrange(4))),
        systems=_systems(rng, units) if rng.random() < 0.4 else (),
        calendar=_calendar(rng, start) if rng.random() < 0.3 else None,
        waive=ALL_WAIVED,
    )


def _category(rng, name):
    counts = rng.choice(["up", "down", "excluded", "excluded"])
    return Category(name, counts, None if counts == "down" else rng.choice([None, 0, 7 * MINUTE, 25 * MINUTE]))


def _systems(rng, units):
    systems = []
    for number in range(rng.randint(1, 3)):
        known = [*units, *(system.name for system in systems)]
        parts = tuple(rng.sample(known, rng.randint(1, min(3, len(known)))))
        systems.append(System(f"s{number}", parts, rng.randint(1, len(parts))))
    return tuple(systems)


def _calendar(rng, start):
    def window(longest):
        opens = start + HOUR + rng.randrange(-30, 200) * MINUTE
        return Window(opens % DAY, (opens + rng.randrange(1, longest) * MINUTE) % DAY)

    service_hours = tuple(window(180) for _ in range(rng.choice([0, 0, 2])))
    return Calendar("Europe/Berlin", service_hours, tuple(window(40) for _ in range(rng.randint(1, 3))))


def with_contract_terms(settings, seed):
    """Other ways to count: a burn-in, silence as down, and closed hours as up."""
    rng = random.Random(f"terms {seed}")
    return replace(
        settings,
        burn_in=rng.choice([0, 0, 7, 30]) * MINUTE,
        silence_counts=rng.choice(["excluded", "down", "down"]) if settings.silence else "excluded",
        calendar=settings.calendar and replace(settings.calendar, counts=rng.choice(["excluded", "up"])),
    )


def with_capacity(settings, events, seed):
    """Weights that may vary, losses of both kinds, and adjustments."""
    rng = random.Random(f"capacity {seed}")
    by_unit = tuple((unit, rng.choice([*WEIGHTS[1:], *WEIGHTS[: unit != "a"]])) for unit in (*UNITS, "stranger"))
    capacity, varies = rng.choice([rng.choice(WEIGHTS[1:]), by_unit, by_unit]), rng.random() < 0.5
    times = range(settings.start - 20 * MINUTE, settings.end + 21 * MINUTE, rng.choice([1, 10]) * MINUTE)

    def loss():
        return rng.choice([{"loss": rng.choice(LOSSES)}] * 2 + [{"lost_capacity": rng.choice(LOST_CAPACITIES)}])

    events = [replace(event) for event in events]
    for event in events:
        if event.kind in ("failure", "outage", "state-down") and rng.random() < 0.85:
            setattr(event, *loss().popitem())
        if event.kind == "outage" and event.end is not None and rng.random() < 0.5:
            twin = any(each.kind == "outage" and each.end is None and each.time == event.time for each in events)
            event.outage = None if twin else rng.choice(KEYS)
    for number, time in enumerate(rng.sample(times, rng.choice([0, 4]))):
        change = rng.choice([loss(), {"new_start": rng.choice(times)}, {"new_end": rng.choice(times), **loss()}])
        ref = rng.choice([*(each.id for each in events if each.id), "none"])
        events.append(Correction("t", None, time, "adjust", f"a{number}", ref=ref, **change))
    for _ in range(rng.randrange(25) * varies):
        unit, weight = rng.choice([None, *settings.units, "stranger"]), rng.choice(WEIGHTS)
        events.append(Event("t", unit, rng.choice(times), "capacity", value=weight))
    return replace(settings, systems=(), capacity=capacity, capacity_varies=varies), events


def with_outages_corrected(settings, events, seed):
    """Corrections by `outage_start`, which name failures, silences and nothing at all."""
    rng = random.Random(f"outages {seed}")
    times = range(settings.start - 20 * MINUTE, settings.end + 21 * MINUTE, MINUTE)
    starts = [(each.unit, each.time) for each in events if each.kind in ("failure", "outage", "state-down")]
    heard = [(each.unit, each.time) for each in events if each.unit and settings.silence]
    starts += [(unit, time + settings.silence) for unit, time in heard if time + settings.silence < settings.end]
    starts = rng.choices([*starts, ("a", settings.start)], k=6)
    changes = [{"new_start": rng.choice(times)}, {"new_end": rng.choice(times)}, {"loss": rng.choice(LOSSES)}]
    added = []
    for time in rng.sample(sorted({*times} - {each.time for each in events}), 8):
        kind, (unit, start) = (
            rng.choice(["retract", "reclassify", "reclassify", "adjust", "adjust"]),
            rng.choice(starts),
        )
        change = rng.choice(changes) | rng.choice(changes) if kind == "adjust" else {}
        category = rng.choice(CATEGORIES[1:]) if kind == "reclassify" else None
        added.append(Correction("t", unit, time, kind, category=category, outage_start=start, **change))
    return events + added


def with_criteria(settings, seed):
    """Limits on every measure, over every kind of period and scope, and often a run."""
    rng = random.Random(f"criteria {seed}")
    restarts = rng.choice([0, 1, 3, "unlimited"])
    run = RunSettings(rng.choice([10, 25, 60]) * MINUTE, restarts) if rng.random() < 0.5 else None
    periods = [None, 25 * MINUTE, 40 * MINUTE, *(["run"] * 3 if run else [])]
    criteria = [_criterion(rng, f"c{number}", rng.choice(periods), settings) for number in range(rng.randint(1, 4))]
    return replace(
        settings, criteria=tuple(criteria), run=run if any(each.period == "run" for each in criteria) else None
    )


def _criterion(rng, name, period, settings):
    measure = rng.choice(list(LEVELS))
    relations, levels = LEVELS[measure]
    if is_weighted := settings.capacity is not None and rng.random() < 0.7:
        measure, (relations, levels) = "weighted_availability", LEVELS["availability"]
    window = rng.choice([1, 1, 2, 3]) if isinstance(period, int) else 1
    level, steps = float(rng.choice(levels)), (Step(0.4, 10.0), Step(0.25, 25.5))
    damages = rng.choice([Damages(per_point=7.0), Damages(per_point=7.0, cap=90.0), Damages(steps=steps)])
    damages = rng.choice([damages, Damages(per_capacity_hour=45.0)]) if is_weighted else damages
    names = [*CATEGORIES[1:], *(["(silent)"] if settings.silence_counts == "down" else [])]
    return CriterionSettings(
        name=name,
        measure=measure,
        limit=Limit(rng.choice(relations), level),
        period=period,
        window=window,
        each=rng.choice([None, "unit"]),
        categories=tuple(rng.sample(names, rng.choice([0, 0, 1, 2]))),
        within=rng.choice([5, 12]) * MINUTE if measure == "repairs_within" else None,
        damages=damages if measure.endswith("availability") and window == 1 else None,
    )
