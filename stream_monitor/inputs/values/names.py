"""Names, ids and reasons."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

from stream_monitor.inputs.values.cells import Memo, is_blank
from stream_monitor.model import limits

JOINER = "/"  # between the columns that make up one name

NO_VALUE = frozenset({"NULL", "null", "None", "NA", "N/A", "n/a", "NaN", "nan", "\\N", "-"})  # as exports write it

BETWEEN_NAMES = re.compile(r" ?[,;|\n] ?| [+&/] | and ")
ANY_SEPARATOR = re.compile(r"[\s,;|/+&]+")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_WRITTEN_LIST = re.compile(rf"\[ ?(?:{_QUOTED}(?:, ?{_QUOTED})*)? ?\]")  # as pandas saves a list
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_WHOLE_NUMBER = re.compile(r"([0-9]+)\.0")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = _FULL_WIDTH | dict.fromkeys((0xA0, 0x202F, 0x3000), ord(" ")) | dict.fromkeys((0x200B, 0xFEFF))
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_PLAIN_BYTES = bytes(range(0x21, 0x7F))


def same_spelling(text: str) -> str:
    """One spelling for names that look the same, in a log and in a plan."""
    return unicodedata.normalize("NFC", text.translate(_LOOKALIKES))


def folded(text: str) -> str:
    """Letters and digits alone, in lower case and without accents.

    >>> folded("Début (UTC)")
    'debututc'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def as_text(cell: object) -> str:
    """7, 7.0 and "7" alike. So are true and 1, which no dictionary can tell apart."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else same_spelling(cell)).strip().strip("\0").strip()
    if is_blank(cell):
        return ""
    if isinstance(cell, int) and cell.bit_length() > 1024:
        raise ValueError("is too large")
    if isinstance(cell, float) and math.isinf(cell):
        raise ValueError("is not a finite number")
    return str(int(cell)) if isinstance(cell, int | float) and cell == int(cell) else str(cell)


def word_key(cell: object) -> str:
    """What two spellings of one value share. Signs and points stay, since -1 and 1.5 are not 1 and 15."""
    text = unicodedata.normalize("NFKD", _COLOUR.sub("", as_text(cell))).casefold()
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"(?<=[0-9])\.0$|(?<=[^\W\d])[.!]$", "", text)
    return {"true": "1", "false": "0"}.get(text) or re.sub(r"[\s_]+|(?<=[^\W\d])-(?=[^\W\d])", " ", text)


word_keys = Memo(word_key).__getitem__


def read_name(cell: object, longest: int = limits.NAME_LENGTH) -> str | None:
    return read_verbatim(as_text(cell), longest)


def read_verbatim(cell: object, longest: int = limits.NAME_LENGTH) -> str | None:
    text = cell if isinstance(cell, str) else as_text(cell)
    if len(text) > longest:
        raise ValueError(f"is longer than the limit of {longest:,} characters")
    if _NOT_TEXT.search(text):
        raise ValueError("holds a character that is not text. If the file is not in UTF-8, give [input] encoding")
    return text or None


def several_names(cell: object, known: Collection[str]) -> list[str] | None:
    """The names in a cell that lists some, or None. A name may hold a comma, so a plain list must be of `known` ones.

    >>> several_names("['api', 'web']", ()), several_names("API; web", {"api", "web"}), several_names("Hall, east", ())
    (['api', 'web'], ['API', 'web'], None)
    """
    if not isinstance(cell, str) or cell.strip().casefold() in known:
        return None
    if _WRITTEN_LIST.fullmatch(cell.strip()):
        return [name[1:-1] for name in re.findall(_QUOTED, cell)]
    for separator in (BETWEEN_NAMES, re.compile("[/+&]"), ANY_SEPARATOR) if known else ():
        parts = [part.strip() for part in separator.split(cell) if part.strip()]
        if len(parts) > 1 and all(part.casefold() in known for part in parts):
            return parts
    return None


def read_key(cell: object) -> str | None:
    """An id or an outage key. Exports write a missing one as NULL."""
    key = _read_code(cell)
    return None if key in NO_VALUE else key


def _read_code(cell: object) -> str | None:
    name = read_name(cell)
    return name and without_point(name)


def without_point(name: str) -> str:
    """pandas writes 4 as 4.0 in a column that has gaps."""
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(name)) else name


def _read_description(cell: object) -> str | None:
    return _read_code(as_text(cell)[: limits.NAME_LENGTH])


names = Memo(read_name).__getitem__
categories = Memo(_read_code).__getitem__
verbatim_names = Memo(read_verbatim).__getitem__
descriptions = Memo(_read_description).__getitem__  # free text that stands in for a category
reasons = partial(read_name, longest=limits.REASON_LENGTH)
verbatim_reasons = partial(read_verbatim, longest=limits.REASON_LENGTH)


def are_plain(cells: Sequence[Any]) -> bool:
    """Whether these keys need no reading. They seldom repeat, so a whole column is checked as one string."""
    try:
        text = " ".join(cells).encode("ascii") + b" "
    except (TypeError, UnicodeError):
        return False
    return (
        len(text.translate(None, _PLAIN_BYTES)) == len(cells)
        and b".0 " not in text
        and all(cells)
        and max(map(len, cells)) <= limits.NAME_LENGTH
        and NO_VALUE.isdisjoint(cells)
    )
