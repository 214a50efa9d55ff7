"""What counts, worked out the slow and obvious way: one unit and one minute at a time.

It follows docs/reference/accounting.md and docs/reference/capacity.md, and shares no code with the ledger.
Every time is a whole number of minutes.
"""

from collections import Counter
from fractions import Fraction
from itertools import accumulate, groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import asdict, replace

from stream_monitor.model.records import FlatRecord, Quantities, flat
from stream_monitor.model.times import DAY, MINUTE, NEVER, to_datetime

UP, DOWN, EXCLUDED, ABSENT = "up", "down", "excluded", "absent"
SILENT = "(silent)"
MARGIN = 25 * MINUTE  # every event, and the shortest outage, is within this of the trial
OPENING = ("failure", "outage", "state-down")
CORRECTIONS = ("retract", "reclassify", "adjust")
SAMPLES = ("state-up", "state-down", "state-excluded")


class WithinAMinuteError(Exception):
    """Partial outages use up an allowance in the middle of a minute, which this count cannot follow."""


class Minute(NamedTuple):
    state: str
    faulted: bool  # some outage is open, however it counts
    masked: bool = False  # not down, though a fault is open
    weight: Fraction = Fraction(1)
    derated: Fraction = Fraction(0)  # the share that partial outages take

    @property
    def possible(self):
        return self.weight * (self.state in (UP, DOWN))

    @property
    def lost(self):
        return self.possible * (1 if self.state == DOWN else self.derated)


def naive_minutes(settings, events, only=(), extra=0):
    """For each judged unit or system, each minute of the trial, and `extra` more.

    With `only`, no other category's outages count.
    """
    events, changes = _corrected(events, settings)
    times = range(settings.start - MARGIN, settings.end + MARGIN, MINUTE)
    closed = closed_minutes(times, settings.calendar)
    units = {*settings.units, *(event.unit for event in events if event.kind == "start")}
    minutes = {unit: list(_unit(unit, settings, events, changes, times, closed, only)) for unit in units}
    for system in settings.systems:
        minutes[system.name] = [_system(system, parts) for parts in zip(*map(minutes.get, system.parts), strict=True)]
    inner = {part for system in settings.systems for part in system.parts}
    judged = {system.name for system in settings.systems} - inner or units
    margin = MARGIN // MINUTE
    return {
        name: _without_short_outages(minutes[name], settings.min_outage)[margin : extra - margin] for name in judged
    }


def naive_figures(minutes):
    spells = [state for state, _ in groupby(minute.state for minute in minutes if not interrupts(minute))]
    seconds = {f"{state}_seconds": 60 * sum(each.state == state for each in minutes) for state in (UP, DOWN, EXCLUDED)}
    return +Counter(seconds, outages=spells.count(DOWN))


def interrupts(minute):
    """Such a minute is not down, but does not end an outage."""
    return minute.state == EXCLUDED or minute.masked


def joining(unit, events):
    """The time of the unit's `start`, where that is its first event."""
    return _joining(unit, _corrected(events, None)[0])


def _joining(unit, events):
    own = [event for event in events if event.unit == unit and event.kind != "capacity"]
    return min((event.time for event in own if event.kind == "start" and event.time == own[0].time), default=-NEVER)


def _corrected(events, settings):
    """The events that stand, as corrected, and the corrections by `outage_start` that named none of them."""

    def stands(event):
        retractions = (other for other in events if other.kind == "retract" and other.ref and other.ref == event.id)
        return not any(map(stands, retractions))

    events = list(map(flat, events))
    kept = sorted(filter(stands, events), key=lambda event: event.time)
    facts = [event for event in kept if event.kind not in CORRECTIONS]
    corrections = [each for each in kept if each.kind in CORRECTIONS]
    changes = [(each, _named(each, corrections, facts, settings)) for each in corrections]
    gone = {id(event) for change, reports in changes if change.kind == "retract" for event, _, _ in reports}
    for change, reports in changes:
        _correct(change, reports)
    return [each for each in facts if id(each) not in gone], [each for each, reports in changes if not reports]


def _named(change, changes, facts, settings):
    """The reports that a correction means, as they were sent."""
    own = [event for event in facts if event.unit == change.unit]
    found = first = _first_named(change, facts, settings)
    if change.ref:
        return first

    def likeness(event):
        return event.category, event.outage, _size(event, settings)

    for event, began, end in first:
        ending = [each for each in changes if each.quantities and each.quantities.new_end]
        ending = [each for each in ending if any(it is event for it, _, _ in _first_named(each, facts, settings))]
        new_end = ending[-1].quantities.new_end if ending else NEVER
        alike = [each for each in _reports(own) if likeness(each[0]) == likeness(event) and began < each[1] < new_end]
        for other, start, other_end in sorted(alike, key=lambda each: each[1]) if event.end is None else ():
            is_sample = event.kind == other.kind == "state-down" and start <= end
            if is_sample or (other.kind == "failure" and start < end):
                found, end = [*found, (other, start, other_end)], max(end, other_end)
    if (change.kind == "retract" or change.quantities.new_end) and change.time >= change.quantities.outage_start:
        found = [each for each in found if each[1] <= change.time]
    ended = {start: end for event, start, end in found if event.kind == "outage" and event.end is not None}
    still_open = [event for event in own if event.kind == "outage" and event.end is None and event.time in ended]
    return found + [(event, event.time, ended[event.time]) for event in still_open]


