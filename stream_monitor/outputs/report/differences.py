"""Says where two sets of findings, or two pages, part."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest

from stream_monitor.outputs.report.format1.verdicts import close

_CONTEXT = 40
_MOST_LINES_COMPARED = 5000
_PLACES = re.compile(r'<h[23][^>]*>([^<]*)</h|id="stream-monitor-(\w+)"|<(style|header)>|</(style)>')
_TAG_PLACES = {"style": "the styles", "header": "the title"}


def differing_values(shown: object, recomputed: object, place: str = "") -> Iterator[str]:
    """Both are JSON values. Fractions may differ by their rounding."""
    if isinstance(shown, dict) and isinstance(recomputed, dict):
        for key in recomputed:
            yield from differing_values(shown[key], recomputed[key], f"{place}.{key}".lstrip("."))
    elif isinstance(shown, list) and isinstance(recomputed, list):
        rows = enumerate(zip_longest(shown, recomputed, fillvalue="nothing"))
        found = (each for row, pair in rows for each in differing_values(*pair, f"{place}[{row}]"))
        if first := next(found, None):  # one changed row often shifts all the rest
            yield first
    elif not (close(shown, recomputed) if type(shown) is type(recomputed) is float else shown == recomputed):
        yield f"{place}: the report has {_excerpt(str(shown))}, but its inputs give {_excerpt(str(recomputed))}"


def differing_lines(page: str, redrawn: str) -> Iterator[str]:
    found, expected = page.split("\n"), redrawn.split("\n")
    same = _shared_start(found, expected)
    window = slice(same, same + _MOST_LINES_COMPARED)
    changes = SequenceMatcher(None, found[window], expected[window]).get_opcodes()
    if max(len(found), len(expected)) > window.stop and len(changes) > 1:
        changes.pop()  # it may only be where the window cuts
    for change, start, stop, expected_start, expected_stop in changes:
        if change != "equal":
            has = "\n".join(found[same + start : same + stop])
            wants = "\n".join(expected[same + expected_start : same + expected_stop])
            place = _place(expected[: same + expected_start + bool(wants)])
            yield f"line {same + start + 1}, in {place}: {_change(has, wants)}"


def _shared_start(one: Sequence[str], other: Sequence[str]) -> int:
    return next((at for at, pair in enumerate(zip_longest(one, other)) if pair[0] != pair[1]), len(one))


def _change(has: str, wants: str) -> str:
    start = max(_shared_start(has, wants) - _CONTEXT, 0)
    if not has:
        return f"{_excerpt(wants) if wants else 'a blank line'} was {'removed' if wants else 'added'}"
    if not wants:
        return f"{_excerpt(has)} was added"
    return f"it has {_excerpt(has[start:])} where it should have {_excerpt(wants[start:])}"


def _excerpt(text: str) -> str:
    return repr(text if len(text) <= 3 * _CONTEXT else text[: 3 * _CONTEXT] + "...")


def _place(lines_before: list[str]) -> str:
    match = next(filter(None, map(_PLACES.search, reversed(lines_before))), None)
    if match is None or match[4]:
        return "the page's head"
    return f'"{match[1]}"' if match[1] else f"the embedded {match[2]}" if match[2] else _TAG_PLACES[match[3]]
