"""`stream-monitor init`"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from stream_monitor.cli import options
from stream_monitor.clock import wall_clock
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.errors import InputError
from stream_monitor.offline.drafting.trials import draft_plan
from stream_monitor.outputs.files import write_whole
from stream_monitor.outputs.terminal import check
from stream_monitor.outputs.terminal.console import open_console
from stream_monitor.outputs.terminal.questions import whoever_is_there


@click.command
@options.files
@click.option("--out", "-o", metavar="PLAN", type=Path, help="The file to write. Default: standard output.")
def run(files: Sequence[str], out: Path | None) -> None:
    if out and out.exists() and out.stat().st_size:
        raise InputError(f"--out {out}: that file exists. Delete it, or give another name")
    if out and not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    draft = draft_plan(files, whoever_is_there(files), wall_clock())
    plan = parse_plan(draft.text, str(out or "the plan"))
    if out:
        write_whole(out, draft.text.encode())
    else:
        sys.stdout.buffer.write(draft.text.encode())
        sys.stdout.flush()
    console = open_console()
    console.stderr = out is None
    for inspection in draft.inspections:
        check.print_lines(console, check.log_lines(inspection, plan))
    check.print_lines(console, check.next_steps(plan, files, out))
    if errors := [inspection.error for inspection in draft.inspections if inspection.error]:
        raise InputError(errors[0])
    refusals = [refusal for inspection in draft.inspections for refusal in inspection.refusals]
    if not any(inspection.kinds.total() for inspection in draft.inspections):
        raise InputError(f"no row can be read. {refusals[0] if refusals else f'{files[0]} has none'}")
