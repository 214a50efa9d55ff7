"""The tables under a trial's `criteria`, and its `run`."""

import re
from collections.abc import Callable, Mapping
from typing import Any, get_args

from msgspec.structs import replace

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.calendars import read_calendar
from stream_monitor.inputs.plan.formulas import FormulaReader, formula_text, is_a_formula
from stream_monitor.inputs.plan.sequential import OF_A_LIMIT, OF_A_TEST, TEST_KEYS, read_test
from stream_monitor.inputs.plan.table import Parser, PlanTable, spell, suggest
from stream_monitor.inputs.plan.terms import name_in_formulas
from stream_monitor.inputs.values.names import without_point
from stream_monitor.model import limits
from stream_monitor.model.calendars import Calendar, months_in
from stream_monitor.model.criteria import CriterionSettings, Damages, FigureKind, Limit, Relation, RunSettings, Step
from stream_monitor.model.settings import SILENT, TrialSettings
from stream_monitor.model.times import DAY
from stream_monitor.rules.formulas.clause import formulas_of, outline_of
from stream_monitor.rules.formulas.names import is_known_in_advance
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.measure import Measure

_RELATIONS: tuple[Relation, ...] = get_args(Relation)
_PRICES = ("per_point", "per_capacity_hour", "steps", "amount")
_LONGEST_PERIOD = 36_525 * DAY


def read_run(table: PlanTable) -> RunSettings:
    return RunSettings(**table.read({"length": _period_length, "restarts": _restarts}, required=["length"]))


def read_criteria(tables: Mapping[str, PlanTable], trial: TrialSettings) -> tuple[CriterionSettings, ...]:
    """`trial` has all its other keys, since a criterion takes defaults from them and must make sense beside them."""
    criteria = tuple(_criterion(name, table, trial) for name, table in tables.items())
    for criterion, table in zip(criteria, tables.values(), strict=True):
        if fault := _against_the_period(criterion, trial) or _against_the_categories(criterion, trial):
            raise table.error(*fault)
    return criteria


def formulas_in(table: PlanTable) -> list[str]:
    """What may be a formula in a criterion's table, or name a column of the roster, before any of it is read."""
    entries, damages = table.entries, table.entries.get("damages")
    texts = [entries[key] for key in _RELATIONS if is_a_formula(entries.get(key))]
    texts += [entries[key] for key in ("measure", "each") if str(entries.get(key, "unit")) not in ("unit", *measures())]
    texts += [entries.get("only"), damages.get("amount") if isinstance(damages, Mapping) else None]
    return [each for each in texts if isinstance(each, str)]


def _criterion(name: str, table: PlanTable, trial: TrialSettings) -> CriterionSettings:
    table.allow(("measure", *_RELATIONS, *OF_A_TEST, *OF_A_LIMIT, "categories", "within", "calendar"))
    if "measure" not in table.entries:
        raise table.error("measure", f"missing: say what is measured, such as {', '.join(map(spell, measures()))}")
    relations, of_a_test = ([key for key in keys if key in table.entries] for keys in (_RELATIONS, OF_A_TEST))
    if relations and of_a_test:
        advice = f"a criterion has a limit or a sequential test, and {', '.join(of_a_test)} belong to a test"
        raise table.error(relations[0], f"{advice}; make them two criteria")
    parsers: dict[str, Parser] = {
        "measure": formula_text,
        "categories": values.some(lambda value: without_point(values.name(value))),
        "within": values.positive_duration,
        "period": _period,
        "window": values.whole(1, limits.PERIODS),
        "each": lambda value: _each(value, trial),
        "only": formula_text,
        "calendar": lambda value: _calendar(value, table),
        "damages": lambda _: _damages(table.child("damages")),
    }
    criterion = CriterionSettings(
        name=name, **{key: table.parse(key, parser) for key, parser in parsers.items() if key in table.entries}
    )
    formulas = FormulaReader(table, criterion, trial)
    measure = None if criterion.each == "ticket" and not of_a_test else measures().get(criterion.measure.lower())
    _check_needs(table, measure, trial)
    if measure:
        criterion = replace(criterion, measure=measure.name)
    if of_a_test:
        if measure is None:
            formulas.measure()
            raise table.error(
                of_a_test[0], f"only {', '.join(TEST_KEYS)} have a sequential test; give a formula a limit"
            )
        formulas.only(in_advance=True)
        return replace(criterion, test=read_test(table, measure, trial))

    kind = measure.kind if measure else formulas.measure()
    relation = _relation(table, measure, relations)
    if measure and not is_a_formula(table.entries[relation]):
        limit = _plain_limit(table, measure, relation)
    else:
        limit, kind = formulas.limit(relation, kind)
    criterion = replace(criterion, limit=limit, kind=None if measure else kind)
    formulas.only(in_advance=False)
    formulas.amount(kind)
    if fault := _senseless_limit(criterion, measure):
        raise table.error(*fault)
    return criterion


