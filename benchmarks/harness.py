"""What the speed comparisons share: logs, timed processes, a running service, and the rows of the table."""

import http.client
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

COMMAND = [sys.executable, "-m", "stream_monitor"]
QUICK_RULE = '[defaults]\nunits = 5\nmethod = "calibrated"\nunacceptable = 0.9\ntarget = 0.97\n'
MILLION = 1_000_000
ROUNDS = 3


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float = 0.0


def show(work: str, measured: str, goal: str = "") -> None:
    print(f"| {work} | {measured} | {goal} |", flush=True)


def open_rules(units: int, method: str = "calibrated") -> str:
    """The equipment is 99% available, which these rules cannot settle, so deciding saves no work."""
    rules = 'unacceptable = 0.98999\ntarget = 0.99001\nhalf_width = 0.0000001\nmax_outage = "200h"\nmin_cycles = 200'
    return f'[defaults]\nunits = {units}\nmethod = "{method}"\n{rules}\n'


def fleet_rows(events: int, units: int, trials: int = 1) -> Iterator[dict[str, str]]:
    """Exponential up times of 396 h and repairs of 4 h, in order of time, ending in the past."""
    random, lanes = np.random.default_rng(1), units * trials
    cycles = -(-events // (2 * lanes)) * 5 // 4 + 5
    hours = (random.exponential(size=(lanes, cycles, 2)) * [396, 4]).reshape(lanes, -1).cumsum(axis=1)
    order = np.argsort(hours, axis=None)[:events]
    lane, step = np.divmod(order, 2 * cycles)
    elapsed = (hours.ravel()[order] * 3_600_000).astype("timedelta64[ms]")
    times = np.datetime_as_string(np.datetime64("2025-01-01") - elapsed[-1] + elapsed, timezone="UTC")
    for each, when, repaired in zip(lane.tolist(), times.tolist(), (step % 2).tolist(), strict=True):
        event = "repair" if repaired else "failure"
        yield {"trial": f"trial-{each // units}", "unit": f"unit-{each % units}", "time": when, "event": event}


def write_lines(path: Path, rows: Iterable[object]) -> Path:
    with path.open("w") as file:
        file.writelines(json.dumps(row) + "\n" for row in rows)
    return path


def cost_of(*command: object, rounds: int = ROUNDS) -> Cost:
    """The quickest of a few runs of a whole process, start-up included."""
    # A small parent of its own, since a child's peak memory starts from its parent's.
    meter = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - began, used.ru_maxrss / 1024, used.ru_utime + used.ru_stime)"
    )
    runs = (subprocess.check_output([sys.executable, "-c", meter, *map(str, command)]) for _ in range(rounds))
    return min(Cost(*map(float, run.split())) for run in runs)


def replay_cost(log: Path, plan: str, rounds: int = ROUNDS) -> Cost:
    (config := log.with_suffix(".toml")).write_text(plan)
    return cost_of(*COMMAND, "replay", log, "--config", config, "--json", rounds=rounds)


class Service:
    def __init__(self, process: subprocess.Popen[bytes], port: int) -> None:
        self.process, self.port = process, port
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)

    def ask(self, path: str, body: bytes | None = None) -> bytes:
        for last_try in (False, True):  # the service closes a connection that has been idle
            try:
                self._connection.request(
                    "POST" if body else "GET", path, body, {"content-type": "application/x-ndjson"}
                )
                response = self._connection.getresponse()
                break
            except OSError:
                self._connection.close()
                if last_try:
                    raise
        answer = response.read()
        assert response.status == 200, answer[:500]
        return answer

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        return int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


@contextmanager
def serving(folder: Path, plan: str) -> Iterator[Service]:
    """The real service, from when it is ready. It is killed at the end, so a restart gets no help from a shutdown."""
    folder.mkdir(exist_ok=True)
    (folder / "plan.toml").write_text(plan)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    flags = ["--config", "plan.toml", "--port", str(port), "--log-level", "warning"]
    with subprocess.Popen([*COMMAND, "serve", *flags], cwd=folder) as process:
        try:
            service = Service(process, port)
            while process.poll() is None:
                with suppress(OSError):
                    service.ask("/-/ready")
                    break
                time.sleep(0.01)
            yield service
        finally:
            process.kill()
