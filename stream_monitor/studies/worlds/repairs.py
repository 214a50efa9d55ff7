"""Real repair times, for the worlds that resample them."""

import math
from pathlib import Path

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError


def read_repairs(path: Path) -> Floats:
    """One time a line, in any unit."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    times = np.array([_time(path, row, line) for row, line in enumerate(lines, 1) if line.strip()])
    if not times.any():
        raise InputError(f"{path}: there is no repair time in it")
    return times


def _time(path: Path, row: int, text: str) -> float:
    try:
        time = float(text)
    except ValueError:
        time = math.nan
    if not 0 <= time < math.inf:
        raise InputError(f"{path}, row {row}: a repair time is a number, 0 or more, not {text[:40]!r}")
    return time
