"""The outlook of a contract's named criteria: each exact test's table, and the chance that each criterion is met."""

from itertools import zip_longest

from rich.console import Console

from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, SECOND
from stream_monitor.outputs.risks import SECOND_HAND, overall_risk_sentence
from stream_monitor.outputs.terminal.planning.layout import Row, chance, days, length, print_table, print_warnings, tell
from stream_monitor.outputs.terminal.planning.rules import print_rules
from stream_monitor.outputs.terms import figure, in_words, level
from stream_monitor.outputs.wording import count, stated_percent
from stream_monitor.studies.planner.results import (
    Chances,
    ContractOutlook,
    DamagesOutlook,
    ExactTestOutlook,
    Span,
    TrialOutlook,
)

_MOST_ROWS = 60


def print_criteria(console: Console, trial: TrialOutlook, settings: TrialSettings, seed: int, all_tables: bool) -> None:
    tests = {each.name: each for each in trial.exact_tests}
    rules = {each.trial: each for each in trial.availability_tests}
    for criterion in settings.criteria:
        console.print()
        tell(console, f"{criterion.name}: {in_words(criterion, settings)}", "bold")
        if test := tests.get(criterion.name):
            _print_test(console, test, criterion, trial)
        if rule := rules.get(criterion.name):
            print_rules(console, rule, seed, all_tables)
            print_warnings(console, rule.warnings)
    if trial.overall_producer_risk is not None:
        console.print()
        tell(console, overall_risk_sentence(trial.overall_producer_risk), "bold")
    if trial.contract:
        _print_chances(console, trial.contract, settings, seed)


def _print_test(console: Console, test: ExactTestOutlook, criterion: CriterionSettings, trial: TrialOutlook) -> None:
    is_mtbf = test.measure == "mtbf"
    assumed = "failures come at a constant rate" if is_mtbf else "repairs are independent and alike"
    print_table(console, f"Its risks, which are exact if {assumed}", _risks(test, criterion))
    print_table(console, "Its length", _lengths(test, criterion, trial.units))
    meter = criterion.test.exposure if criterion.test else None
    if is_mtbf and not meter:
        tell(console, "The days include any burn-in and closed hours. Time under repair comes on top.", "dim")
    if test.units_needed:
        tell(console, f"For the longest test to finish in time, it needs {count(test.units_needed, 'unit')}.")
    rows, counted = _decisions(test, criterion), f"{meter or 'up time'} over all units" if is_mtbf else "outages"
    print_table(console, f"Its decision table, in {counted}", rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        tell(console, f"These are the first {_MOST_ROWS} of {len(rows):,} rows. --json has them all.", "dim")
    if criterion.test and criterion.test.standard:
        tell(console, SECOND_HAND)


def _risks(test: ExactTestOutlook, criterion: CriterionSettings) -> list[Row]:
    assert criterion.test
    sides = (
        ("Wrong acceptance", criterion.test.unacceptable, test.nominal_consumer_risk, test.consumer_risk),
        ("Wrong rejection", criterion.test.target, test.nominal_producer_risk, test.producer_risk),
    )
    return [
        {"Risk": name, "If truly": level(criterion, truth), "Nominal": stated_percent(nominal), "True": _risk(true)}
        for name, truth, nominal, true in sides
        if truth and true is not None
    ]


def _risk(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 else f"{100 * share:.2g}%"


def _lengths(test: ExactTestOutlook, criterion: CriterionSettings, units: int) -> list[Row]:
    assert criterion.test
    is_mtbf = test.measure == "mtbf"
    meter, failure = criterion.test.exposure, "failure" if is_mtbf else "slow repair"
    spans = {f"Mean, if truly {level(criterion, criterion.test.unacceptable)}": test.mean_at_unacceptable}
    if test.mean_at_target and criterion.test.target:
        spans[f"Mean, if truly {level(criterion, criterion.test.target)}"] = test.mean_at_target
    spans |= {f"With no {failure}": test.shortest_acceptance, "Longest": test.longest}
    if fixed := test.fixed_length:
        spans[f"Fixed-length test, same risks, {count(fixed.failures_allowed, failure)} allowed"] = fixed.length

    def cells(span: Span) -> Row:
        counted = {(meter or "outages").capitalize(): f"{span.amount:,.0f}"}
        amount = {"Up time": _up_time(span.amount, criterion)} if is_mtbf and not meter else counted
        return amount | ({f"Days, with {count(units, 'unit')}": days(span.seconds)} if span.seconds else {})

    return [{"": name} | cells(span) for name, span in spans.items()]


def _up_time(seconds: float, criterion: CriterionSettings) -> str:
    """To the hour, where the test is so long that its parts do not matter."""
    is_long = criterion.test and criterion.test.unacceptable >= DAY
    return f"{seconds / 3600:,.0f} h" if is_long else level(criterion, seconds * SECOND)


def _decisions(test: ExactTestOutlook, criterion: CriterionSettings) -> list[Row]:
    is_mtbf = test.measure == "mtbf"

    def cell(amount: float | None) -> str:
        if amount and criterion.test and criterion.test.exposure:
            return figure(criterion, amount)
        return "-" if not amount else level(criterion, amount * SECOND) if is_mtbf else f"{amount:,.0f}"

    counted = "Failures" if is_mtbf else "Slow repairs"
    return [
        {counted: str(failures), "Reject if reached by": cell(reject), "Accept at": cell(accept)}
        for failures, (accept, reject) in enumerate(zip_longest(test.accept_at, test.reject_by))
    ]


def _print_chances(console: Console, contract: ContractOutlook, settings: TrialSettings, seed: int) -> None:
    has_periods = any(each.period_probability is not None for each in contract.criteria)

    def row(name: str, chances: Chances, period: float | None = None, seconds: float | None = None) -> Row:
        return (
            {"Criterion": name, "Met": chance(chances.accept_probability)}
            | {"Missed": chance(chances.reject_probability), "No verdict": chance(chances.inconclusive_probability)}
            | ({"One period met": "" if period is None else chance(period)} if has_periods else {})
            | {"Mean time to know": "" if seconds is None else length(seconds)}
        )

    rows = [row(each.name, each, each.period_probability, each.mean_seconds) for each in contract.criteria]
    whole = "The contract, with its acceptance rule" if "acceptance" in settings.rules else "The whole contract"
    print_table(
        console, f"The chances for this equipment, over {length(contract.seconds)}", [*rows, row(whole, contract)]
    )
    errors = f"Standard errors: up to {100 * contract.error:.1f} points."
    tell(console, f"{contract.runs:,} runs, seed {seed}. {errors}", "dim")
    if owed := [_damages(each.name, each.damages) for each in contract.criteria if each.damages]:
        totals = [_damages("In all", each) for each in contract.damages if len(contract.damages) < len(owed)]
        print_table(console, "Damages over that time", [*owed, *totals])


def _damages(name: str, damages: DamagesOutlook) -> Row:
    def amount(value: float) -> str:
        return f"{value:,.{0 if damages.mean >= 100 else 2}f} {damages.currency or ''}".rstrip()

    return {
        "Criterion": name,
        "Chance of any": chance(damages.probability),
        "Expected": amount(damages.mean),
        "Standard error": amount(damages.error),
        "9 in 10 at most": amount(damages.p90),
    }
