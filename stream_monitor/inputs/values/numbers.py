"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_THOUSANDS = {".": "[, '\u2019]", ",": "[. '\u2019]"}
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?(?:[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+|[0-9]+|(?=[{mark}][0-9])))"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?"
    )
    for mark, between in _THOUSANDS.items()
}


def read_number(text: str, decimal_mark: Callable[[str], DecimalMark]) -> float | None:
    """None where the text is no number. `decimal_mark` is asked only about one such as 1,234."""
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    for mark in decimal_mark(text) if _EITHER.fullmatch(text) else ".,":
        if parts := _PATTERNS[mark].fullmatch(text):
            whole = re.sub(_THOUSANDS[mark], "", parts[1])
            return finite(float(f"{whole}.{parts[2] or 0}{parts[3] or ''}"))
    return None


def finite(number: float) -> float:
    if not abs(number) < 1e200:
        raise ValueError("is too large, or is not a number")
    return number


def decimal_mark_shown(texts: Iterable[str]) -> DecimalMark | None:
    """The mark that most of these numbers have to use, if any has to."""
    votes = 0
    for text in map(str.strip, texts):
        if ("." in text or "," in text) and not _EITHER.fullmatch(text):
            votes += bool(_PATTERNS["."].fullmatch(text)) - bool(_PATTERNS[","].fullmatch(text))
    return None if votes == 0 else "." if votes > 0 else ","
