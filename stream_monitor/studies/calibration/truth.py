"""The right answer in a world, to the question that a method claims to answer."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_monitor.model.settings import TrialSettings
from stream_monitor.rules.method import downtime_odds
from stream_monitor.rules.methods import method_named
from stream_monitor.studies.worlds.logs import LogWorld, LongRun
from stream_monitor.studies.worlds.world import World

AnyWorld = World | LogWorld

_LONG_RUN_OUTAGES = 1_000_000


class Truth(NamedTuple):
    """The two are equal unless the method cuts incidents at `max_outage`."""

    whole: float  # what a rejection and an upper end are about
    cut: float  # what an acceptance and a lower end are about

    def is_outside(self, lower: float | None, upper: float | None) -> bool:
        return (lower is not None and lower > self.cut) or (upper is not None and upper < self.whole)


def truth_of(world: AnyWorld, settings: TrialSettings) -> Truth:
    window, mission = settings.common_cause_window, settings.mission
    if isinstance(world, LogWorld):
        whole = _long_run(world, window, mission).availability()
    else:
        whole = world.interval_reliability(mission) if mission else world.availability
    if not (method_named(settings.method).cuts_incidents and whole):
        return Truth(whole, whole)
    within = _long_run(world, window, mission).share_within(settings.max_outage)
    return Truth(whole, 1 / (1 + within * downtime_odds(whole)))


def mean_incident(world: AnyWorld, window: int) -> float:
    return _long_run(world, window, None).mean_incident


@lru_cache(maxsize=2)  # one world, with a mission and without
def _long_run(world: AnyWorld, window: int, mission: int | None) -> LongRun:
    """No formula gives the sizes of a simulated world's incidents, so they come from one very long trial."""
    if isinstance(world, LogWorld):
        return world.long_run(window, mission)
    trial = world.simulate(np.random.default_rng(0), world.duration_of(_LONG_RUN_OUTAGES))
    return LongRun.of(trial.history(), window, mission)
