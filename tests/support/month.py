"""Two parties do a whole month's work in a browser. It is the same on SQLite and on Kafka."""

import re

from playwright.sync_api import expect

from support.browser import MARKUP, PHONE, fits_its_width, watched_page
from support.disputes import sign_in
from support.proxy import proxy
from support.reports import shown

# Of January's 1,488 hours: a storm takes 2 x 12, and two faults 72 and 24. A row that was left out has 12 more.
JANUARY = """unit,start,end,category
p-1,2025-01-04 00:00,2025-01-07 00:00,fault
p-2,2025-01-11 00:00,2025-01-12 00:00,fault
p-1,2025-01-20 06:00,2025-01-20 18:00,storm
p-2,2025-01-20 06:00,2025-01-20 18:00,storm
"""
FEBRUARY = "unit,start,end,category\np-2,2025-01-30 00:00,2025-01-31 00:00,fault\n"
OWED_AT_FIRST = "5,064.52 EUR"  # 1,000 for each point that 1,368 / 1,488 is below 97%
OWED = "4,377.05 EUR"  # 1,356 / 1,464
OWED_AT_LAST = "6,016.39 EUR"  # 1,332 / 1,464


def close_the_month(browser, workers, folder, doubt, look=lambda page, name: None):
    """`doubt` has the feed send an event that is refused. Gives January's statement, which is in `folder` too."""
    with (
        proxy(*workers) as (address, _),
        watched_page(browser, address) as supplier,
        watched_page(browser, address) as buyer,
    ):
        buyer.set_viewport_size(PHONE)
        for page, party in ((supplier, "supplier"), (buyer, "buyer")):
            page.goto(f"{address}trial?name=pumps")
            sign_in(page, party)

        def agree(name):
            expect(supplier.locator("#proposal .badge")).to_have_text("open")
            look(supplier, f"{name}-proposed")
            buyer.goto(supplier.url)
            expect(buyer.get_by_role("button", name="Agree")).to_be_visible()
            assert fits_its_width(buyer)
            look(buyer, f"{name}-phone")
            buyer.get_by_role("button", name="Agree").click()
            expect(buyer.locator("#proposal .badge")).to_have_text("agreed")
            expect(supplier.locator("#proposal .badge")).to_have_text("agreed")

        _upload(supplier, JANUARY, "01.02.2025 0:00", look)
        expect(supplier.locator("#effect")).to_contain_text(f"from none to {OWED_AT_FIRST}")
        supplier.get_by_role("button", name="Propose it").click()
        expect(supplier.locator("#added tbody tr")).to_have_count(4)
        agree("upload")

        _excuse_the_storm(supplier, look)
        expect(supplier.locator("#proposal a[href='https://grid.example/notice/7']")).to_be_visible()
        agree("storm")
        _add_an_outage(supplier, look)
        agree("outage")

        doubt()
        _tab(supplier, "Closing")
        expect(supplier.locator("#doubts")).to_contain_text("An event was refused")
        look(supplier, "closing-in-doubt")
        supplier.locator("#close").get_by_role("button").click()
        expect(supplier.get_by_role("alert")).to_contain_text("2025-01 cannot be closed")
        _tab(supplier, "Closing")
        supplier.locator("#doubts").get_by_label("Reason").fill("it was a test message")
        supplier.get_by_role("button", name="The record is right").click()
        supplier.get_by_role("button", name="Propose it").click()
        agree("doubt")
        for action, words in (("hold", "Hold all decisions"), ("release", "Release the decisions")):
            _tab(supplier, "Closing")
            if action == "hold":
                supplier.get_by_text(words).click()
            supplier.locator(f"#{action}").get_by_label("Reason").fill("while we check")
            supplier.keyboard.press("Enter")
            supplier.get_by_role("button", name="Propose it").click()
            agree(action)

        _propose_closing(supplier, "2025-01", f"92.62%, missed, {OWED}", look)
        agree("close")
        january = _download(buyer, "Download the statement", folder / "january.html")
        words = shown(january)
        assert re.search(rf"Closed on 20\d\d-\S+ \S+ by supplier and buyer: {re.escape(MARKUP)}", words)
        assert f"Missed: {OWED} is owed" in words

        _upload(supplier, FEBRUARY, "2025-03-01", lambda *_: None)
        supplier.get_by_role("button", name="Propose it").click()
        agree("february")
        _tab(buyer, "Contract")
        expect(buyer.locator("#verdict")).to_contain_text(f"The history now gives 90.98%, missed, {OWED_AT_LAST}")
        expect(buyer.locator("#verdict h2")).to_have_text(f"Limit missed: {OWED} is owed")
        assert fits_its_width(buyer)
        look(buyer, "adjusted-phone")
        _propose_closing(supplier, "2025-02", f"{OWED_AT_LAST}92.62%, missed, {OWED}", look)
        agree("close-february")
        february = shown(_download(buyer, "Download the statement", folder / "february.html"))
        assert "Due with this statement: 1,639.34 EUR" in february
        assert not any(each in february for each in ("grid.example", "period 1:", "Hold the trial"))
        assert february.count("Load the file") == 1

        _tab(buyer, "Closing")
        assert fits_its_width(buyer)
        look(buyer, "closing-phone")
        with buyer.expect_download() as download:
            buyer.locator("#statements-due tr", has_text="2025-01").last.get_by_role("link").click()
        assert download.value.path().read_bytes() == january
    return january


