"""HTTP bodies, and the payloads of queues. An event's meaning never depends on those sent with it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from msgspec import json, structs

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.formats import json_text
from stream_monitor.inputs.formats.rows import Chunk
from stream_monitor.inputs.formats.text import Text, TextError
from stream_monitor.inputs.guessing.guesser import Guesser, guesser_for_messages
from stream_monitor.inputs.logs import without_overruled_states
from stream_monitor.inputs.reading.reader import Reader
from stream_monitor.inputs.values.cells import storable
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.plan import PAYLOAD, InputMapping


def read_message(body: bytes, mapping: InputMapping, source: str, received: int | None = None) -> Batch:
    """One object, an array, or JSON Lines. Records count from 0, and bad content is refused, never raised."""
    if len(body) > limits.MESSAGE_PARTS and sum(map(body.count, (b"{", b"[", b"\n"))) > limits.MESSAGE_PARTS:
        return _refused_whole(body, f"over {limits.MESSAGE_PARTS:,} lines, objects and arrays, the limit", source)
    guesser = guesser_for_messages(mapping)
    reader, batches, refused = Reader(source, guesser), [], 0
    try:
        content = _as_json(body, mapping) if _takes_bare_payloads(mapping) else body
        for chunk in _numbered(_chunks(content, guesser)):
            if mapping.is_stamped:
                chunk.received = np.full(len(chunk.rows), received or wall_clock())
            batches.append(reader.read(chunk))
            refused += len(batches[-1].refusals)
            if refused > limits.REFUSALS_IN_MESSAGE:
                first = next(refusal for batch in batches for refusal in batch.refusals)
                reason = f"over {limits.REFUSALS_IN_MESSAGE:,} records cannot be read, so none was taken"
                return _refused_whole(body, f"{reason}; the first, at {first.index}: {first.reason}", source)
    except TextError as error:
        return _refused_whole(body, str(error), source)
    batch = Batch.joined(batches, source)
    return without_overruled_states(batch) if mapping.is_stamped else batch


def read_messages(
    bodies: Sequence[bytes | None], mapping: InputMapping, source: str, received: Sequence[int] = ()
) -> Batch:
    """Many bodies at the speed of a file. `rows` and `Refusal.index` are the body's position. None holds no event."""
    guesser, batches = guesser_for_messages(mapping), list[Batch]()
    if _takes_bare_payloads(mapping):
        bodies = [body and _as_json(body, mapping) for body in bodies]
    lines, places = _one_liners(bodies)
    is_other = np.ones(len(bodies), dtype=bool)
    with suppress(UnicodeDecodeError):
        reader = Reader(source, guesser)
        for chunk in json_text.chunks_of_lines(lines.decode(), places, guesser):
            if mapping.is_stamped:
                chunk.received = np.array(received)[chunk.rows]
            batches.append(reader.read(chunk))
        is_other[places] = False
    if not is_other.any():
        return Batch.joined(batches, source)
    for place in np.flatnonzero(is_other).tolist():
        batch = read_message(bodies[place] or b"", mapping, source, received[place] if received else None)
        refusals = [structs.replace(refusal, index=place) for refusal in batch.refusals]
        batches.append(replace(batch, rows=np.full(len(batch.rows), place), refusals=refusals))
    joined = Batch.joined(batches, source)
    refusals = sorted(joined.refusals, key=lambda refusal: refusal.index)
    return replace(joined.take(joined.rows.argsort(kind="stable")), refusals=refusals)


def _takes_bare_payloads(mapping: InputMapping) -> bool:
    return not {PAYLOAD, PAYLOAD.strip("{}")}.isdisjoint(mapping.named_columns)


def _as_json(body: bytes, mapping: InputMapping) -> bytes:
    """A bare word or number becomes a record with one key."""
    text = body.decode(mapping.encoding or "utf-8-sig", errors="replace").strip().strip("\0")
    if not text or text.startswith(("{", "[")):
        return body
    return json.encode({PAYLOAD: text.removeprefix('"').removesuffix('"')})


def _one_liners(bodies: Sequence[bytes | None]) -> tuple[bytes, Ints]:
    """The bodies that are each an object on one line, as JSON Lines, and their places. Most often they all are."""
    given = list(filter(None, bodies))
    if given and len(given) == len(bodies) and _are_lines(lines := b"\n".join(given), given):
        return lines, np.arange(len(given))
    chosen = {place: body for place, body in enumerate(bodies) if body and _are_lines(body, [body])}
    return b"\n".join(chosen.values()), np.array(list(chosen), dtype=np.int64)


def _are_lines(joined: bytes, bodies: Sequence[bytes]) -> bool:
    has_one_each = joined.count(b"\n") == joined.count(b'\n{"') == len(bodies) - 1
    return has_one_each and joined.startswith(b'{"') and max(map(len, bodies)) <= limits.LINE_BYTES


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
