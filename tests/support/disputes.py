"""One dispute in a browser, from a proposal to a verified report. It is the same on SQLite and on Kafka."""

import httpx
from playwright.sync_api import expect

from support.browser import MARKUP, PHONE, fits_its_width, watched_page
from support.proxy import PREFIX, proxy
from support.reports import CONTRACT, PARTIES, bad_january, shown
from support.waiting import eventually

TOKENS = {"STREAM_MONITOR_TOKEN": "for-the-feed", "BUYER_TOKEN": "for-the-buyer", "SUPPLIER_TOKEN": "for-the-süpplier"}
PRIVATE_PLAN = f"{CONTRACT}{PARTIES}[access]\nsign_in_to_read = true\n"


def bearer(who):
    return {"Authorization": f"Bearer {TOKENS[f'{who.upper()}_TOKEN']}".encode()}


FEED = bearer("stream_monitor")


def sign_in(page, party):
    page.get_by_label("Token").fill(TOKENS[f"{party.upper()}_TOKEN"])
    page.keyboard.press("Enter")
    expect(page.locator("#party")).to_have_text(party)


def settle_the_storm(browser, workers, cli, folder):
    with (
        proxy(*workers) as (address, asked),
        httpx.Client(base_url=address, headers=FEED, timeout=120, trust_env=False) as feed,
        watched_page(browser, address) as supplier,
        watched_page(browser, address) as buyer,
    ):
        feed.post("events", json=bad_january()).raise_for_status()
        eventually(lambda: all(len(feed.get("api/decisions").json()["decisions"]) == 3 for _ in workers), 120)
        _propose(supplier, address)
        _agree(buyer, address)
        expect(supplier.locator("#proposal .badge")).to_have_text("agreed")  # with no reload
        eventually(lambda: all(len(feed.get("api/decisions").json()["decisions"]) == 5 for _ in workers), 120)

        buyer.get_by_role("link", name="Contract").click()
        expect(buyer.locator("#verdict")).to_contain_text("The rejection of 2025-01-05 stays on record")
        with buyer.expect_download() as download:
            buyer.get_by_role("link", name="Download the report").click()
        assert download.value.suggested_filename == "pumps-report.html"
        download.value.save_as(folder / "signed.html")
        buyer.get_by_role("button", name="Sign out").click()
        expect(buyer.get_by_label("Token")).to_be_visible()

    checked = cli("verify", folder / "signed.html")
    assert (checked.returncode, "damages       0.00 EUR" in checked.stdout) == (0, True), checked.stderr
    words = shown((folder / "signed.html").read_bytes())
    assert all(each in words for each in ("supplier proposed it", f"{MARKUP} buyer agreed", "we saw it too agreed"))
    assert all(path.startswith(f"{PREFIX}/") and "for-the-" not in path for path in asked)


def _propose(page, address):
    page.goto(f"{address}outages?name=pumps&sort=-down")
    assert "p-1" not in page.content()
    sign_in(page, "supplier")
    page.get_by_role("link", name="2025-01-04").click()
    page.get_by_text("Another category", exact=True).click()
    page.get_by_label("Category").fill("grid")
    page.locator("#reclassify").get_by_label("Reason").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("from missed to open, and the damages from 3,451.61 EUR to none")
    expect(page.locator("#effect")).to_contain_text("93.55%, missed, 3,451.61 EUR98.31%, met")  # 24 of 1,416 h
    page.get_by_role("button", name="Propose it").click()
    expect(page.locator("#proposal .badge")).to_have_text("open")
    assert page.locator("#answer button:visible").all_inner_texts() == ["Withdraw the proposal"]


def _agree(page, address):
    page.set_viewport_size(PHONE)
    page.goto(f"{address}trial?name=pumps")
    sign_in(page, "buyer")
    expect(page.locator("#verdict")).to_contain_text("3,451.61 EUR is owed")
    expect(page.locator("#open-proposals")).to_contain_text("would change the verdict from missed to open")
    assert fits_its_width(page)
    page.locator("#open-proposals a").click()
    expect(page.locator("#proposal")).to_contain_text(MARKUP)
    assert fits_its_width(page)
    page.get_by_label("Remark").fill("we saw it too")
    page.keyboard.press("Enter")  # which must not agree
    page.get_by_role("button", name="Agree").click()
    expect(page.locator("#proposal .badge")).to_have_text("agreed")
