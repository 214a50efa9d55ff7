"""An analysis as pictures: what happened by date and by cause, the curves after a fresh start, and growth."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Picture
from matplotlib.ticker import MaxNLocator, PercentFormatter

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.methods.growth import growth_fit
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import Analysis, Figure, cycles_behind, ledger_behind
from stream_monitor.analysis.study import curves_over_time, survival_curve
from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.judged.history import availability_of
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.breakdown import Axis, slice_up
from stream_monitor.ledger.statements.periods import one_period
from stream_monitor.model.times import DAY, HOUR, NEVER
from stream_monitor.outputs.plots.saving import save
from stream_monitor.outputs.wording import duration, stated_percent, terminal_safe
from stream_monitor.stats.power_law import PowerLaw

_UNITS = (("days", 86400, 10), ("hours", 3600, 2), ("minutes", 60, 2), ("seconds", 1, 0))
_MOST_MISSIONS, _MOST_BARS, _LONGEST_NAME = 6, 12, 36
# What availability is shown by, in a trial that is at least so long.
_STEPS: list[tuple[str, Literal["calendar year", "calendar month"] | int, int]] = [
    ("year", "calendar year", 7300 * DAY),
    ("month", "calendar month", 365 * DAY),
    ("week", 7 * DAY, 60 * DAY),
    ("day", DAY, 4 * DAY),
    ("hour", HOUR, 0),
]


def write_plots(analysis: Analysis, folder: Path) -> list[Path]:
    """PNG files. With several trials, each name begins with the trial's number and name."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for number, summary in enumerate(analysis.data, 1):
        rows = [row for row in analysis.measures if row.trial == summary.trial]
        at = {row.at_seconds for row in rows if row.at_seconds and row.estimate is not None and not row.note}
        missions = sorted({row.mission_seconds for row in rows if row.mission_seconds})[:_MOST_MISSIONS]
        question = Question(tuple(at), tuple(missions), summary.confidence)
        prefix = f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', summary.trial or '')[:60]}-" * (len(analysis.data) > 1)
        pictures = _pictures(
            cycles_behind(analysis)[summary.trial], ledger_behind(analysis, summary.trial), question, rows
        )
        for name, picture in pictures if rows else ():
            if summary.trial:
                picture.suptitle(terminal_safe(summary.trial)[:80], parse_math=False, fontweight="bold")
            paths.append(folder / f"{prefix}{name}.png")
            save(picture, paths[-1], dpi=120)
    return paths


def _pictures(
    cycles: Cycles, ledger: Ledger | None, question: Question, rows: Sequence[Figure]
) -> Iterator[tuple[str, Picture]]:
    if ledger:
        yield "by-date", _by_date(ledger)
        if ledger.history.spells.downtime.any():
            yield "causes", _causes(ledger)
    if _of(rows, "growth_shape") and (fit := growth_fit(cycles)):
        yield "growth", _growth(cycles, fit)
    curves = sorted(curves_over_time(cycles, question), key=lambda row: row.at_seconds or 0)
    bands = f"{stated_percent(question.confidence)} intervals, point by point"
    if curves:
        yield "availability", _availability(curves, rows, bands)
    if curves and question.missions:
        yield "interval-reliability", _interval_reliability(curves, rows, question.missions, bands)
    if cycles.up.count:
        yield "survival", _survival(cycles, question.confidence, bands)
        yield "failures", _failures(cycles)


def _by_date(ledger: Ledger) -> Picture:
    history, zone = ledger.history, ledger.settings.zone or "UTC"
    length = history.until - history.start
    step, period = next((name, period) for name, period, least in _STEPS if length >= least)
    edges = period_edges(history.start, period, zone, history.until, NEVER).clip(history.start, history.until)
    edges = np.unique(np.append(edges, history.until))
    up, down, dates = history.up_at(edges), history.down_at(edges), edges / DAY  # Matplotlib counts days from 1970
    picture, [axes] = _page("Availability by date")
    axes.stairs(availability_of(np.diff(up), np.diff(down)), dates, baseline=None, label=f"each {step}", linewidth=1.5)
    axes.plot(dates[1:], availability_of(up, down)[1:], color="C1", label="since the start")
    for name, colour in (("target", "C2"), ("unacceptable", "C3")):
        if (level := getattr(ledger.settings, name)) and not ledger.settings.mission:
            axes.axhline(level, color=colour, linestyle="--", linewidth=1, label=f"{name}, {stated_percent(level)}")
    with rc_context({"date.converter": "concise"}):
        axes.xaxis_date(zone)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
    return picture


