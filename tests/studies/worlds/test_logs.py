"""A log as a world: what its trials keep of the log, and its truth."""

import numpy as np
import pytest

from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.times import DAY, HOUR
from stream_monitor.studies.worlds.logs import WEEK, LogWorld, LongRun
from support.methods import assess, scripted, simulated

HOURS = 10 * 168
# In week w, unit 0 is down for w + 1 hours, and a day later unit 1 is down for half an hour more.
OUTAGES = [
    (unit, (began := 168 * week + 30 + 24 * unit), began + week + 1 + unit / 2) for week in range(10) for unit in (0, 1)
]
DOWN = 2 * 55 + 5


def world_of(outages=OUTAGES, hours=HOURS, units=2, by_weeks=True):
    return LogWorld(scripted(outages, hours, units).history(), by_weeks=by_weeks)


def draw(world, duration, seed=0, start=0):
    return world.simulate(np.random.default_rng(seed), duration, start)


def hours_of(trial):
    return (trial.repaired - trial.failed) / HOUR


@pytest.mark.parametrize("by_weeks", [True, False])
def test_the_truth_is_the_logs_own_cut_and_uncut(by_weeks):
    world = world_of(by_weeks=by_weeks)
    long_run, up = world.long_run(), 2 * HOURS - DOWN
    assert world.availability == pytest.approx(up / (2 * HOURS))
    assert long_run.mean_incident == pytest.approx(DOWN / 20 * HOUR)
    within = 1 + 1.5 + 18 * 2
    assert long_run.share_within(2 * HOUR) == pytest.approx(within / DOWN)
    assert long_run.availability(2 * HOUR) == pytest.approx(up / (up + within))
    assert world.interval_reliability(3 * HOUR) == pytest.approx((up - 20 * 3) / (2 * HOURS), rel=1e-5)


def test_the_cut_is_of_incidents_not_of_outages():
    history = scripted([(0, 10, 13), (1, 10, 13), (0, 50, 51)], 100, 2).history()
    assert LongRun.of(history).share_within(4 * HOUR) == 5 / 7
    assert LongRun.of(history, mission=HOUR).share_within(4 * HOUR) == 7 / 10


def test_by_weeks_it_keeps_each_week_whole_and_forgets_their_order():
    trial = draw(world_of(), 2000 * WEEK)
    first = np.flatnonzero(trial.unit == 0)[:-1]
    lengths = hours_of(trial)
    assert (lengths[first + 1] == lengths[first] + 0.5).all()
    assert (trial.failed[first + 1] - trial.failed[first] == DAY).all()
    assert np.bincount(lengths[first].astype(int))[1:] == pytest.approx([200] * 10, abs=50)
    assert abs(np.corrcoef(lengths[first][1:], lengths[first][:-1])[0, 1]) < 0.08


def test_as_it_happened_it_runs_one_lap_from_any_instant():
    world, firsts = world_of(by_weeks=False), set()
    in_order = [repaired - failed for _, failed, repaired in OUTAGES]
    for seed in range(60):
        trial = draw(world, 100 * WEEK, seed, start=DAY)
        assert (trial.start, trial.end) == (DAY, pytest.approx(DAY + HOURS * HOUR, abs=1))
        firsts.add(first := in_order.index(hours_of(trial)[0]))
        assert hours_of(trial).tolist() == in_order[first:] + in_order[:first]
    assert len(firsts) > 10


def test_the_length_and_variance_are_those_of_the_logs_weeks():
    weekly = np.arange(1, 11) * 2 + 0.5
    assert world_of().duration_of(200) == pytest.approx(100 * WEEK)
    assert world_of(by_weeks=False).duration_of(200) == pytest.approx(10 * WEEK)
    assert world_of().variance == pytest.approx(2 * weekly.var() / weekly.mean() ** 2 / (1 - DOWN / 2 / HOURS) ** 2)


@pytest.mark.parametrize("units", [1, 30])
def test_outages_of_weeks_never_overlap_on_one_unit_and_the_truth_is_what_trials_have(units):
    world = world_of([(0, 10, 410), (0, 600, 610), (0, 1000, 1300)], units=units)
    trial = draw(world, 40_000 * WEEK)
    for unit in range(units):
        assert (trial.failed[trial.unit == unit][1:] > trial.repaired[trial.unit == unit][:-1]).all()
    assert 1 - world.availability == pytest.approx(hours_of(trial).sum() / (units * 40_000 * 168), rel=0.04)
    if units > 1:  # with another unit to move to, no downtime is lost
        assert 1 - world.availability == pytest.approx(710 / (units * HOURS), rel=2e-3)


def test_time_that_the_log_excludes_is_taken_out():
    trial = scripted([(0, 100, 110), (0, 1500, 1520)], HOURS)
    pause = [Event(None, "u-1", 200 * HOUR, "suspend"), Event(None, "u-1", 1040 * HOUR, "resume")]
    world = LogWorld(assess([*trial.events(), *pause], trial.settings()).history, by_weeks=True)
    assert world.availability == pytest.approx(1 - 30 / 840)


def test_a_log_with_too_little_in_it_is_refused():
    with pytest.raises(InputError, match="no downtime"):
        world_of([])
    with pytest.raises(InputError, match="no up time"):
        world_of([(0, 0, 2 * HOURS)], units=1)
    with pytest.raises(InputError, match=r"too short.*covers 20 d.*at least 4 weeks"):
        world_of(OUTAGES[:4], hours=480)


def test_a_trial_may_have_no_outage():
    assert len(draw(world_of(), 1).history().spells) == 0


def test_the_history_of_a_trial_is_that_of_its_events():
    trial = simulated(200, units=5, availability=0.8)
    short, long = trial.history(), assess(trial.events(), trial.settings()).history
    for field in ("unit", "began", "ended", "downtime"):
        np.testing.assert_array_equal(getattr(short.spells, field), getattr(long.spells, field))
    np.testing.assert_array_equal(short.event_times.times, np.union1d(long.event_times.times, [trial.end]))


def test_a_huge_fleet_with_few_outages_stays_within_what_can_be_counted():
    world = world_of([(unit, 9000 * unit, 9000 * unit + 5) for unit in range(10)], hours=90_000, units=100_000)
    assert 1 - world.availability == pytest.approx(50 / 9e9)
    assert len(draw(world, world.duration_of(1350)).history().spells) > 500
