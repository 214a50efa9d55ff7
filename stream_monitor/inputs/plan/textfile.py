"""A plan or a roster as text, however an editor saved it."""

import csv
import io
import re
from pathlib import Path

from stream_monitor.inputs.formats.text import Text, naming_the_row
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError

TOP_LINES = 10  # the header is among them: a title may stand above it
_SEPARATORS = "\t;,"  # the first of these that the file holds

Row = list[str]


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


def rows_in(text: str) -> dict[int, Row]:
    """The rows that hold something, by their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=separator_of(text), skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return {line: row for line, row in rows if any(row) and not _is_comment(row[0])}


def separator_of(text: str) -> str:
    top = "".join([line for line in text.split("\n") if line.strip() and not _is_comment(line)][:TOP_LINES])
    return next((mark for mark in _SEPARATORS if mark in top), ",")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("# ")  # "#3" may well be a unit
