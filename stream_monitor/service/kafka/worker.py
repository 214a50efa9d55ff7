"""The thread that connects to Kafka, works, and after any error connects again. `states.py` explains it."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from kafka import KafkaAdminClient, TopicPartition, errors

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.results import EventCounts
from stream_monitor.model.times import NEVER, SECOND
from stream_monitor.service.judge import new_judge
from stream_monitor.service.kafka.clients import admin_client, plain_errors, transaction_patience
from stream_monitor.service.kafka.feed import FeedEnds, FeedProgress, Routed, Router, compacted_records, lost_records
from stream_monitor.service.kafka.log import gap_records
from stream_monitor.service.kafka.member import Member, member_clients
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.peers import PLANS_DIFFER, Peer, Peers
from stream_monitor.service.kafka.records import (
    Offsets,
    ProducerRecord,
    SharedProducer,
    group_client_ids,
    partitions_of,
    written_ends,
)
from stream_monitor.service.kafka.shard import Shard
from stream_monitor.service.kafka.states import CONNECTED_STATES, State, StateMachine, Trigger
from stream_monitor.service.kafka.status import StatusReader, StatusTopic, status_reader, status_record
from stream_monitor.service.kafka.topics import LogHeader, Topics, history_lost, prepare_topics, require_whole_feed
from stream_monitor.service.logs import log_decisions
from stream_monitor.service.signals import Signals

logger = logging.getLogger(__name__)

_PAUSES = (SECOND // 4, 4 * SECOND)  # between attempts to connect: the least and the most
_GOAL_INTERVAL = SECOND // 2
_GOAL_PATIENCE = 3 * SECOND  # enough for a partition to change leader
_HEARD_INTERVAL = 2 * SECOND
_FEED_CHECK_INTERVAL = 10 * SECOND
_WAIT_FOR_JUDGE_SECONDS = 0.1  # in a turn that has brought no records


class Worker(threading.Thread):
    """It holds what lasts from one connection to the next, and what other threads read.

    Its thread replaces `shards` and `lag` whole, so that others may go through them.
    """

    def __init__(
        self, plan: Plan, settings: KafkaSettings, may_tick: Callable[[], bool], signals: Signals | None = None
    ) -> None:
        super().__init__(name="kafka-worker", daemon=True)
        self._signals = signals
        self.plan, self.settings, self.topics, self.may_tick = plan, settings, Topics.of(settings), may_tick
        self.machine = StateMachine()
        self.producer = SharedProducer(settings)
        self.judge = new_judge()
        self.stopping = threading.Event()
        self.failure: Exception | None = None
        self.status: StatusTopic | None = None  # None until it has been read once
        self.shards: dict[TopicPartition, Shard] = {}
        self.lag: dict[tuple[str, int], int] = {}
        self.events = EventCounts()
        self.peers = Peers(Peer.of(plan, settings, wall_clock()))
        self.plans_differ = False
        self.holds_mqtt: bool | None = None  # None while it is in no group
        self.rebalances = self.transaction_errors = 0
        # It lasts as long as the process, so that a new producer ends the last one's transaction at once.
        self._id = f"{settings.group}.{self.peers.own.name}"
        self._header: LogHeader | None = None
        self._router: Router | None = None
        self._pause = _PAUSES[0]
        self._counting = threading.Lock()

    def router(self) -> Router:
        if self.machine.state in CONNECTED_STATES and self._router:
            return self._router
        raise UnavailableError("this worker is not connected to Kafka")

    def count(self, *, accepted: int = 0, duplicate: int = 0, refused: int = 0) -> None:
        """Each event is counted once, by the worker that finds what becomes of it."""
        with self._counting:
            before, read = self.events, accepted + duplicate + refused
            self.events = EventCounts(before.read + read, before.duplicate + duplicate, before.refused + refused)

    def run(self) -> None:
        try:
            while not self.stopping.is_set():
                self._connect_and_work()
        except Exception as error:
            self.failure = error
        self.judge.shutdown(wait=False, cancel_futures=True)
        self.machine.fire(Trigger.FAIL if self.failure else Trigger.STOP)

    def _connect_and_work(self) -> None:
        try:
            with plain_errors(self.settings), ExitStack() as clients:
                self.machine.fire(Trigger.CONNECT)
                try:
                    connection = self._connect(clients)
                    while not self.stopping.is_set():
                        connection.turn()
                        if self.machine.state is State.READY:
                            self._pause = _PAUSES[0]
                finally:
                    self.holds_mqtt = None
                    self.machine.fire(Trigger.DISCONNECT)  # before the clients close, which may be slow
        except UnavailableError as error:
            logger.warning("%s. Trying again", error)
            self.stopping.wait(self._pause / SECOND)
            self._pause = min(2 * self._pause, _PAUSES[1])

    def _connect(self, clients: ExitStack) -> "_Connection":
        admin = clients.enter_context(admin_client(self.settings))
        header = self._header = prepare_topics(admin, self.settings, known=self._header)
        # The member comes first: it ends this worker's last transaction, which would hold up the status topic.
        member = clients.enter_context(member_clients(self.settings, self._id, self.peers.own.tag))
        reader = clients.enter_context(status_reader(admin, self.settings))
        self.status = reader.status
        self._router = Router(self.plan, self.topics, header, reader.status, self._signals)
        self.machine.fire(Trigger.CONNECTED)
        member.join(self.topics.log)
        return _Connection(self, admin, member, reader)


class _Goal(NamedTuple):
    """A shard that has read to `offset` has every earlier owner's decisions, and all the feed up to `reached`."""

    offset: int
    reached: FeedEnds | None


