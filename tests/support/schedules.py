"""Seeded schedules of crashes, failed writes, doubts, holds, sources and replacements, against a replay.

The store is real SQLite, in memory. A crash rolls back whatever is not committed, and forgets all else.
For a long run, from tests/: `python -m support.schedules 0 100000`.
"""

import random
import sqlite3
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import cache
from itertools import product
from unittest.mock import patch

from msgspec.structs import replace

from stream_monitor.engine import assessment, checkpoints
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.batches import Batch, Events, refusal_of
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.events import Origin
from stream_monitor.model.marks import Span, gap_record
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.results import Progress
from stream_monitor.model.times import HOUR, MINUTE, SECOND
from stream_monitor.service.local import folder, journal
from stream_monitor.service.local.store import Store
from support.feeds import PLAN, batch_of, export_of, fleet_events, replayed, without_cures

RULES = PLAN.format(lateness="1m").replace("half_width = 0.02\n", "").replace("calibrated", "exponential")
RULES += 'waive.lost-repair = "A part that is excluded takes its repairs with it"\n'
CRITERIA = """
[trials.t]
criteria.daily = { measure = "availability", at_least = "80%", period = "6h", damages = { per_point = 1 } }
criteria.trips = { measure = "outages", at_most = 3, each = "unit", period = "12h" }
"""
SCENARIOS = 40  # the first has criteria, and a second trial
PARTS = 4  # of a history
WALL = 1_800_000_000 * SECOND
STEPS = ("before insert", "after insert", "before commit", "after commit")
MISHAPS = (
    "disorder",
    "fill",
    "exclude",
    "vouch",
    "hold",
    "replace",
    "sent twice",
    "two sources",
    "refused",
    "stranger",
)


class CrashError(Exception):
    pass


class UnreliableDatabase(sqlite3.Connection):
    def step(self, name):
        if self.chance.random() < self.fault_rate:
            fault = self.chance.choice([CrashError, sqlite3.OperationalError])
            self.seen[name, fault] += 1
            self.rollback()
            raise fault

    def executemany(self, *arguments):
        self.step("before insert")
        super().executemany(*arguments)
        self.step("after insert")

    def __exit__(self, error, *_):
        if error:
            self.rollback()
            return
        self.step("before commit")
        self.commit()
        self.step("after commit")


