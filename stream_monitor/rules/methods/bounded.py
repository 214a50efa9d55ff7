"""For few failures, or none: bets on the odds of downtime, whose risks are proved given a longest incident.

Each incident has a downtime y of at most M, the `max_outage`. With T the total up time, and u0 and u1 the odds of
downtime at `unacceptable` and `target`, a bet k has grown to:

    against u0  exp(k u0 T / M) prod(1 - k y / M)     accept once the mean over the bets is 1 / consumer_risk
    against u1  exp(-k u1 T / M) prod(1 + k y / M)    reject once it is 1 / producer_risk

For a mission of length x, each failure costs x more, and the bets are on v = (failure rate) x + u. At a constant
failure rate, exp(-v) <= R <= exp(-m w) / (1 + w), with m = x / M and w = v / (1 + m). Acceptance and the interval's
lower end take the first bound, and rejection and the upper end the second, so the risks still hold.

Source: Ville's inequality. A fair bet that starts at 1 ever reaches 1 / risk with a chance of at most that risk.

A unit that never fails, and sends a heartbeat every day, passes on the first day after 9,454 hours:

>>> from stream_monitor import replay
>>> beats = [{"time": 24 * day, "event": "heartbeat"} for day in range(500)]
>>> trial = {"method": "bounded", "max_outage": "48h", "unacceptable": "98%", "target": "99%", "units": 1}
>>> (decision,) = replay(beats, {"input": {"time_unit": "hours"}, "defaults": trial}).decisions()
>>> decision["outcome"], decision["time"].timestamp() / 3600
('accept', 9456.0)
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from stream_monitor.ledger.judged.history import History, observed_availability
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Caution, Rule
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, format_duration, format_time
from stream_monitor.rules.looks import in_runs
from stream_monitor.rules.method import Assumption, Evidence, ScreenedMethod, downtime_odds
from stream_monitor.stats.betting import Wagers
from stream_monitor.stats.mission_odds import odds_for, reliability_at

_GOOD_BETS = (0.99, 0.9, 0.7, 0.5, 0.3, 0.15)
_BAD_BETS = (-8.0, -4.0, -2.0, -1.0, -0.5, -0.25)
_SMALLER_BY = 3  # each further bet that a narrow interval needs
_LOOKS_SCREENED_TOGETHER = 32
_OUTAGES_AT_ONCE = 50_000  # unsettled outages times looks, which bounds the memory


class Bounded(ScreenedMethod):
    assumes = Assumption.CONSTANT_RATE
    needs = MappingProxyType({"max_outage": 'the longest possible outage, such as "48h"'})
    bets = True
    decides_on_time_alone = True
    why_undecided = "One incident longer than max_outage blocks acceptance for good."
    first_shortlist = 256

    @classmethod
    def conditions(cls, settings: TrialSettings) -> str:
        longest = format_duration(settings.max_outage or 0)
        return f"{cls.assumes.value}, and a promise (max_outage) that no incident exceeds {longest}"

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        return in_runs(self.history.event_times.between(after, through))

    def evidence(self, times: Ints) -> Evidence:
        good, bad = self._wagers(self._losses.logs_at(times), times, times)
        lower, upper = self._interval(good, bad)
        estimate = observed_availability(self.judged, times)
        return Evidence(estimate, lower, upper, lower, upper, *self._scores(good, bad))

    def might_decide(self, rule: Rule, times: Ints) -> Flags:
        """Gives each side, for a stretch of looks, the best that it has at any of them."""
        if len(times) <= self.first_shortlist:
            return np.ones(len(times), dtype=bool)
        firsts = np.arange(0, len(times), _LOOKS_SCREENED_TOGETHER)
        lasts = np.minimum(firsts + _LOOKS_SCREENED_TOGETHER, len(times)) - 1
        good, bad = self._wagers(self._losses.best_logs(times, firsts, lasts), times[lasts], times[firsts])
        if rule == "acceptance":
            accept_score, reject_score = self._scores(good, bad)
            hopeful = (accept_score >= self.accept_at) | (reject_score <= self.reject_at)
        else:
            lower, upper = self._interval(good, bad)
            hopeful = np.nan_to_num(upper) - lower <= 2 * (self.settings.half_width or 0.0)
        return hopeful.repeat(_LOOKS_SCREENED_TOGETHER)[: len(times)]

    @property
    def bars_acceptance(self) -> bool:
        return bool((self._losses.costs > self._losses.most).any())

    def warnings(self) -> Iterable[Caution]:
        losses = self._losses
        if not (breaches := np.count_nonzero(losses.costs > losses.most)):
            return []
        worst = losses.costs.argmax()
        missions = " and a mission for each failure after its first" if self._mission else ""
        others = f" So did {breaches - 1:,} more." if breaches > 1 else ""
        message = (
            f"The incident that began at {format_time(losses.began[worst])} broke the promised `max_outage` of "
            f"{format_duration(self._max_outage)}: its downtime over all units{missions} came to "
            f"{format_duration(losses.costs[worst] - self._mission)}.{others} The method can no longer accept or give "
            "a lower bound, and an earlier acceptance rests on a broken promise. If the record is wrong, correct it. "
            "If unrelated failures were joined, shorten `common_cause_window`. Otherwise raise `max_outage`."
        )
        return [Caution("max-outage-broken", message)]

    def _wagers(self, logs: Floats, good_times: Ints, bad_times: Ints) -> tuple[Wagers, Wagers]:
        bets, half, most = self._bets, len(self._bets) // 2, self._losses.most
        good = Wagers(bets[:half], logs[:half], self.history.up_at(good_times) / most)
        return good, Wagers(bets[half:], logs[half:], self.history.up_at(bad_times) / most)

    def _scores(self, good: Wagers, bad: Wagers) -> tuple[Floats, Floats]:
        unacceptable, target, missions = self.settings.unacceptable, self.settings.target, self._missions
        if unacceptable is None or target is None:
            return np.full_like(good.exposure, np.nan), np.full_like(good.exposure, np.nan)
        least = -math.log(unacceptable) if missions else downtime_odds(unacceptable)
        most = float(odds_for(target, missions)) * (1 + missions)
        return good.first(len(_GOOD_BETS)).log_wealth(least), -bad.first(len(_BAD_BETS)).log_wealth(most)

    def _interval(self, good: Wagers, bad: Wagers) -> tuple[Floats, Floats]:
        refuting, missions = math.log(2 / (1 - self.settings.confidence)), self._missions
        most, least = good.refuted_from(refuting), np.maximum(bad.refuted_from(refuting), 0)
        return np.exp(-most) if missions else 1 / (1 + most), reliability_at(least / (1 + missions), missions)

    @cached_property
    def _bets(self) -> Floats:
        """A bet k tells apart odds that differ by a share of about k, and a half-width d is a share of at least 4d."""
        good, bad = list(_GOOD_BETS), list(_BAD_BETS)
        while self.settings.half_width and good[-1] > 4 * self.settings.half_width:
            good.append(good[-1] / _SMALLER_BY)
            bad.append(bad[-1] / _SMALLER_BY)
        return np.array(good + bad)

    @cached_property
    def _losses(self) -> IncidentLosses:
        return IncidentLosses(
            self.history, self.settings.common_cause_window, self._max_outage, self._mission, self._bets
        )

    @property
    def _max_outage(self) -> int:
        if self.settings.max_outage is None:
            raise InputError(f'the method "bounded" needs `max_outage`, {self.needs["max_outage"]}')
        return self.settings.max_outage

    @property
    def _mission(self) -> int:
        return self.settings.mission or 0

    @property
    def _missions(self) -> float:
        return self._mission / self._max_outage


class IncidentLosses:
    """An incident's loss is its downtime and one mission for each failure, over the most that is promised."""

    def __init__(self, history: History, window: int, max_outage: int, mission: int, bets: Floats) -> None:
        self.most = max_outage + mission
        self._mission, self._bets = mission, bets[:, None]
        self._incidents = incidents = Incidents(history, window)
        self.costs = incidents.downtime + mission * incidents.sizes  # by `history.until`
        self.began = incidents.began

        order = np.argsort(incidents.settled, kind="stable")
        self._settled = incidents.settled[order]
        self._first_repairs = np.sort(incidents.first_repaired)
        self._settled_outages = np.append(0, incidents.sizes[order].cumsum())
        self._first_breach = self._settled[self.costs[order] > self.most].min(initial=NEVER)
        self._settled_logs = np.zeros((len(bets), len(order) + 1))
        losses = self.costs[order] / self.most
        rows = max(1, _OUTAGES_AT_ONCE // max(len(losses), 1))
        for some in (slice(row, row + rows) for row in range(0, len(bets), rows)):
            np.cumsum(_logs(self._bets[some], losses, losses), axis=1, out=self._settled_logs[some, 1:])

    def logs_at(self, times: Ints) -> Floats:
        """The sum of ln(1 - k y), with a row for each bet k.

        Bets on good equipment (k > 0) count an open incident as the most, and are NaN once one has cost more.
        Bets on bad equipment count it as it stands.
        """
        settled = self._settled.searchsorted(times, "right")
        logs, broken = self._settled_logs[:, settled], times >= self._first_breach
        load = np.cumsum(self._incidents.failures.searchsorted(times, "right") - self._settled_outages[settled])
        for first, last in pairwise([*np.flatnonzero(np.diff(load // _OUTAGES_AT_ONCE, prepend=-1)), len(times)]):
            unsettled = self._incidents.unsettled(times[first:last])
            losses = (unsettled.downtime + self._mission * unsettled.failures) / self.most
            broken[first + unsettled.look[losses > 1]] = True
            factors = _logs(self._bets, np.where(unsettled.open_failures > 0, 1.0, losses), losses)
            places = np.arange(len(logs))[:, None] * (last - first) + unsettled.look
            sums = np.bincount(places.ravel(), factors.ravel(), logs[:, first:last].size)
            logs[:, first:last] += sums.reshape(len(logs), -1)
        return np.where(broken & (self._bets > 0), np.nan, logs)

    def best_logs(self, times: Ints, firsts: Ints, lasts: Ints) -> Floats:
        """For each stretch of the times, from index `firsts` to `lasts`: at least `logs_at` any time in it.

        Losses only grow, which helps the bets on bad equipment. The others are at best left with what was settled at
        the stretch's start, and with the fewest incidents open at any time in it.
        """
        surely_open = self.began.searchsorted(times, "right") - self._first_repairs.searchsorted(times, "right")
        at_best = self._settled_logs[:, self._settled.searchsorted(times[firsts], "right")]
        at_best += np.log1p(-self._bets) * np.minimum.reduceat(surely_open, firsts)
        at_last = self.logs_at(times[lasts])
        at_best[:, 1:][np.isnan(at_last[:, :-1])] = np.nan  # a broken promise stays broken
        return np.where(self._bets > 0, at_best, at_last)


def _logs(bets: Floats, at_worst: Floats, as_they_stand: Floats) -> Floats:
    """ln(1 - k y), with a row for each bet in a column of them."""
    return np.log1p(-bets * np.where(bets > 0, np.minimum(at_worst, 1), as_they_stand))
