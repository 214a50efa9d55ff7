"""Bytes as text. Unicode needs no setting; other text is in the plan's `encoding`, or else in Windows-1252."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import IO

from msgspec import Struct

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

TOO_LONG = f"the row is longer than the limit of {limits.LINE_BYTES // 2**20} MiB"

_FIRST_PIECE = 64 * 1024  # characters. Pieces grow, so that a look at the first rows costs little
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WESTERN = "cp1252"
# No Western word looks like this. It is what another alphabet, or UTF-8, becomes in Windows-1252.
_GARBLED = re.compile(r"[°-ÿ]{4}|(?:ƒ.){3}|[ÂÃ][\xa0-¿Ÿ]")


class TextError(ValueError):
    """The text cannot be read on from some line."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(f"{reason} (line {line})")
        self.line, self.reason = line, reason


@contextmanager
def naming_the_row(source: str) -> Iterator[None]:
    try:
        yield
    except TextError as error:
        raise InputError(f"{source}, row {error.line}: {error.reason}") from None


class LongLine(Struct):
    """It stands in for a line past the limit."""

    beginning: str


class Text:
    """It can be read from its top as often as needed. Every line end becomes a line feed."""

    def __init__(self, opened: Callable[[], AbstractContextManager[IO[bytes]]], stated: str | None = None) -> None:
        self._opened, self._stated = opened, stated

    @staticmethod
    def of(content: bytes, stated: str | None = None) -> "Text":
        return Text(lambda: nullcontext(io.BytesIO(content)), stated)

    @cached_property
    def encoding(self) -> str:
        with self._opened() as stream:
            reads = iter(lambda: stream.read(_FIRST_PIECE), b"")
            evidence = next((read for read in reads if not read.isascii() or read.count(0, 0, 100) > 2), b"")
            following = stream.read(8)  # so that a character at its end does not look cut short
        if not evidence:
            return "utf-8"
        import chardet  # slow to import, and most logs are plain ASCII

        found = chardet.detect(evidence + following, max_bytes=_FIRST_PIECE, include_encodings=(*_UNICODE, _WESTERN))
        encoding = (found["encoding"] or "utf-8").lower()
        return encoding if encoding in _UNICODE else self._stated or _WESTERN

    @property
    def encoding_name(self) -> str:
        if self.encoding in _UNICODE:
            return self.encoding.upper().removesuffix("-SIG")[:6]
        return self._stated or "Windows-1252"

    @cached_property
    def beginning(self) -> str:
        """The first part that is not blank, which is enough to tell the format."""
        with self._stream() as stream:
            parts = iter(lambda: stream.read(_FIRST_PIECE).replace("\ufeff", ""), "")
            part = next((part for part in parts if not part.isspace()), "")
            return part + stream.readline(limits.LINE_BYTES + 1) + ("" if stream.read(1) or not part else "\n")

    def whole(self, limit: int, what: str) -> str:
        with self._stream() as stream:
            parts, length = [], 0
            while part := stream.read(limits.LINE_BYTES):
                parts.append(part)
                if (length := length + len(part)) > limit:
                    raise TextError(1, too_large(limit, what))
        return self._checked("".join(parts).rstrip("\x1a\0"), 1)

    def pieces(self) -> Iterator[tuple[range, str | LongLine]]:
        """Runs of whole lines, each with its lines' numbers. Only the last line of a run can be past the limit."""
        with self._stream() as stream:
            size, line = _FIRST_PIECE, 1
            while text := stream.read(size):
                text += "" if text.endswith("\n") else stream.readline(limits.LINE_BYTES + 1)
                start = text.rfind("\n", 0, -1) + 1
                is_too_long = len(text) - start - text.endswith("\n") > limits.LINE_BYTES
                piece = text[:start] if is_too_long else _with_line_end(text)
                lines = range(line, line + piece.count("\n"))
                if piece:
                    yield lines, self._checked(piece, line)
                size, line = min(2 * size, limits.LINE_BYTES), lines.stop
                if is_too_long:
                    yield range(line, line := line + 1), LongLine(text[start : start + 1000])
                    while text and not text.endswith("\n"):
                        text = stream.readline(limits.LINE_BYTES)

    @contextmanager
    def _stream(self) -> Iterator[IO[str]]:
        """A byte that is no character becomes a lone surrogate, which no field takes."""
        encoding = self.encoding
        with self._opened() as content:
            stream = io.TextIOWrapper(content, encoding, "surrogateescape")
            try:
                yield stream
            except UnicodeError:
                raise TextError(1, f"it is not whole {self.encoding_name} text; save it as UTF-8") from None
            finally:
                stream.detach()

    def _checked(self, text: str, line: int) -> str:
        if text.isascii():
            return text
        if self.encoding == _WESTERN and not self._stated and (garbled := _GARBLED.search(text)):
            reason = (
                f'"{garbled[0]}" does not look like Windows-1252, and the text is not all UTF-8: save it as UTF-8, or '
                'give [input] encoding, such as "windows-1251"'
            )
            raise TextError(line + text.count("\n", 0, garbled.start()), reason)
        return text.replace("\ufeff", "")  # files that were joined end to end have a mark each


def _with_line_end(text: str) -> str:
    if text.endswith("\n"):
        return text
    text = text.rstrip("\x1a\0")  # how DOS and fixed-size exports end a file
    return text if text.endswith("\n") or not text else text + "\n"


def too_large(limit: int, what: str) -> str:
    return f"larger than {limit // 2**20:,} MiB, the limit for {what}"
