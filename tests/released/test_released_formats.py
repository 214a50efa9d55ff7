"""What a release stored must open in every later one. Never change these fixtures: add others beside them."""

import gzip
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support.logs import in_todays_format
from support.service import Service
from support.waiting import eventually

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORES = sorted(FIXTURES.glob("store-format-*"))


def assert_holds(trials, expected, but=()):
    for trial, wanted in zip(trials, expected["trials"], strict=True):
        assert {key: trial[key] for key in wanted if key not in but} == {
            key: wanted[key] for key in wanted if key not in but
        }


@pytest.mark.parametrize("fixture", STORES, ids=lambda path: path.name)
@pytest.mark.parametrize("checkpoint", [True, False])
def test_a_data_folder_opens_whole(fixture, checkpoint, tmp_path, cli, upgraded_plan):
    expected = json.loads((fixture / "expected.json").read_text())
    data = shutil.copytree(fixture / "data", tmp_path / "data")
    if not checkpoint:
        with closing(sqlite3.connect(data / "store.sqlite3")) as database, database:
            assert database.execute("DELETE FROM checkpoint").rowcount == 1
    with Service(tmp_path, upgraded_plan(fixture)) as service:
        results = service.get("/api/trials")
        assert_holds(results["trials"], expected)
        assert (results["events"], service.get("/api/refused")["refused"]) == (expected["events"], expected["refused"])
        assert "settings-changed" not in json.dumps(results)
    exported = cli("export", "--config", "plan.toml", "--data", data).stdout
    assert sorted(exported.splitlines()) == sorted(
        in_todays_format((fixture / "export.jsonl").read_text()).splitlines()
    )


@pytest.mark.parametrize("fixture", STORES, ids=lambda path: path.name)
def test_an_export_replays(fixture, cli, tmp_path, upgraded_plan):
    (tmp_path / "plan.toml").write_text(upgraded_plan(fixture))
    replay = json.loads(cli("replay", fixture / "export.jsonl", "--config", "plan.toml", "--json").stdout)
    assert_holds(replay["trials"], json.loads((fixture / "expected.json").read_text()), but=["decisions"])


def test_a_data_folder_with_disputes_opens_whole_and_its_export_replays(tmp_path, cli, assert_kept):
    fixture, tokens = FIXTURES / "store-with-disputes", {"BUYER_TOKEN": "one-secret", "SUPPLIER_TOKEN": "another"}
    served = json.loads((fixture / "served.json").read_text())
    shutil.copytree(fixture / "data", tmp_path / "data")
    with Service(tmp_path, (fixture / "plan.toml").read_text(), tokens) as service:
        for path, document in served.items():
            assert_kept(service.get(path), document, path)
    exported = cli("export", "--config", "plan.toml", "--data", "data").stdout
    assert exported == in_todays_format((fixture / "export.jsonl").read_text())
    (trial,) = json.loads(cli("replay", fixture / "export.jsonl", "--config", "plan.toml", "--json").stdout)["trials"]
    assert trial["down_seconds"] == (24 + 12 + 3) * 3600  # the storm was agreed to be the grid's
    assert trial["lost_capacity_hours"] == (24 + 12 + 3 + 21 / 4) * 2.5  # 3 h of the derating were a whole outage


def test_a_data_folder_with_sources_and_doubts_opens_whole(tmp_path, cli, assert_kept):
    fixture = FIXTURES / "store-with-doubts"
    shutil.copytree(fixture / "data", tmp_path / "data")
    with Service(tmp_path, (fixture / "plan.toml").read_text()) as service:
        served = re.sub(r"http://127\.0\.0\.1:\d+", service.url, (fixture / "served.json").read_text())
        for path, document in json.loads(served).items():
            assert_kept(service.get(path), document, path)
        assert service.http.get("/").text.count(">held<") == 1  # beside its verdict
        assert service.http.get("/trial?name=refused").text.count("An event was refused") == 1
    exported = cli("export", "--config", "plan.toml", "--data", "data").stdout
    assert exported == gzip.decompress((fixture / "export.jsonl.gz").read_bytes()).decode()