def _first_named(change, facts, settings):
    if change.ref:
        return [(event, 0, 0) for event in facts if event.id == change.ref and event.kind in OPENING]
    reports = _reports([event for event in facts if event.unit == change.unit])
    first = [each for each in reports if each[1] == change.quantities.outage_start]
    return [each for each in first if not _size(each[0], settings)] or first


def _size(event, settings):
    given = event.quantities or Quantities()
    is_whole = settings.capacity is None or (given.loss in (None, 1) and given.lost_capacity is None)
    return None if is_whole else (given.loss, given.lost_capacity)


def _correct(change, reports):
    given = {name: value for name, value in asdict(change.quantities or Quantities()).items() if value is not None}
    cleared = {"loss": None, "lost_capacity": None} if given.keys() & {"loss", "lost_capacity"} else {}
    for event, start, end in reports:
        if change.kind == "reclassify":
            event.category = change.category
        if change.kind == "adjust":
            own = cleared | given
            if "new_start" in own and any(other < start for _, other, _ in reports):
                own["new_start"] = max(own["new_start"], start)
            if "new_end" in own and any(other > end for _, _, other in reports):
                own["new_end"] = min(own["new_end"], end)
            event.quantities = replace(event.quantities or Quantities(), **own)


def _silences(settings, heard, times):
    """For each minute, whether the unit has been unheard for too long."""
    last_heard = accumulate((time if time in heard else -NEVER for time in times), max)
    silence = settings.silence or NEVER
    return [time >= max(last, settings.start) + silence for time, last in zip(times, last_heard, strict=True)]


def _silent_outages(unit, changes, times, is_silent):
    """Each silence, as a report, with its corrections."""
    for silent, run in groupby(zip(times, is_silent, strict=True), lambda pair: pair[1]):
        minutes = [time for time, _ in run]
        event, start, end = (
            FlatRecord("", unit, minutes[0], "outage", category=SILENT),
            minutes[0],
            minutes[-1] + MINUTE,
        )
        own = [each for each in changes if each.unit == unit and not each.ref and each.quantities.outage_start == start]
        for change in own:
            _correct(change, [(event, start, end)])
        if silent and all(change.kind != "retract" for change in own):
            new = event.quantities or Quantities()
            yield event, new.new_start or start, new.new_end or end


def _unit(unit, settings, events, changes, times, closed, only):
    own = [event for event in events if event.unit == unit]
    spoken = [event for event in events if event.unit in (unit, None) and event.kind != "capacity"]
    heard = {time for event in spoken for time in (event.time, event.end)}
    joined, spent, reports = _joining(unit, events), set(), _reports(own)
    suspensions, absences, used, is_absent = [], [], Counter(), []
    for time in times:
        keyless = [replace(event, outage=None) for event in own if event.time == time]
        absences = _still_open(absences, keyless, ("end",), ("start",))
        is_absent.append(bool(absences) or time < joined)
    is_silent = [
        silent and not absent for silent, absent in zip(_silences(settings, heard, times), is_absent, strict=True)
    ]
    if settings.silence_counts == "down":
        reports += _silent_outages(unit, changes, times, is_silent)
    for time, is_closed, absent, silent in zip(times, closed, is_absent, is_silent, strict=True):
        suspensions = _still_suspended(suspensions, [event for event in own if event.time == time])
        weight = _weight(unit, settings, events, time)
        categories, partial = _losses([each for each in reports if each[1] <= time < each[2]], weight, settings)
        spent &= categories | partial.keys()
        state = None
        if absent:
            state = ABSENT
        elif (
            suspensions
            or (settings.burn_in and time < max(joined, settings.start) + settings.burn_in)
            or (silent and settings.silence_counts == "excluded")
        ):
            state = EXCLUDED
        elif is_closed:
            state = settings.calendar.counts
        state, counted = _ruling(state, categories, partial, time, settings, used, spent)
        excusable = {category.name for category in settings.categories if category.counts != "down"} - spent
        faults = {name: share for name, share in partial.items() if name not in excusable}
        masked = state in (UP, EXCLUDED) and bool(categories - excusable or sum(faults.values()) >= 1)
        if only:
            categories &= set(only)
            faults, counted = ({name: each.get(name, 0) for name in only} for each in (faults, counted))
        faulted, derated = bool(categories or sum(faults.values()) >= 1), min(sum(counted.values()), 1)
        if only and not faulted:
            yield Minute(UP if state == DOWN else state, False, False, weight, derated)
        else:
            yield Minute(state, faulted, masked, weight, derated)


