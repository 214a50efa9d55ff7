"""Every figure, test, warning and curve for one set of cycles, and several trials' studies as one result."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_monitor.analysis.cautions import Support
from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.methods.default import default_figures, default_rows, survival_figures
from stream_monitor.analysis.methods.growth import growth_fit, growth_rows, growth_test
from stream_monitor.analysis.methods.intervals import DEFAULT, FEWEST_CYCLES, JackknifeIntervals, jackknife
from stream_monitor.analysis.methods.one_sided import with_one_sided_bounds
from stream_monitor.analysis.methods.over_time import figures_over_time
from stream_monitor.analysis.methods.parametric import exponential_rows, model_rows
from stream_monitor.analysis.methods.published import published_rows
from stream_monitor.analysis.methods.significance import fixed_sample_tests, trend_tests, variance_rows
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Analysis, DataSummary, Figure, FigureKey, SignificanceTest, TrialCaution
from stream_monitor.model import limits
from stream_monitor.model.batches import Refusal

if TYPE_CHECKING:
    from stream_monitor.ledger.ledger import Ledger

_POINTS = 40  # on a curve over time
_STEPS = 300  # on a survival curve


@dataclass
class Study:
    cycles: Cycles
    question: Question
    measures: list[Figure] = field(default_factory=list)
    tests: list[SignificanceTest] = field(default_factory=list)
    cautions: list[TrialCaution] = field(default_factory=list)
    ledger: "Ledger | None" = None  # of a log
    against_replay: str | None = None


def study_cycles(cycles: Cycles, question: Question) -> Study:
    if not cycles.lengths.any():
        return Study(
            cycles,
            question,
            cautions=[TrialCaution("no-data", "No time was observed, so there is nothing to analyse.")],
        )
    intervals, support = JackknifeIntervals(cycles, question.confidence), Support(cycles)
    figures = jackknife(cycles, lambda sample: default_figures(sample, question))
    rows = with_one_sided_bounds(
        lambda level: default_rows(figures, JackknifeIntervals(cycles, level)), question.confidence, exact=False
    )
    tests: list[SignificanceTest] = []
    if cycles.fewest_ends >= FEWEST_CYCLES:
        tests += trend_tests(cycles, question.confidence)
        for measure, mission in question.long_run:
            estimate = intervals.estimate(figures[FigureKey(measure, DEFAULT, mission=mission)])
            rows += variance_rows(cycles, question, mission, intervals)
            tests += fixed_sample_tests(cycles, question, mission, estimate)
    rows += published_rows(cycles, question)
    rows += with_one_sided_bounds(
        lambda level: exponential_rows(cycles, replace(question, confidence=level)), question.confidence, exact=True
    )
    rows += model_rows(cycles, question, intervals)
    if question.growth:
        fit = growth_fit(cycles)
        rows += growth_rows(fit, question.confidence)
        tests += [growth_test(fit, question.confidence)] if fit else []
    return Study(cycles, question, [support.vetted(row) for row in rows], tests, list(support.cautions()))


def gather(studies: Mapping[str | None, Study], skipped: Sequence[Refusal], skipped_in_all: int) -> Analysis:
    analysis = Analysis(
        _cycles={trial: study.cycles for trial, study in studies.items()},
        _ledgers={trial: study.ledger for trial, study in studies.items() if study.ledger},
    )
    for trial, study in studies.items():
        analysis.data.append(_summary(trial, study))
        analysis.measures.extend(replace(row, trial=trial) for row in _in_reading_order(study.measures))
        analysis.tests.extend(replace(test, trial=trial) for test in study.tests)
        analysis.warnings.extend(replace(caution, trial=trial) for caution in study.cautions)
    if skipped_in_all:
        analysis.warnings.append(TrialCaution("skipped-rows", f"Rows skipped: {skipped_in_all:,}."))
        analysis.warnings.extend(
            TrialCaution("skipped-row", str(refusal)) for refusal in skipped[: limits.REFUSALS_SHOWN]
        )
    return analysis


def _summary(trial: str | None, study: Study) -> DataSummary:
    up, down = study.cycles.up, study.cycles.down
    counts = up.count, up.count - up.ends, down.count, down.count - down.ends
    return DataSummary(
        trial,
        study.cycles.scheme,
        study.question.confidence,
        *counts,
        up.longest if up.count else None,
        study.against_replay,
    )


def _in_reading_order(rows: Iterable[Figure]) -> list[Figure]:
    """A measure's rows together, and each figure's methods in the order given."""
    measures: dict[str, dict[object, list[Figure]]] = {}
    for row in rows:
        figure = row.part, row.at_seconds, row.mission_seconds
        measures.setdefault(row.measure, {}).setdefault(figure, []).append(row)
    return [row for figures in measures.values() for methods in figures.values() for row in methods]


def curves_over_time(cycles: Cycles, question: Question) -> Iterator[Figure]:
    """From 0 to the last time asked about, or for two mean cycles if that is longer. One row for each figure."""
    if not cycles.fewest_ends:
        return
    two_cycles = min(2 * cycles.lengths.sum() / cycles.up.ends, cycles.up.longest)
    shares = np.linspace(0, 1, _POINTS + 1) ** 2  # closer together at the start, where the curves move
    grid = Question(tuple(shares * max([two_cycles, *question.at])), question.missions)
    figures = jackknife(cycles, lambda sample: figures_over_time(sample, grid))
    rows = map(Support(cycles).vetted, default_rows(figures, JackknifeIntervals(cycles, question.confidence)))
    yield from {(row.measure, row.at_seconds, row.mission_seconds): row for row in reversed(list(rows))}.values()


def survival_curve(cycles: Cycles, confidence: float, *, repairs: bool = False) -> list[Figure]:
    """Kaplan-Meier's curve at each of its steps, or at some hundreds of them."""
    cycles = Cycles(cycles.down, cycles.up) if repairs else Cycles(cycles.up, cycles.down)
    times = np.unique([0, cycles.up.longest, *cycles.up.times[cycles.up.ended]])
    grid = Question(tuple(times[np.unique(np.linspace(0, len(times) - 1, _STEPS).astype(int))]))
    figures = jackknife(cycles, lambda sample: survival_figures(sample, grid))
    return list(default_rows(figures, JackknifeIntervals(cycles, confidence)))