def _check_needs(table: PlanTable, measure: type[Measure] | None, trial: TrialSettings) -> None:
    if measure and measure.is_weighted and trial.capacity is None:
        raise table.error("measure", "it needs each unit's weight, so give the trial one, such as capacity = 2.3")
    is_needed = measure is not None and "within" in measure.needs
    if ("within" in table.entries) != is_needed:
        needed = 'missing: say how soon an outage must be repaired, such as "8h"'
        raise table.error("within", needed if is_needed else 'only the measure "repairs_within" takes it')


def _relation(table: PlanTable, measure: type[Measure] | None, relations: list[Any]) -> Relation:
    floors, ceilings = "at_least or above", "at_most or below"
    fitting = f"at_least, above, {ceilings}" if measure is None else floors if measure.higher_is_better else ceilings
    if not relations:
        test = ", or a sequential test with unacceptable and target" if measure and measure.name in TEST_KEYS else ""
        raise table.error("measure", f"it needs a limit, with {fitting}{test}")
    if len(relations) > 1:
        raise table.error(relations[1], f"a criterion has one limit, and this one has {relations[0]} too")
    relation: Relation = relations[0]
    if measure and Limit(relation, 0).is_floor != measure.higher_is_better:
        better = "higher" if measure.higher_is_better else "lower"
        raise table.error(relation, f"{measure.label} is better when {better}, so its limit is {fitting}")
    return relation


def _plain_limit(table: PlanTable, measure: type[Measure], relation: Relation) -> Limit:
    def read(value: object) -> float:
        is_quoted_number = isinstance(value, str) and re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?", value)
        return _LEVELS[measure.kind]((float if "." in str(value) else int)(str(value)) if is_quoted_number else value)

    limit = Limit(relation, float(table.parse(relation, read)))
    if limit == Limit("below", 0) or (limit == Limit("above", 1) and measure.kind == "share"):
        raise table.error(relation, f"nothing can meet this; write {'at_least' if limit.is_floor else 'at_most'}")
    return limit


def _senseless_limit(criterion: CriterionSettings, measure: type[Measure] | None) -> tuple[str, str] | None:
    damages, limit = criterion.damages, criterion.limit
    assert limit
    if criterion.window > 1 and criterion.period is None:
        return "window", 'it joins several periods, so it needs one, such as period = "month"'
    if criterion.window > 1 and criterion.period == "run":
        return "window", "each attempt at a run is judged alone"
    if criterion.window > 1 and criterion.each == "ticket":
        return "window", 'not with each = "ticket", since a ticket is judged once'
    if criterion.period == "run" and (criterion.kind or limit.formula or criterion.only):
        return "period", "an attempt must fail at an instant, so a run takes only a plain measure and a plain limit"
    if damages is None or damages.amount:
        return None
    if criterion.window > 1:
        advice = "the same downtime would be paid for in several periods; if that is meant, write damages.amount"
        return "window", f"not with damages by a price, since {advice}"
    if not (measure.bears_damages if measure else criterion.kind == "share" and limit.is_floor):
        return "damages", "they are owed only for a limit on availability, unless you give a formula as `amount`"
    if damages.per_capacity_hour is not None and not outline_of(criterion).is_weighted:
        return "damages", 'per_capacity_hour prices lost capacity, so it needs measure = "weighted_availability"'
    if damages.steps and not limit.formula and damages.steps[0].below > limit.level:
        return "damages", "a step is above the limit, but nothing is owed where the limit is met"
    return None


def _against_the_period(criterion: CriterionSettings, trial: TrialSettings) -> tuple[str, str] | None:
    period = criterion.period
    length = 0 if trial.start is None or trial.end is None else trial.end - trial.start
    if period == "run" and trial.run is None:
        return "period", 'the trial has no run; give one, such as run = { length = "30d" }'
    if criterion.limit and period is None:
        if trial.end is None and not _can_fail_early(criterion, trial):
            return "period", "missing: a limit on the whole trial can never be judged unless the trial has an end"
        if length > _LONGEST_PERIOD:
            return "period", "missing: the whole trial is one period, and a period is at most 100 years"
    elif period not in (None, "run"):
        shortest = period if isinstance(period, int) else 28 * DAY * (months_in(period) or 1)
        if length > shortest * limits.PERIODS:
            return "period", f"a criterion has at most {limits.PERIODS:,} periods; lengthen them, or shorten the trial"
    return None


