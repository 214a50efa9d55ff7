"""What each method's looks cost while its rules stay open, and what the warnings cost.

    python benchmarks/method_speed.py [METHOD ...]

Times are CPU time, the least of three. The yardstick is a bare json.loads loop over a million lines of events.
"""

import json
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, NEVER
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.diagnostics import diagnose
from stream_monitor.rules.methods import method_for, method_names
from stream_monitor.studies.worlds.world import World

_LINE = '{"trial": "pumps", "unit": "p-1", "time": "2026-03-01T08:15:00Z", "event": "failure", "id": "wo-118"}'
_OPEN: dict[str, Any] = {"unacceptable": 0.989_999, "target": 0.990_001, "half_width": 1e-5}
_USUAL: dict[str, Any] = {"unacceptable": 0.98, "target": 0.99}


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    def once() -> float:
        began = time.process_time()
        for _ in range(repeats):
            work()
        return (time.process_time() - began) / repeats

    return min(once() for _ in range(3))


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def history_with(outages: int, units: int) -> History:
    world = World(units=units)
    return world.simulate(np.random.default_rng(1), world.duration_of(outages)).history()


def looks(history: History, name: str, rules: dict[str, Any]) -> Callable[[], object]:
    """The history's own running totals are built afresh each time, and count."""
    # `bounded` would refute limits this close to the truth by chance, unless its bets were held small.
    settings = TrialSettings(method=name, max_outage=(1000 if rules is _OPEN else 48) * HOUR, **rules)

    def work() -> None:
        method = method_for(History(history.timeline, history.event_times), settings)
        verdicts = _verdicts(method, settings.rules)
        assert rules is _USUAL or not verdicts, f"{name} decided early"

    return work


def warnings(history: History) -> Callable[[], object]:
    method = method_for(history, TrialSettings(**_USUAL))
    verdicts = _verdicts(method, ["acceptance"])
    return lambda: diagnose(method, verdicts)


def _verdicts(method, rules):
    return [found for rule in rules if (found := RULES[rule](method).verdict(-NEVER, method.history.until))]


def main() -> None:
    yardstick = seconds(lambda: json.loads(_LINE), 200_000) * 1_000_000
    small, medium, large = history_with(100, 10), history_with(50_000, 300), history_with(500_000, 300)
    print(f"yardstick: {yardstick:.2f} s")
    print(
        "| | a million events, in yardsticks | ten times the events: time | memory | 100 outages |\n" + "|---" * 5 + "|"
    )
    rows = {
        name: (looks(small, name, _USUAL), looks(medium, name, _OPEN), looks(large, name, _OPEN))
        for name in sys.argv[1:] or method_names()
    }
    rows["the warnings"] = (warnings(small), warnings(medium), warnings(large))
    for name, (short, tenth, whole) in rows.items():
        took = seconds(whole)
        growth = f"{took / seconds(tenth, 3):.1f} | {peak_bytes(whole) / peak_bytes(tenth):.1f}"
        print(f"| {name} | {took / yardstick:.2f} | {growth} | {1000 * seconds(short, 50):.2f} ms |", flush=True)


if __name__ == "__main__":
    main()
