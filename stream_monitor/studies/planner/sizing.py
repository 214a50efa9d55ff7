"""The inverse question: how many units it takes to finish in time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from stream_monitor.model.limits import UNITS
from stream_monitor.model.times import NEVER, SECOND
from stream_monitor.studies.planner.results import UnitsNeeded
from stream_monitor.studies.planner.sampling import Case, Sampler

_CLOSE_ENOUGH = 1.04  # the simulation cannot tell fleets apart that differ by less
_PATIENCE = 30  # a run is cut at this many times the time allowed


def units_needed(cases: Sequence[Case], within: int, sampler: Sampler) -> UnitsNeeded:
    """Each number is simulated afresh: length falls more slowly than 1 / units, as open repairs hold a verdict back."""
    enough: dict[int, float] = {}
    too_few, too_slow = 0, math.inf
    units = _first_guess(cases, within)
    while cases[0].setup.settings.min_duration <= within:
        length = _p90_length(cases, units, within, sampler)
        if length <= within:
            enough[units] = length
        elif not enough and (units == UNITS or (units >= 4 * too_few and length > 0.9 * too_slow)):
            break
        else:
            too_few, too_slow = units, length if length < _PATIENCE * within else math.inf
        fewest = min(enough, default=NEVER)
        if fewest <= max(too_few + 1, too_few * _CLOSE_ENOUGH):
            return UnitsNeeded(within / SECOND, fewest, enough[fewest] / SECOND)
        units = _next_guess(units * length / within, too_few, fewest)
    return UnitsNeeded(within / SECOND, None, None)


def _first_guess(cases: Sequence[Case], within: int) -> int:
    return min(math.ceil(max(case.unit_time * (3 * case.ideal + 20) for case in cases) / within), UNITS)


def _next_guess(in_proportion: float, too_few: int, enough: int) -> int:
    """It keeps away from what is known, so that the search always narrows."""
    if enough == NEVER:
        return min(math.ceil(max(1.1 * in_proportion, 1.3 * too_few)), UNITS)
    margin = max(1, (enough - too_few) // 4)
    return min(max(round(in_proportion), too_few + margin), enough - margin)


def _p90_length(cases: Sequence[Case], units: int, within: int, sampler: Sampler) -> float:
    """In the slowest case."""
    setup = cases[0].setup
    end = setup.start + _PATIENCE * within
    sized = replace(setup, units=units, settings=structs.replace(setup.settings, end=end, at_end="inconclusive"))
    found = sampler.endings([replace(case, setup=sized) for case in cases], f"Trying {units:,} units")
    lengths = (np.where(endings["inconclusive"], _PATIENCE * within, endings["length"]) for endings in found)
    return max(float(np.quantile(each, 0.9)) for each in lengths)
