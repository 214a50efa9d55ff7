"""Criteria judged the slow and obvious way, minute by minute, on what `naive_count` gives.

It follows docs/reference/criteria.md and shares no code with the product.
Times are minutes from the trial's start, as fractions.
"""

import operator
from fractions import Fraction
from math import inf
from typing import NamedTuple

from stream_monitor.model.times import MINUTE
from support.naive_count import ABSENT, DOWN, EXCLUDED, UP, closed_minutes, interrupts, joining, naive_minutes

RELATIONS = {"at_least": operator.ge, "above": operator.gt, "at_most": operator.le, "below": operator.lt}
IN_MINUTES = ("downtime", "longest_outage", "mtbf", "mttr")
MOMENT = Fraction(1, 1000)  # shorter than any gap between two instants that matter here


class Outage(NamedTuple):
    down: list  # its minutes of downtime
    ended: float  # inf while open
    repaired: bool


class Period(NamedTuple):
    start: int
    end: int
    value: object
    outcome: object = None
    decided: object = None
    failed: tuple = ()
    damages: object = None


def outages_of(minutes):
    found, down = [], []
    for at, minute in enumerate(minutes):
        if minute.state == DOWN:
            down.append(at)
        elif down and not interrupts(minute):
            found.append(Outage(down, at, minute.state != ABSENT))
            down = []
    return found + [Outage(down, inf, False)] * bool(down)


