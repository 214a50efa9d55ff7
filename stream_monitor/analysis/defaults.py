"""The default figure for each measure. None assumes a shape for the times, or that cycles are independent."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stream_monitor.analysis import over_time
from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.intervals import AVAILABILITY, DEFAULT, Intervals
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.renewal_bias import allow_for_bias
from stream_monitor.analysis.results import Measure, Name
from stream_monitor.analysis.subsamples import Figures, Subsamples, jackknife
from stream_monitor.model.arrays import Floats
from stream_monitor.stats import standby
from stream_monitor.stats.estimate import Estimate

MTBF = Name("mtbf_seconds", DEFAULT)
MTTR = Name("mttr_seconds", DEFAULT)
STANDBY = Name("standby_availability", DEFAULT)


def default_figures(sample: Subsamples, question: Question) -> Figures:
    yield from long_run_figures(sample, question)
    yield from zip((MTBF, MTTR), sample.mean_times, strict=True)
    yield from survival_figures(sample, question)
    if sample.cycles.fewest_ends:
        yield from over_time.default_figures(sample, question)
        yield STANDBY, _standby(sample)


def long_run_figures(sample: Subsamples, question: Question) -> Figures:
    for measure, mission in question.long_run:
        yield Name(measure, DEFAULT, mission=mission), sample.long_run(mission or 0)


def long_run_rows(cycles: Cycles, question: Question) -> list[tuple[Measure, Estimate]]:
    """The limiting figures alone, in the order of `question.long_run`. None where no time was observed."""
    if not len(cycles):
        return []
    intervals = Intervals(cycles, question.confidence)
    figures = jackknife(cycles, lambda sample: long_run_figures(sample, question))
    return [(intervals.fraction(name, each), intervals.estimate(each)) for name, each in figures.items()]


def survival_figures(sample: Subsamples, question: Question) -> Figures:
    if names := list(reliability_names(question, DEFAULT)):
        chances = sample.up.survival(np.array([*question.at, *question.missions]))
        yield from zip(names, chances.T, strict=True)


def reliability_names(question: Question, method: str) -> Iterator[Name]:
    """A fresh unit's chance of lasting is given for the times and for the missions alike."""
    yield from (Name("reliability", method, at=time) for time in question.at)
    yield from (Name("reliability", method, mission=mission) for mission in question.missions)


def default_rows(figures: dict[Name, Floats], intervals: Intervals) -> Iterator[Measure]:
    for name, replicates in figures.items():
        if name.at == 0 and not name.mission:
            yield name.row(replicates[0], (replicates[0], replicates[0]))
        elif name == STANDBY:
            yield _no_worse_than(intervals.chance(name, replicates), intervals.fraction(name, figures[AVAILABILITY]))
        elif name in (MTBF, MTTR):
            yield intervals.positive(name, replicates)
        elif name.measure.startswith("limiting"):
            yield intervals.fraction(name, replicates)
        elif name.measure == "reliability" or name.at == 0:
            yield intervals.share(name, replicates)
        elif name.measure == "renewal_function":
            yield allow_for_bias(intervals.count(name, replicates), intervals.cycles)
        elif name.method == DEFAULT:
            yield allow_for_bias(intervals.chance(name, replicates), intervals.cycles)
        else:
            yield intervals.chance(name, replicates)


def _standby(sample: Subsamples) -> Floats:
    cycles = sample.cycles
    if cycles.paired:
        return standby.paired_availability(cycles.up.filled, cycles.down.filled, sample.kept & cycles.whole)
    return standby.independent_availability(sample.up, sample.down)


def _no_worse_than(spared: Measure, alone: Measure) -> Measure:
    if spared.estimate is None or spared.lower is None or alone.lower is None:
        return spared
    return replace(spared, lower=min(max(spared.lower, alone.lower), spared.estimate))
