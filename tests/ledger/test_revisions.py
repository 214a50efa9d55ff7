"""Records that their source revises or deletes."""

import json
from itertools import permutations

import pytest

from stream_monitor import InputError, Monitor, replay
from support.disputes import TOKENS, bearer
from support.reports import PARTIES
from support.service import Service
from support.waiting import eventually

START, HOUR = 1_767_225_600, 3600
REVISES = {"input": {"revises": True}}
PLAN = '[sources.orders]\nrevises = true\nfiles = "orders.csv"\n[trials.t]\nstart = 2026-01-01\nunits = ["a", "b"]\n'


def order(name, start, end, unit="a", **more):
    return {"id": name, "unit": unit, "start": START + start * HOUR, "end": end and START + end * HOUR, **more}


def hours_down(rows, plan=REVISES, until=START + 100 * HOUR):
    return replay(rows, plan, until=until).results()[0]["down_seconds"] / HOUR


@pytest.mark.parametrize(
    ("versions", "hours"),
    [
        ([order("7", 0, 10), order("7", 0, 1)], 1),
        ([order("7", 0, 10), order("7", 0, 1), order("7", 0, 10)], 10),
        ([order("7", 0, None), order("7", 2, 3, "b")], 1),
        ([order("7", 0, 3), order("7", 90, None)], 10),
        ([order("7", 0, 3), order("7", 200, 203)], 0),
        ([order("7", 0, 3), order("7", 0, 3, __deleted="true")], 0),
        ([order("7", 0, 3), {"id": "7", "__deleted": True}, order("7", 0, 2)], 2),
        ([{"id": "7", "__deleted": True}, order("8", 0, 2)], 2),
    ],
)
def test_the_last_version_holds_however_they_are_batched(versions, hours):
    assert hours_down([{"unit": "a", "time": START, "event": "heartbeat"}, *versions]) == hours
    monitor = Monitor(REVISES | {"trials": {"t": {"start": "2026-01-01", "end": "2026-01-05T04:00Z"}}})
    for row in [*versions, {"time": START + 100 * HOUR, "event": "heartbeat"}]:
        monitor.add(row)
        monitor.results()
    assert monitor.results()[0]["down_seconds"] == hours * HOUR


def test_the_earlier_version_stays_in_the_ledger():
    old, new = replay([order("7", 0, 10), order("7", 1, 2)], REVISES).ledger()
    assert (old["kind"], old["event_ids"], old["note"]) == (
        "retracted",
        ("7",),
        "an earlier version, which its source revised",
    )
    assert new["down_seconds"] == HOUR


def test_an_order_that_where_comes_to_leave_out_is_withdrawn():
    rows = [order("7", 0, 10, status="Open"), order("8", 20, 21, status="Open"), order("7", 0, 10, status="Cancelled")]
    for where in ({"status": {"not": "Cancelled"}}, 'status != "cancelled"'):
        assert hours_down(rows, {"input": {"revises": True, "where": where}}) == 1


def test_a_correction_outlives_a_revision():
    excuse = {"time": START + 50 * HOUR, "event": "reclassify", "ref": "7", "category": "grid"}
    plan = REVISES | {"trials": {"t": {"categories": {"grid": "excluded"}}}}
    assert hours_down([order("7", 0, 10), excuse, order("7", 0, 5)], plan) == 0


@pytest.mark.parametrize("prefix", ["", "after.", "payload.after."])
@pytest.mark.parametrize("with_schema", [False, True])
def test_debeziums_change_events_in_microseconds(tmp_path, prefix, with_schema):
    def change(op, name, hours):
        row = {
            "wo": name,
            "asset": "a",
            "opened": (START + name * HOUR) * 10**6,
            "closed": int((START + (name + hours) * HOUR) * 10**6),
        }
        event = {
            "before": {"wo": name} if op == "d" else None,
            "after": None if op == "d" else row,
            "op": op,
            "ts_ms": 5,
            "source": {"table": "wo"},
        }
        return {"schema": {"fields": []}, "payload": event} if with_schema else event

    changes = [
        *(change("r", name, 0.5) for name in range(40)),
        change("u", 3, 0.25),
        change("d", 4, 0),
        change("d", 99, 0),
    ]
    (log := tmp_path / "changes.jsonl").write_text("".join(json.dumps(each) + "\n" for each in changes))
    columns = {"id": "wo", "unit": "asset", "start": "opened", "end": "closed"}
    keys = {"revises": True, "time_unit": "us", "columns": {field: prefix + name for field, name in columns.items()}}
    assert hours_down(log, {"input": keys}, "2026-01-05") == 38 * 0.5 + 0.25


