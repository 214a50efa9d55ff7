"""Figures that assume exponential times: independent ones, or dependent as in one of the papers' models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream_monitor.analysis.cycles import Cycles, Durations
from stream_monitor.analysis.methods.default import reliability_keys
from stream_monitor.analysis.methods.intervals import JackknifeIntervals, Subsamples
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Figure, FigureKey
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.stats.dependent_times import (
    HIGHEST_CORRELATION,
    MarshallOlkinFit,
    bear1_variance_by_cycles,
    bear1_variance_by_time,
    bear1_variance_ratio,
    ear1_availability,
    ear1_variance_ratio,
    ema1_availability,
    ema1_beta,
    ema1_variance_ratio,
    independent_variance,
)
from stream_monitor.stats.estimate import Estimate, cycles_needed
from stream_monitor.stats.exponential_fit import mean_bounds, odds_bounds
from stream_monitor.stats.jackknife import replicate
from stream_monitor.stats.systems import exponential_standby

EXPONENTIAL = "exponential"

_FEWEST_WHOLE_CYCLES = 10
_MARSHALL_OLKIN = "marshall-olkin"


def exponential_rows(cycles: Cycles, question: Question) -> Iterator[Figure]:
    """Exact bounds for independent times. They need few failures, or none."""
    if not cycles.up.longest:
        return
    life = _bounded_mean(cycles.up, question.confidence)
    yield FigureKey("mtbf_seconds", EXPONENTIAL).row(life[0], life[1:])
    for key in reliability_keys(question, EXPONENTIAL):
        estimate, lower, upper = (math.exp(-(key.at or key.mission or 0) / mean) for mean in life)
        yield key.row(estimate, (lower, upper))
    if not (cycles.fewest_ends and cycles.down.longest):
        return
    repair = _bounded_mean(cycles.down, question.confidence)
    yield FigureKey("mttr_seconds", EXPONENTIAL).row(repair[0], repair[1:])
    odds = repair[0] / life[0]
    best, worst = odds_bounds(odds, cycles.up.ends, cycles.down.ends, question.confidence)
    yield FigureKey("limiting_availability", EXPONENTIAL).row(1 / (1 + odds), (1 / (1 + worst), 1 / (1 + best)))
    estimate, lower, upper = map(exponential_standby, (odds, worst, best))
    yield FigureKey("standby_availability", EXPONENTIAL).row(estimate, (lower, upper))


def _bounded_mean(column: Durations, confidence: float) -> tuple[float, float, float]:
    """The estimate, and its bounds."""
    total = float(column.filled.sum())
    bounds = mean_bounds(total, column.ends, confidence, cut_short=column.ends < column.count)
    return total / column.ends if column.ends else math.inf, *bounds


@dataclass(frozen=True)
class Moments:
    """Each field holds jackknife replicates."""

    mean_up: Floats
    mean_down: Floats
    up_correlation: Floats  # at lag 1
    down_correlation: Floats
    rho: Floats  # between an up time and its repair
    ties: Floats  # the share of repairs exactly as long as their up time, beyond what rounding explains

    @property
    def availability(self) -> Floats:
        return self.mean_up / (self.mean_up + self.mean_down)

    def lags(self, least: float = 0, most: float = HIGHEST_CORRELATION) -> tuple[Floats, Floats]:
        return self.up_correlation.clip(least, most), self.down_correlation.clip(least, most)


def model_rows(cycles: Cycles, question: Question, intervals: JackknifeIntervals) -> Iterator[Figure]:
    """EMA1, EAR(1), BEAR(1) and Marshall-Olkin, fitted by their moments. They need whole cycles in their true order."""
    usable = cycles.paired or (cycles.in_order and cycles.scheme == "complete")
    if not usable or cycles.whole.sum() < _FEWEST_WHOLE_CYCLES:
        return
    moments = Moments(**replicate(lambda kept: _moments(Subsamples(cycles, kept)), cycles.runs))
    if all(np.isfinite(each).all() for each in vars(moments).values()):
        yield from _limits(cycles, question, moments)
        yield from _serial(cycles, question, moments, intervals)
        yield from _marshall_olkin(question, moments, intervals)


def _limits(cycles: Cycles, question: Question, moments: Moments) -> Iterator[Figure]:
    availability, count = moments.availability, int(cycles.whole.sum())
    independent = independent_variance(availability, np.zeros(1))
    variances = {
        "ema1": independent * ema1_variance_ratio(*moments.lags(0, 0.25)),
        "ear1": independent * ear1_variance_ratio(*moments.lags()),
        "bear1": bear1_variance_by_cycles(availability, moments.rho, *moments.lags()),
        _MARSHALL_OLKIN: independent_variance(availability, _fit(moments).rho),
    }
    estimates = {method: Estimate(availability[0], math.sqrt(each[0] / count)) for method, each in variances.items()}
    if cycles.paired:
        period = cycles.lengths.sum()
        by_time = bear1_variance_by_time(moments.mean_up, moments.mean_down, moments.rho, *moments.lags())
        estimates["bear1-by-time"] = Estimate(cycles.up.filled.sum() / period, math.sqrt(by_time[0] / period))
    for method, estimate in estimates.items():
        yield FigureKey("limiting_availability", method).fraction(estimate.value, estimate.linear(question.confidence))
    if question.half_width:
        for method, variance in variances.items():
            yield FigureKey("cycles_needed", method).row(
                cycles_needed(variance[0], question.half_width, question.confidence)
            )


def _serial(cycles: Cycles, question: Question, moments: Moments, intervals: JackknifeIntervals) -> Iterator[Figure]:
    means = moments.mean_up, moments.mean_down
    up_beta = ema1_beta(moments.up_correlation, cycles.up.times[cycles.up.ended])
    down_beta = ema1_beta(moments.down_correlation, cycles.down.times[cycles.down.ended])
    for time in filter(None, question.at):
        by_ema1 = ema1_availability(time, *means, up_beta, down_beta)
        yield intervals.fraction(FigureKey("point_availability", "ema1", time), by_ema1)
        by_ear1 = ear1_availability(time, *means, *moments.lags())
        yield intervals.fraction(FigureKey("point_availability", "ear1", time), by_ear1)
    for method, ratio in (
        ("ema1", ema1_variance_ratio),
        ("ear1", ear1_variance_ratio),
        ("bear1", bear1_variance_ratio),
    ):
        yield intervals.positive(FigureKey("variance_ratio", method), ratio(*moments.lags(least=-0.4)))


def _marshall_olkin(question: Question, moments: Moments, intervals: JackknifeIntervals) -> Iterator[Figure]:
    model = _fit(moments)
    yield intervals.positive(FigureKey("mtbf_seconds", _MARSHALL_OLKIN), 1 / model.failure_rate)
    for key in reliability_keys(question, _MARSHALL_OLKIN):
        yield intervals.fraction(key, model.reliability(key.at or key.mission or 0))
    for time in filter(None, question.at):
        yield intervals.fraction(FigureKey("point_availability", _MARSHALL_OLKIN, time), model.point_availability(time))
        yield intervals.fraction(FigureKey("point_availability", "markov", time), model.markov_availability(time))

    # The fit is held inside the model's range, where it can stand still. Its error is taken from the free one.
    free = _rho(moments) * (model.failure_rate + model.repair_rate) / (1 + _rho(moments)).clip(0.5)
    for shock, total, sign in (
        ("failure", model.failure_rate, -1),
        ("repair", model.repair_rate, -1),
        ("shared", 0, 1),
    ):
        rate = (total + sign * model.shared_rate)[0] * HOUR / SECOND
        margin = intervals.estimate(total + sign * free).margin(question.confidence) * HOUR / SECOND
        yield FigureKey(f"{shock}_shocks_per_hour", _MARSHALL_OLKIN).row(rate, (max(rate - margin, 0), rate + margin))


def _fit(moments: Moments) -> MarshallOlkinFit:
    return MarshallOlkinFit.by_moments(moments.mean_up, moments.mean_down, _rho(moments))


def _rho(moments: Moments) -> Floats:
    """In this model the share of ties equals the correlation, and is far steadier, where the record shows ties."""
    return moments.ties if moments.ties[0] > 0 else moments.rho


def _moments(sample: Subsamples) -> dict[str, Floats]:
    up, down, whole = sample.cycles.up, sample.cycles.down, sample.cycles.whole
    chance_ties = (up.times == np.roll(down.times, 1)) & whole
    return {
        "mean_up": _kept_mean(sample, up.filled, up.ended),
        "mean_down": _kept_mean(sample, down.filled, down.ended),
        "up_correlation": _lag_correlation(sample, up),
        "down_correlation": _lag_correlation(sample, down),
        "rho": _correlation(sample, up.filled, down.filled, whole),
        "ties": _kept_mean(sample, (up.times == down.times) * 1.0 - chance_ties, whole),
    }


def _kept_mean(sample: Subsamples, values: Floats, rows: Flags) -> Floats:
    return sample.total(values * rows) / sample.total(rows)


def _lag_correlation(sample: Subsamples, column: Durations) -> Floats:
    rows = column.ended & np.append(False, column.ended[:-1])
    return _correlation(sample, column.filled, np.roll(column.filled, 1), rows)


def _correlation(sample: Subsamples, first: Floats, second: Floats, rows: Flags) -> Floats:
    first, second = first - np.median(first), second - np.median(second)  # a constant's variance is then exactly 0

    def covariance(a: Floats, b: Floats) -> Floats:
        return _kept_mean(sample, a * b, rows) - _kept_mean(sample, a, rows) * _kept_mean(sample, b, rows)

    return (covariance(first, second) / np.sqrt(covariance(first, first) * covariance(second, second))).clip(-1, 1)
