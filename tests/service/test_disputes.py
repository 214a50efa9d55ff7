"""Parties and their proposals in the real service. tests/service/kafka/test_report_and_page.py has them on Kafka."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from stream_monitor.model.marks import Span, gap_record
from stream_monitor.model.records import exported
from stream_monitor.model.times import DAY
from support.browser import watched_page
from support.disputes import FEED, PRIVATE_PLAN, TOKENS, bearer, settle_the_storm
from support.feeds import write_lines
from support.reports import CONTRACT, PARTIES, START, bad_january, event, storm
from support.service import Service
from support.waiting import eventually


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, CONTRACT + PARTIES, TOKENS) as service:
        service.post(bad_january(), headers=FEED).raise_for_status()
        yield service


def propose(service, correction, party="supplier"):
    return service.http.post("/api/proposals", json=correction, headers=bearer(party))


def answer(service, name, reply, party, **body):
    return service.http.post(f"/api/proposals/{name}/{reply}", json=body or None, headers=bearer(party))


def hours_down(service):
    return service.trials()["pumps"]["down_seconds"] / 3600


def test_a_proposal_counts_once_the_other_party_agrees_and_survives_a_kill(service):
    name = propose(service, storm(id="c-1")).json()["id"]
    assert propose(service, storm(id="c-1")).json()["id"] == name
    assert (hours_down(service), service.metric("stream_monitor_open_proposals", trial="pumps")) == (108, 1)
    wrong = [("agree", "supplier"), ("decline", "supplier"), ("withdraw", "buyer"), ("agree", "stream_monitor")]
    assert [answer(service, name, *each).status_code for each in wrong] == [403] * 4
    assert service.http.post(f"/api/proposals/{name}/agree").status_code == 401
    assert answer(service, "proposal-0", "agree", "buyer").status_code == 404

    service.kill()
    assert answer(service.start(), name, "agree", "buyer", reason="so it was").json()["status"] == "agreed"
    assert hours_down(service) == 36
    late = [("agree", "buyer"), ("decline", "buyer"), ("withdraw", "supplier")]
    assert [answer(service, name, *each).status_code for each in late] == [200, 409, 409]

    undoing = propose(service, event("retract", 72, ref="c-1"), "buyer").json()["id"]
    declined, withdrawn = (propose(service, event("retract", 72, ref=ref)).json()["id"] for ref in ("f2", "f3"))
    for word in ((undoing, "agree", "supplier"), (declined, "decline", "buyer"), (withdrawn, "withdraw", "supplier")):
        answer(service, *word).raise_for_status()
    proposals = service.get("/api/proposals")["proposals"]
    assert [(each["party"], each["status"]) for each in proposals] == [
        *(("supplier", "agreed"), ("buyer", "agreed")),
        *(("supplier", "declined"), ("supplier", "withdrawn")),
    ]
    assert (proposals[0]["answers"][0]["reason"], hours_down(service)) == ("so it was", 108)
    assert "for-the-" not in service.log.read_text()


def test_nothing_but_a_proposal_changes_the_past(service):
    own = {"stream_monitor": 4, "time": "2025-03-13T00:00:00Z", "id": "x", "ref": "y", "reason": "z"}
    voice = {"stream_monitor_voice": json.dumps({"party": "buyer"})}
    sent = [storm(), event("retract", 71, ref="f2"), event("adjust", 71, ref="f2", new_end="2025-01-11T01:00:00Z")]
    sent += [own | {"event": "vouch"}, own | {"event": "exclude"}, own | voice | {"event": "agree"}]
    sent += [event("heartbeat", 5, id="proposal-1-agreed")]
    receipt = service.post(sent, headers=FEED).json()
    assert (receipt["accepted"], len(receipt["refused"]), hours_down(service)) == (0, len(sent), 108)
    assert "POST /api/proposals" in receipt["refused"][0]["reason"]

    assert service.post([event("heartbeat", 71)], headers=bearer("buyer")).status_code == 401
    assert service.http.post("/api/hold/pumps", json={"reason": "r"}, headers=bearer("buyer")).status_code == 401
    assert propose(service, storm(), "stream_monitor").status_code == 403
    bad = {
        "a change is an outage": [event("failure", 1, "p-1"), []],
        "category is missing": [storm(category=None)],
        "unit is missing": [storm(unit=None)],
        "no such trial": [storm(trial="fans")],
        "ahead of the service's clock": [storm(time="2999-01-01T00:00:00Z")],
    }
    for words, bodies in bad.items():
        assert all(words in propose(service, body).json()["error"] for body in bodies), words
    assert propose(service, storm(reason="x" * 270_000)).status_code == 413
    assert service.get("/api/proposals") == {"proposals": []}


@pytest.mark.slow
def test_replacing_a_file_and_excluding_a_gap_wait_for_both_parties(service, cli, tmp_path):
    def agree_to_the_last():
        name = service.get("/api/proposals")["proposals"][-1]["id"]
        assert service.http.get("/proposal", params={"name": "pumps", "id": name}).is_success
        return [answer(service, name, "agree", party).json()["status"] for party in ("buyer", "supplier")]

    def send(hour, *flags):
        rows = [{"unit": "p-1", "start": "2025-02-02T00:00:00Z", "end": f"2025-02-02T0{hour}:00:00Z"}]
        return cli("send", write_lines(tmp_path / "log.jsonl", rows), "--url", service.url, *flags, env=TOKENS).stdout

    send(9)
    assert (send(2, "--replace").startswith("Proposed"), hours_down(service)) == (True, 117)
    assert (agree_to_the_last(), hours_down(service)) == (["open", "agreed"], 110)

    gap = {"event": "gap", "id": "g", "category": "not-running", "time": "2025-03-12T00:00:00Z", "stream_monitor": 3}
    service.post([gap | {"start": "2025-01-11T00:00:00Z", "end": "2025-01-12T00:00:00Z"}], headers=FEED)
    told = cli("settle", "pumps", "exclude", "--reason", "no logs", "--url", service.url, env=TOKENS)
    assert "It counts once it is agreed by buyer and supplier" in told.stdout
    assert service.trials()["pumps"]["held"]
    assert (agree_to_the_last(), hours_down(service)) == (["open", "agreed"], 86)
    assert service.trials()["pumps"]["held"] is None

    export = cli("export", "--config", service.plan, "--data", service.data).stdout
    replayed = cli("replay", "-", "-c", service.plan, "--json", "--until", "2025-03-12", stdin=export)
    (again,) = json.loads(replayed.stdout)["trials"]
    assert again["down_seconds"] == 86 * 3600


@pytest.mark.slow
def test_a_dispute_is_settled_behind_a_proxy_with_a_sign_in_to_read(browser, cli, tmp_path):
    with Service(tmp_path, PRIVATE_PLAN, TOKENS) as service:
        settle_the_storm(browser, [service.url], cli, tmp_path)
    assert "for-the-" not in service.log.read_text()


@pytest.mark.slow
def test_with_no_parties_the_operators_correction_applies_at_once(browser, tmp_path):
    plan = CONTRACT.replace("lateness", 'timezone = "Asia/Tokyo"\nlateness')
    with Service(tmp_path, plan) as service, watched_page(browser, service.url) as page:
        service.post(bad_january())
        eventually(service.decisions)
        page.goto(f"{service.url}/outage?name=pumps&unit=p-1&start=2025-01-04T00:00:00Z")
        page.locator("#correct").get_by_role("link", name="Sign in").click()
        page.get_by_role("button", name="Go on as the operator").click()
        slips = {"soon": "The new end is 'soon'", "2025-01-01": "is before the start", "": "Nothing was changed"}
        for end, expected in slips.items():
            page.goto(f"{service.url}/outage?name=pumps&unit=p-1&start=2025-01-04T00:00:00Z")
            page.get_by_text("Other times", exact=True).click()
            page.get_by_label("End (Asia/Tokyo)").fill(end)
            page.locator("#adjust").get_by_label("Reason").fill("the wrong day")
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(expected)
        page.go_back()
        page.locator("#adjust").evaluate("details => details.open = true")
        page.get_by_label("End (Asia/Tokyo)").fill("2025-01-04 11:00")
        page.locator("#adjust").get_by_label("Reason").fill("the wrong day")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Apply it").click()
        expect(page.locator("#proposal")).to_contain_text("the operator made it")
        assert hours_down(service) == 108 - 70

        page.get_by_role("link", name="The outage").click()
        expect(page.locator("#corrections")).to_contain_text("Changed its end to 2025-01-04 11:00:00")
        page.locator("#proposals tbody a").click()
        page.get_by_text("Undo it", exact=True).click()
        page.get_by_label("Reason").fill("it was right")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Apply it").click()
        expect(page.locator("#proposal")).to_contain_text("Undo this: Give the outage of 'p-1' that began")
        assert hours_down(service) == 108


@pytest.mark.parametrize("has_parties", [True, False])
def test_a_double_click_makes_one_correction(tmp_path, has_parties):
    """The page dates each click anew. With no parties the first already counts when the second comes."""
    party = "supplier" if has_parties else "stream_monitor"
    with Service(tmp_path, CONTRACT + PARTIES * has_parties, TOKENS) as service, ThreadPoolExecutor(4) as pool:
        service.post(bad_january(), headers=FEED).raise_for_status()
        clicks = [storm(time=f"2025-03-13T00:00:0{second}Z") for second in range(5)]
        answers = [
            *pool.map(lambda click: propose(service, click, party), clicks[:4]),
            propose(service, clicks[4], party),
        ]
        (only,) = service.get("/api/proposals")["proposals"]
        assert {each.json()["id"] for each in answers} == {only["id"]}
        if not has_parties:
            propose(service, event("retract", 72, ref=only["id"]), party).raise_for_status()
            assert hours_down(service) == 108
            assert propose(service, storm(time="2025-03-20T00:00:00Z"), party).json()["id"] != only["id"]
            assert hours_down(service) == 36


def test_a_fill_needs_agreement_and_does_not_undo_what_was_agreed(service, cli):
    def settle(word):
        said = cli("settle", "pumps", word, "--gap", gap.id, "--reason", "why", "--url", service.url, env=TOKENS)
        assert said.returncode == 0, said.stderr
        return service.get("/api/proposals")["proposals"][-1]["id"]

    def agree(name):
        for party in ("buyer", "supplier"):
            answer(service, name, "agree", party).raise_for_status()

    gap = gap_record("mqtt-session-lost", Span(START + 3 * DAY, START + 6 * DAY), "Lost.", START + 71 * DAY)
    service.post([exported(gap)], headers=FEED).raise_for_status()
    settle("fill")
    assert service.trials()["pumps"]["held"]
    agree(settle("exclude"))
    assert (hours_down(service), service.trials()["pumps"]["held"]) == (36, None)
    forged = {"stream_monitor": 3, "event": "fill", "time": "2025-06-01T00:00:00Z", "id": "x", "ref": gap.id}
    assert service.post([forged], headers=FEED).status_code == 422
    fill = settle("fill")
    assert hours_down(service) == 36
    agree(fill)
    assert hours_down(service) == 108


@pytest.mark.slow
def test_an_export_keeps_its_agreed_corrections_in_a_new_service_with_parties(service, cli, tmp_path):
    answer(service, propose(service, storm()).json()["id"], "agree", "buyer").raise_for_status()
    propose(service, event("retract", 72, ref="f2")).raise_for_status()
    (tmp_path / "export.jsonl").write_text(cli("export", "-c", "plan.toml", "--data", "data").stdout)
    for name, has_begun in (("new", False), ("begun", True)):
        (tmp_path / name).mkdir()
        with Service(tmp_path / name, CONTRACT + PARTIES, TOKENS) as other:
            other.post([event("heartbeat", 1)] * has_begun, headers=FEED)
            sent = [cli("send", "export.jsonl", "--url", other.url, env=TOKENS).returncode for _ in range(2)]
            if has_begun:  # or the operator could forge an agreement
                assert (sent, hours_down(other), other.get("/api/proposals")["proposals"]) == ([2, 2], 0, [])
            else:
                eventually(lambda: hours_down(other) == 36)
                assert (sent, other.get("/api/proposals")) == ([0, 0], service.get("/api/proposals"))
                assert "record-restored" in json.dumps(other.trials())
