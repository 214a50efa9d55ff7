"""benchmarks/planning.py measures the range's coverage at full size."""

from dataclasses import replace as changed

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor.engine.trial import Trial
from stream_monitor.model.events import Event
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, LATEST, from_datetime, to_datetime
from stream_monitor.rules.forecast import AGES, paths
from stream_monitor.rules.methods import method_names
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.world import World
from support.planning import TEST, fresh_trial

BOTH = replace(TEST, half_width=0.002, max_outage=48 * HOUR)


def progress_after(outages, settings, world=World(), start=0):  # noqa: B008 (frozen)
    trial = Trial("t", replace(settings, start=start))
    trial.add(world.simulate(np.random.default_rng(3), world.duration_of(outages), start).events())
    return trial.assess().result.progress


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exponential", "heavy-tail"])
@pytest.mark.parametrize("settings", [TEST, TrialSettings(start=0, half_width=0.004)], ids=["acceptance", "precision"])
def test_the_range_holds_the_end_four_times_in_five_when_taken_halfway(name, settings):
    held, open_ended = [], 0
    for seed in range(180):
        world = changed(WORLDS[name], availability=(0.98, 0.9858, 0.99)[seed % 3] if settings.target else 0.99)
        trial = fresh_trial(world, settings, 300 * world.variance, seed)
        end = trial.assess().result.decisions[0].time
        progress = trial.assess(cut=from_datetime(end) // 2).result.progress
        forecast = progress.acceptance_forecast or progress.precision_forecast
        held.append(bool(forecast) and forecast.earliest <= end <= (forecast.latest or end))
        open_ended += bool(forecast) and forecast.latest is None
    assert 0.7 <= np.mean(held) <= 0.9
    assert open_ended < 18  # a range with no last date holds any end


def test_the_paths_have_the_variance_of_an_estimate_that_grows_older():
    assert paths(0).mean(axis=0) == pytest.approx(0)
    assert paths(0).var(axis=0)[1:] == pytest.approx(1 - 1 / AGES[1:], rel=0.35)


@pytest.mark.parametrize("method", method_names())
@pytest.mark.parametrize("outages", [0.01, 2, 8, 30])
@pytest.mark.parametrize("mission", [None, 2 * HOUR])
def test_dates_lie_ahead_and_in_order(method, outages, mission):
    settings = replace(BOTH, method=method, mission=mission, min_duration=World().duration_of(40))
    progress = progress_after(outages, settings)
    forecasts = [each for each in (progress.acceptance_forecast, progress.precision_forecast) if each]
    assert len(forecasts) == 2 or outages < 8
    for forecast in forecasts:
        dates = [date or to_datetime(LATEST) for date in (forecast.earliest, forecast.likely, forecast.latest)]
        assert [to_datetime(settings.min_duration), *dates] == sorted([to_datetime(settings.min_duration), *dates])


def test_no_date_is_past_the_end():
    end = World().duration_of(26)
    forecast = progress_after(25, replace(BOTH, end=end)).precision_forecast
    assert forecast.earliest == forecast.latest == to_datetime(end)


def test_nothing_is_expected_before_the_twentieth_incident_could_come():
    world = World(availability=0.5)
    forecast = progress_after(5, TEST, world).acceptance_forecast
    assert forecast.earliest > to_datetime(world.duration_of(10))


def test_a_date_too_far_off_is_left_open():
    far = progress_after(30, replace(BOTH, half_width=1e-7)).precision_forecast
    late = progress_after(30, BOTH, start=LATEST - World().duration_of(31)).precision_forecast
    assert (far.likely, far.latest, late.likely, late.latest) == (None,) * 4


def test_flawless_equipment_has_a_forecast_only_where_it_can_pass():
    def forecast(method):
        trial = Trial("t", replace(BOTH, method=method))
        trial.add([Event("t", None, 200 * DAY, "heartbeat")])
        return trial.assess().result.progress.acceptance_forecast

    assert forecast("calibrated") is None
    assert to_datetime(300 * DAY) < forecast("bounded").earliest < to_datetime(9454 * HOUR)


def test_the_forecast_does_not_depend_on_how_the_events_came():
    events = World().simulate(np.random.default_rng(3), World().duration_of(30)).events()
    trial = Trial("t", BOTH)
    for event in reversed(events):
        trial.add([event])
        trial.assess()
    assert trial.assess().result.progress == progress_after(30, BOTH)
