"""Makes a report. Its findings come from its own embedded inputs, just as they will when it is verified."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.trial import Trial
from stream_monitor.model import limits, results
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.curves import plain_decision
from stream_monitor.outputs.report.findings import findings_of
from stream_monitor.outputs.report.format1.document import Caution, Document, Record, Version
from stream_monitor.outputs.report.format1.embedding import Embedded, embed
from stream_monitor.outputs.report.format1.page import render
from stream_monitor.outputs.report.inputs import assess_inputs, inputs_of
from stream_monitor.outputs.settings import describe_settings

_COMMENTING_LAYERS = ("model", "stats", "ledger", "rules", "engine")


@dataclass(frozen=True, slots=True)
class Report:
    document: Document
    embedded: Embedded
    page: bytes


def make_report(
    trial: Trial, assessment: Assessment, *, live: bool, until: int | None = None, notes: Sequence[results.Caution] = ()
) -> Report:
    """`assessment` is the trial's, as its monitor gives it: where `live`, with the decisions as they were published."""
    inputs, ledger = inputs_of(trial, until), assessment.ledger
    to_end = ledger.until > max(ledger.start, ledger.start if ledger.clock is None else ledger.clock)
    recomputed = assess_inputs(inputs, to_end=to_end)
    noted = [each for each in (*assessment.result.warnings, *notes) if each not in recomputed.result.warnings]
    record = Record(
        made_by=this_build(),
        live=live,
        to_end=to_end,
        versions=[Version(each.recorded, describe_settings(each.settings)) for each in assessment.amendments],
        published=[plain_decision(decision) for decision in assessment.result.decisions] if live else [],
        notes=[Caution(each.code, each.message) for each in noted],
    )
    document = Document(inputs, record, *findings_of(recomputed))
    embedded = embed(document)
    page = render(document, embedded).encode()
    if len(page) > limits.DOCUMENT_BYTES:
        raise InputError(
            f"the report of {trial.name!r} would take {len(page):,} bytes, and `verify` reads at most "
            f"{limits.DOCUMENT_BYTES:,}: report from an export with fewer heartbeats, or with --until"
        )
    return Report(document, embedded, page)


@cache
def this_build() -> str:
    """The version, and a hash of the code that words the warnings, which may change between two releases."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for layer in _COMMENTING_LAYERS:
        for source in sorted((package / layer).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_text(encoding="utf-8").encode())
    return f"{version('stream-monitor')}+{digest.hexdigest()[:8]}"
