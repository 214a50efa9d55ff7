"""`stream-monitor hold`, and what `release` and `settle` share with it."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from stream_monitor.cli.options import DEFAULT_PORT

if TYPE_CHECKING:
    from stream_monitor.service.holding import Action

DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

Name = Annotated[str, typer.Argument(metavar="TRIAL", help="The trial's name.", show_default=False)]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It stays on the record.", show_default=False)]
Url = Annotated[str, typer.Option("--url", metavar="URL", help="The service, or any of its Kafka workers.")]


def run(trial: Name, reason: Reason, url: Url = DEFAULT_URL) -> None:
    """Publish no decision of a trial until it is released, as while its history is loaded. The figures go on."""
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
