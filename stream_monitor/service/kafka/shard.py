"""The trials in one partition of the log.

Only records read from the log change a shard, its own decisions among them. So it is never ahead of the log, and
stays good through any failed transaction and any change of owner.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import msgspec
from kafka import KafkaAdminClient, TopicPartition

from stream_monitor.clock import steady_clock, wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.cases import Finding
from stream_monitor.engine.checkpoints import spare_work
from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.publishing import DECISIONS_AT_ONCE
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.model.batches import Refusal, refusal_of
from stream_monitor.model.entries import Entry
from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.results import Decision, EventCounts
from stream_monitor.model.times import NEVER
from stream_monitor.service.judge import Docket
from stream_monitor.service.kafka.checkpoints import Checkpoints, Place, checksum_of
from stream_monitor.service.kafka.feed import FeedEnds
from stream_monitor.service.kafka.log import Continuity, entry_records, fold, note_record, restored
from stream_monitor.service.kafka.patches import ConsumerRecord
from stream_monitor.service.kafka.records import ProducerRecord
from stream_monitor.service.kafka.results import result_records
from stream_monitor.service.kafka.status import StatusTopic, refusal_record, status_record
from stream_monitor.service.kafka.topics import LogHeader, Topics
from stream_monitor.service.scratch import ScratchFile

logger = logging.getLogger(__name__)


class Tally(NamedTuple):
    """What became of one entry's events. Only the trial's history shows which are duplicates, or clash in their id."""

    offset: int
    accepted: int
    duplicates: int
    refusals: list[Refusal]


class Shard:
    def __init__(self, plan: Plan, settings: KafkaSettings, header: LogHeader, number: int, judge: Executor) -> None:
        topics = Topics.of(settings)
        self.partition = TopicPartition(topics.log, number)
        self.position = 0
        self.newest = -NEVER
        self.assessed: dict[str, Assessment] = {}
        self.unreported: list[Tally] = []  # those past the committed offset
        self.deciding: list[Decision] = []  # what the last `settle` gave to publish
        self._topics, self._header = topics, header
        listed = [name for name in plan.trials if header.partition_of(name) == number]
        self._new_monitor = partial(LiveMonitor, plan, listed, wall_clock())
        self._monitor = self._new_monitor(ScratchFile())
        self.docket = Docket(judge)
        self._checkpoints = Checkpoints(settings, header, self.partition)
        self._spare_work = self._last_checksum = 0
        self._continuity = Continuity(self.partition)
        self._counts = EventCounts()
        self._counts_to_post = EventCounts()
        self._findings_to_come: Counter[str] = Counter()  # before the figures include those counts
        self._reported = 0
        self._posted: dict[str, dict[str, object]] = {}

    @property
    def restored(self) -> bool:
        return len(self.assessed) == len(self._monitor.trials)

    @property
    def is_behind(self) -> bool:
        """Whether any trial has news that it has not posted."""
        return bool(self.docket or self._monitor.news) or self._counts_to_post != self._counts

    def adopt(self, committed: int, status: StatusTopic, admin: KafkaAdminClient) -> None:
        """Begins a term as its owner. What it posted in an earlier one may have been lost, or overwritten."""
        self._checkpoints.forget()
        self._continuity.expect(status)
        if not self.position and committed:
            self._skip_ahead(committed, admin)
        self._reported = committed
        self.unreported = [tally for tally in self.unreported if tally.offset >= committed]
        self._posted.clear()
        self.docket.clear()  # another owner may have published from later events
        self._findings_to_come.clear()
        for name in self._monitor.trials:
            self._monitor.touch(name)

    def take(self, record: ConsumerRecord, now: int) -> None:
        self._continuity.take(record)
        folded = fold(self._monitor, record, now)
        for entry, admission in folded.entries:
            self._count(entry, admission, record.offset)
        self._counts.read += folded.refused
        self._counts.refused += folded.refused
        self.position, self._last_checksum = record.offset + 1, checksum_of(record)

    def checkpoint_if_worthwhile(self, admin: KafkaAdminClient, write: Callable[[list[ProducerRecord]], None]) -> None:
        """Ask only once all that it has read is committed, so that a new owner has nothing to report from before."""
        if self._monitor.is_worth_a_checkpoint(self._spare_work):
            decisions = [each for live in self._monitor.trials.values() for each in live.publisher.published.decisions]
            last, self._spare_work = (self.position - 1, self._last_checksum), 0
            place = Place(self._header.begun, *last, self._continuity.read, self._counts, decisions)
            self._checkpoints.save(admin, write, place, self._monitor.checkpoint())

    def settle(self, reached: FeedEnds | None, deadline: float) -> Iterator[ProducerRecord]:
        """What there is to write. Ask only once it has read all that the log held after its last such write.

        A finding that is not ready by the deadline waits for the next time.
        """
        self._continuity.at_end()
        self.deciding = []
        entries = self._monitor.amendments(wall_clock())
        amended = frozenset(entry.trial for entry in entries)
        if reached and reached.vouched is not None:
            entries += self._monitor.ticks(reached.vouched)
        yield from entry_records(self._topics.log, self._header, entries)
        if not self._findings_to_come:
            self._counts_to_post = msgspec.structs.replace(self._counts)
            self._findings_to_come = Counter([*self.docket, *self._monitor.news])
        self.docket.fill(self._monitor, reached.steady if reached else -NEVER, besides=amended)
        for finding in self.docket.findings(deadline):
            self._findings_to_come -= Counter([finding.trial])
            yield from self._publish(finding)
            if len(self.deciding) >= DECISIONS_AT_ONCE:
                break
        for offset, _, _, refusals in self.unreported:
            if refusals:
                lines = "\n".join(refusal.content for refusal in refusals).encode()
                place = (self._topics.log, self.partition.partition, offset)
                yield refusal_record(self._topics.refused, refusals, lines, place)
        if not self._findings_to_come:  # whoever sees an event counted can rely on the figures to have it
            fields: dict[str, object] = {"counts": self._counts_to_post, "folded": self._continuity.read}
            yield from self._post(f"counts/{self.partition.partition}", fields)

    def _skip_ahead(self, committed: int, admin: KafkaAdminClient) -> None:
        if not (found := self._checkpoints.load(admin)) or found.place.last >= committed:
            return
        if monitor := restored(self._new_monitor(ScratchFile()), found, self._continuity, steady_clock()):
            self._monitor, self._counts, self.position = monitor, found.place.counts, found.place.last + 1
            self.newest = max((each.record.newest for each in monitor.trials.values()), default=-NEVER)
            logger.info("%s, partition %d: going on from the checkpoint at offset %d", *self.partition, self.position)

    def _count(self, entry: Entry, admission: Admission, offset: int) -> None:
        self.newest = max(self.newest, admission.latest)
        self._spare_work += spare_work(entry, admission.rows)
        self._counts.read += len(entry.events) - admission.marks
        self._counts.duplicate += admission.duplicate
        self._counts.refused += len(admission.refused)
        if offset >= self._reported:
            refusals = [
                refusal_of(entry.events.flat_record(at), why, self._topics.log, offset) for at, why in admission.refused
            ]
            self.unreported.append(Tally(offset, admission.accepted, admission.duplicate, refusals))

    def _publish(self, finding: Finding) -> Iterator[ProducerRecord]:
        name, due = finding.trial, self._monitor.due(finding, wall_clock())
        yield from entry_records(self._topics.log, self._header, due.entries)
        for decision in due.decisions:
            self.deciding.append(decision)
            yield ProducerRecord(self._topics.decisions, msgspec.json.encode(decision), name.encode())
            yield note_record(self._topics.log, self.partition.partition, decision=decision)
        live = self._monitor.trials[name]
        self.assessed[name] = live.shown(finding)
        if live.record.amendments:
            yield from self._post(f"settings/{name}", {"settings": live.settings})
        if live.record.amendments or live.record.log.marks:
            for key, fields in result_records(self.assessed[name].result):
                yield from self._post(key, fields)

    def _post(self, key: str, fields: dict[str, object]) -> Iterator[ProducerRecord]:
        if self._posted.get(key) != fields:
            self._posted[key] = fields
            yield status_record(self._topics, key, **fields)