class _Connection:
    """A worker's loop, for as long as one set of clients lasts. Any error ends it."""

    def __init__(self, worker: Worker, admin: KafkaAdminClient, member: Member, reader: StatusReader) -> None:
        self._worker, self._admin, self._member, self._status_reader = worker, admin, member, reader
        self._machine, self._router = worker.machine, worker.router()
        self._progress = FeedProgress(admin, worker.settings, self._vouched_until)
        self._goals: dict[TopicPartition, _Goal] = {}
        self._restoring: set[TopicPartition] = set()
        self._next_goals = self._next_feed_check = self._next_heard = -NEVER
        self._failing_since = NEVER

    def turn(self) -> None:
        polled = self._member.poll(joining=self._machine.state is State.JOINING)
        for trigger in self._member.rebalance_triggers():
            self._machine.fire(trigger)
        match self._machine.state:
            case State.JOINING:
                if steady_clock() > self._machine.since + 2 * transaction_patience(self._worker.settings):
                    raise errors.KafkaTimeoutError("the group did not form")
            case State.TAKING_OVER:
                self._take_over()
            case State.RESTORING | State.READY:
                self._work(polled)
                if steady_clock() >= self._next_goals:
                    self._look_ahead()
        self._status_reader.poll()

    def _take_over(self) -> None:
        worker, member = self._worker, self._member
        worker.rebalances += 1
        if len(partitions_of(self._admin, worker.topics.log)) < self._router.header.partitions:
            raise errors.UnknownTopicOrPartitionError(worker.topics.log)  # the group just deals out what is left
        member.take_over()
        worker.shards = {
            partition: worker.shards.get(partition)
            or Shard(worker.plan, worker.settings, self._router.header, partition.partition, worker.judge)
            for partition in member.committed
            if partition.topic == worker.topics.log
        }
        for partition, end in written_ends(self._admin, worker.shards).items():
            if end < max(member.committed[partition], worker.shards[partition].position):
                raise history_lost(*partition)
            worker.shards[partition].adopt(member.committed[partition], self._status_reader.status, self._admin)
        self._check_feed()
        feed = member.feed_starts(self._admin)
        if gap := lost_records(worker.settings, member.committed, feed):  # before any offset past it is committed
            worker.producer.write(gap_records(worker.topics.log, self._router.header, gap))
        member.resume(feed | {partition: shard.position for partition, shard in worker.shards.items()})
        worker.peers.meet(group_client_ids(self._admin, worker.settings.group), steady_clock())
        worker.holds_mqtt = worker.peers.holds_mqtt()
        self._compare_plans()
        self._goals, self._restoring, self._next_goals = {}, set(worker.shards), -NEVER
        self._machine.fire(Trigger.RESUMED)
        logger.info("Kafka assigned %d partitions of the feed and %d of the log", len(feed), len(worker.shards))

    def _check_feed(self) -> None:
        """Refuses a compacted feed. What it may have lost already is recorded first, so mending it hides nothing."""
        worker, self._next_feed_check = self._worker, steady_clock() + _FEED_CHECK_INTERVAL
        for topic in (each for each in worker.settings.feeds if partitions_of(self._admin, each)):
            try:
                require_whole_feed(self._admin, topic)
            except InputError:
                if gap := compacted_records(self._admin, worker.settings, topic):
                    worker.producer.write(gap_records(worker.topics.log, self._router.header, gap))
                raise

    def _compare_plans(self) -> None:
        differ = not self._worker.peers.share_one_plan(steady_clock())
        if differ and not self._worker.plans_differ:
            logger.warning(PLANS_DIFFER.message)
        self._worker.plans_differ = differ
        self._member.pause_feed(differ)

    def _vouched_until(self, wall: int) -> int | None:
        """How far silence on the other feeds was real. The worker that listens to MQTT tells the others."""
        worker = self._worker
        if not worker.may_tick():
            return None
        if worker.plan.mqtt and not worker.holds_mqtt:
            heard = self._status_reader.status.heard.get(worker.peers.own.mqtt)
            return heard and min(heard, wall)
        if worker.plan.mqtt and steady_clock() >= self._next_heard:
            worker.producer.write([status_record(worker.topics, f"heard/{worker.peers.own.mqtt}", heard=wall)])
            self._next_heard = steady_clock() + _HEARD_INTERVAL
        return wall

    def _work(self, polled: dict[TopicPartition, list[ConsumerRecord]]) -> None:
        # 1. Fold the log's records into the shards, and route the feed's.
        shards, feed, now = self._worker.shards, [], steady_clock()
        for partition, records in polled.items():
            if partition in shards:
                for record in records:
                    shards[partition].take(record, now)
            else:
                feed += records
        routed = self._router.from_feed(feed) if feed else Routed([], 0, [])

        # 2. Settle the shards that have read as far as their goals. Intake never waits for the judge.
        positions = {partition: self._member.position(partition) for partition in self._member.committed}
        current = [partition for partition, goal in self._goals.items() if positions[partition] >= goal.offset]
        settled = self._settle([shards[partition] for partition in current], 0 if polled else _WAIT_FOR_JUDGE_SECONDS)

        # 3. Commit. A shard's offset goes only with its tallies, so that each event is reported once.
        waiting = shards.keys() - current
        self._commit(routed.records + settled, {each: at for each, at in positions.items() if each not in waiting})

        # 4. Count and log what was committed. Those shards need new goals, past what has just been written.
        self._worker.count(refused=len(routed.refusals))
        for partition in current:
            self._conclude(shards[partition])
        is_behind = not polled and any(shards[partition].is_behind for partition in current)
        if is_behind or any(record.topic == self._worker.topics.log for record in settled):
            self._next_goals = -NEVER

    def _settle(self, shards: list[Shard], patience: float) -> list[ProducerRecord]:
        deadline, records = time.monotonic() + patience, list[ProducerRecord]()
        for shard in shards:
            records += shard.settle(
                None if self._worker.plans_differ else self._goals[shard.partition].reached, deadline
            )
        return records

    def _commit(self, records: list[ProducerRecord], offsets: Offsets) -> None:
        self._machine.fire(Trigger.COMMIT)
        try:
            self._member.commit(records, offsets)
        except errors.KafkaError:
            self._worker.transaction_errors += 1
            raise

    def _conclude(self, shard: Shard) -> None:
        for tally in shard.unreported:
            self._worker.count(accepted=tally.accepted, duplicate=tally.duplicates, refused=len(tally.refusals))
        shard.unreported.clear()
        log_decisions(shard.deciding)
        del self._goals[shard.partition]
        if shard.restored:
            self._restoring.discard(shard.partition)
        shard.checkpoint_if_worthwhile(self._admin, self._worker.producer.write)

    def _look_ahead(self) -> None:
        """Gives a goal to each shard that has none, measures the lag, and ends RESTORING when it can."""
        if self._worker.plans_differ:
            self._compare_plans()  # the wait for a worker that left may be over
        try:
            if steady_clock() >= self._next_feed_check:
                self._check_feed()
            feed_ends = self._progress.advance().ends
            # Only now, so that the goals take in all that the group has routed from the feed.
            log_ends = written_ends(self._admin, self._worker.shards)
        except errors.RetriableError:
            self._failing_since = min(self._failing_since, steady_clock())
            if steady_clock() > self._failing_since + _GOAL_PATIENCE:
                raise
            return
        reached = self._progress.reached
        self._goals = {partition: _Goal(end, reached) for partition, end in log_ends.items()} | self._goals
        self._failing_since, self._next_goals = NEVER, steady_clock() + _GOAL_INTERVAL
        self._worker.lag = {
            partition: max(0, end - self._member.position(partition))
            for partition, end in (feed_ends | log_ends).items()
            if partition in self._member.committed
        }
        if self._machine.state is State.RESTORING and not self._restoring:
            self._status_reader.catch_up()  # once ready, it answers with what it has just posted
            self._machine.fire(Trigger.RESTORED)
