"""Runs recorded events through the engine."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from stream_monitor.clock import wall_clock
from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.engine.routing import with_trial
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.errors import BadRowError, InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import some_of

_WORTH_A_THREAD = 50_000  # events


def replay_batches(
    batches: Iterable[Batch], plan: Plan, *, until: int | None = None, skip_bad: bool = False, trial: str | None = None
) -> tuple[ReplayMonitor, list[Refusal]]:
    """Raises BadRowError at the first bad row. With `skip_bad` it counts them all, and gives the first of them.

    Where the plan has several trials, the rows that name none are for `trial`.
    """
    if trial and plan.settings_of(trial) is None:
        raise InputError(f"there is no trial {trial!r}; the trials are {some_of(plan.trials)}")
    monitor = ReplayMonitor(plan, until=until, today=wall_clock())
    skipped: list[Refusal] = []

    def take(batch: Batch) -> None:
        refusals = monitor.add(with_trial(batch, plan.sole_trial_of(batch.source_name) or trial), skips=skip_bad)
        if not skip_bad:
            stop_at_first(refusals)
        skipped.extend(refusals[: limits.REFUSALS_SHOWN - len(skipped)])

    _while_reading_on(take, batches)
    return monitor, skipped


def _while_reading_on(take: Callable[[Batch], None], batches: Iterable[Batch]) -> None:
    """Another thread takes each large batch while the next is read. Its error comes first, as its rows do."""
    taking: Future[None] | None = None
    with ThreadPoolExecutor(max_workers=1) as other:
        try:
            for batch in batches:
                if taking:
                    taking.result()
                if len(batch.events) < _WORTH_A_THREAD:
                    take(batch)
                else:
                    taking = other.submit(take, batch)
        finally:
            if taking:
                taking.result()


def stop_at_first(refusals: Sequence[Refusal]) -> None:
    if refusals:
        raise BadRowError(str(refusals[0]))
