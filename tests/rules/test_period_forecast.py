"""benchmarks/period_forecast.py measures the coverage at full size."""

import runpy
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stream_monitor.ledger.intervals.spans import NOTHING
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.times import DAY, HOUR, NEVER
from stream_monitor.rules import period_forecast
from stream_monitor.rules.period_forecast import forecast_period
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.world import World

bench = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/period_forecast.py")))
pytestmark = pytest.mark.filterwarnings("error")
both_ways = pytest.mark.parametrize("each", [False, True])


def with_outages(units, until, outages=()):
    return bench.history_of(units, until, *np.array(outages, dtype=np.int64).reshape(-1, 3).T)


def forecast(history, end, limit=0.99, each=False, now=None):
    now = history.until if now is None else now
    return forecast_period(history, now, *bench.standing(history, 0, now, end, each), limit, each=each)


def daily(days):
    return [(0, day * DAY, day * DAY + HOUR) for day in range(days)]


@both_ways
def test_there_is_no_forecast_before_anything_is_observed(each):
    assert forecast(with_outages(3, DAY), 30 * DAY, each=each, now=0) is None


@both_ways
def test_with_no_outage_yet_the_range_is_wide_and_hope_grows(each):
    early, late = (forecast(with_outages(4, until), 365 * DAY, each=each) for until in (HOUR, 180 * DAY))
    assert 0.2 < early[0] < 0.8 < late[0] < 1
    assert early[1] < 0.95
    assert early[2] > 0.999
    assert late[1] < late[2]


@both_ways
def test_only_what_is_settled_is_certain(each):
    history = with_outages(1, 50 * HOUR, [(0, 0, 10 * HOUR)])  # it must end from 40% to 90%
    chances = [forecast(history, 100 * HOUR, limit, each)[0] for limit in (0.4, 0.4001, 0.9, 0.9001)]
    assert 1 == chances[0] > chances[1] > chances[2] > chances[3] == 0


@both_ways
def test_a_period_with_no_time_left_has_its_own_figure(each):
    history = with_outages(1, 100 * HOUR, [(0, 0, 10 * HOUR)])
    assert forecast(history, 100 * HOUR, 0.9, each) == (1, 0.9, 0.9)
    assert forecast(history, 100 * HOUR, 0.91, each) == (0, 0.9, 0.9)


@both_ways
@pytest.mark.parametrize("seed", range(20))
def test_the_range_is_possible_and_agrees_with_the_chance(each, seed):
    random = np.random.default_rng(seed)
    world = World(units=int(random.choice([1, 3, 200])), availability=random.choice([0.3, 0.99, 0.9999]))
    history = bench.simulated(world, random.choice([1, 10, 300]), random)
    end = history.until + int(history.until * 10 ** random.uniform(-5, 3)) + 1
    up, down, remaining = bench.standing(history, 0, history.until, end, each)
    worst, best = (np.min(time / (up + down + remaining)) for time in (up, up + remaining))
    _, lower, upper = forecast(history, end, each=each)
    assert worst <= lower <= upper <= best
    limits = np.sort([*np.linspace(lower, upper, 5), np.nextafter(lower, 2), np.nextafter(upper, 2), worst, best])
    chances = np.array([forecast(history, end, limit, each)[0] for limit in limits])
    assert (np.diff(chances) <= 1e-12).all()
    assert (chances[limits <= lower] >= 0.95).all()
    assert (chances[limits > lower] <= 0.95).all()
    assert (chances[limits <= upper] >= 0.05).all()
    assert (chances[limits > upper] <= 0.05).all()


@both_ways
def test_what_happens_later_makes_no_difference(each):
    history = bench.simulated(WORLDS["common-cause"], 300, np.random.default_rng(1))
    for now in (history.spells.began[::60] + HOUR // 10).tolist():
        so_far = History(history.timeline.within(0, now + 1), history.event_times)
        assert forecast(history, 2 * history.until, each=each, now=now) == forecast(
            so_far, 2 * history.until, each=each
        )


def test_a_long_steady_record_is_carried_forward():
    _, lower, upper = forecast(with_outages(1, 1000 * DAY, daily(1000)), 2000 * DAY)
    assert 1 - 1.4 / 24 < lower < 1 - 1 / 24 < upper < 1 - 0.7 / 24


@both_ways
def test_an_open_outage_is_worse_than_the_same_one_repaired(each):
    ended, still_open = (
        forecast(with_outages(1, 50 * DAY, [*daily(40), (0, 45 * DAY - 1, repaired)]), 60 * DAY, 0.87, each)
        for repaired in (50 * DAY - 1, NEVER)
    )
    assert still_open[0] < ended[0] / 2
    assert still_open[1] < ended[1]


def test_the_rest_of_an_old_outage_is_lomax():
    """Other outages are rare and short here, so the chance of an end within x is near 1 - (1 + x / age)^-2."""
    history = with_outages(
        1000, 1000 * DAY, [*((day, day * DAY, day * DAY + HOUR) for day in range(1, 1000)), (0, 900 * DAY, NEVER)]
    )
    up, down, remaining = bench.standing(history, 0, 1000 * DAY, 1200 * DAY, each=True)
    for times in (up, down, remaining):
        times[1:] = 0
    chance, _, _ = forecast_period(history, 1000 * DAY, up, down, remaining, 1 - 200 / 1200, each=True)
    assert chance == pytest.approx(0.75, abs=0.02)


def test_a_unit_whose_period_is_over_still_counts():
    history = with_outages(2, 10 * DAY, [(0, 0, 5 * DAY)])
    up, down, remaining = np.array([[5, 10], [5, 0], [0, 1]]) * DAY
    assert forecast_period(history, 10 * DAY, up, down, remaining, 0.6, each=True) == (0, 0.5, 0.5)


def test_excluded_time_is_no_evidence():
    plain = with_outages(2, 100 * DAY, daily(100))
    lanes, down = plain.timeline.lanes, plain.timeline.down
    second = lanes.spans(np.array([1]), 0, NEVER)
    excluded = History(Timeline((), lanes, plain.timeline.present, down, second), plain.event_times)
    absent = History(Timeline((), lanes, plain.timeline.present - second, down, NOTHING), plain.event_times)
    period = np.array([[2300, 0], [100, 0], [2400, 0]]) * HOUR
    alone = forecast(with_outages(1, 100 * DAY, daily(100)), 200 * DAY, 0.95, each=True)
    for history in (excluded, absent):
        assert forecast_period(history, 100 * DAY, *period, 0.95, each=True) == pytest.approx(alone)


def test_representatives_give_what_all_units_would(monkeypatch):
    history = bench.simulated(World(units=2000, unevenness=0.6), 10_000, np.random.default_rng(1))
    quick = forecast(history, 2 * history.until, 0.95, each=True)
    monkeypatch.setattr(period_forecast, "_MOST_UNITS", 2000)
    full = forecast(history, 2 * history.until, 0.95, each=True)
    assert quick[0] == pytest.approx(full[0], abs=0.02)
    assert quick[1:] == pytest.approx(full[1:], abs=0.002)


@pytest.mark.slow
def test_the_range_holds_nine_real_periods_in_ten(shared_data):
    logs = bench.read_logs(shared_data / "logs").values()
    coverage = [
        bench.held(bench.study(partial(bench.lap, log), 40, 2000 + n, each=False)).mean() for n, log in enumerate(logs)
    ]
    assert len(coverage) == 7
    assert 0.85 <= np.mean(coverage) <= 0.95
