from enum import StrEnum
from typing import Annotated

import typer

from stream_monitor.cli.options import DEFAULT_DATA, DEFAULT_PORT, Config, Data, Port


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def run(
    config: Config,
    data: Data = DEFAULT_DATA,
    host: Annotated[str, typer.Option(help="Any address but loopback needs STREAM_MONITOR_TOKEN.")] = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    log_level: Annotated[Level, typer.Option(help="The least that is logged.")] = Level.INFO,
) -> None:
    """Run the live service: on SQLite, or on Kafka where the plan says so."""
    from stream_monitor.inputs.plan import load_plan
    from stream_monitor.service.http.server import listen
    from stream_monitor.service.logs import start_logging
    from stream_monitor.service.run import serve

    plan = load_plan(config)
    start_logging(log_level)
    serve(plan, data, listen(host, port))
