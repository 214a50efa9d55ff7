"""What a report shows of its inputs: figures, decisions, curves, breakdowns and the ledger."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from stream_monitor.model import results
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.format1.charts import PATH_EDGE
from stream_monitor.outputs.report.format1.document import (
    Commentary,
    Curve,
    Decision,
    Entry,
    Figures,
    Findings,
    Inputs,
    Listing,
    Measure,
    Note,
    Path,
    Share,
    Terms,
)
from stream_monitor.outputs.report.format1.inputs import read_events, read_settings
from stream_monitor.outputs.report.format1.recomputing import Recomputed
from stream_monitor.outputs.report.format1.spelling import instant_of, milliseconds

MOST_SHARES = 500
MOST_ENTRIES = 5000

_STEPS = 160  # of a curve
_FIGURES = 8


def findings_of(inputs: Inputs, *, to_end: bool) -> tuple[Findings, Commentary]:
    """Raises InputError where a setting or an event is not valid."""
    settings = read_settings(inputs.settings)
    trial = Recomputed(inputs.trial, settings, read_events(inputs), cut=inputs.until, to_end=to_end)
    decisions = [plain_decision(decision) for decision in trial.result.decisions]
    rows, remarks = trial.ledger()
    kept = _costliest(rows, MOST_ENTRIES)
    findings = Findings(
        terms=_terms(settings),
        figures=_figures(trial),
        decisions=decisions,
        curve=_curve(trial),
        path=Path([], []) if settings.target is None else _path(trial, decisions),
        by_unit=_listing(sorted(trial.shares("unit"), key=_most_down_first)),
        by_category=_listing(sorted(trial.shares("category"), key=_most_down_first)),
        by_month=_listing(sorted(trial.shares("month"), key=lambda month: month.name)),
        ledger=Listing([rows[place] for place in kept], len(rows) - len(kept)),
    )
    warnings = [Note(warning.code, warning.message) for warning in trial.result.warnings]
    return findings, Commentary(warnings, [remarks[place] for place in kept])


def plain_decision(decision: results.Decision) -> Decision:
    if decision.rule not in ("acceptance", "precision"):
        raise InputError("this trial has published decisions under criteria, which a report cannot show yet")
    return Decision(
        id=decision.id,
        rule="acceptance" if decision.rule == "acceptance" else "precision",
        outcome=decision.outcome,
        time=instant_of(decision.time),
        outages=decision.outages,
        estimate=rounded(decision.estimate),
        lower=rounded(decision.lower),
        upper=rounded(decision.upper),
        forced=decision.forced,
        ref=decision.ref,
        now=decision.now,
    )


def rounded(fraction: float | None) -> float | None:
    """Without the last digits, which differ between machines, but never onto 0 or 1."""
    if fraction is None or np.isnan(fraction):
        return None
    return round(float(fraction), _FIGURES - 1 - Decimal(min(abs(fraction), abs(1 - fraction))).adjusted()) + 0.0


def _terms(settings: TrialSettings) -> Terms:
    shared = {name: getattr(settings, name) for name in Terms.__struct_fields__ if name != "judges_systems"}
    return Terms(**shared, judges_systems=bool(settings.systems))


def _figures(trial: Recomputed) -> Figures:
    result = trial.result
    mission, mission_band = result.interval_reliability, result.interval_reliability_band
    return Figures(
        start=trial.start if result.as_of else None,
        as_of=trial.until if result.as_of else None,
        units=result.units,
        units_down=result.units_down,
        outages=result.outages,
        up=milliseconds(result.up_seconds),
        down=milliseconds(result.down_seconds),
        excluded=milliseconds(result.excluded_seconds),
        availability=_measure(result.availability, result.band),
        interval_reliability=_measure(mission, mission_band) if mission and mission_band else None,
    )


def _measure(interval: results.Interval, band: results.Band) -> Measure:
    return Measure(*map(rounded, (interval.estimate, interval.lower, interval.upper, band.lower, band.upper)))


def _curve(trial: Recomputed) -> Curve:
    if trial.until <= trial.start:
        return Curve([], [], [], [])
    times = _times(trial.start, trial.until)
    return Curve(times.tolist(), *(_points(np.clip(each, 0, 1)) for each in trial.observed_with_band(times[1:])))


def _path(trial: Recomputed, decisions: Sequence[Decision]) -> Path:
    """Up to the verdict, or else the clock. It follows acceptance or rejection, whichever has come further."""
    verdicts = [each.time for each in decisions if each.rule == "acceptance"]
    last = min(trial.vouched, trial.until, *verdicts[-1:])
    if last <= trial.start:
        return Path([], [])
    times = _times(trial.start, last)
    accept, reject = (np.clip(each, 0, PATH_EDGE) for each in trial.way_to_verdicts(times[1:]))
    return Path(times.tolist(), _points(np.where((reject > accept) | np.isnan(accept), -reject, accept)))


def _times(first: int, last: int) -> Ints:
    return np.unique([first + (last - first) * step // _STEPS for step in range(_STEPS + 1)])


def _points(values: Floats) -> list[float | None]:
    """Nothing is known at the start itself."""
    return [None, *map(rounded, values.tolist())]


def _most_down_first(row: Share) -> tuple[int, str]:
    return -row.down, row.name


def _listing(rows: Sequence[Share]) -> Listing[Share]:
    kept = _costliest(rows, MOST_SHARES)
    return Listing([rows[place] for place in kept], len(rows) - len(kept))


def _costliest(rows: Sequence[Entry] | Sequence[Share], most: int) -> list[int]:
    """The places of the rows with the most downtime, in order."""
    return sorted(sorted(range(len(rows)), key=lambda place: (-rows[place].down, -rows[place].excluded))[:most])
