"""What a worker keeps from one connection to the next, and shows to other threads."""

import threading
from dataclasses import dataclass, field

from kafka import TopicPartition

from stream_monitor.model.results import EventCounts
from stream_monitor.service.kafka.board import Board
from stream_monitor.service.kafka.router import Router
from stream_monitor.service.kafka.shard import Shard
from stream_monitor.service.kafka.topics import Layout


@dataclass
class WorkerState:
    """The worker's thread replaces `shards` and `lag` whole, so that others may go through them."""

    board: Board
    layout: Layout | None = None
    router: Router | None = None  # None while out of touch with Kafka
    shards: dict[TopicPartition, Shard] = field(default_factory=dict)
    lag: dict[tuple[str, int], int] = field(default_factory=dict)
    ready: bool = False
    rebalances: int = 0
    transaction_errors: int = 0
    events: EventCounts = field(default_factory=EventCounts)
    _counting: threading.Lock = field(default_factory=threading.Lock)

    def count(self, *, read: int = 0, duplicate: int = 0, refused: int = 0) -> None:
        with self._counting:
            before = self.events
            self.events = EventCounts(before.read + read, before.duplicate + duplicate, before.refused + refused)
