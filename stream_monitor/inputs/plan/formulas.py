"""A criterion's formulas. Each is parsed and checked as the plan is read, and an error points at its fault."""

import re
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from numbers import Real

from stream_monitor.formulas import parse
from stream_monitor.formulas.kinds import Kinds, require
from stream_monitor.formulas.tree import FormulaError, Kind, Name, Node, Value
from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import PlanTable
from stream_monitor.model.criteria import CriterionSettings, FigureKind, Limit, Relation
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import spell_duration
from stream_monitor.rules.formulas.names import Vocabulary, is_known_in_advance
from stream_monitor.rules.formulas.terms import read_term

_LIKE_A_FORMULA = re.compile(r"^\s*[^\W0-9]|[-+*/()<>=\u00d7\u00f7\u2212]")


def is_a_formula(level: object) -> bool:
    """Any other level is read as a plain one, whose errors say how to write it."""
    return isinstance(level, str) and bool(_LIKE_A_FORMULA.search(level.lstrip("- ")))


def formula_text(value: object) -> str:
    if isinstance(value, timedelta):
        return spell_duration(values.duration(value))
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | Real) or not str(value).strip():
        raise ValueError("expected a name or a formula, in quotes")
    return re.sub(r"[ \t]*\r?\n\s*", " ", str(value).strip())  # a long one may be written over several lines


class FormulaReader:
    def __init__(self, table: PlanTable, criterion: CriterionSettings, trial: TrialSettings) -> None:
        self._table, self._criterion, self._trial = table, criterion, trial

    def measure(self) -> FigureKind:
        formula, kind = _checked(self._table, "measure", self._names, ("number", "duration"), "a measure")
        return self._names.figure_kind(kind, formula)

    def limit(self, relation: Relation, measured: FigureKind) -> tuple[Limit, FigureKind]:
        """With the measure's kind, which is a share if the limit is written as one."""
        formula, _ = _checked(
            self._table,
            relation,
            self._names,
            ("duration" if measured == "duration" else "number",),
            "the limit of this measure",
        )
        if measured == "share" and self._is_a_percentage_without_its_sign(formula):
            raise self._table.error(relation, 'the measure is a share, so write a level such as "97%" or 0.97')
        if measured == "number" and self._names.is_a_share(formula):
            measured = "share"
        if isinstance(formula, Value):
            return Limit(relation, float(formula.value)), measured
        return Limit(relation, 0.0, formula_text(self._table.entries[relation])), measured

    def only(self, *, in_advance: bool) -> None:
        if self._criterion.only:
            names = replace(self._names, of_one_unit=True)
            formula, _ = _checked(self._table, "only", names, ("truth",), "a condition")
            if in_advance and not is_known_in_advance(formula, self._trial):
                raise self._table.error(
                    "only", "a test's units are chosen before it begins, so use the roster's columns"
                )

    def amount(self, measured: FigureKind) -> None:
        if self._criterion.damages and self._criterion.damages.amount:
            names = Vocabulary.for_damages(self._criterion, self._trial, measured)
            _checked(self._table.child("damages"), "amount", names, ("number",), "a sum of money")

    @cached_property
    def _names(self) -> Vocabulary:
        return Vocabulary.of(self._criterion, self._trial)

    def _is_a_percentage_without_its_sign(self, limit: Node) -> bool:
        terms = self._names.terms.get(limit.name, ()) if isinstance(limit, Name) else ()
        levels = [limit] if isinstance(limit, Value) else [read_term(each.value) for each in terms]
        return any(not each.text.endswith("%") and float(each.value) > 1 for each in levels)


def _checked(table: PlanTable, key: str, names: Vocabulary, wanted: Kinds, role: str) -> tuple[Node, Kind]:
    text = table.parse(key, formula_text)
    try:
        formula = parse(text)
        return formula, require(formula, names, wanted, role)
    except FormulaError as fault:
        raise table.error(key, fault.pointing_into(text)) from None
