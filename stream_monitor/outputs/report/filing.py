"""The statements that a closing fixes, packed into marks so that they go wherever the trial's log goes.

They all embed the same inputs, which are most of a report, so those are kept once.
"""

import hashlib
import lzma
from collections.abc import Iterable, Sequence

from msgspec import DecodeError, Struct, msgpack

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import ClosingMark, Filing, StatementsMark
from stream_monitor.outputs.report.renderer.document import place_of

_PART_BYTES = 2**17


class _Pack(Struct):
    format: int = 1
    inputs: bytes = b""
    pages: dict[str, tuple[bytes, bytes]] = {}  # by name: what comes before the inputs, and after them


def packed(closing: ClosingMark, pages: Iterable[tuple[str, bytes]]) -> list[StatementsMark]:
    pack = _Pack()
    for name, page in pages:
        place = place_of("inputs", page)
        pack.inputs, pack.pages[name] = page[place], (page[: place.start], page[place.stop :])
    whole = lzma.compress(msgpack.encode(pack), preset=1)
    digest, starts = _digest(whole), range(0, len(whole), _PART_BYTES)
    filings = (
        Filing(closing.id, digest, part, len(starts), whole[at : at + _PART_BYTES]) for part, at in enumerate(starts)
    )
    return [
        StatementsMark(closing.trial, closing.time, f"statements-{digest}-{it.part}", closing.by[0], it)
        for it in filings
    ]


def unpacked(parts: Sequence[Filing], name: str) -> bytes:
    whole = b"".join(each.content for each in parts)
    try:
        pack = msgpack.decode(lzma.LZMADecompressor().decompress(whole, 2 * limits.DOCUMENT_BYTES), type=_Pack)
        before, after = pack.pages[name]
    except (lzma.LZMAError, DecodeError, KeyError):
        raise InputError(f"the log's copy of the closed statement for {name} is damaged") from None
    return before + pack.inputs + after


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
