import gzip
import io
import subprocess
import sys

import pytest

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan
from stream_monitor.inputs.tables import read_table
from stream_monitor.model.errors import InputError, UnknownLayoutError
from support.logs import EXAMPLES, at, mapping, whole


def example(name, plan=None):
    batch = whole(read_files([EXAMPLES / name], load_plan(EXAMPLES / plan).input if plan else mapping()))
    assert (batch.refusals, batch.warnings) == ([], [])
    return batch.events


def test_the_example_logs_of_the_pumps_agree():
    events = example("pumps.jsonl")
    pairs = [(down.unit, down.time, up.time, down.category) for down, up in zip(events[::2], events[1::2], strict=True)]
    for outages in (example("pumps.csv"), example("work-orders.csv", "work-orders.toml")):
        assert [(each.unit, each.time, each.end, each.category) for each in outages] == pairs


def test_the_mapped_examples():
    assert example("machine-states.csv", "machine-states.toml")[2].time == at("2026-03-02T06:42:30")
    assert [(event.unit, event.outage) for event in example("alarms.json", "alarms.toml")] == [
        ("east/7", code) for code in ("310", "122") * 2
    ]


def test_a_public_trace(shared_data):
    batch = whole(read_files([shared_data / "gpu_fault_trace.json"], load_plan(shared_data / "gpu.toml").input))
    assert (len(batch.events), len({event.unit for event in batch.events}), batch.refusals) == (2 * 584, 231, [])


def test_long_files_come_in_batches_and_progress_adds_up_to_their_size(tmp_path):
    text = "time,event\n" + "".join(f"{1.8e9 + count},up\n" for count in range(250_000))
    paths = [tmp_path / "a.csv", tmp_path / "b.gz"]
    paths[0].write_text(text)
    paths[1].write_bytes(gzip.compress(text.encode()))
    steps = []
    batches = list(read_files(paths, mapping(), steps.append))
    assert max(len(batch.events) for batch in batches) < 200_000
    assert whole(batches).rows == list(range(2, 250_002)) * 2
    assert sum(steps) == sum(path.stat().st_size for path in paths)


def test_standard_input_can_be_looked_at_and_then_read(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"start,end\n03/04/2026,13/04/2026"))))
    assert read_table("-", ["up"]) is None
    assert whole(read_files(["-"], mapping())).events[0].time == at("2026-04-03T00:00")


@pytest.mark.parametrize(("name", "why"), [("absent.csv", "No such file"), ("", "Is a directory")])
def test_a_path_that_is_no_file(tmp_path, name, why):
    with pytest.raises(InputError, match=why):
        list(read_files([tmp_path / name], mapping()))


def test_only_the_command_advises_a_command_for_an_unknown_layout(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("tag,logged,what\n")
    with pytest.raises(UnknownLayoutError, match=r"row 1: time is missing.*under \[input\] columns$") as raised:
        list(read_files([path], mapping()))
    run = subprocess.run([sys.executable, "-m", "stream_monitor", "replay", path], capture_output=True, text=True)
    advice = "`stream-monitor init FILE` writes a plan to start from."
    assert (run.returncode, run.stderr) == (2, f"error: {raised.value}. {advice}\n")
