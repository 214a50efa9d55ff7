"""The report's page."""

from functools import cache

from jinja2 import BaseLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stream_monitor.outputs.report.format1 import spelling
from stream_monitor.outputs.report.format1.charts import availability_chart, path_chart
from stream_monitor.outputs.report.format1.document import Document
from stream_monitor.outputs.report.format1.embedding import Embedded
from stream_monitor.outputs.report.format1.terms import amendment_rows, setting_rows
from stream_monitor.outputs.report.format1.verdicts import on_trust, standings

TEMPLATES = PackageLoader("stream_monitor.outputs.report.format1")

_SPELLINGS = ("between", "count", "duration", "hours", "moment", "percent", "stated", "timestamp", "uptime")


def render(document: Document, embedded: Embedded) -> str:
    inputs, record, findings = document.inputs, document.record, document.findings
    terms, figures = findings.terms, findings.figures
    template = _environment().get_template("report.html")
    return template.render(
        inputs=inputs,
        record=record,
        findings=findings,
        commentary=document.commentary,
        embedded=embedded,
        terms=terms,
        figures=figures,
        noun="system" if terms.judges_systems else "unit",
        measure=f"the chance of an unbroken {spelling.duration(terms.mission)}" if terms.mission else "availability",
        standings=standings(document),
        on_trust=on_trust(document),
        availability_chart=availability_chart(findings.curve, terms, findings.decisions),
        path_chart=path_chart(findings.path),
        settings=setting_rows(inputs.settings),
        amendments=amendment_rows(record.versions),
        corrections=[event for event in inputs.events if event.get("event") in ("reclassify", "retract")],
        event_count=len(inputs.events) + sum(1 + len(day.gaps) for day in inputs.heartbeats),
    )


def html_environment(loader: BaseLoader) -> Environment:
    """Whatever is not `Markup` is shown as text, with its invisible characters spelled out."""
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
        finalize=lambda value: value if isinstance(value, Markup) else spelling.visible(str(value)),
    )


@cache
def _environment() -> Environment:
    environment = html_environment(TEMPLATES)
    environment.globals |= {name: getattr(spelling, name) for name in _SPELLINGS}
    return environment
