"""`make bench`: each comparison side by side, as the rows of docs/evidence/performance.md. ARGS names some of them."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import doors, formulas, kafka_rate, long_trial, peers, replay_speed, service_speed, signals
from benchmarks.harness import MILLION, fleet_rows, open_rules, replay_cost, show, write_lines

COMPARISONS = {
    "starting": doors.starting,
    "commands": doors.commands,
    "live": doors.live,
    "calendar": doors.calendar,
    "peers": peers.contract,
    "formats": replay_speed.formats,
    "criteria": replay_speed.criteria,
    "formulas": formulas.against_plain_limits,
    "weights": replay_speed.weights,
    "signals": signals.a_day_of_samples,
    "planning": replay_speed.planning,
    "scaling": replay_speed.scaling,
    "intake": service_speed.intake,
    "latency": service_speed.latency,
    "scraping": service_speed.scraping,
    "heartbeats": service_speed.heartbeats,
    "event": long_trial.one_more_event,
    "neighbours": long_trial.neighbours,
    "ledger": long_trial.ledger,
    "documents": long_trial.documents,
    "idle": long_trial.idle_trials,
    "takeover": kafka_rate.takeover,
    "kafka": lambda *_: kafka_rate.main([]),
}

if unknown := set(sys.argv[1:]) - set(COMPARISONS):
    sys.exit(f"there is no {unknown.pop()!r}: choose from {', '.join(COMPARISONS)}")
with TemporaryDirectory() as name:
    folder = Path(name)
    million = replay_cost(write_lines(folder / "million.jsonl", fleet_rows(MILLION, 300)), open_rules(300))
    show("work", "measured", "goal")
    print("|---|---|---|")
    for comparison in sys.argv[1:] or COMPARISONS:
        COMPARISONS[comparison](folder, million)
