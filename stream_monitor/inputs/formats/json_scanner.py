"""Reads a JSON document one record at a time, so that an array of any length takes little memory."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import msgspec

from stream_monitor.inputs.formats.objects import TOO_DEEP, Unreadable
from stream_monitor.inputs.formats.text import TOO_LONG
from stream_monitor.inputs.formats.unpacking import READ_BYTES, too_large
from stream_monitor.inputs.values.cells import shown
from stream_monitor.model import limits

_BETWEEN = re.compile(r"(?:[\s,]++|(?://|#|```)[^\n]*+)*+")
_INDENT = re.compile(r"\n[ \t]*\Z")
_STRING_OR_LAST_COMMA = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|,(?=\s*+[}\]])')
_LONGEST_TOKEN = 16  # an error this near the end of the text in hand may be only a value cut in two


class JsonError(Exception):
    def __init__(self, line: int, reason: str) -> None:
        self.line = line
        self.reason = reason


class Scanner:
    """Lenient about what people leave in files: comments between records, a last comma, NaN."""

    def __init__(self, text: Iterable[str]) -> None:
        self._pieces = iter(text)
        self._text = ""
        self._place = 0
        self._line = 1  # of `_place`
        self._is_tidied = False
        self._singly_until = 0

    def values(self) -> Iterator[tuple[Sequence[int], list[Any]]]:
        """The items of an outermost array and any other outermost values, some at a time, with their first lines."""
        in_array = False
        while char := self._next_char():
            if char == ("]" if in_array else "["):
                in_array = not in_array
                self._place += 1
            elif in_array and self._place >= self._singly_until and (several := self._several()):
                yield several
            else:
                yield [self._line], [self._value(limits.LINE_BYTES if in_array else limits.DOCUMENT_BYTES)]
        if in_array:
            raise JsonError(self._line, "not valid JSON: the array is cut short")

    def _several(self) -> tuple[Sequence[int], list[Any]] | None:
        """Guesses where a later item starts, and decodes those before it in one go. A wrong guess is not JSON."""
        text = self._text[self._place : self._place + READ_BYTES]
        self._singly_until = self._place + len(text)
        indent = _INDENT.search(self._text, max(self._place - 20, 0), self._place)
        opening = f"{indent[0]}{{" if indent else ", {" if "}, {" in text else ",{"
        text = text[: text.rfind(opening) + 1].rstrip().removesuffix(",")
        try:
            items = msgspec.json.decode(f"[{text}]")
        except (ValueError, RecursionError):
            return None
        if "\n" not in text:
            lines = [self._line] * len(items)
        else:
            heights = [part.count("\n") + 1 for part in text.split(opening)] if indent else []
            lines = list(accumulate(heights, initial=self._line))[:-1]
        if not items or len(lines) != len(items):
            return None
        self._move_to(self._place + len(text))
        self._singly_until = 0
        return lines, items

    def _next_char(self) -> str:
        while True:
            self._move_to(_BETWEEN.match(self._text, self._place).end())  # type: ignore[union-attr]
            if self._place < len(self._text):
                return self._text[self._place]
            if not self._read_on():
                return ""

    def _value(self, limit: int) -> Any:
        while True:
            try:
                value, end = _decode(self._text, self._place)
            except json.JSONDecodeError as error:
                self._recover(error, limit)
                continue
            except RecursionError:
                raise JsonError(self._line, TOO_DEEP) from None
            except ValueError:
                raise JsonError(self._line, "not valid JSON: a number has too many digits") from None
            if end - self._place > (limit if self._text.find("[", self._place, end) >= 0 else limits.LINE_BYTES):
                value = Unreadable(self._text[self._place : self._place + 1000], TOO_LONG)
            self._move_to(end)
            return value

    def _recover(self, error: json.JSONDecodeError, limit: int) -> None:
        left = len(self._text) - error.pos
        in_string = error.msg.startswith("Unterminated string")
        if in_string or left <= _LONGEST_TOKEN:
            if left > limits.LINE_BYTES or len(self._text) - self._place > limit:
                is_row = in_string or limit == limits.LINE_BYTES
                raise JsonError(self._line, TOO_LONG if is_row else too_large(limit, "one JSON object"))
            if self._read_on():
                return
        if not self._is_tidied:
            self._text = _STRING_OR_LAST_COMMA.sub(lambda found: found[1] or " ", self._text[self._place :])
            self._place, self._is_tidied = 0, True
            return
        near = self._text[error.pos : error.pos + 30].partition("\n")[0]
        why = f"{error.msg.lower().removesuffix(' at')} at {shown(near)}" if near else "it is cut short"
        raise JsonError(self._line + self._text.count("\n", self._place, error.pos), f"not valid JSON: {why}")

    def _move_to(self, place: int) -> None:
        self._line += self._text.count("\n", self._place, place)
        self._place = place

    def _read_on(self) -> bool:
        """At least doubles the text in hand, so that a long value is not decoded too many times."""
        kept, added, length = self._text[self._place :], [], 0
        while length <= len(kept) and (piece := next(self._pieces, None)) is not None:
            added.append(piece)
            length += len(piece)
        if added:
            self._text, self._place, self._is_tidied = "".join([kept, *added]), 0, False
            self._singly_until = 0
        return bool(added)


_decode = json.JSONDecoder().raw_decode
