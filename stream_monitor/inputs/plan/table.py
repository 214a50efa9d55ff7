"""One table of a plan, which knows where it stands so that its errors can say so."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self, TypeVar

from stream_monitor.inputs.values.cells import printable
from stream_monitor.model.errors import InputError

T = TypeVar("T")
Parser = Callable[[Any], Any]  # raises ValueError, with advice, on a value that it cannot take

_SECRET_KEY = re.compile(r"passw|passphrase|secret|token|credential|api_?key|user_?name|^user$|^pass$", re.IGNORECASE)
_LONGEST_SHOWN = 120


@dataclass(frozen=True)
class PlanTable:
    entries: Mapping[str, Any]
    source: str
    folder: Path  # what relative paths start from
    path: tuple[str, ...] = ()
    encoding: str | None = None  # of the files that it names, unless they are in Unicode
    label: str = ""  # tells apart the tables of a list

    def read(self, parsers: Mapping[str, Parser], required: Iterable[str] = ()) -> dict[str, Any]:
        """Every entry, through the parser for its key."""
        self.allow(parsers)
        for key in required:
            if key not in self.entries:
                raise self.error(key, "this key is required")
        return {key: self.parse(key, parsers[key]) for key in self.entries}

    def allow(self, known: Iterable[str]) -> None:
        known = list(known)
        for key in self.entries:
            if key in known:
                continue
            # The value is left out of the message, which may end up in a log.
            if _SECRET_KEY.search(key):
                raise self.error(key, "credentials come from the environment, never from the plan", quote=False)
            raise self.error(key, f"unknown key; {suggest(key, known)}", quote=False)

    def parse(self, key: str, parser: Callable[[Any], T]) -> T:
        try:
            return parser(self.entries[key])
        except InputError:
            raise
        except ValueError as advice:
            raise self.error(key, str(advice)) from None

    def child(self, key: str) -> Self:
        """The table under a key; an empty one where the key is absent."""
        entries = self.parse(key, entries_of) if key in self.entries else {}
        return replace(self, entries=entries, path=(*self.path, key), label="")

    def children(self, key: str) -> list[Self]:
        """The tables listed under a key. A single table is a list of one."""
        listed = self.parse(key, lambda value: [entries_of(item) for item in one_or_many(value)])
        path = (*self.path, key)
        return [replace(self, entries=item, path=path, label=f"entry {n}, ") for n, item in enumerate(listed, 1)]

    def error(self, key: str, advice: str, *, quote: bool = True) -> InputError:
        table = f"[{'.'.join(map(_spell_key, self.path))}] " if self.path else ""
        value = f" = {spell(self.entries[key])}" if quote and key in self.entries else ""
        return InputError(f"{self.source}: {table}{self.label}{_spell_key(key)}{value}: {advice}")


def entries_of(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("expected a table of keys and values")
    return {str(key): item for key, item in value.items() if item is not None}


def one_or_many(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word or, where none is near, the first of them."""
    spellings = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), spellings, n=1):
        return f"did you mean {spell(spellings[nearest[0]])}?"
    names = [_spell_key(name) for name in spellings.values()]
    return f"choose from {', '.join(names[:30])}" + (", ..." if names[30:] else "")


def spell(value: object) -> str:
    """A value much as TOML writes it, cut short and free of control characters."""
    text = _spell(value, depth=2)
    text = text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."
    return printable(text)


def _spell(value: object, depth: int) -> str:
    match value:
        case str():
            return f'"{value}"'
        case bool():
            return str(value).lower()
        case date() | time():
            return value.isoformat().replace("+00:00", "Z")
        case list() | tuple():
            return f"[{', '.join(_spell(item, depth - 1) for item in value[:40])}]" if depth else "[...]"
        case Mapping():
            return "{...}"
        case _:
            return str(value)


def _spell_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]{1,80}", key) else spell(key)
