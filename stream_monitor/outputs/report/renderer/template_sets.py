"""The sets of templates that reports are drawn with.

A report carries its own set, and is drawn again with that to verify it. A template can run code, so only today's
set, or one whose hash is listed here, is ever used. Format 2 carried none, so its set is kept in a folder.
"""

import base64
import hashlib
import json
import re
from functools import cache
from importlib.resources import files

from stream_monitor.model.keys import Duration, Probability, keys_of
from stream_monitor.model.settings import TrialSettings

Labels = dict[str, tuple[str, str | None]]  # the plan's keys in order: the meaning of each, and its kind of number

# Add the hash of each new set. One that a release has had must stay.
KNOWN = frozenset(
    {
        "a4d4ea50f62aadb9e01d582dcdb48d96f211a8d47fd17bba30f57b80752225d9",
        "a4bb7ff1038bd7c4bcf50b5bf59401d1e532c4a715593c34dddcefe094eb504a",
        "191c35ce3934813b81f9afd3a7efc146449487d06f8e1d071dd7062e24413ba0",
        "44d33a872058855c56edc1770696806da50967d10646a67762c367453684807f",
    }
)

_LABELS = "keys.json"
_EMBEDDED = re.compile(r'<script type="text/plain" id="stream-monitor-templates">([^<]*)</script>')


@cache
def kept_in(folder: str) -> str:
    """A set as a report embeds it. In base64, none of its words can be taken for the report's own."""
    found = sorted(files(__package__).joinpath(folder).iterdir(), key=lambda each: each.name)
    texts = {each.name: each.read_text(encoding="utf-8") for each in found}
    texts.setdefault(_LABELS, json.dumps(_declared_labels()))
    return base64.b64encode(json.dumps(texts).encode()).decode()


def labels_in(packed: str) -> Labels:
    """A set that has none has those of format 2."""
    labels: Labels = json.loads((unpacked(kept_in("format2")) | unpacked(packed))[_LABELS])
    return labels


def _declared_labels() -> Labels:
    return {
        name: (key.meaning, type(key.kind).__name__ if isinstance(key.kind, Duration | Probability) else None)
        for name, (key, _, _) in keys_of(TrialSettings).items()
    }


def embedded_in(page: str) -> str:
    """Raises ValueError unless the page has a known set."""
    if not (found := _EMBEDDED.search(page)):
        raise ValueError("the embedded templates cannot be found")
    if hash_of(found[1]) not in KNOWN and found[1] != kept_in("templates"):
        raise ValueError("the embedded templates have been changed, or are those of a later stream-monitor")
    return found[1]


def hash_of(packed: str) -> str:
    return hashlib.sha256(packed.encode(errors="replace")).hexdigest()


def unpacked(packed: str) -> dict[str, str]:
    texts: dict[str, str] = json.loads(base64.b64decode(packed))
    return texts
