"""The quickest verdict, for up and repair times that are exponential and independent.

With n1 failures in up time T1 and n2 repairs in downtime T2, the odds of downtime u have a likelihood L that is free of
the unit of time. With u0 and u1 the odds at `unacceptable` and `target`:

    L(u)      u^n1 / (u T1 + T2)^(n1 + n2)
    score     ln L(u1) - ln L(u0)
    interval  u is (T2 / n2) / (T1 / n1) times the quantiles of F(2 n1, 2 n2)

A mission's R = exp(-k u) / (1 + u) depends on the mean repair through k as well. With k held at its estimate, R is a
function of u alone, in which an error in the mean repair counts for only a share 1 / (1 + k (1 + u)) of one in the
failure rate. So the same formulas serve, with n2 and T2 divided by the square of that share.

Source: Wald's sequential probability ratio test, and the F distribution of a ratio of two exponential means.

A unit fails every 100 hours, for 1 to 3 hours. After 30 outages:

>>> from stream_monitor import replay
>>> outages = [{"start": 100 * n, "end": 100 * n + 1 + n % 3} for n in range(1, 31)]
>>> plan = {"input": {"time_unit": "hours"}, "defaults": {"start": "1970-01-01", "method": "exponential"}}
>>> (result,) = replay(outages, plan).results()
>>> "{availability:.2%}, from {availability_lower:.2%} to {availability_upper:.2%}".format(**result)
'98.00%, from 96.71% to 98.79%'
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.judged.history import History, observed_availability, repaired_spells
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import Caution, Rule
from stream_monitor.rules.looks import looks_among
from stream_monitor.rules.method import Assumption, Evidence, ScreenedMethod
from stream_monitor.stats.exponential_fit import anderson_darling, excess_variance
from stream_monitor.stats.gamma_ratio import inner_quantile, quantile
from stream_monitor.stats.mission_odds import odds_for, reliability_at

_REPAIRS_TO_STOP = 10
_FEWEST = 10  # outages, before their shape is checked

# For the warning. A departure must be beyond chance (the first of each pair), and also large enough to matter (the
# second), since a long log shows up the least of them.
_MISFIT, _MISFIT_EACH = 5.0, 0.01
_SURELY_VARIED, _EXCESS_VARIANCE = 5.0, 0.3
_SURELY_CORRELATED, _CORRELATION = 3.5, 0.1
_FAILURES_TOGETHER, _SHARE_TOGETHER = 8, 0.1


class Exponential(ScreenedMethod):
    assumes = Assumption.EXPONENTIAL

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        return looks_among(np.sort(np.append(self._failures, self._repairs), kind="stable"), after, through)

    @np.errstate(divide="ignore", invalid="ignore")
    def evidence(self, times: Ints) -> Evidence:
        totals = self._totals(times)
        failures, repairs = totals.failures, totals.repairs
        wide = self.band_z(2 / (1 / failures + 1 / repairs))
        deviations = np.array([np.full_like(wide, self.z), np.full_like(wide, -self.z), wide, -wide])
        lower, upper, band_lower, band_upper = totals.reliability(quantile(failures, repairs, deviations))
        estimate, score = observed_availability(self.judged, times), self._score(totals)
        return Evidence(estimate, lower, upper, band_lower, band_upper, score, score, totals.may_stop)

    @np.errstate(divide="ignore", invalid="ignore")
    def might_decide(self, rule: Rule, times: Ints) -> Flags:
        totals = self._totals(times)
        if rule == "acceptance":
            score = self._score(totals)
            return (score >= self.accept_at) | (score <= self.reject_at)
        lower, upper = (
            totals.reliability(inner_quantile(totals.failures, totals.repairs, z)) for z in (self.z, -self.z)
        )
        return totals.may_stop & (upper - lower <= 2 * (self.settings.half_width or 0.0))

    def warnings(self) -> Iterable[Caution]:
        return not_exponential(self.history)

    def _totals(self, times: Ints) -> _Totals:
        failures, repairs = np.array(
            [each.searchsorted(times, "right") for each in (self._failures, self._repairs)], float
        )
        up, down = (
            np.where(each > 0, each, np.nan) for each in (self.history.up_at(times), self.history.down_at(times))
        )
        may_stop = repairs >= _REPAIRS_TO_STOP
        if not self.settings.mission:
            return _Totals(failures, up, repairs, down, 0.0, may_stop)
        missions = np.nan_to_num(self.settings.mission * repairs / down)
        weight = (1 + missions + self.settings.mission * failures / up) ** 2
        return _Totals(failures, up, repairs * weight, down * weight, missions, may_stop)

    def _score(self, totals: _Totals) -> Floats:
        """The log likelihood ratio of `target` to `unacceptable`."""
        if self.settings.unacceptable is None or self.settings.target is None:
            return np.full_like(totals.up, np.nan)
        bad, good = (odds_for(limit, totals.missions) for limit in (self.settings.unacceptable, self.settings.target))
        gain = np.log1p((bad - good) * totals.up / (good * totals.up + totals.down))
        return (totals.failures + totals.repairs) * gain - totals.failures * np.log(bad / good)

    @cached_property
    def _failures(self) -> Ints:
        """An outage that the trial opens on is no failure in it."""
        began = self.history.spells.began
        return np.sort(began[began > self.history.start])

    @cached_property
    def _repairs(self) -> Ints:
        return np.sort(self.history.spells.ended[repaired_spells(self.history)])


class _Totals(NamedTuple):
    """One value for each look."""

    failures: Floats
    up: Floats
    repairs: Floats  # this and `down` are weighted for the mission
    down: Floats
    missions: Floats | float  # k
    may_stop: Flags

    def reliability(self, ratio: Floats) -> Floats:
        """Where u T1 / T2 has this value."""
        return reliability_at(ratio * self.down / self.up, self.missions)


def not_exponential(history: History) -> list[Caution]:
    """A warning that names each way in which the history departs from exponential, independent times."""
    if len(history.spells) < _FEWEST or not (departures := list(_departures(history))):
        return []
    message = (
        f'The method "exponential" assumes exponential, independent times, but {"; ".join(departures)}. Its stated '
        'risks do not hold here, and can be several times too low. Use "robust", which assumes neither.'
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
