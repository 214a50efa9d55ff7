"""Tells up to when the whole group has read the whole feed.

A trial's events lie in partitions that lag each other, and failures are too sparse for event times to show how far
each has come. Offsets show it: note where the feed ends now, and wait for the group's commits to get there.
"""

from typing import NamedTuple

from kafka import KafkaAdminClient

from stream_monitor.model.connections import KafkaSettings
from stream_monitor.service.backend import steady_clock, wall_clock
from stream_monitor.service.kafka.offsets import Offsets, group_offsets, partitions_of, written_ends


class Mark(NamedTuple):
    """Where the feed ended at one moment, by this worker's two clocks. It has no ends while its topic is missing."""

    steady: int
    wall: int
    ends: Offsets


class Barrier:
    def __init__(self, admin: KafkaAdminClient, settings: KafkaSettings) -> None:
        self._admin, self._settings = admin, settings
        self._awaited: Mark | None = None
        self.passed: Mark | None = None  # everything that the feed held by then is in the log

    def advance(self) -> Mark:
        """Gives the feed's ends as they are now."""
        steady, wall = steady_clock(), wall_clock()
        newest = Mark(steady, wall, written_ends(self._admin, partitions_of(self._admin, self._settings.topic)))
        committed = group_offsets(self._admin, self._settings.group)
        for mark in filter(None, (self._awaited, newest)):
            if all(committed.get(partition, 0) >= end for partition, end in mark.ends.items()):
                self.passed, self._awaited = mark, None
        if self._awaited is None or self._awaited.ends.keys() != newest.ends.keys():
            self._awaited = newest
        return newest
