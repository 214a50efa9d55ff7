"""A scratch file for what is seldom read again. It has no name, and goes with the process."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, SupportsBytes
from weakref import finalize


class ScratchFile:
    def __init__(self, folder: Path | None = None) -> None:
        """By default, it is in the system's folder for temporary files."""
        self._folder, self._size, self._lock = folder, 0, threading.Lock()

    def __call__(self, content: bytes) -> SupportsBytes:
        """What cannot be written stays in memory."""
        with self._lock, suppress(OSError):
            self._file.seek(start := self._size)
            if self._file.write(content) == len(content):
                self._size += len(content)
                return _Spilled(self, start, len(content))
        return content

    def read(self, start: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(length)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115 (it lasts as long as anything on it)
        finalize(self, file.close)
        return file


@dataclass(frozen=True, slots=True)
class _Spilled:
    scratch: ScratchFile
    start: int
    length: int

    def __bytes__(self) -> bytes:
        return self.scratch.read(self.start, self.length)
