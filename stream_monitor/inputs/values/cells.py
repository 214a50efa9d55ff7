"""What every reader of cells needs: a memory for its answers, and ways to quote a cell."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from stream_monitor.model.arrays import Flags

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

RowErrors = dict[int, str]  # a row's place, and the first thing found wrong with it

_MEMO_SIZE = 100_000  # more than the seconds in a day
_MEMO_KEY_LENGTH = 300
_SHOWN_LENGTH = 80


class Memo(dict[_Key, _Value]):
    """Remembers a function's answers. Mapping `__getitem__` over a column runs at the speed of C."""

    def __init__(self, compute: Callable[[_Key], _Value]) -> None:
        self._compute = compute

    def __missing__(self, key: _Key) -> _Value:
        value = self._compute(key)
        if len(self) >= _MEMO_SIZE:
            self.clear()
        if not isinstance(key, str) or len(key) <= _MEMO_KEY_LENGTH:
            self[key] = value
        return value


def refuse(chosen: Flags, reason: str, errors: RowErrors) -> None:
    for row in chosen.nonzero()[0].tolist():
        errors.setdefault(row, reason)


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell != cell  # NaN is how pandas leaves a cell empty


def shown(cell: object) -> str:
    """A value as a message quotes it: short, and with nothing in it that could steer a terminal."""
    if isinstance(cell, list | dict):
        return "[...]" if isinstance(cell, list) else "{...}"
    if isinstance(cell, int) and cell.bit_length() > 256:
        return "(a huge number)"
    text = str(cell).lower() if isinstance(cell, bool) else str(cell)
    short = printable(text[:_SHOWN_LENGTH]) + ("..." if len(text) > _SHOWN_LENGTH else "")
    return f'"{short}"' if isinstance(cell, str) else short


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    """The text as a plan has to write it."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in escaped) + '"'


def listed(cells: Sequence[object], most: int = 12) -> str:
    return ", ".join(map(shown, cells[:most])) + (", ..." if len(cells) > most else "")


def storable(text: str) -> str:
    """The text with lone surrogates and NULs written as escapes, so that any store or encoder takes it."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")
