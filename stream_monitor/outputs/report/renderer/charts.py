"""The charts, as inline SVG. The lines stretch to any width while the labels keep their size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import groupby

from markupsafe import Markup

from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.renderer.document import Curve, Period
from stream_monitor.outputs.report.renderer.spelling import DAY, HOUR, MINUTE, SECOND, datetime_of, instant_of, stated

PATH_EDGE = 1.3  # how far past a boundary the chart reaches

_Values = Sequence[float | None]

_MOST_TIMES = 7
_MOST_LEVELS = 5
_STEPS = (
    *(n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, *(12 * n * scale for scale in (1, 10, 100, 1000) for n in (1, 2, 5)))
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class _Frame:
    """Turns times and values into percentages of the plot's width and height."""

    first: int
    last: int
    levels: Sequence[tuple[float, str]]  # from the bottom edge to the top; one with no label has no line

    def x(self, time: int) -> str:
        return f"{100 * (time - self.first) / (self.last - self.first):.2f}"

    def y(self, value: float) -> str:
        low, high = self.levels[0][0], self.levels[-1][0]
        return f"{min(max(100 * (high - value) / (high - low), -500), 600):.2f}"

    def runs(self, times: Sequence[int], values: _Values) -> list[list[str]]:
        """The points of each unbroken stretch."""
        pairs = zip(times, values, strict=True)
        points = ("" if value is None else f"{self.x(time)},{self.y(value)}" for time, value in pairs)
        return [list(run) for known, run in groupby(points, bool) if known]

    def across(self, value: float, style: str) -> str:
        return f'<line class="{style}" x2="100%" y1="{self.y(value)}%" y2="{self.y(value)}%"/>'

    def curve(self, curve: Curve) -> str:
        bounds = [(None, None) if None in pair else pair for pair in zip(curve.lower, curve.upper, strict=True)]
        sides = [self.runs(curve.times, side) for side in zip(*bounds, strict=True)]
        outlines = (" ".join(top + bottom[::-1]) for bottom, top in zip(*sides, strict=True))
        shapes = [f'<polygon class="band" points="{outline}"/>' for outline in outlines]
        shapes += (f'<polyline class="line" points="{" ".join(r)}"/>' for r in self.runs(curve.times, curve.values))
        box = 'width="100%" height="100%" viewBox="0 -0.5 100 101" preserveAspectRatio="none"'
        return f"<svg {box}>{''.join(shapes)}</svg>"

    def chart(self, description: str, shapes: Sequence[str], legend: dict[str, str], zone: tzinfo) -> Markup:
        """The margins are as wide as the labels need."""
        labelled = [(value, label) for value, label in self.levels if label]
        parts = [self.across(value, "grid") for value, _ in labelled] + list(shapes)
        parts += (f'<text class="level" x="-8" y="{self.y(at)}%" dy="4">{label}</text>' for at, label in labelled)
        ticks = list(_time_ticks(self.first, self.last, zone))
        stride = (len(ticks) + 2) // 3  # a phone has room for three
        for place, (time, label) in enumerate(ticks):
            style = "time spare" if place % stride else "time"
            parts.append(f'<text class="{style}" x="{self.x(time)}%" y="100%" dy="19">{label}</text>')
        margin, body = 20 + 8 * max(len(label) for _, label in labelled), "\n".join(parts)
        keys = " ".join(f'<span class="{style}">{label}</span>' for style, label in legend.items())
        return Markup(
            f'<div class="chart" style="padding-left: {margin}px"><svg role="img" aria-label="{description}">\n'
            f'{body}\n</svg></div>\n<p class="legend">{keys}</p>'
        )


def availability_chart(curve: Curve, settings: TrialSettings, zone: tzinfo) -> Markup:
    """A trial's first wild swings would flatten the rest, so they may leave the plot."""
    early, late = len(curve.times) // 8, len(curve.times) // 2
    if not (observed := [value for value in curve.values[early:] if value is not None]):
        return Markup()
    others = (*curve.lower[late:], *curve.upper[late:], settings.unacceptable, settings.target)
    values = observed + [value for value in others if value is not None]
    reach = 1 - 3 * (1 - min(*observed, settings.unacceptable or 1))  # a band may begin at next to nothing
    levels = _percent_ticks(max(min(values), reach if reach < 1 else 0.0), max(values))
    frame = _Frame(curve.times[0], curve.times[-1], levels)
    shapes, legend = [frame.curve(curve)], {"observed": "observed"}
    if any(value is not None for value in curve.lower):
        legend["shade"] = f"{stated(settings.confidence)} band"
    if settings.target is not None and settings.unacceptable is not None:
        shapes += [frame.across(settings.target, "limit good"), frame.across(settings.unacceptable, "limit bad")]
        legend |= {"good": f"target {stated(settings.target)}", "bad": f"unacceptable {stated(settings.unacceptable)}"}
    return frame.chart("The observed figure over time, with its band and the plan's levels", shapes, legend, zone)


