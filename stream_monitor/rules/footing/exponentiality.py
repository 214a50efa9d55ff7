"""Data that go against what the method `exponential` assumes."""

import math
from collections.abc import Iterator

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.model.results import Caution
from stream_monitor.rules.observed import repaired_spells
from stream_monitor.stats.exponential_fit import anderson_darling, excess_variance

_FEWEST = 10

# Each departure must be beyond chance, and also large enough to matter, since a long log shows up the least of them.
_MISFIT, _MISFIT_EACH = 5.0, 0.01
_SURELY_VARIED, _EXCESS_VARIANCE = 5.0, 0.3
_SURELY_CORRELATED, _CORRELATION = 3.5, 0.1
_FAILURES_TOGETHER, _SHARE_TOGETHER = 8, 0.1


def not_exponential(history: History) -> list[Caution]:
    if len(history.spells) < _FEWEST or not (departures := list(_departures(history))):
        return []
    message = (
        f'The method "exponential" assumes exponential, independent times, but {"; ".join(departures)}. Its stated '
        'risks do not hold here, and can be several times too low. Use "calibrated", which assumes neither.'
    )
    return [Caution("not-exponential", message)]


def _departures(history: History) -> Iterator[str]:
    spells = history.spells
    repaired = np.zeros(len(spells), dtype=bool)
    repaired[repaired_spells(history)] = True
    repairs, up_times = spells.downtime.astype(np.float64), history.up_before.astype(np.float64)
    if _misshapen(repairs, repaired):
        yield "repair times have another shape"
    running = _up_since_last_repair(history)
    if _misshapen(np.append(up_times, running), np.arange(len(spells) + len(running)) < len(spells)):
        yield "up times have another shape"
    follows = (spells.unit[1:] == spells.unit[:-1]) & repaired[1:]
    if _correlated(repairs, follows) or _correlated(up_times, follows):
        yield "a unit's successive times are correlated"
    if _fail_together(history):
        yield "units fail together"


def _up_since_last_repair(history: History) -> Floats:
    """For each unit. Without these, a young fleet's up times would be only the short ones."""
    lanes, up = history.timeline.lanes, history.timeline.up
    in_all = np.bincount(lanes.lane(up.starts), up.lengths, lanes.count)
    return (in_all - np.bincount(history.spells.unit, history.up_before, lanes.count)).astype(np.float64)


def _misshapen(times: Floats, ended: Flags) -> bool:
    times, ended = times[times > 0], ended[times > 0]
    if (count := np.count_nonzero(ended)) < _FEWEST:
        return False
    if excess_variance(times, ended) > max(_SURELY_VARIED * 2 / math.sqrt(count), _EXCESS_VARIANCE):
        return True
    return anderson_darling(times, ended) > max(_MISFIT, _MISFIT_EACH * count)


def _correlated(times: Floats, follows: Flags) -> bool:
    """Among units with several times each, since the few of a young unit must fit into the trial together."""
    before, after = times[:-1][follows], times[1:][follows]
    if len(before) < max(2 * _FEWEST, len(times) / 2):
        return False
    before, after = before - before.mean(), after - after.mean()
    least = max(_SURELY_CORRELATED / math.sqrt(len(before)), _CORRELATION)
    return bool(before @ after > least * math.sqrt((before @ before) * (after @ after)))


def _fail_together(history: History) -> bool:
    """By chance, one gap in a hundred is below a hundredth of the mean."""
    began = history.spells.began
    gaps = np.diff(history.up_at(np.sort(began[began > history.start])))
    together = np.count_nonzero(100 * len(gaps) * gaps.astype(np.float64) < gaps.sum())
    return bool(together >= max(_FAILURES_TOGETHER, _SHARE_TOGETHER * len(gaps)))
