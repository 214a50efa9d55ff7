"""The yardstick for benchmarks/kafka_rate.py: a Quix Streams application that regroups a feed by trial, exactly once,
and keeps each trial's up and down totals. Usage: kafka_quix.py SERVER TOPIC GROUP STATE_FOLDER"""

import sys
from datetime import datetime

from quixstreams import Application, State


def add_to_totals(event: dict[str, str], state: State) -> None:
    unit, time = f"unit:{event['unit']}", datetime.fromisoformat(event["time"]).timestamp()
    total = "up" if event["event"] == "failure" else "down"
    state.set(total, state.get(total, 0.0) + time - state.get(unit, time))
    state.set(unit, time)


def main(server: str, topic: str, group: str, state_folder: str) -> None:
    application = Application(
        broker_address=server,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1,
        state_dir=state_folder,
        loglevel="WARNING",
    )
    application.dataframe(application.topic(topic)).group_by("trial").update(add_to_totals, stateful=True)
    application.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
