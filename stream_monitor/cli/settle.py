import click

from stream_monitor.cli import options
from stream_monitor.cli.hold import tell
from stream_monitor.cli.options import parse_flag
from stream_monitor.inputs.plan import values
from stream_monitor.model.marks import SETTLEMENTS, SettlementKind
from stream_monitor.model.times import format_time


@click.command
@click.argument("trial")
@click.argument("way", type=click.Choice(SETTLEMENTS))
@options.reason
@click.option("--gap", metavar="ID", help="Which doubt, where there are several; or a code, for all that have it.")
@click.option("--from", "since", metavar="TIME", help="Exclude from then (UTC).")
@click.option("--until", metavar="TIME", help="Exclude up to then (UTC).")
@options.url
def run(
    trial: str, way: SettlementKind, reason: str, gap: str | None, since: str | None, until: str | None, url: str
) -> None:
    """fill: the missing events have been sent. exclude: the time counts for nothing. vouch: the record is right."""
    start, end = (
        text and format_time(parse_flag(flag, text, values.instant("UTC")))
        for flag, text in (("--from", since), ("--until", until))
    )
    tell(way, trial, url, reason=reason, gap=gap, start=start, end=end)
