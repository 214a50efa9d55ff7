import click

from stream_monitor.cli import options
from stream_monitor.model.errors import InputError


@click.command
@options.port
def run(port: int) -> None:
    from stream_monitor.service.demo import demonstrate
    from stream_monitor.service.http.server import listen
    from stream_monitor.service.logs import start_logging

    start_logging("warning")
    try:
        listener = listen("127.0.0.1", port)
    except InputError:
        listener = listen("127.0.0.1", 0)  # the port is taken; the demonstration prints its address anyway
    demonstrate(listener)
