"""These tests drive the product from outside only, so that no move of a private module touches them."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="session")
def surface():
    return json.loads((FIXTURES / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def assert_kept(surface):
    """Checks a document against a stored one. It may have new keys, new kinds of warning and reworded messages."""
    released_codes = set(surface["warning_codes"])

    def codes(warnings):
        return sorted(each["code"] for each in warnings if each["code"] in released_codes)

    def check(found, stored, place="document"):
        if place.endswith(".warnings"):
            assert codes(found) == codes(stored), place
            assert {each["code"] for each in found} >= {each["code"] for each in stored}, place
            assert all(each["message"] for each in found), place
        elif isinstance(stored, dict):
            assert isinstance(found, dict), place
            assert not stored.keys() - found.keys(), place
            for key, value in stored.items():
                check(found[key], value, f"{place}.{key}")
        elif isinstance(stored, list):
            assert len(found) == len(stored), place
            for number, value in enumerate(stored):
                check(found[number], value, f"{place}[{number}]")
        elif isinstance(stored, float):
            assert found == pytest.approx(stored, rel=1e-9, abs=0), place
        else:
            assert found == stored, place

    return check


@pytest.fixture
def webhook():
    """A receiver of decisions, with the environment that a service needs to send to it."""
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/decisions"
        yield SimpleNamespace(url=url, received=received, env={"STREAM_MONITOR_WEBHOOK_SECRET": "for-a-test"})
        server.shutdown()


@pytest.fixture(scope="session")
def assert_metrics_kept(surface):
    """Checks the type of every released family, and the labels of those that this backend gives samples for."""

    def check(text, *, kafka):
        families = {family.name: family for family in text_string_to_metric_families(text)}
        for name, stored in surface["metrics"].items():
            family = families[name.removesuffix("_total")]
            assert family.type == stored["type"], name
            if name.startswith("stream_monitor_kafka_") == kafka:
                samples = [sample for sample in family.samples if sample.name == name]
                assert any(sample.labels.keys() >= set(stored["labels"]) for sample in samples), name

    return check


@pytest.fixture(scope="session")
def upgraded_plan():
    """A released plan, after the changelog's step for a signed one that names no method."""

    def upgraded(fixture):
        return (fixture / "plan.toml").read_text("utf-8").replace("[defaults]", '[defaults]\nmethod = "calibrated"')

    return upgraded
