"""Loading a file from the page. tests/support/month.py does it in a browser."""

import gzip
import io
import re
from html import unescape

import pandas as pd
import pytest

from stream_monitor.model import limits
from support.disputes import TOKENS, bearer
from support.reports import CONTRACT, PARTIES
from support.service import Service

HEADER = "unit,start,end,category\n"
ROWS = [f"p-1,2025-01-{day:02}T00:00Z,2025-01-{day:02}T10:00Z,fault\n" for day in (2, 4, 6, 8)]
LOG = HEADER + "".join(ROWS)


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, CONTRACT) as running:
        yield signed_in(running)


def fields_of(page):
    """Those that a browser would send from its last form."""
    inputs = re.findall(r"<input [^>]*>", page.text.rpartition("<form")[2].partition("</form>")[0])
    sent = (each for each in inputs if 'type="hidden"' in each or " checked" in each)
    return dict(map(unescape, re.search(r'name="([^"]*)" value="([^"]*)"', each).groups()) for each in sent)


def signed_in(service, token=""):
    service.http.post("/sign-in", data=fields_of(service.http.get("/sign-in")) | {"token": token})
    return service


def read(service, content, name="log.csv", until="2025-02-01"):
    fields = fields_of(service.http.get("/upload?name=pumps")) | {"until": until}
    return service.http.post("/read", data=fields, files={"file": (name, content)})


def load(service, preview, **changes):
    fields = {key: (None, value) for key, value in (fields_of(preview) | changes).items() if value is not None}
    return service.http.post("/load", files=fields)


def hours_down(service):
    return service.trials()["pumps"]["down_seconds"] / 3600


def saved(write):
    write(pd.read_csv(io.StringIO(LOG)), buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("../../log.csv", LOG.encode("utf-16")),
        ("..", gzip.compress(LOG.encode())),
        ("log.xlsx", saved(lambda frame, file: frame.to_excel(file, index=False))),
        ("log.parquet", saved(pd.DataFrame.to_parquet)),
        ("<b>.json", saved(lambda frame, file: frame.to_json(file, orient="records"))),
    ],
    ids=["utf-16", "gzip", "excel", "parquet", "json"],
)
def test_a_file_is_shown_first_and_then_stored_once(service, name, content):
    preview = read(service, content, name)
    assert "It would add 4 events, and withdraw 0" in preview.text
    assert ("<b>.json" in preview.text, service.get("/api/trials")["events"]["read"]) == (False, 0)
    assert [load(service, preview).status_code for _ in range(2)] == [303, 303]
    trial = service.trials()["pumps"]
    assert (hours_down(service), trial["held"], trial["warnings"]) == (40, None, [])
    assert trial["criteria"][0]["periods"][0]["value"] == pytest.approx(1 - 40 / 1488)


@pytest.mark.parametrize(
    ("content", "until", "words"),
    [
        (LOG + "p-1,2025-01-32,2025-02-01,fault\n", "", "log.csv, row 6: start"),
        (LOG + "p-1,2999-01-01,2999-01-02,fault\n", "", "row 6: time "),
        ("id,unit,start,end\na,p-1,2025-01-02,2025-01-03\na,p-2,2025-01-04,2025-01-05\n", "", "row 3: id"),
        (HEADER, "", "it has no event"),
        (LOG, "2999-01-01", "has yet to come"),
        (LOG, "1/2/25", "or as 10.03.2026 14:00"),
        (HEADER + ROWS[0] * (limits.UPLOAD_EVENTS + 1), "", "over 200,000 events"),
        ("x" * (limits.UPLOAD_BYTES + 1), "", "at most 16 MiB"),
    ],
    ids=["date", "future", "clash", "empty", "complete", "typo", "rows", "bytes"],
)
def test_nothing_of_a_bad_file_is_stored(service, content, until, words):
    answer = read(service, content.encode(), until=until)
    assert (answer.is_client_error, words in answer.text, "/tmp" in answer.text) == (True, True, False)
    assert service.get("/api/trials")["events"] == {"read": 0, "duplicate": 0, "refused": 0}


def test_a_corrected_file_replaces_its_earlier_self_and_the_next_month_s_does_not(service):
    load(service, read(service, LOG.encode()))
    corrected = read(service, LOG.replace("08T10", "08T01").encode())
    assert "It would add 1 event, and withdraw 1 earlier event" in corrected.text
    [box] = (key for key in fields_of(corrected) if key.startswith("instead:"))
    assert "It would add 1 event, and withdraw 0" in load(service, corrected, **{box: None}).text
    assert (load(service, corrected).status_code, hours_down(service)) == (303, 31)

    february = read(service, LOG.replace("2025-01", "2025-02").encode(), until="2025-03-01")
    assert (load(service, february).status_code, hours_down(service)) == (303, 71)


def test_a_log_vouches_only_up_to_the_time_that_is_given_which_needs_no_file(service):
    load(service, read(service, (LOG + "p-1,2025-03-05T00:00Z,2025-03-06T00:00Z,fault\n").encode()))
    assert service.http.post("/api/close/pumps", json={"period": "2025-01"}).status_code == 200
    assert service.http.post("/api/close/pumps", json={"period": "2025-02"}).status_code == 409
    load(service, read(service, b"", "", "2025-03-01"))
    assert service.http.post("/api/close/pumps", json={"period": "2025-02"}).status_code == 200


def test_a_party_s_file_counts_for_nothing_unless_it_is_agreed(tmp_path):
    with Service(tmp_path, CONTRACT + PARTIES, TOKENS) as service:
        assert service.http.post("/read", files={"file": ("log.csv", LOG)}).status_code == 403
        load(service, read(signed_in(service, TOKENS["BUYER_TOKEN"]), LOG.replace("Z", "").encode()))
        [proposal] = service.get("/api/proposals")["proposals"]
        service.http.post(f"/api/proposals/{proposal['id']}/decline", headers=bearer("supplier")).raise_for_status()
        assert [service.trials()["pumps"][key] for key in ("as_of", "held")] == [None, None]

        load(service, read(signed_in(service, TOKENS["STREAM_MONITOR_TOKEN"]), LOG.encode()))
        assert (hours_down(service), len(service.get("/api/proposals")["proposals"])) == (40, 1)
