"""Several trials' studies as one result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from stream_monitor.analysis.results import Analysis, Basis, Caveat, Measure
from stream_monitor.analysis.study import Study
from stream_monitor.model import limits
from stream_monitor.model.events import Refusal


def gather(studies: Mapping[str | None, Study], skipped: Sequence[Refusal], skipped_in_all: int) -> Analysis:
    analysis = Analysis(_cycles={trial: study.cycles for trial, study in studies.items()})
    for trial, study in studies.items():
        analysis.data.append(_basis(trial, study))
        analysis.measures.extend(replace(row, trial=trial) for row in _in_reading_order(study.measures))
        analysis.tests.extend(replace(test, trial=trial) for test in study.tests)
        analysis.warnings.extend(replace(caveat, trial=trial) for caveat in study.caveats)
    if skipped_in_all:
        analysis.warnings.append(Caveat("skipped-rows", f"Rows skipped: {skipped_in_all:,}."))
        analysis.warnings.extend(Caveat("skipped-row", str(refusal)) for refusal in skipped[: limits.REFUSALS_SHOWN])
    return analysis


def _basis(trial: str | None, study: Study) -> Basis:
    up, down = study.cycles.up, study.cycles.down
    counts = up.count, up.count - up.ends, down.count, down.count - down.ends
    return Basis(trial, study.cycles.scheme, study.question.confidence, *counts, up.longest if up.count else None)


def _in_reading_order(rows: Iterable[Measure]) -> list[Measure]:
    """A measure's rows together, and each figure's methods in the order given."""
    measures: dict[str, dict[object, list[Measure]]] = {}
    for row in rows:
        figure = row.part, row.at_seconds, row.mission_seconds
        measures.setdefault(row.measure, {}).setdefault(figure, []).append(row)
    return [row for figures in measures.values() for methods in figures.values() for row in methods]
