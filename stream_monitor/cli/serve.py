from pathlib import Path

import click

from stream_monitor.cli import options


@click.command
@options.config()
@options.data
@click.option("--host", default="127.0.0.1", help="Any address but loopback needs STREAM_MONITOR_TOKEN.")
@options.port
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    help="The least that is logged.",
)
def run(config: Path, data: Path, host: str, port: int, log_level: str) -> None:
    from stream_monitor.inputs.plan import load_plan
    from stream_monitor.service.http.server import listen
    from stream_monitor.service.logs import start_logging
    from stream_monitor.service.run import serve

    plan = load_plan(config)
    start_logging(log_level)
    serve(plan, data, listen(host, port))
