"""A trial with a sealed past gives what the whole pass gives, event by event."""

import random
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor import api
from stream_monitor.engine import long_trial
from stream_monitor.engine.live_trial import LiveTrial
from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.ledger import segments
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import Correction, Event
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, MINUTE
from support import random_trials
from support.feeds import without_cures
from support.reports import PLAN, START, Live, event, first_page_of, outages

CONTRACT = """
[trials.t]
start = 2025-01-01
end = 2025-04-15
units = 6
capacity = 2.5
unacceptable = 0.955
target = 0.975
half_width = 0.006
max_outage = "12h"
waive.hidden-fault = "Outages are drawn at random, so some overlap."
categories = { grid = "excluded", service = { counts = "up", allowance = "9h", per = "month" } }
[trials.t.criteria]
monthly = { measure = "weighted_availability", at_least = "95%", period = "month", damages.per_point = 10 }
each = { measure = "availability", at_least = "96%", period = "month", window = 2, each = "unit" }
seals = { measure = "mtbf", categories = ["seal"], unacceptable = "900h", target = "1500h" }
repairs = { measure = "repairs_within", categories = ["seal"], within = "4h", unacceptable = 0.6, target = 0.8 }
long-run = { measure = "availability", unacceptable = 0.96, target = 0.97 }
"""
FLEET = """
[trials.t]
start = 2025-01-01
units = 7
criteria.monthly = { measure = "availability", at_least = "95%", period = "month", each = "unit" }
"""
ESTIMATES = ("availability", "interval_reliability")
FIGURES = (
    *("as_of", "units", "units_down", "outages", "up_seconds", "down_seconds", "excluded_seconds"),
    *("weighted_availability", "lost_capacity_hours", "possible_capacity_hours"),
)


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(long_trial, "LEAST_WORTH_SEALING", 0)
    monkeypatch.setattr(long_trial, "_LEAP", 1)
    monkeypatch.setattr(segments, "SEGMENT_ROWS", 12)


def figures(result):
    """What a long trial keeps exact at every event."""
    estimates = {name: getattr(getattr(result, name), "estimate", None) for name in ESTIMATES}
    return estimates | {name: getattr(result, name) for name in FIGURES}


def ended_periods(result):
    periods = ((criterion.name, period) for criterion in result.criteria for period in criterion.periods)
    ended = ((name, each) for name, each in periods if each.outcome and each.end and each.end <= result.as_of)
    return {(name, each.start, each.outcome, each.decided, each.damages) for name, each in ended}


def check(finding, whole):
    """A verdict may wait for the next whole pass, but each one that is shown is right, and so is each sum."""
    result = finding.computed.result
    if finding.trails:
        assert figures(result) == figures(whole)
        assert set(result.decisions) <= set(whole.decisions)
        assert ended_periods(result) <= ended_periods(whole)
    else:
        assert without_cures(result) == without_cures(whole)


def feed(settings, events, chance, seen):
    """Mostly in order, with some that are late, repeated, or follow a restart."""

    def arrival(event):
        return (getattr(event, "end", None) or event.time) + (chance.random() < 0.1) * chance.expovariate(
            1 / (span / 15)
        )

    span = settings.end - settings.start
    plan = Plan(trials={"t": settings})
    live, whole = LiveTrial("t", plan), Trial("t", settings)
    for each in sorted(events, key=arrival):
        batch = Events.of([each] * chance.choice([1, 1, 1, 2]))
        live.apply(Entry("t", 0, batch, settings), 0), whole.add(batch)
        if chance.random() < 0.02:
            before, live = live, LiveTrial("t", plan)
            live.restore(before.checkpoint(), 0)
            seen["restarts"] += 1
        if chance.random() < 0.8:
            finding = live.case(0).judge()
            check(finding, whole.assess().result)
            seen["segment" if finding.trails else "whole"] += 1
    assert live.case(0).judge().computed.ledger.until == whole.assess().ledger.until
    assert without_cures(live.case(DAY).judge().computed.result) == without_cures(whole.assess().result)


def tangled_trial(seed):
    """Every rule of the ledger meets every other. Heartbeats make many small steps of it."""
    settings, events = random_trials.random_trial(seed)
    settings, chance = random_trials.with_contract_terms(settings, seed), random.Random(seed)
    if seed % 3 == 0:
        settings, events = random_trials.with_capacity(settings, events, seed)
    if seed % 4 == 0:
        events = random_trials.with_outages_corrected(settings, events, seed)
    settings = random_trials.with_criteria(settings, seed) if seed % 5 else replace(settings, mission=4 * MINUTE)
    if settings.run and seed % 7:
        settings = replace(settings, run=None, criteria=tuple(it for it in settings.criteria if it.period != "run"))
    times = chance.sample(range(settings.start, settings.end + 20 * MINUTE, MINUTE), 40)
    return settings, events + [Event("t", chance.choice(settings.units), time, "heartbeat") for time in times]


