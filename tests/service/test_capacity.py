"""Losses and weights through the real service, its store, its export and its pages."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from stream_monitor.model.records import FORMAT
from support.service import Service
from support.waiting import eventually

EXAMPLES = Path(__file__).parents[2] / "examples/contracts"
FIGURES = ("weighted_availability", "lost_capacity_hours", "possible_capacity_hours", "outages")


def figures(trial):
    return [trial.get(name) for name in FIGURES]


@pytest.mark.slow
def test_a_wind_farm_is_sent_corrected_restarted_and_exported(tmp_path, cli):
    logs = [shutil.copy(EXAMPLES / name, tmp_path) for name in ("wind-energy.csv", "wind-energy-power.csv")]
    plan = (EXAMPLES / "wind-energy.toml").read_text().replace("units =", 'lateness = "0s"\nunits =')
    night = {"id": "x", "unit": "T1", "start": "2025-03-06T20:00Z", "end": "2025-03-06T22:00Z"}
    later = [night, {"event": "adjust", "ref": "x", "loss": "0%", "reason": "a sensor", "time": "2025-03-10T00:00Z"}]
    with Service(tmp_path, plan) as service:
        (expected,) = json.loads(cli("replay", *logs, "--config", "plan.toml", "--json").stdout)["trials"]
        assert cli("send", *logs, "--config", "plan.toml", "--url", service.url).returncode == 0
        service.post([*later, {"event": "heartbeat", "time": "2025-03-10T00:00Z"}]).raise_for_status()
        eventually(lambda: service.trials()["farm"]["outcome"] == "reject")
        service.kill()
        trial = service.start().trials()["farm"]
        assert figures(trial) == figures(expected)
        lost = service.metric("stream_monitor_lost_capacity_seconds", trial="farm")
        assert lost == pytest.approx(3600 * trial["lost_capacity_hours"])
        assert "89.20%" in service.http.get("/trial", params={"name": "farm"}).text
        assert "lost_capacity_hours" in service.http.get("/api/ledger/farm").text
    exported = cli("export", "--config", "plan.toml", "--data", "data").stdout
    (again,) = json.loads(cli("replay", "-", "--config", "plan.toml", "--json", stdin=exported).stdout)["trials"]
    assert (figures(again), again["decisions"]) == (figures(trial), trial["decisions"])
    with closing(sqlite3.connect(tmp_path / "data/store.sqlite3")) as store:
        assert json.loads(zlib.decompress(store.execute("SELECT record FROM log").fetchone()[0]))["format"] == FORMAT


@pytest.mark.slow
def test_a_real_gas_plant_has_the_weighted_availability_of_a_count_by_minutes(tmp_path, cli, shared_data):
    log = shared_data / "gas_plant_curtailments.csv.gz"
    with Service(tmp_path, (shared_data / "gas_plant.toml").read_text()) as service:
        (replayed,) = json.loads(cli("replay", log, "--config", "plan.toml", "--json").stdout)["trials"]
        assert round(replayed["weighted_availability"]["estimate"], 5) == 0.75491
        assert cli("send", log, "--config", "plan.toml", "--url", service.url).returncode == 0
        eventually(lambda: service.trials()["plant"]["as_of"] == "2025-01-01T07:59:00Z")  # the log's last minute
        assert round(service.trials()["plant"]["weighted_availability"]["estimate"], 5) == 0.75491
        service.post([{"event": "heartbeat", "time": "2025-01-01T08:00:00Z"}]).raise_for_status()
        eventually(lambda: figures(service.trials()["plant"]) == figures(replayed))
