"""From a formula's tree to text: in its own signs, or in plain words."""

from collections.abc import Callable, Mapping

from stream_monitor.formulas.tree import Call, Name, Node, Over, Value

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")

_BINDING = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "negative": 7}
_TIGHTEST = 8
_OPERATORS = {
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
    "=": "is",
    "!=": "is not",
    "+": "plus",
    "-": "minus",
    "*": "times",
    "/": "divided by",
    "and": "and",
    "or": "or",
}
_PHRASES = {
    "not": "it is not so that {}",
    "negative": "minus {}",
    "abs": "{} without its sign",
    "floor": "{} rounded down",
    "ceil": "{} rounded up",
    "round": "{} rounded to {} decimals",
    "given": "{} is given",
    "date": "the midnight before {}",
    "hour": "the hour of {}",
    "working": "the service time from {} to {}",
    "workday": "the midnight that begins working day {1} after {0}",
    "fleet": "{} for all units together",
}
_TOTALS = {"sum": "the sum of", "mean": "the mean of", "min": "the least", "max": "the greatest"}


def spelled(node: Node, in_place_of: Callable[[Node], str | None] = lambda _: None) -> str:
    """With brackets only where they are needed. `in_place_of` may give other text for any part."""

    def part(inner: Node, least_binding: int = 0) -> str:
        text = spelled(inner, in_place_of)
        binding = _BINDING.get(inner.function, _TIGHTEST) if isinstance(inner, Call) else _TIGHTEST
        return f"({text})" if binding < least_binding else text

    if (text := in_place_of(node)) is not None:
        return text
    match node:
        case Call("not" | "negative" as function, [operand]):
            return ("not " if function == "not" else "-") + part(operand, _BINDING[function])
        case Call(sign, [left, right]) if sign in _BINDING:
            return f"{part(left, _BINDING[sign] + (sign in COMPARISONS))} {sign} {part(right, _BINDING[sign] + 1)}"
        case Call(function, arguments):
            return f"{function}({', '.join(map(part, arguments))})"
        case Over(function, each, _, _, where):
            each_over = f"{part(each)} over " if each else ""
            return f"{function}({each_over}{_set(node)}{f' where {part(where)}' if where else ''})"
    assert isinstance(node, Name | Value)
    if isinstance(node, Value):
        return node.text
    return node.name if node.name.isidentifier() else f"[{node.name}]"


def in_words(node: Node, meanings: Mapping[str, str]) -> str:
    """Brackets show what is worked out first, so that the reader need know no rule of precedence.

    >>> from stream_monitor.formulas import parse
    >>> in_words(parse("200 * max(0, value - 1h) / 30m"), {"value": "the figure"})
    '200 times (the greater of 0 and (the figure minus 1h)) divided by 30m'
    """

    def whole(inner: Node) -> str:
        return in_words(inner, meanings)

    def part(inner: Node) -> str:
        is_one_thing = not inner.parts and not isinstance(inner, Over)
        return whole(inner) if is_one_thing else f"({whole(inner)})"

    match node:
        case Call(sign, [left, right]) if sign in _OPERATORS:
            runs_on = isinstance(left, Call) and _BINDING.get(left.function) == _BINDING[sign]
            return f"{whole(left) if runs_on else part(left)} {_OPERATORS[sign]} {part(right)}"
        case Call("if", arguments):
            cases = [
                f"{part(then)} if {whole(test)}" for test, then in zip(arguments[::2], arguments[1::2], strict=False)
            ]
            return f"{', or else '.join(cases)}, and otherwise {part(arguments[-1])}"
        case Call("min" | "max" as function, arguments):
            which = "the lesser" if function == "min" else "the greater"
            return f"{which} of {' and '.join(map(part, arguments))}"
        case Call("round", [number]):
            return f"{part(number)} rounded"
        case Call(function, arguments):
            return _PHRASES[function].format(*map(part, arguments))
        case Over(function, each, _, _, where):
            which = f" in which {whole(where)}" if where else ""
            if each is None:
                return f"the number of {'the ' if node.last else ''}{_set(node)}{which}"
            return f"{_TOTALS[function]} {part(each)} over the {_set(node)}{which}"
    return meanings.get(node.name, node.name) if isinstance(node, Name) else spelled(node)


def _set(node: Over) -> str:
    return f"last {node.last} periods" if node.last else node.items
