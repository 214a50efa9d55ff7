"""The shipped configuration, under the real Prometheus and Alertmanager. Only addresses and intervals are changed."""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import takewhile
from types import SimpleNamespace

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from support.feeds import PLAN, fleet_events
from support.programs import DEPLOY, alertmanager, receiver, running
from support.service import Service
from support.waiting import eventually, free_port

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("monitoring")]

DASHBOARD = DEPLOY / "grafana/dashboards/stream-monitor.json"
ODD_NAME = """o'pen "a.b" \\ (1)"""
CONTRACT = """
[trials.farm]
start = 2023-11-14T22:13:20Z
capacity = 2.3
[trials.farm.criteria]
'a "week" \\' = { measure = "availability", at_least = "99.9%", period = "7d", damages = { per_point = 10 } }
yearly = { measure = "availability", at_least = "90%", period = "year" }
down = { measure = "downtime", at_most = "1000h" }
trips = { measure = "outages", at_most = 1000 }
reliability = { measure = "mtbf", unacceptable = "10h", standard = "MIL-HDBK-781A III-D" }
"""


@pytest.fixture(scope="module")
def stack(program, tmp_path_factory):
    """Two services that hold the same trials stand for workers in the middle of a handover."""
    folder, port = tmp_path_factory.mktemp("stack"), free_port()
    simulate = [sys.executable, "-m", "stream_monitor", "simulate", "--world", "exponential", "--trial", "bad"]
    simulated = subprocess.check_output([*simulate, "--availability", "0.8", "--units", "5", "--outages", "200"])
    events = [*map(json.loads, simulated.splitlines()), *fleet_events(ODD_NAME, 0.94, outages=30)]
    events += fleet_events("farm", 0.99)
    plan = re.sub("start = .*", "", PLAN.format(lateness="0s")) + CONTRACT
    with ExitStack() as started:
        services = [started.enter_context(Service(tmp_path_factory.mktemp("worker"), plan)) for _ in range(2)]
        url, received = started.enter_context(receiver())
        routing = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
        routing["receivers"] = [{"name": each["name"]} for each in routing["receivers"]]
        next(each for each in routing["receivers"] if each["name"] == "parties")["webhook_configs"] = [{"url": url}]
        address = started.enter_context(alertmanager(program, folder, yaml.safe_dump(routing)))
        config = (
            (DEPLOY / "prometheus/prometheus.yml")
            .read_text()
            .replace("15s", "1s")
            .replace("alertmanager:9093", address)
        )
        (folder / "prometheus.yml").write_text(
            config.replace("monitor:8470", ", ".join(f"127.0.0.1:{each.port}" for each in services))
        )
        shutil.copy(DEPLOY / "prometheus/rules.yml", folder)
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        flags += [f"--web.listen-address=127.0.0.1:{port}", "--rules.alert.resend-delay=1s"]
        started.enter_context(running([program("prometheus"), *flags], port, folder / "prometheus.log"))
        empty = services[0].http.get("/metrics").text
        for service in services:
            service.post(events).raise_for_status()

        def query(expression):
            response = httpx.get(f"http://127.0.0.1:{port}/api/v1/query", params={"query": expression}, trust_env=False)
            return [] if response.status_code == 503 else response.raise_for_status().json()["data"]["result"]

        yield SimpleNamespace(service=services[0], received=received, query=query, empty_metrics=empty)


def families(text):
    return re.findall(r"^# TYPE (stream_monitor_\w+)", text, re.MULTILINE)


def alerts_of(stack, trial):
    alerts = (alert for _, body, _ in stack.received for alert in json.loads(body)["alerts"])
    return [*{each["fingerprint"]: each["labels"] for each in alerts if each["labels"]["trial"] == trial}.values()]


def test_a_rejection_arrives_as_one_alert(stack):
    (labels,) = eventually(lambda: [each for each in alerts_of(stack, "bad") if each["outcome"] == "reject"], 120)
    assert (labels["alertname"], labels["rule"]) == ("TrialDecided", "acceptance")


