"""A log and a plan must go on giving what they gave. If one of these fails, mend the code, never the fixture."""

import csv
import gzip
import json
from pathlib import Path

import pytest

FIXTURE = Path(__file__).parents[1] / "fixtures" / "replay-json"


@pytest.fixture
def replay(cli):
    def run(method, *options):
        done = cli("replay", FIXTURE / "events.csv.gz", "--config", FIXTURE / f"{method}.toml", "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def stored(name):
    return gzip.decompress((FIXTURE / f"{name}.gz").read_bytes())


def ledger_rows(content):
    rows = csv.DictReader(content.decode("utf-8-sig").splitlines())
    return [{key: float(cell) if key.endswith("_seconds") else cell for key, cell in row.items()} for row in rows]


@pytest.mark.parametrize("method", ["exponential", "bounded", "jackknife", "block-jackknife"])
def test_a_method_gives_the_same_results(method, replay, assert_kept):
    assert_kept(replay(method), json.loads(stored(f"{method}.json")))


def test_calibrated_gives_the_same_results_breakdowns_and_ledger(replay, assert_kept, tmp_path):
    results = replay("calibrated", "--by=unit", "--by=category", "--by=month", "--by=part", "--ledger=ledger.csv")
    released = json.loads(stored("calibrated.json"))
    for trial in released["trials"]:
        trial["breakdowns"]["month"].sort(key=lambda month: month["name"])  # that release gave the worst first
    for trial in results["trials"]:  # and it left out the categories that were wholly excused: see CHANGELOG.md
        rows = trial["breakdowns"]["category"]
        rows[:] = [each for each in rows if each["down_seconds"] or each["excluded_seconds"]]
    assert_kept(results, released)
    assert_kept(ledger_rows((tmp_path / "ledger.csv").read_bytes()), ledger_rows(stored("ledger.csv")), "ledger")
