"""`stream-monitor close`"""

from contextlib import closing

import click

from stream_monitor.cli import options


@click.command
@click.argument("trial")
@click.option(
    "--period",
    metavar="PERIOD",
    required=True,
    help="The last month, quarter or year to close: 2026-03, 2026-Q1 or 2026; or month-14 or year-2, from the start.",
)
@click.option("--reason", metavar="TEXT", help="It stays on the record, and stands on the statement.")
@options.url
def run(trial: str, period: str, reason: str | None, url: str) -> None:
    """To close a period again adopts its adjustment. Where there are parties, this is a proposal."""
    from stream_monitor.model.proposals import Proposal
    from stream_monitor.outputs.contract import closing_lines
    from stream_monitor.outputs.wording import terminal_safe
    from stream_monitor.service.client import ServiceClient

    with closing(ServiceClient(url)) as client:
        proposal = client.tell("close", trial, {"period": period, "reason": reason})
        [result] = (each for each in client.results().trials if each.trial == trial)
    assert isinstance(proposal, Proposal) and proposal.change.closing
    head = f"{trial!r} is closed up to the end of {proposal.change.closing.period}."
    if proposal.status == "open":
        head = f"Proposed, as {proposal.id}. It counts once it is agreed by {' and '.join(proposal.awaits)}."
    print(*map(terminal_safe, [head, *closing_lines(proposal.change.closing, result)]), sep="\n")
