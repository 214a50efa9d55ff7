"""Runs recorded events through the engine."""

import time
from collections.abc import Iterable, Sequence

from stream_monitor.engine.monitor import Monitor
from stream_monitor.model import limits
from stream_monitor.model.batch import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Refusal
from stream_monitor.model.plan import Plan
from stream_monitor.model.times import SECOND


def replay_batches(
    batches: Iterable[Batch], plan: Plan, *, until: int | None = None, skip_bad: bool = False
) -> tuple[Monitor, list[Refusal]]:
    """Raises InputError at the first bad row. With `skip_bad` it counts them all, and gives the first of them."""
    monitor = Monitor(plan, until=until, today=round(time.time() * SECOND))
    skipped: list[Refusal] = []
    for batch in batches:
        refusals = monitor.add(batch)
        if not skip_bad:
            stop_at_first(refusals)
        skipped += refusals[: limits.REFUSALS_SHOWN - len(skipped)]
    return monitor, skipped


def stop_at_first(refusals: Sequence[Refusal]) -> None:
    if refusals:
        raise InputError(f"{refusals[0]}\nCorrect it, or pass --skip-bad to go on without such rows.")
