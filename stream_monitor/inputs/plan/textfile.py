"""A plan or a roster as text, however an editor saved it."""

import codecs
from pathlib import Path

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > limits.PLAN_BYTES:
        raise InputError(f"{path}: larger than {limits.PLAN_BYTES // 2**20} MiB, the limit for a plan or a roster")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: not a text file; save it as UTF-8")
