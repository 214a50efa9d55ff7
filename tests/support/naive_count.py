"""What counts, worked out the slow and obvious way: one unit and one minute at a time.

It follows docs/accounting.md and shares no code with the ledger. Every time is a whole number of minutes.
"""

from collections import Counter
from itertools import accumulate, groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from stream_monitor.model.times import DAY, MINUTE, to_datetime

UP, DOWN, EXCLUDED, ABSENT = "up", "down", "excluded", "absent"
MARGIN = 25 * MINUTE  # every event, and the shortest outage, is within this of the trial
SAMPLES = ("state-up", "state-down", "state-excluded")


class Minute(NamedTuple):
    state: str
    faulted: bool  # some outage is open, however it counts


def naive_states(settings, events):
    """For each judged unit or system, its state in each minute of the trial."""
    events = _corrected(events)
    times = range(settings.start - MARGIN, settings.end + MARGIN, MINUTE)
    closed = _closed(times, settings.calendar)
    units = {*settings.units, *(event.unit for event in events if event.kind == "start")}
    minutes = {unit: list(_unit(unit, settings, events, times, closed)) for unit in units}
    for system in settings.systems:
        minutes[system.name] = [_system(system, parts) for parts in zip(*map(minutes.get, system.parts), strict=True)]
    inner = {part for system in settings.systems for part in system.parts}
    judged = {system.name for system in settings.systems} - inner or units
    margin = MARGIN // MINUTE
    return {name: _without_short_outages(minutes[name], settings.min_outage)[margin:-margin] for name in judged}


def naive_figures(states):
    spells = [state for state, _ in groupby(state for state in states if state != EXCLUDED)]
    seconds = {f"{state}_seconds": 60 * states.count(state) for state in (UP, DOWN, EXCLUDED)}
    return +Counter(seconds, outages=spells.count(DOWN))


def _corrected(events):
    def stands(event):
        return not any(other.kind == "retract" and other.ref == event.id and stands(other) for other in events)

    kept = sorted(filter(stands, events), key=lambda event: event.time)
    categories = {event.ref: event.category for event in kept if event.kind == "reclassify"}
    facts = [event for event in kept if event.kind not in ("retract", "reclassify")]
    return [replace(event, category=categories.get(event.id, event.category)) for event in facts]


def _unit(unit, settings, events, times, closed):
    own = [event for event in events if event.unit == unit]
    heard = {time for event in events if event.unit in (unit, None) for time in (event.time, event.end)}
    joined = min((event.time for event in own if event.kind == "start" and event.time == own[0].time), default=times[0])
    rows = [event for event in own if event.kind == "outage" and event.end is not None]
    ended = {row.time for row in rows}
    signals = [event for event in own if event.kind != "outage" or event.time not in ended]
    outages, suspensions, absences, used, last_heard = [], [], [], Counter(), settings.start
    for time, is_closed in zip(times, closed, strict=True):
        now = [event for event in signals if event.time == time]
        outages = _still_open(outages, now, ("failure", "outage", "state-down"), ("repair", *SAMPLES))
        keyless = [replace(event, outage=None) for event in now]
        suspensions = _still_open(suspensions, keyless, ("suspend", "state-excluded"), ("resume", *SAMPLES))
        absences = _still_open(absences, keyless, ("end",), ("start",))
        categories = {each.category for each in outages} | {row.category for row in rows if row.time <= time < row.end}
        last_heard = max(last_heard, time) if time in heard else last_heard
        if absences or time < joined:
            state = ABSENT
        elif suspensions or is_closed or (settings.silence and time >= last_heard + settings.silence):
            state = EXCLUDED
        else:
            state = _counts_as(categories, settings, used if time >= settings.start else None)
        yield Minute(state, bool(categories))


def _still_open(before, now, opening, closing):
    """What is open after the events of one instant."""
    closers = [event for event in now if event.kind in closing]

    def ends(closer, opener):
        return closer.outage in (None, opener.outage)

    def lasts(opener):
        """A closer that has nothing earlier to end ends the opener of its own instant, unless that is a sample."""
        own = [closer for closer in closers if ends(closer, opener)]
        own = [closer for closer in own if closer.outage] or own
        return opener.kind in SAMPLES or not own or any(ends(closer, old) for closer in own for old in before)

    survivors = [opener for opener in before if not any(ends(closer, opener) for closer in closers)]
    return survivors + [event for event in now if event.kind in opening and lasts(event)]


def _counts_as(categories, settings, used):
    winner = next((category for category in settings.categories if category.name in categories), None)
    if winner is None:
        return DOWN if categories else UP
    if used is None or winner.allowance is None:
        return winner.counts
    used[winner.name] += MINUTE
    return DOWN if used[winner.name] > winner.allowance else winner.counts


def _closed(times, calendar):
    if calendar is None:
        return [False] * len(times)
    zone = ZoneInfo(calendar.timezone)
    # A window opens and closes once, so the clock is taken to wait while an hour is repeated.
    readings = accumulate((to_datetime(time).astimezone(zone).replace(tzinfo=None) for time in times), max)

    def inside(reading, windows):
        clock = (60 * reading.hour + reading.minute) * MINUTE
        return any((clock - window.opens) % DAY < (window.closes - window.opens) % DAY for window in windows)

    hours = calendar.service_hours
    return [inside(each, calendar.maintenance) or (hours and not inside(each, hours)) for each in readings]


def _system(system, parts):
    states = Counter(part.state for part in parts)
    if len(parts) - states[ABSENT] < system.need:
        state = ABSENT
    elif states[UP] >= system.need:
        state = UP
    else:
        state = EXCLUDED if states[UP] + states[EXCLUDED] >= system.need else DOWN
    return Minute(state, any(part.faulted for part in parts))


def _without_short_outages(minutes, min_outage):
    states = []
    for _, run in groupby(minutes, lambda minute: minute.state == DOWN or minute == (EXCLUDED, True)):
        run = [minute.state for minute in run]
        states += [UP if state == DOWN and len(run) * MINUTE < min_outage else state for state in run]
    return states
