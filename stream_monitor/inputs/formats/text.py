"""Bytes to text: UTF-8, UTF-16 or Windows-1252, with any line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator

from msgspec import Struct

from stream_monitor.model import limits

TOO_LONG = f"the row is longer than the limit of {limits.LINE_BYTES // 2**20} MiB"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNMARKED = ((re.compile(rb"(?:[^\0]\0){4}"), "utf-16-le"), (re.compile(rb"(?:\0[^\0]){4}"), "utf-16-be"))
_WINDOWS_1252 = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0xA0)}


class LongLine(Struct):
    """Stands in for a line past the limit."""

    beginning: str


def wide_encoding(head: bytes) -> str | None:
    marked = (encoding for mark, encoding in _MARKS if head.startswith(mark))
    return next(marked, None) or next((encoding for start, encoding in _UNMARKED if start.match(head)), None)


def encoding_name(head: bytes) -> str:
    if wide := wide_encoding(head):
        return wide[:6].upper()
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "Windows-1252"
    return "UTF-8"


def pieces(reads: Iterable[bytes]) -> Iterator[str]:
    """The text in pieces that each end with a line feed, but for those of a line past the limit."""
    rest = b""
    for content in _narrow(reads):
        rest += content
        if len(rest) > limits.LINE_BYTES and all(rest.find(end, 0, limits.LINE_BYTES + 1) < 0 for end in b"\n\r"):
            cut = _character_start(rest, limits.LINE_BYTES)
            yield _decode(rest[:cut])
            rest = rest[cut:]
        # A carriage return at the very end may be half of a line end.
        if cut := rest.rfind(b"\n") + 1 or rest.rfind(b"\r", 0, -1) + 1:
            yield _decode(rest[:cut])
            rest = rest[cut:]
    if rest := rest.rstrip(b"\x1a\0"):  # how DOS and fixed-size exports end a file
        yield _decode(rest.removesuffix(b"\r") + b"\n")


def whole_lines(text: Iterable[str]) -> Iterator[str | LongLine]:
    is_skipping = False
    for piece in text:
        if not piece.endswith("\n"):
            if not is_skipping:
                yield LongLine(piece[:1000])
            is_skipping = True
            continue
        if kept := (piece.partition("\n")[2] if is_skipping else piece):
            yield kept
        is_skipping = False


def _narrow(reads: Iterable[bytes]) -> Iterator[bytes]:
    """UTF-16 as UTF-8. A damaged character gets a NUL, which no field takes."""
    decoder = None
    for count, content in enumerate(reads):
        if count == 0 and (encoding := wide_encoding(content)):
            decoder = codecs.getincrementaldecoder(encoding)("replace")
        if decoder:
            yield decoder.decode(content).replace("\ufffd", "?\0?").encode()
        else:
            yield content.removeprefix(codecs.BOM_UTF8) if count == 0 else content


def _character_start(content: bytes, place: int) -> int:
    return next((start for start in range(place, place - 4, -1) if content[start] & 0xC0 != 0x80), place)


def _decode(content: bytes) -> str:
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        text = content.decode()
    except UnicodeDecodeError:  # line by line, since a file that two programs wrote may have both
        text = "\n".join(map(_decode_line, content.split(b"\n")))
    return text if text.isascii() else text.removeprefix("\ufeff").replace("\n\ufeff", "\n")  # files joined end to end


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(_WINDOWS_1252)
