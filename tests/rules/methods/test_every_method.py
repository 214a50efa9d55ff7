"""What holds whatever the method."""

from dataclasses import astuple

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor.model.events import Event
from stream_monitor.model.times import DAY, HOUR, MINUTE, NEVER
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.method import Assumption, ScreenedMethod
from stream_monitor.rules.methods import method_for, method_named, method_names
from stream_monitor.studies.worlds.distributions import Lognormal
from stream_monitor.studies.worlds.processes import Independent
from stream_monitor.studies.worlds.world import Shocks
from support.marks import first_is_quick
from support.methods import assess, decided, method_of, on_the_hour, one_by_one, result_of, scripted, simulated
from support.random_trials import random_trial

pytestmark = [pytest.mark.parametrize("method", method_names()), pytest.mark.filterwarnings("error")]

EASY = {"unacceptable": 0.9, "target": 0.97, "half_width": 0.02, "max_outage": 60 * HOUR}
HARD = {"unacceptable": 0.98999, "target": 0.99001, "half_width": 1e-5, "max_outage": 60 * HOUR}


def evidence_at(method, times):
    return np.array(np.broadcast_arrays(*astuple(method.evidence(np.array(times)))), dtype=float)


def looks_of(method, through):
    return [time for run in method.looks(method.history.start, through) for time in run.tolist()]


def assert_no_foresight(events, settings, times):
    whole = method_for(assess(events, settings).history, settings)
    together = evidence_at(whole, times)
    for time, expected in zip(times, together.T, strict=True):
        cut = method_for(assess([event for event in events if event.time <= time], settings).history, settings)
        np.testing.assert_allclose(evidence_at(cut, [time])[:, 0], expected, rtol=1e-7, atol=1e-9)
        assert looks_of(cut, time) == looks_of(whole, time)
    assert np.isfinite(together[1:3]).all(axis=0).sum() > 10  # NaN would equal NaN above


@pytest.mark.parametrize("mission", first_is_quick(None, 6 * HOUR))
@pytest.mark.parametrize("units", [1, 15])
def test_a_log_cut_at_any_event_gives_the_same_evidence_then(method, mission, units):
    shocks = Shocks(0.2, 0.2) if units > 1 else None
    trial = simulated(120, 1, cycles=Independent(repair=Lognormal(1)), units=units, availability=0.9, shocks=shocks)
    events = (on_the_hour(trial) if units > 1 else trial).events()
    settings = trial.settings(method=method, mission=mission, common_cause_window=2 * HOUR, end=None, **EASY)
    assert_no_foresight(events, settings, sorted({event.time for event in events})[::4])


@pytest.mark.slow
def test_a_cut_log_gives_the_same_evidence_with_suspensions_and_departures(method):
    trial = simulated(150, 2, units=6, availability=0.9)
    random = np.random.default_rng(2)
    pauses = zip(random.choice(trial.names, 40).tolist(), random.integers(0, trial.end, 40).tolist(), strict=True)
    events = [*trial.events(), Event(None, trial.names[trial.unit[90]], int(trial.failed[90]) + 1, "end")]
    for unit, time in pauses:
        events += [Event(None, unit, time, "suspend"), Event(None, unit, time + 9 * HOUR, "resume")]
    for mission in (None, 3 * HOUR):
        settings = trial.settings(method=method, mission=mission, end=None, **EASY)
        assert_no_foresight(events, settings, sorted({event.time for event in events})[5::9])


def any_history(method, seed):
    settings, events = random_trial(seed)
    mission = MINUTE * (seed % 3) or None
    return replace(settings, method=method, mission=mission, min_cycles=2, at_end="decide", **EASY), events


def assert_are_bounds(bounds):
    assert None not in (bounds.lower, bounds.upper)
    assert 0 <= bounds.lower <= bounds.upper <= 1


def test_takes_any_history_after_enough_outages_and_gives_bounds(method):
    for seed in range(40):
        settings, events = any_history(method, seed)
        start = settings.start - 32 * HOUR
        events.append(Event("t", None, settings.end, "heartbeat"))
        for unit in settings.units:
            events.append(Event("t", unit, start, "start"))
            for hour in range(1, 31):
                failed = start + hour * HOUR
                events.append(Event("t", unit, failed, "outage", end=failed + (11 + hour % 4) * MINUTE))
        # A calendar or silence would exclude those outages.
        result = assess(events, replace(settings, start=start, calendar=None, silence=None)).result
        band = [] if method_named(method).assumes is Assumption.MANY_CYCLES else [result.band]
        assert result.decisions
        for bounds in (result.interval_reliability or result.availability, *band, *result.decisions):
            assert_are_bounds(bounds)


