"""Writes the tables of keys in docs/reference/plan.md, from their declarations. Run it after changing one."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated, get_args, get_origin

from msgspec import structs

from stream_monitor.model.keys import Declared, Duration, Kind, Probability, Topic, Whole, keys_of
from stream_monitor.model.plan import AlertMapping, InputMapping, KafkaSettings, MqttSettings, WebhookSettings
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import SECOND
from stream_monitor.outputs.settings import spelled

MANUAL = Path(__file__).parents[1] / "docs" / "reference" / "plan.md"
TABLES = {
    "`[input]` and `[sources.NAME]`": InputMapping,
    "`[mqtt]`": MqttSettings,
    "`[kafka]`": KafkaSettings,
    "`[alertmanager]`": AlertMapping,
    "`[[webhooks]]`": WebhookSettings,
}


def with_tables(manual: str) -> str:
    for topic in Topic:
        rows = [_row(name, each) for name, each in keys_of(TrialSettings).items() if each.key.topic is topic]
        manual = _with_table(manual, topic.value, ["| key | value | default | meaning |", "|---|---|---|---|", *rows])
    for heading, table in TABLES.items():
        rows = [_plain_row(field) for field in structs.fields(table) if get_origin(field.type) is Annotated]
        manual = _with_table(manual, heading, ["| key | default | meaning |", "|---|---|---|", *rows])
    return manual


def _with_table(manual: str, heading: str, lines: list[str]) -> str:
    """The first table under the heading is replaced."""
    place = re.search(rf"^#+ {re.escape(heading)}\n(?s:.*?)((?:^\|.*\n)+)", manual, re.MULTILINE)
    assert place, f"the manual has no table under {heading!r}"
    return manual[: place.start(1)] + "\n".join([*lines, ""]) + manual[place.end(1) :]


def _plain_row(field: structs.FieldInfo) -> str:
    default = "required" if field.required else ""
    if field.name.endswith("_timeout"):
        default = f'`"{field.default // SECOND}s"`'
    elif isinstance(field.default, str | int):
        default = f"`{json.dumps(field.default)}`"
    return f"| `{field.name}` | {default} | {get_args(field.type)[1]} |"


def _row(name: str, declared: Declared) -> str:
    default = spelled(getattr(DEFAULT_SETTINGS, name), declared)
    shown = "" if default is None else f"`{json.dumps(default)}`"
    meaning = ". ".join(filter(None, [declared.key.meaning, declared.key.detail]))
    return f"| `{name}` | {_values(declared)} | {shown} | {meaning} |"


def _values(declared: Declared) -> str:
    match declared.key.kind:
        case Duration():
            return "duration"
        case Probability(above, below):
            return "probability" if (above, below) == (0, 1) else f"probability between {above:g} and {below:g}"
        case Whole(least, _):
            return f"whole number from {least}"
        case Kind.CHOICE:
            return " or ".join(f'`"{option}"`' for option in get_args(declared.type))
        case kind:
            return "" if kind is Kind.OTHER else kind.value


if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else MANUAL
    path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
