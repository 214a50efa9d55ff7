"""The outlook of the acceptance and precision rules, and of the methods that could judge them."""

import math
from collections.abc import Sequence

from rich.console import Console

from stream_monitor.outputs.terminal.planning.layout import Row, chance, length, print_table, tell
from stream_monitor.outputs.terminal.planning.max_outage import print_max_outage, suggestion
from stream_monitor.outputs.wording import count, duration, percent
from stream_monitor.studies.planner.results import (
    AcceptanceOutlook,
    Approximation,
    MethodOutlook,
    Outlook,
    PrecisionOutlook,
    TrialOutlook,
    UnitsNeeded,
)


def print_rules(console: Console, trial: TrialOutlook, seed: int, all_tables: bool) -> None:
    """The advice comes first, and then the one table that it rests on."""
    _print_advice(console, trial)
    if trial.acceptance:
        print_table(console, "Acceptance rule", [_acceptance(each, trial) for each in trial.acceptance])
        tell(console, _errors(trial.acceptance, seed), "dim")
        if _shows_the_cut(trial):
            tell(console, _what_is_bad(trial.methods[0]))
    if trial.precision and (all_tables or not trial.acceptance):
        print_table(console, "Precision rule", [_precision(trial.precision)])
        tell(console, _errors([trial.precision], seed), "dim")
    if trial.scope:
        console.print()
        tell(console, f"What the stated risks of the method {trial.method} cover", "bold")
    for sentence in trial.scope:
        tell(console, sentence)
    if all_tables:
        _print_alternatives(console, trial)
    else:
        tell(console, "--all-tables adds the formulas, the other methods, and what each max_outage costs.", "dim")


def _acceptance(outlook: AcceptanceOutlook, trial: TrialOutlook) -> Row:
    chances = {"Accept": outlook.accept_probability, "Reject": outlook.reject_probability}
    if any(each.forced_probability for each in trial.acceptance):
        chances["Forced"] = outlook.forced_probability
    else:
        chances["No\nverdict"] = outlook.inconclusive_probability
    row = {"If truly": _truth(outlook, trial)}
    if _shows_the_cut(trial):
        row["When\ncut"] = percent(outlook.cut_availability)
    return row | {key: chance(each) for key, each in chances.items()} | _lengths(outlook)


def _shows_the_cut(trial: TrialOutlook) -> bool:
    return any(each.cut_availability not in (None, each.availability) for each in trial.acceptance)


def _what_is_bad(method: MethodOutlook) -> str:
    return (
        f'"When cut" counts only the first {duration(method.max_outage_seconds)} of each incident. The stated chance '
        'of a wrong acceptance is about the "bad" row, which is unacceptable even then.'
    )


def _precision(outlook: PrecisionOutlook) -> Row:
    fixed = outlook.fixed_length
    return (
        {"If truly": percent(outlook.availability), "Misses": chance(outlook.miss_probability)}
        | {"No\nstop": chance(outlook.inconclusive_probability)}
        | _lengths(outlook)
        | {"Fixed length,\nby formula": f"{fixed.mean_outages:,.0f}, {length(fixed.mean_seconds)}"}
    )


def _lengths(outlook: Outlook) -> Row:
    return {
        "Outages\nmean": f"{outlook.mean_outages:,.0f}",
        "\n90%": f"{outlook.p90_outages:,.0f}",
        "Length\nmean": length(outlook.mean_seconds),
        "\n10% to 90%": f"{length(outlook.p10_seconds)} to {length(outlook.p90_seconds)}",
    }


def _formulas(outlook: AcceptanceOutlook, trial: TrialOutlook) -> Row:
    def cell(formula: Approximation) -> str:
        accepts = chance(formula.accept_probability or 0)
        return f"{accepts}, {formula.mean_outages:,.0f}, {length(formula.mean_seconds)}"

    formulas = {"Sen": outlook.sen, "Wald's ideal": outlook.wald, "Fixed length": outlook.fixed_length}
    return {"If truly": _truth(outlook, trial)} | {key: cell(each) for key, each in formulas.items()}


