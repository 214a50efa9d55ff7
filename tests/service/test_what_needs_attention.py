"""What the page tells a contract manager at a glance, and what it does with a slip."""

import csv
import re
from html import unescape

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, fits_its_width, watched_page
from support.disputes import FEED, PRIVATE_PLAN, TOKENS, bearer, sign_in
from support.reports import CONTRACT, PARTIES, bad_january, event, shown, storm
from support.service import Service
from support.waiting import eventually

CAPACITY = """
[trials.pumps]
start = 2025-01-15
timezone = "Europe/Berlin"
capacity = { small = 10, "a-very-long-name-for-a-large-pump-in-the-north-hall" = 100 }
lateness = "0s"
[trials.pumps.criteria.weighted]
measure = "weighted_availability"
at_least = "99%"
period = "contract month"
each = "unit"
"""
LARGE = "a-very-long-name-for-a-large-pump-in-the-north-hall"
DERATED = [
    {"unit": "small", "start": "2025-01-20T00:00Z", "end": "2025-01-20T05:00Z", "category": "seal"},
    {"unit": LARGE, "start": "2025-01-21T00:00Z", "end": "2025-01-22T00:00Z", "category": "fan", "lost_capacity": 60},
    {"unit": "small", "start": "2025-10-26T00:40Z", "end": "2025-10-26T01:10Z", "category": "seal"},
    event("heartbeat", 310),
]


def words(service, path):
    return shown(service.http.get(path).raise_for_status().content)


def rows(service, path):
    return list(csv.DictReader(service.http.get(path).text.lstrip("\ufeff").splitlines()))


def test_the_list_leads_with_a_contract_that_is_disputed_or_likely_to_miss(tmp_path):
    plan = CONTRACT.replace("end = 2025-04-01T00:00:00Z\n", "")
    plans = [plan.replace("trials.pumps", f"trials.{name}") for name in ("calm", "disputed", "slipping")]
    daily = [event(kind, day + at, "p-1") for day in range(12) for kind, at in (("failure", 0.1), ("repair", 0.25))]
    with Service(tmp_path, "".join(plans) + PARTIES, TOKENS) as service:
        for trial, events in (("calm", daily[:2]), ("disputed", daily[:2]), ("slipping", daily)):
            service.post([each | {"trial": trial} for each in (*events, event("heartbeat", 12))], headers=FEED)
        service.http.post("/api/proposals", json=storm(trial="disputed"), headers=bearer("buyer")).raise_for_status()
        listed = rows(service, "/?csv=trials")
        assert [each["Trial"] for each in listed] == ["slipping", "disputed", "calm"]
        assert [each["Attention"] for each in listed] == ["under 1% chance this period", "1 open proposal", ""]
        assert (listed[0]["Status"], float(listed[0]["Damages (EUR)"])) == ("Likely to miss", 0)
        assert "too early" not in words(service, "/")


def test_after_an_undo_the_verdict_has_its_own_date_and_one_outcome(tmp_path):
    with Service(tmp_path, CONTRACT) as service:
        service.post(bad_january())
        eventually(lambda: len(service.decisions()) == 3)
        before = words(service, "/trial?name=pumps").partition("monthly missed")[0].partition("Closing")[2]
        made = service.http.post("/api/proposals", json=storm()).json()
        eventually(lambda: len(service.decisions()) == 5)
        assert "This was recorded: Give the outage of 'p-1'" in words(service, "/trial?name=pumps")
        assert rows(service, "/disputes?name=pumps&csv=proposals")[0]["Status"] == "made"

        service.http.post("/api/proposals", json=storm(category="fault", time="2025-03-20T00:00:00Z"))
        eventually(lambda: len(service.decisions()) == 7)
        assert (
            words(service, "/trial?name=pumps")
            .partition("monthly missed")[0]
            .partition("Closing")[2]
            .startswith(before)
        )
        page = words(service, f"/proposal?name=pumps&id={made['id']}")
        assert ("overridden" in page, "2025-01-04 00:00 2025-01-07 00:00 fault" in page) == (True, True)


def test_a_run_says_which_attempt_it_is_in_and_a_unit_that_is_down_comes_first(tmp_path):
    plan = CONTRACT.replace('period = "month"', 'period = "run"').replace(
        "lateness", 'timezone = "Europe/Berlin"\nlateness'
    )
    with Service(
        tmp_path, plan.partition("damages")[0] + '[trials.pumps.run]\nlength = "20d"\nrestarts = 2\n'
    ) as service:
        service.post([*bad_january()[:2], event("failure", 8, "p-2"), event("heartbeat", 8.01)])
        eventually(service.decisions)
        verdict = words(service, "/trial?name=pumps").partition("monthly open")[0]
        assert "Log stops short 1 of 2 units is down now." in verdict
        assert re.search(
            r"is in attempt 2 of 3\. Attempt 1 failed on 2025-01-05 \S+ CET\. 'monthly': availability", verdict
        )


