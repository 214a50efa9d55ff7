"""The service on SQLite: its intake, the cost of a scrape, a year of heartbeats, and the time to a decision."""

import json
import random
import threading
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from statistics import median

from benchmarks.harness import MILLION, QUICK_RULE, Cost, Service, fleet_rows, open_rules, serving, show
from benchmarks.long_trial import CONTRACT

BATCH = 500
SCRAPE_SECONDS = 15
HEARTBEAT_PLAN = open_rules(40) + 'silence = "5m"' + CONTRACT


def intake(folder: Path, million: Cost) -> None:
    lines, chance = (folder / "million.jsonl").read_bytes().splitlines(keepends=True), random.Random(1)
    delays = [chance.randrange(20 * BATCH) if chance.random() < 0.01 else 0 for _ in lines]
    bodies = list(_bodies(lines[at] for at in sorted(range(len(lines)), key=lambda at: at + delays[at])))
    with serving(folder / "intake", open_rules(300)) as service:
        seconds = _seconds_to_post(service, bodies)
        began, outages = time.perf_counter(), sum(b"failure" in line for line in lines)
        while json.loads(service.ask("/api/trials/trial-0"))["outages"] < 0.9999 * outages:
            time.sleep(0.01)
        behind = time.perf_counter() - began
    measured = f"{million.seconds / seconds:.2f} of `replay`'s rate; the figures are {behind:.1f} s behind at the end"
    show("`POST /events`, batches of 500, 1% out of order", measured, "at least 0.25")


def scraping(folder: Path, _: Cost) -> None:
    """Both runs post the same events, each batch spread over hundreds of trials."""
    bodies = list(_bodies(json.dumps(row).encode() + b"\n" for row in fleet_rows(MILLION, 5, 10_000)))
    warm_up, seconds, scrapes = len(bodies) // 5, {}, list[float]()
    begun = len({json.loads(line)["trial"] for body in bodies[:warm_up] for line in body.splitlines()})
    for scraped in (False, True):
        with serving(folder / f"scraped-{scraped}", open_rules(5)) as service:
            _seconds_to_post(service, bodies[:warm_up])
            while len(json.loads(service.ask("/api/trials"))["trials"]) < begun:
                time.sleep(2)
            done = threading.Event()
            scraper = threading.Thread(target=_scrape, args=(Service(service.process, service.port), done, scrapes))
            if scraped:
                scraper.start()
            seconds[scraped] = _seconds_to_post(service, bodies[warm_up:])
            done.set()
            if scraped:
                scraper.join()
    measured = f"intake slows by {1 - seconds[False] / seconds[True]:.0%}; a scrape takes {median(scrapes):.1f} s"
    show("10,000 trials, scraped every 15 s", measured, "at most 20%")


def heartbeats(folder: Path, million: Cost) -> None:
    for spacing, jitter in (("on the minute", 1), ("up to 2 s late", 2000)):
        plan, megabytes = HEARTBEAT_PLAN, []
        with serving(folder / f"heartbeats-{jitter}", plan) as service:
            for day, bodies in enumerate(days_of_heartbeats(jitter), 1):
                _seconds_to_post(service, bodies)
                if day in (36, 365):
                    service.ask("/api/trials")
                    megabytes.append(service.megabytes())
        began = time.perf_counter()
        with serving(folder / f"heartbeats-{jitter}", plan) as service:
            assert json.loads(service.ask("/api/trials"))["events"]["read"] > 40 * 365 * 1440
            restart = (time.perf_counter() - began) / million.seconds
        measured = "{:.0f} MB after 36 days, {:.0f} MB after 365".format(*megabytes)
        measured += f"; a restart takes {restart:.2f} times that `replay`"
        show(f"a year of heartbeats from 40 units, {spacing}", measured, "at most a fifth more; at most 1")


def latency(folder: Path, _: Cost) -> None:
    plan, waits = f'{QUICK_RULE}lateness = "0.5s"\n', []
    rows = list(fleet_rows(400, 5))
    with serving(folder / "latency", plan) as service:
        for trial in range(50):
            body = "\n".join(json.dumps(row | {"trial": str(trial)}) for row in rows).encode()
            began = time.perf_counter()
            service.ask("/events", body)
            while not json.loads(service.ask(f"/api/trials/{trial}"))["decisions"]:
                time.sleep(0.002)
            waits.append(1000 * (time.perf_counter() - began) - 500)
            time.sleep(0.2)
    show(
        "from a POST to its decision, apart from `lateness`",
        f"median {median(waits):.0f} ms, worst {max(waits):.0f} ms",
    )


def _bodies(lines: Iterator[bytes]) -> Iterator[bytes]:
    while body := b"".join(islice(lines, BATCH)):
        yield body


def _seconds_to_post(service: Service, bodies: list[bytes]) -> float:
    began = time.perf_counter()
    for body in bodies:
        service.ask("/events", body)
    return time.perf_counter() - began


def _scrape(service: Service, done: threading.Event, scrapes: list[float]) -> None:
    first = time.perf_counter()
    for number in count():
        if done.wait(first + number * SCRAPE_SECONDS - time.perf_counter()):
            return
        began = time.perf_counter()
        service.ask("/metrics")
        scrapes.append(time.perf_counter() - began)


def days_of_heartbeats(jitter: int) -> Iterator[list[bytes]]:
    """An hour to a request, and two outages a day."""
    chance, line = random.Random(1), '{{"trial":"t","unit":"unit-{}","time":{},"event":"{}"}}\n'.format
    for midnight in range(1_700_006_400, 1_700_006_400 + 365 * 86400, 86400):
        hours = [
            [
                line(unit, minute + int(chance.random() * jitter) / 1000, "heartbeat")
                for minute in range(hour, hour + 3600, 60)
                for unit in range(40)
            ]
            for hour in range(midnight, midnight + 86400, 3600)
        ]
        for unit in chance.sample(range(40), 2):
            hours[12] += (
                line(unit, midnight + 7200, "failure"),
                line(unit, midnight + 7200 + chance.randrange(34_000), "repair"),
            )
        yield ["".join(lines).encode() for lines in hours]
