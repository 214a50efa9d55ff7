"""Checks a report: its findings against its inputs, and its page against both."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from msgspec import to_builtins

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.report.differences import differing_lines, differing_values
from stream_monitor.outputs.report.findings import findings_of
from stream_monitor.outputs.report.format1.document import Commentary, Document
from stream_monitor.outputs.report.format1.embedding import Embedded, embed, extract
from stream_monitor.outputs.report.format1.page import render
from stream_monitor.outputs.report.format1.verdicts import on_trust
from stream_monitor.outputs.report.inputs import assess_inputs
from stream_monitor.outputs.report.making import this_build
from stream_monitor.outputs.wording import count

_MOST_FAULTS = 12
_LABEL = re.compile(r'name="stream-monitor-report" content="format (\d{1,9})(?:; digest (\w+); seal ([\w-]+))?')


@dataclass(frozen=True, slots=True)
class Verification:
    faults: list[str]  # none where the report holds
    document: Document | None = None  # None where the data cannot be read
    embedded: Embedded | None = None
    caveats: list[str] = field(default_factory=list)  # what could not be recomputed


def verify_file(path: Path) -> Verification:
    with path.open("rb") as stream:
        content = stream.read(limits.DOCUMENT_BYTES + 1)
    if len(content) > limits.DOCUMENT_BYTES:
        raise InputError(f"{path}: a report has at most {limits.DOCUMENT_BYTES:,} bytes, and this file has more")
    return verify(content, str(path))


def verify(content: bytes, source: str = "report") -> Verification:
    """Raises InputError for what is no report, or is in a format from a later version."""
    page = content.decode("utf-8-sig", "replace").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    label = _LABEL.search(page)
    if not label and 'id="stream-monitor-inputs"' not in page:
        raise InputError(f"{source}: this is not a report made by `stream-monitor report`")
    if label and int(label[1]) > 1:
        raise InputError(f"{source}: the report is in format {label[1]}, which needs a later stream-monitor")
    try:
        return _compare(page, label)
    except RecursionError:
        return Verification(["the embedded data is nested too deeply"])


def _compare(page: str, label: re.Match[str] | None) -> Verification:
    try:
        document = extract(page)
        embedded = embed(document)
    except ValueError as error:
        return Verification([str(error)])
    faults = list(_broken_fingerprints(label, embedded))
    try:
        findings, commentary = findings_of(assess_inputs(document.inputs, to_end=document.record.to_end))
    except InputError as error:
        return Verification([*faults, f"the embedded inputs are not valid: {error}"], document, embedded)
    faults += differing_values(to_builtins(document.findings), to_builtins(findings))
    faults += _record_faults(document, commentary)
    # Only data that has been confirmed is drawn, so the page's code need not expect nonsense.
    if not faults and page != (redrawn := render(document, embedded).rstrip("\n")):
        faults += islice(differing_lines(page, redrawn), _MOST_FAULTS)
    return Verification(faults[:_MOST_FAULTS], document, embedded, list(_caveats(document, commentary)))


def _broken_fingerprints(label: re.Match[str] | None, embedded: Embedded) -> Iterator[str]:
    if label is None:
        yield "the label with the report's format, digest and seal is missing"
    elif label[2] != embedded.digest:
        yield f"the embedded settings and events are not those of the digest that the report states, {label[2]}"
    elif label[3] != embedded.seal:
        yield f"the embedded figures, warnings and record are not those of the seal that the report states, {label[3]}"


def _record_faults(document: Document, commentary: Commentary) -> Iterator[str]:
    record = document.record
    if record.versions and record.versions[-1].settings != document.inputs.settings:
        yield "the settings are not those of the last amendment"
    if not record.live and (record.versions or record.published):
        yield "a report from files has no amendments or published decisions"
    if record.made_by == this_build():
        yield from differing_values(to_builtins(document.commentary), to_builtins(commentary))


def _caveats(document: Document, commentary: Commentary) -> Iterator[str]:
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
            f"those of this version, {this_build()}, so only the seal covers them."
        )
        unseen = (each for each in commentary.warnings if each not in document.commentary.warnings)
        yield from (f"This version warns: {each.message}" for each in unseen)