def test_one_source_cannot_overwrite_anothers_record(tmp_path):
    for name in "xy":
        (tmp_path / f"{name}.json").write_text(json.dumps([order("7", 0, ord(name))]))
    plan = {"sources": {name: {"files": f"{name}.json", "revises": True} for name in "xy"}}
    with pytest.raises(InputError, match="belongs to a record of another source"):
        replay([tmp_path / "x.json", tmp_path / "y.json"], plan)


def test_a_file_is_sent_again_and_an_export_reads_alike_in_any_order(tmp_path, cli):
    lines = ["id,unit,start,end", "7,a,2026-01-02T00:00Z,2026-01-02T10:00Z", "7,a,2026-01-01T05:00Z,2026-01-01T06:00Z"]
    (tmp_path / "orders.csv").write_text("\n".join(lines))
    with Service(tmp_path, PLAN) as service:
        for counts in ("2 accepted", "0 accepted"):
            sent = cli("send", "orders.csv", "--config", "plan.toml", "--url", service.url)
            assert counts in sent.stdout, sent.stdout + sent.stderr
        assert service.trials()["t"]["down_seconds"] == HOUR
        service.http.post(
            "/events/orders", json=[order("8", 1, 3, "b"), {"id": "8", "__deleted": True}]
        ).raise_for_status()
    exported = list(map(json.loads, cli("export", "--config", "plan.toml", "--data", "data").stdout.splitlines()))
    assert sum(each.get("event") != "gap" for each in exported) == 4
    assert {hours_down(list(rows), {}) for rows in permutations(exported)} == {1}
    assert cli("report", "--config", "plan.toml", "--data", "data", "--out", "r.html").returncode == 0
    assert cli("verify", "r.html").returncode == 0


def test_with_parties_a_revision_that_changes_a_figure_waits_for_them(tmp_path, cli):
    with Service(tmp_path, PLAN + PARTIES, TOKENS) as service:

        def post(*rows):
            service.http.post("/events/orders", json=rows, headers=bearer("stream_monitor")).raise_for_status()
            return service.trials()["t"]["down_seconds"] / HOUR

        def answer(reply, *parties):
            (proposal,) = [each for each in service.get("/api/proposals")["proposals"] if each["status"] == "open"]
            for party in parties:
                service.http.post(f"/api/proposals/{proposal['id']}/{reply}", headers=bearer(party)).raise_for_status()
            return proposal["summary"]

        post(order("7", 0, None), order("8", 20, 21))
        assert post(order("7", 0, 10, category="seal")) == 11
        assert post(order("7", 0, 1)) == post(order("7", 0, 1)) == 11
        assert service.http.get("/", params={"name": "t"}, follow_redirects=True).is_success
        assert answer("agree", "buyer", "supplier").startswith("Revise the record '7' to an outage of 'a' from")
        assert post(order("7", 0, 1)) == 2
        assert post({"id": "8", "__deleted": True}) == 2
        assert answer("decline", "buyer") == "Withdraw the record '8', which its source has deleted"
        post({"id": "8", "__deleted": True}, {"id": "7", "__deleted": True})
        answer("agree", "buyer", "supplier")
        service.stop()
        service.start()
        eventually(lambda: service.trials()["t"]["down_seconds"] == HOUR)
    exported = list(map(json.loads, cli("export", "--config", "plan.toml", "--data", "data").stdout.splitlines()))
    assert hours_down(exported, {}) == 1
    assert cli("report", "--config", "plan.toml", "--data", "data", "--out", "r.html").returncode == 0
    assert cli("verify", "r.html").returncode == 0
