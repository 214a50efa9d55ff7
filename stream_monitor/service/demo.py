"""The service on a passing data folder, fed with three simulated trials whose true availability is known."""

import socket
import threading
import time
import tomllib
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rich.text import Text

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.plan import plan_from
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.events import Event
from stream_monitor.model.plan import Plan
from stream_monitor.model.records import flat
from stream_monitor.model.results import Results
from stream_monitor.model.times import DAY, format_time
from stream_monitor.outputs.terminal.console import open_console
from stream_monitor.outputs.verdicts import decision_sentence
from stream_monitor.outputs.wording import percent, stated_percent
from stream_monitor.service.client import ServiceClient
from stream_monitor.service.http.server import address_of
from stream_monitor.service.run import serve
from stream_monitor.studies.worlds.world import World

_WORLDS = {
    "lifts": World(units=12, availability=0.972),
    "pumps": World(units=20, availability=0.992),
    "turbines": World(units=16, availability=0.986),
}
_TERMS = """
method = "robust"
max_outage = "24h"
unacceptable = "98%"
target = "99%"
half_width = "0.4%"
lateness = "0.5s"
capacity = 2.5
criteria.guarantee = { measure = "availability", at_least = "98%", period = "50d", damages.per_point = 5000 }
criteria.output = { measure = "weighted_availability", at_least = "97%", period = "year" }
criteria.downtime = { measure = "downtime", at_most = "5000h", period = "year" }
criteria.trips = { measure = "outages", at_most = 1500, period = "year" }
criteria.reliability = { measure = "mtbf", unacceptable = "50h", standard = "MIL-HDBK-781A III-D" }
"""
_DAYS, _DAYS_A_SECOND = 120, 5
_COLOURS = {"accept": "green", "reject": "red"}


def demonstrate(listener: socket.socket) -> None:
    start = (wall_clock() // DAY - _DAYS) * DAY
    trials, events = {}, list[Event]()
    for seed, (name, world) in enumerate(_WORLDS.items()):
        trial = world.simulate(np.random.default_rng(seed), _DAYS * DAY, start)
        events += trial.events(name)
        trials[name] = tomllib.loads(_TERMS) | {"start": format_time(start), "units": world.units}
    plan = plan_from({"trials": trials})
    feeder = threading.Thread(target=_feed, args=(address_of(listener), plan, events, start), daemon=True)
    with TemporaryDirectory(prefix="stream-monitor-") as data:
        feeder.start()
        serve(plan, Path(data), listener)


def _feed(address: str, plan: Plan, events: list[Event], start: int) -> None:
    console, shown = open_console(), set[str]()
    addresses = f"Status page  {address}/\nResults      {address}/api/trials\nMetrics      {address}/metrics\n"
    truths = ", ".join(f"{name} {stated_percent(world.availability)}" for name, world in _WORLDS.items())
    console.print(f"{addresses}\n{_DAYS} simulated days, {_DAYS_A_SECOND} a second. The true availability: {truths}.")
    console.print("The plan: 98% is unacceptable, 99% is the target, and the figure is wanted to \u00b10.4%.")
    console.print('The method is "robust", and an acceptance guards against outages of up to 24 hours.')
    console.print("The contract also guarantees 98% over each 50 days, at 5,000 for each point short.")
    console.print("Each line has the availability so far, and the outages in brackets.\n")
    with closing(ServiceClient(address)) as client, suppress(UnavailableError):  # which is how Ctrl-C shows here
        for day in range(_DAYS_A_SECOND, _DAYS + 1, _DAYS_A_SECOND):
            until = start + day * DAY
            client.post([flat(event) for event in events if until - _DAYS_A_SECOND * DAY <= event.time < until])
            time.sleep(1)
            results = client.results()
            console.print(_figures(day, results))
            for decision in (each for trial in results.trials for each in trial.decisions if each.id not in shown):
                shown.add(decision.id)
                if decision.criterion and decision.outcome == "accept":
                    continue
                sentence = f"{decision.trial}: {decision_sentence(decision, plan.trials[decision.trial])}"
                console.print(Text(sentence, f"bold {_COLOURS.get(decision.outcome, 'cyan')}"))
        console.print(f"\nThe trials are over, and the service is still up. Ctrl-C ends it.\n\n{addresses}")


def _figures(day: int, results: Results) -> str:
    figures = (f"{each.trial} {percent(each.availability.estimate):>7} ({each.outages:3})" for each in results.trials)
    return f"day {day:3}  " + "  ".join(figures)
