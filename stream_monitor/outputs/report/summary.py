"""What `report` and `verify` print, for the parties to compare."""

from stream_monitor.outputs.report.format1.document import Document
from stream_monitor.outputs.report.format1.embedding import Embedded
from stream_monitor.outputs.report.format1.spelling import count, percent
from stream_monitor.outputs.report.format1.verdicts import standings

WHAT_IT_PROVES = (
    "Compare the digest and the seal with the other party's. The same digest means the same plan and events, and the",
    "same seal means the same report. Neither proves that the events are true or complete, or who made the report.",
)


def summary_lines(document: Document, embedded: Embedded) -> list[str]:
    figures = document.findings.figures
    rows = {
        "trial": document.inputs.trial,
        "verdict": "; ".join(standing.headline for standing in standings(document)) or "none: the plan has no rule",
        "availability": f"{percent(figures.availability.estimate)}, after {count(figures.outages, 'outage')}",
        "digest": embedded.digest,
        "seal": embedded.seal,
    }
    return [f"  {name:<13} {value}" for name, value in rows.items()]
