"""Runs a few tests in a new environment: with the lowest versions that pyproject.toml allows, or the newest Python.

The newest Python comes from conda-forge, by micromamba. Without that, it is the newest on the PATH or under pyenv.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
TEST_TOOLS = ("pytest", "openpyxl", "pandas")
# Between them, these put every dependency to work.
SMOKE_TESTS = (
    "tests/released/test_replay_json.py::test_calibrated_gives_the_same_results_breakdowns_and_ledger",
    "tests/released/test_reports.py::test_a_released_report_verifies[report-format-1-service/amended]",
    "tests/released/test_released_formats.py",
    "tests/inputs/formats",
    "tests/service/test_http.py",
    "tests/service/test_mqtt.py",
    "tests/service/kafka/test_results.py",
    "tests/cli/test_output_files.py",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["lowest", "newest"])
    is_lowest = parser.parse_args().which == "lowest"
    with tempfile.TemporaryDirectory(prefix="versions-") as scratch:
        base = sys.executable if is_lowest else newest_python(Path(scratch, "python"))
        subprocess.run([base, "--version"], check=True)
        subprocess.run([base, "-m", "venv", Path(scratch, "venv")], check=True)
        python = Path(scratch, "venv", "bin", "python")
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        subprocess.run(
            [*install, "--editable", ROOT, *TEST_TOOLS, *(lowest_versions() if is_lowest else [])], check=True
        )
        tests = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not slow", *SMOKE_TESTS]
        quicker = {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
        return subprocess.run(tests, cwd=ROOT, env=os.environ | quicker).returncode


def lowest_versions() -> list[str]:
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    return [each.replace(">=", "==") for each in dependencies]


def newest_python(prefix: Path) -> str:
    if micromamba := shutil.which("micromamba"):
        subprocess.run([micromamba, "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", "python"], check=True)
        return str(prefix / "bin" / "python")
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [Path(each) for each in os.get_exec_path() if Path(each) != pyenv / "shims"]
    found = {sys.version_info.minor: sys.executable}
    for folder in [*folders, *pyenv.glob("versions/*/bin")]:
        for path in folder.glob("python3.*"):
            if name := re.fullmatch(r"python3\.(\d+)", path.name):
                found.setdefault(int(name[1]), str(path))
    return found[max(found)]


if __name__ == "__main__":
    sys.exit(main())
