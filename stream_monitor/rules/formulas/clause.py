"""A criterion's formulas as trees. A plain measure, a plain level and a price are short ways to write one."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from stream_monitor.formulas import parse
from stream_monitor.formulas.tree import Name, Node, Value, call
from stream_monitor.model.criteria import CriterionSettings, Damages, FigureKind, Limit
from stream_monitor.model.times import spell_duration
from stream_monitor.rules.measures import measures

WEIGHTED = {"weighted_availability", "lost", "possible"}

_VALUE, _LIMIT, _ZERO = Name("value"), Name("limit"), Value("number", Fraction(0), "0")


class Formulas(NamedTuple):
    measure: Node
    limit: Node | None
    only: Node | None
    amount: Node | None

    @property
    def names(self) -> set[str]:
        return {name for formula in self if formula for name in formula.names}


class Outline(NamedTuple):
    """What the outputs need to know of a criterion's measure."""

    label: str  # in a sentence
    kind: FigureKind
    is_weighted: bool


def outline_of(criterion: CriterionSettings) -> Outline:
    if criterion.test and criterion.test.exposure:
        return Outline(f"{criterion.test.exposure} between failures", "number", False)
    if criterion.kind:
        return Outline(criterion.measure, criterion.kind, bool(WEIGHTED & formulas_of(criterion).measure.names))
    measure = measures()[criterion.measure]
    return Outline(measure.label, measure.kind, measure.is_weighted)


@lru_cache(maxsize=1024)
def formulas_of(criterion: CriterionSettings) -> Formulas:
    limit, damages = criterion.limit, criterion.damages
    return Formulas(
        parse(criterion.measure) if criterion.kind else Name(criterion.measure),
        _limit(limit, criterion) if limit else None,
        parse(criterion.only) if criterion.only else None,
        _amount(damages, limit) if damages and limit else None,
    )


def _limit(limit: Limit, criterion: CriterionSettings) -> Node:
    if limit.formula:
        return parse(limit.formula)
    level, kind = limit.level, criterion.kind or measures()[criterion.measure].kind
    if kind == "duration":
        return Value("duration", Fraction(repr(level)), spell_duration(round(level)))
    return _share(level) if kind == "share" else _number(level)


def _number(number: float) -> Node:
    return Value("number", Fraction(repr(number)), f"{number:.15g}")


def _share(share: float) -> Node:
    return Value("number", Fraction(repr(share)), f"{100 * share:.13g}%")


def _amount(damages: Damages, limit: Limit) -> Node:
    if damages.amount:
        return parse(damages.amount)
    shortfall = call("max", _ZERO, call("-", _LIMIT, _VALUE))
    if damages.per_capacity_hour is not None:
        return call("*", call("*", _number(damages.per_capacity_hour), shortfall), Name("possible"))
    if damages.per_point is not None:
        return call("/", call("*", _number(damages.per_point), shortfall), _share(0.01))
    cases = [call(">" if limit.is_strict else ">=", _VALUE, _LIMIT), _ZERO] if limit.formula else []
    for step in reversed(damages.steps):
        cases += call("<", _VALUE, _share(step.below)), _number(step.amount)
    return call("if", *cases, _ZERO)
