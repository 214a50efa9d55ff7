"""The availability of a unit with one cold spare and one repairer: E X / E max(X, Y).

The spare runs for a life X while the other unit's repair takes Y, so the pair is down for max(Y - X, 0).
Source: Sen and Bhattacharjee (1984), (1.4), (2.5), (2.6) and section 3.
"""

import numpy as np

from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.stats.kaplan_meier import KaplanMeier

_KNOTS = 512


def paired_availability(life: Floats, repair: Floats, kept: Flags) -> Floats:
    """From whole pairs, which may depend on each other (2.5). `kept` has a row for each subsample."""
    running = kept @ life
    availability: Floats = running / (running + kept @ np.maximum(repair - life, 0))
    return availability


def independent_availability(life: KaplanMeier, repair: KaplanMeier) -> Floats:
    """From the two curves alone (2.6): the wait is the integral of P(X <= t) P(Y > t)."""
    knots = np.union1d(life.knots, repair.knots)
    if len(knots) > _KNOTS:
        knots = np.unique(np.quantile(knots, np.linspace(0, 1, _KNOTS)))
    knots = np.concatenate([knots, knots[-1] * np.geomspace(1.02, 100, 100)])
    failed = 1 - np.diff(life.limited_mean(knots)) / np.diff(knots)
    wait = (failed.clip(0, 1) * np.diff(repair.limited_mean(knots))).sum(axis=1)
    availability: Floats = life.mean / (life.mean + wait)
    return availability


def exponential_availability(odds: float) -> float:
    """For independent exponential times whose means are in the ratio `odds`, repair over life (1.4)."""
    return (1 + odds) / (1 + odds + odds**2)


def regenerations(life: Floats, repair: Floats) -> tuple[Floats, Floats]:
    """The pair's own up and down times, had it met these lives and repairs. Its unfinished last cycle is left out."""
    stops = np.flatnonzero(repair > life)
    return np.diff(life.cumsum()[stops], prepend=0), (repair - life)[stops]
