"""A trial's two charts, as places on a plot. `templates/chart.html` draws them.

A place is a percentage of the plot's width, or of its height from the top, so a chart stretches to any screen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_monitor.engine.assessment import Assessment
from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.breakdown import slice_up
from stream_monitor.ledger.statements.periods import Periods
from stream_monitor.model.arrays import Floats, Ints, distinct
from stream_monitor.model.times import from_datetime, to_datetime
from stream_monitor.outputs.contract import only_misses_limits
from stream_monitor.outputs.wording import stated_percent
from stream_monitor.rules.method import Method

_POINTS = 160
_MOST_DATES = 6
_MOST_LEVELS = 5
_PATH_REACH = 1.3  # the boundaries are at 1 and -1
_FLAGS = {"accept": "accepted", "reject": "rejected", "stop": "precise enough", "inconclusive": "inconclusive"}
_DATE_STEPS = (  # numpy's unit, the round numbers of it, and the label
    ("s", (1, 5, 15, 30), "{0:%H:%M:%S}"),
    ("m", (1, 5, 15, 30), "{0:%H:%M}"),
    ("h", (1, 3, 6, 12), "{0:%H:%M}"),
    ("D", (1, 2, 4, 7, 14), "{0.day} {0:%b}"),
    ("M", (1, 2, 3, 6), "{0:%b} {0.year}"),
    ("Y", (1, 2, 5, 10, 50, 200, 2000), "{0.year}"),
)


class Mark(NamedTuple):
    place: float
    label: str
    tone: str = ""


@dataclass(frozen=True, slots=True)
class Chart:
    dates: Sequence[Mark]
    levels: Sequence[Mark]  # the vertical axis
    limits: Sequence[Mark]  # the levels that decide
    lines: Sequence[Floats]  # the (x, y) points of each unbroken stretch
    bands: Sequence[Floats] = ()  # outlines
    decisions: Sequence[Mark] = ()


def availability_chart(assessment: Assessment, method: Method) -> Chart | None:
    """The judged measure from the start up to each time, with its band. None while there is nothing to draw."""
    settings, start, end = assessment.settings, assessment.ledger.start, assessment.ledger.until
    if end <= start:
        return None
    times = _times(start, end)
    observed, evidence = observed_availability(method.judged, times), method.evidence(times)
    lower, upper = np.clip([evidence.band_lower, evidence.band_upper], 0, 1)
    named = [("target", settings.target, "good"), ("unacceptable", settings.unacceptable, "bad")]
    if is_weighted(assessment):
        observed, (lower, upper) = _weighted(assessment.ledger, times), np.full((2, len(times)), np.nan)
        levels_of = (each.limit for each in settings.criteria if each.measure == "weighted_availability")
        named = [("limit", each.level, "bad") for each in levels_of if each and not each.formula]
    if np.isnan(observed[-1]):
        return None
    limits = [(f"{name} {stated_percent(level)}", level, tone) for name, level, tone in named if level is not None]

    # A trial's first wild swings would flatten the rest, so they may leave the plot. So may a very wide band.
    essential = np.append(observed[len(times) // 8 :], [level for _, level, _ in limits])
    wanted = np.concatenate([essential, lower[len(times) // 2 :], upper[len(times) // 2 :]])
    floor = 1 - 3 * (1 - np.nanmin(essential))
    levels = round_levels(max(np.nanmin(wanted), floor if floor < 1 else 0), np.nanmax(wanted))

    plot = _Plot(start, end, levels[0], levels[-1])
    unknown = np.isnan(lower + upper)
    tops, bottoms = (plot.stretches(times, np.where(unknown, np.nan, edge)) for edge in (upper, lower))
    rules = ("precision", assessment.result.verdict_subject[0])  # one period is no verdict
    flags = _FLAGS | ({"reject": "first miss"} if only_misses_limits(assessment.result, settings) else {})
    decided = (
        (from_datetime(each.time), flags.get(each.outcome))
        for each in assessment.result.decisions
        if each.rule in rules
    )
    return Chart(
        dates=plot.dates(),
        levels=[Mark(plot.y(level), stated_percent(level)) for level in levels],
        limits=[Mark(plot.y(level), label, tone) for label, level, tone in limits],
        lines=plot.stretches(times, observed),
        bands=[np.vstack([top, bottom[::-1]]) for top, bottom in zip(tops, bottoms, strict=True)],
        decisions=[Mark(plot.x(time), flag) for time, flag in decided if flag and start <= time <= end],
    )


def is_weighted(assessment: Assessment) -> bool:
    """Whether weighted availability is the figure that matters. The trial's own rules judge the plain one."""
    return bool(assessment.result.weighted_availability) and not assessment.settings.rules


