"""`stream-monitor hold`, and what `release` and `settle` share with it."""

from contextlib import closing
from typing import TYPE_CHECKING

import click

from stream_monitor.cli import options

if TYPE_CHECKING:
    from stream_monitor.service.holding import Action


@click.command
@click.argument("trial")
@options.reason
@options.url
def run(trial: str, reason: str, url: str) -> None:
    tell("hold", trial, url, reason=reason)


def tell(action: "Action", trial: str, url: str, **word: object) -> None:
    """Prints how the trial stands afterwards."""
    from stream_monitor.model.proposals import Proposal
    from stream_monitor.outputs.wording import terminal_safe
    from stream_monitor.service.client import ServiceClient

    with closing(ServiceClient(url)) as client:
        result = client.tell(action, trial, word)
    if isinstance(result, Proposal):
        print(terminal_safe(f"Proposed, as {result.id}. It counts once it is agreed by {' and '.join(result.awaits)}."))
        return
    if result is None:
        print(terminal_safe(f"Recorded. The results of {trial!r} do not show it yet."))
        return
    print(terminal_safe(f"Recorded. {trial!r} is " + (f"held. {result.held}" if result.held else "not held.")))
    if gaps := [each.id for each in result.holds if not each.settled and each.cause != "operator"]:
        print(terminal_safe(f"Gaps to settle with `stream-monitor settle`: {', '.join(gaps)}"))