def _method(outlook: MethodOutlook) -> Row:
    row = {"Method": outlook.method}
    if (bad := outlook.unacceptable) and (good := outlook.target):
        row["Bad\npasses"], row["Good\nfails"] = chance(bad.accept_probability), chance(good.reject_probability)
        row["Length\nif bad"], row["Length\nif good"] = length(bad.mean_seconds), length(good.mean_seconds)
    if outlook.described:
        row["Length\nyours"] = length(outlook.described.mean_seconds)
    if precision := outlook.precision:
        row["Stop\nmisses"] = chance(precision.miss_probability)
        row["Length\nto stop"] = length(precision.mean_seconds)
    return row | {"No\nverdict": chance(max(each.inconclusive_probability for each in outlook.outlooks))}


def _print_alternatives(console: Console, trial: TrialOutlook) -> None:
    if trial.acceptance:
        title = "By formula, with the variance known and no end: chance of acceptance, mean outages, mean length"
        print_table(console, title, [_formulas(each, trial) for each in trial.acceptance])
    if trial.max_outage and trial.max_outage.choices:
        print_max_outage(console, trial.max_outage, trial.methods[0].max_outage_seconds)
    print_table(console, "The methods on this plan", [_method(each) for each in trial.methods if each.outlooks])
    if rough := [each.error.probability for method in trial.methods[1:] for each in method.outlooks]:
        tell(console, f"The other methods' chances have standard errors of up to {100 * max(rough):.0f} points.", "dim")
    for method in trial.methods:
        if method.left_out:
            tell(console, f"The method {method.method} is left out: {method.left_out}.", "dim")
        elif method.max_outage_seconds:
            longest = duration(method.max_outage_seconds)
            is_cut = (row := method.unacceptable) and row.cut_availability not in (None, row.availability)
            bad = ' Its "bad" is unacceptable even with each incident cut at that.' if is_cut else ""
            tell(console, f"The method {method.method} has a max_outage of {longest}.{bad}", "dim")


def _print_advice(console: Console, trial: TrialOutlook) -> None:
    console.print()
    if trial.recommendation:
        tell(console, f"Recommended: {trial.recommendation.method}. {trial.recommendation.reason}", "bold")
    own = trial.methods[0]
    if yours := own.described:
        lasts = f"about {length(yours.mean_seconds)} ({length(yours.p10_seconds)} to {length(yours.p90_seconds)})"
        tell(
            console,
            f"This equipment passes in {chance(yours.accept_probability)} of trials, which take {lasts}.",
        )
    if trial.precision:
        tell(console, f"The precision rule stops after about {length(trial.precision.mean_seconds)}.")
    if trial.units_needed:
        tell(console, _units_needed(trial.units_needed, trial.method))
    if trial.min_duration_seconds:
        tell(console, _min_duration(trial.min_duration_seconds))
    if trial.max_outage and (trial.max_outage.suggested_seconds or not own.max_outage_seconds):
        tell(console, suggestion(trial.max_outage))


def _min_duration(seconds: float) -> str:
    number, unit = (seconds / 86_400, "d") if seconds >= 3 * 86_400 else (seconds / 3600, "h")
    return (
        "A verdict would come before each unit has failed three times, so it would say little of how they wear. If the "
        f'long run matters, agree min_duration = "{math.ceil(number)}{unit}" before the trial begins.'
    )


def _units_needed(needed: UnitsNeeded, method: str) -> str:
    aim = f"decide within {length(needed.within_seconds)}, nine times in ten"
    if needed.units is None:
        return f"No number of units lets the method {method} {aim}."
    return f"To {aim}, the method {method} needs {count(needed.units, 'unit')}."


def _errors(outlooks: Sequence[Outlook], seed: int) -> str:
    chance = max(each.error.probability for each in outlooks)
    mean = max(each.error.mean_seconds / max(each.mean_seconds, 1) for each in outlooks)
    runs = sum(each.runs for each in outlooks)
    return f"{runs:,} runs, seed {seed}. Standard errors: up to {100 * chance:.1f} points, and {mean:.1%} of a mean."


def _truth(outlook: AcceptanceOutlook, trial: TrialOutlook) -> str:
    own = trial.methods[0]
    names = {"bad": own.unacceptable, "good": own.target, "yours": trial.equipment}
    roles = [name for name, each in names.items() if each and each.availability == outlook.availability]
    return " ".join([percent(outlook.availability), ", ".join(roles)]).rstrip()
