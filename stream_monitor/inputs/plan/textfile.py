"""A plan or a roster as text, however an editor saved it."""

import re
from pathlib import Path

from stream_monitor.inputs.formats.text import Text, naming_the_row
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError


def read_text(path: Path, encoding: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > limits.PLAN_BYTES:
        raise InputError(f"{path}: larger than {limits.PLAN_BYTES // 2**20} MiB, the limit for a plan or a roster")
    with naming_the_row(str(path)):
        text = Text.of(content, encoding).whole(limits.PLAN_BYTES, "a plan or a roster")
    if re.search("[\0-\x08\ud800-\udfff]", text):
        raise InputError(f"{path}: not a text file; save it as UTF-8")
    return text
