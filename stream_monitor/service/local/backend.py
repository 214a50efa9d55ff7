"""The embedded backend. Three kinds of thread share a journal, and each holds its lock only for a moment.

- A request or a feed stores its events, and is answered.
- The clerk hands the trials that have news to the judge, and publishes what comes back. It also writes heartbeats.
- The judge works on each trial as it stood, and needs no lock.
"""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.cases import Finding
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.marks import GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision, Results, TrialResult, Vitals
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.times import SECOND
from stream_monitor.service.backend import Receipt
from stream_monitor.service.judge import Docket, new_judge
from stream_monitor.service.local import folder
from stream_monitor.service.local.journal import Journal
from stream_monitor.service.local.store import Store
from stream_monitor.service.logs import log_decisions
from stream_monitor.service.scratch import ScratchFile

_ROUND_SECONDS = 0.1  # the longest that the clerk waits, for news or for the judge
_READ_WAITS_SECONDS = 0.5  # for the figures to include what was just sent


class LocalBackend:
    def __init__(self, plan: Plan, data: Path, may_tick: Callable[[], bool] = lambda: True) -> None:
        self._plan, self._data, self._may_tick = plan, data, may_tick
        self._lock = threading.Lock()
        self._has_news = threading.Event()
        self._is_current = threading.Event()  # the assessments include all that has been stored
        self._is_stopping = threading.Event()
        self._clerk = threading.Thread(target=self._keep_current, name="clerk")
        self._resources = ExitStack()
        self._assessments: dict[str, Assessment] = {}
        self._failure: Exception | None = None
        self._next_ticks = 0

    def start(self) -> None:
        with ExitStack() as resources:
            resources.callback(folder.lock(self._data).close)
            folder.create_if_new(self._data)
            scratch = ScratchFile(self._data)
            with folder.open_to_read(self._data, locked=True) as database:
                self._journal = Journal(self._plan, Store(database), steady_clock(), wall_clock(), scratch)
            self._journal.store = Store(folder.open_to_write(self._data))
            resources.callback(self._journal.store.close)
            self._journal.write(steady_clock(), self._journal.monitor.amendments(wall_clock()))

            judge = new_judge()
            resources.callback(judge.shutdown, cancel_futures=True)
            self._docket = Docket(judge)
            while len(self._assessments) < len(self._journal.monitor.trials):
                self._do_a_round()
            self._resources = resources.pop_all()
        self._clerk.start()

    def stop(self) -> None:
        self._is_stopping.set()
        if self._clerk.is_alive():
            self._clerk.join()
        with self._lock:
            self._resources.close()

    def failure(self) -> Exception | None:
        return self._failure

    def ready(self) -> bool:
        return self._clerk.is_alive() and self._journal.writable

    # Intake

    def submit(self, batch: Batch) -> Receipt:
        with self._writing():
            return self._journal.submit(batch, steady_clock(), wall_clock())

    def report_gap(self, gap: GapMark) -> None:
        with self._writing():
            self._journal.report_gap(gap, steady_clock())

    def remember(self, subject: str, word: str) -> None:
        with self._lock:
            self._journal.store.remember(subject, word)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            if self._is_stopping.is_set():
                raise UnavailableError("the service is stopping")
            self._announce_news()
            yield

    def _announce_news(self) -> None:
        self._is_current.clear()
        self._has_news.set()

    # Reading

    def results(self) -> Results:
        trials = sorted((assessment.result for assessment in self.owned()), key=lambda result: result.trial)
        return Results(tuple(trials), self._journal.counts)

    def result(self, trial: str) -> TrialResult | None:
        return found.result if (found := self.assessment(trial)) else None

    def assessment(self, trial: str) -> Assessment | None:
        with self._lock:
            if self._journal.monitor.wake(trial):
                self._announce_news()
        self._is_current.wait(_READ_WAITS_SECONDS)
        return self._assessments.get(trial)

    def owned(self) -> Sequence[Assessment]:
        self._is_current.wait(_READ_WAITS_SECONDS)
        return list(self._assessments.values())

    def decisions(self) -> Sequence[Decision]:
        self._is_current.wait(_READ_WAITS_SECONDS)
        return list(self._journal.decisions)

    def refusals(self) -> Sequence[Refusal]:
        with self._lock:
            return list(self._journal.refusals)

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        with self._lock:
            return self._journal.monitor.readings(file, trials)

    def sends(self) -> list[EarlierSend]:
        with self._lock:
            return self._journal.monitor.sends()

    def recall(self, subject: str) -> set[str]:
        with self._lock:
            return self._journal.store.recall(subject)

    def vitals(self) -> Vitals:
        return Vitals(self._journal.counts)

    def holds_mqtt(self) -> bool:
        return True

    # The clerk

    def _keep_current(self) -> None:
        try:
            while not self._is_stopping.is_set():
                self._do_a_round()
                if self._is_current.is_set() and not self._docket:
                    self._has_news.wait(_ROUND_SECONDS)
        except Exception as error:
            self._failure = error

    def _do_a_round(self) -> None:
        with self._lock:
            self._has_news.clear()
            with suppress(UnavailableError):
                self._tend_log()
            self._docket.fill(self._journal.monitor, steady_clock())
        for finding in self._docket.findings(time.monotonic() + _ROUND_SECONDS):
            self._publish(finding)
        with self._lock:
            if not (self._docket or self._journal.monitor.news):
                self._is_current.set()

    def _tend_log(self) -> None:
        journal, now = self._journal, steady_clock()
        journal.recover(now)
        if now >= self._next_ticks and self._may_tick():
            self._next_ticks = now + SECOND
            journal.write(now, journal.monitor.ticks(wall_clock()))
        journal.checkpoint_if_worthwhile()

    def _publish(self, finding: Finding) -> None:
        with self._lock:
            with suppress(UnavailableError):  # whatever is due stays due, and the figures go on
                log_decisions(self._journal.publish(finding, steady_clock(), wall_clock()))
            self._assessments[finding.trial] = self._journal.monitor.trials[finding.trial].shown(finding)
