"""A formula, once it has been read. It is data, and can run no code."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from stream_monitor.model.times import DURATION_UNITS

Kind = Literal["number", "duration", "time", "text", "truth"]

NUMBER = r"(?:[0-9][0-9_]{0,29}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?"
DURATION_PART = rf"({NUMBER}) ?(ms|min|s|m|h|d|w)(?![^\W0-9])"


@dataclass(frozen=True, slots=True)
class Node:
    place: tuple[int, int] = field(default=(0, 0), compare=False, kw_only=True)  # in the formula's text

    @property
    def parts(self) -> tuple["Node", ...]:
        return ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> set[str]:
        """Every name that it mentions."""
        return {each.name for each in self.walk() if isinstance(each, Name)}


@dataclass(frozen=True, slots=True)
class Value(Node):
    kind: Kind
    value: Fraction | str  # a duration or a time is in milliseconds, and a truth is 1 or 0
    text: str  # as a formula writes it


@dataclass(frozen=True, slots=True)
class Name(Node):
    name: str  # in lower case


@dataclass(frozen=True, slots=True)
class Call(Node):
    """A function, or an operator. The minus sign before a single value is the function "negative"."""

    function: str
    arguments: tuple[Node, ...]

    @property
    def parts(self) -> tuple[Node, ...]:
        return self.arguments


@dataclass(frozen=True, slots=True)
class Over(Node):
    """One figure from the many items of a set."""

    function: str
    each: Node | None  # None for a count
    items: str
    last: int | None  # of the set "periods"
    where: Node | None

    @property
    def parts(self) -> tuple[Node, ...]:
        return tuple(filter(None, (self.each, self.where)))


class FormulaError(ValueError):
    def __init__(self, advice: str, place: tuple[int, int]) -> None:
        super().__init__(advice)
        self.place = place

    def pointing_into(self, text: str) -> str:
        """The advice, and then the formula with marks under the fault."""
        start, end = self.place
        first = max(start - 60, 0)
        line = "".join(each if each.isprintable() else " " for each in text[first : start + 80])
        marks = " " * (start - first) + "^" * min(max(end - start, 1), 80)
        return f"{self}, at character {start + 1}:\n    {line}\n    {marks}"


def call(function: str, *arguments: Node) -> Call:
    return Call(function, arguments)


def value_of(text: str) -> Value | None:
    """A number, a percentage, a duration or a truth. None for any other text.

    >>> [str(value_of(each).value) for each in ("0.97", "-97%", "1h30m", "true")]
    ['97/100', '-97/100', '5400000', '1']
    """
    if text.lower() in ("true", "false"):
        return Value("truth", Fraction(text.lower() == "true"), text.lower())
    sign, size = -1 if text.startswith("-") else 1, text.removeprefix("-")
    if number := re.fullmatch(f"({NUMBER}) ?(%?)", size):
        return Value("number", sign * _exactly(number[1]) / (100 if number[2] else 1), text)
    if re.fullmatch(f"(?>{DURATION_PART} ?)+", size):
        parts = (_exactly(number) * DURATION_UNITS[unit] for number, unit in re.findall(DURATION_PART, size))
        return Value("duration", sign * sum(parts, Fraction()), text)
    return None


def _exactly(number: str) -> Fraction:
    return Fraction(number.replace("_", ""))
