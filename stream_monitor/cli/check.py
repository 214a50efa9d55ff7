"""`stream-monitor check`"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click
from rich.console import Console

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.files import is_log
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.batches import Refusal
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.offline.drafting.lines import ask_nobody
from stream_monitor.offline.drafting.mapping import draft_mapping
from stream_monitor.offline.inspection import inspect_file
from stream_monitor.outputs.terminal import check
from stream_monitor.outputs.terminal.console import open_console

_MESSAGES_SHOWN = 20


@click.command
@click.argument("first", metavar="[PLAN]")
@click.argument("others", metavar="[FILE...]", nargs=-1)
@click.option(
    "--listen", is_flag=True, help="Listen to the plan's MQTT and Kafka topics, and show how messages are read."
)
@click.option("--source", metavar="NAME", help="Listen only to this source, or read every file as this source's.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600, min_open=True),
    default=10,
    help="How long to listen.",
    show_default=True,
)
def run(first: str, others: Sequence[str], listen: bool, source: str | None, seconds: float) -> None:
    plan = _plan_in(first)
    files = [*(() if plan else [first]), *others]
    console, monitor, faults = open_console(), ReplayMonitor(plan or Plan()), []
    if plan:
        check.print_lines(console, check.plan_lines(first, plan))
    for file in files:
        inspections = list(inspect_file(file, monitor, monitor.plan.input.of_source(source) if source else None))
        for inspection in inspections:
            check.print_lines(console, check.log_lines(inspection, monitor.plan))
            faults += inspection.faults()[:1]
        if any(inspection.needs_a_mapping for inspection in inspections):
            with suppress(InputError):
                check.print_lines(console, check.mapping_lines(str(draft_mapping([file], ask_nobody).section)))
    if files:
        check.print_lines(console, check.fit_lines(monitor))
    if listen or (source and not files):
        faults += _listen(console, monitor, source, seconds)
    if faults:
        raise InputError(faults[0])


def _listen(console: Console, monitor: ReplayMonitor, source: str | None, seconds: float) -> list[str]:
    """Gives the faults."""
    from stream_monitor.service.listening import listen

    check.print_lines(console, [("", ""), (f"Listening for up to {seconds:g} s ...", "bold")])
    messages, events, refusals = 0, 0, list[Refusal]()
    for topic, content, batches in listen(monitor.plan, source, seconds):
        read = [each for batch in batches for each in batch.events.flat_records()]
        refused = [each for batch in batches for each in monitor.add(batch)]
        if messages < _MESSAGES_SHOWN or (refused and len(refusals) < _MESSAGES_SHOWN):
            warnings = [each for batch in batches for each in batch.warnings]
            check.print_lines(console, check.message_lines(topic, content, read, refused, warnings))
        messages, events = messages + 1, events + len(read)
        refusals += refused
    check.print_lines(console, check.listening_lines(messages, events, len(refusals)))
    return [f"{each.source}: {each.reason}" for each in refusals[:1]]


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
