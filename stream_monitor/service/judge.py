"""Judging, on a thread of its own, so that intake never waits for it. Both backends use this."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait

from stream_monitor.engine.cases import Finding
from stream_monitor.engine.live import LiveMonitor

_LONGEST_DOCKET = 64  # cases. More would only grow stale while they waited


def new_judge() -> Executor:
    """It has one thread, so each trial's cases are judged in turn."""
    return ThreadPoolExecutor(max_workers=1, thread_name_prefix="judge")


class Docket:
    """The cases of one monitor that are with the judge. A trial has at most one there."""

    def __init__(self, judge: Executor) -> None:
        self._judge = judge
        self._cases: dict[str, Future[Finding]] = {}  # by trial, oldest first

    def __len__(self) -> int:
        return len(self._cases)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cases)

    def fill(self, monitor: LiveMonitor, now: int, besides: frozenset[str] = frozenset()) -> None:
        """`now` is the time up to which the monitor has all the events."""
        room = max(_LONGEST_DOCKET - len(self), 0)
        for case in monitor.cases(now, room, besides | self._cases.keys()):
            self._cases[case.assessor.name] = self._judge.submit(case.judge)

    def findings(self, deadline: float) -> Iterator[Finding]:
        """Each in turn, for as long as they are ready by the deadline, which is on `time.monotonic`."""
        for name, future in list(self._cases.items()):
            if not wait([future], max(deadline - time.monotonic(), 0)).done:
                return
            del self._cases[name]
            yield future.result()

    def clear(self) -> None:
        """The cases are still judged, as their assessors need, but nothing comes of them."""
        self._cases.clear()
