"""Who may read and write: tokens, sessions and forms."""

import re

import httpx
import pytest
from starlette.exceptions import HTTPException

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.errors import InputError
from stream_monitor.service.http.access import TokenCheck, read_tokens
from support.disputes import FEED, PRIVATE_PLAN, TOKENS, bearer
from support.reports import CONTRACT, PARTIES, bad_january
from support.service import Service

WITHDRAWAL = {"name": "pumps", "event": "retract", "ref": "f2", "reason": "a test"}
HOSTS = ("other.test", "localhost")
AS_A_BROWSER = {"Accept": "text/html"}


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, PRIVATE_PLAN, TOKENS) as service:
        service.post(bad_january(), headers=FEED).raise_for_status()
        yield service


def secret_in(page):
    return re.search(r'name="secret" value="(\w+)"', page.text)[1]


def sign_in(client, token, **fields):
    return client.post("/sign-in", data={"secret": secret_in(client.get("/sign-in")), "token": token} | fields)


def test_nothing_is_read_without_a_token_or_a_session(service):
    http = service.http
    paths = ["/", "/trial?name=pumps", "/outages?name=pumps&csv=outages", "/metrics", "/api/trials", "/api/proposals"]
    paths += ["/api/report/pumps", "/api/ledger/pumps", "/api/decisions", "/api/refused", "/api/sent"]
    assert {http.get(path).status_code for path in paths} == {http.head("/").status_code} == {401}
    assert all(http.get(path, headers=who).is_success for path in paths for who in (FEED, bearer("supplier")))
    assert http.get("/api/trials", params={"token": TOKENS["BUYER_TOKEN"]}).status_code == 401
    assert http.get("/api/report/pumps", headers=AS_A_BROWSER).headers["location"].startswith("./../../sign-in?next=")
    assert http.get("/-/healthy").is_success

    for then, target in (("trial?name=pumps", "./trial?name=pumps"), ("//other.test", "./"), ("a/../../b", "./")):
        assert sign_in(http, TOKENS["BUYER_TOKEN"], next=then).headers["location"] == target
    assert all(http.get(path).is_success for path in paths)


def test_a_form_counts_only_with_its_own_sessions_secret(service):
    http = service.http
    assert http.post("/sign-in", data={"token": TOKENS["BUYER_TOKEN"]}).status_code == 403
    assert http.post("/propose", data=WITHDRAWAL).status_code == 403
    with httpx.Client(base_url=service.url, trust_env=False) as other:
        sign_in(other, TOKENS["SUPPLIER_TOKEN"])
        theirs = secret_in(other.get("/"))
    cookie = sign_in(http, TOKENS["BUYER_TOKEN"]).headers["set-cookie"]
    assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, "for-the" in cookie) == (True, True, False)
    ours = {"secret": secret_in(http.get("/"))}
    refused = [
        http.post("/propose", data=WITHDRAWAL),
        http.post("/propose", data=WITHDRAWAL | {"secret": theirs}),
        http.post("/propose", data=WITHDRAWAL | ours, headers={"Sec-Fetch-Site": "same-site"}),
        http.post("/api/proposals", json=WITHDRAWAL),
        http.post("/events", json=[]),
        http.post("/propose", content=b"secret=%ff"),
    ]
    assert [each.status_code for each in refused] == [403, 403, 403, 401, 401, 400]
    assert service.get("/api/proposals") == {"proposals": []}
    assert http.post("/propose", data=WITHDRAWAL | ours).status_code == 303


@pytest.mark.slow
def test_a_session_outlasts_a_restart_but_not_a_sign_out_or_a_new_token(service):
    def session_of(token):
        [(name, cookie)] = sign_in(service.http, TOKENS[token]).cookies.items()
        service.http.cookies.clear()
        return {"Cookie": f"{name}={cookie}"}

    ended, kept, changed = map(session_of, ("BUYER_TOKEN", "BUYER_TOKEN", "SUPPLIER_TOKEN"))
    service.http.post("/sign-out", data={"secret": secret_in(service.http.get("/", headers=ended))}, headers=ended)
    service.kill()
    service.env["SUPPLIER_TOKEN"] = "a new one"
    service.start()
    edited = {"Cookie": kept["Cookie"].replace("=", "=0", 1)}
    statuses = [service.http.get("/", headers=each).status_code for each in (kept, ended, changed, edited)]
    assert statuses == [200, 401, 401, 401]


def test_guessing_is_slowed_and_keeps_out_neither_events_nor_a_session(service):
    sign_in(service.http, TOKENS["BUYER_TOKEN"])
    statuses = [sign_in(service.http, f"guess-{number}").status_code for number in range(30)]
    assert (set(statuses[:10]), 429 in statuses[10:]) == ({403}, True)
    assert service.post(bad_january(), headers=FEED).is_success
    assert service.http.get("/").is_success
    assert "guess-" not in service.log.read_text()


def test_a_shut_door_says_nothing_of_a_short_token_and_opens_for_a_long_one(monkeypatch):
    now, check = [1000.0], TokenCheck({"short": "right", "long": "r" * 32})
    monkeypatch.setattr("stream_monitor.service.http.access.time.monotonic", lambda: now[0])
    assert {check.owner("the same slip") for _ in range(50)} | {check.owner(str(each)) for each in range(9)} == {None}
    for given in ("right", "wrong"):
        with pytest.raises(HTTPException, match="429"):
            check.owner(given)
    assert check.owner("r" * 32) == "long"
    now[0] += 3
    assert check.owner("right") == "short"


def test_with_no_token_only_a_local_name_lets_a_browser_in(tmp_path):
    with Service(tmp_path, CONTRACT) as service:
        secret = {"secret": secret_in(service.http.get("/sign-in"))}
        cookie = {"Cookie": f"stream-monitor-sign-in={secret['secret']}"}
        answers = [service.http.post("/sign-in", data=secret, headers=cookie | {"Host": host}) for host in HOSTS]
        assert [each.status_code for each in answers] == [403, 303]
        assert service.http.post("/api/proposals", json={}, headers={"Origin": "http://other.test"}).status_code == 403


@pytest.mark.parametrize(
    ("plan", "environment", "message"),
    [
        (PARTIES, {"BUYER_TOKEN": "a"}, "set the environment variable SUPPLIER_TOKEN"),
        (PARTIES, {"BUYER_TOKEN": "a", "SUPPLIER_TOKEN": "a"}, "SUPPLIER_TOKEN has the token of buyer"),
        (PARTIES, TOKENS | {"BUYER_TOKEN": "for-the-feed"}, "Each needs its own"),
        ("[access]\nsign_in_to_read = true", {}, "nobody could sign in"),
        ('[parties.buyer]\ntoken_env = "A"', {}, "from 2 to 20 parties"),
        (PARTIES.replace('"BUYER_TOKEN"', '"s3cret!"'), {}, "token_env: give the name of an environment variable"),
        (PARTIES.replace('token_env = "BUYER_TOKEN"', 'token = "s3cret"'), {}, "token: credentials come from"),
        ('[parties]\nbuyer = "s3cret"\nsupplier = "s3cret"', {}, "buyer: expected a table"),
        (PARTIES.replace("buyer", '"(operator)"'), {}, "a party's name has"),
        ("sign_in_to_read = true", {}, r"belongs under the heading \[access\]"),
    ],
)
def test_a_plan_whose_parties_cannot_be_told_apart_is_refused(monkeypatch, plan, environment, message):
    monkeypatch.setattr("os.environ", environment)
    with pytest.raises(InputError, match=message) as refusal:
        read_tokens(parse_plan(plan))
    assert "s3cret" not in str(refusal.value)
