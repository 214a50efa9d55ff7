"""Checks a report: its findings against its inputs, and its page against both. It says where they part."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from difflib import SequenceMatcher
from hashlib import sha256
from itertools import islice, zip_longest
from typing import NamedTuple

from msgspec import to_builtins

from stream_monitor.model.errors import InputError
from stream_monitor.outputs.report.renderer import template_sets
from stream_monitor.outputs.report.renderer.document import (
    Commentary,
    Document,
    Embedded,
    Findings,
    close,
    embed,
    extract,
    place_of,
)
from stream_monitor.outputs.report.renderer.inputs import read_settings
from stream_monitor.outputs.report.renderer.page import draw
from stream_monitor.outputs.report.renderer.recomputing import counts_as_today, recompute
from stream_monitor.outputs.report.renderer.spelling import count
from stream_monitor.outputs.report.renderer.standing import Standing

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


def check(content: bytes, build: str) -> Verification:
    """`content` has \\n for its line ends. `build` names the code that is checking."""
    try:
        document, place = extract(content), place_of("inputs", content)
        embedded = embed(document)
        page = (content[: place.start] + content[place.stop :]).decode("utf-8-sig", "replace").rstrip("\n")
        templates = template_sets.kept_in("format2") if document.record.format == 2 else template_sets.embedded_in(page)
    except (ValueError, RecursionError) as error:
        return Verification([str(error) if isinstance(error, ValueError) else "the embedded data is nested too deeply"])
    faults = list(_broken_fingerprints(_LABEL.search(page), embedded))
    if sha256(memoryview(content)[place]).hexdigest() != embedded.digest:
        faults.append("in the embedded inputs: they are not spelled as a report spells them")
    try:
        findings, commentary = recompute(document.inputs, document.record)
        faults += _differing_values(*(to_builtins(it, builtin_types=[Decimal]) for it in (document.findings, findings)))
        faults += _record_faults(document, commentary, build)
        # Only data that has been confirmed is drawn, so the page's code need not expect nonsense.
        redrawn = page if faults else draw(document, embedded, templates).rstrip("\n")
    except Exception as error:  # the engine expects settings that a plan's reader has checked in full
        reason = str(error) if isinstance(error, InputError) else repr(error)
        return Verification([*faults, f"the embedded inputs are not valid: {reason}"], embedded.digest)
    if page != redrawn:
        faults += islice(_differing_lines(page, redrawn), _MOST_FAULTS)
    if faults:
        return Verification(faults[:_MOST_FAULTS], embedded.digest)
    standing = Standing(document)
    caveats = [*_copied(document, standing), *_reworded(document, commentary, build), *_miscounted(document, findings)]
    return Verification([], embedded.digest, standing.summary(embedded), caveats)


def _broken_fingerprints(label: re.Match[str] | None, embedded: Embedded) -> Iterator[str]:
    if label is None:
        yield "the label with the report's format, digest and seal is missing"
    elif label[1] != embedded.digest:
        yield f"the embedded settings and events are not those of the digest that the report states, {label[1]}"
    elif label[2] != embedded.seal:
        yield f"the embedded figures, warnings and record are not those of the seal that the report states, {label[2]}"


def _record_faults(document: Document, commentary: Commentary, build: str) -> Iterator[str]:
    inputs, record = document.inputs, document.record
    if record.versions and record.versions[-1].settings != inputs.settings:
        yield "the settings are not those of the last amendment"
    if not record.live and (record.versions or record.published):
        yield "a report from files has no amendments or published decisions"
    if record.to_end and (record.live or inputs.until is not None):
        yield "the figures run past the end of the log only in a report from files, with no --until"
    if (read_settings(inputs.settings).zone or record.zone) != record.zone:
        yield "the time zone is not the plan's"
    if record.made_by == build:
        yield from _differing_values(to_builtins(document.commentary), to_builtins(commentary))


def _copied(document: Document, standing: Standing) -> Iterator[str]:
    record = document.record
    is_held = any(each.cause == "operator" for each in standing.open_holds)  # then all rests on what was published
    copied = {
        "amendment": max(len(record.versions) - 1, 0),
        "published decision": sum(
            each.outcome != "review" for each in (record.published if is_held else standing.on_trust)
        ),
        "review": sum(each.outcome == "review" for each in record.published),
        "note": len(record.notes),
        "late arrival": len(record.late),
        "closing": len(document.findings.closings),
    }
    if listed := ", ".join(count(number, noun) for noun, number in copied.items() if number):
        yield f"The events cannot confirm these, so only the seal covers them: {listed}."


def _reworded(document: Document, ours: Commentary, build: str) -> Iterator[str]:
    if (theirs := document.commentary) != ours:
        yield (
            f"The report was made by version {document.record.made_by}. Its warnings, its methods' statements or its "
            f"remarks in the ledger are not those of this version, {build}, so only the seal covers them."
        )
        yield from (f"This version warns: {each.message}" for each in ours.warnings if each not in theirs.warnings)
        for claim in (each for each in ours.claims if each not in theirs.claims):
            yield f"This version says, of {claim.criterion or claim.rule}: {' '.join([claim.assumes, *claim.risks])}"


def _miscounted(document: Document, findings: Findings) -> Iterator[str]:
    if not counts_as_today(document, findings):
        yield (
            "The report is as it was made, but by rules of counting that have since been corrected. This version "
            "gives other figures for the same events, so make the report again before you sign it."
        )


def _differing_values(shown: object, recomputed: object, place: str = "") -> Iterator[str]:
    """Both are JSON values. Fractions may differ by their rounding."""
    if isinstance(shown, dict) and isinstance(recomputed, dict):
        for key in recomputed | shown:
            yield from _differing_values(shown.get(key), recomputed.get(key), f"{place}.{key}".lstrip("."))
        if shown.keys() == recomputed.keys() and list(shown) != list(recomputed):
            yield f"{place}: the keys are out of order"
    elif isinstance(shown, list) and isinstance(recomputed, list):
        rows = enumerate(zip_longest(shown, recomputed, fillvalue="nothing"))
        found = (each for row, pair in rows for each in _differing_values(*pair, f"{place}[{row}]"))
        if first := next(found, None):  # one changed row often shifts all the rest
            yield first
    elif not _agree(shown, recomputed):
        yield f"{place}: the report has {_excerpt(str(shown))}, but its inputs give {_excerpt(str(recomputed))}"


def _agree(shown: object, recomputed: object) -> bool:
    if isinstance(shown, Decimal) and isinstance(recomputed, Decimal):
        return abs(shown - recomputed) <= abs(recomputed) / 10**12
    return close(shown, recomputed) if type(shown) is type(recomputed) is float else shown == recomputed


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
