"""The tables under a trial's `criteria`, and its `run`."""

import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, get_args

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import Parser, PlanTable, spell
from stream_monitor.inputs.values.names import without_point
from stream_monitor.model import limits
from stream_monitor.model.criteria import (
    MONTHS_IN,
    CriterionSettings,
    Damages,
    Limit,
    Relation,
    RunSettings,
    SequentialTest,
    Step,
)
from stream_monitor.model.settings import SILENT, TrialSettings
from stream_monitor.model.times import DAY, HOUR, format_duration
from stream_monitor.rules.measures import measures
from stream_monitor.rules.measures.measure import Kind, Measure
from stream_monitor.rules.methods import method_named, method_names
from stream_monitor.stats import mtbf_test, share_test
from stream_monitor.stats.mtbf_standards import STANDARDS

_RELATIONS: tuple[Relation, ...] = get_args(Relation)
_RISKS = ("consumer_risk", "producer_risk")
_TABLE = ("accept_at", "reject_by")
_TEST_KEYS = {  # beside the levels and the risks
    "availability": ("method", "max_outage"),
    "weighted_availability": ("method", "max_outage"),
    "mtbf": ("standard", "max_exposure", *_TABLE),
    "repairs_within": (),
}
_ANY_TEST = ("unacceptable", "target", *_RISKS, *dict.fromkeys(key for keys in _TEST_KEYS.values() for key in keys))
_SCOPE = ("period", "window", "each", "damages")  # only a limit has these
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


def _criterion(name: str, table: PlanTable, trial: TrialSettings) -> CriterionSettings:
    table.allow(("measure", *_RELATIONS, *_ANY_TEST, *_SCOPE, "categories", "within"))
    if "measure" not in table.entries:
        raise table.error("measure", f"missing: say what is measured, such as {', '.join(map(spell, measures()))}")
    measure = measures()[table.parse("measure", values.choice(*measures()))]
    if measure.is_weighted and trial.capacity is None:
        raise table.error("measure", "it needs each unit's weight, so give the trial one, such as capacity = 2.3")
    relations, of_a_test = ([key for key in keys if key in table.entries] for keys in (_RELATIONS, _ANY_TEST))
    if relations and of_a_test:
        advice = f"a criterion has a limit or a sequential test, and {', '.join(of_a_test)} belong to a test"
        raise table.error(relations[0], f"{advice}; make them two criteria")
    if ("within" in table.entries) != ("within" in measure.needs):
        needed = 'missing: say how soon an outage must be repaired, such as "8h"'
        raise table.error("within", needed if measure.needs else 'only the measure "repairs_within" takes it')
    parsers: dict[str, Parser] = {
        "categories": values.some(lambda value: without_point(values.name(value))),
        "within": values.positive_duration,
        "period": _period,
        "window": values.whole(1, limits.PERIODS),
        "each": values.choice("unit"),
        "damages": lambda _: _damages(table.child("damages")),
    }
    keys = {key: table.parse(key, parser) for key, parser in parsers.items() if key in table.entries}
    if of_a_test:
        return CriterionSettings(name=name, measure=measure.name, test=_test(table, measure, trial), **keys)
    criterion = CriterionSettings(name=name, measure=measure.name, limit=_limit(table, measure, relations), **keys)
    if fault := _senseless_limit(criterion, measure):
        raise table.error(*fault)
    return criterion


def _limit(table: PlanTable, measure: type[Measure], relations: list[Any]) -> Limit:
    fitting = "at_least or above" if measure.higher_is_better else "at_most or below"
    if not relations:
        test = ", or a sequential test with unacceptable and target" * (measure.name in _TEST_KEYS)
        raise table.error("measure", f"it needs a limit, with {fitting}{test}")
    if len(relations) > 1:
        raise table.error(relations[1], f"a criterion has one limit, and this one has {relations[0]} too")
    limit = Limit(relations[0], float(table.parse(relations[0], _LEVELS[measure.kind])))
    if limit.is_floor != measure.higher_is_better:
        better = "higher" if measure.higher_is_better else "lower"
        raise table.error(limit.relation, f"{measure.label} is better when {better}, so its limit is {fitting}")
    if (limit.relation, limit.level) == ("below", 0) or (limit.relation, limit.level, measure.kind) == (
        "above",
        1,
        "share",
    ):
        raise table.error(limit.relation, f"nothing can meet this; write {fitting.split()[0]}")
    return limit


