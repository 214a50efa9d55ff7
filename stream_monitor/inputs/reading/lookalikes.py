"""Words of a mapping that look like tests, such as ">0", "100-199" and "E*".

A mapping only lists values, and a log may well have such a value. So the word is allowed, but a cell that it seems to
be meant for is refused. Otherwise that cell would be read as if the word had not been written.
"""

import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from stream_monitor.inputs.values.cells import shown

Tests = dict[str, Callable[[str], bool]]  # for each word, whether it seems to be meant for a cell

_NUMBER = r"[-+]?[0-9]+(?:[.,][0-9]+)?"
_COMPARISON = re.compile(rf"(?:[<>=!]=?|<>|[\u2264\u2265\u2260]) ?{_NUMBER}.*|{_NUMBER} ?\+")
_RANGE = re.compile(rf"({_NUMBER}) ?(?:[-\u2013]|\.\.+|to) ?({_NUMBER})")
_DIGITS_LEFT_OPEN = re.compile("[0-9]+x+")  # as in 5xx


def tests_among(words: Iterable[str]) -> Tests:
    """
    >>> tests = tests_among(["up", ">0", "100-199", "5xx", "e*"])
    >>> {word: [cell for cell in ("150", "503", "e7", "idle") if fits(cell)] for word, fits in tests.items()}
    {'>0': ['150', '503'], '100-199': ['150'], '5xx': ['503'], 'e*': ['e7']}
    """
    return {word: test for word in words if (test := _test_of(word))}


def refuse_if_tested(cell: str, tests: Tests) -> None:
    """For a cell that is none of the listed words. Raises ValueError with the rest of a sentence about it."""
    for word, fits in tests.items():
        if cell and fits(cell):
            raise ValueError(
                f"is not listed under [input], where {shown(word)} is a word and tests nothing: list each value, or "
                "give the log a column that says it in words"
            )


def _test_of(word: str) -> Callable[[str], bool] | None:
    if _COMPARISON.fullmatch(word):
        return lambda cell: _number(cell) is not None
    if ends := _RANGE.fullmatch(word):
        least, most = (float(each.replace(",", ".")) for each in ends.groups())
        return lambda cell: (number := _number(cell)) is not None and least <= number <= most
    pattern = word.replace("x", "?") if _DIGITS_LEFT_OPEN.fullmatch(word) else word
    if "*" in pattern or (pattern.strip("?") and "?" in pattern):
        return lambda cell: fnmatchcase(cell, pattern)
    return None


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None