class NaiveCriterion:
    """The log is complete. One more minute gives each unit's state at the trial's last instant."""

    def __init__(self, criterion, settings, events):
        self.criterion, self.settings, self.length = criterion, settings, (settings.end - settings.start) // MINUTE
        self.minutes = naive_minutes(settings, events, criterion.categories, extra=1)
        self.is_weighted = criterion.measure == "weighted_availability"
        self.outages = {name: outages_of(minutes) for name, minutes in self.minutes.items()}
        self.rows = [[name] for name in sorted(self.minutes)] if criterion.each else [list(self.minutes)]
        self.level = Fraction(str(criterion.limit.level)) / (MINUTE if criterion.measure in IN_MINUTES else 1)
        self.closed = closed_minutes(range(settings.start, settings.end, MINUTE), settings.calendar)
        joined = {name: settings.start if settings.systems else joining(name, events) for name in self.minutes}
        self.burnt_in = {
            name: (max(at - settings.start, 0) + settings.burn_in) // MINUTE for name, at in joined.items()
        }

    def meets(self, value):
        return value is None or RELATIONS[self.criterion.limit.relation](value, self.level)

    def time(self, row, state, first, last):
        """`last` may fall within a minute."""
        whole = int(last)
        if self.is_weighted:
            amount = (lambda minute: minute.lost) if state == DOWN else (lambda minute: minute.possible - minute.lost)
            full = sum(amount(minute) for name in row for minute in self.minutes[name][first:whole])
            return full + (last - whole) * sum(amount(self.minutes[name][whole]) for name in row)
        full = sum(minute.state == state for name in row for minute in self.minutes[name][first:whole])
        return full + (last - whole) * sum(self.minutes[name][whole].state == state for name in row)

    def counted(self, row, first, last):
        return self.time(row, UP, first, last) + self.time(row, DOWN, first, last)

    def began(self, row, first, last):
        return [outage for name in row for outage in self.outages[name] if first <= outage.down[0] < last]

    def downtime(self, outage):
        return [at for at in outage.down if at < self.length]

    def value(self, row, first, last):
        up, down = (self.time(row, state, first, last) for state in (UP, DOWN))
        lengths = [(len(self.downtime(each)), each.repaired) for each in self.began(row, first, last)]
        within = (self.criterion.within or 0) // MINUTE
        known = [length <= within for length, repaired in lengths if repaired or length > within]
        return {
            "availability": Fraction(up) / (up + down) if up + down else None,
            "downtime": down,
            "outages": len(lengths),
            "longest_outage": max((length for length, _ in lengths), default=0),
            "mtbf": Fraction(up) / max(len(lengths), 1),
            "mttr": Fraction(down) / len(lengths) if lengths else None,
            "repairs_within": Fraction(sum(known), len(known)) if known else None,
        }[self.criterion.measure.removeprefix("weighted_")]

    def rows_in(self, first, start):
        """A unit must have joined by the window's first minute, and be there when the period begins."""
        if not self.criterion.each or self.criterion.window == 1:
            return self.rows
        present = {name: [minute.state != ABSENT for minute in own] for name, own in self.minutes.items()}
        return [[name] for (name,) in self.rows if any(present[name][: first + 1]) and present[name][start]]

    def worst(self, rows, first, last, outages_to=None):
        to = outages_to if outages_to and self.criterion.measure == "outages" else last
        values = [self.value(row, first, to) for row in rows if self.counted(row, first, last)]
        worst = min if self.criterion.limit.relation in ("at_least", "above") else max
        return worst((value for value in values if value is not None), default=None)

    def planned(self, name, now, end, at_risk):
        """The time left that the plan does not exclude."""
        closed_counts = self.settings.calendar and self.settings.calendar.counts == "up" and not at_risk
        minutes = range(max(int(now), self.burnt_in[name]), end)
        return sum(min(at + 1 - now, 1) for at in minutes if closed_counts or not self.closed[at])

    def fate(self, row, first, start, end, left):
        """When the row missed its limit, and when it met it; None for what had not happened by the trial's end."""
        now, measure = min(end, self.length), self.criterion.measure
        if measure == "availability" or (self.is_weighted and not self.settings.capacity_varies):
            return (self.certain_since(row, first, start, now, left, wins) for wins in (False, True))
        settled, began = end, self.began(row, first, now)
        if measure == "longest_outage":
            settled = max([end, *(min(each.ended, self.length) for each in began)])
        if measure == "repairs_within":
            within = self.criterion.within // MINUTE
            known = (min(each.ended, self.length, *self.downtime(each)[within:]) for each in began)
            settled = max([end, *known])
        if not self.counted(row, first, now) or self.meets(self.value(row, first, now)):
            return None, settled if settled <= self.length else None
        strict, level = self.criterion.limit.relation == "below", int(self.level)
        if measure == "outages":
            return max(sorted(each.down[0] for each in began)[level - strict], start), None
        if measure == "longest_outage":
            too_long = [self.downtime(each) for each in began if not self.meets(len(self.downtime(each)))]
            return max(min(down[level - strict] + strict for down in too_long), start), None
        if measure == "downtime":
            return self.turning(lambda at: not self.meets(self.time(row, DOWN, first, at)), start, now), None
        return settled if settled <= self.length else None, None

    def certain_since(self, row, first, start, now, left, wins):
        def holds(at):
            up, down = (self.time(row, state, first, at) for state in (UP, DOWN))
            present = [name for name in row if self.minutes[name][int(at)].state != ABSENT]
            weights = {name: self.minutes[name][0].weight if self.is_weighted else 1 for name in present}
            rest = sum(weight * left(name, at, wins and up + down > 0) for name, weight in weights.items())
            bound = Fraction(up + rest * (not wins)) / (up + down + rest) if up + down + rest else None
            return self.meets(bound) == wins

        return self.turning(holds, start, now) if holds(now) else None

    @staticmethod
    def turning(holds, start, now):
        """The instant since which it has held, to within a moment: back by whole minutes, and then by halves."""
        while now > start and holds(now - 1) and holds(now - MOMENT):
            now -= 1
        if now == start:
            return start
        low = Fraction(now - 1)
        while now - low > MOMENT:
            low, now = (low, middle) if holds(middle := (low + now) / 2) else (middle, now)
        return now

    def judge(self, first, start, end, left):
        now, rows = min(end, self.length), self.rows_in(first, start)
        fates = [tuple(self.fate(row, first, start, end, left)) for row in rows]
        missed = {row[0]: at for row, (at, _) in zip(rows, fates, strict=True) if at is not None}
        period = Period(start, end, self.worst(rows, first, now), damages=self.damages(missed, first, now))
        if missed:
            return period._replace(outcome="reject", decided=min(missed.values()), failed=missed)
        if all(met is not None for _, met in fates) and any(self.counted(row, first, now) for row in rows):
            return period._replace(outcome="accept", decided=max(met for _, met in fates))
        return period

    def damages(self, missed, first, last):
        if not (terms := self.criterion.damages):
            return None
        values = [self.value(row, first, last) for row in self.rows if row[0] in missed]
        steps = [[step.amount for step in terms.steps if value < Fraction(str(step.below))][-1:] for value in values]
        total = sum(map(sum, steps)) + sum((terms.per_point or 0) * 100 * (self.level - value) for value in values)
        possible = [Fraction(self.counted(row, first, last)) / 60 for row in self.rows if row[0] in missed]
        short = sum((self.level - value) * hours for value, hours in zip(values, possible, strict=True))
        total += (terms.per_capacity_hour or 0) * short
        return min(total, terms.cap or inf)

    def periods(self):
        size, periods = (self.criterion.period or self.length * MINUTE) // MINUTE, []
        for number, start in enumerate(range(0, self.length, size)):
            end, first = min(start + size, self.length), (number + 1 - self.criterion.window) * size
            if first < 0:
                periods.append(Period(start, end, self.worst(self.rows_in(0, start), 0, end)))
            else:
                periods.append(
                    self.judge(first, start, end, lambda n, at, risk, end=end: self.planned(n, at, end, risk))
                )
        return periods


