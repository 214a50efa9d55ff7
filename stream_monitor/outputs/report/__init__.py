"""The report that both parties sign: `make_report` writes the newest format, and `verify` checks any.

No other module imports from the two folders here.
"""

import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Final, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import structs

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.statement import Statement
from stream_monitor.engine.until import are_later, are_named
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import Stated, StatementsMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.records import flat
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER, format_time, to_datetime
from stream_monitor.outputs.report import filing
from stream_monitor.outputs.report.format1.verifying import check as check_format_1
from stream_monitor.outputs.report.renderer.document import (
    Document,
    Inputs,
    Late,
    Note,
    Record,
    Span,
    Version,
    embed,
    extract,
)
from stream_monitor.outputs.report.renderer.inputs import pack, pack_settings
from stream_monitor.outputs.report.renderer.page import render
from stream_monitor.outputs.report.renderer.periods import span_of
from stream_monitor.outputs.report.renderer.recomputing import plain_decision, recompute
from stream_monitor.outputs.report.renderer.standing import Standing
from stream_monitor.outputs.report.renderer.verifying import Verification, check

__all__ = [
    "WHAT_IT_PROVES",
    "Draft",
    "Report",
    "Verification",
    "closed_report",
    "draft_report",
    "make_report",
    "statements_to_file",
    "time_named",
    "verify",
]

WHAT_IT_PROVES = (
    "Compare the digest and the seal with the other party's. The same digest means the same plan and events, and the",
    "same seal means the same report. Neither proves that the events are true or complete, or who made the report.",
)

_NEWEST_FORMAT: Final = 3
_FORMAT = re.compile(rb'name="stream-monitor-report" content="format (\d{1,9})')
_COMMENTING = ("model/**/*.py", "stats/**/*.py", "ledger/**/*.py", "rules/**/*.py", "engine/**/*.py", "outputs/*.py")


class Report(NamedTuple):
    page: bytes
    digest: str
    summary: Sequence[str]  # what the parties compare
    cautions: Sequence[Caution]


class Draft(NamedTuple):
    """All that a report needs of a trial, which need not stay in memory while it is made."""

    inputs: Inputs
    record: Record
    cautions: Sequence[Caution]  # where it covers less than was asked for


def draft_report(
    assessment: Assessment,
    plan: Plan,
    *,
    live: bool,
    until: int | None = None,
    period: str | None = None,
    present: int = NEVER,
) -> Draft:
    """`assessment` is as its monitor gives it: where `live`, with the decisions as they were published."""
    ledger, result = assessment.ledger, assessment.result
    for fault in (each for each in result.warnings if each.code == "no-figures"):
        raise InputError(f"{result.trial!r} has no report. {fault.message}")
    until, cautions = _cut_of_record(assessment, until, present) if live else (until, [])
    published = map(plain_decision, result.decisions if live else ())
    record = Record(
        made_by=_this_build(),
        live=live,
        to_end=ledger.until > max(ledger.start, ledger.start if ledger.clock is None else ledger.clock),
        period=period,
        zone=Statement(assessment, plan).zone,
        parties=list(plan.parties),
        versions=[Version(each.recorded, pack_settings(each.settings)) for each in assessment.amendments],
        published=[each for each in published if until is None or each.time <= until],
        format=_NEWEST_FORMAT,
        notes=[Note(each.code, each.message) for each in (*assessment.notes, *cautions)],
        late=[Late(*structs.astuple(each)) for each in assessment.late if until is None or each.time <= until],
    )
    return Draft(_inputs(assessment, until), record, cautions)


def make_report(draft: Draft) -> Report:
    """The findings come from the embedded inputs, just as they will when the report is verified."""
    document = Document(draft.inputs, draft.record, *recompute(draft.inputs, draft.record))
    embedded = embed(document)
    if len(page := render(document, embedded)) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"the report of {draft.inputs.trial!r} would take {len(page):,} bytes, and `verify` reads at most "
            f"{limits.DOCUMENT_BYTES:,}: report from an export with fewer heartbeats, or with --until"
        )
    return Report(page, embedded.digest, Standing(document).summary(embedded), draft.cautions)


