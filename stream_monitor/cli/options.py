"""Arguments and options that several commands share, and flags whose values are spelled as in a plan."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import click
import msgspec

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.loading import doubts_in
from stream_monitor.inputs.plan.textfile import read_text
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan

DEFAULT_DATA = Path("stream-monitor-data")
DEFAULT_PORT = 8470
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
UNITS = click.IntRange(1, limits.UNITS)

Command = TypeVar("Command", bound=Callable[..., None])
Value = TypeVar("Value")


files = click.argument("files", metavar="FILE...", nargs=-1, required=True)
data = click.option("--data", metavar="DIR", type=Path, default=DEFAULT_DATA, help="The service's data folder.")
port = click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, help="0 takes any free port.")
url = click.option("--url", metavar="URL", default=DEFAULT_URL, help="The service, or any of its Kafka workers.")
reason = click.option("--reason", metavar="TEXT", required=True, help="Why. It stays on the record.")
until = click.option(
    "--until", metavar="TIME", help="Vouch that the logs are complete up to then; ignore what is later."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
skip_bad = click.option("--skip-bad", is_flag=True, help="Go on past rows that cannot be read, and list them.")
seed = click.option("--seed", type=click.IntRange(0), default=0, help="The same seed gives the same result.")


def config(*, required: bool = True) -> Callable[[Command], Command]:
    return click.option(
        "--config",
        "-c",
        metavar="PLAN",
        type=Path,
        required=required,
        callback=_warn_of_doubts,
        help="The plan, a TOML file.",
    )


def _warn_of_doubts(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """Whatever the command. `replay` gives the warning with its results."""
    with suppress(InputError):  # the command will say so
        if path and context.info_name != "replay" and path.is_file():
            for mark in Plan(doubts=tuple(doubts_in(read_text(path)))).marks:
                print(f"warning ({mark.cause}): {mark.reason}", file=sys.stderr)
    return path


def print_json(document: object) -> None:
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(document)) + b"\n")
    sys.stdout.flush()


def parse_flag(flag: str, text: str, parse: Callable[[str], Value]) -> Value:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag} {text!r}: {error}") from None


def parse_probability(flag: str, text: str, above: float = 0, below: float = 1) -> float:
    """Reads 0.05 or 5%."""
    value: object = text
    with suppress(ValueError):
        value = float(text)
    return parse_flag(flag, text, lambda _: values.probability(above, below)(value))
