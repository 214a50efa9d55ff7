"""What the service's own heartbeats may vouch for, over months, on a store and on clocks that the test sets."""

import random
import sqlite3
from collections import Counter

import numpy as np
import pytest

from stream_monitor.engine import live
from stream_monitor.engine.wall_clock import silence_limit
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.batches import Batch, Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import Event
from stream_monitor.model.times import DAY, HOUR, LATEST, MINUTE, SECOND, from_datetime
from stream_monitor.service.holding import Word, record_of
from stream_monitor.service.local import folder
from stream_monitor.service.local.journal import Journal
from stream_monitor.service.local.store import Store
from support.feeds import START, export_of, publish, replayed, without_cures

FIRST = START * SECOND
PLAN = """
[trials.t]
start = 2023-11-14T22:13:20Z
units = 1
clock = "wall"
lateness = "1d"
criteria.weekly = { measure = "availability", at_least = "90%", period = "7d" }
"""


class Running:
    """With a `lateness` of a day, one heartbeat a day leaves no gap."""

    def __init__(self, more="", day=0):
        self.plan, self.day, self.database = parse_plan(PLAN + more, "plan", None), day, sqlite3.connect(":memory:")
        self.database.executescript(folder._SCHEMA)
        self.restart()

    @property
    def wall(self):
        return FIRST + self.day * DAY

    def restart(self, days_later=0):
        self.day += days_later
        self.journal = Journal(self.plan, Store(self.database), self.wall, self.wall)
        self.run(0)

    def run(self, days):
        for step in [0] * (not days) + [1] * days:
            self.day += step
            self.journal.write(self.wall, self.journal.monitor.ticks(self.wall))
        later = self.wall + 2 * DAY
        self.journal.publish(self.journal.monitor.case("t", later).judge(), later, LATEST)
        return self

    def send(self, *events):
        assert not self.journal.submit(Batch.of("test", events), self.wall, self.wall).refused

    def report_weekly(self, weeks):
        for _ in range(weeks):
            self.send(Event("t", None, self.wall, "heartbeat"))
            self.run(7)
        self.send(Event("t", None, self.wall, "heartbeat"))
        return self

    def settle(self, action):
        self.send(record_of(action, Word("We looked."), "t", self.result, self.wall))
        return self.run(0)

    @property
    def result(self):
        return self.journal.monitor.trials["t"].assess().result

    @property
    def gaps(self):
        days = [
            [at and (from_datetime(at) - FIRST) / DAY for at in (each.start, each.end)] for each in self.result.holds
        ]
        return [(each.cause, *span) for each, span in zip(self.result.holds, days, strict=True) if not each.settled]


def test_nothing_is_accepted_until_some_event_has_come():
    service = Running().run(30)
    assert (service.gaps, service.result.decisions) == ([("nothing-heard", 0, None)], ())
    assert service.result.up_seconds == 30 * DAY / SECOND
    assert len(service.settle("vouch").result.decisions) == 4
    assert service.run(31).gaps == [("nothing-heard", 30, None)]
    service.send(Event("t", None, service.wall, "heartbeat"))
    assert (service.run(0).result.held, len(service.result.decisions)) == (None, 8)


def test_a_weekly_feed_that_falls_silent_for_173_days_is_not_taken_for_flawless():
    service = Running().report_weekly(5).run(173)
    assert service.gaps == [("silence", 35, None)]
    assert len(service.result.decisions) <= 5
    assert "more than 7 d" in service.result.held
    service.report_weekly(1)
    assert service.gaps == [("silence", 35, 208)]
    assert service.settle("exclude").result.excluded_seconds == 173 * DAY / SECOND
    assert service.run(22).gaps == [("silence", 215, None)]  # the gap has not taught it to expect long silences


@pytest.mark.parametrize(("queue", "gaps"), [("", [("not-running", 21, 31)]), ('[mqtt]\ntopic = "x"', [])])
def test_time_for_which_the_service_was_away_is_a_gap_unless_a_queue_covered_it(queue, gaps):
    service = Running(queue).report_weekly(3)
    service.restart(days_later=1)
    assert service.gaps == []
    service = Running(queue).report_weekly(3)
    service.restart(days_later=10)
    assert service.gaps == gaps
    live = service.journal.monitor.trials["t"]
    assert without_cures(replayed(export_of(live), service.plan).trials[0]).holds == without_cures(service.result).holds


def test_history_from_before_the_service_is_trusted_up_to_its_last_event():
    service = Running(day=100)
    assert service.gaps == [("not-started", 0, 100), ("nothing-heard", 0, None)]
    service.send(Event("t", None, FIRST + 60 * DAY, "outage", end=FIRST + 60 * DAY + HOUR))
    assert (len(service.run(0).result.decisions), service.gaps[0][0], len(service.gaps)) == (8, "not-started", 1)
    service.send(Event("t", None, service.wall - MINUTE, "heartbeat"))
    assert (service.run(0).gaps, len(service.result.decisions)) == ([], 14)


def test_heartbeats_that_an_earlier_version_stored_keep_their_meaning():
    service = Running()
    ticks = [Entry("t", at, Events.of([Event("t", None, at, "tick")])) for at in (FIRST + DAY, FIRST + 70 * DAY)]
    service.database.execute("DELETE FROM log")
    Store(service.database).append([Entry("t", FIRST, settings=service.plan.trials["t"]), *ticks])
    service.day = 70
    service.restart()
    assert (service.result.held, len(service.result.decisions)) == (None, 10)
    assert len(service.run(20).result.decisions) == 10
    assert service.gaps == [("nothing-heard", 70, None)]


def test_failures_that_come_at_random_are_seldom_taken_for_a_dead_feed():
    chance, alarms = random.Random(1), 0
    for _ in range(200):
        pauses = np.array([round(chance.expovariate(1 / mean)) for _ in range(50) for mean in (10 * DAY, HOUR)])
        alarms += any(pauses[at] > silence_limit(pauses[:at], MINUTE) for at in range(0, len(pauses), 2))
    assert alarms <= 20


def test_idle_trials_take_turns_and_decide_the_same(monkeypatch):
    """A day ends in the midst of a round of 30 seconds. Each trial has been heard from, so none is held."""
    monkeypatch.setattr(live, "_FEW", 2)
    monkeypatch.setattr(live, "_IDLE_TRIALS_A_SECOND", 1)
    plan = parse_plan("""
        [defaults]
        start = 2023-11-13T22:15:00Z
        units = 1
        clock = "wall"
        lateness = "1s"
        criteria.daily = { measure = "outages", at_most = 0, period = "1d" }
    """)
    monitor, names, judged = live.LiveMonitor(plan), [str(number) for number in range(6)], Counter()
    for name in names:
        monitor.apply(monitor.entry(name, [Event(name, None, FIRST, "heartbeat")], FIRST), FIRST)
    for second in range(105):
        wall = FIRST + second * SECOND
        for entry in monitor.ticks(wall):
            monitor.apply(entry, wall)
        judged.update(monitor.unsettled() if second < 100 else ())
        for name in monitor.unsettled():
            publish(monitor, name, wall)
        if second == 50:
            assert sum(map(monitor.wake, names)) >= 5
    assert 3 <= min(judged.values()) <= max(judged.values()) <= 8
    published = [
        [(each.outcome, from_datetime(each.time)) for each in it.publisher.published.decisions]
        for it in monitor.trials.values()
    ]
    assert published == [[("accept", FIRST + 100 * SECOND)]] * 6
