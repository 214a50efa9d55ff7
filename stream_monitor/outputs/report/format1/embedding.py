"""The document as JSON inside the page, and the two fingerprints of that text."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import msgspec

from stream_monitor.outputs.report.format1.document import Commentary, Document, Findings, Inputs, Record

Part = TypeVar("Part")

_ENCODE = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_UNSAFE = re.compile("[<>&\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]")


@dataclass(frozen=True)
class Embedded:
    blocks: dict[str, str]  # the JSON of each part of the document
    digest: str  # of the inputs
    seal: str  # of all the parts


def embed(document: Document) -> Embedded:
    blocks = {name: _text(part) for name, part in msgspec.to_builtins(document).items()}
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in blocks.items()}
    seal = hashlib.sha256("".join(digests.values()).encode()).hexdigest().upper()
    return Embedded(blocks, digests["inputs"], "-".join(seal[at : at + 5] for at in range(0, 40, 5)))


def extract(page: str) -> Document:
    """Raises ValueError, naming the part, where one is missing or is not what this format holds."""
    return Document(
        _part(page, "inputs", Inputs),
        _part(page, "record", Record),
        _part(page, "findings", Findings),
        _part(page, "commentary", Commentary),
    )


def _part(page: str, name: str, kind: type[Part]) -> Part:
    opening = f'<script type="application/json" id="stream-monitor-{name}">'
    start = page.find(opening)
    end = page.find("</script>", max(start, 0))
    if start < 0 or end < 0:
        raise ValueError(f"the embedded {name} cannot be found")
    try:
        return msgspec.json.decode(page[start + len(opening) : end], type=kind)
    except msgspec.DecodeError as error:
        raise ValueError(f"the embedded {name} cannot be read: {error}") from None


def _text(part: object) -> str:
    return _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04x}", "".join(_pieces(part, "\n", depth=2)))


def _pieces(value: object, margin: str, depth: int) -> Iterator[str]:
    """A line for each key of the outer objects, and for each row of a list."""
    if isinstance(value, dict) and value and depth:
        for place, (key, inner) in enumerate(value.items()):
            yield f"{',' if place else '{'}{margin} {_ENCODE(key)}: "
            yield from _pieces(inner, margin + " ", depth - 1)
        yield margin + "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield f"[{margin} " + f",{margin} ".join(map(_ENCODE, value)) + f"{margin}]"
    else:
        yield _ENCODE(value)
