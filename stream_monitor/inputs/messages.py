"""HTTP bodies, and the payloads of queues. An event's meaning never depends on those sent with it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from msgspec import structs

from stream_monitor.inputs.formats import json_text
from stream_monitor.inputs.formats.rows import Chunk
from stream_monitor.inputs.formats.text import Text, TextError
from stream_monitor.inputs.guessing.guesser import Guesser, guesser_for_messages
from stream_monitor.inputs.reading.reader import Reader
from stream_monitor.inputs.values.cells import storable
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.plan import InputMapping


def read_message(body: bytes, mapping: InputMapping, source: str) -> Batch:
    """One object, an array, or JSON Lines. Records count from 0, and bad content is refused, never raised."""
    if len(body) > limits.MESSAGE_PARTS and sum(map(body.count, (b"{", b"[", b"\n"))) > limits.MESSAGE_PARTS:
        return _refused_whole(body, f"over {limits.MESSAGE_PARTS:,} lines, objects and arrays, the limit", source)
    guesser = guesser_for_messages(mapping)
    reader, batches, refused = Reader(source, guesser), [], 0
    try:
        for chunk in _numbered(_chunks(body, guesser)):
            batches.append(reader.read(chunk))
            refused += len(batches[-1].refusals)
            if refused > limits.REFUSALS_IN_MESSAGE:
                first = next(refusal for batch in batches for refusal in batch.refusals)
                reason = f"over {limits.REFUSALS_IN_MESSAGE:,} records cannot be read, so none was taken"
                return _refused_whole(body, f"{reason}; the first, at {first.index}: {first.reason}", source)
    except TextError as error:
        return _refused_whole(body, str(error), source)
    return Batch.joined(batches, source)


def read_messages(bodies: Sequence[bytes | None], mapping: InputMapping, source: str) -> Batch:
    """Many bodies at the speed of a file. `rows` and `Refusal.index` are the body's position. None holds no event."""
    guesser, batches = guesser_for_messages(mapping), list[Batch]()
    lines = {place: body for place, body in enumerate(bodies) if body and _is_one_line(body)}
    others = set(range(len(bodies)))
    with suppress(UnicodeDecodeError):
        piece, places = b"\n".join(lines.values()).decode(), np.array(list(lines), dtype=np.int64)
        batches += map(Reader(source, guesser).read, json_text.chunks_of_lines(piece, places, guesser))
        others -= lines.keys()
    if not others:
        return Batch.joined(batches, source)
    for place in sorted(others):
        batch = read_message(bodies[place] or b"", mapping, source)
        refusals = [structs.replace(refusal, index=place) for refusal in batch.refusals]
        batches.append(replace(batch, rows=np.full(len(batch.rows), place), refusals=refusals))
    joined = Batch.joined(batches, source)
    refusals = sorted(joined.refusals, key=lambda refusal: refusal.index)
    return replace(joined.take(joined.rows.argsort(kind="stable")), refusals=refusals)


def _is_one_line(body: bytes) -> bool:
    return body.startswith(b'{"') and b"\n" not in body and len(body) <= limits.LINE_BYTES


def _chunks(body: bytes, guesser: Guesser) -> Iterator[Chunk]:
    text = Text.of(body, guesser.mapping.encoding)
    has_long_first_line = "\n" not in text.beginning[: limits.LINE_BYTES + 1] and (b"}\n{" in body or b"}\r\n{" in body)
    if json_text.is_document(text.beginning) and not has_long_first_line:
        return json_text.document_chunks(text, guesser, is_log=False)
    return json_text.line_chunks(text, guesser, is_log=False)


def _numbered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    first = 0
    for chunk in chunks:
        chunk.rows = np.arange(first, first := first + len(chunk.rows))
        yield chunk


def _refused_whole(body: bytes, reason: str, source: str) -> Batch:
    content = storable(body[: limits.LINE_BYTES].decode(errors="backslashreplace"))
    return Batch.of(source, refusals=[Refusal(0, reason, source, content)])
