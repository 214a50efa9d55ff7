"""Looks that thin out as a trial grows, so that all of them together cost little more than the last."""

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.ledger.moments import Moments
from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import NEVER


def _growing(step: int) -> Ints:
    """1, 2, 3 ..., each larger than the last by one part in `step`. Integers, so that every machine looks alike."""
    values = [1]
    while values[-1] < NEVER // 2:
        values.append(values[-1] + max(1, values[-1] // step))
    return np.array(values)


_REPAIRS = _growing(50)
_AGES = _growing(25)


def spaced_looks(history: History, after: int, through: int) -> Ints:
    """In (after, through], the events by which the number of repairs has grown 2%, or the trial's age 4%."""
    repairs = np.sort(history.spells.ended)
    by_count = repairs[_REPAIRS[: _REPAIRS.searchsorted(len(repairs), "right")] - 1]
    first, last = _AGES.searchsorted([after - history.start, through - history.start], "right")
    by_age = _first_events(history.moments, history.start + _AGES[max(first - 1, 0) : last])
    times = np.sort(np.concatenate([[after], by_count[by_count > after], by_age[by_age > after]]))
    distinct: Ints = times[1:][(times[1:] > times[:-1]) & (times[1:] <= through)]
    return distinct


def _first_events(moments: Moments, instants: Ints) -> Ints:
    """The first event at or after each ascending instant, or NEVER."""
    firsts: Ints = np.append(moments.times, NEVER)[moments.times.searchsorted(instants)]
    done = 0
    while done < len(instants) and (beats := next(moments.heartbeats.since(int(instants[done])), None)) is not None:
        served = slice(done, done := int(instants.searchsorted(beats[-1], "right")))
        firsts[served] = np.minimum(firsts[served], beats[beats.searchsorted(instants[served])])
    return firsts
