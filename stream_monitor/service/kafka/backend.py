"""The service's state, kept in Kafka and shared out among the workers of one consumer group."""

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, lru_cache

from msgspec import structs

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.live_trial import LiveTrial
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.marks import GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision, KafkaVitals, Results, TrialResult, Vitals
from stream_monitor.model.sends import EarlierSend
from stream_monitor.model.times import NEVER, SECOND
from stream_monitor.service.backend import Receipt
from stream_monitor.service.kafka.clients import security_options
from stream_monitor.service.kafka.feed import await_routing
from stream_monitor.service.kafka.log import gap_records, read_readings, read_trials
from stream_monitor.service.kafka.peers import PLANS_DIFFER
from stream_monitor.service.kafka.states import State
from stream_monitor.service.kafka.status import StatusTopic, status_record
from stream_monitor.service.kafka.topics import Topics
from stream_monitor.service.kafka.worker import Worker
from stream_monitor.service.signals import Signals


class KafkaBackend:
    def __init__(self, plan: Plan, may_tick: Callable[[], bool] = lambda: True, signals: Signals | None = None) -> None:
        if plan.kafka is None:
            raise InputError("the plan has no [kafka] table")
        self._plan, self._settings, self._topics = plan, plan.kafka, Topics.of(plan.kafka)
        self._worker = Worker(plan, plan.kafka, may_tick, signals)
        self._producer = self._worker.producer
        self._unbegun = cache(lambda name: LiveTrial(name, plan).assess())
        self._rebuilt = lru_cache(maxsize=8)(lambda name, _version: self._rebuild(name))
        self._rebuilding = threading.Lock()

    def start(self) -> None:
        security_options(self._settings)
        self._worker.start()

    def stop(self) -> None:
        self._worker.stopping.set()
        if self._worker.is_alive():
            self._worker.join(
                self._settings.request_timeout / SECOND
            )  # time to leave the group; to stop sooner is safe too
        self._producer.close()

    def failure(self) -> Exception | None:
        return self._worker.failure

    def ready(self) -> bool:
        return self._worker.machine.state is State.READY

    def submit(self, batch: Batch) -> Receipt:
        routed = self._worker.router().from_request(batch)
        if routed.refusals and self._worker.plans_differ:
            raise UnavailableError(
                f"the workers have different plans, and another may take what this one cannot ({routed.refusals[0]})"
            )
        self._producer.write(routed.records)
        self._worker.count(refused=len(routed.refusals))
        return Receipt(routed.accepted, None, routed.refusals)

    def report_gap(self, gap: GapMark) -> None:
        self._producer.write(gap_records(self._topics.log, self._worker.router().header, gap))

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        with self._rebuilding:
            return read_readings(self._plan, self._settings, file, trials, self._status())

    def sends(self) -> list[EarlierSend]:
        await_routing(self._settings)
        with self._rebuilding:
            return read_trials(self._plan, self._settings, status=self._status()).sends()

    def results(self) -> Results:
        posted = self._posted()
        posted |= {name: self._unbegun(name).result for name in self._plan.trials if name not in posted}
        return Results(tuple(self._warned(posted[name]) for name in sorted(posted)), self._status().total_counts())

    def result(self, trial: str) -> TrialResult | None:
        found = self._posted().get(trial) or (self._unbegun(trial).result if trial in self._plan.trials else None)
        return found and self._warned(found)

    def assessment(self, trial: str) -> Assessment | None:
        found = self._assessment(trial)
        return found and replace(found, result=self._warned(found.result))

    def owned(self) -> Sequence[Assessment]:
        owned = [each for shard in self._worker.shards.values() for each in list(shard.assessed.values())]
        return (
            [replace(each, result=self._warned(each.result)) for each in owned] if self._worker.plans_differ else owned
        )

    def decisions(self) -> Sequence[Decision]:
        return [decision for result in self._posted().values() for decision in result.decisions]

    def refusals(self) -> Sequence[Refusal]:
        return list(self._worker.status.refusals) if self._worker.status else []

    def vitals(self) -> Vitals:
        worker, events = self._worker, self._worker.events
        newest = max((shard.newest for shard in worker.shards.values()), default=-NEVER)
        known = newest if newest > -NEVER else None
        kafka = KafkaVitals(worker.lag, events.refused, worker.rebalances, worker.transaction_errors, known)
        return Vitals(events, kafka)

    def holds_mqtt(self) -> bool | None:
        return self._worker.holds_mqtt

    def remember(self, subject: str, word: str) -> None:
        self._producer.write([status_record(self._topics, f"delivered/{subject}/{word}")])
        self._status().remembered.setdefault(subject, set()).add(word)

    def recall(self, subject: str) -> set[str]:
        return set(self._status().remembered.get(subject, ()))

    def _assessment(self, trial: str) -> Assessment | None:
        for shard in self._worker.shards.values():
            if trial in shard.assessed:
                return shard.assessed[trial]
        if result := self._posted().get(trial):
            with self._rebuilding:
                return self._rebuilt(trial, (result, self._status().total_counts().read))
        return self._unbegun(trial) if trial in self._plan.trials else None

    def _warned(self, result: TrialResult) -> TrialResult:
        return (
            structs.replace(result, warnings=(PLANS_DIFFER, *result.warnings)) if self._worker.plans_differ else result
        )

    def _status(self) -> StatusTopic:
        if self._worker.status is None:  # to answer "no events" would be wrong
            raise UnavailableError("this worker has yet to read the trials' results from Kafka")
        return self._worker.status

    def _posted(self) -> dict[str, TrialResult]:
        return self._status().results.latest()

    def _rebuild(self, name: str) -> Assessment:
        """Another worker's trial, from the log."""
        return read_trials(self._plan, self._settings, only=name, status=self._status()).trials[name].assess()
