import atexit
import socket
import time
from contextlib import suppress
from functools import cache
from itertools import cycle, islice

_BLOCK = 1000


def free_port():
    """The system lends those from 32,768 up to any connection, which could take one before its server binds it."""
    for port in islice(_own_ports(), _BLOCK):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


@cache
def _own_ports():
    """A process claims a block by holding its first port, so that tests which run at once never choose the same."""
    claim = socket.socket()
    atexit.register(claim.close)
    for first in range(10_000, 32_000, _BLOCK):
        with suppress(OSError):
            claim.bind(("127.0.0.1", first))
            return cycle(range(first + 1, first + _BLOCK))
    raise OSError("no block of ports is free")


def eventually(condition, seconds=60):
    """The condition's first true value. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} s"
        time.sleep(0.05)
    return value
