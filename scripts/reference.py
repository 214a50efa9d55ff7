"""Writes the tables of a trial's keys in docs/plan.md, from their declarations. Run it after changing one."""

import json
import re
import sys
from pathlib import Path
from typing import get_args

from stream_monitor.model.keys import Declared, Duration, Kind, Probability, Topic, Whole, keys_of
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.outputs.settings import spelled

MANUAL = Path(__file__).parents[1] / "docs" / "plan.md"


def with_tables(manual: str) -> str:
    """The first table under each topic's heading is replaced."""
    for topic in Topic:
        rows = [_row(name, each) for name, each in keys_of(TrialSettings).items() if each.key.topic is topic]
        table = "\n".join(["| key | value | default | meaning |", "|---|---|---|---|", *rows, ""])
        place = re.search(rf"^### {topic.value}\n(?s:.*?)((?:^\|.*\n)+)", manual, re.MULTILINE)
        assert place, f"the manual has no table under {topic.value!r}"
        manual = manual[: place.start(1)] + table + manual[place.end(1) :]
    return manual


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
