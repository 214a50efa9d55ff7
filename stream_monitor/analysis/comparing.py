"""Which of two groups is better: each measure's ratio, with an interval.

The default is the block jackknife over time. A block is left out of both groups at once, so that a bad week which they
share counts against neither, and outages that cluster within a block count as one piece of evidence.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Floats, Ints, distinct
from stream_monitor.model.times import SECOND
from stream_monitor.stats.estimate import Bounds
from stream_monitor.stats.jackknife import adjusted_jackknife, error_shares
from stream_monitor.stats.rate_ratio import mean_ratio_factors, odds_ratio_factors, rate_ratio_bounds

MEASURES = ("failure_rate", "mttr", "unavailability")
FEWEST_OUTAGES = 5  # in each group, for the jackknife to say anything of their lengths

_BLOCKS = (8, 20)  # in each group's time. Nobody knows how long its bad spells last, so the wider interval holds
_LEAST_FREEDOM = 3  # a drift already widens the variance, and with less freedom no difference could ever show
_NO_BOUNDS = math.nan, math.nan


@dataclass(frozen=True)
class Ratio:
    """The first group's figure over the second's. None is one that the data cannot give, or an end with no limit."""

    measure: str
    ratio: float | None
    lower: float | None
    upper: float | None
    first: float | None  # the groups' own: failures in an hour of up time, seconds, or a fraction
    second: float | None


@dataclass(frozen=True)
class Group:
    """Some units over some time."""

    name: str
    history: History
    began: Ints  # of each outage
    downtime: Ints

    @staticmethod
    def of(name: str, history: History) -> "Group":
        spells = history.spells
        has_begun = spells.began < history.until
        return Group(name, history, spells.began[has_begun], spells.downtime[has_begun])

    def split(self, time: int, names: tuple[str, str]) -> tuple["Group", "Group"]:
        """Before then, and after. An outage belongs whole to the side on which it began."""
        timeline, is_before = self.history.timeline, self.began < time
        before = replace(self.history, timeline=timeline.within(self.history.start, time + 1))
        return (
            Group(names[0], before, self.began[is_before], self.downtime[is_before]),
            Group(names[1], self.history.since(time), self.began[~is_before], self.downtime[~is_before]),
        )

    def by_block(self, edges: Ints) -> Floats:
        """Rows of outages, downtime and up time. An outage counts whole in the block in which it began."""
        blocks, count = edges.searchsorted(self.began, "right") - 1, len(edges) - 1
        up = np.diff(self.history.up_at(edges.clip(self.history.start, self.history.until)))
        return np.array(
            [np.bincount(blocks, minlength=count), np.bincount(blocks, self.downtime, count), up], dtype=float
        )

    @property
    def outages(self) -> int:
        return len(self.began)

    @cached_property
    def totals(self) -> Floats:
        totals: Floats = self.by_block(np.array([self.history.start, self.history.until]))[:, 0]
        return totals


def ratios_by_blocks(first: Group, second: Group, confidence: float) -> list[Ratio]:
    bounds = [_NO_BOUNDS] * len(MEASURES)
    if min(first.outages, second.outages) >= FEWEST_OUTAGES:
        each_size = np.array([_jackknifed(first, second, blocks, confidence) for blocks in _BLOCKS])
        bounds = list(zip(each_size[:, :, 0].min(axis=0), each_size[:, :, 1].max(axis=0), strict=True))
    # Failures cannot be surer than if they came at random, and a few can look very regular.
    exact = _exact_rate_bounds(first, second, confidence)
    bounds[0] = float(np.fmin(bounds[0][0], exact[0])), float(np.fmax(bounds[0][1], exact[1]))
    return _ratios(first, second, bounds)


def ratios_if_exponential(first: Group, second: Group, confidence: float) -> list[Ratio]:
    counts, bounds = (first.outages, second.outages), [_exact_rate_bounds(first, second, confidence)]
    if not all(counts):
        return _ratios(first, second, [*bounds, _NO_BOUNDS, _NO_BOUNDS])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (_figures(*first.totals) / _figures(*second.totals))[1:].tolist()
    factors = mean_ratio_factors(counts, confidence), odds_ratio_factors(counts, confidence)
    bounds += [(ratio * least, ratio * most) for ratio, (least, most) in zip(ratios, factors, strict=True)]
    return _ratios(first, second, bounds)


def _figures(outages: Floats, down: Floats, up: Floats) -> Floats:
    return np.array([outages / up * 3600 * SECOND, down / outages / SECOND, down / (up + down)])


def _edges(histories: list[History], blocks: int) -> Ints:
    """Of the blocks. Each stretch is cut finely enough for the shortest history that covers it."""
    ends = distinct(np.array([time for each in histories for time in (each.start, each.until)]))
    edges = [ends]
    for start, end in pairwise(ends.tolist()):
        lengths = [each.until - each.start for each in histories if each.start <= start < each.until]
        count = round(blocks * (end - start) / min(lengths)) if lengths else 1
        edges.append(start + (end - start) * np.arange(count) // max(count, 1))
    return distinct(*edges)


def _jackknifed(first: Group, second: Group, blocks: int, confidence: float) -> list[Bounds]:
    edges = _edges([first.history, second.history], blocks)
    sums = np.array([first.by_block(edges), second.by_block(edges)])
    sums = sums[:, :, sums.any(axis=(0, 1))]
    whole = sums.sum(axis=2, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ours, theirs = (_figures(*each) for each in np.concatenate([whole, whole - sums], axis=2))
        logs = np.log(ours / theirs)  # for each measure: from all blocks, and then without each
    estimates = (adjusted_jackknife(float(each[0]), error_shares(each)) for each in logs)
    estimates = (replace(each, freedom=max(each.freedom, _LEAST_FREEDOM)) for each in estimates)
    return [
        (math.exp(lower), math.exp(min(upper, 700))) for lower, upper in (it.linear(confidence) for it in estimates)
    ]


def _exact_rate_bounds(first: Group, second: Group, confidence: float) -> Bounds:
    exposures = float(first.totals[2]), float(second.totals[2])
    return rate_ratio_bounds((first.outages, second.outages), exposures, confidence) if all(exposures) else _NO_BOUNDS


def _ratios(first: Group, second: Group, bounds: list[Bounds]) -> list[Ratio]:
    with np.errstate(divide="ignore", invalid="ignore"):
        ours, theirs = _figures(*first.totals), _figures(*second.totals)
        rows = np.column_stack([ours / theirs, np.array(bounds), ours, theirs]).tolist()
    known = ([each if math.isfinite(each) else None for each in row] for row in rows)
    return [Ratio(measure, *row) for measure, row in zip(MEASURES, known, strict=True)]
