"""The plan's rules for time that is not simply up or down: silences, categories and outages too short to count."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.intervals.levels import Levels
from stream_monitor.ledger.intervals.spans import NOTHING, Intervals, Spans, overlaps
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.log.table import TICKS, UNNAMED
from stream_monitor.ledger.reports.corrections import Corrected
from stream_monitor.ledger.reports.pairing import Reports
from stream_monitor.ledger.reports.roster import Roster
from stream_monitor.model.arrays import Ints, ranges
from stream_monitor.model.calendars import Calendar
from stream_monitor.model.events import CORRECTIONS, MEASUREMENTS
from stream_monitor.model.settings import Category, TrialSettings
from stream_monitor.model.times import NEVER


def silent_spans(corrected: Corrected, roster: Roster, lanes: Lanes, start: int, silence: int) -> Spans:
    """Every unit counts as heard at the trial's start, and at a heartbeat for the whole trial.

    A weight is often worked out for a unit, from the weather, so it does not show that the unit is sending.
    """
    table = corrected.table
    spoke = corrected.standing & ~table.of_kind(*CORRECTIONS, "tick", *MEASUREMENTS)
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


@dataclass(frozen=True, slots=True)
class Overrides:
    """Time that the plan rules on whatever the outages, in order of precedence. They may overlap."""

    unseen: Spans = NOTHING  # the gaps that an operator has excluded
    suspended: Spans = NOTHING
    burning_in: Spans = NOTHING
    silent: Spans = NOTHING  # none where silence counts as down, since it is then an outage
    closed: Spans = NOTHING  # by the calendar

    @property
    def all(self) -> Spans:
        return self.unseen | self.suspended | self.burning_in | self.silent | self.closed

    def excluded(self, calendar: Calendar | None) -> Spans:
        return replace(self, closed=NOTHING).all if calendar and calendar.counts == "up" else self.all


@dataclass(frozen=True, slots=True)
class Claim:
    """What becomes of the time of one listed category's outages, or of all the unlisted ones'."""

    down: Spans
    excluded: Spans
    faulty: Spans  # a fault is open, whichever cause wins the time
    spending: Levels | None = None  # of its allowance, if it has one


class Allowances(NamedTuple):
    """Where they count from, and what each lane had spent of each before the lanes begin, by rank."""

    start: int
    spent: Mapping[int, Ints] = MappingProxyType({})
    outages: Mapping[int, Reports] = MappingProxyType({})  # of each category whose allowance renews with every one

    def spent_earlier(self, rank: int, renewed: Ints, lanes: Lanes) -> Ints | int:
        """For pieces whose periods were renewed at these positions."""
        if rank not in self.spent:
            return 0
        return np.where(lanes.time(renewed) == lanes.first, self.spent[rank][lanes.lane(renewed)], 0)


def precedence(names: Sequence[str | None], categories: tuple[Category, ...]) -> Ints:
    """The place of each name among the listed categories. The unlisted share the last."""
    rank_of_name = {category.name.casefold(): rank for rank, category in reversed(list(enumerate(categories)))}
    return np.array([rank_of_name.get((name or "").casefold(), len(categories)) for name in names])


def claim_time(
    by_rank: Sequence[Spans], settings: TrialSettings, lanes: Lanes, free: Spans, allowances: Allowances
) -> Iterator[Claim]:
    """One claim for each listed category, in order of precedence, and then one for each further set of outages."""
    for rank, (category, outages) in enumerate(zip_longest(settings.categories, by_rank)):
        won = outages & free
        if category is None or category.counts == "down":
            yield Claim(won, NOTHING, outages)
        else:
            down = _past_allowance(won, rank, settings, lanes, allowances)
            excluded = won - down if category.counts == "excluded" else NOTHING
            spending = Levels(won.starts, won.ends, np.ones_like(won.starts)) if category.allowance else None
            yield Claim(down, excluded, outages.from_first(down), spending)
        free = free if category is None else free - won


def _past_allowance(spans: Spans, rank: int, settings: TrialSettings, lanes: Lanes, allowances: Allowances) -> Spans:
    """Only time inside the trial uses an allowance."""
    category = settings.categories[rank]
    if category.allowance is None or not spans:
        return NOTHING
    _, renewed, starts, ends = by_allowance(spans, rank, settings, lanes, allowances)
    spent = spans.length_between(renewed, starts) + allowances.spent_earlier(rank, renewed, lanes)
    left = np.maximum(category.allowance - spent, 0).astype(np.int64)
    return past_what_is_left(starts, ends, left)


def past_what_is_left(starts: Ints, ends: Ints, left: Ints) -> Spans:
    """Where outages overlap, time is excused while any of them has some of its own allowance left."""
    excused = np.minimum(left, ends - starts).astype(np.int64)
    return Spans.covering(starts, ends) - Spans.covering(starts, starts + excused)


def renewals(category: Category, zone: str | None, start: int, reach: int) -> Ints:
    """The edges of its allowance's periods."""
    if category.per is None or category.per == "outage":
        return np.array([start, NEVER])
    return period_edges(start, category.per, zone, reach, NEVER)


def by_allowance(
    spending: Intervals, rank: int, settings: TrialSettings, lanes: Lanes, allowances: Allowances
) -> tuple[Ints, Ints, Ints, Ints]:
    """Cuts intervals where the allowance renews. For each piece: its interval, that renewal, and its own ends."""
    if (outages := allowances.outages.get(rank)) is not None:
        began, ended = (np.maximum(each, allowances.start) for each in (outages.start, outages.end))
        own = Spans(lanes.position(outages.lane, began), lanes.position(outages.lane, ended))
        outage, span, starts, ends = overlaps(own, spending)
        return span, own.starts[outage], starts, ends
    starts, ends = spending.starts, spending.ends
    edges = renewals(settings.categories[rank], settings.zone, allowances.start, lanes.last)
    first = np.maximum(edges.searchsorted(lanes.time(starts), "right") - 1, 0)
    span, period = ranges(first, np.maximum(edges[:-1].searchsorted(lanes.time(ends)) - first, 0))
    renewed, lapses = (lanes.position(lanes.lane(starts[span]), edges[period + step]) for step in (0, 1))
    return span, renewed, np.maximum(starts[span], renewed), np.minimum(ends[span], lapses)


@dataclass(frozen=True, slots=True)
class PendingOutages:
    """A young outage may yet prove too short. Each is pending from its start until it ends or is long enough."""

    starts: Ints
    ends: Ints

    def __or__(self, other: "PendingOutages") -> "PendingOutages":
        return PendingOutages(np.append(self.starts, other.starts), np.append(self.ends, other.ends))

    def settled_at(self, clock: int) -> int:
        """The last instant whose history cannot change with events after `clock`."""
        return int((self.starts[self.ends > clock] - 1).min(initial=clock))

    def known_by(self, time: int) -> int:
        """The last instant whose events bear on the history up to `time`."""
        return int(self.ends[self.starts <= time].max(initial=time))


NONE_PENDING = PendingOutages(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))


def drop_chatter(timeline: Timeline, faulted: Spans, min_outage: int) -> tuple[Timeline, PendingOutages]:
    """An outage's length includes its interruptions: a long one is no chatter for ending just inside service hours."""
    outages = timeline.down | timeline.masked | (timeline.excluded & faulted)
    _, starts, ends = timeline.lanes.unpack(outages)
    short = outages[outages.lengths < min_outage]
    kept = replace(timeline, down=timeline.down - short, masked=timeline.masked - short)
    return kept, PendingOutages(starts, np.minimum(ends, starts + min_outage))
