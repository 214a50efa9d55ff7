"""Long work on all cores, with a progress bar."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Task = TypeVar("Task")
Result = TypeVar("Result")


def on_all_cores(work: Callable[[Task], Result], tasks: Sequence[Task], description: str) -> list[Result]:
    """Results come in the order of the tasks. Give each task its own seed, so that the cores' number cannot matter."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ProcessPoolExecutor(max(1, min(cores, len(tasks))))
    try:
        results = pool.map(work, tasks)
        console = Console(stderr=True)
        quiet = not sys.stderr.isatty()
        return list(track(results, description, total=len(tasks), console=console, transient=True, disable=quiet))
    finally:
        pool.shutdown(cancel_futures=True)
