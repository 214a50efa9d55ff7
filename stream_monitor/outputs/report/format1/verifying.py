"""Checks a report: its findings against its inputs, and its page against both. It says where they part."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import islice, zip_longest
from typing import NamedTuple

from msgspec import to_builtins

from stream_monitor.model.errors import InputError
from stream_monitor.outputs.report.format1.document import Commentary, Document, Embedded, embed, extract
from stream_monitor.outputs.report.format1.findings import findings_of
from stream_monitor.outputs.report.format1.inputs import in_order
from stream_monitor.outputs.report.format1.page import render
from stream_monitor.outputs.report.format1.spelling import count
from stream_monitor.outputs.report.format1.verdicts import close, on_trust, summary_lines

_MOST_FAULTS = 12
_MOST_LINES_COMPARED = 5000
_CONTEXT = 40
_LABEL = re.compile(r'name="stream-monitor-report" content="format \d{1,9}(?:; digest (\w+); seal ([\w-]+))?')
_PLACES = re.compile(r'<h[23][^>]*>([^<]*)</h|id="stream-monitor-(\w+)"|<(style|header)>|</(style)>')
_TAG_PLACES = {"style": "the styles", "header": "the title"}


class Verification(NamedTuple):
    faults: Sequence[str]  # none where the report holds
    digest: str | None = None  # of the inputs in the file; None where they cannot be read
    summary: Sequence[str] = ()  # only where the report holds
    caveats: Sequence[str] = ()  # what could not be recomputed


def check(page: str, build: str) -> Verification:
    """`page` has \\n for its line ends, and none after the last line. `build` names the code that is checking."""
    try:
        return _compare(page, build)
    except RecursionError:
        return Verification(["the embedded data is nested too deeply"])


def _compare(page: str, build: str) -> Verification:
    try:
        document = extract(page)
        embedded = embed(document)
    except ValueError as error:
        return Verification([str(error)])
    faults = list(_broken_fingerprints(_LABEL.search(page), embedded))
    try:
        findings, commentary = findings_of(document.inputs, to_end=document.record.to_end)
    except InputError as error:
        return Verification([*faults, f"the embedded inputs are not valid: {error}"], embedded.digest)
    if in_order(document.inputs) != document.inputs:
        faults.append("the embedded events are not in order of time")
    faults += _differing_values(to_builtins(document.findings), to_builtins(findings))
    faults += _record_faults(document, commentary, build)
    # Only data that has been confirmed is drawn, so the page's code need not expect nonsense.
    if not faults and page != (redrawn := render(document, embedded).rstrip("\n")):
        faults += islice(_differing_lines(page, redrawn), _MOST_FAULTS)
    if faults:
        return Verification(faults[:_MOST_FAULTS], embedded.digest)
    return Verification(
        [], embedded.digest, summary_lines(document, embedded), [*_caveats(document, commentary, build)]
    )


def _broken_fingerprints(label: re.Match[str] | None, embedded: Embedded) -> Iterator[str]:
    if label is None:
        yield "the label with the report's format, digest and seal is missing"
    elif label[1] != embedded.digest:
        yield f"the embedded settings and events are not those of the digest that the report states, {label[1]}"
    elif label[2] != embedded.seal:
        yield f"the embedded figures, warnings and record are not those of the seal that the report states, {label[2]}"


def _record_faults(document: Document, commentary: Commentary, build: str) -> Iterator[str]:
    record = document.record
    if record.versions and record.versions[-1].settings != document.inputs.settings:
        yield "the settings are not those of the last amendment"
    if not record.live and (record.versions or record.published):
        yield "a report from files has no amendments or published decisions"
    if record.made_by == build:
        yield from _differing_values(to_builtins(document.commentary), to_builtins(commentary))


def _caveats(document: Document, commentary: Commentary, build: str) -> Iterator[str]:
    record = document.record
    copied = {
        "amendment": max(len(record.versions) - 1, 0),
        "published decision": sum(each.outcome != "review" for each in on_trust(document)),
        "review": sum(each.outcome == "review" for each in record.published),
        "note": len(record.notes),
    }
    if any(copied.values()):
        listed = ", ".join(count(number, noun) for noun, number in copied.items() if number)
        yield f"The events cannot confirm these, so only the seal covers them: {listed}."
    if document.commentary != commentary:
        yield (
            f"The report was made by version {record.made_by}. Its warnings, or its remarks in the ledger, are not "
            f"those of this version, {build}, so only the seal covers them."
        )
        unseen = (each for each in commentary.warnings if each not in document.commentary.warnings)
        yield from (f"This version warns: {each.message}" for each in unseen)


def _differing_values(shown: object, recomputed: object, place: str = "") -> Iterator[str]:
    """Both are JSON values. Fractions may differ by their rounding."""
    if isinstance(shown, dict) and isinstance(recomputed, dict):
        for key in recomputed:
            yield from _differing_values(shown[key], recomputed[key], f"{place}.{key}".lstrip("."))
    elif isinstance(shown, list) and isinstance(recomputed, list):
        rows = enumerate(zip_longest(shown, recomputed, fillvalue="nothing"))
        found = (each for row, pair in rows for each in _differing_values(*pair, f"{place}[{row}]"))
        if first := next(found, None):  # one changed row often shifts all the rest
            yield first
    elif not (close(shown, recomputed) if type(shown) is type(recomputed) is float else shown == recomputed):
        yield f"{place}: the report has {_excerpt(str(shown))}, but its inputs give {_excerpt(str(recomputed))}"


def _differing_lines(page: str, redrawn: str) -> Iterator[str]:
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
