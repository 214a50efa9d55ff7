"""From a formula's text to its tree."""

import re
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from stream_monitor.formulas.tree import DURATION_PART, NUMBER, Call, FormulaError, Name, Node, Over, Value, value_of
from stream_monitor.model import limits

_GRAMMAR = rf"""
?either: both | either OR both -> operator
?both: negation | both AND negation -> operator
?negation: comparison | NOT negation -> prefix
?comparison: sum | sum COMPARISON sum -> operator
?sum: product | sum SIGN product -> operator
?product: signed | product FACTOR signed -> operator
?signed: atom | SIGN signed -> prefix
?atom: VALUE -> value
     | TEXT -> text
     | NAME -> name
     | HEADING -> heading
     | "(" either ")"
     | NAME "(" either ("," either)* CLOSE -> call
     | NAME "(" either "over"i items ["where"i either] CLOSE -> over
     | COUNT "(" items ["where"i either] CLOSE -> count
items: ["last"i VALUE] NAME

OR: "or"i
AND: "and"i
NOT: "not"i
COUNT: "count"i
CLOSE: ")"
COMPARISON: /<=|>=|<>|==|!=|[<>=\u2264\u2265\u2260]/
SIGN: /[-+]/
FACTOR: /[*\/]/
VALUE: /(?:{DURATION_PART}(?: (?={DURATION_PART}))?)+|{NUMBER}(?: ?%)?/
TEXT: /"[^"]*"|'[^']*'/
NAME: /[^\W0-9]\w*/
HEADING: /\[[^\[\]]+\]/
%ignore /\s+/
"""
# A clause is often pasted from a word processor.
_TYPESET = str.maketrans("\u00d7\u00f7\u2212\u2013\u201c\u201d\u2018\u2019", "*/--\"\"''")
_SPELLINGS = {"==": "=", "<>": "!=", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
_IN_QUOTES = re.compile(r"""("[^"]*"|'[^']*'|\[[^\[\]]+\])""")
_THOUSANDS = re.compile(r"(?<![\w.])[1-9][0-9]{0,2},([0-9]{3})(?![0-9])")


@lru_cache(maxsize=1024)
def tree_of(text: str) -> Node:
    if len(text) > limits.FORMULA_LENGTH:
        advice = f"a formula has at most {limits.FORMULA_LENGTH:,} characters"
        raise FormulaError(advice, (limits.FORMULA_LENGTH, len(text)))
    pieces = _IN_QUOTES.split(text)
    pieces[::2] = (piece.translate(_TYPESET) for piece in pieces[::2])
    text = "".join(pieces)
    _refuse_thousands(text)
    try:
        tree: Any = _parser().parse(text)
    except UnexpectedInput as error:
        raise _explained(error, text) from None
    _check_depth(tree)
    root: Node = tree
    return root


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="either", parser="lalr", transformer=_Builder())


def _place(first: Token | Node, last: Token | Node) -> tuple[int, int]:
    start = first.place[0] if isinstance(first, Node) else first.start_pos
    end = last.place[1] if isinstance(last, Node) else last.end_pos
    return start or 0, end or 0


@v_args(inline=True)
class _Builder(Transformer[Token, Node]):
    def operator(self, left: Node, sign: Token, right: Node) -> Node:
        return Call(_SPELLINGS.get(sign, sign.lower()), (left, right), place=_place(left, right))

    def prefix(self, sign: Token, operand: Node) -> Node:
        if sign == "+":
            return operand
        return Call("negative" if sign == "-" else "not", (operand,), place=_place(sign, operand))

    def value(self, token: Token) -> Node:
        value = value_of(str(token))
        assert value, "the grammar takes nothing else"
        return Value(value.kind, value.value, value.text, place=_place(token, token))

    def text(self, token: Token) -> Node:
        return Value("text", token[1:-1], str(token), place=_place(token, token))

    def name(self, token: Token) -> Node:
        if token.lower() in ("true", "false"):
            return self.value(token)
        return Name(token.casefold(), place=_place(token, token))

    def heading(self, token: Token) -> Node:
        return Name(token[1:-1].strip().casefold(), place=_place(token, token))

    def call(self, function: Token, *rest: Any) -> Node:
        return Call(function.lower(), rest[:-1], place=_place(function, rest[-1]))

    def over(self, function: Token, each: Node | None, items: Any, where: Node | None, close: Token) -> Node:
        name, last = items
        return Over(function.lower(), each, name, last, where, place=_place(function, close))

    def count(self, function: Token, items: Any, where: Node | None, close: Token) -> Node:
        return self.over(function, None, items, where, close)

    def items(self, last: Token | None, name: Token) -> tuple[str, int | None]:
        if last is None and name.lower() in ("tickets", "units", "days"):
            return name.lower(), None
        if last is None or name.lower() not in ("periods", "period"):
            raise FormulaError("a set is tickets, units, days, or such as last 12 periods", _place(name, name))
        if not (last.isdecimal() and 1 <= int(last) <= limits.PERIODS):
            raise FormulaError(f"give a whole number of periods, from 1 to {limits.PERIODS:,}", _place(last, last))
        return "periods", int(last)


def _refuse_thousands(text: str) -> None:
    """In min(x, 2,500), the comma would make two numbers of one."""
    bare = _IN_QUOTES.sub(lambda quoted: " " * len(quoted[0]), text)
    for number in _THOUSANDS.finditer(bare):
        if number[1].startswith("0") or ", " in bare or "(" not in bare:
            advice = "write a number with no comma in it; between two numbers, put a space after the comma"
            raise FormulaError(advice, number.span())


def _explained(error: UnexpectedInput, text: str) -> FormulaError:
    start = error.pos_in_stream or 0
    if not isinstance(error, UnexpectedToken):
        is_quote = text[start] in "\"'"
        advice = "this text has no closing quote" if is_quote else f"{text[start]!r} has no meaning in a formula"
        return FormulaError(advice, (start, start + 1))
    if error.token.type == "$END":
        advice = "a bracket is not closed" if text.count("(") > text.count(")") else "the formula stops short"
        return FormulaError(advice, (len(text), len(text)))
    hints = {"COMPARISON": ": join two comparisons with `and`", "NAME": ": is an operator missing before it?"}
    hint = hints.get(error.token.type, "") if "VALUE" not in error.expected else ""
    return FormulaError(f"{error.token[:40]!r} cannot stand here{hint}", _place(error.token, error.token))


def _check_depth(root: Node) -> None:
    """It does not recurse, so that all the code after it can."""
    waiting = [(root, 0, 0)]
    while waiting:
        node, depth, sets = waiting.pop()
        sets += isinstance(node, Over)
        if depth > limits.FORMULA_DEPTH:
            raise FormulaError(f"operations nest at most {limits.FORMULA_DEPTH} deep", node.place)
        if sets > limits.FORMULA_SETS:
            raise FormulaError(f"sets nest at most {limits.FORMULA_SETS} deep", node.place)
        waiting += ((part, depth + 1, sets) for part in node.parts)