@cache
def scenario(number):
    """The plan, and the history in parts: as records, and as events."""
    plan = parse_plan(RULES + (CRITERIA if number == 0 else ""), "plan", None)
    records = fleet_events("t", 0.99 if number % 2 else 0.75, 14, seed=number)
    records += [{"trial": "t", "time": each["time"] + 0.5, "event": "heartbeat"} for each in records[::7]]
    records.sort(key=lambda each: each["time"])
    parts = [records[len(records) * part // PARTS : len(records) * (part + 1) // PARTS] for part in range(PARTS)]
    if number == 0:
        parts[-1] += fleet_events("other", 0.99, 14)
    return plan, parts, [list(batch_of(part, plan).events.flat_records()) for part in parts]


@cache
def expected(number, excluded=None):
    """Where a part is excluded, its events never come, and every unit is suspended for its time instead."""
    plan, parts, _ = scenario(number)
    records = [each for place, part in enumerate(parts) if place != excluded for each in part]
    if excluded is not None:
        edges = {"suspend": parts[excluded - 1][-1]["time"] + 0.001, "resume": parts[excluded + 1][0]["time"]}
        records += [
            {"trial": "t", "unit": f"u{unit}", "time": at, "event": kind}
            for unit in range(5)
            for kind, at in edges.items()
        ]
    return {each.trial: each for each in replayed(records, plan).trials}


def publish(journal, name, now):
    journal.publish(journal.monitor.case(name, now).judge(), now, WALL)


def essentials(result):
    return replace(without_cures(result), warnings=(), holds=())


class Run:
    def __init__(self, seed, empty_store, seen):
        self.chance, self.now, self.marks, self.seen = random.Random(seed), 0, 0, seen
        self.number, self.mishap = self.chance.randrange(SCENARIOS), self.chance.choice(MISHAPS)
        self.plan, _, self.parts = scenario(self.number)
        if self.mishap == "two sources":
            sources = {name: replace(self.plan.input, name=name) for name in ("north", "south")}
            self.plan = replace(self.plan, input=replace(self.plan.input, sources=sources))
        self.at = self.chance.randrange(1, PARTS - 1)  # the part that the mishap befalls
        self.expected = expected(self.number, self.at if self.mishap == "exclude" else None)
        self.database = sqlite3.connect(":memory:", factory=UnreliableDatabase)
        self.database.deserialize(empty_store)
        vars(self.database).update(chance=self.chance, fault_rate=0.05, seen=seen)
        self.journal = self.restarted()

    def restarted(self):
        return journal.Journal(self.plan, Store(self.database), self.now)

    def attempt(self, work):
        """Whether the work went through. Whatever was published before stays published."""
        published = list(self.journal.decisions)
        try:
            return work(self.journal) or True
        except CrashError:
            self.journal = self.restarted()
        except UnavailableError:
            pass
        finally:
            assert self.journal.decisions[: len(published)] == published
        return False

    def insist(self, work):
        while not (outcome := self.attempt(work)):
            pass
        return outcome

    def deliver(self, events, source="", refusals=()):
        batch = Batch.of("feed", Events.of_flat(events), source_name=source, refusals=list(refusals))
        receipt = self.insist(lambda journal: journal.submit(batch, self.now, WALL))
        assert len(receipt.refused) == len(refusals) or self.mishap == "sent twice"  # there, an id has two times
        self.attempt(lambda journal: journal.checkpoint_if_worthwhile())
        return receipt

    def mark(self, kind, **fields):
        self.marks += 1
        self.deliver([FlatRecord("t", None, WALL, kind, **{"id": f"m{self.marks}", "reason": "why"} | fields)])

    def pass_time(self, duration=2 * MINUTE):
        """Nothing is ever published but what the whole history gives."""
        self.now += duration
        for name in self.journal.monitor.unsettled():
            self.attempt(lambda journal, name=name: publish(journal, name, self.now))
        assert all(each in self.expected[each.trial].decisions for each in self.journal.decisions)

    def wait_while_held(self, cause, *, wholly):
        self.insist(lambda journal: journal.recover(self.now))
        before = [each for each in self.journal.decisions if each.trial == "t"]
        self.pass_time()
        result = self.journal.monitor.trials["t"].assess().result
        assert result.held
        assert cause in [each.cause for each in result.holds if not each.settled]
        assert not wholly or before == [each for each in self.journal.decisions if each.trial == "t"]
        self.seen["a decision waited"] += len(result.decisions) < len(self.expected["t"].decisions)

    def play(self):
        if self.mishap != "two sources":
            self.deliver([each for part in self.parts[: self.at] for each in part])
        if self.chance.random() < 0.3:
            self.pass_time()
        stricken, later = self.parts[self.at], self.parts[self.at + 1 :]
        getattr(self, self.mishap.replace(" ", "_"), self.gap)(stricken, later)
        self.insist(lambda journal: journal.recover(self.now))
        while self.journal.monitor.unsettled():
            self.pass_time()
        self.seen[self.mishap] += 1
        self.seen["decisions"] += len(self.journal.decisions)

    def disorder(self, stricken, later):
        for part in self.chance.sample([stricken, *later], len(later) + 1):
            self.pass_time(self.chance.randrange(15 * SECOND))  # out of order, but within lateness
            self.deliver(part)
        assert self.deliver(self.chance.choice(self.parts)).accepted == 0

    def gap(self, stricken, later):
        gap = gap_record("mqtt-session-lost", Span(stricken[0].time, later[0][0].time), "Lost.", WALL)
        self.insist(lambda journal: journal.report_gap(gap, self.now))
        self.deliver([each for part in [stricken] * (self.mishap == "vouch") + later for each in part])
        self.wait_while_held("mqtt-session-lost", wholly=False)
        if self.mishap == "fill":
            self.deliver(stricken)
        self.mark(self.mishap, ref=gap.id, span=Span(self.parts[self.at - 1][-1].time + 1, later[0][0].time))
        if self.number == 0:  # it began after the gap was reported, and has it too
            self.deliver([FlatRecord("other", None, WALL, "vouch", "v", ref=gap.id, span=gap.span)])

    def two_sources(self, *_):
        """Each has some of the units, and may be far ahead of the other."""
        events = [each for part in self.parts for each in part]
        is_north = lambda each: (each.unit or "")[-1:] in ("0", "1")  # noqa: E731
        waiting = {"north": list(filter(is_north, events)), "south": [each for each in events if not is_north(each)]}
        while any(waiting.values()):
            source = self.chance.choice([name for name, own in waiting.items() if own])
            size = self.chance.randrange(1, len(events) // 2)
            self.deliver(waiting[source][:size], source)
            del waiting[source][:size]
            self.pass_time()
        for source, trial in product(waiting, self.expected):
            newest = max(each.time for each in events if each.trial == trial)
            self.deliver([FlatRecord(trial, None, newest, "heartbeat")], source)

    def refused(self, stricken, later):
        lost = [each for each in stricken if each.kind == "failure"][:2]
        refusals = [refusal_of(each, "it has a typo", "feed", 0) for each in lost]
        self.deliver([each for part in [stricken, *later] for each in part if each not in lost], refusals=refusals)
        if lost:
            self.wait_while_held("refused-events", wholly=False)
        self.deliver(lost)

    def stranger(self, stricken, later):
        """An outage comes under a misspelt name, and is taken back."""
        known = next(each for each in self.parts[0] if each.unit)
        self.deliver([replace(stricken[0], unit=known.unit.replace("u", "u-"), kind="failure", id="slip")])
        self.deliver([each for part in [stricken, *later] for each in part])
        self.wait_while_held("similar-units", wholly=True)
        self.mark("retract", ref="slip")

    def hold(self, stricken, later):
        self.mark("hold")
        self.deliver([each for part in later for each in part])
        self.wait_while_held("operator", wholly=True)
        self.deliver(stricken)
        self.mark("release")

    def replace(self, stricken, later):
        self.mark("hold")
        self.deliver(self.file(stricken, send=1, shift=self.chance.choice([-9, 1, 30]) * HOUR))
        self.deliver([each for part in later for each in part])
        self.wait_while_held("operator", wholly=True)
        self.send_replacement(stricken)
        self.mark("release")

    def sent_twice(self, stricken, later):
        self.deliver(self.file(stricken, send=1) + self.file(stricken, send=2, shift=HOUR))
        self.deliver([each for part in later for each in part])
        self.wait_while_held("sent-twice", wholly=True)
        self.send_replacement(stricken)

    def send_replacement(self, events):
        if self.chance.random() < 0.3:  # a send that is cut short
            self.deliver(self.file(events, send=3, shift=MINUTE, replaces=True)[:3])
        self.deliver(sent := self.file(events, send=4, replaces=True))
        self.mark("replace", id=sent[0].origin.replacement, category="log.csv", reason=None)

    @staticmethod
    def file(events, send, shift=0, replaces=False):
        moved = (replace(each, time=each.time + shift) for each in events)
        return [
            replace(each, origin=Origin("log.csv", send, row, row, each.fingerprint(), replaces))
            for row, each in enumerate(moved)
        ]

    def check(self):
        """In turn: as it stands, as a restart finds it, and as its export replays."""
        view = self.chance.random()
        final = self.journal if view < 0.6 else self.restarted()
        trials = final.monitor.trials
        results = [live.assess().result for live in trials.values()]
        if view > 0.95:
            results += replayed([each for live in trials.values() for each in export_of(live)], self.plan).trials
        for result in results:
            assert essentials(result) == essentials(self.expected[result.trial])
        assert trials.keys() == self.expected.keys()
        assert len(final.decisions) == sum(len(each.decisions) for each in self.expected.values())


def run_schedules(seeds):
    """Gives how often each fault and each mishap came."""
    empty, seen = sqlite3.connect(":memory:"), Counter()
    empty.executescript(folder._SCHEMA)
    empty_store = empty.serialize()
    with ExitStack() as patches:
        patches.enter_context(patch.object(checkpoints, "LEAST_WORTH_IT", 40))
        # Forecasts and warnings decide nothing, and would take much of the time.
        patches.enter_context(patch.object(assessment, "measure_progress", lambda *_: Progress()))
        patches.enter_context(patch.object(assessment, "diagnose", lambda *_: ()))
        for seed in seeds:
            run = Run(seed, empty_store, seen)
            try:
                run.play()
                run.check()
            except Exception as error:
                error.add_note(f"seed {seed}: {run.mishap}")
                raise
            run.database.close()
    return seen


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:])
    total = Counter()
    for begin in range(first, last, 1000):
        total += run_schedules(range(begin, end := min(begin + 1000, last)))
        print(f"{end - first:,} schedules passed, in {time.process_time():,.0f} s of processor time", flush=True)
    print(*(f"{name}: {count:,}" for name, count in total.items()), sep="\n")