def _weighted(ledger: Ledger, times: Ints) -> Floats:
    steps = Periods(list(map(str, range(len(times)))), np.append(ledger.start, times[:-1]), times)
    hours = np.zeros((len(times), 2))
    for each in slice_up(ledger, ["period"], steps):
        hours[int(each.name)] = each.lost_capacity_hours or 0, each.possible_capacity_hours or 0
    lost, possible = hours.cumsum(axis=0).T
    shares: Floats = 1 - lost / np.where(possible > 0, possible, np.nan)
    return shares


def path_chart(assessment: Assessment, method: Method) -> Chart | None:
    """The acceptance test's way to its verdict. Of its two scores, the line follows the one that has come further."""
    ledger = assessment.ledger
    verdicts = [from_datetime(each.time) for each in assessment.result.decisions if each.rule == "acceptance"]
    end = min(ledger.vouched, ledger.until, *verdicts[-1:])
    if "acceptance" not in assessment.settings.rules or end <= ledger.start:
        return None
    times, plot = _times(ledger.start, end), _Plot(ledger.start, end, -_PATH_REACH, _PATH_REACH)
    evidence = method.evidence(times)
    accept, reject = evidence.accept_score / method.accept_at, evidence.reject_score / method.reject_at
    lean = np.clip(np.fmax(accept, reject), 0, _PATH_REACH) * np.where(accept >= np.nan_to_num(reject), 1, -1)
    if not (lines := plot.stretches(times, lean)):
        return None
    limits = [Mark(plot.y(1), "accept", "good"), Mark(plot.y(-1), "reject", "bad")]
    return Chart(plot.dates(), [*limits, Mark(plot.y(0), "even")], limits, lines)


def round_levels(low: float, high: float) -> list[float]:
    """Evenly spaced fractions that enclose `low` and `high` with some room, within 0 and 1.

    >>> round_levels(0.952, 0.99)
    [0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 1.0]
    """
    room = max((high - low) / 10, 1e-12) if high > low else 0.01
    low, high = max(low - room, 0), min(high + room, 1)
    least = (high - low) / _MOST_LEVELS
    digits = -math.floor(math.log10(least))
    step = next(step for size in (1, 2, 5, 10, 20) if (step := size / 10**digits) >= least)
    numbers = range(math.floor(low / step), math.ceil(high / step) + 1)
    return [level for number in numbers if (level := round(number * step, digits)) <= 1]


def round_dates(start: int, end: int) -> list[tuple[int, str]]:
    """A few round instants from `start` to `end`, in UTC, with their labels.

    >>> [label for _, label in round_dates(0, 15 * 3_600_000)]
    ['1 Jan', '03:00', '06:00', '09:00', '12:00', '15:00']
    """
    for unit, steps, pattern in _DATE_STEPS:
        before, last = np.array([start - 1, end], "M8[ms]").astype(f"M8[{unit}]").astype(np.int64).tolist()
        for step in steps:
            if len(numbers := range((before // step + 1) * step, last + 1, step)) <= _MOST_DATES:
                times = np.array(numbers, np.int64).astype(f"M8[{unit}]").astype("M8[ms]").astype(np.int64).tolist()
                return [(time, _date_label(time, pattern)) for time in times]
    return []


def _date_label(time: int, pattern: str) -> str:
    label = pattern.format(moment := to_datetime(time))
    return f"{moment.day} {moment:%b}" if label == "00:00" else label


def _times(start: int, end: int) -> Ints:
    """Evenly spread, after `start` and up to `end`."""
    return distinct(start + (end - start) * np.arange(_POINTS + 1) // _POINTS)[1:]


@dataclass(frozen=True, slots=True)
class _Plot:
    start: int
    end: int
    low: float
    high: float

    def x(self, time: int) -> float:
        return round(100 * (time - self.start) / (self.end - self.start), 2)

    def y(self, value: float) -> float:
        """What is far off the plot is brought nearer, since browsers draw huge numbers badly."""
        return round(min(max(100 * (self.high - value) / (self.high - self.low), -1000), 1000), 2)

    def dates(self) -> list[Mark]:
        return [Mark(self.x(time), label) for time, label in round_dates(self.start, self.end)]

    def stretches(self, times: Ints, values: Floats) -> list[Floats]:
        known = np.flatnonzero(~np.isnan(values))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        return [np.array([(self.x(times[at]), self.y(values[at])) for at in run]) for run in runs if len(run)]
