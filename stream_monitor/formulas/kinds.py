"""Checks that a formula's names exist and that its kinds fit, before any value is known."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Protocol

from stream_monitor.formulas.spelling import COMPARISONS, spelled
from stream_monitor.formulas.tree import Call, FormulaError, Kind, Name, Node, Over, Value

Kinds = tuple[Kind, ...]  # those that a part could have. Only a bare 0 has several
_ANY: Kinds = ("number", "duration", "time", "text", "truth")
_ORDERED: Kinds = ("number", "duration", "time")
_SIZES: Kinds = ("number", "duration")

# For each function, the kinds that it takes, and then the one that it gives.
_SIGNATURES: dict[str, Sequence[Kinds]] = {
    "+": [*((each,) * 3 for each in _SIZES), ("time", "duration", "time"), ("duration", "time", "time")],
    "-": [*((each,) * 3 for each in _SIZES), ("time", "duration", "time"), ("time", "time", "duration")],
    "*": [("number",) * 3, ("number", "duration", "duration"), ("duration", "number", "duration")],
    "/": [("number",) * 3, ("duration", "number", "duration"), ("duration", "duration", "number")],
    **{sign: [(each, each, "truth") for each in (_ANY if sign in ("=", "!=") else _ORDERED)] for sign in COMPARISONS},
    **{word: [("truth",) * 3] for word in ("and", "or")},
    "not": [("truth", "truth")],
    **{name: [(each, each) for each in _SIZES] for name in ("negative", "abs")},
    **{name: [("number", "number")] for name in ("floor", "ceil")},
    "round": [("number",) * 3, ("number", "number")],
    "given": [(each, "truth") for each in _ANY],
    "date": [("time", "time")],
    "hour": [("time", "number")],
    "working": [("time", "time", "duration")],
    "workday": [("time", "number", "time")],
}
_OF_A_SET: dict[str, Kinds] = {"sum": _SIZES, "mean": _ORDERED, "min": _ORDERED, "max": _ORDERED}
FUNCTIONS = ("if", "count", "fleet", *_OF_A_SET, *(name for name in _SIGNATURES if name.isalpha()))
RESERVED = (*FUNCTIONS, "over", "where", "last", "true", "false")

_ARTICLES = {"number": "a number", "duration": "a duration", "time": "a time", "text": "text", "truth": "true or false"}
_TO_A_NUMBER = "; divide a duration by one such as 1h to make it a number"


class Names(Protocol):
    """What a formula may mention at one place in it."""

    @property
    def kinds(self) -> Mapping[str, Kind | None]:
        """None is for a name that may have any."""

    def inside(self, items: str) -> "Names":
        """Within a set, or within "fleet"."""

    def remark(self, name: str) -> str | None:
        """Why it cannot be used here, or why it has the kind that it has."""


def require(node: Node, names: Names, wanted: Kinds, role: str) -> Kind:
    """The formula's kind. Raises FormulaError unless that is among those wanted for its role."""
    found = _kinds_of(node, names)
    for kind in wanted:
        if kind in found:
            return kind
    advice = f"{role} must be {' or '.join(map(_ARTICLES.__getitem__, wanted))}, but {_described(node, found, names)}"
    if "number" in wanted and "duration" in found:
        advice += _TO_A_NUMBER
    if "duration" in wanted and "time" in found:
        advice += "; take another time from it, such as start"
    raise FormulaError(advice, node.place)


def kind_of(node: Node, names: Names) -> Kind:
    return _kinds_of(node, names)[0]


def _kinds_of(node: Node, names: Names) -> Kinds:
    match node:
        case Value("number", value) if value == 0:
            return _ANY
        case Value(kind):
            return (kind,)
        case Name(name):
            if name not in names.kinds:
                raise FormulaError(names.remark(name) or _unknown("name", name, list(names.kinds)), node.place)
            known = names.kinds[name]
            return (known,) if known else _ANY
        case Over():
            return (_of_a_set(node, names.inside(node.items)),)
        case Call("fleet", [inner]):
            return _kinds_of(inner, names.inside("fleet"))
        case Call("if", arguments) if len(arguments) % 2 and len(arguments) > 1:
            for test in arguments[:-1:2]:
                require(test, names, ("truth",), "a condition")
            return _shared(node, [*arguments[1::2], arguments[-1]], _ANY, names)
        case Call("min" | "max", arguments) if len(arguments) > 1:
            return _shared(node, arguments, _ORDERED, names)
    assert isinstance(node, Call)
    return (_of_a_call(node, names),)


def _of_a_set(node: Over, inside: Names) -> Kind:
    if node.where:
        require(node.where, inside, ("truth",), "a condition")
    if node.each is None:
        return "number"
    if node.function not in _OF_A_SET:
        raise FormulaError(f"only {', '.join(_OF_A_SET)} go over a set", node.place)
    return require(node.each, inside, _OF_A_SET[node.function], f"what {node.function} takes")


def _shared(node: Call, choices: Sequence[Node], allowed: Kinds, names: Names) -> Kinds:
    found = [_kinds_of(each, names) for each in choices]
    if shared := tuple(kind for kind in allowed if all(kind in each for each in found)):
        return shared
    described = _all_described(choices, found, names)
    raise FormulaError(f"the values of {node.function} must be of one kind, but {described}", node.place)


def _of_a_call(node: Call, names: Names) -> Kind:
    function, count = node.function, len(node.arguments)
    signatures = [each for each in _SIGNATURES.get(function, ()) if len(each) == count + 1]
    if not signatures:
        raise FormulaError(_misused(function), node.place)
    found = [_kinds_of(each, names) for each in node.arguments]
    for signature in signatures:
        if all(kind in kinds for kind, kinds in zip(signature, found, strict=False)):
            return signature[-1]
    hint = _TO_A_NUMBER if ("duration",) in found and function not in COMPARISONS else ""
    described = _all_described(node.arguments, found, names)
    raise FormulaError(f"the kinds do not fit `{function}`: {described}{hint}", node.place)


def _misused(function: str) -> str:
    if function == "if":
        return "write if(condition, value, otherwise); more conditions and values go in pairs before the last"
    if function in _OF_A_SET:
        return f"write {function}(x over tickets)" + (f", or {function}(a, b)" if function in ("min", "max") else "")
    if function in FUNCTIONS:
        count = len(_SIGNATURES[function][0]) - 1 if function in _SIGNATURES else 1
        return f"{function} takes {'one value' if count == 1 else 'two values'}"
    return _unknown("function", function, [each for each in FUNCTIONS if each not in ("and", "or", "negative")])


def _unknown(what: str, word: str, known: Sequence[str]) -> str:
    if nearest := get_close_matches(word, known, n=1):
        return f'there is no {what} "{word[:60]}"; did you mean "{nearest[0]}"?'
    return f'there is no {what} "{word[:60]}"; choose from {", ".join(known[:40])}'


def _all_described(nodes: Sequence[Node], found: Sequence[Kinds], names: Names) -> str:
    one_of_each = {kinds: node for node, kinds in zip(nodes, found, strict=True) if kinds != _ANY}
    return ", and ".join(_described(node, kinds, names) for kinds, node in one_of_each.items())


def _described(node: Node, kinds: Kinds, names: Names) -> str:
    text, remark = spelled(node), names.remark(node.name) if isinstance(node, Name) else None
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return f"`{text}` is {_ARTICLES[kinds[0]]}" + (f" ({remark})" if remark else "")
