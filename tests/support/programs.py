"""Outside programs and a stand-in receiver, all on loopback."""

import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from support.waiting import eventually, free_port

DEPLOY = Path(__file__).parents[2] / "deploy"


@contextmanager
def running(command, port, log):
    """A server, from when its port is open."""
    with log.open("ab") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            eventually(lambda: _is_open(port) or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield process
        finally:
            process.terminate()


@contextmanager
def alertmanager(program, folder, config):
    """Gives its address."""
    port = free_port()
    (folder / "alertmanager.yml").write_text(config)
    flags = [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}/alertmanager"]
    flags += [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
    with running([program("prometheus-alertmanager", "alertmanager"), *flags], port, folder / "alertmanager.log"):
        yield f"127.0.0.1:{port}"


@contextmanager
def receiver(answer=lambda body: 200, tls=None, headers=()):
    """Gives its URL, and a list that grows by the headers, body and status of each POST."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(length := int(self.headers["content-length"]))
            if len(body) < length:  # the sender was killed in mid-request, which is no delivery
                return
            received.append((dict(self.headers), body, status := answer(body)))
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/hook", received
        finally:
            server.shutdown()


def _is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
