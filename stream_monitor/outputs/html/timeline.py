"""Each unit's time as a strip, on which its downtime, its excluded time and its other faults are marked."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import NEVER, SECOND, from_datetime, to_datetime
from stream_monitor.outputs.html.charts import Mark, round_dates
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import Paging, hours, local_time
from stream_monitor.outputs.html.view import TrialView

_WIDTH = 1000  # steps across a strip. However many outages there are, they merge into at most this many marks
_LEAST_MARK = 3
_MOST_LINKS = 40  # on one strip
_STRIPS_A_PAGE = 25


class Strip(NamedTuple):
    name: str
    link: str | None
    downtime: str
    shapes: dict[str, str]  # an SVG path for each state, the lowest first
    outages: list[tuple[int, int, str, str]]  # where each begins, its width, its link and its title


@dataclass(frozen=True, slots=True)
class Strips:
    dates: list[Mark]
    strips: list[Strip]
    paging: Paging


def timeline_page(view: TrialView, query: Query) -> Page:
    wanted = query["unit"].strip().casefold()
    names = {*view.ledger.roster.names, *view.ledger.judged.names}
    found = {name for name in names if wanted in name.casefold()} if wanted else None
    return Page("timeline.html", {"lanes": timeline(view, *query.days(view.zone), found, query)})


def timeline(
    view: TrialView,
    first: int = -NEVER,
    last: int = NEVER,
    names: Collection[str] | None = None,
    query: Query | None = None,
    size: int = _STRIPS_A_PAGE,
) -> Strips | None:
    """Systems come before their parts, and then those that cost most. None where no time is left to show."""
    ledger = view.ledger
    first, last = max(first, ledger.start), min(last, ledger.until)
    if last <= first:
        return None
    levels = [ledger.judged, ledger.units] if view.settings.systems else [ledger.judged]
    ranked = [(level, *each) for level in levels for each in _by_downtime(level, first, last, names)]
    if ledger.deratings:
        lost = {each.name: each.lost_capacity_hours or 0 for each in view.slices("unit")}
        ranked.sort(key=lambda row: (row[0] is not ledger.judged, -lost.get(row[0].names[row[1]], 0)))
    paging, scale = Paging(query or Query("", {}), len(ranked), size), _Scale(first, last)
    strips = [_strip(view, level, lane, down, scale) for level, lane, down in ranked[paging.part]]
    return Strips(scale.dates(ZoneInfo(view.zone)), strips, paging)


@dataclass(frozen=True, slots=True)
class _Scale:
    first: int
    last: int

    def steps(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        left, right = (
            (each.clip(self.first, self.last) - self.first) * _WIDTH // (self.last - self.first)
            for each in (starts, ends)
        )
        left = np.minimum(left, _WIDTH - _LEAST_MARK)
        return left, np.maximum(right, left + _LEAST_MARK)

    def shape(self, starts: Ints, ends: Ints) -> str:
        meets = (starts < self.last) & (ends > self.first)
        marks = Spans.covering(*self.steps(starts[meets], ends[meets]))
        return "".join(f"M{left} 0H{right}V1H{left}" for left, right in zip(marks.starts, marks.ends, strict=True))

    def dates(self, zone: ZoneInfo) -> list[Mark]:
        """Round by the local clock."""
        edges = (
            from_datetime(to_datetime(each).astimezone(zone).replace(tzinfo=UTC)) for each in (self.first, self.last)
        )
        dated = ((from_datetime(to_datetime(wall).replace(tzinfo=zone)), label) for wall, label in round_dates(*edges))
        return [Mark(round(100 * (time - self.first) / (self.last - self.first), 2), label) for time, label in dated]


def _by_downtime(level: Timeline, first: int, last: int, names: Collection[str] | None) -> list[tuple[int, int]]:
    lanes = np.flatnonzero([names is None or name in names for name in level.names])
    down = level.down.length_between(level.lanes.position(lanes, first), level.lanes.position(lanes, last))
    order = np.argsort(-down, kind="stable")
    return list(zip(lanes[order].tolist(), down[order].tolist(), strict=True))


def _strip(view: TrialView, level: Timeline, lane: int, down: int, scale: _Scale) -> Strip:
    register, name, when = view.register, level.names[lane], local_time(view.zone)
    is_system = bool(view.settings.systems) and level is view.ledger.judged
    meets = (register.lane == lane) & (register.start <= scale.last) & (register.end > scale.first)
    own = np.flatnonzero(meets & ~register.is_withdrawn & (not is_system))

    def shape(spans: Spans) -> str:
        return scale.shape(*level.lanes.unpack(level.lanes.only(lane, spans))[1:])

    shapes = {
        "up": shape(level.present),
        "fault": scale.shape(register.start[own], register.end[own]),
        "excluded": shape(level.excluded),
        "down": shape(level.down),
    }
    linked = own[np.argsort(-register.down[own], kind="stable")][:_MOST_LINKS]
    columns = (
        *scale.steps(register.start[linked], register.end[linked]),
        register.sent_start[linked],
        register.start[linked],
        register.category.codes[linked],
    )
    outages = [
        (
            left,
            right - left,
            view.outage_link(name, sent),
            f"{when.shown(to_datetime(start))}, {register.category.names[category]}",
        )
        for left, right, sent, start, category in zip(*(each.tolist() for each in columns), strict=True)
    ]
    return Strip(name or "(unnamed)", view.unit_link(name), hours(down / SECOND), shapes, outages)
