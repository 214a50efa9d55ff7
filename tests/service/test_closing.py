"""Closing periods in the real service. tests/service/kafka/test_report_and_page.py has the same month on Kafka.

Under CONTRACT a point of January is 14.88 hours, and costs 1,000. So 96 hours cost 3,451.61, and 120 cost 5,064.52.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

import stream_monitor
from stream_monitor.outputs.report import verify
from support.disputes import FEED, PRIVATE_PLAN, TOKENS, bearer
from support.month import close_the_month
from support.reports import CONTRACT, PARTIES, bad_january, event, shown, storm
from support.service import Service
from support.waiting import eventually

LATE = {"unit": "p-1", "start": "2025-01-20T00:00:00Z", "end": "2025-01-21T00:00:00Z"}
AS_CLOSED = pytest.approx(1392 / 1488), "reject", 3451.61
ADJUSTMENT = {"value": pytest.approx(1368 / 1488), "outcome": "reject", "damages": 5064.52}


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, CONTRACT) as running:
        running.post(bad_january())
        eventually(lambda: len(running.decisions()) == 3)
        yield running


@pytest.fixture
def disputed(tmp_path):
    with Service(tmp_path, CONTRACT + PARTIES, TOKENS) as running:
        running.post(bad_january(), headers=FEED)
        eventually(lambda: len(running.decisions()) == 3)
        yield running


def close(service, period="2025-01", **options):
    return service.http.post("/api/close/pumps", json={"period": period, "reason": "agreed by phone"}, **options)


def agree(service, proposal, party="buyer"):
    return service.http.post(f"/api/proposals/{proposal['id']}/agree", headers=bearer(party))


def periods(service):
    return service.trials()["pumps"]["criteria"][0]["periods"]


def figures(period):
    return period["value"], period["outcome"], period["damages"]


def statement(service, period="2025-01"):
    return service.http.get("/api/report/pumps", params={"period": period}).raise_for_status().content


def restart(service, plan):
    service.stop()
    service.plan.write_text(plan)
    service.start()


def test_a_late_event_is_only_an_adjustment_until_the_period_is_closed_again(service, cli):
    assert [(each["closed"], each["adjustment"]) for each in periods(service)] == [(None, None)] * 3
    done = cli("close", "pumps", "--period", "2025-01", "--url", service.url)
    assert "monthly, period 1: missed, 3,451.61 EUR" in done.stdout
    closed, fixed = periods(service)[0]["closed"], statement(service)
    assert closed is not None
    assert periods(service)[1]["closed"] is None

    service.post([LATE, event("heartbeat", 71)])
    january = eventually(lambda: periods(service)[0]["adjustment"] and periods(service)[0])
    assert (figures(january), january["adjustment"], january["closed"]) == (AS_CLOSED, ADJUSTMENT, closed)
    assert (len(service.decisions()), service.trials()["pumps"]["criteria"][0]["damages"]) == (3, 3451.61)
    assert statement(service) == statement(service, "month-1") == fixed
    whole = statement(service, "")
    assert (verify(whole).faults, "The history now gives 91.94%, missed" in shown(whole)) == ([], True)
    assert "The period is closed as 93.55%" in service.http.get("/criterion?name=pumps&criterion=monthly&period=1").text

    assert close(service).json()["summary"].endswith("adopting the adjustment of 1 closed period")
    january, february, _ = periods(service)
    assert (january["damages"], january["adjustment"], january["closed"] > closed) == (5064.52, None, True)
    assert february["carried"] == [{"period": 1, "before": 3451.61, "damages": 5064.52}]
    assert "Due with this statement: 1,612.91 EUR" in shown(statement(service, "2025-02"))
    assert "Carried" not in shown(statement(service, "2025-Q1"))  # it has January's new sum already
    assert statement(service) == fixed
    eventually(lambda: len(service.decisions()) == 4)
    assert "Under review" not in service.http.get("/trial?name=pumps").text


def test_to_close_twice_changes_nothing(service):
    first = close(service).json()
    assert close(service).json() == first
    assert len(service.trials()["pumps"]["closings"]) == 1


def test_a_statement_is_the_same_file_after_a_restart_and_with_other_wording(service, cli, tmp_path):
    close(service, "2025-02")
    fixed = [statement(service, each) for each in ("2025-01", "2025-02")]
    assert [verify(each).faults for each in fixed] == [[], []]
    assert re.search(r"Closed on \S+ \S+ by the operator: agreed by phone", shown(fixed[0]))
    service.post([LATE, storm()])
    service.kill()

    later = shutil.copytree(Path(stream_monitor.__file__).parent, tmp_path / "later" / "stream_monitor")
    template = later / "outputs/report/renderer/templates/statement.html"
    template.write_text(template.read_text().replace("Statement of availability", "Account of up time"))
    service.env["PYTHONPATH"] = str(later.parent)
    service.start()
    assert "Account of up time" in shown(statement(service, "2025-03"))
    assert [statement(service, each) for each in ("2025-01", "2025-02")] == fixed
    cli("report", "-c", service.plan, "--data", service.data, "--period", "2025-01", "--out", tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == fixed[0]


def test_an_export_holds_the_closings_for_replay_and_for_another_service(disputed, cli, tmp_path):
    added = disputed.http.post("/api/proposals", json=LATE | {"unit": "p-2"}, headers=bearer("supplier")).json()
    agree(disputed, added)
    agree(disputed, close(disputed, headers=bearer("supplier")).json())
    disputed.post([LATE], headers=FEED)
    served = eventually(lambda: periods(disputed)[0]["adjustment"] and periods(disputed))
    assert (served[0]["damages"], served[0]["adjustment"]["damages"]) == (5064.52, 6677.42)
    (export := tmp_path / "export.jsonl").write_text(cli("export", "-c", disputed.plan, "--data", disputed.data).stdout)

    def replayed(*options):
        [trial] = json.loads(cli("replay", export, "-c", disputed.plan, "--json", *options).stdout)["trials"]
        return trial["criteria"][0]["periods"]

    assert replayed()[:2] == served[:2]
    assert replayed("--until", "2025-01-15")[0]["closed"] is None
    cli("report", export, "-c", disputed.plan, "--period", "2025-01", "--out", tmp_path / "from-export.html")
    assert (tmp_path / "from-export.html").read_bytes() == statement(disputed)

    (folder := tmp_path / "other").mkdir()
    with Service(folder, CONTRACT + PARTIES, TOKENS) as other:
        sent = cli("send", export, "-c", other.plan, "--url", other.url, env=TOKENS)
        assert sent.returncode == 0, sent.stderr
        eventually(lambda: periods(other)[:2] == served[:2])
        assert statement(other) == statement(disputed)

    disputed.plan.write_text(CONTRACT.replace("monthly", "other"))
    assert "closed-under-another-plan" in cli("replay", export, "-c", disputed.plan, "--json").stdout


def test_later_caps_go_by_the_closed_sums_and_later_windows_by_the_history(tmp_path):
    rolling = (
        '[trials.pumps.criteria.rolling]\nmeasure = "availability"\nat_least = "90%"\nperiod = "month"\nwindow = 2\n'
    )
    plan = CONTRACT.replace("per_point = 1000", "per_point = 1000, total_cap = 6000") + rolling
    february = {"unit": "p-1", "start": "2025-02-03T00:00:00Z", "end": "2025-02-13T00:00:00Z"}
    with Service(tmp_path, plan) as service:
        service.post([*bad_january(), february])
        close(service)
        service.post([LATE])
        eventually(lambda: periods(service)[0]["adjustment"])
        eventually(lambda: periods(service)[1]["damages"] == pytest.approx(6000 - 3451.61))
        assert service.trials()["pumps"]["criteria"][1]["periods"][1]["value"] == pytest.approx(1 - (120 + 252) / 2832)
        close(service, "2025-02")
        assert [(each["damages"], each["adjustment"]) for each in periods(service)[:2]] == [
            (5064.52, None),
            (935.48, None),
        ]


def test_closing_ends_the_review_and_what_came_late_is_marked_until_then(service):
    service.post([storm(), LATE | {"end": "2025-01-20T01:00:00Z"}])
    eventually(lambda: len(service.decisions()) == 5)
    page = service.http.get("/trial?name=pumps").text
    assert ("Under review: the period from 2025-01-01" in page, "Arrived after its time" in page) == (True, True)
    assert "arrived late" in service.http.get("/outages?name=pumps").text
    assert "1 event arrived after the time that it lies in was decided" in shown(statement(service))
    assert "arrived after" not in shown(statement(service, "2025-02"))

    close(service)
    page = service.http.get("/trial?name=pumps").text
    assert ("nder review" in page, "Arrived after its time" in page) == (False, False)
    assert re.search("<h2>(.*?)</h2>", page)[1] == "Log stops short"
    assert "nder review" not in shown(statement(service))


@pytest.mark.parametrize(
    ("period", "status", "words"),
    [
        ("2025-03", 409, "known to be complete only up to 2025-03-12"),
        ("2026-01", 400, "the trial has figures only from"),
        ("January", 400, "give a month, a quarter or a year"),
    ],
)
def test_a_period_that_has_not_ended_cannot_be_closed(service, period, status, words):
    answer = close(service, period)
    assert (answer.status_code, words in answer.json()["error"]) == (status, True)


def test_a_doubt_or_a_hold_keeps_only_what_it_could_affect_from_being_closed(service):
    service.post([event("failur", 45, "p-1")])
    assert "An event was refused" in close(service, "2025-02").json()["error"]
    service.http.post("/api/hold/pumps", json={"reason": "loading"})
    assert "Release that first" in close(service).json()["error"]
    service.http.post("/api/release/pumps", json={"reason": "loaded"})
    assert close(service).status_code == 200
    assert "held" not in shown(statement(service)).split("Condition")[0]


def test_with_parties_nothing_is_closed_on_figures_that_were_not_shown(disputed):
    proposal = close(disputed, headers=bearer("supplier")).json()
    assert (proposal["status"], proposal["awaits"], periods(disputed)[0]["closed"]) == ("open", ["buyer"], None)
    disputed.post([LATE], headers=FEED)
    answer = agree(disputed, proposal)
    assert (answer.status_code, "has changed since" in answer.json()["error"]) == (409, True)
    assert close(disputed, headers=FEED).json()["awaits"] == ["buyer", "supplier"]
    forged = {"event": "close", "time": "2025-02-01T00:00:00Z", "id": "x", "stream_monitor": 5}
    assert disputed.post([forged], headers=FEED).status_code == 422


@pytest.mark.parametrize(
    "events",
    [
        [event("repair", 4, "p-1")],
        [event("suspend", 2, "p-1"), event("resume", 7, "p-1")],
        [event("start", 8, "p-1")],
    ],
)
def test_the_operator_alone_cannot_rewrite_closed_money(disputed, events):
    agree(disputed, close(disputed, headers=bearer("supplier")).json())
    disputed.post([*events, event("heartbeat", 71)], headers=FEED)
    eventually(lambda: disputed.trials()["pumps"]["as_of"].startswith("2025-03-13"))
    assert (figures(periods(disputed)[0]), disputed.trials()["pumps"]["criteria"][0]["damages"]) == (AS_CLOSED, 3451.61)


def test_with_parties_an_amendment_is_a_proposal(disputed):
    agree(disputed, close(disputed, headers=bearer("supplier")).json())
    doubled = CONTRACT.replace("1000", "2000").replace("units =", 'amendment = "new price"\nunits =') + PARTIES
    restart(disputed, doubled)
    restart(disputed, doubled)
    [proposal] = (each for each in disputed.get("/api/proposals")["proposals"] if each["status"] == "open")
    assert (proposal["summary"], proposal["reason"]) == ("Amend the plan's criteria", "new price")
    page = disputed.http.get(f"/proposal?name=pumps&id={proposal['id']}").text
    assert ("2,000" in page, "6,903.23 EUR" in page) == (True, True)
    agree(disputed, proposal)
    assert periods(disputed)[0]["adjustment"] is None

    agree(disputed, proposal, "supplier")
    restart(disputed, doubled)
    assert (figures(periods(disputed)[0]), periods(disputed)[0]["adjustment"]["damages"]) == (AS_CLOSED, 6903.23)
    assert (disputed.trials()["pumps"]["warnings"], verify(statement(disputed, "")).faults) == ([], [])


def test_a_criterion_that_is_added_later_is_carried_and_a_lower_cap_pays_nothing_back(service):
    close(service)
    added = CONTRACT.partition("[trials.pumps.criteria.monthly]")[2].replace("1000", "100")
    capped = CONTRACT.replace("1000", "1000, total_cap = 3000").replace("units =", 'amendment = "new terms"\nunits =')
    restart(service, f"{capped}[trials.pumps.criteria.added]{added}")
    service.post([{"unit": "p-1", "start": "2025-02-03T00:00:00Z", "end": "2025-02-13T00:00:00Z"}])
    assert eventually(lambda: periods(service)[1]["outcome"] == "reject" and periods(service)[1])["damages"] == 0
    close(service, "2025-02")
    assert [each["periods"][1]["carried"] for each in service.trials()["pumps"]["criteria"]] == [
        [{"period": 1, "before": 3451.61, "damages": 3000}],
        [{"period": 1, "before": 0, "damages": 345.16}],
    ]


def test_no_amendment_moves_a_closed_period(service):
    close(service)
    restart(service, CONTRACT.replace('"month"', '"quarter"').replace("units =", 'amendment = "by quarters"\nunits ='))
    assert figures(periods(service)[0]) == AS_CLOSED
    assert "closed periods of 'monthly'" in service.trials()["pumps"]["warnings"][0]["message"]


def test_an_array_of_changes_is_answered_and_undone_as_one(disputed):
    changes = [storm(), event("retract", 71, ref="f2", reason="a test"), LATE]
    proposal = disputed.http.post("/api/proposals", json=changes, headers=bearer("supplier")).json()
    assert (proposal["summary"].endswith("and 2 more changes"), len(proposal["more"])) == (True, 2)
    listed = disputed.http.get(f"/proposal?name=pumps&id={proposal['id']}&csv=subjects").text.splitlines()[1:]
    assert [each.strip('"').split()[0] for each in listed] == ["Give", "Withdraw", "Add"]
    agree(disputed, proposal)
    assert disputed.trials()["pumps"]["down_seconds"] == (24 + 12) * 3600

    undo = disputed.http.post("/api/proposals", json=event("retract", 72, ref=proposal["id"]), headers=bearer("buyer"))
    assert undo.json()["summary"].startswith("Undo this: Give the outage of 'p-1' that began at 2025-01-04")
    agree(disputed, undo.json(), "supplier")
    assert disputed.trials()["pumps"]["down_seconds"] == (96 + 12) * 3600
    assert ",supplier,undone," in disputed.http.get("/disputes?name=pumps&csv=proposals").text
    report = statement(disputed, "")
    assert (verify(report).faults, "undone" in shown(report)) == ([], True)

    for bad, words in (
        ([storm(), event("failure", 50, "p-1")], "a change is an outage"),
        ([storm()] * 501, "at most 500"),
    ):
        answer = disputed.http.post("/api/proposals", json=bad, headers=bearer("buyer"))
        assert (answer.status_code, words in answer.json()["error"]) == (422, True)
    assert disputed.http.post("/api/proposals", json=LATE, headers=FEED).status_code == 403


@pytest.mark.slow
def test_two_parties_close_a_month_in_the_browser(browser, tmp_path):
    with Service(tmp_path, PRIVATE_PLAN, TOKENS) as service:
        refused = [event("failur", 15, "p-1")]
        january = close_the_month(browser, [service.url], tmp_path, lambda: service.post(refused, headers=FEED))
        assert verify(january).faults == verify((tmp_path / "february.html").read_bytes()).faults == []
