"""Simulated tables of cycles, in hours, and plain ways to read an analysis."""

import numpy as np

from stream_monitor.studies.worlds.distributions import Gamma
from stream_monitor.studies.worlds.processes import Ear1, Independent

GAMMA = Independent(Gamma(2), Gamma(2))
EXPONENTIAL = Independent()
EAR1 = Independent(Ear1(0.5), Ear1(0.25))


def table(process, cycles, seed=0, means=(6, 2)):
    up, down = process.draw(np.random.default_rng(seed), cycles)
    return {"up": up * means[0], "down": down * means[1]}


def censored(complete, seed=0):
    """Cut short as in Mathew's studies, at exponential times with means 20 and 10."""
    random, cut = np.random.default_rng([seed, 1]), {}
    for name, mean in (("up", 20), ("down", 10)):
        limit = random.exponential(mean, len(complete[name]))
        cut |= {name: np.minimum(complete[name], limit), f"{name}_censored": limit < complete[name]}
    return cut


def events(cycles, unit="a", until=None):
    """A unit that starts up at time 0. With `until`, in hours, a heartbeat ends its log then."""
    times = np.column_stack([cycles["up"], cycles["down"]]).ravel().cumsum()
    rows = [{"unit": unit, "time": 0, "event": "start"}]
    for place, time in enumerate(times[times < (until or np.inf)].tolist()):
        rows.append({"unit": unit, "time": time * 3600, "event": "repair" if place % 2 else "failure"})
    return rows + ([{"unit": unit, "time": until * 3600, "event": "heartbeat"}] if until else [])


def row(analysis, measure, at=None, mission=None, method=None, part=None):
    """The first row of a figure, whose times are given in hours."""
    times = [None if hours is None else hours * 3600 for hours in (at, mission)]
    for each in analysis:
        is_figure = [each.measure, each.at_seconds, each.mission_seconds, each.part] == [measure, *times, part]
        if is_figure and method in (None, each.method):
            return each
    raise AssertionError(f"no {measure} at {at} for {mission} by {method}")


def simulated_availability(process, times, means=(6, 2), paths=100_000):
    """A(t) by counting the fresh units that are up, with no renewal theory."""
    up, down = process.draw(np.random.default_rng(99), (paths, 24))
    up, down = up * means[0], down * means[1]
    starts = (up + down).cumsum(axis=1) - up - down
    return [((starts <= time) & (time < starts + up)).sum() / paths for time in times]