def test_takes_any_short_history_and_gives_both_bounds_or_neither(method):
    for seed in range(80):
        settings, events = any_history(method, seed)
        result = assess(events, settings).result
        assert (result.availability.estimate is None) == (result.up_seconds + result.down_seconds == 0)
        for bounds in (result.interval_reliability or result.availability, result.band, *result.decisions):
            if (bounds.lower, bounds.upper) != (None, None):
                assert_are_bounds(bounds)


@pytest.mark.parametrize("mission", first_is_quick(None, 2 * HOUR))
def test_fed_event_by_event_it_decides_as_on_the_whole_log(method, mission):
    trial = simulated(90, 4, units=5)
    *_, last = one_by_one(trial.events(), trial.settings(method=method, mission=mission, **EASY))
    whole = result_of(trial, method=method, mission=mission, **EASY)
    assert [decision.id for decision in last.decisions] == [decision.id for decision in whole.decisions]
    assert decided(whole)["acceptance"][0] == "accept"


@pytest.mark.parametrize("mission", [None, 2 * HOUR])
def test_screening_hides_no_look_that_decides(method, mission):
    for seed, units in enumerate([1, 1, 8, 8, 200, 200]):
        trial = simulated(350, seed, units=units, availability=[0.96, 0.985][seed % 2])
        rules = {"unacceptable": 0.96, "target": 0.975, "half_width": 0.012, "max_outage": 40 * HOUR}
        judged = method_of(trial, method=method, mission=mission, end=None, **rules)
        times = np.array(looks_of(judged, trial.end))
        evidence = judged.evidence(times)
        decides = {
            "acceptance": (evidence.accept_score >= judged.accept_at) | (evidence.reject_score <= judged.reject_at),
            "precision": (evidence.upper - evidence.lower <= 0.024) & evidence.may_stop,
        }
        verdicts = (RULES[rule](judged).verdict(-NEVER, trial.end) for rule in decides)
        found = {verdict.rule: verdict.time for verdict in verdicts if verdict}
        assert found
        assert found == {rule: times[flags][0] for rule, flags in decides.items() if flags.any()}
        if isinstance(judged, ScreenedMethod):
            assert all(judged.might_decide(rule, times)[flags].all() for rule, flags in decides.items())


def test_nothing_decides_before_min_duration(method):
    trial = simulated(300, 5, units=20)
    wait = trial.end * 2 // 3
    early, late = (decided(result_of(trial, method=method, min_duration=least, **EASY)) for least in (0, wait))
    assert max(time for _, time in early.values()) < wait
    first_look = next(time for time in looks_of(method_of(trial, method=method, **EASY), trial.end) if time >= wait)
    assert late == {"acceptance": ("accept", first_look), "precision": ("stop", first_look)}


def test_min_duration_may_be_the_whole_trial_but_no_more(method):
    trial = simulated(300, 5, units=20)
    just, over = (
        result_of(trial, method=method, at_end="decide", min_duration=trial.end + by, **EASY) for by in (0, 1)
    )
    assert decided(just) == {"acceptance": ("accept", trial.end), "precision": ("stop", trial.end)}
    assert not any(decision.forced for decision in just.decisions)
    assert {decision.outcome for decision in over.decisions} == {"inconclusive"}


def test_open_rules_are_inconclusive_at_the_end(method):
    trial = simulated(60)
    assert decided(result_of(trial, method=method, **HARD)) == dict.fromkeys(
        ["acceptance", "precision"], ("inconclusive", trial.end)
    )


@pytest.mark.parametrize(
    ("repair", "mission", "outcome"), [(4.6, None, "accept"), (4.8, None, "reject"), (4.6, HOUR, "reject")]
)
def test_a_forced_verdict_divides_at_the_geometric_mean_of_the_odds(method, repair, mission, outcome):
    """Odds of 1/49 and 1/99 divide at 0.01436: two repairs of 4.67 hours in 660."""
    trial = scripted([(0, 100, 100 + repair), (0, 400, 400 + repair)], until=660)
    rules = {"unacceptable": 0.98, "target": 0.99, "half_width": 1e-4, "max_outage": 2 * DAY, "mission": mission}
    result = result_of(trial, method=method, at_end="decide", **rules)
    assert [(each.outcome, each.forced) for each in result.decisions] == [(outcome, True), ("inconclusive", False)]


@pytest.mark.parametrize("events", [[], [Event(None, None, HOUR, "heartbeat")]], ids=["empty", "gone silent"])
def test_a_log_that_stops_short_is_never_forced_or_accepted(method, events):
    settings = scripted([], until=50_000).settings(method=method, at_end="decide", **EASY)
    assert assess(events, settings, to_end=True).result.decisions == ()
