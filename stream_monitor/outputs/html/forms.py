"""From what someone typed in a form to changes, as an export would have them."""

import re

from msgspec import json

from stream_monitor.engine.statement import Statement
from stream_monitor.inputs.plan import values
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import CORRECTIONS, Detail
from stream_monitor.model.records import DETAILS_KEY, FORMAT
from stream_monitor.model.times import format_time
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.view import TrialView

PICK = "pick:"  # begins the name of an outage's box. Its start and its unit follow

_DETAIL = "detail:"
_LABELS = {"new_start": "the new start", "new_end": "the new end", "until": "the time up to which it is complete"}
_DOTTED = re.compile(r"(\d{1,2})\.(\d{1,2})\.(\d{4}),?", re.ASCII)  # wherever dots are used, the day comes first


def again_page(view: TrialView, form: Query, fault: str) -> Page:
    return Page("again.html", {"fault": fault, "fields": form.given})


def changes_from(form: Query, statement: Statement, now: int) -> list[dict[str, object]]:
    """One for each outage that was picked, or else for the one that the form names."""
    if not form["reason"].strip():
        raise InputError("give a reason. It stays on the record")
    kind = form.choice("event", dict.fromkeys(("outage", *CORRECTIONS)))
    fields: dict[str, object] = {"trial": form["name"], "reason": form["reason"].strip(), "stream_monitor": FORMAT}
    if kind in ("outage", "reclassify") and form["category"].strip():
        fields["category"] = form["category"].strip()
    if kind in ("outage", "adjust") and form["loss"].strip():
        fields["loss"] = f"{form['loss'].strip().removesuffix('%')}%"
    if kind == "outage":
        return [fields | _outage(form, statement)]

    fields |= {"event": kind, "time": form["time"] or format_time(now)}
    if kind == "adjust":
        fields |= _new_times(form, statement.zone)
        if not fields.keys() & {"new_start", "new_end", "loss"}:
            raise InputError("nothing was changed. Give the outage another start or end")
    picked = [each.split(" ", 1) for each in form.named(PICK) if " " in each]
    subjects = [{"outage_start": start, "unit": unit} for start, unit in picked]
    if not (subjects or form["outage_start"] or form["ref"]):
        raise InputError("no outage was chosen. Go back, and tick those that you mean")
    subjects = subjects or [{key: form[key] for key in ("unit", "outage_start", "ref")}]
    return [fields | {key: value for key, value in each.items() if value.strip()} for each in subjects]


def typed_time(form: Query, key: str, zone: str) -> int:
    text = _DOTTED.sub(lambda date: f"{date[3]}-{int(date[2]):02}-{int(date[1]):02}", form[key].strip(), count=1)
    try:
        return values.instant(zone)(re.sub(r"\s+(?=\d:)", " 0", text))
    except ValueError as advice:
        how = advice if "clocks" in str(advice) else "write it as 2026-03-10 14:00, or as 10.03.2026 14:00"
        raise InputError(f"{_LABELS.get(key, f'the {key.removeprefix(_DETAIL)}')} is {form[key]!r}: {how}") from None


def _new_times(form: Query, zone: str) -> dict[str, object]:
    """A field that is as it was shown, in `was_...`, is no part of the correction."""
    keys = {key: key if form[key].strip() else f"was_{key}" for key in ("new_start", "new_end")}
    times = {key: typed_time(form, own, zone) for key, own in keys.items() if form[own].strip()}
    if len(times) == 2 and times["new_end"] < times["new_start"]:
        raise InputError(f"the end, {form[keys['new_end']]}, is before the start, {form[keys['new_start']]}")
    return {key: format_time(time) for key, time in times.items() if form[keys[key]].strip() != form[f"was_{key}"]}


def _outage(form: Query, statement: Statement) -> dict[str, object]:
    settings, unit = statement.assessment.settings, form["unit"].strip()
    if isinstance(settings.units, tuple) and unit and unit.casefold() not in map(str.casefold, settings.units):
        raise InputError(f"the trial has no unit {unit!r}")
    start = typed_time(form, "start", statement.zone)
    end = format_time(typed_time(form, "end", statement.zone)) if form["end"].strip() else ""
    typed = (each for each in settings.details if form[_DETAIL + each.name].strip())
    details = {each.key: _detail(form, each, statement.zone) for each in typed}
    fields: dict[str, object] = {"start": format_time(start), "end": end, DETAILS_KEY: json.encode(details).decode()}
    return fields | ({"unit": unit} if unit else {})


def _detail(form: Query, detail: Detail, zone: str) -> float | str:
    text = form[key := _DETAIL + detail.name].strip()
    if detail.kind == "time":
        return typed_time(form, key, zone)
    try:
        return text if detail.kind == "text" else float(text) if detail.kind == "number" else values.duration(text)
    except ValueError:
        example = "12.5" if detail.kind == "number" else "90m, or 2h"
        raise InputError(f"{detail.name} is {text!r}: give a {detail.kind}, such as {example}") from None
