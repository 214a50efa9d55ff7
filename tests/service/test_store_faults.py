"""A full disk, a jumping clock, and data folders that must be refused and left as they are."""

import json
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing

import pytest

from stream_monitor.service.local.folder import create_if_new, open_to_write
from support.feeds import HOUR, PLAN, START, fleet_events, write_lines
from support.service import Service
from support.waiting import eventually

EVENTS = fleet_events("t", 0.98)
JUMPING_CLOCK = """
import os, time
from stream_monitor.cli.app import main
true_time = time.time
time.time = lambda: true_time() + float(os.readlink("jump"))
main()
"""


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("stopped"), PLAN.format(lateness="0s")) as service:
        service.post(EVENTS)
        eventually(lambda: len(service.decisions()) == 2)
        service.stop()
    return service


def set_clock_off(folder, seconds):
    (folder / "next").symlink_to(str(seconds))
    (folder / "next").replace(folder / "jump")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def sql(statement, *values):
    def change(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement, values)

    return change


def flip_a_byte_of_the_log(path):
    with closing(sqlite3.connect(path)) as database:
        (record,) = database.execute("SELECT record FROM log").fetchone()
    data = bytearray(path.read_bytes())
    data[data.index(record[100:120])] ^= 1
    path.write_bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (sql("PRAGMA user_version = 2"), "newer version"),
        (sql("UPDATE log SET record = ?", zlib.compress(b'{"format": 6, "entries": []}')), "newer version"),
        (sql("UPDATE decisions SET number = 9 WHERE number = 1"), "is missing"),
        (sql("DROP TABLE decisions"), "damaged"),
        (flip_a_byte_of_the_log, "checksum"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"not a store" * 999), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "damaged"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_untouched(stopped, tmp_path, cli, harm, words):
    data = shutil.copytree(stopped.data, tmp_path / "data")
    harm(data / "store.sqlite3")
    before = contents(data)
    run = cli("serve", "--config", stopped.plan, "--data", data, "--port", 0)
    assert (run.returncode, words in run.stderr, "Traceback" in run.stderr) == (2, True, False), run.stderr
    assert contents(data) == before


@pytest.mark.slow
def test_a_second_service_is_refused_and_the_first_goes_on(tmp_path, cli):
    with Service(tmp_path, PLAN.format(lateness="1h")) as service:
        service.post(EVENTS[:9])
        before = contents(service.data)
        run = cli("serve", "--config", service.plan, "--data", service.data, "--port", 0)
        assert (run.returncode, "in use by another service" in run.stderr) == (2, True)
        assert contents(service.data) == before
        assert service.post(EVENTS).json()["duplicate"] == 9


@pytest.mark.slow
def test_a_backup_taken_while_serving_restores_everything(tmp_path, cli):
    with Service(tmp_path, PLAN.format(lateness="0s")) as service:
        service.post([*EVENTS, {"event": "nonsense"}])
        eventually(lambda: len(service.decisions()) == 2)
        before = service.get("/api/trials"), service.get("/api/refused")
        assert cli("backup", "--data", service.data, "--out", "copy").returncode == 0
        assert "not empty" in cli("backup", "--data", service.data, "--out", "copy").stderr
        service.kill()
        shutil.rmtree(service.data)
        (tmp_path / "copy").rename(service.data)
        assert (service.start().get("/api/trials"), service.get("/api/refused")) == before


@pytest.mark.slow
@pytest.mark.parametrize("step", ["store.Store.entries", "folder.put_in_place"], ids=["checking", "copying"])
def test_an_interrupted_backup_is_not_taken_for_an_empty_service(stopped, tmp_path, cli, step):
    dying = (
        "import os; from stream_monitor.cli.app import main; from stream_monitor.service.local import folder, store; "
        f"{step} = lambda *_, **__: os.kill(os.getpid(), 9); main()"
    )
    backup = ["backup", "--data", stopped.data, "--out", tmp_path / "copy"]
    assert subprocess.run([sys.executable, "-c", dying, *backup]).returncode == -9
    served = subprocess.run(
        [sys.executable, "-m", "stream_monitor", "serve", "--config", stopped.plan, "--data", "copy", "--port", "0"],
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
    )
    assert (served.returncode, b"never finished" in served.stderr) == (2, True)
    assert cli(*backup).returncode == 0
    assert len(cli("export", "--config", stopped.plan, "--data", "copy").stdout.splitlines()) == len(EVENTS)


