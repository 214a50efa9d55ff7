"""`stream-monitor verify`"""

import sys
from pathlib import Path

import click

from stream_monitor.model import limits
from stream_monitor.outputs.terminal.progress import working
from stream_monitor.outputs.wording import terminal_safe


@click.command
@click.argument("file", metavar="FILE.html", type=Path)
def run(file: Path) -> None:
    from stream_monitor.outputs.report import WHAT_IT_PROVES, verify

    with file.open("rb") as stream, working("Recomputing the report"):
        checked = verify(stream.read(limits.DOCUMENT_BYTES + 1), str(file))
    if checked.faults:
        lines = [f"FAILED: {file} is not what its inputs give.", *(f"  - {fault}" for fault in checked.faults)]
        if checked.digest:
            lines.append(f"The digest of the inputs in this file is {checked.digest}")
        print(*map(terminal_safe, lines), sep="\n", file=sys.stderr)
        sys.exit(1)
    lines = [f"Verified {file}", *checked.summary, *checked.caveats, *WHAT_IT_PROVES]
    print(*map(terminal_safe, lines), sep="\n")
