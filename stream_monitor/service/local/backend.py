"""The embedded backend: a journal behind a lock, and a thread that keeps its figures and decisions current."""

import math
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.events import Batch, Event, Refusal
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision, Results, TrialResult, Vitals
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.times import SECOND
from stream_monitor.service.backend import Receipt
from stream_monitor.service.local import folder
from stream_monitor.service.local.journal import Journal
from stream_monitor.service.local.store import Store
from stream_monitor.service.logs import log_decisions
from stream_monitor.service.shelf import FileShelf

_IDLE_SECONDS = 0.1
_SLICE_SECONDS = 0.05
_REST_FOR_EACH_SECOND_OF_WORK = 4  # while events keep coming, they get most of the time
_LONGEST_REST_SECONDS, _LONGEST_REST_WHILE_LOADING = 2, 60
_EVENTS_IN_A_LOAD = 500  # a batch this large is history, and no live feed
_READ_WAITS_SECONDS = 0.5  # for the figures to include what was just sent
_PAUSE_SECONDS = 0.3  # in working out a trial, once that has kept its own feed waiting


class LocalBackend:
    def __init__(self, plan: Plan, data: Path, may_tick: Callable[[], bool] = lambda: True) -> None:
        self._plan, self._data, self._may_tick = plan, data, may_tick
        self._lock = threading.Condition(threading.Lock())
        self._at_work: str | None = None  # the trial that is being worked out, without the lock
        self._kept_waiting = False
        self._paused_until: dict[str, float] = {}
        self._stopping, self._arrived, self._current = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_current, name="assess")
        self._resources = ExitStack()
        self._assessments: dict[str, Assessment] = {}
        self._failure: Exception | None = None
        self._next_ticks = 0
        self._busy_until, self._is_loading = 0.0, False

    def start(self) -> None:
        with ExitStack() as resources:
            resources.callback(folder.lock(self._data).close)
            folder.create_if_new(self._data)
            shelf = FileShelf(self._data)
            with folder.open_to_read(self._data, locked=True) as database:
                self._journal = Journal(self._plan, Store(database), steady_clock(), wall_clock(), shelf)
            self._journal.store = Store(folder.open_to_write(self._data))
            resources.callback(self._journal.store.close)
            self._journal.write(steady_clock(), self._journal.monitor.amendments(wall_clock()))
            self._refresh()
            self._resources = resources.pop_all()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        with self._lock:
            self._resources.close()

    def failure(self) -> Exception | None:
        return self._failure

    def ready(self) -> bool:
        return self._thread.is_alive() and self._journal.writable

    def submit(self, batch: Batch) -> Receipt:
        self._busy_until, self._is_loading = math.inf, len(batch.events) >= _EVENTS_IN_A_LOAD
        names = {event.trial or self._plan.sole_trial for event in batch.events}
        with self._lock:
            try:
                self._kept_waiting |= not self._may_write(names)
                self._lock.wait_for(lambda: self._may_write(names))
                if self._stopping.is_set():
                    raise UnavailableError("the service is stopping")
                self._current.clear()
                self._arrived.set()
                return self._journal.submit(batch, steady_clock(), wall_clock())
            finally:
                self._busy_until = time.monotonic() + _IDLE_SECONDS

    def report_gap(self, gap: Event) -> None:
        with self._lock:
            self._lock.wait_for(lambda: not self._at_work)
            self._current.clear()
            self._arrived.set()
            self._journal.report_gap(gap, steady_clock())

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        with self._lock:
            return self._journal.monitor.readings(file, trials)

    def sends(self) -> list[EarlierSend]:
        with self._lock:
            return self._journal.monitor.sends()

    def results(self) -> Results:
        trials = sorted((assessment.result for assessment in self.owned()), key=lambda result: result.trial)
        return Results(tuple(trials), self._journal.counts)

    def result(self, trial: str) -> TrialResult | None:
        return found.result if (found := self.assessment(trial)) else None

    def assessment(self, trial: str) -> Assessment | None:
        with self._lock:
            if self._journal.monitor.wake(trial):
                self._current.clear()
                self._arrived.set()
        self._current.wait(_READ_WAITS_SECONDS)
        return self._assessments.get(trial)

    def owned(self) -> Sequence[Assessment]:
        self._current.wait(_READ_WAITS_SECONDS)
        return list(self._assessments.values())

    def decisions(self) -> Sequence[Decision]:
        self._current.wait(_READ_WAITS_SECONDS)
        return list(self._journal.decisions)

    def refusals(self) -> Sequence[Refusal]:
        with self._lock:
            return list(self._journal.refusals)

    def vitals(self) -> Vitals:
        return Vitals(self._journal.counts)

    def holds_mqtt(self) -> bool:
        return True

    def remember(self, subject: str, word: str) -> None:
        with self._lock:
            self._journal.store.remember(subject, word)

    def recall(self, subject: str) -> set[str]:
        with self._lock:
            return self._journal.store.recall(subject)

    def _may_write(self, trials: Collection[str | None]) -> bool:
        """After a failed write, any trial may have events to catch up on."""
        return self._at_work is None or (self._at_work not in trials and self._journal.writable)

    def _keep_current(self) -> None:
        try:
            while not self._stopping.is_set():
                self._arrived.wait(_IDLE_SECONDS)
                self._refresh()
        except Exception as error:
            self._failure = error
            with self._lock:
                self._at_work = None
                self._lock.notify_all()

    def _refresh(self) -> None:
        with self._lock:
            self._arrived.clear()
            with suppress(UnavailableError):
                self._tend_log()
            names, now = self._journal.monitor.unsettled(), time.monotonic()
        worked, paused = 0.0, {name for name in names if self._paused_until.get(name, 0) > now}
        for name in (each for each in names if each not in paused):
            began = time.thread_time()
            self._settle(name)
            worked += time.thread_time() - began
            if worked > _SLICE_SECONDS:
                self._rest(worked)
                worked = 0.0
            if self._stopping.is_set():
                return
        with self._lock:
            if not (self._arrived.is_set() or paused):
                self._current.set()
        if worked:
            self._rest(worked)

    def _rest(self, worked: float) -> None:
        """Gives way to the intake, for as long as it stays busy."""
        longest = _LONGEST_REST_WHILE_LOADING if self._is_loading else _LONGEST_REST_SECONDS
        deadline = time.monotonic() + min(worked * _REST_FOR_EACH_SECOND_OF_WORK, longest)
        while (left := min(deadline, self._busy_until) - time.monotonic()) > 0:
            time.sleep(min(left, _IDLE_SECONDS))

    def _tend_log(self) -> None:
        journal, now = self._journal, steady_clock()
        journal.recover(now)
        if now >= self._next_ticks and self._may_tick():
            self._next_ticks = now + SECOND
            journal.write(now, journal.monitor.ticks(wall_clock()))
        journal.checkpoint_if_worthwhile()

    def _settle(self, name: str) -> None:
        """Other trials take events meanwhile."""
        with self._lock:
            live, now, self._at_work = self._journal.monitor.trials[name], steady_clock(), name
        live.work_out(now)
        with self._lock:
            if self._kept_waiting:
                self._paused_until[name] = time.monotonic() + _PAUSE_SECONDS
            self._at_work, self._kept_waiting = None, False
            self._lock.notify_all()
            with suppress(UnavailableError):  # whatever is due stays due, and the figures go on
                log_decisions(self._journal.publish(name, now, wall_clock()))
            self._assessments[name] = live.assess()
