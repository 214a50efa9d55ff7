"""The real service, as a process of its own."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import httpx
from prometheus_client.parser import text_string_to_metric_families

from support.waiting import eventually, free_port


class Service:
    """`with Service(folder, plan) as service:` writes plan.toml there, and keeps its data in data/."""

    def __init__(self, folder, plan, env=None, port=None, launcher=(sys.executable, "-m", "stream_monitor")):
        self.folder, self.env, self.launcher = folder, os.environ | (env or {}), launcher
        self.plan, self.data, self.log = folder / "plan.toml", folder / "data", folder / "service.log"
        self.plan.write_text(plan, encoding="utf-8")
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def start(self):
        command = [*self.launcher, "serve", "--config", self.plan, "--data", self.data, "--port", str(self.port)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=log, stderr=log)
        eventually(self._is_ready)
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    def post(self, events, **options):
        return self.http.post("/events", json=events, **options)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def trials(self):
        return {trial["trial"]: trial for trial in self.get("/api/trials")["trials"]}

    def decisions(self):
        return self.get("/api/decisions")["decisions"]

    def metric(self, name, **labels):
        samples = (
            each for family in text_string_to_metric_families(self.http.get("/metrics").text) for each in family.samples
        )
        return next((each.value for each in samples if each.name == name and each.labels == labels), None)

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.TransportError):
            return self.http.get("/-/ready").is_success
