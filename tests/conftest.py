import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stream_monitor.inputs.values import arrow

arrow.load()  # so that a small file is read as a large one is, whichever tests have run before

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
NO_DATA = "needs the public data sets: name their folder in STREAM_MONITOR_TEST_DATA"


@pytest.fixture(scope="session")
def program():
    """Finds an outside program by any of its names, or skips the test."""

    def find(*names):
        search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        found = next(filter(None, (shutil.which(name, path=search) for name in names)), None)
        return found or pytest.skip(f"needs {names[0]}, which is not installed")

    return find


@pytest.fixture(scope="module")
def browser(program):
    from support.browser import chromium

    with chromium(program("chromium", "chromium-browser", "google-chrome")) as browser:
        yield browser


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which are other people's and so are not kept in this project."""
    folder = Path(os.environ.get("STREAM_MONITOR_TEST_DATA", SHARED_DATA))
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder


@pytest.fixture
def cli(tmp_path):
    """Runs `stream-monitor` in the test's own folder, and gives the finished process."""

    def run(*arguments, stdin=None, env=None):
        command = [sys.executable, "-m", "stream_monitor", *map(str, arguments)]
        environment = os.environ | (env or {})
        return subprocess.run(
            command, cwd=tmp_path, input=stdin, env=environment, capture_output=True, text=True, timeout=600
        )

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and NO_DATA not in report.longrepr[-1]:
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip. {report.longrepr[-1]}"
    return report