def naive_criteria(settings, events):
    """By name: the criterion's outcome, when that was known, and its periods."""
    criteria = {each.name: NaiveCriterion(each, settings, events) for each in settings.criteria}
    found = _run(settings, events, [each for each in criteria.values() if each.criterion.period == "run"])
    for name, criterion in criteria.items():
        if name not in found:
            periods = criterion.periods()
            rejected = [each.decided for each in periods if each.outcome == "reject"]
            outcome = "reject" if rejected else "accept" if any(each.outcome for each in periods) else "inconclusive"
            last = max(each.end if each.decided is None else each.decided for each in periods)
            found[name] = outcome, min(rejected, default=last), periods
    return found


def _run(settings, events, criteria):
    if not criteria:
        return {}
    fleet, length = naive_minutes(settings, events, extra=1), criteria[0].length
    running = [any(each[at].state not in (ABSENT, EXCLUDED) for each in fleet.values()) for at in range(length)]
    running += [True] * length
    needed, start, attempts = settings.run.length // MINUTE, 0, []
    allowed = inf if settings.run.restarts == "unlimited" else settings.run.restarts + 1
    while start is not None and start < length and len(attempts) < allowed:
        attempts.append(attempt := _attempt(criteria, start, running, needed))
        failed = [each.decided for each in attempt if each.outcome == "reject"]
        start = _next_start(fleet, failed[0]) if failed else None
    last = attempts[-1]
    is_final = [len(attempts) == allowed or each.outcome == "accept" for each in last]
    return {
        each.criterion.name: (
            *((last[place].outcome, last[place].decided) if is_final[place] else ("inconclusive", length)),
            [attempt[place] for attempt in attempts],
        )
        for place, each in enumerate(criteria)
    }


def _attempt(criteria, start, running, needed):
    length = criteria[0].length
    end = next(at for at in range(start, len(running) + 1) if sum(running[start:at]) == needed)

    def left(_, at, __):
        return needed - sum(running[start : int(at)]) - (at - int(at)) * running[int(at)]

    periods = [each.judge(start, start, end, left) for each in criteria]
    failed = min((each.decided for each in periods if each.outcome == "reject"), default=None)
    if failed is not None:
        outcomes = [
            "reject" if each.outcome == "reject" and each.decided <= failed + MOMENT else "inconclusive"
            for each in periods
        ]
        return [Period(start, min(end, failed), ..., outcome, failed, ..., ...) for outcome in outcomes]
    if end > length:
        return [Period(start, length, each.value, "inconclusive", length, damages=...) for each in periods]
    passed = max(end, *(each.decided or end for each in periods))
    return [each._replace(outcome=each.outcome or "inconclusive", decided=passed) for each in periods]


def _next_start(fleet, failed):
    """Once no unit is down, or has a fault open in the middle of an outage."""
    blocked = set()
    for minutes in fleet.values():
        for outage in outages_of(minutes):
            open_for = range(outage.down[0], min(outage.ended, len(minutes)))
            blocked.update(
                range(outage.down[0], 1 + max(at for at in open_for if minutes[at].state == DOWN or minutes[at].masked))
            )
    start = int(failed + MOMENT)
    while start in blocked:
        start += 1
    return start
