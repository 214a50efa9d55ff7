"""A trial of a million outages, under a contract with capacity: one more event, its neighbours, and its documents."""

import json
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count, islice
from pathlib import Path

import numpy as np

from benchmarks.harness import (
    COMMAND,
    MILLION,
    Cost,
    Service,
    cost_of,
    open_rules,
    serving,
    show,
    write_lines,
)

UNITS, SPARE = 1000, 20_000
CONTRACT = """
capacity = 2.5
categories = { grid = "excluded", service = { counts = "up", allowance = "48h", per = "year" } }
[defaults.criteria]
monthly = { measure = "availability", at_least = "98%", period = "month", damages.per_point = 1000 }
energy = { measure = "weighted_availability", at_least = "97%", period = "year" }
each = { measure = "availability", above = "90%", each = "unit", period = "month", window = 12 }
reliability = { measure = "mtbf", unacceptable = "20h", target = "40h" }
"""
PLAN = open_rules(UNITS) + "start = 2020-01-01" + CONTRACT
# In a process of its own, as a real client is.
DOWNLOAD = """
import http.client, sys
(connection := http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]))).request("GET", "/api/ledger/t")
connection.getresponse().read()
"""
IDLE_TRIALS, IDLE_SECONDS = 5000, 60


def rows(outages: int) -> Iterator[dict[str, object]]:
    """Units fail every 40 hours, so a million outages take 4.6 years. One in five is partial."""
    random, cycles = np.random.default_rng(1), outages * 5 // (4 * UNITS) + 30
    hours = (random.exponential(size=(UNITS, cycles, 2)) * [39.6, 0.4]).reshape(UNITS, -1).cumsum(axis=1)
    order = np.argsort(hours, axis=None)[: 2 * outages + SPARE]
    elapsed = (hours.ravel()[order] * 3_600_000).astype("timedelta64[ms]")
    times = np.datetime_as_string(np.datetime64("2020-01-01") + elapsed, timezone="UTC").tolist()
    kinds = ({"loss": 0.5}, {"loss": 0.3}, {"category": "grid"}, {"category": "service"}, *[{"category": "fault"}] * 6)
    for when, unit, step in zip(times, *(each.tolist() for each in np.divmod(order, 2 * cycles)), strict=True):
        event = {"event": "repair"} if step % 2 else {"event": "failure", **kinds[(unit + step // 2) % 10]}
        yield {"trial": "t", "unit": f"unit-{unit}", "time": when, **event}


@cache
def loaded(folder: Path, outages: int) -> tuple[Path, list[bytes]]:
    """A service's folder, with the log beside its data, and the events that would come next."""
    (own := folder / f"long-{outages}").mkdir()
    every = rows(outages)
    with write_lines(own / "log.jsonl", islice(every, 2 * outages)).open("rb") as log, serving(own, PLAN) as service:
        while body := b"".join(islice(log, 50_000)):
            service.ask("/events", body)
    return own, [json.dumps(row).encode() for row in every]


@cache
def replayed(folder: Path) -> Cost:
    own, _ = loaded(folder, MILLION)
    return cost_of(*COMMAND, "replay", own / "log.jsonl", "--config", own / "plan.toml", "--json", rounds=2)


def one_more_event(folder: Path, _: Cost) -> None:
    """Each is waited for until the figures show it. The mean takes in any whole pass that falls in the same time."""
    costs = []
    for outages in (MILLION // 10, MILLION):
        own, later = loaded(folder, outages)
        with serving(own, PLAN) as service:
            before = service.cpu_seconds()
            for _ in range(events := 100):
                _post_and_wait(service, later.pop(0))
                time.sleep(1)
            costs.append(1000 * (service.cpu_seconds() - before) / events)
    measured = f"{costs[1] / costs[0]:.2f} times the cost at 100,000 ({costs[1]:.0f} and {costs[0]:.0f} CPU ms)"
    show("one more event in a trial of a million outages", measured, "at most 2")


def _post_and_wait(service: Service, event: bytes) -> None:
    service.ask("/events", event)
    while np.datetime64(json.loads(service.ask("/api/trials/t"))["as_of"][:-1]) < np.datetime64(
        json.loads(event)["time"][:-1]
    ):
        time.sleep(0.05)


def neighbours(folder: Path, _: Cost) -> None:
    own, later = loaded(folder, MILLION)
    with serving(own, PLAN) as service:
        other, beats = Service(service.process, service.port), count(1_600_000_000)

        def post_to_both_trials() -> list[list[float]]:
            waits: list[list[float]] = [[], []]
            for beat in islice(beats, 300):
                small = json.dumps({"trial": "small", "time": beat, "event": "heartbeat"}).encode()
                for own, event in zip(waits, (small, later.pop(0)), strict=True):
                    began = time.perf_counter()
                    service.ask("/events", event)
                    own.append(1000 * (time.perf_counter() - began))
                    time.sleep(0.05)
            return waits

        loads = {
            "fed": lambda: _post_and_wait(other, later.pop(0)),
            "shown": lambda: (other.ask("/events", later.pop(0)), other.ask("/trial?name=t")),
            "downloaded": lambda: subprocess.run([sys.executable, "-c", DOWNLOAD, str(service.port)], check=True),
        }
        for name, load in loads.items():
            small, long = np.percentile(_meanwhile(load, post_to_both_trials), [50, 99, 100], axis=1).T
            measured = "; ".join(
                "{}: median {:.0f} ms, 99 in 100 within {:.0f}, worst {:.0f}".format(*each)
                for each in (("to it", *long), ("to a small trial", *small))
            )
            show(f"a POST while it is {name}", measured, "99 in 100 within 50")


def _meanwhile(load: Callable[[], object], work: Callable[[], list[list[float]]]) -> list[list[float]]:
    done = threading.Event()

    def repeat() -> None:
        while not done.is_set():
            load()

    (thread := threading.Thread(target=repeat)).start()
    try:
        return work()
    finally:
        done.set()
        thread.join()


def ledger(folder: Path, _: Cost) -> None:
    own, replay = loaded(folder, MILLION)[0], replayed(folder)
    with serving(own, PLAN) as service:
        began = time.perf_counter()
        size, seconds = len(service.ask("/api/ledger/t")), time.perf_counter() - began
        measured = f"{seconds / replay.seconds:.2f} times `replay`'s time, for {size / 2**20:.0f} MB"
        with _downloading(service):
            left = service.cpu_seconds()
        time.sleep(5)
        measured += f"; {service.cpu_seconds() - left:.1f} CPU s once its client has gone"
        with _downloading(service):
            began = time.perf_counter()
            service.process.terminate()
            service.process.wait()
        measured += f"; ends {time.perf_counter() - began:.1f} s after SIGTERM"
    show("the ledger's CSV for a million outages", measured, "at most 2; it stops")


def _downloading(service: Service) -> socket.socket:
    connection = socket.create_connection(("127.0.0.1", service.port))
    connection.sendall(b"GET /api/ledger/t HTTP/1.1\r\nHost: localhost\r\n\r\n")
    received = 0
    while received < 100_000:
        received += len(connection.recv(65_536))
    return connection


def documents(folder: Path, _: Cost) -> None:
    own, replay = loaded(folder, MILLION)[0], replayed(folder)
    log, plan, report = own / "log.jsonl", ("--config", own / "plan.toml"), own / "report.html"
    show("`replay` of that trial", f"{replay.seconds:.1f} s, {replay.megabytes:,.0f} MB")
    commands = {
        "report": ("report", log, *plan, "--out", report),
        "verify": ("verify", report),
        "export": ("export", *plan, "--data", own / "stream-monitor-data"),
        "analyze": ("analyze", log, *plan),
    }
    for name, words in commands.items():
        cost = cost_of(*COMMAND, *words, rounds=1)
        time_taken, memory = cost.seconds / replay.seconds, cost.megabytes / replay.megabytes
        show(f"`{name}` of it", f"{time_taken:.2f} times `replay`'s time, {memory:.2f} its memory", "at most 3, 1.5")


def idle_trials(folder: Path, _: Cost) -> None:
    with serving(folder / "idle", open_rules(5) + 'clock = "wall"' + CONTRACT) as service:
        first = {"unit": "a", "time": round(time.time()) - 1, "event": "heartbeat"}
        service.ask("/events", json.dumps([first | {"trial": str(each)} for each in range(IDLE_TRIALS)]).encode())
        while len(json.loads(service.ask("/api/trials"))["trials"]) < IDLE_TRIALS:
            time.sleep(5)
        time.sleep(10)
        before = service.cpu_seconds()
        time.sleep(IDLE_SECONDS)
        share = (service.cpu_seconds() - before) / IDLE_SECONDS
    show(f"{IDLE_TRIALS:,} idle trials on the wall clock", f"{share:.1%} of a core")