def path_chart(path: Curve, zone: tzinfo) -> Markup:
    if all(value is None for value in path.values):
        return Markup()
    levels = [(-PATH_EDGE, ""), (-1, "reject"), (0, "even"), (1, "accept"), (PATH_EDGE, "")]
    frame = _Frame(path.times[0], path.times[-1], levels)
    shapes = [frame.across(1, "limit good"), frame.across(-1, "limit bad"), frame.curve(path)]
    return frame.chart("The weight of evidence over time, between the lines that accept and reject", shapes, {}, zone)


def periods_chart(periods: Sequence[Period], limit: float, zone: tzinfo, missed: str = "not met") -> Markup:
    """For a share that is judged in several periods: a bar across each, at its figure."""
    known = [(each, each.end, float(each.value)) for each in periods if each.value is not None and each.end is not None]
    if len(known) < 2:
        return Markup()
    values = [limit, *(value for *_, value in known)]
    if not 0 <= min(values) <= max(values) <= 1:  # a formula may give any percentage
        return Markup()
    frame = _Frame(known[0][0].start, known[-1][1], _percent_ticks(min(values), max(values)))
    shapes, tones = [frame.across(limit, "limit warn")], {"accept": "good", "reject": "bad"}
    for period, end, value in known:
        place = f'x1="{frame.x(period.start)}%" x2="{frame.x(end)}%" y1="{frame.y(value)}%" y2="{frame.y(value)}%"'
        shapes.append(f'<line class="bar {tones.get(period.outcome or "", "calm")}" {place}/>')
    legend = {"bar good": "met", "bar bad": missed, "bar calm": "undecided", "warn": f"limit {stated(limit)}"}
    return frame.chart("The figure of each period, beside the limit", shapes, legend, zone)


def _percent_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round levels that enclose these with some room, within 0 and 100%."""
    bottom, top = (Decimal(repr(value)) * 100 for value in (low, high))
    room = max((top - bottom) / 10, Decimal("1e-9")) if top > bottom else 1
    bottom, top = max(bottom - room, Decimal(0)), min(top + room, Decimal(100))
    least = (top - bottom) / _MOST_LEVELS
    step = next(step for n in (1, 2, 5, 10) if (step := Decimal(n).scaleb(least.adjusted())) >= least).normalize()
    steps = range(int((bottom / step).to_integral(ROUND_FLOOR)), int((top / step).to_integral(ROUND_CEILING)) + 1)
    return [(float(n * step / 100), f"{n * step:f}%") for n in steps]


def _time_ticks(first: int, last: int, zone: tzinfo) -> Iterator[tuple[int, str]]:
    """At round local times, by the offset that the zone has at first."""
    offset = instant_of(datetime_of(first).astimezone(zone).replace(tzinfo=UTC)) - first
    first, last = first + offset, last + offset
    if step := next((step for step in _STEPS if last - first < _MOST_TIMES * step), None):
        for time in range(first + -first % step, last + 1, step):
            local = datetime_of(time)
            clock = local.time().isoformat("seconds" if step < MINUTE else "minutes")
            yield time - offset, clock if time % DAY else f"{local.day} {_MONTH_NAMES[local.month - 1]}"
        return
    step = next(step for step in _MONTH_STEPS if last - first < _MOST_TIMES * step * 30 * DAY)
    earliest, latest = (12 * day.year + day.month - 1 for day in map(datetime_of, (first, last)))
    for year, month in (divmod(number, 12) for number in range(earliest + -earliest % step, latest + 1, step)):
        if (time := instant_of(datetime(year, month + 1, 1, tzinfo=UTC))) >= first:
            yield time - offset, f"{_MONTH_NAMES[month]} {year}" if step < 12 else str(year)
