"""Lateness, reviews, amendments and the wall clock, on clocks that the test sets."""

import pytest

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.routing import route
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.times import LATEST, MINUTE, SECOND, from_datetime
from support.feeds import HOUR, PLAN, START, batch_of, export_of, fleet_events, replayed, without_cures

EVENTS = fleet_events("t", 0.98)
LONG_OUTAGE = {"trial": "t", "unit": "u1", "start": START + HOUR, "end": START + 900 * HOUR, "id": "late"}


class Live:
    def __init__(self, lines="", log=(), published=()):
        self.plan = parse_plan(PLAN.format(lateness="1m").replace("half_width = 0.02\n", "") + lines, "plan", None)
        self.monitor, self.log, self.published, self.now = LiveMonitor(self.plan), [], list(published), 0
        self.write(log)
        self.monitor.record(published)
        self.write(self.monitor.amendments(0))

    def write(self, entries):
        for entry in entries:
            self.log.append(entry)
            self.monitor.apply(entry, self.now)

    def send(self, records):
        parcels, _ = route(batch_of(records, self.plan), self.plan)
        self.write([self.monitor.entry(name, parcel.events, 0) for name, parcel in parcels.items()])
        return self

    def due(self, name, now):
        return self.monitor.due(self.monitor.case(name, now).judge(), LATEST)

    def wait(self, duration=MINUTE):
        self.now += duration
        due = []
        for name in self.monitor.unsettled():
            entries, decisions, _ = self.due(name, self.now)
            self.write(entries)
            due += decisions
        self.monitor.record(due)
        self.published += due
        return due

    @property
    def result(self):
        return self.monitor.trials["t"].assess().result


def test_a_decision_waits_for_lateness_though_the_figures_do_not():
    live = Live().send(EVENTS)
    assert live.wait(MINUTE - 1) == []
    assert live.result.outages > 100
    assert tuple(live.wait(1)) == replayed(EVENTS, live.plan).trials[0].decisions != ()
    assert live.wait() == live.monitor.unsettled() == []


def test_a_straggler_restarts_the_wait_but_later_events_and_duplicates_do_not():
    live = Live().send(EVENTS[1:-1])
    live.wait(MINUTE // 2)
    assert live.send(EVENTS[:1]).wait(MINUTE // 2) == []
    assert [decision.outcome for decision in live.send(EVENTS).wait(MINUTE // 2)] == ["accept"]


def test_the_event_that_passes_the_end_must_wait_too():
    live = Live("end = 2023-11-16T00:00:00Z").send(EVENTS[:2])
    live.wait()
    assert live.send(EVENTS[-1:]).wait(SECOND) == []
    assert [decision.outcome for decision in live.wait()] == ["inconclusive"]


def test_each_change_of_outcome_adds_one_review():
    live = Live().send(EVENTS)
    (accepted,) = live.wait()
    (review,) = live.send([LONG_OUTAGE]).wait()
    assert (review.outcome, review.rule, review.ref) == ("review", "acceptance", accepted.id)
    assert review.now in ("reject", "none")
    assert live.send([{"trial": "t", "time": START + HOUR, "event": "heartbeat"}]).wait() == []
    (restored,) = live.send([{"trial": "t", "time": START, "event": "retract", "ref": "late"}]).wait()
    assert (restored.ref, restored.now) == (accepted.id, "accept")
    assert live.result.decisions == (accepted, review, restored)
    assert len({accepted.id, review.id, restored.id}) == 3


def test_a_late_event_that_leaves_the_outcome_needs_no_review():
    live = Live().send(EVENTS)
    (accepted,) = live.wait()
    assert live.send([LONG_OUTAGE | {"end": START + HOUR + 60}]).wait() == []
    assert live.result.decisions == (accepted,)


def test_settings_change_only_with_a_new_amendment():
    first = Live().send(EVENTS)
    (accepted,) = first.wait()
    stricter = "[trials.t]\nunacceptable = 0.99\ntarget = 0.999\n"

    ignored = Live(stricter, first.log, first.published)
    assert ignored.wait() == []
    assert "unacceptable, target" in next(
        each.message for each in ignored.result.warnings if each.code == "settings-changed"
    )

    amended = Live(stricter + 'amendment = "new contract"', ignored.log, ignored.published)
    (review,) = amended.wait()
    assert (review.ref, review.now) == (accepted.id, "reject")

    reused = Live('[trials.t]\namendment = "new contract"', amended.log, amended.published)
    assert reused.wait() == []
    assert [each.settings.target for each in reused.monitor.trials["t"].record.amendments] == [0.97, 0.999]


@pytest.mark.parametrize(("clock", "up_hours"), [("events", 0), ("wall", 5 * 1000)])
def test_only_the_wall_clock_counts_silent_time(clock, up_hours):
    live, wall = Live(f'[trials.t]\nclock = "{clock}"'), (START + 1000 * HOUR) * SECOND
    live.write(live.monitor.ticks(wall))
    assert live.result.up_seconds == up_hours * HOUR
    assert live.monitor.ticks(wall + 1) == []


def test_the_services_own_heartbeats_hear_from_no_unit():
    live, wall = Live('[trials.t]\nclock = "wall"\nsilence = "1h"'), (START + 3 * HOUR) * SECOND
    for tick in range(START * SECOND, wall + 1, 10 * MINUTE):
        live.write(live.monitor.ticks(tick))
    assert (live.result.up_seconds, live.result.excluded_seconds) == (5 * HOUR, 10 * HOUR)
    assert without_cures(replayed(export_of(live.monitor.trials["t"]), live.plan).trials[0]) == without_cures(
        live.result
    )
    assert from_datetime(live.result.as_of) == wall


def test_a_trial_that_cannot_be_assessed_says_so_and_stops_no_other(monkeypatch):
    live = Live().send(EVENTS + fleet_events("other", 0.98))
    monkeypatch.setattr(live.monitor.trials["t"]._assessor, "assess", lambda *_: 1 / 0)
    assert [decision.trial for decision in live.wait()] == ["other"]
    assert [warning.code for warning in live.result.warnings] == ["no-figures"]


def test_an_event_that_changes_the_fleets_past_restarts_the_wait():
    joins = {"trial": "t", "time": EVENTS[-1]["time"] + 2, "event": "start"}
    live = Live("[trials.t]\nunits = 50").send(fleet_events("t", 0.8))
    assert [decision.outcome for decision in live.wait()] == ["accept"]
    strangers = [joins | {"unit": f"new-{number}"} for number in range(45)]
    assert live.send(strangers).wait(SECOND) == []
    heard_before = [each | {"time": each["time"] - 1, "event": "heartbeat"} for each in strangers]
    assert live.send(heard_before).wait() == []


def test_old_events_that_never_stop_do_not_hold_a_decision_back_for_ever():
    live = Live().send(EVENTS)
    waits = [live.send([{"trial": "t", "time": step, "event": "heartbeat"}]).wait(MINUTE // 2) for step in range(22)]
    assert [step for step, due in enumerate(waits) if due] == [20]


def test_a_driver_whose_clock_lags_and_catches_up_skips_no_wait():
    live = Live()
    live.now = 60 * MINUTE
    live.send(EVENTS)
    assert live.due("t", 0).decisions == live.due("t", 60 * MINUTE).decisions == []
    assert live.due("t", 61 * MINUTE).decisions
