"""The tests for a level and for a trend, and the size of study that a given precision needs."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.methods.growth import growth_fit
from stream_monitor.analysis.methods.intervals import DEFAULT, JackknifeIntervals
from stream_monitor.analysis.methods.published import linearise
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Figure, FigureKey, SignificanceTest
from stream_monitor.model.times import SECOND, format_duration
from stream_monitor.stats.estimate import Estimate, FixedSampleTest, cycles_needed
from stream_monitor.stats.moving_block import block_length
from stream_monitor.stats.trend import laplace_score

_LONG_RECORD = 500


def variance_rows(
    cycles: Cycles, question: Question, mission: float | None, intervals: JackknifeIntervals
) -> Iterator[Figure]:
    """What a limiting figure's variance gives: the cost of dependence, and the cycles needed."""
    published = linearise(cycles, mission or 0)
    # Here the variance is itself the figure, so it takes as many runs as dependence allows, not the usual hundred.
    runs = np.arange(0, len(cycles), int(block_length(len(cycles))) if len(cycles) >= _LONG_RECORD else 1)
    estimate = intervals.from_shares(
        published.value, np.add.reduceat(published.up_shares + published.down_shares, runs)
    )
    if not (published.independent.error > 0 and estimate.error > 0):
        return
    least, most = estimate.variance_bounds(question.confidence)
    if mission is None:
        ratio = (estimate.error / published.independent.error) ** 2
        yield FigureKey("variance_ratio", DEFAULT).row(ratio, (ratio * least, ratio * most))
    if not (half_width := question.half_width):
        return

    def needed(error: float, factor: float = 1) -> int:
        return cycles_needed(cycles.down.count * error**2 * factor, half_width, question.confidence)

    key = FigureKey("cycles_needed", DEFAULT, mission=mission)
    yield key.row(needed(estimate.error), (needed(estimate.error, least), needed(estimate.error, most)))
    yield replace(key, method="mathew").row(needed(published.independent.error))
    yield replace(key, method="block-jackknife").row(needed(published.by_blocks.error))


def fixed_sample_tests(
    cycles: Cycles, question: Question, mission: float | None, estimate: Estimate
) -> Iterator[SignificanceTest]:
    """Whether the data show the measure to be above `unacceptable`, and the test's power at `target`."""
    if question.unacceptable is None:
        return
    tests = {
        DEFAULT: FixedSampleTest(estimate, question.unacceptable, "log-odds"),
        "mathew-log": FixedSampleTest(linearise(cycles, mission or 0).independent, question.unacceptable, "log"),
    }
    risk = 1 - question.confidence
    what = "availability" if mission is None else f"the chance of an unbroken {format_duration(mission * SECOND)}"
    for method, test in tests.items():
        if 0 < test.estimate.value < 1 and test.estimate.error > 0:
            shown = test.p_value < risk
            words = f"The data {'show' if shown else 'do not show'} that {what} is above {100 * test.level:.10g}%."
            power = None if question.target is None else test.power(question.target, risk)
            yield SignificanceTest("fixed-sample", method, test.statistic, test.p_value, shown, words, mission, power)


def trend_tests(cycles: Cycles, confidence: float) -> Iterator[SignificanceTest]:
    """Laplace's score needs exponential gaps. Lewis and Robinson's divides it by their coefficient of variation."""
    failures, exposure = cycles.failures, float(cycles.up.filled.sum())
    gaps = np.diff(failures, prepend=0)
    if not cycles.in_order or not gaps.std() > 1e-9 * gaps.mean():
        return
    score = laplace_score(failures[:-1] if math.isclose(failures[-1], exposure) else failures, exposure)
    for method, statistic in (("lewis-robinson", float(score * gaps.mean() / gaps.std(ddof=1))), ("laplace", score)):
        p_value = math.erfc(abs(statistic) / math.sqrt(2))
        significant = p_value < 1 - confidence
        conclusion = _trend_in_words(statistic, cycles) if significant else _no_trend(cycles, confidence)
        yield SignificanceTest("trend", method, statistic, p_value, significant, conclusion)


def _no_trend(cycles: Cycles, confidence: float) -> str:
    """This test is weak against a change that is quick at first and then slows."""
    if (fit := growth_fit(cycles)) and fit.p_value < 1 - confidence:
        return "No steady trend shows, but the test for growth finds a change: see --growth."
    return "No trend shows."


def _trend_in_words(statistic: float, cycles: Cycles) -> str:
    words = f"Failures are growing {'more' if statistic > 0 else 'less'} frequent, so the long-run figures may mislead."
    return words + " Correlated times can give the same look." * cycles.serially_dependent
