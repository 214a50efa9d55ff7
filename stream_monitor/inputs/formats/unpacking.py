"""A file's bytes, unpacked, as often as they are needed."""

import atexit
import bz2
import gzip
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import IO, Any

from stream_monitor.inputs.values.cells import storable
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

Progress = Callable[[int], None]

READ_BYTES = 32 * 1024  # few enough that their rows stay in the processor's cache

_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
ZIP = b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, RuntimeError)


class File:
    def __init__(self, path: str | Path) -> None:
        self.name = "standard input" if str(path) == "-" else storable(str(path))
        with self._explained():
            if str(path) == "-":
                self._path = _copy_of(sys.stdin.buffer)
            else:
                is_pipe = Path(path).is_fifo() or Path(path).is_char_device()
                self._path = _copy_of(Path(path)) if is_pipe else Path(path)
            self.size = self._path.stat().st_size
        self.reported = 0  # as progress
        self._is_vetted = False

    @cached_property
    def head(self) -> bytes:
        return next(self.reads(), b"")

    def reads(self, on_progress: Progress | None = None) -> Iterator[bytes]:
        """The content, from its top. Progress counts bytes as they are on disk."""
        with self._explained(), self._path.open("rb") as packed:
            stream, unpacked = _unpacked(packed), 0
            while content := stream.read(READ_BYTES):
                unpacked += len(content)
                _check_size(unpacked, packed.tell())
                if unpacked > limits.UNPACK_RATIO * packed.tell() and not self._is_vetted:
                    self._is_vetted = True
                    deque(self.reads(), maxlen=0)  # meets the limit far sooner than reading the rows would
                if on_progress and (more := min(packed.tell(), self.size) - self.reported) > 0:
                    self.reported += more
                    on_progress(more)
                yield content

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, *_DAMAGE) as error:
            is_plain = isinstance(error, InputError)
            why = getattr(error, "strerror", None) or (error if is_plain else f"damaged or cut short ({error})")
            raise InputError(f"{self.name}: {str(why).removeprefix(f'{self.name}: ')}") from None


def too_large(limit: int, what: str) -> str:
    return f"larger than {limit // 2**20:,} MiB, the limit for {what}"


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _unpacked(packed: IO[bytes]) -> IO[bytes]:
    magic = packed.read(8)
    packed.seek(0)
    if magic.startswith(ZIP):
        return _only_member(packed)
    opener = next((opener for start, opener in _OPENERS.items() if magic.startswith(start)), None)
    return opener(packed) if opener else packed


def _only_member(packed: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    if _is_workbook(archive):
        packed.seek(0)
        return packed
    members = [item for item in archive.infolist() if not item.is_dir() and not item.filename.startswith("__MACOSX")]
    if len(members) != 1:
        raise InputError(f"an archive of {len(members):,} files: unpack it, and name the logs")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack with no bound
        raise InputError("an archive with an unusual compression: unpack it first")
    return archive.open(members[0])


def _check_size(unpacked: int, packed: int) -> None:
    if unpacked > limits.FILE_BYTES:
        raise InputError(too_large(limits.FILE_BYTES, "a file"))
    if unpacked > max(limits.UNPACK_FREELY, limits.UNPACK_RATIO * packed):
        raise InputError(f"unpacks to over {limits.UNPACK_RATIO} times its size, the limit: if it is a log, unpack it")


@cache
def _copy_of(pipe: IO[bytes] | Path) -> Path:
    """A pipe can be read only once, and settling how its dates are spelled may take two readings."""
    if isinstance(pipe, Path):
        with pipe.open("rb") as stream:
            return _spooled(iter(lambda: stream.read(READ_BYTES), b""))
    return _spooled(iter(lambda: pipe.read(READ_BYTES), b""))


def _spooled(reads: Iterable[bytes]) -> Path:
    with tempfile.NamedTemporaryFile(prefix="stream-monitor-", delete=False) as copy:
        atexit.register(Path(copy.name).unlink, missing_ok=True)
        for content in reads:
            if not content.strip(b"\0") and len(content) == READ_BYTES:
                raise InputError("not a text file")
            copy.write(content)
            _check_size(copy.tell(), copy.tell())
    return Path(copy.name)
