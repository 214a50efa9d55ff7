"""A file's content, unpacked, and read from its top as often as needed."""

import atexit
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import IO

from xopen import xopen

from stream_monitor.inputs.formats.text import TextError, too_large
from stream_monitor.inputs.values.cells import storable
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

Progress = Callable[[int], None]

ZIP = b"PK\x03\x04"
_READ_BYTES = 32 * 1024
_PACKED = re.compile(r"(?:(?<=\.[a-z]{3})|(?<=\.json|jsonl|\.xlsx))\.(gz|bz2|xz|zst|zip)$", re.IGNORECASE)


class File:
    """A file, a pipe, or "-" for standard input. It may be packed with gzip, bzip2, xz, zstd or zip."""

    def __init__(self, path: str | Path) -> None:
        self.name = "standard input" if str(path) == "-" else storable(str(path))
        self.stem = None if str(path) == "-" else Path(_PACKED.sub("", Path(self.name).name)).stem
        with self._explained():
            if str(path) == "-":
                self._path = _copy_of(sys.stdin.buffer)
            else:
                is_pipe = Path(path).is_fifo() or Path(path).is_char_device()
                self._path = _copy_of(Path(path)) if is_pipe else Path(path)
            self.size = self._path.stat().st_size
        self._latest: IO[bytes] | None = None

    @cached_property
    def head(self) -> bytes:
        """Asking for it checks the limits on its size, far sooner than reading the rows would."""
        with self.opened() as content:
            head, size = content.read(_READ_BYTES), _READ_BYTES
            while content is not self._latest and (more := len(content.read(limits.LINE_BYTES))):
                _check_size(size := size + more, self.size)
            _check_size(self.size, self.size)
        return head

    @property
    def position(self) -> int:
        """How far the latest reading has come, in bytes as they are on disk."""
        return self._latest.tell() if self._latest and not self._latest.closed else 0

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        # By its number, since the library would trust a name's ending over the content.
        with self._explained(), open(os.open(self._path, os.O_RDONLY), "rb") as packed:  # noqa: PTH123
            self._latest = packed
            yield _only_member(packed) if packed.peek(4).startswith(ZIP) else xopen(packed, "rb", threads=0)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (TextError, UnicodeError, MemoryError):
            raise
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except Exception as error:  # each kind of packing has errors of its own
            why = getattr(error, "strerror", None) or f"damaged or cut short ({error})"
            raise InputError(f"{self.name}: {why}") from None


def _only_member(packed: IO[bytes]) -> IO[bytes]:
    """A workbook is a zip archive too, and is left as it is."""
    archive = zipfile.ZipFile(packed)
    if any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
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
    """A pipe can be read only once, and settling the notation of its dates may take two readings."""
    if isinstance(pipe, Path):
        with pipe.open("rb") as stream:
            return _spooled(stream)
    return _spooled(pipe)


def _spooled(stream: IO[bytes]) -> Path:
    with tempfile.NamedTemporaryFile(prefix="stream-monitor-", delete=False) as copy:
        atexit.register(Path(copy.name).unlink, missing_ok=True)
        while content := stream.read(_READ_BYTES):
            if not content.strip(b"\0") and len(content) == _READ_BYTES:
                raise InputError("not a text file")
            copy.write(content)
            _check_size(copy.tell(), copy.tell())
    return Path(copy.name)
