"""The report's page, drawn from its document and a set of templates."""

from functools import cache, partial
from itertools import pairwise

from jinja2 import DictLoader, Environment, StrictUndefined
from markupsafe import Markup

from stream_monitor.outputs.report.renderer import charts, spelling, template_sets
from stream_monitor.outputs.report.renderer.document import Document, Embedded, place_of
from stream_monitor.outputs.report.renderer.inputs import read_settings
from stream_monitor.outputs.report.renderer.standing import Standing
from stream_monitor.outputs.report.renderer.terms import plan_rows

_SPELLINGS = ("between", "count", "duration", "hours", "money", "number", "percent", "quantity", "share", "stated")


def render(document: Document, embedded: Embedded) -> bytes:
    page = draw(document, embedded, template_sets.kept_in("templates")).encode()
    place = place_of("inputs", page)
    return b"".join([page[: place.start], *embedded.inputs, page[place.stop :]])


def draw(document: Document, embedded: Embedded, templates: str) -> str:
    """All but the text of the inputs."""
    inputs, findings, standing = document.inputs, document.findings, Standing(document)
    settings, zone = standing.settings, standing.zone
    mission = settings.mission and f"the chance of an unbroken {spelling.exact_duration(settings.mission)}"
    labels = template_sets.labels_in(templates)
    template = _environment(templates).get_template("report.html")
    return template.render(
        inputs=inputs,
        record=document.record,
        findings=findings,
        commentary=document.commentary,
        embedded=embedded,
        templates=templates,
        standing=standing,
        settings=settings,
        noun=settings.noun,
        measure=mission or "availability",
        moment=partial(spelling.moment, zone=zone),
        timestamp=partial(spelling.timestamp, zone=zone),
        availability_chart=charts.availability_chart(findings.curve, settings, zone),
        path_chart=charts.path_chart(findings.path, zone),
        periods_chart=partial(charts.periods_chart, zone=zone),
        repeated=partial(spelling.repeated, zone=zone),
        plan=plan_rows(inputs.settings, settings, findings.kinds, labels),
        amendments=_amendments(document, labels),
    )


@cache
def _environment(templates: str) -> Environment:
    """Whatever is not `Markup` is shown as text, with its invisible characters spelled out."""
    environment = Environment(
        loader=DictLoader(template_sets.unpacked(templates)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
        finalize=lambda value: value if isinstance(value, Markup) else spelling.visible(str(value)),
    )
    environment.globals |= {name: getattr(spelling, name) for name in _SPELLINGS}
    return environment


def _amendments(document: Document, labels: template_sets.Labels) -> list[tuple[int, str, list[tuple[str, str, str]]]]:
    """When each was recorded, its reason, and each key that it changed, from what to what."""
    versions, kinds, amendments = document.record.versions, document.findings.kinds, []
    plans = (plan_rows(each.settings, read_settings(each.settings), kinds, labels) for each in versions)
    for version, (before, after) in zip(versions[1:], pairwise(plans), strict=True):
        keys = (key for key in before | after if key != "amendment" and before.get(key) != after.get(key))
        changes = [(key, before.get(key, ("", "not set"))[1], after.get(key, ("", "not set"))[1]) for key in keys]
        amendments.append((version.recorded, version.settings.get("amendment", ""), changes))
    return amendments