def _tab(page, name):
    page.get_by_role("navigation", name="Trial").get_by_role("link", name=name).click()


def _download(page, name, path):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    download.value.save_as(path)
    return path.read_bytes()


def _upload(page, text, until, look):
    _tab(page, "Load")
    page.get_by_label("File").set_input_files({"name": "export.csv", "mimeType": "text/csv", "buffer": text.encode()})
    page.get_by_label("complete up to").fill(until)
    look(page, "upload")
    page.get_by_role("button", name="Read it").click()
    expect(page.locator("#reading")).to_contain_text("withdraw 0 earlier events")
    expect(page.locator("#reading")).to_contain_text('from "start"')
    look(page, "upload-read")


def _excuse_the_storm(page, look):
    _tab(page, "Outages")
    for box in page.locator("#outages tr", has_text="storm").get_by_role("checkbox").all():
        box.check()
    page.get_by_label("New category").fill(" grid ")
    page.locator("#choice").get_by_label("Reason").fill("see https://grid.example/notice/7.")
    look(page, "outages")
    page.get_by_role("button", name="Give them the category").click()
    expect(page.locator("#effect")).to_contain_text(f"from {OWED_AT_FIRST} to 3,557.38 EUR")  # 1,368 / 1,464
    expect(page.locator("#subjects tbody tr")).to_have_count(2)
    page.get_by_role("button", name="Propose it").click()


def _add_an_outage(page, look):
    _tab(page, "Outages")
    page.get_by_text("Propose an outage that the log left out").click()
    typed = {"Unit": "p-1", "Start": "25.01.2025 08:00", "End": "25/01/2025 20", "Reason": "the night shift saw it"}
    for label, text in typed.items():
        page.locator("#log").get_by_label(label).fill(text)
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("The end is '25/01/2025 20'")
    assert {label: page.get_by_label(label).input_value() for label in typed} == typed
    look(page, "mistyped")
    page.get_by_label("End").fill("2025-01-25 20:00")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text(f"to {OWED}")
    page.get_by_role("button", name="Propose it").click()


def _propose_closing(page, period, figures, look):
    _tab(page, "Closing")
    expect(page.get_by_label("Period")).to_have_value(period)
    page.locator("#close").get_by_label("Remark").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#closed")).to_contain_text(figures)
    look(page, f"close-{period}")
    page.get_by_role("button", name="Propose it").click()
