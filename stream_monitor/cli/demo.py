from stream_monitor.cli.options import DEFAULT_PORT, Port
from stream_monitor.model.errors import InputError


def run(port: Port = DEFAULT_PORT) -> None:
    """Start the service, feed it simulated trials, and watch the decisions arrive."""
    from stream_monitor.service.demo import demonstrate
    from stream_monitor.service.http.server import listen
    from stream_monitor.service.logs import start_logging

    start_logging("warning")
    try:
        listener = listen("127.0.0.1", port)
    except InputError:
        listener = listen("127.0.0.1", 0)  # the port is taken; the demonstration prints its address anyway
    demonstrate(listener)
