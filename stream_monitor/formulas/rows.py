"""Formulas over the cells of a row. Nothing declares a column's kind, so it follows from how the formula uses it."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, Self

from stream_monitor.formulas.kinds import require
from stream_monitor.formulas.spelling import COMPARISONS
from stream_monitor.formulas.tree import Call, FormulaError, Kind, Name, Node, Over, Value

CellKind = Literal["number", "text", "truth"]

_CELL_KINDS: tuple[CellKind, ...] = ("number", "text", "truth")
_BEYOND_A_ROW = ("fleet", "date", "hour", "working", "workday")


@dataclass
class _Columns:
    kinds: dict[str, CellKind | None]

    def inside(self, items: str) -> Self:
        return self

    def remark(self, name: str) -> None:
        return None


def kinds_of_columns(formula: Node, wanted: Kind, role: str) -> dict[str, CellKind]:
    """Each is the first kind that fits. Raises FormulaError where none does.

    >>> from stream_monitor.formulas import parse
    >>> kinds_of_columns(parse('[AC power] > 0 and mode = "auto" and not alarm'), "truth", "it")
    {'ac power': 'number', 'alarm': 'truth', 'mode': 'text'}
    """
    for node in formula.walk():
        is_of_time = isinstance(node, Value) and node.kind == "duration"
        if is_of_time or isinstance(node, Over) or (isinstance(node, Call) and node.function in _BEYOND_A_ROW):
            raise FormulaError("a formula over a row has only numbers, text, true and false", node.place)
    columns = _Columns(dict.fromkeys(sorted(formula.names)))
    require(formula, columns, (wanted,), role)
    for name in columns.kinds:
        faults = []
        for columns.kinds[name] in _CELL_KINDS:
            try:
                require(formula, columns, (wanted,), role)
                break
            except FormulaError as fault:
                faults.append(fault)
        else:
            raise faults[0]
    return {name: kind for name, kind in columns.kinds.items() if kind}


def outcomes(formula: Node) -> Iterator[Node]:
    """The parts that could be its value."""
    if isinstance(formula, Call) and formula.function == "if":
        for choice in (*formula.arguments[1::2], formula.arguments[-1]):
            yield from outcomes(choice)
    else:
        yield formula


def thresholds(formula: Node, name: str) -> list[Fraction] | None:
    """The numbers that a column is compared with, in order. None if the formula does anything else with it."""
    column, found = Name(name), []
    for node in formula.walk():
        if column not in node.parts or node == Call("given", (column,)):
            continue
        if not isinstance(node, Call) or node.function not in COMPARISONS:
            return None
        match [each for each in node.arguments if each != column]:
            case [Value(_, Fraction() as number)]:
                found.append(number)
            case [Call("negative", [Value(_, Fraction() as number)])]:
                found.append(-number)
            case _:
                return None
    return sorted(set(found))
