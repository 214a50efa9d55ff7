from pathlib import Path
from typing import Annotated

import typer

from stream_monitor.cli.options import DEFAULT_DATA, Data


def run(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new folder for the copy.")],
    data: Data = DEFAULT_DATA,
) -> None:
    """Check and copy the data folder. Safe while serving. To restore, serve the copy."""
    from stream_monitor.service.recorded import back_up

    back_up(data, out)
    print(f"Copied {data} to {out}")
