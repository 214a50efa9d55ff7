"""Each warning fires on data with its fault, and seldom without it."""

import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stream_monitor
from stream_monitor.model.events import Event
from stream_monitor.model.times import DAY, HOUR, NEVER
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.distributions import RareLong, Weibull
from stream_monitor.studies.worlds.processes import Independent
from stream_monitor.studies.worlds.world import World
from support.methods import assess, on_the_hour, result_of, scripted, simulated, warnings_of

pytestmark = pytest.mark.filterwarnings("error")

TEST = {"unacceptable": 0.98, "target": 0.99}


def warned(trial, **rules):
    return warnings_of(result_of(trial, end=None, **rules))


def thinned(trial, chance):
    keep = np.random.default_rng(0).random(len(trial.unit)) < chance
    return replace(trial, unit=trial.unit[keep], failed=trial.failed[keep], repaired=trial.repaired[keep])


def left_open(trial, length):
    """The first unit fails for good, this long before the end."""
    trial = thinned(trial, (trial.unit > 0) | (trial.repaired < trial.end - length))
    failed, repaired = np.append(trial.failed, trial.end - length), np.append(trial.repaired, NEVER)
    return replace(trial, unit=np.append(trial.unit, 0), failed=failed, repaired=repaired)


def regular(count, units=1, together=False):
    outages = [(n % units, 100 * (n // units if together else n) + 50) for n in range(count)]
    return scripted([(unit, time, time + 1) for unit, time in outages], until=100 * count + 100, units=units)


def test_steady_trials_seldom_warn():
    looks = [
        warned(simulated(outages, seed, world), **TEST)
        for world in WORLDS.values()
        for outages in (100, 500)
        for seed in range(10)
    ]
    counts = Counter(code for codes in looks for code in codes if code != "few-outages-per-unit")
    assert max(counts.values(), default=0) <= 0.03 * len(looks)


@pytest.mark.parametrize(("count", "fires"), [(0, True), (19, True), (60, False)])
def test_few_outages(count, fires):
    assert ("few-outages" in warned(regular(count))) == fires


def test_few_outages_counts_failures_that_come_together_once():
    assert "60 (separate incidents: 6)" in warned(regular(60, units=10, together=True))["few-outages"]


def test_bounded_is_not_warned_of_few_outages():
    assert warned(regular(5), method="bounded", max_outage=DAY) == {}


@pytest.mark.parametrize(("count", "fires"), [(29, True), (30, False)])
def test_few_outages_per_unit(count, fires):
    assert ("few-outages-per-unit" in warned(regular(count, units=10))) == fires


def test_a_verdict_on_a_young_fleet_keeps_its_warning_unless_it_waited():
    trial = simulated(1000, units=100)
    assert "A verdict came" in warned(trial, **TEST)["few-outages-per-unit"]
    assert "few-outages-per-unit" not in warned(trial, **TEST, min_duration=trial.end // 2)


@pytest.mark.parametrize(("rates", "word"), [((0.15, 1), "rising"), ((1, 0.15), "falling")])
def test_failure_trend(rates, word):
    trial = simulated(500, units=10)
    assert word in warned(thinned(trial, np.interp(trial.failed, (0, trial.end), rates)))["failure-trend"]


def test_a_fleet_that_wears_out_has_a_trend():
    assert "rising" in warned(simulated(300, cycles=Independent(up=Weibull(2.5)), units=400))["failure-trend"]


def test_units_that_join_later_make_no_trend():
    early, late = simulated(100, units=10), simulated(400, 1, units=80)
    joins = [Event(None, f"new-{name}", 0, "start") for name in late.names]
    joins += [Event(None, f"new-{event.unit}", event.time, event.kind) for event in late.events()[:-1]]
    events = early.events() + [Event(None, each.unit, each.time + late.end, each.kind) for each in joins]
    assert "failure-trend" not in warnings_of(assess(events, early.settings(units=early.names)).result)


def test_open_downtime():
    trial = scripted([(0, 10, 16), (1, 96, 1e6)], until=100, units=2)
    assert warned(trial)["open-downtime"].startswith("40% of all downtime")
    assert "open-downtime" not in warned(replace(trial, end=97 * HOUR))


def test_lost_repair():
    trial = simulated(300, units=20)
    assert "'u-01'" in warned(left_open(trial, 10 * DAY))["lost-repair"]
    assert "lost-repair" not in warned(left_open(trial, DAY))


def test_concentrated_downtime_from_many_failures():
    trial = simulated(1200, units=20)
    message = warned(thinned(trial, np.where(trial.unit == 6, 1, 0.03)))["concentrated-downtime"]
    assert "1 of 20 units" in message
    assert "'u-07'" in message


@pytest.mark.parametrize(("repairs", "fires"), [([100] * 5, True), ([500], False)])
def test_concentrated_downtime_from_slow_repairs_but_not_from_one(repairs, fires):
    usual = [(1 + n % 19, 50 * n + 1, 50 * n + 5) for n in range(95)]
    slow = [(0, 900 * n + 7, 900 * n + 7 + hours) for n, hours in enumerate(repairs)]
    assert ("concentrated-downtime" in warned(scripted(usual + slow, until=4750, units=20))) == fires


@pytest.mark.parametrize("mission", [None, HOUR])
def test_equipment_that_falls_short_after_its_acceptance(mission):
    trial = simulated(30_000, units=20, availability=0.9)
    changed = thinned(trial, np.where(trial.failed < 0.9 * trial.end, 0.04, 1))
    assert "fallen short since" in warned(changed, **TEST, mission=mission)["rejected-since-acceptance"]
    assert "rejected-since-acceptance" not in warned(thinned(trial, 0.04), **TEST, mission=mission)


def test_a_unit_that_stays_down_after_its_acceptance_has_fallen_short():
    trial = simulated(200)
    result = result_of(left_open(trial, 6 * 7 * DAY), **TEST, waive=(("lost-repair", "it is down"),))
    assert result.outcome == "accept"
    assert "rejected-since-acceptance" in warnings_of(result)


@pytest.mark.parametrize(("at_end", "fires"), [("decide", True), ("inconclusive", False)])
def test_forced_verdict(at_end, fires):
    assert ("forced-verdict" in warnings_of(result_of(regular(5), **TEST, at_end=at_end))) == fires


@pytest.mark.parametrize(
    ("world", "departure"),
    [
        (WORLDS["heavy-tail"], "repair times have another shape"),
        (World(Independent(repair=RareLong(0.02, 25))), "repair times have another shape"),
        (World(Independent(up=Weibull(1.5))), "up times have another shape"),
        (World(Independent(up=Weibull(0.6)), units=1000), "up times have another shape"),
        (WORLDS["ear1"], "successive times are correlated"),
        (WORLDS["common-cause"], "units fail together"),
    ],
)
def test_not_exponential(world, departure):
    trial = simulated(300, 1, world)
    assert departure in warned(trial, method="exponential")["not-exponential"]
    assert "not-exponential" not in warned(trial)


@pytest.mark.parametrize("units", [1, 40, 3000])
def test_exponential_data_are_seldom_called_otherwise(units):
    trials = [simulated(outages, seed, units=units) for outages in (30, 300) for seed in range(40)]
    assert sum("not-exponential" in warned(trial, method="exponential") for trial in trials) <= 3


def test_a_long_exponential_log_may_be_rounded():
    assert "not-exponential" not in warned(on_the_hour(simulated(3000, mean_repair=100 * HOUR)), method="exponential")


def test_the_warnings_do_not_import_scipy():
    code = "import sys, stream_monitor.rules.diagnostics; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_warning_is_documented():
    package = Path(stream_monitor.__file__).parent
    sources = "".join(path.read_text(encoding="utf-8") for path in package.rglob("*.py"))
    codes = set(re.findall(r'Caution\(\s*"([a-z-]+)"', sources))
    docs = Path(__file__).parents[2] / "docs/reference"
    page = "".join(
        (docs / f"{name}.md").read_text(encoding="utf-8") for name in ("warnings", "doubts", "analysis", "report")
    )
    assert "few-outages" in codes
    assert {code for code in codes if f"`{code}`" not in page} == set()
