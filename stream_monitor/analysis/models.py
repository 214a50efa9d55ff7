"""The papers' models of dependent exponential times, fitted by their moments: EMA1, EAR(1), BEAR(1), Marshall-Olkin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream_monitor.analysis.cycles import Column, Cycles
from stream_monitor.analysis.defaults import reliability_names
from stream_monitor.analysis.intervals import Intervals
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Measure, Name
from stream_monitor.analysis.subsamples import Subsamples
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.stats import bear1, ear1, ema1, marshall_olkin
from stream_monitor.stats.estimate import Estimate
from stream_monitor.stats.fixed_sample import cycles_needed
from stream_monitor.stats.grouped_jackknife import replicate
from stream_monitor.stats.marshall_olkin import MarshallOlkin

_FEWEST_CYCLES = 10
_MARSHALL_OLKIN = "marshall-olkin"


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

    def lags(self, least: float = 0, most: float = ear1.HIGHEST_CORRELATION) -> tuple[Floats, Floats]:
        return self.up_correlation.clip(least, most), self.down_correlation.clip(least, most)


def model_rows(cycles: Cycles, question: Question, intervals: Intervals) -> Iterator[Measure]:
    """The models need whole cycles in their true order."""
    usable = cycles.paired or (cycles.in_order and cycles.scheme == "complete")
    if not usable or cycles.whole.sum() < _FEWEST_CYCLES:
        return
    moments = Moments(**replicate(lambda kept: _moments(Subsamples(cycles, kept)), cycles.runs))
    if all(np.isfinite(each).all() for each in vars(moments).values()):
        yield from _limits(cycles, question, moments)
        yield from _serial(cycles, question, moments, intervals)
        yield from _marshall_olkin(question, moments, intervals)


def _limits(cycles: Cycles, question: Question, moments: Moments) -> Iterator[Measure]:
    availability, count = moments.availability, int(cycles.whole.sum())
    independent = marshall_olkin.variance(availability, np.zeros(1))
    variances = {
        "ema1": independent * ema1.variance_ratio(*moments.lags(0, 0.25)),
        "ear1": independent * ear1.variance_ratio(*moments.lags()),
        "bear1": bear1.variance_by_cycles(availability, moments.rho, *moments.lags()),
        _MARSHALL_OLKIN: marshall_olkin.variance(availability, _fit(moments).rho),
    }
    estimates = {method: Estimate(availability[0], math.sqrt(each[0] / count)) for method, each in variances.items()}
    if cycles.paired:
        period = cycles.lengths.sum()
        by_time = bear1.variance_by_time(moments.mean_up, moments.mean_down, moments.rho, *moments.lags())
        estimates["bear1-by-time"] = Estimate(cycles.up.filled.sum() / period, math.sqrt(by_time[0] / period))
    for method, estimate in estimates.items():
        yield Name("limiting_availability", method).fraction(estimate.value, estimate.linear(question.confidence))
    if question.half_width:
        for method, variance in variances.items():
            yield Name("cycles_needed", method).row(
                cycles_needed(variance[0], question.half_width, question.confidence)
            )


def _serial(cycles: Cycles, question: Question, moments: Moments, intervals: Intervals) -> Iterator[Measure]:
    means = moments.mean_up, moments.mean_down
    up_beta = ema1.fit_beta(moments.up_correlation, cycles.up.times[cycles.up.ended])
    down_beta = ema1.fit_beta(moments.down_correlation, cycles.down.times[cycles.down.ended])
    for time in filter(None, question.at):
        by_ema1 = ema1.point_availability(time, *means, up_beta, down_beta)
        yield intervals.fraction(Name("point_availability", "ema1", time), by_ema1)
        by_ear1 = ear1.point_availability(time, *means, *moments.lags())
        yield intervals.fraction(Name("point_availability", "ear1", time), by_ear1)
    for method, model in (("ema1", ema1), ("ear1", ear1), ("bear1", bear1)):
        yield intervals.positive(Name("variance_ratio", method), model.variance_ratio(*moments.lags(least=-0.4)))


def _marshall_olkin(question: Question, moments: Moments, intervals: Intervals) -> Iterator[Measure]:
    model = _fit(moments)
    yield intervals.positive(Name("mtbf_seconds", _MARSHALL_OLKIN), 1 / model.failure_rate)
    for name in reliability_names(question, _MARSHALL_OLKIN):
        yield intervals.fraction(name, model.reliability(name.at or name.mission or 0))
    for time in filter(None, question.at):
        yield intervals.fraction(Name("point_availability", _MARSHALL_OLKIN, time), model.point_availability(time))
        yield intervals.fraction(Name("point_availability", "markov", time), model.markov_availability(time))

    # The fit is held inside the model's range, where it can stand still. Its error is taken from the free one.
    free = _rho(moments) * (model.failure_rate + model.repair_rate) / (1 + _rho(moments)).clip(0.5)
    for shock, total, sign in (
        ("failure", model.failure_rate, -1),
        ("repair", model.repair_rate, -1),
        ("shared", 0, 1),
    ):
        rate = (total + sign * model.shared_rate)[0] * HOUR / SECOND
        margin = intervals.estimate(total + sign * free).margin(question.confidence) * HOUR / SECOND
        yield Name(f"{shock}_shocks_per_hour", _MARSHALL_OLKIN).row(rate, (max(rate - margin, 0), rate + margin))


def _fit(moments: Moments) -> MarshallOlkin:
    return MarshallOlkin.fit(moments.mean_up, moments.mean_down, _rho(moments))


def _rho(moments: Moments) -> Floats:
    """In this model the share of ties equals the correlation, and is far steadier, where the record shows ties."""
    return moments.ties if moments.ties[0] > 0 else moments.rho


def _moments(sample: Subsamples) -> dict[str, Floats]:
    up, down, whole = sample.cycles.up, sample.cycles.down, sample.cycles.whole
    chance_ties = (up.times == np.roll(down.times, 1)) & whole
    return {
        "mean_up": _mean(sample, up.filled, up.ended),
        "mean_down": _mean(sample, down.filled, down.ended),
        "up_correlation": _lag_correlation(sample, up),
        "down_correlation": _lag_correlation(sample, down),
        "rho": _correlation(sample, up.filled, down.filled, whole),
        "ties": _mean(sample, (up.times == down.times) * 1.0 - chance_ties, whole),
    }


def _mean(sample: Subsamples, values: Floats, rows: Flags) -> Floats:
    return sample.total(values * rows) / sample.total(rows)


def _lag_correlation(sample: Subsamples, column: Column) -> Floats:
    rows = column.ended & np.append(False, column.ended[:-1])
    return _correlation(sample, column.filled, np.roll(column.filled, 1), rows)


def _correlation(sample: Subsamples, first: Floats, second: Floats, rows: Flags) -> Floats:
    def covariance(a: Floats, b: Floats) -> Floats:
        a, b = a - np.median(a), b - np.median(b)  # so that a constant series has a variance of exactly zero
        return _mean(sample, a * b, rows) - _mean(sample, a, rows) * _mean(sample, b, rows)

    return (covariance(first, second) / np.sqrt(covariance(first, first) * covariance(second, second))).clip(-1, 1)
