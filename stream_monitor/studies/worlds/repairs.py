"""Real repair times, for the worlds that resample them."""

import math
import re
from pathlib import Path

import numpy as np

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan.textfile import read_text
from stream_monitor.ledger.judged.history import repaired_spells
from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.offline.replay import replay_batches


def read_repairs(path: Path, plan: Plan) -> Floats:
    """From a .txt file of one time a line, in any unit; or from an event log, which `plan` maps."""
    times = _listed(path) if path.suffix.lower() == ".txt" else _logged(path, plan)
    if not times.any():
        raise InputError(f"{path}: there is no repair time in it")
    return times / float(times.max())  # so that no sum can overflow


def _listed(path: Path) -> Floats:
    lines = (re.sub("#.*", "", line).strip() for line in read_text(path).splitlines())
    return np.array([_time(path, row, line) for row, line in enumerate(lines, 1) if line])


def _time(path: Path, row: int, text: str) -> float:
    try:
        time = float(text)
    except ValueError:
        time = math.nan
    if not 0 <= time < math.inf:
        raise InputError(f"{path}, row {row}: a repair time is a number, 0 or more, not {text[:40]!r}")
    return time


def _logged(path: Path, plan: Plan) -> Floats:
    monitor, _ = replay_batches(read_files([path], plan.input), plan)
    histories = [monitor.assess(name).history for name in monitor.names()]
    return np.concatenate([np.zeros(0), *(each.spells.downtime[repaired_spells(each)] for each in histories)])
