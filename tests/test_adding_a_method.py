"""A method is one file. Added to a copy of the package, it appears in every output with no other change."""

import json
import shutil
from pathlib import Path

import pytest

import stream_monitor
from support.reports import PLAN, outages, shown
from support.service import Service
from support.waiting import eventually

MY_METHOD = '''
"""The normal approximation for downtime that comes in independent outages."""

import numpy as np

from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.rules.looks import spaced_looks
from stream_monitor.rules.method import Assumption, Evidence, Method


class MyMethod(Method):
    assumes = Assumption.CONSTANT_RATE
    fewest_incidents = 10

    @classmethod
    def risk_statement(cls, settings, claim, risk):
        return f"By my reckoning, equipment {claim} roughly {risk} of the time."

    def looks(self, after, through):
        return [spaced_looks(self.history, after, through)]

    def evidence(self, times):
        estimate = observed_availability(self.judged, times)
        outages = np.sort(self.judged.spells.began).searchsorted(times)
        variance = 2 * (1 - estimate) ** 2 / np.where(outages >= self.fewest_incidents, outages, np.nan)
        bad, good = self.settings.unacceptable or np.nan, self.settings.target or np.nan
        score = (good - bad) * (estimate - (bad + good) / 2) / variance
        margin, no_band = self.z * np.sqrt(variance), np.full(len(times), np.nan)
        return Evidence(estimate, estimate - margin, estimate + margin, no_band, no_band, score, score)
'''
MY_PLAN = PLAN.replace("calibrated", "my-method")
BUYERS_RISK = "By my reckoning, equipment as bad as 95% passes roughly 5% of the time."
SUPPLIERS_RISK = "By my reckoning, equipment as good as 99% fails roughly 5% of the time."


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """The environment in which the command runs from the copy."""
    folder = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(Path(stream_monitor.__file__).parent, folder / "stream_monitor")
    (package / "rules" / "methods" / "my_method.py").write_text(MY_METHOD)
    return {"PYTHONPATH": str(folder)}


@pytest.fixture
def run(cli, extended, tmp_path):
    (tmp_path / "plan.toml").write_text(MY_PLAN)
    (tmp_path / "events.json").write_text(json.dumps(outages()))

    def words(call):
        finished = cli(*call.split(), env=extended)
        assert finished.returncode == 0, finished.stderr
        return " ".join(finished.stdout.split())

    return words


def test_replay_words_its_risk(run):
    assert BUYERS_RISK in run("replay events.json --config plan.toml")


def test_plan_simulates_it(run):
    words = run("plan --config plan.toml --mtbf 140h --mttr 2h --runs 10 --all-tables")
    assert "method my-method" in words
    assert "my-method" in words.split("The methods on this plan")[1]


def test_the_page_words_its_risk_and_charts_its_path(extended, tmp_path):
    with Service(tmp_path, MY_PLAN, env=extended) as service:
        service.post(outages())
        eventually(service.decisions)
        page = service.http.get("/trial", params={"name": "pumps"}).content
    assert BUYERS_RISK in shown(page)
    assert "The path to a verdict" in shown(page)


def test_the_report_carries_its_statement_and_verifies_where_the_method_is(run, cli, tmp_path):
    assert "Accepted" in run("report events.json --config plan.toml --out report.html")
    words = shown((tmp_path / "report.html").read_bytes())
    assert 'The method "my-method" assumes a constant failure rate.' in words
    assert f"{BUYERS_RISK} {SUPPLIERS_RISK}" in words
    assert "Verified" in run("verify report.html")
    without = cli("verify", "report.html")
    assert without.returncode == 1
    assert "this installation has no method 'my-method'" in without.stderr