def test_capacity_is_ranked_and_plotted_by_what_was_lost_and_a_statement_names_who_missed(tmp_path):
    with Service(tmp_path, CAPACITY) as service:
        service.post(DERATED).raise_for_status()
        assert [each["Unit"] for each in rows(service, "/statement?name=pumps&csv=by-unit")] == [LARGE, "small"]
        assert [each["Category"] for each in rows(service, "/statement?name=pumps&by=category&csv=by-category")] == [
            "fan",
            "seal",
        ]
        assert "Weighted availability over time" in words(service, "/trial?name=pumps")
        assert "out of its 100, which is 60.00%" in words(
            service, f"/outage?name=pumps&unit={LARGE}&start=2025-01-21T00:00Z"
        )
        assert "2025-10-26 02:40 CEST small 2025-10-26 02:10 CET" in words(service, "/outages?name=pumps")

        assert "The contract counts its own from 2025-01-15" in words(service, "/statement?name=pumps&by=month")
        assert "period=2025-Q1" in service.http.get("/statement?name=pumps&by=quarter").text
        first = words(service, "/api/report/pumps?period=month-1").partition("The conditions")[0]
        assert ("pumps, 2025-01-15 to 2025-02-15" in first, f"Missed by {LARGE}" in first) == (True, True)


def test_a_correction_into_the_future_is_refused_and_a_sign_in_keeps_the_filters(tmp_path):
    with Service(tmp_path, CONTRACT) as service:
        service.post(bad_january())
        answer = service.http.post(
            "/api/proposals", json=storm(event="adjust", category=None, new_end="2052-01-07T00:00Z")
        )
        assert (answer.status_code, "2052-01-07T00:00:00Z is in the future" in answer.text) == (422, True)
        for address in ("?q=pump", "outages?name=pumps&category=fault&page=2"):
            link = unescape(re.search(r'href="(sign-in[^"]*)"', service.http.get(f"/{address}").text)[1])
            form = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', service.http.get(f"/{link}").text))
            back = service.http.post("/sign-in", data={key: unescape(value) for key, value in form.items()})
            assert back.headers["location"] == f"./{address}"
            service.http.cookies.clear()


@pytest.mark.slow
def test_an_open_page_follows_its_sign_in_and_drops_a_row_that_is_false(browser, tmp_path):
    (other := tmp_path / "other").mkdir()
    with Service(tmp_path, PRIVATE_PLAN, TOKENS) as service, Service(other, PRIVATE_PLAN, TOKENS) as second:
        service.post([*bad_january(), event("failure", 69, "p-1")], headers=FEED)
        with browser.new_context() as context:
            page, tab = context.new_page(), context.new_page()
            page.goto(f"{service.url}/trial?name=pumps")
            sign_in(page, "buyer")
            tab.goto(second.url)
            sign_in(tab, "supplier")
            page.locator("#down tbody a").focus()
            service.post([event("repair", 69.5, "p-1")], headers=FEED)
            expect(page.locator("#down tbody tr")).to_have_count(0)
            expect(page.locator("#down")).to_be_focused()

            page.get_by_role("link", name="Closing").click()
            tab.goto(service.url)
            tab.get_by_role("button", name="Sign out").click()
            expect(page.locator("#signed")).to_be_visible()
            expect(page.locator("#stale")).to_be_hidden()
            page.reload()
            sign_in(page, "buyer")
            tab.goto(f"{service.url}/sign-in")
            sign_in(tab, "supplier")
            expect(page.locator("#close button")).to_be_disabled()


@pytest.mark.slow
def test_on_a_phone_long_names_leave_room_for_the_figures_and_reports(browser, tmp_path):
    with Service(tmp_path, CAPACITY) as service, watched_page(browser, service.url) as page:
        service.post(DERATED)
        page.set_viewport_size(PHONE)
        for path in ("trial", "statement", "outages", "closing", "upload"):
            page.goto(f"{service.url}/{path}?name=pumps")
            assert fits_its_width(page), path
            assert page.evaluate(
                "[...document.querySelectorAll('.scroll')].every(it => it.scrollWidth <= it.clientWidth + 1)"
            ), path
        page.goto(f"{service.url}/trial?name=pumps")
        expect(page.locator("#criterion-1").get_by_role("link", name="download", exact=True).first).to_be_visible()