@pytest.mark.slow
def test_a_backup_in_a_read_only_folder_opens(stopped, tmp_path, cli, program):
    def run(*arguments):
        bound = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []  # or root could write
        command = [*bound, sys.executable, "-m", "stream_monitor", *arguments, "--data", "copy"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    cli("backup", "--data", stopped.data, "--out", "copy")
    (tmp_path / "copy" / "store.sqlite3").chmod(0o444)
    (tmp_path / "copy").chmod(0o555)
    assert len(run("export", "--config", stopped.plan).stdout.splitlines()) == len(EVENTS)
    assert "is read-only. Copy it" in run("serve", "--config", stopped.plan, "--port", "0").stderr
    assert run("backup", "--out", "restored").returncode == 0
    assert list(contents(tmp_path / "copy")) == list(contents(tmp_path / "restored")) == ["store.sqlite3"]


def test_writes_go_through_the_drives_cache(tmp_path):
    create_if_new(tmp_path)
    with closing(open_to_write(tmp_path)) as database:
        assert [database.execute(f"PRAGMA {key}").fetchone()[0] for key in ("synchronous", "fullfsync")] == [2, 1]


HARM = {
    "damaged": "UPDATE checkpoint SET record = substr(record, 1, 99) WHERE rowid = 2",
    "incomplete": "DELETE FROM checkpoint WHERE rowid = 2",
}


@pytest.mark.slow
@pytest.mark.parametrize("checkpoint", ["kept", *HARM])
def test_a_checkpoint_changes_nothing(tmp_path, checkpoint):
    beats = [
        {"trial": "t", "unit": f"u{at % 5}", "time": START + 20 * at, "event": "heartbeat"} for at in range(210_000)
    ]
    with Service(tmp_path, PLAN.format(lateness="1h") + 'silence = "10m"') as service:
        service.post(EVENTS + beats).raise_for_status()
        with closing(sqlite3.connect(service.data / "store.sqlite3")) as database:
            eventually(lambda: database.execute("SELECT * FROM checkpoint").fetchall())
        service.post([EVENTS[0], beats[0], beats[0] | {"time": START + 6000 * HOUR}])
        before = eventually(lambda: service.trials()["t"]["as_of"] > "2024-07" and service.get("/api/trials"))
        service.kill()
        if checkpoint in HARM:
            sql(HARM[checkpoint])(service.data / "store.sqlite3")
        assert service.start().get("/api/trials") == before
        assert service.post([EVENTS[0], beats[777]]).json()["duplicate"] == 2


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to cap a running process's files")
def test_a_full_disk_gets_503_and_loses_nothing(tmp_path, cli):
    with Service(tmp_path, PLAN.format(lateness="2s")) as service:
        service.post(EVENTS[:200])
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        response = service.post(EVENTS[200:])
        assert (response.status_code, "cannot be written" in response.text) == (503, True)
        assert service.http.get("/-/ready").status_code == 503
        assert service.get("/api/trials")["events"]["read"] == 200

        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: service.http.get("/-/ready").is_success)
        assert service.post(EVENTS[200:]).json()["accepted"] == len(EVENTS) - 200
        replay = cli("replay", write_lines(tmp_path / "log.jsonl", EVENTS), "--config", service.plan, "--json")
        eventually(lambda: service.get("/api/trials") == json.loads(replay.stdout))


@pytest.mark.slow
def test_a_clock_that_jumps_neither_hurries_nor_delays_a_decision(tmp_path):
    set_clock_off(tmp_path, 0)
    plan = PLAN.format(lateness="1s") + '[trials.patient]\nlateness = "1h"'
    with Service(tmp_path, plan, launcher=(sys.executable, "-c", JUMPING_CLOCK)) as service:
        service.post(fleet_events("patient", 0.98))
        for count, (name, jump) in enumerate({"ahead": 86400, "behind": -86400}.items(), 1):
            service.post(fleet_events(name, 0.98))
            set_clock_off(tmp_path, jump)
            eventually(lambda count=count: len(service.decisions()) == 2 * count)
        assert {decision["trial"] for decision in service.decisions()} == {"ahead", "behind"}


@pytest.mark.slow
def test_a_jump_ahead_does_not_earn_a_wall_clock_trial_any_time(tmp_path):
    set_clock_off(tmp_path, 0)
    plan = '[trials.t]\nstart = 2024-01-01T00:00:00Z\nunits = 1\nclock = "wall"\nlateness = "1s"'
    with Service(tmp_path, plan, launcher=(sys.executable, "-c", JUMPING_CLOCK)) as service:
        before = eventually(lambda: service.trials()["t"]["up_seconds"])
        set_clock_off(tmp_path, 365 * 86400)
        eventually(lambda: "the clock jumped" in service.log.read_text())
        paused = service.trials()["t"]["up_seconds"]
        set_clock_off(tmp_path, 0)
        eventually(lambda: service.trials()["t"]["up_seconds"] > paused)
        assert service.trials()["t"]["up_seconds"] < before + HOUR
