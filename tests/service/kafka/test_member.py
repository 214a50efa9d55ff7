"""A member's transactions and rebalances, with each guard against a fault of the client library, on the real broker."""

import os
import signal
import threading
import uuid
from contextlib import ExitStack

import pytest
from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.admin import MemberToRemove

from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import Event
from stream_monitor.model.stored import decode_entries
from stream_monitor.service.kafka.clients import consumer_client, producer_client
from stream_monitor.service.kafka.feed import lost_records
from stream_monitor.service.kafka.log import entry_records
from stream_monitor.service.kafka.member import Member, transact
from stream_monitor.service.kafka.records import (
    ProducerRecord,
    group_offsets,
    read_from_start,
    write,
    written_ends,
)
from stream_monitor.service.kafka.states import Trigger
from stream_monitor.service.kafka.topics import LogHeader, TopicSpec, create_missing
from support.waiting import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kafka")]


class Seat:
    """A member of the group, with its clients laid open."""

    def __init__(self, clients, settings, transaction_timeout):
        options = {"transactional_id": uuid.uuid4().hex, "transaction_timeout_ms": transaction_timeout}
        self.producer = clients.enter_context(producer_client(settings, **options))
        self.producer.init_transactions()
        options = {"group_id": settings.group, "heartbeat_interval_ms": 100, "metadata_max_age_ms": 200}
        self.consumer = clients.enter_context(consumer_client(settings, **options))
        self.member = Member(self.consumer, self.producer, settings)
        self.member.join(settings.topic)
        eventually(self.is_assigned)

    def is_assigned(self):
        self.member.poll(joining=True)
        return Trigger.ASSIGNED in self.member.rebalance_triggers()


@pytest.fixture
def feed(admin, settings):
    create_missing(admin, settings, {settings.topic: TopicSpec(1, {})})
    return TopicPartition(settings.topic, 0)


@pytest.fixture
def seat(settings, feed):
    with ExitStack() as clients:
        yield lambda transaction_timeout=60_000: Seat(clients, settings, transaction_timeout)


@pytest.fixture
def committed(admin, settings, feed):
    return lambda: [record.value for record in read_from_start(settings, written_ends(admin, [feed]))]


def drop(admin, settings, member):
    admin.remove_group_members(settings.group, [MemberToRemove(member_id=member.identity.member_id)])


def test_a_transaction_that_kafka_has_aborted_is_not_taken_for_committed(seat, feed, committed):
    """Here the library's own commit reports success."""
    producer = seat(transaction_timeout=1000).producer
    producer.begin_transaction()
    write(producer, [ProducerRecord(feed.topic, b"first")])
    assert committed() == []  # which waits for the abort
    with pytest.raises(errors.KafkaError):
        write(producer, [ProducerRecord(feed.topic, b"second")])


def test_offsets_are_not_committed_without_their_records(seat, feed, admin, settings):
    member = seat().member
    member.take_over()
    with pytest.raises(errors.MessageSizeTooLargeError):
        member.commit([ProducerRecord(feed.topic, os.urandom(2**21))], {feed: 7})
    assert group_offsets(admin, settings.group) == {}


def test_a_member_that_was_dropped_cannot_commit_even_once_it_has_heard(seat, feed, admin, settings, committed):
    zombie = seat(transaction_timeout=2000)
    zombie.member.take_over()
    drop(admin, settings, zombie.member)
    seat()
    eventually(lambda: zombie.consumer.group_metadata().generation_id == -1)
    with pytest.raises(errors.CommitFailedError):
        zombie.member.commit([ProducerRecord(feed.topic, b"decision")], {feed: 0})
    assert committed() == []
    with pytest.raises(errors.IllegalStateError, match="fences only"):  # Kafka itself would take this one
        transact(zombie.producer, [], {feed: 1}, zombie.consumer.group_metadata(), 60_000)


def test_a_new_owner_waits_for_the_last_ones_transaction(seat, feed, admin, settings):
    last = seat()
    last.producer.begin_transaction()
    last.producer.send_offsets_to_transaction({feed: OffsetAndMetadata(7, "", -1)}, last.member.identity)
    drop(admin, settings, last.member)
    successor = seat().member
    threading.Timer(0.5, last.producer.commit_transaction).start()
    successor.take_over()
    assert successor.committed == {feed: 7}


def test_a_new_assignment_yields_nothing_until_it_is_placed(seat, feed, settings):
    with producer_client(settings) as producer:
        write(producer, [ProducerRecord(feed.topic, b"old"), ProducerRecord(feed.topic, b"new")])
    member = seat().member
    assert member.poll() == {}
    member.resume({feed: 1})
    assert [record.value for record in eventually(member.poll)[feed]] == [b"new"]


def test_a_join_that_a_new_partition_set_off_is_finished_though_it_ends_between_polls(seat, admin, settings):
    leader = seat()
    generation = leader.member.identity.generation_id
    admin.create_partitions({settings.topic: 2})
    eventually(lambda: leader.consumer.poll(timeout_ms=0) or Trigger.REVOKED in leader.member.rebalance_triggers())
    eventually(lambda: leader.consumer.group_metadata().generation_id > generation)
    eventually(leader.is_assigned, seconds=30)
    assert len(leader.consumer.assignment()) == 2


def test_events_that_expired_unread_are_reported(seat, feed, admin, settings, caplog):
    with producer_client(settings) as producer:
        write(producer, [ProducerRecord(feed.topic, b"event")] * 5)
    member = seat().member
    member.take_over()
    member.commit([], {feed: 1})
    admin.delete_records({feed: 3})
    assert member.feed_starts(admin) == {feed: 3}
    assert lost_records(settings, member.committed, {feed: 1}) is None
    assert "partition 0 goes on at 3, not 1" in lost_records(settings, member.committed, {feed: 3}).reason
    assert "partition 0 goes on at 3, not 1" in caplog.text


def test_a_commit_that_gets_no_answer_gives_up_and_its_producer_stops(settings, seat, feed, broker):
    identity, before = seat().member.identity, set(threading.enumerate())
    try:
        with producer_client(settings, transactional_id=uuid.uuid4().hex, transaction_timeout_ms=1000) as producer:
            producer.init_transactions()
            producer.partitions_for(feed.topic)
            (sender,) = set(threading.enumerate()) - before
            os.killpg(broker.process.pid, signal.SIGSTOP)
            with pytest.raises(errors.KafkaTimeoutError, match="no answer"):
                transact(producer, [ProducerRecord(feed.topic, b"decision")], {feed: 1}, identity, 500)
    finally:
        os.killpg(broker.process.pid, signal.SIGCONT)
    eventually(lambda: not sender.is_alive())


def test_a_large_batch_is_split_in_order_into_records_that_kafka_takes(settings, feed, committed):
    events = [Event("pumps", "p-1", time, "failure", os.urandom(100).hex()) for time in range(20_000)]
    entries = [Entry("pumps", 0, Events.of(events[:15_000])), Entry("pumps", 0, Events.of(events[15_000:]))]
    with producer_client(settings) as producer:
        write(producer, entry_records(feed.topic, LogHeader(1, 1, 0), entries))
    assert [each for value in committed() for entry in decode_entries(value) for each in entry.events] == events
