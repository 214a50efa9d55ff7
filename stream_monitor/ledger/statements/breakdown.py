"""A trial's time by unit, by category, by period, or by several of them at once.

A cell is one unit's time of one category in one period. Everything works on arrays of cells, so that ten thousand
units over sixty months cost a few array operations.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from math import isnan
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct, structs

from stream_monitor.ledger.counting.exclusions import drop_chatter
from stream_monitor.ledger.counting.systems import combine
from stream_monitor.ledger.intervals.levels import RunningSum
from stream_monitor.ledger.intervals.spans import NOTHING, Spans
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.ledger.judged.capacity import CapacityHistory
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.attribution import (
    OUTAGE,
    LostCapacity,
    Shares,
    attribute,
    attribute_capacity,
    attribution_of,
    find_causes,
)
from stream_monitor.ledger.statements.periods import Periods
from stream_monitor.model import limits
from stream_monitor.model.arrays import Floats, Ints, ranges
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import NO_CATEGORY, SILENT
from stream_monitor.model.times import SECOND, to_datetime

Grouping = Literal["unit", "category", "month", "part"]
Axis = Literal["unit", "part", "category", "period"]

_NOT_OUTAGES = ("(gap)", "(suspended)", "(burn-in)", SILENT, "(calendar)")


class Slice(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    name: str  # its unit, category and period, as far as it has them
    unit: str | None = None
    category: str | None = None
    period: str | None = None
    start: datetime | None = None  # of the part of the period that it covers
    end: datetime | None = None
    availability: float | None  # None for a category, and where no time counted
    outages: int  # those that began in it
    up_seconds: float | None  # None for a category
    down_seconds: float
    excluded_seconds: float
    excused_seconds: float  # the part of the up time that was in outages
    downtime_share: float | None  # of all the slices' downtime; None where there is none
    # Only with `capacity`. A category has only the second.
    weighted_availability: float | None = None
    lost_capacity_hours: float | None = None
    possible_capacity_hours: float | None = None


CAPACITY_FIGURES = ("weighted_availability", "lost_capacity_hours", "possible_capacity_hours")


class _Cells(NamedTuple):
    """The first three are places among the names. The times are in milliseconds."""

    unit: Ints
    category: Ints
    period: Ints
    outages: Ints
    up: Ints | None
    down: Ints
    excluded: Ints
    excused: Ints
    capacity: Floats | None  # a row for each of CAPACITY_FIGURES; NaN where it has no value


def worst_first(slices: Iterable[Slice]) -> list[Slice]:
    def badness(each: Slice) -> tuple[float, ...]:
        by_weight, by_time = (
            -1 if share is None else 1 - share for share in (each.weighted_availability, each.availability)
        )
        return by_weight, each.lost_capacity_hours or 0, by_time, each.down_seconds, each.excluded_seconds

    return sorted(slices, key=badness, reverse=True)


def slice_up(ledger: Ledger, axes: Sequence[Axis], periods: Periods) -> list[Slice]:
    """The time in the periods, in order of the axes. Without the axis "period", there is one period.

    The slices add up to the trial's figures, but for "part": the units' own, where the trial judges systems.
    """
    ledger = _judging_parts(ledger) if "part" in axes and not ledger.deratings else ledger
    axes = ["unit" if axis == "part" else axis for axis in axes]
    units = _unit_names(ledger.judged) if "unit" in axes else None
    categories, cells = (
        _by_category(ledger, units, periods) if "category" in axes else (None, _whole(ledger, units, periods))
    )
    order = np.lexsort([getattr(cells, axis) for axis in reversed(axes)]) if axes else np.arange(len(cells.down))

    def column(places: Ints, labels: Sequence[object] | None) -> Ints:
        return np.full(len(order), None) if labels is None else np.array(labels, dtype=object)[places[order]]

    dated = "period" in axes
    labels = {
        "unit": column(cells.unit, units),
        "category": column(cells.category, categories),
        "period": column(cells.period, periods.names if dated else None),
    }
    names = map(", ".join, zip(*(labels[axis] for axis in axes), strict=True)) if axes else [""] * len(order)
    starts, ends = ([*map(to_datetime, each)] if dated else None for each in (periods.starts, periods.ends))
    ups = [None] * len(order) if cells.up is None else cells.up[order].tolist()
    figures = (each[order].tolist() for each in (cells.outages, cells.down, cells.excluded, cells.excused))
    dates, all_down = (column(cells.period, starts), column(cells.period, ends)), int(cells.down.sum())
    slices = [
        Slice(
            name=name,
            unit=unit,
            category=category,
            period=period,
            start=start,
            end=end,
            availability=None if up is None or not up + down else up / (up + down),
            outages=outages,
            up_seconds=None if up is None else up / SECOND,
            down_seconds=down / SECOND,
            excluded_seconds=excluded / SECOND,
            excused_seconds=excused / SECOND,
            downtime_share=down / all_down if all_down else None,
        )
        for name, unit, category, period, start, end, up, outages, down, excluded, excused in zip(
            names, *labels.values(), *dates, ups, *figures, strict=True
        )
    ]
    if cells.capacity is None:
        return slices
    weighted = ([None if isnan(each) else each for each in own] for own in cells.capacity.T[order].tolist())
    return [
        structs.replace(each, **dict(zip(CAPACITY_FIGURES, own, strict=True)))
        for each, own in zip(slices, weighted, strict=True)
    ]


def _judging_parts(ledger: Ledger) -> Ledger:
    units, _ = drop_chatter(ledger.units, ledger.outages.spans(ledger.units.lanes), ledger.settings.min_outage)
    settings = structs.replace(ledger.settings, systems=())
    return replace(ledger, settings=settings, judged=units.within(ledger.start, ledger.until + 1))


def _unit_names(timeline: Timeline) -> list[str]:
    """The lanes that are known only by their count share the last."""
    unheard = timeline.lanes.count - len(timeline.names)
    return [name or "(unnamed)" for name in timeline.names] + [f"({unheard:,} with no events)"] * (unheard > 0)


def _excusing_nothing(ledger: Ledger) -> Ledger:
    """A ledger whose judged downtime is the excused time: it is up, and would be down if every outage counted."""
    units, judged, settings = ledger.units, ledger.judged, ledger.settings
    if settings.categories or settings.calendar:
        whole = (
            ledger.deratings.losses.whole.spans | units.down if ledger.deratings else ledger.outages.spans(units.lanes)
        )
        faulted = whole | ledger.silent_outages
        units = replace(units, down=(faulted & units.present) - units.excluded)
    elif not settings.min_outage:
        return replace(ledger, judged=replace(judged, down=NOTHING))
    strict = combine(units, NOTHING, settings.systems)[0] if settings.systems else units
    excused = judged.lanes.spans(*strict.lanes.unpack(strict.down)) - (judged.down | judged.excluded)
    return replace(ledger, units=units, judged=replace(judged, down=excused))


def _whole(ledger: Ledger, units: Sequence[str] | None, periods: Periods) -> _Cells:
    """Every cell, with all its categories together."""
    judged, lanes, rows = ledger.judged, ledger.judged.lanes, 1 if units is None else len(units)
    _check_size((1 if units is None else lanes.count) * len(periods))

    def by_unit(between: Callable[[Ints, Ints], Ints]) -> Ints:
        every = np.arange(lanes.count)[:, None]
        of_lanes = between(lanes.position(every, periods.starts), lanes.position(every, periods.ends))
        return np.append(of_lanes[: rows - 1], of_lanes[rows - 1 :].sum(axis=0) if rows else of_lanes)

    def lengths(spans: Spans) -> Ints:
        if units is None:
            before = History(replace(judged, down=spans), ledger.event_times).down_at
            return before(periods.ends) - before(periods.starts)
        return by_unit(spans.length_between)

    def weighted(capacity: CapacityHistory) -> Floats:
        if units is None:
            lost, up = (total(periods.ends) - total(periods.starts) for total in (capacity.down_at, capacity.up_at))
            return capacity.figures(lost, lost + up)
        return capacity.figures(*(by_unit(RunningSum(each).between) for each in (capacity.lost, capacity.possible)))

    spells = ledger.history.spells
    period = periods.holding(spells.began)
    began_in = (np.minimum(spells.unit, rows - 1) * len(periods) + period)[period >= 0]
    outages = np.bincount(began_in, minlength=rows * len(periods))
    unit, period = np.indices((rows, len(periods))).reshape(2, -1)
    states = (judged.up, judged.down, judged.excluded, _excusing_nothing(ledger).judged.down)
    up, down, excluded, excused = map(lengths, states)
    capacity = weighted(ledger.capacity_of()) if ledger.deratings else None
    return _Cells(unit, np.zeros_like(unit), period, outages, up, down, excluded, excused, capacity)


def _by_category(ledger: Ledger, units: Sequence[str] | None, periods: Periods) -> tuple[list[str], _Cells]:
    """The categories' names, and the cells that have any time."""
    causes, lanes, spells = find_causes(ledger), ledger.units.lanes, ledger.history.spells
    names = [*_NOT_OUTAGES, *(name or NO_CATEGORY for name in causes.category_names)]
    category_of = np.where(causes.level < OUTAGE, causes.level, OUTAGE + causes.category)
    shape = (len(units or [""]), len(names), max(len(periods), 1))

    def cut(shares: Shares | LostCapacity) -> tuple[Ints, Ints, Ints, Ints]:
        """The pieces, cut at the edges of the periods: the cell of each, which it is a part of, its start and end."""
        starts, ends = lanes.time(shares.starts), lanes.time(shares.ends)
        first = periods.ends.searchsorted(starts, "right")
        crossed = periods.starts.searchsorted(ends) - first
        _check_size(int(crossed.sum()) - len(crossed))
        piece, period = ranges(first, crossed)
        places = (lanes.lane(shares.starts[piece]), category_of[shares.cause[piece]], period)
        starts = np.maximum(shares.starts[piece], lanes.position(places[0], periods.starts[period]))
        ends = np.minimum(shares.ends[piece], lanes.position(places[0], periods.ends[period]))
        return np.ravel_multi_index(places, shape, mode="clip"), piece, starts, ends

    shares, strict = attribution_of(ledger), _excusing_nothing(ledger)
    excused = attribute(strict, causes).down if strict.judged.down else shares.down & NOTHING
    # The first millisecond of each outage, so that their length is their number.
    began = lanes.position(spells.unit, spells.began)[spells.began < ledger.until]
    beginnings = Shares(shares.down.cause[shares.down.starts.searchsorted(began)], began, began + 1)
    pieces = [cut(each) for each in (beginnings, shares.down, shares.excluded, excused)]
    lost = ledger.deratings and attribute_capacity(ledger, ledger.deratings, causes, shares.down)
    lost_in, *lost_pieces = cut(lost or shares.down & NOTHING)
    cells = np.unique(np.concatenate([lost_in, *(cell for cell, *_ in pieces)]))
    _check_size(len(cells))
    sums = np.zeros((len(pieces), len(cells)), dtype=np.int64)
    for total, (cell, _, starts, ends) in zip(sums, pieces, strict=True):
        np.add.at(total, cells.searchsorted(cell), ends - starts)
    capacity = None
    if lost:
        capacity = np.full((len(CAPACITY_FIGURES), len(cells)), np.nan)
        capacity[1] = np.bincount(cells.searchsorted(lost_in), lost.hours(*lost_pieces), len(cells))
    unit, category, period = np.unravel_index(cells, shape)
    return names, _Cells(unit, category, period, sums[0], None, sums[1], sums[2], sums[3], capacity)


def _check_size(rows: int) -> None:
    if rows > limits.BREAKDOWN_ROWS:
        raise InputError(
            f"this breakdown takes {rows:,} rows to work out, and the limit is {limits.BREAKDOWN_ROWS:,}: "
            "use longer periods or fewer keys, or look at a part of the trial"
        )
