"""`stream-monitor check`"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.files import is_log
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.offline.drafting.lines import ask_nobody
from stream_monitor.offline.drafting.mapping import draft_mapping
from stream_monitor.offline.inspection import inspect_file
from stream_monitor.outputs.terminal import check
from stream_monitor.outputs.terminal.console import open_console


@click.command
@click.argument("first", metavar="[PLAN]")
@click.argument("others", metavar="[FILE...]", nargs=-1)
def run(first: str, others: Sequence[str]) -> None:
    plan = _plan_in(first)
    files = [*(() if plan else [first]), *others]
    console, monitor, faults = open_console(), ReplayMonitor(plan or Plan()), []
    if plan:
        check.print_lines(console, check.plan_lines(first, plan))
    for file in files:
        inspections = list(inspect_file(file, monitor))
        for inspection in inspections:
            check.print_lines(console, check.log_lines(inspection, monitor.plan))
            faults += inspection.faults()[:1]
        if any(inspection.needs_a_mapping for inspection in inspections):
            with suppress(InputError):
                check.print_lines(console, check.mapping_lines(str(draft_mapping([file], ask_nobody).section)))
    if files:
        check.print_lines(console, check.fit_lines(monitor))
    if faults:
        raise InputError(faults[0])


def _plan_in(path: str) -> Plan | None:
    """None for a log."""
    if path == "-":
        return None
    try:
        return load_plan(Path(path))
    except InputError:
        if path.lower().endswith(".toml") or not is_log(path):
            raise
        return None
