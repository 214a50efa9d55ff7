import json
import socket
import ssl
import sys
import time

import pytest
from standardwebhooks import Webhook

from support.feeds import PLAN, fleet_events
from support.kafka_broker import self_signed
from support.programs import receiver
from support.service import Service
from support.waiting import eventually

SECRET = {"STREAM_MONITOR_WEBHOOK_SECRET": "whsec_c2l4dGVlbiBieXRlIGtleQ=="}


def plan_with(*urls):
    return PLAN.format(lateness="0s") + "".join(f'[[webhooks]]\nurl = "{url}"\n' for url in urls)


def taken(received):
    return [json.loads(body) for _, body, status in received if status == 200]


@pytest.mark.slow
def test_deliveries_are_signed_and_retried_across_a_restart(tmp_path):
    statuses = [500]
    with receiver(lambda _: statuses[-1]) as (url, received), Service(tmp_path, plan_with(url), SECRET) as service:
        service.post(fleet_events("t", 0.98))
        eventually(lambda: len(received) >= 2)
        assert service.metric("stream_monitor_link_up", link="webhook-1") == 0
        service.kill()
        statuses.append(200)
        service.start()
        posted = [each | {"verdict": each["rule"] == "acceptance"} for each in service.decisions()]
        eventually(lambda: taken(received) == posted)
        for headers, body, _ in received:
            decision = Webhook(SECRET["STREAM_MONITOR_WEBHOOK_SECRET"]).verify(body, headers)
            assert headers["webhook-id"] == decision["id"]

        service.post(fleet_events("second", 0.98))
        eventually(lambda: len(taken(received)) == 4)
        service.stop()
        service.start().post(fleet_events("third", 0.98))
        eventually(lambda: sum(each["trial"] == "third" for each in taken(received)) == 2)
        assert [each["trial"] for each in taken(received)].count("t") == 2
    assert url not in service.log.read_text()


@pytest.mark.slow
def test_a_stalled_webhook_or_a_refused_decision_holds_up_nothing_else(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as never_answers,
        receiver(lambda body: 400 if b'"unwanted"' in body else 200) as (url, received),
        Service(tmp_path, plan_with(f"http://127.0.0.1:{never_answers.getsockname()[1]}/", url), SECRET) as service,
    ):
        service.post(fleet_events("unwanted", 0.98))
        eventually(lambda: received)
        assert service.post(fleet_events("wanted", 0.98)).status_code == 200
        eventually(lambda: [each["trial"] for each in taken(received)] == ["wanted", "wanted"])
        assert service.stop() == 0


def test_a_webhook_needs_its_secret(tmp_path, cli):
    (tmp_path / "plan.toml").write_text(plan_with("http://127.0.0.1:9/"))
    run = cli("serve", "--config", "plan.toml", "--port", 0)
    assert (run.returncode, "STREAM_MONITOR_WEBHOOK_SECRET" in run.stderr) == (2, True)


@pytest.mark.slow
def test_a_chat_behind_the_companys_own_authority_gets_words_and_a_plain_secret_is_warned_of(tmp_path, program):
    certificate, key = self_signed(tmp_path, "chat", program("openssl"))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    # Not by SSL_CERT_FILE, which httpx heeds even where it ignores the system's authorities.
    trusting = (
        "import ssl; from stream_monitor.cli.app import main; "
        f"ssl.SSLContext.set_default_verify_paths = lambda self: self.load_verify_locations({str(certificate)!r}); "
        "main()"
    )
    env = {"STREAM_MONITOR_WEBHOOK_SECRET": "plain-words", "SSL_CERT_FILE": "", "SSL_CERT_DIR": ""}
    with (
        receiver(lambda body: 200 if "text" in json.loads(body) else 400, tls) as (url, received),
        Service(tmp_path, plan_with(url) + "text = true", env, launcher=(sys.executable, "-c", trusting)) as service,
    ):
        service.post(fleet_events("<!channel>", 0.98))
        eventually(lambda: len(taken(received)) == 2)
    assert all(each.keys() == {"text"} for each in taken(received))
    words = {
        "acceptance" if "the verdict is" in each["text"] else "precision": each["text"] for each in taken(received)
    }
    assert words["acceptance"].startswith("Trial &lt;!channel&gt;, 2023-")
    assert words["acceptance"].endswith(": the verdict is accept.")
    assert words["precision"].endswith(": the precision rule is stop. This is not the trial's verdict.")
    assert "does not begin with whsec_" in service.log.read_text()
    assert "plain-words" not in service.log.read_text()


@pytest.mark.slow
def test_a_secret_address_is_told_to_wait_and_then_that_it_is_gone(tmp_path):
    times, statuses = [], [429, 410]

    def answer(_):
        times.append(time.monotonic())
        return statuses.pop(0) if statuses else 200

    plan = plan_with() + '[[webhooks]]\nurl_env = "HOOK"\n'
    with (
        receiver(answer, headers=[("Retry-After", "3")]) as (url, _),
        Service(tmp_path, plan, SECRET | {"HOOK": url}) as service,
    ):
        service.post(fleet_events("t", 0.98))
        eventually(lambda: "is gone" in service.log.read_text())
        time.sleep(4)
        assert service.metric("stream_monitor_link_up", link="webhook-1") == 0
    assert len(times) == 2
    assert times[1] - times[0] >= 3
