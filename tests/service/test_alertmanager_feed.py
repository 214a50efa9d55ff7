import json
import time
from types import SimpleNamespace

import httpx
import pytest

from stream_monitor.inputs.alertmanager import read_alerts
from stream_monitor.model.plan import AlertMapping, Plan
from stream_monitor.model.times import SECOND, format_time
from stream_monitor.offline.replay import replay_batches
from support.programs import DEPLOY, alertmanager, running
from support.service import Service
from support.waiting import eventually, free_port

NOW = 1_800_000_000 * SECOND
LABELS = {"alertname": "EquipmentDown", "instance": "lift-1"}


def alert(status, hour, until=None):
    ends = "0001-01-01T00:00:00Z" if until is None else f"2026-01-01T{until:02}:00:00.000000001Z"
    return {
        "status": status,
        "labels": LABELS,
        "fingerprint": "f1",
        "startsAt": f"2026-01-01T{hour:02}:00:00Z",
        "endsAt": ends,
    }


def notification(*alerts, **fields):
    return read_alerts(json.dumps({"status": "firing", "alerts": alerts} | fields).encode(), AlertMapping(), NOW)


def down_hours(*notifications):
    (trial,) = replay_batches(notifications, Plan())[0].results().trials
    return trial.down_seconds / 3600, trial.units_down


def test_each_alert_has_its_own_status_and_repeats_count_once():
    firing, resolved = notification(alert("firing", 1)), notification(alert("resolved", 1, until=3))
    assert down_hours(firing, firing, resolved, resolved) == down_hours(resolved) == (2, 0)


def test_a_lost_resolution_is_ended_by_the_next():
    assert down_hours(notification(alert("firing", 1)), notification(alert("resolved", 5, until=6))) == (5, 0)


def test_an_alert_that_resolves_twice_lasts_until_the_later():
    assert down_hours(*(notification(alert("resolved", 1, until=hour)) for hour in (2, 9, 2))) == (8, 0)


def test_two_alerts_that_begin_together_end_apart():
    other = alert("firing", 1) | {"fingerprint": "f2"}
    assert down_hours(notification(alert("firing", 1), other), notification(alert("resolved", 1, until=3))) == (2, 1)


def test_a_bad_alert_is_refused_alone():
    batch = notification({"status": "firing"}, alert("firing", 1), alert("firing", 99), truncatedAlerts=1)
    assert (len(batch.events), sorted(each.index for each in batch.refusals)) == (1, [0, 2])
    assert [each.code for each in batch.warnings] == ["alerts-truncated"]
    assert "not an Alertmanager" in read_alerts(b"[]", AlertMapping(), NOW).refusals[0].reason


def test_the_real_alertmanager_feeds_a_trial_through_the_shipped_route(program, tmp_path):
    (tmp_path / "token").write_text("sesame")
    with Service(
        tmp_path, '[trials.lifts]\nunits = ["lift-1", "lift-2"]', {"STREAM_MONITOR_TOKEN": "sesame"}
    ) as service:
        config = (
            (DEPLOY / "alertmanager/alertmanager.yml").read_text().replace("group_interval: 10s", "group_interval: 1s")
        )
        config = config.replace("http://monitor:8470", service.url).replace(
            "/alertmanager/token", str(tmp_path / "token")
        )
        with alertmanager(program, tmp_path, config) as address:
            began = int(time.time()) - 600
            down = {"labels": LABELS, "startsAt": format_time(began * SECOND)}
            httpx.post(f"http://{address}/api/v2/alerts", json=[down], trust_env=False).raise_for_status()
            eventually(lambda: service.trials()["lifts"]["units_down"] == 1)
            up = down | {"endsAt": format_time((began + 420) * SECOND)}
            httpx.post(f"http://{address}/api/v2/alerts", json=[up], trust_env=False).raise_for_status()
            eventually(lambda: service.trials()["lifts"]["units_down"] == 0)
        assert (service.trials()["lifts"]["down_seconds"], service.get("/api/refused")["refused"]) == (420, [])


def test_the_alert_that_always_fires_is_a_heartbeat_and_its_end_is_a_gap():
    watchdog = {"labels": {"alertname": "Watchdog"}}
    _, beat = notification(alert("firing", 1) | watchdog).events
    assert (beat.kind, beat.unit, beat.time) == ("heartbeat", None, NOW)
    stopped = notification(alert("resolved", 1, until=3) | watchdog, alert("resolved", 2, until=3))
    (trial,) = replay_batches([stopped, stopped], Plan())[0].results().trials
    assert "from 2026-01-01T02:55:00Z on" in trial.held
    assert len(trial.holds) == 1


