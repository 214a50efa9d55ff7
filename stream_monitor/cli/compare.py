"""`stream-monitor compare`"""

from collections.abc import Sequence
from pathlib import Path

import click

from stream_monitor.cli import options


@click.command
@options.files
@options.config(required=False)
@click.option("--trials", metavar="A,B", help="Two trials, such as two suppliers'.")
@click.option("--by", metavar="COLUMN", help="A column of the roster that has two values.")
@click.option("--at", metavar="DATE", help="Before a change, against after it.")
@click.option(
    "--method",
    type=click.Choice(["block-jackknife", "exponential"]),
    default="block-jackknife",
    help="The second is exact for constant rates, and too sure if outages cluster.",
)
@click.option("--confidence", metavar="P", default="0.95", help="Of every interval.")
@click.option("--trial", metavar="NAME", help="The trial that --by or --at divides.")
@options.until
@options.skip_bad
@options.as_json
def run(
    files: Sequence[str],
    config: Path | None,
    trials: str | None,
    by: str | None,
    at: str | None,
    method: str,
    confidence: str,
    trial: str | None,
    until: str | None,
    skip_bad: bool,
    as_json: bool,
) -> None:
    from stream_monitor.analysis.compare import Choice, compare_logs
    from stream_monitor.analysis.question import read_names

    choice = Choice(read_names(trials or ()), by, at, trial)
    comparison = compare_logs(files, config, choice, method, confidence, until, skip_bad)
    if as_json:
        options.print_json(comparison)
    else:
        from stream_monitor.outputs.terminal.analysis import print_comparison

        print_comparison(comparison)
