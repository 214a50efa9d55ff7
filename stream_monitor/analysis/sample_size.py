"""What the limiting figures' variance gives: the cost of dependence, the cycles needed, the fixed-sample test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.intervals import DEFAULT, Intervals
from stream_monitor.analysis.published import linearise
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Finding, Measure, Name
from stream_monitor.model.times import SECOND, format_duration
from stream_monitor.stats.estimate import Estimate
from stream_monitor.stats.fixed_sample import FixedSampleTest, cycles_needed
from stream_monitor.stats.moving_block import block_length

_LONG_RECORD = 500


def variance_rows(cycles: Cycles, question: Question, mission: float | None, intervals: Intervals) -> Iterator[Measure]:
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
        yield Name("variance_ratio", DEFAULT).row(ratio, (ratio * least, ratio * most))
    if not (half_width := question.half_width):
        return

    def needed(error: float, factor: float = 1) -> int:
        return cycles_needed(cycles.down.count * error**2 * factor, half_width, question.confidence)

    name = Name("cycles_needed", DEFAULT, mission=mission)
    yield name.row(needed(estimate.error), (needed(estimate.error, least), needed(estimate.error, most)))
    yield replace(name, method="mathew").row(needed(published.independent.error))
    yield replace(name, method="block-jackknife").row(needed(published.by_blocks.error))


def fixed_sample_tests(
    cycles: Cycles, question: Question, mission: float | None, estimate: Estimate
) -> Iterator[Finding]:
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
            yield Finding("fixed-sample", method, test.statistic, test.p_value, shown, words, mission, power)
