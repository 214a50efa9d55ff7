"""What the real service says while a decision waits, and once its damages have changed."""

import json

import pytest

from support.programs import receiver
from support.reports import CONTRACT, bad_january, event, shown
from support.service import Service
from support.waiting import eventually

pytestmark = pytest.mark.slow


def january(service):
    return service.trials()["pumps"]["criteria"][0]["periods"][0]


def reviews(service):
    return [each for each in service.decisions() if each["outcome"] == "review"]


@pytest.mark.parametrize("restart", [False, True])
def test_a_back_dated_repair_that_moves_only_the_damages_brings_a_review_that_names_it(tmp_path, restart):
    """Of January's 1,488 hours, 72 are then lost in place of 96."""
    with receiver() as (url, received):
        plan = f'{CONTRACT}[[webhooks]]\nurl = "{url}"\ntext = true'
        with Service(tmp_path, plan, {"STREAM_MONITOR_WEBHOOK_SECRET": "for-a-test"}) as service:
            service.post(bad_january()).raise_for_status()
            eventually(lambda: january(service)["damages"] == 3451.61)
            if restart:
                service.kill()
                service.start()
            service.post([event("repair", 5, "p-1")]).raise_for_status()
            (review,) = eventually(lambda: reviews(service))
            assert (review["period"], review["now"]) == (1, "reject")
            assert (review["damages_before"], review["damages"]) == (3451.61, 1838.71)
            assert "the repair of 'p-1' at 2025-01-06" in review["cause"]
            assert "1,838.71 EUR in place of 3,451.61 EUR" in service.http.get("/trial?name=pumps").text
            assert review["cause"] in shown(service.http.get("/api/report/pumps").content)
            eventually(lambda: any("3,451.61" in json.loads(body)["text"] for _, body, _ in received))

            service.kill()
            service.start().post([event("heartbeat", 95)]).raise_for_status()
            eventually(lambda: service.trials()["pumps"]["criteria"][0]["periods"][2]["damages"] == 0)
            assert (reviews(service), january(service)["damages"]) == ([review], 1838.71)


def test_while_lateness_runs_the_page_says_that_a_decision_is_pending(tmp_path):
    with Service(tmp_path, CONTRACT.replace('"0s"', '"1h"')) as service:
        service.post(bad_january()).raise_for_status()
        eventually(lambda: service.trials()["pumps"].get("pending"))
        page, overview = (shown(service.http.get(path).content) for path in ("/trial?name=pumps", "/"))
        assert "a rejection for the contract" in page
        assert "with damages of 3,451.61 EUR" in page
        assert not any(words in page for words in ("Running", "Damages so far: 0.00", "No verdict"))
        assert "Decision pending" in overview
        assert (service.decisions(), january(service)["pending"]) == ([], True)
