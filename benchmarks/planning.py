"""How well `plan` and a running trial's forecast foretell what the engine then does.

    python benchmarks/planning.py lengths [--runs 2000] [--method NAME]
    python benchmarks/planning.py forecasts [--runs 500] [--method NAME]
    python benchmarks/planning.py pilot PLAN LOG

Fresh trials come from the calibration worlds, which share no simulation with the planner, and go in as events.
"""

import argparse
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Decision
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, SECOND, from_datetime
from stream_monitor.offline.replay import replay_batches
from stream_monitor.rules.methods import method_named
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.planner.equipment import shape_named
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.planner.request import Request
from stream_monitor.studies.worlds.catalog import WORLDS
from stream_monitor.studies.worlds.world import World

_BATCH = 50
_ACCEPTANCE = TrialSettings(start=0, unacceptable=0.98, target=0.99, max_outage=48 * HOUR)
_PRECISION = TrialSettings(start=0, half_width=0.003, max_outage=48 * HOUR)
_BETWEEN = 0.9858


class Batch(NamedTuple):
    world: World
    settings: TrialSettings
    seeds: range
    usual_half: int = 0


def _fresh(batch: Batch, seed: int) -> tuple[Trial, Decision]:
    """Most trials decide early, so the log is first replayed only in part."""
    whole = batch.world.simulate(np.random.default_rng((7, seed)), batch.world.duration_of(5000))
    for end in (whole.end // 27, whole.end // 9, whole.end // 3, whole.end):
        settings = structs.replace(batch.settings, units=whole.units, end=end if end == whole.end else None)
        trial = Trial("fresh", settings)
        trial.add(replace(whole, end=end).events())
        decisions = trial.assess().result.decisions
        if decisions and (end == whole.end or from_datetime(decisions[0].time) < end):
            break
    return trial, decisions[0]


def _endings(batch: Batch) -> list[tuple[bool, int, int]]:
    decisions = (_fresh(batch, seed)[1] for seed in batch.seeds)
    return [(each.outcome == "accept", each.outages, from_datetime(each.time)) for each in decisions]


def _holds(batch: Batch) -> list[tuple[float, float]]:
    """Whether the range held, taken halfway through the trial itself, and at half the mean length."""

    def holds(trial: Trial, decision: Decision, cut: int) -> float:
        if cut >= from_datetime(decision.time):
            return np.nan
        progress = trial.assess(cut=cut).result.progress
        forecast = progress.acceptance_forecast or progress.precision_forecast
        return bool(forecast and forecast.earliest <= decision.time <= (forecast.latest or decision.time))

    fresh = (_fresh(batch, seed) for seed in batch.seeds)
    return [
        (holds(trial, decision, from_datetime(decision.time) // 2), holds(trial, decision, batch.usual_half))
        for trial, decision in fresh
    ]


@cache
def _many(work, world: World, settings: TrialSettings, runs: int, usual_half: int = 0) -> np.ndarray:
    batches = [Batch(world, settings, range(at, min(at + _BATCH, runs)), usual_half) for at in range(0, runs, _BATCH)]
    return np.concatenate(on_all_cores(work, batches, "Replaying")).astype(float)


def _pilot(world: World, outages: int) -> PilotFiles:
    trial = Trial("pilot", TrialSettings())
    trial.add(world.simulate(np.random.default_rng(8), world.duration_of(outages)).events())
    return PilotFiles("pilot", {"pilot": trial.log.table()}, ())


def lengths(runs: int, method: str) -> None:
    print("| repairs | rule | truth | accepted: plan, replay | mean outages | mean length |\n|---|---|---|---|---|---|")
    described = Request(today=0, mean_up=396 * HOUR, mean_repair=4 * HOUR)
    cuts = method_named(method).cuts_incidents
    cases = [
        ("exponential", "exponential", described, None),
        ("heavy-tail", "lognormal:1.5", replace(described, repair=shape_named("lognormal:1.5", Plan())), None),
        ("heavy-tail", "a pilot of those", replace(described, pilot=_pilot(WORLDS["heavy-tail"], 20_000)), None),
        *[("exponential", "exponential, mission 2 h", described, 2 * HOUR)] * cuts,
    ]
    for name, shape, request, mission in cases:
        keys = {"method": method, "mission": mission, "max_outage": _ACCEPTANCE.max_outage if cuts else None}
        both = structs.replace(_ACCEPTANCE, half_width=_PRECISION.half_width, units=1, **keys)
        (planned,) = request.answer(Plan(trials={"fresh": both})).trials
        levels = planned.methods[0].unacceptable.availability, _BETWEEN, 0.99
        rows = [("acceptance", row, _ACCEPTANCE) for row in planned.acceptance if row.availability in levels]
        for rule, row, settings in [*rows, ("precision", planned.precision, _PRECISION)]:
            plain = row.mtbf_seconds / (row.mtbf_seconds + planned.equipment.mttr_seconds)
            world = replace(WORLDS[name], availability=round(plain, 9))
            accepts, outages, length = _many(_endings, world, structs.replace(settings, **keys), runs).mean(axis=0)
            chances = f"{row.accept_probability:.3f}, {accepts:.3f}" if rule == "acceptance" else ""
            gaps = f"{row.mean_outages / outages - 1:+.1%} | {row.mean_seconds * SECOND / length - 1:+.1%}"
            print(f"| {shape} | {rule} | {row.availability:.2%} | {chances} | {gaps} |", flush=True)


def forecasts(runs: int, method: str) -> None:
    cases = [(0.98, _ACCEPTANCE), (_BETWEEN, _ACCEPTANCE), (0.99, _ACCEPTANCE), (0.99, _PRECISION)]
    names = ["exponential"] + ["heavy-tail", "ear1", "young-fleet", "common-cause"] * (method == "calibrated")
    print("| world | at unacceptable | between | at target | precision rule |\n|---|---|---|---|---|")
    for name in names:
        cells = []
        for availability, rule in cases:
            world, settings = replace(WORLDS[name], availability=availability), structs.replace(rule, method=method)
            usual_half = round(_many(_endings, world, settings, 100)[:, 2].mean() / 2)
            cells.append("{:.0%} / {:.0%}".format(*np.nanmean(_many(_holds, world, settings, runs, usual_half), 0)))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def pilot(plan_file: Path, log: str) -> None:
    plan = load_plan(plan_file)
    (settings,) = plan.trials.values()
    units = len(settings.units) if isinstance(settings.units, tuple) else settings.units
    request = Request(today=0, pilot=PilotFiles.read([log], plan), pilot_units=units)
    (planned,) = request.answer(plan).trials
    assessment = replay_batches(read_files([log], plan.input), plan)[0].assess(planned.trial)
    own = [row for row in planned.acceptance if row.availability == planned.equipment.availability]
    print(planned.equipment.description)
    for decision in assessment.result.decisions:
        row = own[0] if decision.rule == "acceptance" else planned.precision
        days = [seconds * SECOND / DAY for seconds in (row.p10_seconds, row.p90_seconds, row.mean_seconds)]
        real = (from_datetime(decision.time) - assessment.ledger.start) / DAY
        print("{}: planned days {:.0f} to {:.0f}, mean {:.0f}; replayed, day {:.0f}".format(decision.rule, *days, real))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=["lengths", "forecasts", "pilot"])
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--method", default="calibrated")
    given = parser.parse_args()
    match given.check, given.files:
        case "lengths", []:
            lengths(given.runs or 2000, given.method)
        case "forecasts", []:
            forecasts(given.runs or 500, given.method)
        case "pilot", [plan_file, log]:
            pilot(Path(plan_file), log)
        case _:
            parser.error("pilot takes a plan and a log, and the other checks take no file")