def contract_trial(seed):
    """Months of outages under sequential tests, which may decide at any time."""
    chance, events = random.Random(seed), []
    method = ["calibrated", "robust", "calibrated", "exponential"][seed % 4]
    settings = parse_plan(CONTRACT.replace("units", f'method = "{method}"\nunits')).trials["t"]
    for number in range(110):
        unit, time = f"u{chance.randrange(6)}", START + chance.randrange(110 * DAY)
        category = chance.choice([None, None, None, "grid", "service", "seal"])
        events.append(Event("t", unit, time, "failure", f"f{number}", category=category))
        events[-1].loss = chance.choice([None, None, 0.4])
        events.append(Event("t", unit, time + round(chance.expovariate(1 / (8 * HOUR))), "repair"))
        if chance.random() < 0.03:
            events.append(Correction("t", None, time + DAY, "reclassify", ref=f"f{number}", category="grid"))
    return settings, events


@pytest.mark.parametrize(
    ("make", "seeds"),
    [
        (tangled_trial, [*range(6), 105, 136]),  # a tie at the seal; a correction that waits for its outage
        pytest.param(tangled_trial, range(6, 36), marks=pytest.mark.slow),
        pytest.param(contract_trial, range(2), marks=pytest.mark.slow),
    ],
)
def test_figures_and_decisions_equal_the_whole_pass(make, seeds):
    seen = Counter()
    for seed in seeds:
        try:
            feed(*make(seed), random.Random(seed), seen)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert seen["restarts"] > 0
    assert seen["segment"] > seen["whole"] / 3  # these are full of late events and corrections


def test_an_orderly_feed_seldom_needs_a_whole_pass(monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_ROWS", 400)
    settings = parse_plan(FLEET).trials["t"]
    times = range(START, START + 100 * DAY, 2 * HOUR)
    events = [Event("t", f"u{time // HOUR % 7}", time, "outage", end=time + 10 * MINUTE) for time in times]
    live, whole, trailed = LiveTrial("t", Plan(trials={"t": settings})), Trial("t", settings), []
    for batch in [events[:-200], *([each] for each in events[-200:])]:
        live.apply(Entry("t", 0, Events.of(batch), settings), 0)
        whole.add(batch)
        finding = live.case(0).judge()
        check(finding, whole.assess().result)
        trailed.append(finding.trails)
    assert [each.outcome for each in finding.computed.result.criteria[0].periods] == ["accept"] * 3 + [None]
    assert trailed.count(False) <= 5  # the first, and those around the end of March


def test_the_page_says_while_the_statistics_trail():
    live = Live(PLAN).send([*outages(), event("heartbeat", 81)])
    live.send([event("heartbeat", 81.01)])
    words = "Its criteria, intervals, forecasts and warnings are as of"
    assert words in first_page_of(live.trial.assess(), live.monitor.plan)
    live.trial.case(2 * DAY).judge()
    assert words not in first_page_of(live.trial.assess(), live.monitor.plan)


def test_a_test_that_looks_at_every_event_waits_for_the_rest_and_then_gives_the_same_verdict():
    settings = TrialSettings(start=0, units=1, method="exponential", unacceptable=0.98, target=0.99)
    outages = [
        Event("t", "a", at * 10 * HOUR, "outage", end=at * 10 * HOUR + 1000 * (500 + at % 7)) for at in range(1, 60)
    ]
    outages += [Event("t", "a", at * 10 * HOUR, "outage", end=at * 10 * HOUR + HOUR // 2) for at in range(60, 120)]
    live, whole, trailed = LiveTrial("t", Plan(trials={"t": settings})), Trial("t", settings), 0
    for each in outages:
        live.apply(Entry("t", 0, Events.of([each]), settings), 0), whole.add([each])
        finding = live.case(0).judge()
        check(finding, whole.assess().result)
        trailed += finding.trails
    assert trailed > 20
    assert [each.outcome for each in whole.assess().result.decisions] == ["reject"]
    assert live.case(DAY).judge().computed.result.decisions == whole.assess().result.decisions


@pytest.mark.parametrize("method", ["calibrated", "exponential"])
def test_a_monitor_that_is_asked_after_each_event_has_exact_figures_and_misses_no_verdict(monkeypatch, method):
    monkeypatch.setattr(api, "_EACH_EVENT", 1)
    monkeypatch.setattr(long_trial, "_EVENTS_A_MILLISECOND", 1)
    plan = {
        "trials": {
            "t": {"start": "1971-01-01T00:00Z", "units": 1, "method": method, "unacceptable": 0.98, "target": 0.99}
        }
    }
    hours = np.random.default_rng(3).exponential(size=(400, 2)) * [100, 1.1]
    rows = [
        {"unit": "a", "start": begin, "end": end}
        for begin, end in (365 * 86400 + 3600 * hours.cumsum()).round().reshape(-1, 2).tolist()
    ]
    monitor, trailed = api.Monitor(plan), 0
    for count, row in enumerate(rows, 1):
        monitor.add(row)
        [quick], [whole] = monitor.results(), api.replay(rows[:count], plan).results()
        exact = (
            ["outages", "up_seconds", "down_seconds", "availability", "acceptance"]
            if quick["statistics_as_of"]
            else whole
        )
        assert [quick[key] for key in exact] == [whole[key] for key in exact]
        trailed += quick["statistics_as_of"] is not None
    assert whole["acceptance"] == "accept"
    assert trailed > 20
