import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream_monitor.cli import options
from stream_monitor.cli.options import DEFAULT_PORT
from stream_monitor.clock import wall_clock
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.times import format_time

if TYPE_CHECKING:
    from stream_monitor.service.sending import Destination, Upload


@click.command
@click.argument("files", metavar="[FILE...]", nargs=-1)
@options.config(required=False)
@click.option(
    "--url", metavar="URL", help=f"The service. Default: the plan's Kafka topic, or else {options.DEFAULT_URL}."
)
@click.option("--until", metavar="TIME", help="Vouch that the source is complete up to then, for all of its units.")
@click.option("--source", metavar="NAME", help="Read the files as this source's, whatever their names.")
@click.option("--trial", metavar="NAME", help="The trial of the rows that name none, and of --until.")
@options.skip_bad
@click.option("--replace", is_flag=True, help="Withdraw all that the earlier send of the same path stored.")
@click.option(
    "--instead-of",
    metavar="ID",
    multiple=True,
    help="Replace this earlier send, as --replace lists them where it cannot tell. May be repeated.",
)
def run(
    files: Sequence[str],
    config: Path | None,
    url: str | None,
    until: str | None,
    source: str | None,
    trial: str | None,
    skip_bad: bool,
    replace: bool,
    instead_of: Sequence[str],
) -> None:
    from stream_monitor.inputs.plan import load_plan
    from stream_monitor.inputs.until import read_trial_time
    from stream_monitor.service.sending import Upload

    plan, upload = load_plan(config), Upload(replace or bool(instead_of), instead_of, skip_bad)
    if not (files or until):
        raise InputError("give the files to send, or --until")
    if source and config:
        plan.input.of_source(source)
    upload.load(files, plan, source, trial)
    if (vouched := read_trial_time(until, plan, "--until", trial)) is not None:
        if vouched > wall_clock():
            raise InputError(f"--until {until}: nobody can vouch for time that has yet to come")
        upload.vouch(vouched, plan, source, trial)
    with closing(_destination(plan, url)) as destination:
        upload.send_to(destination)

    _tell(upload, plan, vouched)
    if upload.refusals and not skip_bad:
        sys.exit(2)


def _tell(upload: "Upload", plan: Plan, vouched: int | None) -> None:
    from stream_monitor.outputs.wording import terminal_safe

    notes = [f"warning: {warning.message}" for warning in upload.warnings.values()]
    for note in notes + [f"refused: {refusal}" for refusal in upload.refusals[: limits.REFUSALS_SHOWN]]:
        print(terminal_safe(note), file=sys.stderr)
    is_proposed = upload.is_proposed or bool(upload.replaces and plan.parties)
    if is_proposed:
        print(f"Proposed, with {len(upload.refusals):,} refused. It counts once all parties agree, under Disputes.")
    elif upload.rows or vouched is None:
        print(f"{upload.accepted:,} accepted, {upload.duplicate:,} duplicate, {len(upload.refusals):,} refused")
    if vouched is not None and not upload.refusals:
        print(f"Recorded as complete up to {format_time(vouched)}.")
    verb = "would take" if is_proposed else "takes"
    for source, sends in upload.replaced.items():
        lines = [f"{source} {verb} the place of {each}." for each in sends]
        for line in lines or [f"{source} was not sent before, so nothing is withdrawn."]:
            print(terminal_safe(line))


def _destination(plan: Plan, url: str | None) -> "Destination":
    if plan.kafka and not url:
        from stream_monitor.service.kafka.producing import FeedClient

        return FeedClient(plan, plan.kafka)

    from stream_monitor.service.client import ServiceClient

    return ServiceClient(url or f"http://127.0.0.1:{DEFAULT_PORT}")