@pytest.mark.parametrize(("ended", "causes"), [(3, ["monitoring-restarted"]), (2, []), (5, [])])
def test_a_new_start_of_that_alert_is_a_gap_only_if_another_ended_with_it(ended, causes):
    beats = [notification(alert("firing", hour) | {"labels": {"alertname": "Watchdog"}}) for hour in (0, 3, 3)]
    (trial,) = replay_batches([*beats, notification(alert("resolved", 1, until=ended))], Plan())[0].results().trials
    assert [each.cause for each in trial.holds if not each.settled] == causes


@pytest.fixture
def monitoring(program, tmp_path):
    """The shipped rule and routes, with shorter intervals. It gives a way to run Prometheus with two lifts down."""
    (tmp_path / "token").write_text("")
    with Service(tmp_path, '[trials.lifts]\nunits = ["lift-1", "lift-2"]\nlateness = "0s"') as service:
        config = (DEPLOY / "alertmanager/alertmanager.yml").read_text().replace("interval: 10s", "interval: 1s")
        config = config.replace("repeat_interval: 1m", "repeat_interval: 1s")
        config = config.replace("http://monitor:8470", service.url)
        with alertmanager(program, tmp_path, config.replace("/alertmanager/token", str(tmp_path / "token"))) as address:

            def prometheus(wait="0s", resend="1s"):
                down = "".join(
                    f"      - {{alert: EquipmentDown, expr: vector(1), for: {wait}, labels: {{instance: lift-{n}}}}}\n"
                    for n in (1, 2)
                )
                rules = (DEPLOY / "prometheus/watchdog.yml").read_text().replace("30s", "1s") + down
                (tmp_path / "rules.yml").write_text(rules)
                alerting = {"alertmanagers": [{"static_configs": [{"targets": [address]}]}]}
                (tmp_path / "prometheus.yml").write_text(
                    json.dumps({"rule_files": ["rules.yml"], "alerting": alerting})
                )
                flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/tsdb"]
                flags += [
                    f"--web.listen-address=127.0.0.1:{(port := free_port())}",
                    f"--rules.alert.resend-delay={resend}",
                ]
                return running([program("prometheus"), *flags], port, tmp_path / "prometheus.log")

            yield SimpleNamespace(lifts=lambda: service.trials()["lifts"], address=address, prometheus=prometheus)


@pytest.mark.slow
def test_when_prometheus_stops_the_alerts_that_expire_are_not_taken_for_repairs(monitoring):
    """A silence is tried on the way."""
    lifts = monitoring.lifts
    with monitoring.prometheus():
        eventually(lambda: lifts()["units_down"] == 2)
        eventually(lambda: lifts()["down_seconds"] > 2)  # the heartbeats move the clock
        assert lifts()["held"] is None
        silence = {"matchers": [{"name": "instance", "value": "lift-2", "isRegex": False}]}
        silence |= {"startsAt": "2020-01-01T00:00:00Z", "endsAt": "2100-01-01T00:00:00Z"}
        silence |= {"createdBy": "test", "comment": "under repair"}
        httpx.post(f"http://{monitoring.address}/api/v2/silences", json=silence, trust_env=False).raise_for_status()
    eventually(lambda: lifts()["held"] and lifts()["units_down"] < 2)
    assert [each["cause"] for each in lifts()["holds"]] == ["monitoring-stopped"]
    assert lifts()["units_down"] == 1  # Alertmanager never tells of a silenced alert's end


@pytest.mark.slow
def test_a_restart_that_is_too_short_to_stop_the_heartbeat_fakes_no_repair(monitoring):
    """An alert expires 20 seconds after it was last sent. After the restart, those of the lifts must wait an hour."""
    lifts = monitoring.lifts
    with monitoring.prometheus(resend="5s"):
        eventually(lambda: lifts()["units_down"] == 2)
        eventually(lambda: lifts()["down_seconds"] > 2 * 8)  # by when the heartbeat has said since when it fires
        assert lifts()["held"] is None
    with monitoring.prometheus(wait="1h", resend="5s"):
        eventually(lambda: lifts()["units_down"] == 0)
        eventually(lambda: lifts()["held"])
        assert [each["cause"] for each in lifts()["holds"]] == ["monitoring-restarted"]
