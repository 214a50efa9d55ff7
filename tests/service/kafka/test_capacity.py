"""Losses and weights through a real broker."""

import json
import signal
from pathlib import Path

import pytest

from support.kafka_group import PATIENCE
from support.waiting import eventually

pytestmark = pytest.mark.xdist_group("kafka")

EXAMPLES = Path(__file__).parents[3] / "examples/contracts"


@pytest.mark.slow
def test_a_new_worker_restores_a_wind_farms_losses_and_weights(group, cli):
    group.write_plan((EXAMPLES / "wind-energy.toml").read_text())
    group.create_feed()
    logs = [EXAMPLES / "wind-energy.csv", EXAMPLES / "wind-energy-power.csv"]
    logs += ["--config", group.plan, "--until", "2025-03-09T23:00Z"]
    replayed = cli("replay", *logs, "--json")
    (expected,) = json.loads(replayed.stdout)["trials"]
    assert expected["lost_capacity_hours"] > 44
    assert cli("send", *logs).returncode == 0
    for _ in range(2):
        worker = group.start().await_ready()
        eventually(lambda worker=worker: worker.results()["trials"] == [expected], PATIENCE)
        worker.stop(signal.SIGKILL)