def _can_fail_early(criterion: CriterionSettings, trial: TrialSettings) -> bool:
    if criterion.kind or not measures()[criterion.measure].can_fail_early:
        return False
    formulas = formulas_of(criterion)
    is_known = all(is_known_in_advance(each, trial) for each in (formulas.limit, formulas.only))
    return is_known and "length" not in formulas.names


def _against_the_categories(criterion: CriterionSettings, trial: TrialSettings) -> tuple[str, str] | None:
    never_down = {
        each.name.casefold(): each for each in trial.categories if each.counts != "down" and each.allowance is None
    }
    may_count_tickets = criterion.kind or (criterion.test and criterion.test.exposure)
    for name in criterion.categories:
        if (category := never_down.get(name.casefold())) and not may_count_tickets:
            return (
                "categories",
                f"the trial counts {spell(name)} as {category.counts}, so none of its outages would count",
            )
        if name == SILENT and trial.silence_counts != "down":
            return "categories", 'a silence is an outage only with silence_counts = "down"'
    return None


def _each(value: object, trial: TrialSettings) -> str:
    name = name_in_formulas(values.name(value))
    options = ["unit", "ticket", *dict.fromkeys(each.name for each in trial.terms if each.unit and each.since is None)]
    if name not in options:
        raise ValueError(f'write "unit", "ticket" or a column of the roster; {suggest(name, options)}')
    if name not in options[:2] and any(each.name == name and each.since is not None for each in trial.terms):
        raise ValueError("a unit stays in one group, but the terms change this value")
    return name


def _calendar(value: object, criterion: PlanTable) -> Calendar | str:
    return values.choice("always")(value) if isinstance(value, str) else read_calendar(criterion.child("calendar"))


def _damages(table: PlanTable) -> Damages:
    parsers: dict[str, Parser] = dict.fromkeys(
        ("per_point", "per_capacity_hour", "cap", "yearly_cap", "total_cap"), values.amount
    )
    keys = table.read(parsers | {"amount": formula_text, "currency": values.name, "steps": lambda _: _steps(table)})
    if len(given := [key for key in _PRICES if keys.get(key, ()) != ()]) != 1:
        advice = 'give either per_point, per_capacity_hour, or steps such as [{ below = "99%", amount = 500 }]'
        key = next((key for key in ("amount", "per_capacity_hour") if key in given), "per_point")
        raise table.error(key, f"{advice}; or else a formula as amount")
    return Damages(**keys)


def _steps(damages: PlanTable) -> tuple[Step, ...]:
    parsers = {"below": _share, "amount": values.amount}
    steps = [Step(**table.read(parsers, required=parsers)) for table in damages.children("steps")]
    if len({step.below for step in steps}) < len(steps):
        raise ValueError("two steps have the same level")
    return tuple(sorted(steps, key=lambda step: -step.below))


def _share(value: object) -> float:
    """Unlike a probability, it may be the whole."""
    is_whole = isinstance(value, str) and re.fullmatch(r"\s*100(\.0*)?\s*%\s*", value)
    return 1.0 if is_whole or (type(value) is float and value == 1) else values.probability()(value)


def _period(value: object) -> str | int:
    if isinstance(value, str) and value.replace(" ", "").isalpha():
        try:
            return values.months("run")(value)
        except ValueError as advice:
            raise ValueError(f'give a duration such as "7d", or {advice}') from None
    return _period_length(value)


def _period_length(value: object) -> int:
    if (length := values.positive_duration(value)) > _LONGEST_PERIOD:
        raise ValueError("must be at most 100 years")
    return length


def _restarts(value: object) -> int | str:
    try:
        return "unlimited" if value == "unlimited" else values.whole(0, limits.PERIODS - 1)(value)
    except ValueError as advice:
        raise ValueError(f'{advice}, or "unlimited"') from None


_LEVELS: dict[FigureKind, Callable[[Any], float]] = {
    "share": _share,
    "duration": values.duration,
    "count": values.whole(0, 10**9),
}
