"""What an analysis comes to. As JSON, this is the document of `analyze --json`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.stats.estimate import Bounds

if TYPE_CHECKING:
    from stream_monitor.ledger.ledger import Ledger

NO_BOUNDS = (math.nan, math.nan)


@dataclass(frozen=True)
class Figure:
    """One figure by one method. None is a time that does not apply, or a figure that the data cannot give."""

    measure: str
    at_seconds: float | None
    mission_seconds: float | None
    estimate: float | None
    lower: float | None
    upper: float | None
    method: str
    trial: str | None = None
    part: str | None = None  # the unit or system, where the figure is not the whole trial's
    note: str | None = None
    one_sided_lower: float | None = None  # each of these two holds alone, with the confidence that was asked for
    one_sided_upper: float | None = None
    single_bound_confidence: float | None = None  # where only one of `lower` and `upper` bounds anything, its own


@dataclass(frozen=True)
class FigureKey:
    """Which figure a row holds."""

    measure: str
    method: str
    at: float | None = None
    mission: float | None = None

    def row(self, value: float, bounds: Bounds = NO_BOUNDS, note: str | None = None) -> Figure:
        estimate, lower, upper = (float(each) if math.isfinite(each) else None for each in (value, *bounds))
        return Figure(self.measure, self.at, self.mission, estimate, lower, upper, self.method, note=note)

    def fraction(self, value: float, bounds: Bounds) -> Figure:
        return self.row(value, (max(bounds[0], 0), min(bounds[1], 1)))


@dataclass(frozen=True)
class SignificanceTest:
    """The outcome of a significance test."""

    test: str
    method: str
    statistic: float
    p_value: float
    significant: bool
    conclusion: str
    mission_seconds: float | None = None
    power: float | None = None
    trial: str | None = None


@dataclass(frozen=True)
class TrialCaution:
    """A `Caution` with the trial that it concerns, or None where it concerns the whole input."""

    code: str
    message: str
    trial: str | None = None


@dataclass(frozen=True)
class DataSummary:
    """The data behind one trial's figures."""

    trial: str | None
    scheme: str
    confidence: float
    up_times: int
    up_censored: int
    repair_times: int
    repair_censored: int
    longest_up_seconds: float | None
    against_replay: str | None = None  # why `replay` seems to say otherwise, where it does


@dataclass(frozen=True)
class Analysis:
    """Iterates over its measures, so `pandas.DataFrame(analysis)` is their table. Each default comes first."""

    measures: list[Figure] = field(default_factory=list)
    tests: list[SignificanceTest] = field(default_factory=list)
    warnings: list[TrialCaution] = field(default_factory=list)
    data: list[DataSummary] = field(default_factory=list)
    _cycles: dict[str | None, Cycles] = field(default_factory=dict, repr=False, compare=False)
    _ledgers: dict[str | None, "Ledger"] = field(default_factory=dict, repr=False, compare=False)

    def __iter__(self) -> Iterator[Figure]:
        return iter(self.measures)

    def to_pandas(self) -> Any:
        """The measures as a DataFrame. It needs pandas, which is not installed with this package."""
        return import_module("pandas").DataFrame(self.measures)


def document(analysis: Analysis) -> dict[str, object]:
    return {name: value for name, value in vars(analysis).items() if not name.startswith("_")}


def cycles_behind(analysis: Analysis) -> dict[str | None, Cycles]:
    """By trial. A table of cycles has the one trial None."""
    return analysis._cycles


def ledger_behind(analysis: Analysis, trial: str | None) -> "Ledger | None":
    """None for a table of cycles."""
    return analysis._ledgers.get(trial)