def test_the_verdict_is_the_contracts_though_the_trials_own_rule_accepts(stack):
    eventually(lambda: len(alerts_of(stack, "farm")) >= 2, 120)
    assert stack.query('stream_monitor_decision{trial="farm", rule="acceptance", outcome="accept"} == 1')
    alerts = {(each["alertname"], each.get("outcome"), each.get("criterion")) for each in alerts_of(stack, "farm")}
    assert alerts == {("TrialDecided", "reject", None), ("PeriodRejected", None, 'a "week" \\')}
    panel = next(each for each in json.loads(DASHBOARD.read_text())["panels"] if each["title"] == "Verdict")
    (shown,) = stack.query(panel["targets"][0]["expr"].replace("${trial:regex}", "farm"))
    assert shown["metric"] == {"trial": "farm", "rule": "contract", "outcome": "reject"}


@pytest.mark.parametrize("trial", ["bad", ODD_NAME, "farm"])
def test_every_dashboard_query_returns_data(stack, trial):
    as_grafana_escapes_it = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", trial)
    panels = json.loads(DASHBOARD.read_text())["panels"]
    shown = takewhile(lambda panel: trial == "farm" or not panel["title"].startswith("Contract"), panels)
    targets = [target for panel in shown for target in panel.get("targets", [])]
    assert len(targets) > 20
    for target in targets:
        expression = target["expr"].replace("${trial:regex}", as_grafana_escapes_it)
        eventually(lambda expression=expression: stack.query(expression))


def test_a_trial_that_two_workers_report_counts_once(stack):
    eventually(lambda: len(stack.query("stream_monitor_units")) == 6)
    fleet = next(panel for panel in json.loads(DASHBOARD.read_text())["panels"] if panel.get("targets"))
    totals = {target["legendFormat"]: stack.query(target["expr"])[0]["value"][1] for target in fleet["targets"]}
    assert (totals["trials"], totals["units"]) == ("3", "15")


def test_metrics_pass_promtool_and_are_all_declared_and_documented(stack, program):
    text = stack.service.http.get("/metrics").text
    for each in (stack.empty_metrics, text):
        subprocess.run([program("promtool"), "check", "metrics"], input=each, text=True, check=True)
    assert all(
        sample.value == sample.value for family in text_string_to_metric_families(text) for sample in family.samples
    )
    documented = set(re.findall(r"`(stream_monitor_\w+)", (DEPLOY.parent / "docs/reference/metrics.md").read_text()))
    assert set(families(text)) == set(families(stack.empty_metrics)) == documented
    used = re.findall(r"stream_monitor_\w+", DASHBOARD.read_text() + (DEPLOY / "prometheus/rules.yml").read_text())
    assert set(used) <= documented


def test_every_panel_has_data_for_each_trial_of_the_demo(program, tmp_path):
    demo, port = free_port(), free_port()
    job = {
        "job_name": "stream-monitor",
        "scrape_interval": "1s",
        "static_configs": [{"targets": [f"127.0.0.1:{demo}"]}],
    }
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump({"scrape_configs": [job]}))
    flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]

    def query(expression):
        answer = httpx.get(f"http://127.0.0.1:{port}/api/v1/query", params={"query": expression}, trust_env=False)
        return answer.is_success and answer.json()["data"]["result"]

    with (
        running([sys.executable, "-m", "stream_monitor", "demo", "--port", str(demo)], demo, tmp_path / "demo.log"),
        running([program("prometheus"), *flags, f"--web.listen-address=127.0.0.1:{port}"], port, tmp_path / "log"),
    ):
        eventually(lambda: "Ctrl-C ends it" in (tmp_path / "demo.log").read_text(), 120)
        time.sleep(2)
        targets = [
            target for panel in json.loads(DASHBOARD.read_text())["panels"] for target in panel.get("targets", [])
        ]
        expressions = {
            it["expr"].replace("${trial:regex}", trial) for it in targets for trial in ("lifts", "pumps", "turbines")
        }
        assert len(expressions) > 100
        assert [each for each in expressions if not query(each)] == []
