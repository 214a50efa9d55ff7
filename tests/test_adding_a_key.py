"""A key of the plan is declared once. Added to a copy of the package, it is read, checked, shown and documented."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stream_monitor
from support.reports import shown
from support.service import Service

PROJECT = Path(__file__).parents[1]
LAST_FIELD = "    @property\n    def rules("
NEW_KEY = """    notice: Annotated[
        int, Key(Topic.LIVE, Duration(may_be_zero=False), "Notice of planned work", "Count it in working hours")
    ] = 60 * MINUTE

"""
PLAN = '[trials.t]\nunits = 1\nnotice = "36h"\n'


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """The environment in which the command runs from the copy."""
    folder = tmp_path_factory.mktemp("extended")
    settings = shutil.copytree(Path(stream_monitor.__file__).parent, folder / "stream_monitor") / "model/settings.py"
    settings.write_text(settings.read_text().replace(LAST_FIELD, NEW_KEY + LAST_FIELD))
    return {"PYTHONPATH": str(folder)}


def manual_written_anew(folder, env):
    copy = Path(shutil.copy(PROJECT / "docs/reference/plan.md", folder))
    subprocess.run([sys.executable, PROJECT / "scripts/reference.py", copy], env=os.environ | env, check=True)
    return copy.read_text(encoding="utf-8")


def test_it_is_read_and_checked(cli, tmp_path, extended):
    (tmp_path / "plan.toml").write_text(PLAN)
    assert "unknown key" in cli("check", "plan.toml").stderr
    assert "notice 36h" in " ".join(cli("check", "plan.toml", env=extended).stdout.split())
    (tmp_path / "plan.toml").write_text(PLAN.replace("36h", "0s"))
    assert '[trials.t] notice = "0s": must be longer than zero' in cli("check", "plan.toml", env=extended).stderr


def test_it_is_stored_and_shown_on_the_page_and_in_the_report(cli, tmp_path, extended):
    with Service(tmp_path, PLAN, env=extended) as service:
        service.post([{"unit": "a", "start": "2026-01-01T00:00:00Z", "end": "2026-01-02T00:00:00Z"}])
        assert "Notice of planned work notice 36h" in shown(service.http.get("/trial?name=t").content)
    made = cli("report", "--config", "plan.toml", "--data", "data", "--out", "report.html", env=extended)
    assert made.returncode == 0, made.stderr
    assert "Notice of planned work notice 36 h" in shown((tmp_path / "report.html").read_bytes())
    assert "Verified" in cli("verify", "report.html", env=extended).stdout


def test_it_is_documented(tmp_path, extended):
    row = '| `notice` | duration | `"1h"` | Notice of planned work. Count it in working hours |'
    assert row in manual_written_anew(tmp_path, extended).split("### Live trials")[1]


def test_the_manual_has_todays_declarations(tmp_path):
    assert manual_written_anew(tmp_path, {}) == (PROJECT / "docs/reference/plan.md").read_text(encoding="utf-8")
