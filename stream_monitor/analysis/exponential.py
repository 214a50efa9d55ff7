"""Exact bounds for independent exponential times. They need few failures, or none."""

import math
from collections.abc import Iterator

from stream_monitor.analysis.cycles import Column, Cycles
from stream_monitor.analysis.defaults import reliability_names
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Measure, Name
from stream_monitor.stats.exponential_mean import mean_bounds, odds_bounds
from stream_monitor.stats.standby import exponential_availability

EXPONENTIAL = "exponential"


def exponential_rows(cycles: Cycles, question: Question) -> Iterator[Measure]:
    if not cycles.up.longest:
        return
    life = _mean(cycles.up, question.confidence)
    yield Name("mtbf_seconds", EXPONENTIAL).row(life[0], life[1:])
    for name in reliability_names(question, EXPONENTIAL):
        estimate, lower, upper = (math.exp(-(name.at or name.mission or 0) / mean) for mean in life)
        yield name.row(estimate, (lower, upper))
    if not (cycles.fewest_ends and cycles.down.longest):
        return
    repair = _mean(cycles.down, question.confidence)
    yield Name("mttr_seconds", EXPONENTIAL).row(repair[0], repair[1:])
    odds = repair[0] / life[0]
    best, worst = odds_bounds(odds, cycles.up.ends, cycles.down.ends, question.confidence)
    yield Name("limiting_availability", EXPONENTIAL).row(1 / (1 + odds), (1 / (1 + worst), 1 / (1 + best)))
    estimate, lower, upper = map(exponential_availability, (odds, worst, best))
    yield Name("standby_availability", EXPONENTIAL).row(estimate, (lower, upper))


def _mean(column: Column, confidence: float) -> tuple[float, float, float]:
    """The estimate, and its bounds."""
    total = float(column.filled.sum())
    bounds = mean_bounds(total, column.ends, confidence, cut_short=column.ends < column.count)
    return total / column.ends if column.ends else math.inf, *bounds