def test_a_data_folder_with_closings_opens_whole_and_gives_the_same_statement(tmp_path, cli, assert_kept):
    fixture, tokens = FIXTURES / "store-with-closings", {"BUYER_TOKEN": "one-secret", "SUPPLIER_TOKEN": "another"}
    shutil.copytree(fixture / "data", tmp_path / "data")
    statement = gzip.decompress((fixture / "2025-01.html.gz").read_bytes())
    with Service(tmp_path, (fixture / "plan.toml").read_text(), tokens) as service:
        for path, document in json.loads((fixture / "served.json").read_text()).items():
            assert_kept(service.get(path), document, path)
        assert service.http.get("/api/report/pumps?period=2025-01").content == statement
    exported = cli("export", "--config", "plan.toml", "--data", "data").stdout
    assert exported == gzip.decompress((fixture / "export.jsonl.gz").read_bytes()).decode()
    (tmp_path / "statement.html").write_bytes(statement)
    assert cli("verify", "statement.html").returncode == 0


def test_a_data_folder_whose_plan_named_no_method_opens_whole(tmp_path, cli, assert_kept, upgraded_plan):
    fixture = FIXTURES / "store-without-method"
    shutil.copytree(fixture / "data", tmp_path / "data")
    with Service(tmp_path, upgraded_plan(fixture)) as service:
        for path, document in json.loads((fixture / "served.json").read_text()).items():
            assert_kept(service.get(path), document, path)
    exported = cli("export", "--config", "plan.toml", "--data", "data").stdout
    assert exported == in_todays_format(gzip.decompress((fixture / "export.jsonl.gz").read_bytes()).decode())


@pytest.mark.parametrize("amendment", ["", 'amendment = "a guard"'])
def test_a_stored_trial_keeps_its_method_while_a_new_one_takes_the_default(tmp_path, amendment):
    fixture = FIXTURES / "store-without-method"
    shutil.copytree(fixture / "data", tmp_path / "data")
    plan = (fixture / "plan.toml").read_text().replace("[defaults]", f'[defaults]\nmax_outage = "2d"\n{amendment}')
    with Service(tmp_path, f'{plan}\n[trials.new]\nhalf_width = "1%"') as service:
        trials = service.trials()
    assert [trials[name]["method"] for name in ("rule", "limit", "new")] == ["calibrated", "calibrated", "robust"]
    assert "guard" not in trials["test"]["criteria"][0]["test"]  # which it would have under robust
    served = json.loads((fixture / "served.json").read_text())["/api/trials"]["trials"]
    assert all(trials[each["trial"]]["outcome"] == each["outcome"] for each in served)


def test_a_figure_that_the_release_miscounted_is_reviewed_once(tmp_path):
    fixture, tokens = FIXTURES / "store-miscounted", {"BUYER_TOKEN": "one-secret", "SUPPLIER_TOKEN": "another"}
    published = json.loads((fixture / "served.json").read_text())["/api/decisions"]["decisions"]
    shutil.copytree(fixture / "data", tmp_path / "data")

    def reviews():
        return [each for each in service.decisions() if each not in kept() and each["outcome"] == "review"]

    def kept():
        return [each for each in service.decisions() if each["id"] in {old["id"] for old in published}]

    with Service(tmp_path, (fixture / "plan.toml").read_text(), tokens) as service:
        eventually(lambda: {each["trial"] for each in reviews()} >= {"excused", "filled", "suspended", "joined"})
        found = reviews()
        assert len(kept()) == len(published)
        assert all("stream-monitor" in each["cause"] and each["trial"] != "sound" for each in found)
        before = {each["trial"]: each["damages_before"] for each in found if each.get("period") == 1}
        assert before.items() >= {"excused": 3771.37, "filled": 2225.81, "suspended": 6142.86}.items()
        service.kill()
        service.start().post([{"trial": "sound", "event": "heartbeat", "time": "2025-01-02T00:00:00Z"}])
        eventually(lambda: not any(each.get("pending") for each in service.trials().values()))
        assert reviews() == found