def _senseless_limit(criterion: CriterionSettings, measure: type[Measure]) -> tuple[str, str] | None:
    damages, level = criterion.damages, criterion.limit.level if criterion.limit else 0
    if criterion.window > 1 and criterion.period is None:
        return "window", 'it joins several periods, so it needs one, such as period = "month"'
    if criterion.window > 1 and criterion.period == "run":
        return "window", "each attempt at a run is judged alone"
    if criterion.window > 1 and damages:
        return "window", "not with damages, since the same downtime would be paid for in several periods"
    if damages and not measure.bears_damages:
        return "damages", "they are owed only for a limit on availability"
    if damages and damages.per_capacity_hour is not None and not measure.is_weighted:
        return "damages", 'per_capacity_hour prices lost capacity, so it needs measure = "weighted_availability"'
    if damages and damages.steps and damages.steps[0].below > level:
        return "damages", "a step is above the limit, but nothing is owed where the limit is met"
    return None


def _against_the_period(criterion: CriterionSettings, trial: TrialSettings) -> tuple[str, str] | None:
    period = criterion.period
    length = 0 if trial.start is None or trial.end is None else trial.end - trial.start
    if period == "run" and trial.run is None:
        return "period", 'the trial has no run; give one, such as run = { length = "30d" }'
    if criterion.limit and period is None:
        if trial.end is None and not measures()[criterion.measure].can_fail_early:
            return "period", "missing: a limit on the whole trial can never be judged unless the trial has an end"
        if length > _LONGEST_PERIOD:
            return "period", "missing: the whole trial is one period, and a period is at most 100 years"
    elif period not in (None, "run"):
        shortest = period if isinstance(period, int) else 28 * DAY * MONTHS_IN[period]
        if length > shortest * limits.PERIODS:
            return "period", f"a criterion has at most {limits.PERIODS:,} periods; lengthen them, or shorten the trial"
    return None


def _against_the_categories(criterion: CriterionSettings, trial: TrialSettings) -> tuple[str, str] | None:
    never_down = {
        each.name.casefold(): each for each in trial.categories if each.counts != "down" and each.allowance is None
    }
    for name in criterion.categories:
        if category := never_down.get(name.casefold()):
            return (
                "categories",
                f"the trial counts {spell(name)} as {category.counts}, so none of its outages would count",
            )
        if name == SILENT and trial.silence_counts != "down":
            return "categories", 'a silence is an outage only with silence_counts = "down"'
    return None


def _test(table: PlanTable, measure: type[Measure], trial: TrialSettings) -> SequentialTest:
    given = next(key for key in _ANY_TEST if key in table.entries)
    if measure.name not in _TEST_KEYS:
        raise table.error(given, f"only {', '.join(_TEST_KEYS)} have a sequential test; give {measure.label} a limit")
    for key in table.entries:
        if key in _SCOPE:
            raise table.error(key, "only a limit takes it: a sequential test is of the fleet, over the whole trial")
        if key in _ANY_TEST[4:] and key not in _TEST_KEYS[measure.name]:
            raise table.error(key, f"a test of {measure.label} does not take it")
    level = values.probability() if measure.kind == "share" else lambda value: float(values.positive_duration(value))
    parsers: dict[str, Parser] = {
        **dict.fromkeys(("unacceptable", "target"), level),
        **dict.fromkeys(_RISKS, values.probability(below=0.5)),
        **dict.fromkeys(("max_outage", "max_exposure"), values.positive_duration),
        **dict.fromkeys(_TABLE, values.some(_amount)),
        "method": values.choice(*method_names()),
        "standard": values.choice(*STANDARDS),
    }
    keys = {key: table.parse(key, parser) for key, parser in parsers.items() if key in table.entries}
    if "unacceptable" not in keys:
        raise table.error("unacceptable", "missing: a sequential test needs the level that should not pass")
    if "target" not in keys and not keys.keys() & {"standard", *_TABLE}:
        raise table.error("target", "missing: a sequential test needs the level that should pass")
    if keys.get("target", math.inf) <= keys["unacceptable"]:
        raise table.error("unacceptable", f"must be below target, which is {spell(table.entries['target'])}")
    stated: dict[str, Any] = {"target": None, **{risk: getattr(trial, risk) for risk in _RISKS}, **keys}
    return SequentialTest(**stated | _COMPLETIONS[measure.name](table, stated, trial))


def _method_keys(table: PlanTable, keys: dict[str, Any], trial: TrialSettings) -> dict[str, Any]:
    own = {"method": keys.get("method", trial.method), "max_outage": keys.get("max_outage", trial.max_outage)}
    for key, meaning in method_named(own["method"]).needs.items():
        if own.get(key, getattr(trial, key)) is None:
            raise table.error(key, f'missing: the method "{own["method"]}" needs {meaning}')
    return own