def time_named(period: str, assessment: Assessment, plan: Plan) -> Stated:
    """Raises InputError for a bad name, or for a period that has not begun."""
    ledger, zone = assessment.basis, ZoneInfo(Statement(assessment, plan).zone)
    observed = Span(ledger.start, max(assessment.ledger.until, assessment.closings.through))
    span = span_of(period, assessment.settings, observed, zone)
    return Stated(period, to_datetime(span.start), to_datetime(span.end))


def closed_report(assessment: Assessment, plan: Plan, period: str | None) -> Report | None:
    """The file that was made when the period was closed, if there is one."""
    if not (period and assessment.closings.marks):
        return None
    named = time_named(period, assessment, plan)
    closing, stated = assessment.closings.fixing(named.start, named.end) or (None, named)
    if not (closing and (parts := assessment.closings.filed(closing))):
        return None
    document = extract(page := filing.unpacked(parts, stated.name))
    return Report(page, (embedded := embed(document)).digest, Standing(document).summary(embedded), ())


def statements_to_file(assessment: Assessment, plan: Plan) -> list[StatementsMark]:
    """For each closing of a live trial whose statements are not in its log yet."""
    known = assessment.closings
    closings = [each for each in known.marks if each.closing.statements and not known.filed(each)]
    if not closings:
        return []
    draft = draft_report(assessment, plan, live=True)

    def page(period: str) -> tuple[str, bytes]:
        return period, make_report(draft._replace(record=structs.replace(draft.record, period=period))).page

    return [mark for it in closings for mark in filing.packed(it, (page(each.name) for each in it.closing.statements))]


def verify(content: bytes, source: str = "report") -> Verification:
    """Raises InputError for what is no report, is too large, or is in a format from a later version."""
    if len(content) > limits.DOCUMENT_BYTES:
        raise InputError(f"{source}: a report has at most {limits.DOCUMENT_BYTES:,} bytes, and this file has more")
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    label = _FORMAT.search(content)
    if not label and b'id="stream-monitor-inputs"' not in content:
        raise InputError(f"{source}: this is not a report made by `stream-monitor report`")
    if label and int(label[1]) > _NEWEST_FORMAT:
        raise InputError(f"{source}: the report is in format {int(label[1])}, which needs a later stream-monitor")
    if label[1] in (b"2", b"3") if label else b'\n "marks": ' in content:
        return check(content, _this_build())
    return Verification(*check_format_1(content.decode("utf-8-sig", "replace").rstrip("\n"), _this_build()))


def _cut_of_record(assessment: Assessment, until: int | None, present: int) -> tuple[int | None, list[Caution]]:
    """Whoever asks for a report may shorten a service's record, but cannot vouch for time that it has not seen."""
    reported = assessment.ledger.reported
    if present < min(reported, NEVER if until is None else until):  # some clock runs fast
        return present, []
    if until is not None and until > reported:
        stops = (
            "has no event yet" if reported == -NEVER else f"stops at {format_time(reported)}, and so does this report"
        )
        message = f"A report up to {format_time(until)} was asked for, but the service's record {stops}."
        return None, [Caution("until-past-record", f"{message} If the feed is complete, send a heartbeat.")]
    return until, []


def _inputs(assessment: Assessment, until: int | None) -> Inputs:
    """As `replay --until` would take them. It adds a heartbeat of its own at that time, and so does the format."""
    table, last = assessment.ledger.table, NEVER if until is None else until
    events = table.events.only(~are_later(table.events, last) | are_named(table.events, table.corrections.values()))
    days = (
        (unit, kind == "tick", (times := day.times())[times + (kind == "tick") <= last])
        for kind, unit, day in table.packed_heartbeats()
    )
    marks = [flat(each) for each in (*assessment.unrecorded, *assessment.marks) if not isinstance(each, StatementsMark)]
    return pack(assessment.result.trial, assessment.settings, until, marks, events.flat_records(), days)


@cache
def _this_build() -> str:
    """The version, and a hash of the code that words the commentary, which may change between two releases."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for pattern in _COMMENTING:
        for source in sorted(package.glob(pattern), key=Path.as_posix):
            digest.update(source.read_text(encoding="utf-8").encode())
    return f"{version('stream-monitor')}+{digest.hexdigest()[:8]}"
