import click

from stream_monitor.cli import options
from stream_monitor.cli.hold import tell


@click.command
@click.argument("trial")
@options.reason
@options.url
def run(trial: str, reason: str, url: str) -> None:
    tell("release", trial, url, reason=reason)
