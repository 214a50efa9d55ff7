"""An analysis in a terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stream_monitor.analysis.methods.intervals import DEFAULT
from stream_monitor.analysis.results import Analysis, DataSummary, Figure, SignificanceTest, TrialCaution
from stream_monitor.outputs.terminal.console import open_console
from stream_monitor.outputs.wording import UNKNOWN, count, percent, stated_percent, terminal_safe

if TYPE_CHECKING:
    from stream_monitor.analysis.compare import Comparison

_LABELS = {
    "mtbf_seconds": "MTBF",
    "mttr_seconds": "MTTR",
    "current_mtbf": "MTBF at the end",
    "average_availability_from_down": "Average, starting down",
    "limiting_interval_reliability": "Limiting interval reliability",
    "renewal_function": "Cycles expected",
    "standby_availability": "With a cold spare",
    "variance_ratio": "Variance over independent",
}
_UNITS = (("d", 86400, 3), ("h", 3600, 1), ("min", 60, 1))
_SCHEMES = {"complete": "complete cycles", "censored": "censored times", "fixed-period": "a fixed period"}


def print_analysis(analysis: Analysis, *, all_methods: bool = False) -> None:
    console = open_console()
    has_growth = any(each.test == "growth" for each in analysis.tests)
    lesser = ("mathew-log", "laplace", "lewis-robinson") if has_growth else ("mathew-log", "laplace")
    for summary in analysis.data:
        _say(console, _heading(summary), "bold")
        if rows := [row for row in analysis.measures if row.trial == summary.trial]:
            _print_measures(console, rows if all_methods else _defaults(rows), summary.confidence, all_methods)
        for test in analysis.tests:
            if test.trial == summary.trial and (all_methods or test.method not in lesser):
                _say(console, _test_in_words(test))
        if summary.against_replay:
            _say(console, summary.against_replay)
        _warn(console, (each for each in analysis.warnings if each.trial == summary.trial and each.trial is not None))
    _warn(console, (each for each in analysis.warnings if each.trial is None))
    if analysis.measures and not any(row.at_seconds is not None for row in analysis.measures):
        _say(console, "For figures at a time t, add --at 24h,30d; for unbroken missions, --mission 8h.", "dim")
    if analysis.measures and not all_methods:
        _say(console, f"The method is {DEFAULT} unless another is named; --all-methods shows the rest.", "dim")


def print_comparison(comparison: "Comparison") -> None:
    console, rows, (first, second) = open_console(), comparison.measures, comparison.groups
    spellings: list[Callable[[float], str]] = [lambda rate: f"{1000 * rate:.3g}", _length, percent]

    def own(figures: Iterable[float | None]) -> list[str]:
        return [UNKNOWN if each is None else spell(each) for spell, each in zip(spellings, figures, strict=True)]

    def ratio(value: float | None, otherwise: str = UNKNOWN) -> str:
        return otherwise if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"

    intervals = [UNKNOWN if it.lower is None else f"{ratio(it.lower)} to {ratio(it.upper, 'any')}" for it in rows]
    columns = {
        "Measure": ["Outages", "Failures in 1,000 h", "MTTR", "Unavailability"],
        f"{first} ": [f"{comparison.outages[0]:,}", *own(row.first for row in rows)],  # the space keeps any name apart
        f"{second} ": [f"{comparison.outages[1]:,}", *own(row.second for row in rows)],
        "Ratio": ["", *(ratio(row.ratio) for row in rows)],
        f"{stated_percent(comparison.confidence)} interval": ["", *intervals],
    }
    _say(console, comparison.conclusion, "bold")
    console.print(_table(columns))
    _say(console, f"Each ratio is the first over the second. The method is {comparison.method}.", "dim")
    _warn(console, comparison.warnings)


def _defaults(rows: Sequence[Figure]) -> list[Figure]:
    """Each figure's first row, with whichever other stands in for a missing interval or gives a system's structure."""
    shown: list[Figure] = []
    for row in rows:
        last = shown[-1] if shown else None
        if last is None or _figure(last) != _figure(row):
            is_wanted = row.method != "marshall-olkin"
        else:
            is_wanted = row.method == "structure" or (last.lower is None and row.method == "exponential")
        shown += [row] * is_wanted
    return shown


def _figure(row: Figure) -> tuple[object, ...]:
    return row.measure, row.part, row.at_seconds, row.mission_seconds


def _print_measures(console: Console, rows: Sequence[Figure], confidence: float, all_methods: bool) -> None:
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    above = ["", *(row.measure for row in rows)]
    columns = {
        "Measure": [_label(row) * (row.measure != last) for row, last in zip(rows, above, strict=False)],
        "Of": [row.part or "" for row in rows],
        "At": ["" if row.at_seconds is None else _time(row.at_seconds) for row in rows],
        "Mission": ["" if row.mission_seconds is None else _time(row.mission_seconds) for row in rows],
        "Estimate": [_value(row, row.estimate) for row in rows],
        f"{stated_percent(confidence)} interval": [_interval(row) for row in rows],
        "Method": [row.method * (all_methods or row.method != DEFAULT) for row in rows],
        "Note": [str(notes.index(row.note) + 1) if row.note else "" for row in rows],
    }
    console.print(_table({heading: cells for heading, cells in columns.items() if any(cells)}))
    for number, note in enumerate(notes, 1):
        _say(console, f"Note {number}: {note}.")
    for sentence in _demonstrated(rows, confidence):
        _say(console, sentence)


def _table(columns: dict[str, list[str]]) -> Table:
    table = Table(box=box.SIMPLE, padding=(0, 1, 0, 0), collapse_padding=True, pad_edge=False)
    for heading in columns:
        is_words = heading in ("Measure", "Of", "Method")
        table.add_column(Text(terminal_safe(heading)), justify="left" if is_words else "right", overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*(Text(terminal_safe(cell)) for cell in cells))
    return table


def _heading(summary: DataSummary) -> str:
    def times(number: int, censored: int, noun: str) -> str:
        return count(number, noun) + (f" ({censored:,} cut short)" if censored else "")

    up = times(summary.up_times, summary.up_censored, "up time")
    down = times(summary.repair_times, summary.repair_censored, "repair")
    return f"{summary.trial or 'Table'}: {up} and {down}, analysed as {_SCHEMES[summary.scheme]}"


def _label(row: Figure) -> str:
    return _LABELS.get(row.measure) or row.measure.replace("_", " ").capitalize()


def _length(seconds: float) -> str:
    """To four figures, so that a narrow interval shows its width."""
    unit, size = next(((unit, size) for unit, size, least in _UNITS if seconds >= least * size), ("s", 1))
    return _four_figures(seconds / size, unit)


def _four_figures(number: float, unit: str) -> str:
    return f"{number:,.0f} {unit}" if number >= 1000 else f"{number:.4g} {unit}"


def _time(seconds: float) -> str:
    """In the largest unit that keeps it short and exact, so that it reads as it was typed."""
    for unit, size, least in _UNITS:
        if seconds >= least * size and round(seconds / size, 2) == seconds / size:
            return f"{seconds / size:,.10g} {unit}"
    return f"{seconds:,.15g} s"


def _interval(row: Figure) -> str:
    """At the confidence that heads the column, which a single bound has only in its one-sided form."""
    if row.single_bound_confidence:
        words, bound = (
            ("at most", row.one_sided_upper) if row.one_sided_lower is None else ("at least", row.one_sided_lower)
        )
        return f"{words} {_value(row, bound)} (one-sided)"
    if row.lower is None or row.upper is None:
        return UNKNOWN
    lower, upper = _value(row, row.lower), _value(row, row.upper)
    return lower if lower == upper and lower.startswith(("over", "under")) else f"{lower} to {upper}"


def _demonstrated(rows: Sequence[Figure], confidence: float) -> Iterator[str]:
    """The bounds that a contract asks for, in its own unit."""
    for row in rows:
        words, bound = (
            ("at least", row.one_sided_lower) if row.measure == "mtbf_seconds" else ("at most", row.one_sided_upper)
        )
        if row.measure in ("mtbf_seconds", "mttr_seconds") and bound is not None:
            bounds = f"{_hours(bound)} (one-sided, {stated_percent(confidence)})"
            if row.single_bound_confidence and row.lower:
                bounds += f", or {_hours(row.lower)} (one-sided, {stated_percent(row.single_bound_confidence)})"
            yield f"By the {row.method} method, the {_label(row)} is {words} {bounds}."


def _hours(seconds: float) -> str:
    return _four_figures(seconds / 3600, "h")


def _value(row: Figure, value: float | None) -> str:
    if value is None:
        return UNKNOWN
    if row.measure.endswith(("_seconds", "_mtbf")):
        return _length(value)
    if "availability" in row.measure or "reliability" in row.measure:
        return _share(value)
    return f"{value:,.0f}" if value >= 100 or row.measure == "cycles_needed" else f"{value:.3g}"


def _share(value: float) -> str:
    """No record supports more digits: a hundred-millionth is a third of a second in a year."""
    if 0 < 1 - value < 1e-8:
        return "over 99.999999%"
    return "under 0.000001%" if 0 < value < 1e-8 else percent(value)


def _test_in_words(test: SignificanceTest) -> str:
    power = "" if test.power is None else f"; power at the target {test.power:.0%}"
    p_value = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.2g}"
    return f"{test.test.capitalize()} test ({test.method}, {p_value}{power}): {test.conclusion}"


def _warn(console: Console, cautions: Iterable[TrialCaution]) -> None:
    for caution in cautions:
        _say(console, f"warning ({caution.code}): {caution.message}", "yellow")


def _say(console: Console, words: str, style: str = "") -> None:
    console.print(Text(terminal_safe(words), style), soft_wrap=not console.is_terminal)
