"""Each way in, on a small input and on 100,000 outages: the command, Python, `send`, a live event and the page."""

import json
import resource
import subprocess
import sys
import time
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.harness import COMMAND, Cost, Service, cost_of, fleet_rows, open_rules, serving, show, write_lines
from stream_monitor import Monitor, replay
from stream_monitor.rules.methods import method_names

OUTAGES, UNITS, SPARE = 100_000, 300, 400
PUMPS = Path(__file__).parents[1] / "examples/pumps.toml"
CALENDAR = """
[trials.t]
start = 2015-01-01
end = 2025-01-01
units = 100000
calendar = { timezone = "Europe/Berlin", service_hours = [{ days = "mon-fri", from = "08:00", to = "18:00" }] }
"""


def in_turns(*commands: tuple[object, ...], rounds: int = 5) -> list[float]:
    """The quickest time of each. They take turns, since the machine's speed drifts by more than some differ."""
    return np.min([[cost_of(*each, rounds=1).seconds for each in commands] for _ in range(rounds)], axis=0).tolist()


def starting(folder: Path, _: Cost) -> None:
    log = write_lines(folder / "small.jsonl", fleet_rows(1000, 10))
    (plan := folder / "small.toml").write_text(open_rules(10, "robust"))
    commands = {
        "`--help`": (("--help",), 1.5),
        "`replay` of 1,000 rows": (("replay", log, "--config", plan), 3.5),
        "`plan` for the README's four pumps": (("plan", "--config", PUMPS, "--mtbf", "20d", "--mttr", "4h"), 20),
    }
    bare, *times = in_turns((sys.executable, "-c", "import numpy"), *((*COMMAND, *it) for it, _ in commands.values()))
    for (work, (_, goal)), seconds in zip(commands.items(), times, strict=True):
        show(work, f"{seconds / bare:.1f} times importing NumPy ({seconds:.2f} and {bare:.2f} s)", f"at most {goal}")


@cache
def large_log(folder: Path) -> tuple[Path, Path, list[dict[str, str]]]:
    """With its plan, and the events that would come next."""
    rows = fleet_rows(2 * OUTAGES + SPARE, UNITS)
    (plan := folder / "large.toml").write_text(open_rules(UNITS, "robust"))
    return write_lines(folder / "large.jsonl", islice(rows, 2 * OUTAGES)), plan, list(rows)


def commands(folder: Path, _: Cost) -> None:
    log, plan, _ = large_log(folder)
    others = {
        "init": ("init", log),
        "analyze": ("analyze", log, "--config", plan),
        "report": ("report", log, "--config", plan, "--out", folder / "large.html"),
        "compare": ("compare", log, "--config", plan, "--at", "2020-01-01"),
    }
    replayed, *times = in_turns(
        *((*COMMAND, *it) for it in [("replay", log, "--config", plan), *others.values()]), rounds=3
    )
    for name, seconds in zip(others, times, strict=True):
        show(
            f"`{name}` of 100,000 outages",
            f"{seconds / replayed:.2f} times their `replay` ({replayed:.2f} s)",
            "at most 3",
        )
    sent = []
    for attempt in range(3):
        with serving(folder / f"sent-{attempt}", plan.read_text()) as service:
            sent.append(
                cost_of(*COMMAND, "send", log, "--config", plan, "--url", f"127.0.0.1:{service.port}", rounds=1)
            )
    show("`send` of 100,000 outages", f"{min(sent).seconds / replayed:.2f} times their `replay`", "at most 2")


def _cost_of_an_event(service: Service, events: list[dict[str, str]]) -> float:
    """In CPU milliseconds, until the figures show it."""
    before = service.cpu_seconds()
    for event in events:
        service.ask("/events", json.dumps(event).encode())
        while np.datetime64(json.loads(service.ask("/api/trials/trial-0"))["as_of"][:-1]) < np.datetime64(
            event["time"][:-1]
        ):
            time.sleep(0.02)
        time.sleep(0.1)
    return 1000 * (service.cpu_seconds() - before) / len(events)


def live(folder: Path, _: Cost) -> None:
    log, plan, later = large_log(folder)
    costs = {}
    for method in method_names():
        with (
            serving(folder / f"live-{method}", open_rules(UNITS, method) + 'lateness = "0s"') as service,
            log.open("rb") as lines,
        ):
            while body := b"".join(islice(lines, 50_000)):
                service.ask("/events", body)
            _cost_of_an_event(service, later[:20])
            costs[method] = _cost_of_an_event(service, later[20:100])
            if method == "robust":
                pages = []
                for event in later[100:120]:
                    _cost_of_an_event(service, [event])
                    began = time.perf_counter()
                    service.ask("/trial?name=trial-0")
                    pages.append(time.perf_counter() - began)
    worst, usual = max(costs, key=costs.__getitem__), costs["robust"]
    measured = f"{costs[worst] / usual:.2f} times the default's (`{worst}`: {costs[worst]:.0f} and {usual:.0f} CPU ms)"
    show("one more live event at 100,000 outages, worst method", measured, "at most 2")
    show("the trial's page after such an event", f"{np.median(pages):.2f} s", "at most 0.2")

    monitor: Monitor = replay(log, plan)
    monitor.results()
    began = time.process_time()
    for event in later[:80]:
        monitor.add(event)
        monitor.results()
    each = 1000 * (time.process_time() - began) / 80
    show(
        "`Monitor.add`, then `results()`",
        f"{each / usual:.2f} times the service's cost ({each:.0f} CPU ms)",
        "at most 1",
    )


def calendar(folder: Path, _: Cost) -> None:
    (plan := folder / "calendar.toml").write_text(CALENDAR)
    log = write_lines(folder / "calendar.jsonl", (row | {"trial": "t"} for row in fleet_rows(1000, 10)))
    began = time.perf_counter()
    done = subprocess.run(
        [*COMMAND, "replay", log, "--config", plan],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2),
    )
    fate = {0: "runs", 2: "is refused"}.get(done.returncode, "fails")
    show(
        "100,000 units with a ten-year calendar, in 3 GB",
        f"it {fate}, in {time.perf_counter() - began:.1f} s",
        "it runs, or is refused at once",
    )
