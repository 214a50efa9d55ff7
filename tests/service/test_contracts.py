"""Criteria in the real service, on SQLite. tests/service/kafka/test_contracts.py does the same on Kafka."""

import json

import pytest
from standardwebhooks import Webhook

from support.contract_feed import CONTRACT, by_id, contract_events, decisions_in
from support.feeds import write_lines
from support.programs import receiver
from support.service import Service
from support.waiting import eventually

SECRET = "whsec_c2l4dGVlbiBieXRlIGtleQ=="
EVENTS = contract_events()


def bodies(received):
    """Delivery is at least once."""
    return by_id(
        {headers["webhook-id"]: Webhook(SECRET).verify(body, headers) for headers, body, _ in received}.values()
    )


@pytest.mark.slow
def test_through_kills_each_period_and_the_verdict_are_published_once_and_told_apart(tmp_path, cli):
    with receiver() as (every_url, every), receiver() as (verdicts_url, verdicts):
        plan = CONTRACT.format(lateness="0s").replace(
            "units = 5", "units = 5\nunacceptable = 0.8\ntarget = 0.9\nmethod = 'calibrated'"
        )
        plan += f'[[webhooks]]\nurl = "{every_url}"\n[[webhooks]]\nurl = "{verdicts_url}"\nverdicts_only = true\n'
        with Service(tmp_path, plan, {"STREAM_MONITOR_WEBHOOK_SECRET": SECRET}) as service:
            log = write_lines(tmp_path / "log.jsonl", EVENTS)
            replayed = json.loads(cli("replay", log, "--config", service.plan, "--json").stdout)
            for quarter in range(1, 5):
                before = service.decisions()
                service.post(EVENTS[: len(EVENTS) * quarter // 4]).raise_for_status()
                if quarter % 2:  # otherwise, it dies with decisions that are due and not yet written
                    before = eventually(lambda old=before: (now := service.decisions()) != old and now)
                service.kill()
                restored = service.start().decisions()
                assert all(each in restored for each in before)
            eventually(lambda: service.get("/api/trials")["trials"] == replayed["trials"])
            expected = decisions_in(replayed)
            assert by_id(service.decisions()) == expected
            eventually(lambda: len(bodies(every)) == len(expected) and len(bodies(verdicts)) == 2)

    assert bodies(every) == [each | {"verdict": each["rule"] == "contract"} for each in expected]
    assert {(each["trial"], each["outcome"]) for each in bodies(verdicts)} == {
        ("good", "accept"),
        ("between", "reject"),
    }
    others = {(each["trial"], each["rule"], each["outcome"]) for each in expected}
    assert others >= {("between", "criterion", "accept"), ("between", "acceptance", "accept")}
