from dataclasses import replace

import msgspec
import numpy as np
import pytest
from msgspec import structs

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.records import exported
from stream_monitor.model.times import DAY, HOUR, MINUTE, SECOND, from_datetime
from stream_monitor.offline.replay import replay_batches
from stream_monitor.studies.planner.pilot import Pilot
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.planner.runs import Setup, SimulatedRun
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.world import World
from support.planning import TEST, codes, fresh_trial, planned


def pilot_of(world, outages):
    return Pilot.of(fresh_trial(world, TEST, outages, seed=1).assess().history)


def resampled(pilot, units, outages):
    length = int(outages * pilot.cycle / units)
    return *SimulatedRun(pilot, Setup(TEST, 0, units)).outages(length), length


def pilot_file(folder, world, outages, trial=None):
    events = world.simulate(np.random.default_rng(2), world.duration_of(outages)).events(trial)
    path = folder / f"{trial}.jsonl"
    path.write_bytes(b"".join(msgspec.json.encode(exported(event)) + b"\n" for event in events))
    return str(path)


@pytest.mark.parametrize("units", [1, 7, 30, 100])
@pytest.mark.parametrize("availability", [0.9, 0.995])
def test_any_fleet_has_the_chosen_availability_and_the_pilots_repairs(units, availability):
    pilot = pilot_of(WORLDS["common-cause"], 600)
    pilot = pilot.failing_every(pilot.mean_repair * availability / (1 - availability))
    unit, failed, repaired, length = resampled(pilot, units, 60_000)
    assert set(unit) == set(range(units))
    assert (failed[1:] > repaired[:-1])[np.diff(unit) == 0].all()
    assert (repaired - failed).sum() / length / units == pytest.approx(1 - availability, rel=0.05)
    assert (repaired - failed).max() == pytest.approx(pilot.log.lengths.max() * pilot.mean_repair, abs=2)


def test_units_still_fail_together_at_another_rate():
    pilot = pilot_of(WORLDS["common-cause"], 3000)
    failed = resampled(pilot.failing_every(3 * pilot.mean_up), 30, 20_000)[1]
    assert (np.diff(np.sort(failed)) < MINUTE).mean() == pytest.approx(1 / 3 * 11 / 12, abs=0.07)


@pytest.mark.parametrize(("name", "variance"), [("exponential", 2), ("ear1", 4.67), ("common-cause", 9.4)])
def test_the_blocks_keep_the_worlds_variance(name, variance):
    pilot = pilot_of(WORLDS[name], 10_000)
    assert pilot.variance == pytest.approx(variance, rel=0.2)
    assert pilot.seen_to_be_exponential == (name == "exponential")


def test_blocks_grow_with_the_dependence():
    independent, dependent = (pilot_of(WORLDS[name], 10_000) for name in ("marshall-olkin", "bear1"))
    assert dependent.block > 3 * independent.block


@pytest.mark.parametrize("name", WORLDS)
def test_only_a_lone_unit_with_independent_times_is_resampled_cycle_by_cycle(name):
    independent = name in ("exponential", "wear-out", "heavy-tail")
    assert ("cycle by cycle" in pilot_of(WORLDS[name], 1000).description) == independent


def test_a_longer_run_begins_with_the_shorter_one():
    pilot = pilot_of(WORLDS["uneven-fleet"], 300)
    *short, length = resampled(pilot, 50, 400)
    *long, _ = resampled(pilot, 50, 5000)
    np.testing.assert_allclose(short, np.array(long)[:, long[1] <= length], atol=1, rtol=0)


@pytest.mark.parametrize(("units", "planned_units"), [(10, 400), (512, 512), (512, 20)])
def test_where_some_units_may_never_have_failed_it_asks_how_many_there_were(tmp_path, units, planned_units):
    files = PilotFiles.read([pilot_file(tmp_path, World(units=units), 300)], Plan())
    future = structs.replace(TEST, start=30_000 * DAY, end=30_100 * DAY, units=planned_units)
    with pytest.raises(InputError, match=r"How many did it have.*--pilot-units"):
        files.equipment("t", future)
    pilot, _ = files.equipment("t", future, ask=lambda question: question.read(str(units)))
    assert (pilot.log.units, pilot.mean_up) == (units, pytest.approx(396 * HOUR, rel=0.15))
    assert files.equipment("t", future, units=600)[0].log.units == 600


@pytest.mark.parametrize(("units", "planned_units"), [(10, 10), (10, 4)])
def test_a_pilot_whose_size_is_plain_brings_no_question(tmp_path, units, planned_units):
    files = PilotFiles.read([pilot_file(tmp_path, World(units=units), 300)], Plan())
    assert files.equipment("t", structs.replace(TEST, units=planned_units))[0].log.units == units


def test_a_pilot_of_several_trials_is_matched_by_name(tmp_path):
    worlds = {"a": World(), "b": replace(World(), mean_repair=40 * HOUR)}
    files = PilotFiles.read([pilot_file(tmp_path, world, 200, name) for name, world in worlds.items()], Plan())
    assert files.equipment("b", TEST)[0].mean_repair == pytest.approx(40 * HOUR, rel=0.2)
    with pytest.raises(InputError, match="none is 'c'"):
        files.equipment("c", TEST)


def test_even_an_exponential_pilot_does_not_earn_the_exponential_method(tmp_path):
    outlook = planned(pilot=PilotFiles.read([pilot_file(tmp_path, World(), 3000)], Plan()), runs=40)
    assert outlook.recommendation.method == "robust"
    assert "The pilot's look so" in outlook.recommendation.reason


@pytest.mark.slow
def test_the_gpu_trace_decides_within_its_own_planned_range(shared_data):
    plan, log = load_plan(shared_data / "gpu.toml"), str(shared_data / "gpu_fault_trace.json")
    settings = structs.replace(plan.trials["gpu"], half_width=None)
    outlook = planned(settings, runs=100, pilot=PilotFiles.read([log], plan), pilot_units=400)
    decisions = replay_batches(read_files([log], plan.input), plan)[0].assess("gpu").result.decisions
    (decided,) = (from_datetime(each.time) - settings.start for each in decisions if each.rule == "acceptance")
    assert outlook.equipment.availability == pytest.approx(0.97685, abs=1e-5)
    assert outlook.methods[0].described.p10_seconds < decided / SECOND < outlook.methods[0].described.p90_seconds
    assert outlook.recommendation.method == "robust"
    assert "short-pilot" in codes(outlook)
