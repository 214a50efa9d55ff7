"""What a replacement withdraws, and what it leaves."""

import msgspec
import pytest
from msgspec.structs import replace

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.inputs.messages import read_messages
from stream_monitor.inputs.reading.exports import sendable
from stream_monitor.model.batches import Events
from stream_monitor.model.events import Origin
from stream_monitor.model.plan import InputMapping, Plan
from stream_monitor.model.records import FlatRecord


def beat(time):
    return FlatRecord("t", "u", time, "heartbeat")


class Service:
    def __init__(self):
        self.monitor, self.sends = LiveMonitor(Plan()), 0

    def post(self, events):
        return self.monitor.apply(self.monitor.entry("t", Events.of_flat(events), 0), 0)

    def send(self, file, times_by_row, *, replaces=False, finishes=True):
        self.sends += 1
        events = [
            replace(beat(time), origin=Origin(file, self.sends, row, row, beat(time).fingerprint(), replaces))
            for row, time in times_by_row.items()
        ]
        ending = [FlatRecord("t", None, 0, "replace", events[0].origin.replacement, category=file)] * (
            replaces and finishes
        )
        admission = self.post(events + ending)
        return admission.accepted, admission.duplicate

    @property
    def times(self):
        export = Events.joined(list(self.monitor.trials["t"].export()))
        return sorted(each.time for each in export if each.kind == "heartbeat")


def test_it_withdraws_the_same_rows_and_the_same_span_of_the_same_file():
    service = Service()
    service.send("log.csv", {1: 10, 2: 20, 3: 30, 4: 90})
    service.send("other.csv", {1: 25})
    assert service.send("log.csv", {1: 19, 5: 30, 6: 40}, replaces=True) == (2, 1)
    assert service.times == [19, 25, 30, 40, 90]
    service.send("log.csv", {1: 10, 7: 50}, replaces=True)  # what was withdrawn can come back, and what was kept can go
    assert service.times == [10, 25, 50, 90]


def test_an_event_stays_while_another_file_has_it_or_if_a_feed_stored_it():
    service = Service()
    service.post([beat(10)])
    service.send("log.csv", {1: 10, 2: 20})
    service.send("other.csv", {1: 20})
    service.send("log.csv", {1: 11, 2: 21}, replaces=True)
    assert service.times == [10, 11, 20, 21]
    service.send("other.csv", {1: 22}, replaces=True)
    assert service.times == [10, 11, 21, 22]


def test_a_replacement_that_is_cut_short_changes_nothing():
    service = Service()
    service.send("log.csv", {1: 10})
    assert service.send("log.csv", {1: 11}, replaces=True, finishes=False) == (0, 0)
    assert service.times == [10]
    service.send("log.csv", {1: 12}, replaces=True)
    assert service.times == [12]


@pytest.mark.parametrize("count", [1, 40])
def test_origins_come_whole_from_a_feed_that_also_has_an_earlier_releases_records(count):
    origins = [
        Origin("a.csv", 7, row + 1, 2**62 - row - 1, 2**61 + row, False, "north", 9, "") for row in range(2 * count)
    ]
    records = [sendable(FlatRecord("t", "a", 1000 * it.row, "failure", origin=it)) for it in origins]
    for record in records[::2]:
        row, cells, reading = (record.pop(f"stream_monitor_{key}") for key in ("row", "cells", "reading"))
        record["stream_monitor_origin"] = f"7/{row}/{cells}/{reading}/0/a.csv/north/9/"
    batch = read_messages(list(map(msgspec.json.encode, records)), InputMapping(), "feed")
    assert [each.origin for each in batch.events.flat_records()] == origins
