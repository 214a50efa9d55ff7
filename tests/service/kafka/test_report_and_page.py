import os
import re

import pytest

from support.disputes import FEED, PRIVATE_PLAN, TOKENS, bearer, settle_the_storm
from support.kafka_trials import produce
from support.month import close_the_month
from support.reports import PLAN, event, outages, report_of, shown
from support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kafka")]


def test_the_page_and_the_report_read_a_groups_record(group, cli, tmp_path):
    group.write_plan(PLAN)
    group.create_feed()
    produce(group.settings, [row | {"trial": "pumps"} for row in outages()])
    worker = group.start().await_ready()
    (decision,) = group.await_decisions(1)
    worker.await_read(len(outages()))
    eventually(lambda: "<h2>Accepted</h2>" in worker.http.get("/trial?name=pumps").text)

    made = cli("report", "--config", group.plan, "--out", "report.html")
    assert report_of(outages()).digest in made.stdout
    words = shown((tmp_path / "report.html").read_bytes())
    assert decision["id"] in words
    assert "published; recomputed" in words


def test_a_dispute_is_settled_through_two_workers_in_turn(group, browser, cli, tmp_path):
    group.write_plan(PRIVATE_PLAN)
    group.create_feed()
    workers = [group.start(env=os.environ | TOKENS) for _ in range(2)]
    group.await_members(2)
    settle_the_storm(browser, [str(each.await_ready().http.base_url) for each in workers], cli, tmp_path)

    produce(group.settings, [event("retract", 72, "p-2", ref="f2", trial="pumps")])
    (refusal,) = eventually(lambda: workers[0].http.get("/api/refused", headers=FEED).json()["refused"], 120)
    assert "the plan has parties" in refusal["reason"]
    made = cli("report", "--config", group.plan, "--out", "record.html")
    assert re.search(r"seal +(\S+)", made.stdout)[1] in (tmp_path / "signed.html").read_text()


def test_two_parties_close_a_month_in_the_browser_through_two_workers(group, browser, tmp_path):
    group.write_plan(PRIVATE_PLAN)
    group.create_feed()
    workers = [group.start(env=os.environ | TOKENS) for _ in range(2)]
    group.await_members(2)
    addresses = [str(each.await_ready().http.base_url) for each in workers]
    refused = [event("failur", 15, "p-1", trial="pumps")]
    january = close_the_month(browser, addresses, tmp_path, lambda: produce(group.settings, refused))

    for each in workers:
        each.stop()
    group.write_plan(PRIVATE_PLAN.replace("1000", "2000").replace("units =", 'amendment = "new price"\nunits ='))
    again = group.start(env=os.environ | TOKENS).await_ready()

    def open_proposals():
        return [it for it in again.http.get("/api/proposals", headers=FEED).json()["proposals"] if it["awaits"]]

    [amendment] = eventually(open_proposals, 120)
    for party in ("buyer", "supplier"):
        again.http.post(f"/api/proposals/{amendment['id']}/agree", headers=bearer(party)).raise_for_status()
    period = again.http.get("/api/trials/pumps", headers=FEED).json()["criteria"][0]["periods"][0]
    assert (period["damages"], period["adjustment"]["damages"]) == (6016.39, 12032.79)
    assert again.http.get("/api/report/pumps?period=2025-01", headers=FEED).content == january
