"""The quickest verdict, for up and repair times that are exponential and independent.

With n1 failures in up time T1 and n2 repairs in downtime T2, the odds of downtime u have a likelihood that is free of
the unit of time, u^n1 / (u T1 + T2)^(n1 + n2), and u T1 / T2 is distributed as n1 / n2 times F(2 n1, 2 n2).

A mission's R = exp(-k u) / (1 + u) depends on the mean repair through k as well. With k held at its estimate, R is a
function of u alone, in which an error in the mean repair counts for only a share 1 / (1 + k (1 + u)) of one in the
failure rate. So the same formulas serve, with n2 and T2 divided by the square of that share.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import Caution, Rule
from stream_monitor.rules.evidence import Evidence
from stream_monitor.rules.footing.exponentiality import not_exponential
from stream_monitor.rules.observed import observed_availability, repaired_spells
from stream_monitor.rules.screening import ScreenedMethod, looks_among
from stream_monitor.stats.gamma_ratio import inner_quantile, quantile
from stream_monitor.stats.mission_odds import odds_for, reliability_at

_REPAIRS_TO_STOP = 10
_BAND_OUTAGES = 12.5  # Robbins' mixture is tightest at about eight times this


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


class Exponential(ScreenedMethod):
    def looks(self, after: int, through: int) -> Iterator[Ints]:
        return looks_among(np.sort(np.append(self._failures, self._repairs), kind="stable"), after, through)

    @np.errstate(divide="ignore", invalid="ignore")
    def evidence(self, times: Ints) -> Evidence:
        totals = self._totals(times)
        failures, repairs = totals.failures, totals.repairs
        ratio = 2 / (1 / failures + 1 / repairs) / _BAND_OUTAGES
        wide = np.sqrt((1 + 1 / ratio) * np.log((1 + ratio) / (1 - self.settings.confidence) ** 2))
        deviations = np.array([np.full_like(wide, self.z), np.full_like(wide, -self.z), wide, -wide])
        lower, upper, band_lower, band_upper = totals.reliability(quantile(failures, repairs, deviations))
        estimate, score = observed_availability(self._judged, times), self._score(totals)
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
    def _judged(self) -> History:
        return self.history.for_mission(self.settings.mission)

    @cached_property
    def _failures(self) -> Ints:
        """An outage that the trial opens on is no failure in it."""
        began = self.history.spells.began
        return np.sort(began[began > self.history.start])

    @cached_property
    def _repairs(self) -> Ints:
        return np.sort(self.history.spells.ended[repaired_spells(self.history)])