def _weighted_method_keys(table: PlanTable, keys: dict[str, Any], trial: TrialSettings) -> dict[str, Any]:
    if trial.capacity_varies:
        advice = "with capacity_varies, no test's risks are known, since the weights follow the seasons"
        raise table.error("measure", f"{advice}; give it a limit, with at_least or above")
    method = keys.get("method", trial.method)
    if not method_named(method).tests_capacity:
        able = " or ".join(spell(name) for name in method_names() if method_named(name).tests_capacity)
        raise table.error("method", f"the risks of {spell(method)} are not known with weights; write method = {able}")
    return _method_keys(table, keys, trial)


def _mtbf_table(table: PlanTable, keys: dict[str, Any], _: TrialSettings) -> dict[str, Any]:
    unacceptable, ways = keys["unacceptable"], [key for key in ("standard", "accept_at", "max_exposure") if key in keys]
    if len(ways) > 1:
        raise table.error(
            ways[1], f"not with {ways[0]}: a test has a standard plan, your own table, or one that we design"
        )
    if missing := [key for key in _TABLE if key not in keys and keys.keys() & _TABLE]:
        raise table.error(missing[0], "missing: a table has both accept_at and reject_by")
    if "standard" in keys:
        return _standard(table, keys)
    if "accept_at" in keys:
        table.parse("accept_at", lambda _: mtbf_test.check_table(keys["accept_at"], keys["reject_by"]))
        return {"own_table": True}
    longest = keys["max_exposure"] / unacceptable if "max_exposure" in keys else None
    terms = keys["target"] / unacceptable, keys["consumer_risk"], keys["producer_risk"]
    if longest and longest < (least := table.parse("target", lambda _: mtbf_test.least_exposure(*terms))):
        hours = math.ceil(least * unacceptable / HOUR)
        raise table.error("max_exposure", f'too short for these risks: allow at least "{hours}h", or larger risks')
    return _columns(table.parse("target", lambda _: mtbf_test.design(*terms, longest)))


def _standard(table: PlanTable, keys: dict[str, Any]) -> dict[str, Any]:
    plan = STANDARDS[keys["standard"]]
    own = {
        "target": keys["unacceptable"] * plan.ratio,
        "consumer_risk": plan.consumer_risk,
        "producer_risk": plan.producer_risk,
    }
    for key, value in own.items():
        if key in table.entries and not math.isclose(keys[key], value):
            shown = format_duration(value) if key == "target" else f"{value:.0%}"
            raise table.error(key, f"the standard plan sets it to {shown}; leave it out")
    return own | _columns((plan.accept_at, plan.reject_by))


def _repairs_table(table: PlanTable, keys: dict[str, Any], _: TrialSettings) -> dict[str, Any]:
    terms = (keys[key] for key in ("unacceptable", "target", *_RISKS))
    return _columns(table.parse("target", lambda _: share_test.design(*terms)))


def _columns(table: tuple[tuple[float, ...], tuple[float, ...]]) -> dict[str, Any]:
    return {key: tuple(map(float, column)) for key, column in zip(_TABLE, table, strict=True)}


_COMPLETIONS = {
    "availability": _method_keys,
    "weighted_availability": _weighted_method_keys,
    "mtbf": _mtbf_table,
    "repairs_within": _repairs_table,
}


def _damages(table: PlanTable) -> Damages:
    amounts: dict[str, Parser] = dict.fromkeys(("per_point", "per_capacity_hour", "cap"), _amount)
    keys = table.read(amounts | {"currency": values.name, "steps": lambda _: _steps(table)})
    if ("per_point" in keys) + ("per_capacity_hour" in keys) + bool(keys.get("steps")) != 1:
        advice = 'give either per_point, per_capacity_hour, or steps such as [{ below = "99%", amount = 500 }]'
        raise table.error("per_capacity_hour" if "per_capacity_hour" in keys else "per_point", advice)
    return Damages(**keys)


def _steps(damages: PlanTable) -> tuple[Step, ...]:
    parsers = {"below": _share, "amount": _amount}
    steps = [Step(**table.read(parsers, required=parsers)) for table in damages.children("steps")]
    if len({step.below for step in steps}) < len(steps):
        raise ValueError("two steps have the same level")
    return tuple(sorted(steps, key=lambda step: -step.below))


def _amount(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e15:
        raise ValueError("expected a number that is not negative, without quotes or a currency")
    return float(value)


def _share(value: object) -> float:
    """Unlike a probability, it may be the whole."""
    is_whole = isinstance(value, str) and re.fullmatch(r"\s*100(\.0*)?\s*%\s*", value)
    return 1.0 if is_whole or (type(value) is float and value == 1) else values.probability()(value)


def _period(value: object) -> str | int:
    if isinstance(value, str) and value.strip().isalpha():
        try:
            return values.choice(*MONTHS_IN, "run")(value)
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


_LEVELS: dict[Kind, Callable[[Any], float]] = {
    "share": _share,
    "duration": values.duration,
    "count": values.whole(0, 10**9),
}
