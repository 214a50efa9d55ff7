"""Runs a page of the manual as its reader would, beside a copy of the examples."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from support.waiting import free_port

ROOT = Path(__file__).parents[2]
_AWAIT_SERVICE = "until curl -sf -o /dev/null http://127.0.0.1:8470/-/ready; do sleep 0.2; done"


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def lines(page, language):
    return "".join(blocks(page, language)).splitlines()


def on_port(script, port):
    script = re.sub(r"(stream-monitor serve)(?!.* --port)", r"\1 --port 8470", script)
    script = re.sub(
        r"(stream-monitor (?:send|hold|release|settle|close))(?!.* --url)", r"\1 --url 127.0.0.1:8470", script
    )
    # A person takes longer to type the next command than the service takes to start.
    script = re.sub(r"(?m)^stream-monitor serve .*&$", rf"\g<0>\n{_AWAIT_SERVICE}", script)
    return script.replace("8470", str(port))


def run_as_shown(page, bash, folder, *, whole_lines=True):
    """Gives what it printed, in which each line of its `text` blocks must stand, in order."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    command, screen = [bash, "-ec", on_port("".join(blocks(page, "sh")), free_port())], folder / "screen"
    with screen.open("w") as output:
        shell = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output, start_new_session=True
        )
    try:
        shell.wait(300)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    printed = screen.read_text(encoding="utf-8")
    assert shell.returncode == 0, printed
    rest = (line.rstrip() for line in printed.splitlines())
    for line in lines(page, "text"):
        assert any(line == each if whole_lines else line in each for each in rest), f"{line!r} is not in\n{printed}"
    return printed
