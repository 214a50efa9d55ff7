"""Formulas through the real service: every sum is `replay`'s, and its working can be seen."""

import csv
import json

import pytest

from stream_monitor.rules.criteria.workings import workings_of
from stream_monitor.rules.formulas.book import Records
from stream_monitor.rules.measures import measures
from support.clause_feed import CLAUSES, clause_events
from support.feeds import write_lines
from support.minutes import assessed
from support.reports import shown
from support.service import Service
from support.waiting import eventually


def replayed(cli, service, log, *flags):
    return json.loads(cli("replay", log, "--config", service.plan, "--json", *flags).stdout)["trials"]


@pytest.mark.slow
def test_each_sum_equals_replays_through_kills_and_in_the_export_and_the_report(tmp_path, cli):
    events = clause_events()
    with Service(tmp_path, CLAUSES.format(lateness="0s")) as service:
        for first in range(0, len(events), 8):
            assert service.post(events[max(first - 3, 0) : first + 8]).status_code == 200
            if first % 48 == 0:
                eventually(lambda: not service.trials()["t"].get("pending"))
                service.kill()
                service.start()
        expected = replayed(
            cli, service, write_lines(tmp_path / "log.jsonl", events), "--workings", tmp_path / "w.json"
        )
        assert all(each["outcome"] and each["damages"] != 0 for each in expected[0]["criteria"])
        eventually(lambda: service.trials()["t"]["criteria"] == expected[0]["criteria"])
        assert service.get("/api/workings/t") == json.loads((tmp_path / "w.json").read_text())

        flags = "--config", service.plan, "--data", service.data
        (export := tmp_path / "export.jsonl").write_text(cli("export", *flags).stdout)
        assert replayed(cli, service, export)[0]["criteria"] == expected[0]["criteria"]
        (report := tmp_path / "report.html").write_bytes(service.http.get("/api/report/t").content)
        assert cli("verify", report).returncode == 0
        assert "55 * " in shown(report.read_bytes())


def test_the_page_the_metrics_and_the_download_show_the_working(tmp_path):
    plan = """
    [trials.t]
    start = 2026-01-01
    units = ["=a"]
    lateness = "0s"
    details.arrival = "time"
    [trials.t.criteria.late]
    each = "ticket"
    measure = "arrival - start"
    at_most = "1h"
    period = "month"
    damages = { amount = "200 * ceil(max(0, value - limit) / 30m)", cap = 500, currency = "GBP" }
    [trials.t.criteria.calls]
    measure = 'count(tickets where category != "<b>")'
    at_most = "2 * period"
    period = "month"
    """
    call = {"unit": "=a", "start": "2026-01-03T20:00Z", "end": "2026-01-03T23:30Z"}
    with Service(tmp_path, plan) as service:
        service.post([call, {"time": "2026-02-02T00:00Z", "event": "heartbeat"}])
        assert "has no arrival" in eventually(lambda: service.trials()["t"]["held"])
        assert service.post([call | {"arrival": "2026-01-03T22:30Z"}]).json()["accepted"] == 1
        eventually(lambda: service.trials()["t"]["criteria"][0]["damages"] == 500)

        assert "Limit missed: 500.00 GBP is owed" in shown(service.http.get("/trial?name=t").content)
        page = shown(service.http.get("/criterion?name=t&criterion=late&period=1").content)
        assert "figure: [2026-01-03 22:30] - [2026-01-03 20:00] = 2h30m" in page
        assert "amount: 200 * ceil(max(0, 2h30m - 1h) / 30m) = 600" in page
        assert "add up to 600.00 GBP. After the caps, the period owes 500.00 GBP" in page
        rows = list(csv.DictReader(service.http.get("/api/workings/t?format=csv").text[1:].splitlines()))
        assert [rows[0][key] for key in ("unit", "value", "limit", "outcome", "amount")] == [
            "'=a",
            "9000",
            "3600",
            "missed",
            "600",
        ]
        assert (
            service.metric("stream_monitor_criterion_limit_number", trial="t", criterion="calls", relation="at_most")
            == 4
        )
        assert service.metric("stream_monitor_period_value_number", trial="t", criterion="calls") == 0


def test_a_stored_trial_keeps_its_months_and_a_new_one_must_choose(tmp_path, cli):
    plan = '[trials.t]\nstart = 2026-01-17\nunits = 1\ncriteria.c = { measure = "outages", at_most = 1, period = "%s" }'
    with Service(tmp_path, plan % "contract month") as service:
        service.post([{"time": "2026-02-20T00:00Z", "event": "heartbeat"}])
    with Service(tmp_path, plan % "month") as service:
        assert eventually(lambda: service.trials()["t"]["criteria"][0]["periods"])[0]["end"] == "2026-02-17T00:00:00Z"
    refusal = cli("serve", "--config", service.plan, "--data", tmp_path / "new", "--port", service.port)
    assert (refusal.returncode, "calendar month" in refusal.stderr) == (2, True)


def test_a_file_of_readings_vouches_for_no_outages(tmp_path, cli):
    plan = '[trials.t]\nstart = 2026-01-01\nunits = ["a"]\nlateness = "0s"\nmeters.km = "reading"\n'
    plan += 'criteria.c = { measure = "count(tickets) / km", at_most = 0, period = "month" }'
    (km := tmp_path / "km.csv").write_text("unit,time,km\na,2026-01-01,0\na,2026-02-02,900\n")
    with Service(tmp_path, plan) as service:
        assert cli("send", km, "--url", service.url, "--config", service.plan).returncode == 0
        eventually(lambda: "source-behind" in [each["code"] for each in service.trials()["t"]["warnings"]])
        assert service.decisions() == []


@pytest.mark.parametrize("measure", sorted(measures()))
def test_every_plain_measure_has_a_working(measure):
    known = measures()[measure]
    level = {"share": '"90%"', "duration": '"5m"', "count": "1"}[known.kind]
    relation = "at_least" if known.higher_is_better else "at_most"
    keys = f'capacity = 1\n[trials.t.criteria.c]\nmeasure = "{measure}"\n{relation} = {level}'
    assessment = assessed(keys + '\nwithin = "5m"' * bool(known.needs), [("a", 10, 20)])
    (lot,) = workings_of(Records(assessment.ledger), assessment.settings.criteria[0], assessment.result.criteria[0])
    expected = {"outages": "1", "mtbf": "1h30m", "repairs_within": "0%"}.get(
        measure, "90%" if known.kind == "share" else "10m"
    )
    assert lot.steps(lot.order)[0][0].result == expected
