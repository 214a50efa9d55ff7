import subprocess
import sys

import pytest

CTRL_C_WHILE_LOADING = """
import runpy, signal, sys
library = sys.argv.pop(1)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == library and signal.raise_signal(signal.SIGINT))
runpy.run_module("stream_monitor", run_name="__main__")
"""


@pytest.mark.parametrize("library", ["click", "click.core", "stream_monitor.cli.options", "numpy._core._exceptions"])
def test_ctrl_c_during_start_up_prints_nothing(tmp_path, library):
    (tmp_path / "plan.toml").touch()
    command = [sys.executable, "-c", CTRL_C_WHILE_LOADING, library, "replay", "-", "--config", "plan.toml"]
    finished = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True, timeout=120)
    assert (finished.returncode, finished.stderr) == (130, "")
