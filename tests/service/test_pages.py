import shlex

import pytest
from playwright.sync_api import expect

from support.browser import MARKUP, PHONE, fits_its_width, watched_page
from support.reports import PLAN, event, outages
from support.service import Service
from support.waiting import eventually


@pytest.mark.slow
@pytest.mark.parametrize("mapping", ["", '[input]\ncolumns = { unit = "asset" }\nevents = { OFF = "failure" }'])
def test_a_newcomer_is_told_what_to_send_and_sees_it_arrive(browser, tmp_path, mapping):
    with Service(tmp_path, f"[defaults]\n{mapping}") as service, watched_page(browser, service.url) as page:
        page.goto(service.url)
        expect(page.locator("h1")).to_have_text("No trials yet")
        page.click("#first-event")  # which selects it
        _, url, _, header, _, body = shlex.split(page.inner_text("#first-event"))
        assert url == f"{service.url}/events"
        assert service.http.post(url, content=body, headers=[header.split(": ")]).json()["accepted"] == 1
        expect(page.locator(".trials")).to_contain_text("my-trial")
        expect(page.locator("#paused")).to_be_visible()
        page.click("h1")
        expect(page.locator("#first-event")).to_have_count(0)


@pytest.mark.slow
def test_on_a_real_plan_that_command_is_a_test_and_stores_nothing(browser, tmp_path):
    plan = PLAN.replace("calibrated", "bounded") + 'max_outage = "1h"'
    with Service(tmp_path, plan) as service, watched_page(browser, service.url) as page:
        page.goto(service.url)
        _, url, _, header, _, body = shlex.split(page.inner_text("#first-event"))
        assert service.http.post(url, content=body, headers=[header.split(": ")]).is_success
        expect(page.locator("#rehearsal")).to_contain_text("Nothing was stored")
        assert (service.get("/api/trials")["events"]["read"], service.decisions()) == (0, [])


@pytest.mark.slow
def test_a_trials_page_follows_it_to_a_verdict(browser, tmp_path):
    with Service(tmp_path, PLAN + "half_width = 0.0001") as service, watched_page(browser, service.url) as page:
        page.goto(service.url)
        page.get_by_role("link", name="pumps").click()
        expect(page.locator(".verdict h2")).to_have_text("No events yet")
        page.get_by_text("The plan", exact=True).press("Enter")

        service.post([*outages(), event("failure", 81, "p-3"), event("heartbeat", 81.5), event("mend", 1, "p-1")])
        expect(page.locator(".verdict h2")).to_have_text("Held")
        for doubt in service.trials()["pumps"]["holds"]:
            service.http.post("/api/vouch/pumps", json={"reason": "Checked", "gap": doubt["id"]}).raise_for_status()
        expect(page.locator(".verdict")).to_contain_text("Equipment as bad as 95% passes at most 5% of the time")
        expect(page.get_by_text("The plan", exact=True)).to_be_focused()
        result = service.trials()["pumps"]
        assert f"{result['availability']['estimate']:.2%}" in page.inner_text(".figures")
        expect(page.locator("#down tbody tr").first).to_contain_text("p-3down2025-03-23 00:00")
        expect(page.locator("#worst tbody tr")).to_have_count(3)
        expect(page.locator("#refused")).to_contain_text("mend")
        expect(page.locator("#availability .limit")).to_have_count(2)
        for selector in ("#availability .band", "#availability .line", "#path .line", "progress", "#plan table"):
            expect(page.locator(selector)).to_be_visible()
        for link in page.locator(".links a, .download, nav a, #refused a").all():
            assert service.http.get(link.evaluate("link => link.href")).is_success
        page.set_viewport_size(PHONE)
        assert fits_its_width(page)

        service.stop()
        expect(page.get_by_role("alert")).to_contain_text("may be out of date")


@pytest.mark.slow
def test_a_thousand_trials_come_worst_first_a_page_at_a_time(browser, tmp_path):
    rows = [event("heartbeat", 10, trial=f"site-{number:03}") for number in range(1000)]
    rows += [event("failure", 9, "a", trial="site-700"), event("failure", 1, "a", trial="site-500")]
    rows += [event("repair", 3, "a", trial="site-500")]
    plan = "[defaults]\nstart = 2025-01-01T00:00:00Z\nunits = 1"
    with Service(tmp_path, plan) as service, watched_page(browser, service.url) as page:
        service.post(rows)
        eventually(lambda: sum(bool(trial["as_of"]) for trial in service.trials().values()) == 1000)
        page.goto(service.url)
        expect(page.locator("h1")).to_have_text("1,000 trials")
        names = page.locator(".trials tbody th")
        assert names.all_inner_texts()[:3] == ["site-700", "site-500", "site-000"]
        assert names.count() == 100
        page.get_by_role("link", name="Next").click()
        expect(names.first).to_have_text("site-098")
        page.get_by_role("searchbox").fill("SITE-99")
        service.post([event("heartbeat", 10, trial="one-more")])
        expect(page.locator("h1")).to_have_text("1,001 trials")
        page.keyboard.press("Enter")
        expect(names).to_have_count(10)
        page.set_viewport_size(PHONE)
        assert fits_its_width(page)
        for number in ("0", "-1", "x", "9" * 5000, "11"):
            assert service.http.get("/", params={"page": number}).is_success


@pytest.mark.slow
def test_markup_and_odd_characters_in_names_stay_text(browser, tmp_path):
    trials = [MARKUP, "..", "a/../b?c=1&d#e%2f+", "Süd " + "w" * 200]
    with Service(tmp_path, "[defaults]") as service, watched_page(browser, service.url) as page:
        for trial in trials:
            failure = event("failure", 1, f"unit{MARKUP}", trial=trial, category=f"category{MARKUP}")
            strays = [event("retract", 2, trial=trial, ref=f"ref{MARKUP}"), event(f"kind{MARKUP}", 2, trial=trial)]
            service.post([failure, event("heartbeat", 2, f"unit{MARKUP}", trial=trial), *strays])
        eventually(lambda: sum(trial["outages"] for trial in service.trials().values()) == len(trials))
        page.set_viewport_size(PHONE)
        for trial in trials:
            page.goto(service.url)
            assert fits_its_width(page)
            page.get_by_role("link", name=trial, exact=True).click()
            expect(page.locator("h1")).to_have_text(trial)
            words = page.inner_text("main")
            assert all(text in words for text in (f"unit{MARKUP}", f"category{MARKUP}", "ref<img", "kind<img"))
            assert page.locator("img").count() == 0
            assert fits_its_width(page)
            assert all(
                service.http.get(link.evaluate("a => a.href")).is_success for link in page.locator(".links a").all()
            )

        for path, key, status in (("/", "q", 200), ("/trial", "name", 404), ("/refused", "", 200)):
            response = service.http.get(path, params={key: f'"{MARKUP}'})
            assert response.status_code == status
            assert "<img" not in response.text
            assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
            assert "unsafe" not in response.headers["Content-Security-Policy"]
