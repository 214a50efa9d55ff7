"""The page's words and downloads for outages of every kind, with no browser."""

import csv
import io
import re
from html import unescape
from urllib.parse import urljoin

import pytest

from support.reports import CONTRACT, bad_january, event, outages, shown, storm
from support.service import Service
from support.waiting import eventually

PLAN = """
[defaults]
start = 2025-01-01T00:00:00Z
lateness = "0s"
categories.grid = "excluded"
[trials.station]
systems.pair = { parts = ["a", "b"], need = 1 }
[trials.ended]
end = 2025-01-10T00:00:00Z
[trials.tested]
units = 3
method = "calibrated"
unacceptable = 0.95
target = 0.99
half_width = 0.00001
""" + CONTRACT.replace("pumps", '"=Süd"')


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("page"), PLAN) as service:
        yield service


def page_after(service, trial, rows):
    service.post([row | {"trial": trial} for row in rows])
    return shown(service.http.get("/trial", params={"name": trial}).content)


def soon(service, trial, rows, words):
    page_after(service, trial, rows)
    return eventually(lambda: words in (page := page_after(service, trial, [])) and page)


@pytest.mark.parametrize(
    ("trial", "rows", "words"),
    [
        ("first", [event("failure", 1, "a")], "Outages 0 and 1 just begun"),
        ("excused", [event("failure", 1, "a", category="grid"), event("heartbeat", 2)], "a excluded grid 2025-01-02"),
        ("station", [event("failure", 1, "a"), event("heartbeat", 2)], "a failed; system not down 2025-01-02"),
        ("ended", [event("failure", 8, "a"), event("repair", 11, "a")], "a down 2025-01-09 00:00 2025-01-12 00:00"),
        ("typo", [event("failure", 1, "a", id="f"), event("reclassify", 2, ref="f", category="gird")], "'gird'"),
    ],
)
def test_each_outage_is_shown_for_what_it_is(service, trial, rows, words):
    page = soon(service, trial, rows, words)
    assert not any(each in page for each in ("No unit is down", " 0 s", "`", "<span"))


def test_a_rejection_gives_its_limit_and_stays_on_record_when_it_is_overturned(service):
    long = {"unit": "p-3", "start": "2025-01-02T00:00:00Z", "end": "2025-01-20T00:00:00Z", "id": "long"}
    rejected = soon(service, "tested", [*outages(), long], "Rejected on")
    assert ("The target is 99%" in rejected, "No stop yet" in rejected, "Expect a" in rejected) == (True, False, False)
    later = [event("failure", 90, "p-3"), event("repair", 140, "p-3"), event("retract", 141, ref="long")]
    reviewed = soon(service, "tested", later, "Under review")
    assert re.search(r"The rejection of \S+ stays on record", reviewed)
    assert "stands" not in reviewed


def test_a_refusal_has_its_time_its_field_and_all_its_text(service):
    page_after(service, "refusals", [event("failure", 1, "a", reason="x" * 400 + "the end") | {"time": "soon"}])
    page = shown(service.http.get("/refused").content)
    assert re.search(r'time time "soon".* \d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC.*xxxthe end', page)


def test_every_link_leads_somewhere_and_every_table_opens_in_excel(service):
    soon(service, "=Süd", [*bad_january(), storm(category="=1+1", outage_start="2025-01-04T00:00:00Z")], "Limit missed")
    seen, waiting, files = set(), ["/trial?name==Süd"], {}
    while waiting:
        answer = service.http.get(address := waiting.pop()).raise_for_status()
        if answer.headers["content-type"].startswith("text/csv"):
            assert "S%C3%BCd-" in answer.headers["content-disposition"]
            assert answer.content.startswith(b"\xef\xbb\xbf")
            files[address] = list(csv.reader(io.StringIO(answer.content.decode("utf-8-sig"))))
        elif "content-disposition" not in answer.headers and "sort=" not in address:
            links = {urljoin(address, unescape(each)) for each in re.findall(r'href="([^"#:][^"]*)"', answer.text)}
            new = {each for each in links if "S%C3%BCd" in each and "sign-in" not in each} - seen
            seen |= new
            waiting += new
    assert len(files) > 10
    assert not any(cell.startswith("=") for rows in files.values() for row in rows for cell in row)
    by_unit = next(rows for address, rows in files.items() if "csv=by-unit" in address and "sort=" not in address)
    assert [(row[0], float(row[1])) for row in by_unit[1:]] == [("p-1", 72), ("p-2", 36)]


def test_a_mistyped_address_gives_a_person_a_page_and_a_program_json(service):
    page = service.http.get("/trails/pumps", headers={"Accept": "text/html"})
    assert (page.status_code, "Check its spelling" in page.text, 'href="../"' in page.text) == (404, True, True)
    assert service.http.get("/trails/pumps").json() == {"error": "Not Found"}
