"""The keys of a criterion that is a sequential test."""

import math
from typing import Any

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import Parser, PlanTable, spell, suggest
from stream_monitor.model.criteria import SequentialTest
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, format_duration
from stream_monitor.rules.measures.measure import Measure
from stream_monitor.rules.methods import method_named, method_names
from stream_monitor.stats import mtbf_test, share_test
from stream_monitor.stats.mtbf_standards import STANDARDS

_RISKS = ("consumer_risk", "producer_risk")
_TABLE = ("accept_at", "reject_by")
TEST_KEYS = {  # beside the levels and the risks
    "availability": ("method", "max_outage"),
    "weighted_availability": ("method", "max_outage"),
    "mtbf": ("standard", "max_exposure", "exposure", *_TABLE),
    "repairs_within": (),
}
OF_A_TEST = ("unacceptable", "target", *_RISKS, *dict.fromkeys(key for keys in TEST_KEYS.values() for key in keys))
OF_A_LIMIT = ("period", "window", "each", "damages", "only")


def read_test(table: PlanTable, measure: type[Measure], trial: TrialSettings) -> SequentialTest:
    given = next(key for key in OF_A_TEST if key in table.entries)
    if measure.name not in TEST_KEYS:
        raise table.error(given, f"only {', '.join(TEST_KEYS)} have a sequential test; give {measure.label} a limit")
    for key in table.entries:
        if key in OF_A_LIMIT and not (key == "only" and "exposure" in table.entries):
            raise table.error(key, "only a limit takes it: a sequential test is of the fleet, over the whole trial")
        if key in OF_A_TEST[4:] and key not in TEST_KEYS[measure.name]:
            raise table.error(key, f"a test of {measure.label} does not take it")
    exposure: Parser = _metered if "exposure" in table.entries else values.positive_duration
    level = values.probability() if measure.kind == "share" else lambda value: float(exposure(value))
    parsers: dict[str, Parser] = {
        **dict.fromkeys(("unacceptable", "target"), level),
        **dict.fromkeys(_RISKS, values.probability(below=0.5)),
        "max_outage": values.positive_duration,
        "max_exposure": exposure,
        "exposure": lambda name: _meter(name, trial),
        **dict.fromkeys(_TABLE, values.some(values.amount)),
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


def _metered(value: object) -> float:
    try:
        if amount := values.amount(value):
            return amount
    except ValueError:
        pass
    raise ValueError("with `exposure`, it is a plain number above zero, in the meter's own units")


def _meter(value: object, trial: TrialSettings) -> str:
    name, meters = values.name(value).casefold(), [each.name for each in trial.meters]
    if name not in meters:
        advice = suggest(name, meters) if meters else f'give the trial one, such as meters = {{ {name} = "reading" }}'
        raise ValueError(f"there is no such meter; {advice}")
    return name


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
        needed = (
            math.ceil(least * unacceptable) if "exposure" in keys else f'"{math.ceil(least * unacceptable / HOUR)}h"'
        )
        raise table.error("max_exposure", f"too short for these risks: allow at least {needed}, or larger risks")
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
            spell_target = "{:g}".format if "exposure" in keys else format_duration
            shown = spell_target(value) if key == "target" else f"{value:.0%}"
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
