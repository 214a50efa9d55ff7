from pathlib import Path

import click

from stream_monitor.cli import options


@click.command
@click.option("--out", metavar="DIR", type=Path, required=True, help="A new folder for the copy.")
@options.data
def run(out: Path, data: Path) -> None:
    from stream_monitor.service.recorded import back_up

    back_up(data, out)
    print(f"Copied {data} to {out}")