def _causes(ledger: Ledger) -> Picture:
    """A Pareto chart. A log that gives no causes has its units instead."""
    whole = one_period(ledger.start, ledger.until)
    axis: Axis = "category" if any(ledger.corrected.table.category_names) else "unit"
    slices = sorted(
        (each for each in slice_up(ledger, [axis], whole) if each.down_seconds), key=lambda it: -it.down_seconds
    )
    shown, rest = slices[:_MOST_BARS], slices[_MOST_BARS:]
    names = [f"{_shortened(terminal_safe(each.name))} ({each.outages:,})" for each in shown]
    hours = [each.down_seconds / 3600 for each in shown]
    if rest:
        names.append(f"{len(rest):,} more ({sum(each.outages for each in rest):,})")
        hours.append(sum(each.down_seconds for each in rest) / 3600)
    picture, [axes] = _page(f"Downtime by {'cause' if axis == 'category' else axis}, with its outages in brackets")
    bars = axes.barh(range(len(hours)), hours, color=["C0"] * len(shown) + ["0.6"] * bool(rest))
    axes.bar_label(bars, [f"{share:.0%}" for share in np.cumsum(hours) / sum(hours)], padding=4)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(xlabel="hours down; beside each bar, the share of all downtime so far", xlim=(0, 1.1 * max(hours)))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return picture


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def _growth(cycles: Cycles, fit: PowerLaw) -> Picture:
    """On log scales the model is a straight line, which rises where the equipment improves."""
    failures = cycles.failures[cycles.failures > 0]
    hours, times = failures / 3600, np.geomspace(failures[0], fit.total, 50)
    so_far = times / 3600 / fit.expected(times)
    picture, [axes] = _page(f"Reliability growth: shape {fit.shape:.2f}, MTBF at the end {duration(fit.current_mtbf)}")
    axes.loglog(hours, hours / np.arange(1, len(hours) + 1), ".", label="MTBF so far, at each failure")
    axes.loglog(times / 3600, so_far, color="C0", linewidth=1, label="its fit")
    axes.loglog(times / 3600, so_far / fit.shape, "--", color="C1", label="MTBF at that time, by the fit")
    axes.set(xlabel="up time of all units (hours)", ylabel="hours")
    axes.margins(x=0.03)
    axes.legend()
    return picture


def _availability(curves: Sequence[Figure], rows: Sequence[Figure], bands: str) -> Picture:
    picture, [axes] = _page(f"Availability after a fresh start, with {bands}")
    _curve(axes, _of(curves, "point_availability"), "A(t)", "C0")
    _curve(axes, _of(curves, "average_availability"), "mean of A up to t", "C1")
    _limit(axes, _of(rows, "limiting_availability")[0], "0.3", "long run")
    axes.legend()
    return picture


def _interval_reliability(
    curves: Sequence[Figure], rows: Sequence[Figure], missions: Sequence[float], bands: str
) -> Picture:
    picture, [axes] = _page(f"Chance of an unbroken mission from t, with {bands}")
    for place, mission in enumerate(missions):
        _curve(axes, _of(curves, "interval_reliability", mission), f"mission of {duration(mission)}", f"C{place}")
        _limit(axes, _of(rows, "limiting_interval_reliability", mission)[0], f"C{place}", None if place else "long run")
    axes.legend()
    return picture


def _survival(cycles: Cycles, confidence: float, bands: str) -> Picture:
    picture, panels = _page("Up times still running", "Repairs still running")
    picture.supxlabel(f"Kaplan-Meier, with {bands}. Ticks mark times that were cut short.", fontsize="medium")
    for axes, column, repairs in zip(panels, (cycles.up, cycles.down), (False, True), strict=True):
        if column.count:
            curve = survival_curve(cycles, confidence, repairs=repairs)
            size = _curve(axes, curve, None, f"C{int(repairs)}", steps=True)
            cut = np.unique(column.times[column.censored])
            cut = cut[:: 1 + len(cut) // 200]
            step = np.searchsorted([row.at_seconds or 0 for row in curve], cut, "right") - 1
            axes.plot(cut / size, np.array([row.estimate for row in curve])[step], "|", color="0.2")
            axes.set_ylim(0, 1.02)
    return picture


def _failures(cycles: Cycles) -> Picture:
    remark = "" if cycles.in_order else " (the rows' true order is unknown)"
    picture, [axes] = _page(f"Failures against up time{remark}")
    total, count = cycles.up.filled.sum(), len(cycles.failures)
    unit, size = _unit(total)
    axes.step(np.array([0, *cycles.failures, total]) / size, [*range(count + 1), count], where="post", label="failures")
    axes.plot([0, total / size], [0, count], "--", color="0.3", linewidth=1, label="a steady rate")
    axes.set(xlabel=f"up time of all units ({unit})", ylabel="failures so far")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return picture


def _page(*titles: str) -> tuple[Picture, list[Axes]]:
    picture = Picture(figsize=(9, 4.8), layout="constrained")
    panels = list(picture.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
        axes.grid(alpha=0.3)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    return picture, panels


def _curve(axes: Axes, rows: Sequence[Figure], label: str | None, colour: str, *, steps: bool = False) -> int:
    """Gives the seconds in the time axis's unit."""
    cells = [(row.at_seconds, row.estimate, row.lower, row.upper) for row in rows]
    times, estimate, lower, upper = np.array(cells, dtype=float).T
    unit, size = _unit(times.max())
    axes.plot(times / size, estimate, color=colour, label=label, drawstyle="steps-post" if steps else "default")
    axes.fill_between(times / size, lower, upper, color=colour, alpha=0.18, linewidth=0, step="post" if steps else None)
    axes.set_xlabel(f"t ({unit})")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return size


def _limit(axes: Axes, row: Figure, colour: str, label: str | None) -> None:
    if row.estimate is not None:
        axes.axhline(row.estimate, color=colour, linestyle="--", linewidth=1, label=label)


def _of(rows: Sequence[Figure], measure: str, mission: float | None = None) -> list[Figure]:
    return [row for row in rows if (row.measure, row.mission_seconds) == (measure, mission)]


def _unit(longest: float) -> tuple[str, int]:
    return next((name, size) for name, size, least in _UNITS if longest >= least * size)
