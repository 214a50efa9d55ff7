"""`stream-monitor hold`, and what `release` and `settle` share with it."""

from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import click

from stream_monitor.cli import options
from stream_monitor.model.doubts import CODES

if TYPE_CHECKING:
    from stream_monitor.service.client import ServiceClient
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
        for doubt in _doubts_meant(client, trial, word.get("gap")):
            result = client.tell(action, trial, word | {"gap": doubt})
    if isinstance(result, Proposal):
        print(terminal_safe(f"Proposed, as {result.id}. It counts once it is agreed by {' and '.join(result.awaits)}."))
        return
    if result is None:
        print(terminal_safe(f"Recorded. The results of {trial!r} do not show it yet."))
        return
    print(terminal_safe(f"Recorded. {trial!r} is " + (f"held. {result.held}" if result.held else "not held.")))


def _doubts_meant(client: "ServiceClient", trial: str, wanted: object) -> Sequence[object]:
    """A code stands for all the open doubts that have it."""
    holds = (
        (it for each in client.results().trials if each.trial == trial for it in each.holds) if wanted in CODES else ()
    )
    return [each.id for each in holds if each.cause == wanted and not each.settled] or [wanted]
