"""Default figures over a range of times, for plots."""

from collections.abc import Iterator

import numpy as np

from stream_monitor.analysis.caveats import Support
from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.defaults import default_rows, survival_figures
from stream_monitor.analysis.intervals import Intervals
from stream_monitor.analysis.over_time import default_figures
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Measure
from stream_monitor.analysis.subsamples import jackknife

_POINTS = 40
_STEPS = 300


def curves_over_time(cycles: Cycles, question: Question) -> Iterator[Measure]:
    """From 0 to the last time asked about, or for two mean cycles if that is longer. One row for each figure."""
    if not cycles.fewest_ends:
        return
    two_cycles = min(2 * cycles.lengths.sum() / cycles.up.ends, cycles.up.longest)
    shares = np.linspace(0, 1, _POINTS + 1) ** 2  # closer together at the start, where the curves move
    grid = Question(tuple(shares * max([two_cycles, *question.at])), question.missions)
    figures = jackknife(cycles, lambda sample: default_figures(sample, grid))
    rows = map(Support(cycles).vetted, default_rows(figures, Intervals(cycles, question.confidence)))
    yield from {(row.measure, row.at_seconds, row.mission_seconds): row for row in reversed(list(rows))}.values()


def survival_curve(cycles: Cycles, confidence: float, *, repairs: bool = False) -> list[Measure]:
    """Kaplan-Meier's curve at each of its steps, or at some hundreds of them."""
    cycles = Cycles(cycles.down, cycles.up) if repairs else Cycles(cycles.up, cycles.down)
    times = np.unique([0, cycles.up.longest, *cycles.up.times[cycles.up.ended]])
    grid = Question(tuple(times[np.unique(np.linspace(0, len(times) - 1, _STEPS).astype(int))]))
    figures = jackknife(cycles, lambda sample: survival_figures(sample, grid))
    return list(default_rows(figures, Intervals(cycles, confidence)))
