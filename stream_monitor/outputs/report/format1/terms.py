"""The plan's settings, for a reader who has never seen a plan."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stream_monitor.outputs.report.format1.document import Version
from stream_monitor.outputs.report.format1.spelling import stated

_MOST_LISTED = 500
_MEANINGS = {
    "start": "The trial begins",
    "end": "The trial ends",
    "units": "Units on trial",
    "method": "Statistical method",
    "confidence": "Confidence of each interval",
    "half_width": "Stop once the figure is known to plus or minus",
    "unacceptable": "Unacceptable level",
    "target": "Target level",
    "consumer_risk": "Buyer's risk",
    "producer_risk": "Supplier's risk",
    "mission": "Unbroken service that is judged",
    "max_outage": "Longest incident promised",
    "min_cycles": "Fewest cycles before a jackknife method decides",
    "min_duration": "Least time before any decision",
    "at_end": "If still open at the end",
    "min_outage": "Outages shorter than this count as up",
    "common_cause_window": "Failures this close are one incident",
    "silence": "A unit unheard for this long is excluded",
    "categories": "How outages count (others are down)",
    "systems": "Systems, and the parts they need",
    "calendar": "Service hours and maintenance",
    "lateness": "Wait for late events before publishing",
    "clock": "What moves the trial's clock",
    "amendment": "Latest amendment",
}


def setting_rows(settings: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The meaning, key and value of each setting."""
    return [(_MEANINGS.get(key, key), key, _spelled(value)) for key, value in settings.items()]


def amendment_rows(versions: Sequence[Version]) -> list[tuple[int, str, list[tuple[str, str, str]]]]:
    """When each was recorded, its reason, and each key that it changed, from what to what."""
    return [
        (after.recorded, _spelled(after.settings.get("amendment")), _changes(before.settings, after.settings))
        for before, after in pairwise(versions)
    ]


def _changes(before: dict[str, Any], after: dict[str, Any]) -> list[tuple[str, str, str]]:
    keys = (key for key in before | after if key != "amendment" and before.get(key) != after.get(key))
    return [(key, _spelled(before.get(key)), _spelled(after.get(key))) for key in keys]


def _spelled(value: object, nested: bool = False) -> str:
    if isinstance(value, dict):
        text = "; ".join(f"{key}: {_spelled(inner, nested=True)}" for key, inner in value.items())
        return f"({text})" if nested else text
    if isinstance(value, list):
        more = f" and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return ", ".join(_spelled(each, nested=True) for each in value[:_MOST_LISTED]) + more
    return "not set" if value is None else stated(value) if isinstance(value, float) else str(value)
