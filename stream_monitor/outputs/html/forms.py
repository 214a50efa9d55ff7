"""From what someone typed on an outage's page to a correction, as an export would have it."""

from stream_monitor.inputs.plan import values
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.records import FORMAT
from stream_monitor.model.times import format_time
from stream_monitor.outputs.html.query import Query

_TIMES = {"new_start": "The new start", "new_end": "The new end"}


def correction_from(form: Query, zone: str, now: int) -> dict[str, object]:
    """A field that is as it was shown, in `was_...`, is no part of the correction."""
    if not form["reason"].strip():
        raise InputError("give a reason. It stays on the record")
    fields = {key: form[key] for key in ("unit", "outage_start", "ref", "category", "reason") if form[key].strip()}
    fields |= {"event": form.choice("event", dict.fromkeys(CORRECTIONS)), "time": form["time"] or format_time(now)}
    changed = {key: text for key in (*_TIMES, "loss") if (text := form[key].strip()) not in ("", form[f"was_{key}"])}
    if fields["event"] == "adjust" and not changed:
        raise InputError("nothing was changed. Go back, and give the outage another start or end")
    for key, text in changed.items():
        fields[key] = _time(key, text, zone) if key in _TIMES else f"{text.removesuffix('%')}%"
    if fields["event"] == "adjust":
        start, end = (form[key].strip() or form[f"was_{key}"] for key in _TIMES)
        if start and end and _instant("new_end", end, zone) < _instant("new_start", start, zone):
            raise InputError(f"the end, {end}, is before the start, {start}")
    return {"trial": form["name"], **fields, "stream_monitor": FORMAT}


def _time(key: str, text: str, zone: str) -> str:
    return format_time(_instant(key, text, zone))


def _instant(key: str, text: str, zone: str) -> int:
    try:
        return values.instant(zone)(text)
    except ValueError as advice:
        raise InputError(f"{_TIMES[key]} is {text!r}: {advice}") from None
