"""The list of commands. Each is loaded only when it is run, so none pays for another's libraries."""

from importlib import import_module
from inspect import cleandoc
from typing import Any

import click

SUMMARIES = {
    "init": "Write a first plan for these logs. On a terminal, ask about what they do not show.",
    "demo": "Start the service, feed it simulated trials, and watch the decisions arrive.",
    "serve": "Run the live service: on SQLite, or on Kafka where the plan says so.",
    "replay": "Run recorded logs through the engine, and print each trial's figures and verdict.",
    "send": "Feed logs to a running service. Sending the same events again is harmless.",
    "hold": "Publish no decision of a trial until it is released, as while its history is loaded.",
    "release": "End an operator's hold on a trial. A gap in its history needs `settle`.",
    "settle": "Settle a gap in a trial's history, so that its decisions can go on.",
    "close": "Close a period and all before it: their figures and their statements become final.",
    "export": "Print every stored event, once, as JSON Lines that `replay` reads. Safe while serving.",
    "backup": "Check and copy the data folder. Safe while serving. To restore, serve the copy.",
    "check": "Validate a plan, and say how the logs would be read, with it or without one.",
    "simulate": "Write the events of a simulated trial, whose true availability is known, as JSON Lines.",
    "analyze": "Estimate availability, interval reliability, MTBF and more, each with an interval.",
    "compare": "Say which of two trials, groups of units or stretches of time is better, and by how much.",
    "plan": "Plan a trial before it starts: how long it will take, what it risks, and how likely it is to pass.",
    "calibrate": "Measure how often a method's verdicts are wrong, on your own log or on simulated worlds.",
    "report": "Write a trial's report: one HTML file for both parties to verify and sign. Safe while serving.",
    "verify": "Recompute a report from the plan and events inside it. Exits with 1 if anything that it shows differs.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in SUMMARIES:
            return None
        command: click.Command = import_module(f"stream_monitor.cli.{name}").run
        command.name, command.help = name, f"{SUMMARIES[name]}\n\n{cleandoc(command.callback.__doc__ or '')}"
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(SUMMARIES.items())

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # click would print "Aborted!" and give the status 1, which means a failed check
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"show_default": True, "max_content_width": 120})
@click.version_option(package_name="stream-monitor", message="%(version)s")
def program() -> None:
    """Availability field trials: failure and repair events in; stop, accept or reject out."""
