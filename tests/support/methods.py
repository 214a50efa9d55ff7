"""Simulated trials, put through the engine."""

from dataclasses import replace

import numpy as np

from stream_monitor.engine.trial import Trial
from stream_monitor.model.times import HOUR, from_datetime
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.worlds.trial import SimulatedTrial
from stream_monitor.studies.worlds.world import World


def simulated(outages, seed=0, world=None, **traits):
    world = world or World(**traits)
    return world.simulate(np.random.default_rng(seed), world.duration_of(outages))


def scripted(outages, until, units=1):
    """Each outage is (unit, failed, repaired), in hours."""
    unit, failed, repaired = np.array(sorted(outages, key=lambda outage: outage[1]), dtype=float).reshape(-1, 3).T
    times = (np.rint(hours * HOUR).astype(np.int64) for hours in (failed, repaired))
    return SimulatedTrial(units, 0, round(until * HOUR), unit.astype(np.int64), *times)


def on_the_hour(trial):
    """The same trial as a coarse log would have it, so that many events tie."""
    failed, repaired = trial.failed // HOUR * HOUR, trial.repaired // HOUR * HOUR + HOUR
    kept, free_from = np.zeros(len(failed), dtype=bool), {}
    for index, unit in enumerate(trial.unit):
        if failed[index] > free_from.get(unit, 0):
            kept[index], free_from[unit] = True, repaired[index]
    return replace(trial, unit=trial.unit[kept], failed=failed[kept], repaired=repaired[kept])


def assess(events, settings, **view):
    trial = Trial("t", settings)
    trial.add(events)
    return trial.assess(**view)


def result_of(trial, **rules):
    return assess(trial.events(), trial.settings(**rules)).result


def method_of(trial, **rules):
    settings = trial.settings(**rules)
    return method_for(assess(trial.events(), settings).history, settings)


def one_by_one(events, settings):
    """The result after each event."""
    trial = Trial("t", settings)
    for event in events:
        trial.add([event])
        yield trial.assess().result


def decided(result):
    return {decision.rule: (decision.outcome, from_datetime(decision.time)) for decision in result.decisions}


def warnings_of(result):
    return {warning.code: warning.message for warning in result.warnings}
