"""Every figure, test and caveat for one set of cycles."""

from dataclasses import dataclass, field

from stream_monitor.analysis.caveats import Support
from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.defaults import default_figures, default_rows
from stream_monitor.analysis.exponential import exponential_rows
from stream_monitor.analysis.intervals import DEFAULT, FEWEST_CYCLES, Intervals
from stream_monitor.analysis.models import model_rows
from stream_monitor.analysis.published import published_rows
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Caveat, Finding, Measure, Name
from stream_monitor.analysis.sample_size import fixed_sample_tests, variance_rows
from stream_monitor.analysis.subsamples import jackknife
from stream_monitor.analysis.trend import trend_tests


@dataclass
class Study:
    cycles: Cycles
    question: Question
    measures: list[Measure] = field(default_factory=list)
    tests: list[Finding] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)


def study_cycles(cycles: Cycles, question: Question) -> Study:
    if not cycles.lengths.any():
        return Study(
            cycles, question, caveats=[Caveat("no-data", "No time was observed, so there is nothing to analyse.")]
        )
    intervals, support = Intervals(cycles, question.confidence), Support(cycles)
    figures = jackknife(cycles, lambda sample: default_figures(sample, question))
    rows = [*default_rows(figures, intervals)]
    tests: list[Finding] = []
    if cycles.fewest_ends >= FEWEST_CYCLES:
        tests += trend_tests(cycles, question.confidence)
        for measure, mission in question.long_run:
            estimate = intervals.estimate(figures[Name(measure, DEFAULT, mission=mission)])
            rows += variance_rows(cycles, question, mission, intervals)
            tests += fixed_sample_tests(cycles, question, mission, estimate)
    rows += [*published_rows(cycles, question), *exponential_rows(cycles, question)]
    rows += model_rows(cycles, question, intervals)
    return Study(cycles, question, [support.vetted(row) for row in rows], tests, list(support.caveats()))
