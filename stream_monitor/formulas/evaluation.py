"""Works a formula out for many rows at once. `if`, `and` and `or` go on only with the rows that need to."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Self

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.tree import Call, Name, Node, Over, Value
from stream_monitor.model.arrays import Flags, Ints

_ITEMS_AT_ONCE = 1_000_000  # bounds the memory
_STEPS_OF_A_NAME = 5
_OPERATIONS: dict[str, Callable[..., Ratios]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "negative": operator.neg,
    "abs": abs,
    "floor": Ratios.floor,
    "ceil": Ratios.ceil,
    "round": lambda number, digits=None: number.rounded(digits or Ratios.same(0)),
    "min": lambda *values: reduce(Ratios.least, values),
    "max": lambda *values: reduce(Ratios.greatest, values),
    "not": lambda truth: Ratios.whole(truth.numerator == 0, truth.denominator != 0),
}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "!=": operator.ne}


class Frame(ABC):
    """The rows that a formula is worked out for. Whatever it is asked for is needed, for every one of them."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Ints) -> Self: ...

    @abstractmethod
    def column(self, name: str) -> Ratios: ...

    @abstractmethod
    def code_of(self, text: str) -> int:
        """Text is held as numbers, which are equal where the texts are."""

    @abstractmethod
    def in_local_time(self, function: str, *arguments: Ratios) -> Ratios: ...

    @abstractmethod
    def owners(self, *, of_the_fleet: bool = False) -> tuple["SetOwners", Ints]:
        """The distinct rows that have its sets, and the place of each of its own rows among them."""

    @abstractmethod
    def forgiving(self) -> Self:
        """The same rows, for which a missing value is no fault."""

    @abstractmethod
    def note_division_by_zero(self, rows: Flags, divisor: Node) -> None: ...

    @abstractmethod
    def spend(self, steps: int) -> None:
        """It raises an error once there have been too many."""


class SetOwners(Frame):
    """Rows that have sets of their own."""

    @abstractmethod
    def breadth(self, over: Over) -> int:
        """About how many items each row has."""

    @abstractmethod
    def items(self, over: Over) -> tuple[Frame, Ints]:
        """The items of all its rows, in order of row, and the row of each."""


def evaluate(node: Node, frame: Frame) -> Ratios:
    """The formula's kinds have been checked. Whatever rests on a missing value is missing too."""
    if not len(frame):
        return Ratios.whole(np.empty(0, dtype=np.int64))
    result = _evaluate(node, frame)
    if result.is_large:
        frame.spend(len(result.numerator) * (10 + (result.bits // 256) ** 2))
    frame.spend(len(result.numerator) * (_STEPS_OF_A_NAME if isinstance(node, Name) else 1))
    return result


def rows_where(condition: Node, frame: Frame) -> Ints:
    return np.flatnonzero(evaluate(condition, frame).spread(len(frame)).is_true)


def _evaluate(node: Node, frame: Frame) -> Ratios:
    match node:
        case Value(_, value):
            return Ratios.same(frame.code_of(value) if isinstance(value, str) else value)
        case Name(name):
            return frame.column(name)
        case Over():
            owners, places = frame.owners()
            return _over(node, owners)[places]
        case Call("fleet", [inner]):
            fleet, places = frame.owners(of_the_fleet=True)
            return evaluate(inner, fleet)[places]
        case Call("given", [inner]):
            return Ratios.whole(evaluate(inner, frame.forgiving()).is_known)
        case Call("if", arguments):
            return _chosen(arguments, frame)
        case Call("and" | "or" as word, [first, second]):
            return _joined(first, second, frame, settled_by=word == "or")
    assert isinstance(node, Call)
    return _applied(node, [evaluate(each, frame) for each in node.arguments], frame)


def _applied(node: Call, values: Sequence[Ratios], frame: Frame) -> Ratios:
    if node.function in _OPERATIONS:
        return _OPERATIONS[node.function](*values)
    if node.function in _COMPARISONS:
        order = values[0].compared(values[1])
        return Ratios.whole(_COMPARISONS[node.function](order.numerator, 0), order.denominator != 0)
    if node.function != "/":
        return frame.in_local_time(node.function, *values)
    dividend, divisor = values
    if (is_zero := divisor.is_known & ~divisor.is_true & dividend.is_known).any():
        frame.note_division_by_zero(np.broadcast_to(is_zero, len(frame)), node.arguments[1])
    return dividend / divisor


def _chosen(arguments: Sequence[Node], frame: Frame) -> Ratios:
    left, pieces = np.arange(len(frame)), []
    for test, then in zip(arguments[::2], arguments[1::2], strict=False):
        truth = evaluate(test, frame.take(left)).spread(len(left))
        chosen, left = left[truth.is_true], left[truth.is_known & ~truth.is_true]
        pieces.append((chosen, evaluate(then, frame.take(chosen))))
    pieces.append((left, evaluate(arguments[-1], frame.take(left))))
    return Ratios.assembled(len(frame), pieces)


def _joined(first: Node, second: Node, frame: Frame, *, settled_by: bool) -> Ratios:
    """Either side may settle it, even where the other is missing."""
    one = evaluate(first, frame).spread(len(frame))
    is_settled = one.is_known & (one.is_true == settled_by)
    rest = np.flatnonzero(~is_settled)
    other = evaluate(second, frame.take(rest)).spread(len(rest))
    is_known = one.is_known.copy()
    is_known[rest] &= other.is_known
    is_settled[rest] = other.is_known & (other.is_true == settled_by)
    return Ratios.whole(is_settled == settled_by, is_settled | is_known)


def _over(node: Over, frame: SetOwners) -> Ratios:
    pieces = []
    for rows in _in_lots(node, frame):
        values, owner = values_over(node, frame.take(rows))
        count = Ratios.whole(np.bincount(owner, minlength=len(rows)))
        if node.function in ("min", "max"):
            total = values.folded(Ratios.least if node.function == "min" else Ratios.greatest, owner, len(rows))
        else:
            total = count if node.each is None else values.sums(owner, len(rows))
        pieces.append((rows, total / count if node.function == "mean" else total))
    return Ratios.assembled(len(frame), pieces)


def _in_lots(node: Over, frame: SetOwners) -> Iterator[Ints]:
    breadth = max(frame.breadth(node), 1)
    frame.spend(len(frame) * breadth * _STEPS_OF_A_NAME)  # at once, so that too much is refused before it is begun
    size = max(_ITEMS_AT_ONCE // breadth, 1)
    return (np.arange(first, min(first + size, len(frame))) for first in range(0, len(frame), size))


def values_over(node: Over, frame: SetOwners) -> tuple[Ratios, Ints]:
    """The values that go into a figure over a set, and the row that each belongs to. Missing ones are left out."""
    items, owner = frame.items(node)
    if node.where:
        chosen = rows_where(node.where, items)
        items, owner = items.take(chosen), owner[chosen]
    values = (evaluate(node.each, items) if node.each else Ratios.same(1)).spread(len(owner))
    known = np.flatnonzero(values.is_known)
    return values[known], owner[known]
