"""`stream-monitor verify`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stream_monitor.outputs.wording import terminal_safe


def run(file: Annotated[Path, typer.Argument(metavar="FILE.html", help="A report.", show_default=False)]) -> None:
    """Recompute a report from the plan and events inside it. Exits with 1 if anything that it shows differs."""
    from stream_monitor.outputs.report.summary import WHAT_IT_PROVES, summary_lines
    from stream_monitor.outputs.report.verifying import verify_file

    checked = verify_file(file)
    if checked.faults or not checked.document or not checked.embedded:
        lines = [f"FAILED: {file} is not what its inputs give.", *(f"  - {fault}" for fault in checked.faults)]
        if checked.embedded:
            lines.append(f"The digest of the inputs in this file is {checked.embedded.digest}")
        print(*map(terminal_safe, lines), sep="\n", file=sys.stderr)
        raise typer.Exit(1)
    lines = [f"Verified {file}", *summary_lines(checked.document, checked.embedded), *checked.caveats, *WHAT_IT_PROVES]
    print(*map(terminal_safe, lines), sep="\n")