def _reports(own):
    """Each event that opens an outage, with the outage's start and end."""
    rows = [event for event in own if event.kind == "outage" and event.end is not None]
    ended = {row.time for row in rows}
    signals = [event for event in own if event.kind != "outage" or event.time not in ended]
    ends, outages = {id(event): event.time for event in signals if event.kind in OPENING}, []
    for time in sorted({event.time for event in signals}):
        ends |= {id(each): time for each in outages}
        outages = _still_open(outages, [each for each in signals if each.time == time], OPENING, ("repair", *SAMPLES))
    ends |= {id(each): NEVER for each in outages} | {id(row): row.end for row in rows}
    changes = [(event, event.quantities or Quantities()) for event in own if id(event) in ends]
    return [(event, new.new_start or event.time, new.new_end or ends[id(event)]) for event, new in changes]


def _weight(unit, settings, events, time):
    if settings.capacity is None:
        return 1
    planned = dict(settings.capacity)[unit] if isinstance(settings.capacity, tuple) else settings.capacity
    changes = [each for each in events if each.kind == "capacity" and each.unit in (unit, None) and each.time <= time]
    last = max(changes, key=lambda each: (each.time, each.unit == unit, each.quantities.value), default=None)
    return Fraction(str(last.quantities.value if last else planned))


def _losses(reports, weight, settings):
    """The categories of the whole outages, and the share that the partial ones of each category take."""
    if settings.capacity is None:
        return {event.category for event, _, _ in reports}, {}

    def share(event):
        given = event.quantities or Quantities()
        if given.lost_capacity is not None:
            return weight and min(Fraction(str(given.lost_capacity)) / weight, 1)
        return 1 if given.loss is None else Fraction(str(given.loss))

    def seniority(report):
        event, start, end = report
        listed = [category.name for category in settings.categories]
        return -share(event), [*listed, event.category].index(event.category), start, event.category or "", end

    partial, keys = Counter(), set()
    for event, _, _ in sorted(reports, key=seniority):
        if event.outage not in keys and 0 < share(event) < 1:
            partial[event.category] += share(event)
        keys |= {event.outage} - {None}
    return {event.category for event, _, _ in reports if share(event) == 1}, partial


def _ruling(state, whole, partial, time, settings, used, spent):
    """The minute's state, unless it has one already, and the share that counts of each category's partial outages."""
    counted, is_excused = Counter(), state is not None
    for category in settings.categories:
        name, counts = category.name, category.counts
        if counts != "down" and state is None and (share := 1 if name in whole else min(partial.get(name, 0), 1)):
            counts = _counts_as(category, share, time, settings, used)
            spent |= {name} if counts == DOWN else set()
        if counts == DOWN and not is_excused:
            counted[name] = partial.get(name, 0)
        if state is None and name in whole:
            state, is_excused = counts, counts != DOWN
        elif state is None and sum(counted.values()) >= 1:
            state = DOWN
    if not is_excused:
        counted.update({name: partial[name] for name in partial.keys() - {each.name for each in settings.categories}})
    return state or (DOWN if whole or sum(counted.values()) >= 1 else UP), counted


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


def _still_suspended(before, now):
    """Only `suspend` and `resume` have keys here. A `resume` whose key nothing has ends those that have none."""
    opening, closing = ("suspend", "state-excluded"), ("resume", *SAMPLES)
    now = [event if event.kind in ("suspend", "resume") else replace(event, outage=None) for event in now]
    by_key = _still_open(before, now, opening, closing)
    keys = {event.outage for event in (*before, *now) if event.kind == "suspend"} - {None}
    if all(event.outage in {None, *keys} for event in now if event.kind == "resume"):
        return by_key
    keyless = [replace(event, outage=None) for event in now if event.outage not in keys]
    others = _still_open([each for each in before if not each.outage], keyless, opening, closing)
    return [each for each in by_key if each.outage] + others


def _counts_as(winner, share, time, settings, used):
    if time < settings.start or winner.allowance is None:
        return winner.counts
    # These trials last two hours, so no allowance is renewed in one.
    if 0 < winner.allowance - used[winner.name] < share * MINUTE:
        raise WithinAMinuteError
    used[winner.name] += share * MINUTE
    return DOWN if used[winner.name] > winner.allowance else winner.counts


def closed_minutes(times, calendar):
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
    sound = sum(part.state in (UP, EXCLUDED) and not part.masked for part in parts)
    return Minute(state, any(part.faulted for part in parts), state in (UP, EXCLUDED) and sound < system.need)


def _without_short_outages(minutes, min_outage):
    def in_an_outage(minute):
        return minute.state == DOWN or minute.masked or (minute.state == EXCLUDED and minute.faulted)

    kept = []
    for is_outage, run in groupby(minutes, in_an_outage):
        run = list(run)
        is_short = is_outage and len(run) * MINUTE < min_outage
        kept += [
            each._replace(state=UP if each.state == DOWN else each.state, masked=False) if is_short else each
            for each in run
        ]
    return kept
