"""The default method: Wald's test on the log odds of downtime, with allowances for what a short trial hides.

After n incidents, c = ln(downtime / up time) has a variance V, which grows with any dependence between incidents. A
bad side and a good side each move c and add to V, for unfinished repairs and for outages not yet seen. With u0 and u1
the odds of downtime at `unacceptable` and `target`:

    interval  1 / (1 + exp(c + z sqrt(V))) on the bad side, to 1 / (1 + exp(c - z sqrt(V))) on the good
    score     ln(u0 / u1) (ln(u0 u1) / 2 - c) / V, on the bad side to accept and on the good side to reject

Source: the test is Wald's sequential probability ratio test. The allowances are this project's own, and were fitted by
simulation. docs/evidence/calibrated.md gives the whole recipe, and docs/evidence/calibration.md the measured risks.

A unit fails every 100 hours, for 1 to 3 hours. After 30 outages, the bad side still allows for one far longer:

>>> from stream_monitor import replay
>>> outages = [{"start": 100 * n, "end": 100 * n + 1 + n % 3} for n in range(1, 31)]
>>> plan = {"input": {"time_unit": "hours"}, "defaults": {"start": "1970-01-01", "method": "calibrated"}}
>>> (result,) = replay(outages, plan).results()
>>> "{availability:.2%}, from {availability_lower:.2%} to {availability_upper:.2%}".format(**result)
'98.00%, from 92.38% to 98.39%'
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_monitor.ledger.judged.history import History, availability_of
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Floats, Ints, totals_before
from stream_monitor.model.results import Outcome
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.rules.looks import NextLook, next_spaced_look, spaced_looks
from stream_monitor.rules.method import Assumption, Evidence, Method, downtime_odds
from stream_monitor.stats.running_dependence import RunningDependence, running_sums

FEWEST_INCIDENTS = 20

# These were fitted together by simulation, so a change to one needs the whole study again.
_CORRELATION_ALLOWANCE = 2
_HIGHEST_CORRELATION = 0.9
_BLOCK_WEIGHT = 0.8
_UNFINISHED_AT_WORST = 1.25
_UNFINISHED_AT_BEST = 0.6
_UNSEEN_OUTAGE = 450
_UNSEEN_CALM = 10
_UNSEEN_CALM_BY_SPREAD = 150
_UNSEEN_CALM_BY_DEPENDENCE = 300
_SKEW = 0.65
_HEAD_START_OF_A_UNIT = 2  # outages, at most
_HEAD_START_OF_A_FLEET = 25

_USUAL_UNSEEN_CALM = 50  # what the forecast expects the three to come to
_TINY = 1e-9  # in place of a divisor of 0
_OPEN_OUTAGES_AT_ONCE = 2_000_000  # units times looks, which bounds the memory that one run of looks can take


class Calibrated(Method):
    assumes = Assumption.STEADY
    fewest_incidents = FEWEST_INCIDENTS
    first_allowances = _UNSEEN_OUTAGE, _USUAL_UNSEEN_CALM

    @classmethod
    def risk_statement(cls, settings: TrialSettings, claim: str, risk: str) -> str:
        return f"Equipment {claim} at most {risk} of the time, if it behaves steadily."

    @classmethod
    def scope(cls, settings: TrialSettings, outcome: Outcome) -> str:
        leaves_out = "leaves out drift, and rare outages far longer than those seen so far."
        return {
            "accept": f"This risk {leaves_out} Real equipment often has both, and the true risk is then much higher.",
            "reject": "This risk leaves out drift, such as new equipment's early failures, which makes it higher.",
            "stop": f"The interval {leaves_out}",
        }.get(outcome, "")

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        if through >= self._first_evidence:
            times = spaced_looks(self.history, max(after, self._first_evidence - 1), through)
            run = max(1, _OPEN_OUTAGES_AT_ONCE // self.history.units)
            yield from (times[index : index + run] for index in range(0, len(times), run))

    def next_look(self, through: int) -> NextLook:
        return next_spaced_look(self.history, through)

    def evidence(self, times: Ints) -> Evidence:
        up, down = self.judged.up_at(times), self.judged.down_at(times)
        figures = np.full((6, len(times)), np.nan)
        # Each of these, once true, stays true.
        waiting = np.count_nonzero((times < self._first_evidence) | (up == 0) | (down == 0))
        if waiting < len(times):
            figures[:, waiting:] = self._figures(times[waiting:], up[waiting:], down[waiting:])
        return Evidence(availability_of(up, down), *figures)

    def _figures(self, times: Ints, up: Ints, down: Ints) -> tuple[Floats, ...]:
        """The fields of `Evidence`, from `lower` to `reject_score`."""
        spread = self._sums.spread_at(times, up, down)
        bad, watched, good = self._sides(times, spread, np.log(down / up))
        z, band_z = self.z, self.band_z(spread.count)
        limits = self.settings.unacceptable, self.settings.target
        observed = up / (up + down)  # with much downtime still open, even the good side can fall short of this
        return (
            *(bad.availability(z), np.maximum(good.availability(-z), observed)),
            *(watched.availability(band_z), np.maximum(good.availability(-band_z), observed)),
            *(watched.score(*limits), good.score(*limits)),
        )

    def _sides(self, times: Ints, spread: Spread, log_odds: Floats) -> tuple[_Side, _Side, _Side]:
        """The bad side, the bad side for whatever watches it at every look, and the good side."""
        n, (vx, vy), longest, still_open = spread.count, spread.variances, spread.longest, spread.open_share
        fx, fy = self._inflation(times, n)
        unshared = np.maximum(1 - 2 * spread.covariance / (vx + vy + _TINY), 0)
        variance = unshared * (vx * fx + vy * fy) / n

        worst = log_odds + _UNFINISHED_AT_WORST * still_open / np.maximum(1 - still_open, _TINY)
        bad = _Side(worst, variance + (_UNSEEN_OUTAGE + longest**2) / n**2)
        # Watching picks out the lulls between long outages, and the heavier the tail, the more those flatter.
        watched = _Side(worst, bad.variance + vy * (longest / n) ** 2)

        best = log_odds + _UNFINISHED_AT_BEST * still_open + _SKEW * longest / n - self._head_start(times)
        unseen_calm = _UNSEEN_CALM + _UNSEEN_CALM_BY_SPREAD * vx**2 + _UNSEEN_CALM_BY_DEPENDENCE * (fx - 1)
        return bad, watched, _Side(best, variance + unseen_calm / n**2)

    def _inflation(self, times: Ints, n: Floats) -> Floats:
        """What dependence multiplies the variance by. Two rows: for the up times, and for the downtimes."""
        dependence = self._sums.dependence_at(times)
        r = dependence.correlation()
        if self.history.units > 1:
            r = np.maximum(r, self._patterns.correlation_at(times))
        r = np.minimum(np.maximum(r + _CORRELATION_ALLOWANCE / n, 0), _HIGHEST_CORRELATION)
        return np.maximum((1 + r) / (1 - r), _BLOCK_WEIGHT * dependence.block_ratio())

    def _head_start(self, times: Ints) -> Floats | float:
        """The share of outages that is due to starting afresh, in a fleet whose units fail in bursts."""
        if self.history.units == 1:
            return 0.0
        outages, units, dispersion = self._patterns.dispersion_at(times)
        for_each_unit = np.minimum(np.maximum(dispersion - 1, 0), _HEAD_START_OF_A_UNIT)
        return np.minimum(for_each_unit * (units - 1), _HEAD_START_OF_A_FLEET) / outages

    @cached_property
    def _first_evidence(self) -> int:
        enough = len(self.judged.spells) >= FEWEST_INCIDENTS and len(self._incidents) >= FEWEST_INCIDENTS
        return int(self._incidents.began[FEWEST_INCIDENTS - 1]) if enough else NEVER

    @cached_property
    def _incidents(self) -> Incidents:
        return Incidents(self.judged, self.settings.common_cause_window)

    @cached_property
    def _sums(self) -> IncidentSums:
        return IncidentSums(self.judged, self._incidents)

    @cached_property
    def _patterns(self) -> UnitPatterns:
        return UnitPatterns(self.judged)


@dataclass(frozen=True, slots=True)
class _Side:
    """The log odds of downtime, as bad or as good as the history leaves plausible, and their variance."""

    log_odds: Floats
    variance: Floats

    def availability(self, deviations: Floats | float) -> Floats:
        log_odds = self.log_odds + deviations * np.sqrt(self.variance)
        odds: Floats = np.exp(np.minimum(log_odds, 700))  # no more, or it would overflow
        return 1 / (1 + odds)

    def score(self, unacceptable: float | None, target: float | None) -> Floats:
        """The log likelihood ratio of `target` to `unacceptable`."""
        if unacceptable is None or target is None:
            return np.full_like(self.log_odds, np.nan)
        worse, better = math.log(downtime_odds(unacceptable)), math.log(downtime_odds(target))
        return (worse - better) * ((worse + better) / 2 - self.log_odds) / self.variance


@dataclass(frozen=True, slots=True)
class Spread:
    """One value for each look, with x and y in units of their own means."""

    count: Floats
    variances: Floats  # two rows: of x, and of y
    covariance: Floats
    longest: Floats  # the largest y
    open_share: Floats  # of all downtime, that in outages still open


class IncidentSums:
    """A fleet as one renewal process in total up time: the sums over its incidents, as they stood at each look.

    An incident has x, the fleet's up time since the one before, and y, its own downtime so far.
    """

    def __init__(self, history: History, incidents: Incidents) -> None:
        self._incidents = incidents
        self._x_totals = np.append(0, history.up_at(incidents.began))
        self._x = x = (self._x_totals[1:] - self._x_totals[:-1]).astype(np.float64)
        self._xx = running_sums(x * x)

        order = incidents.settled.argsort(kind="stable")
        self._settled = incidents.settled[order]
        y = incidents.downtime[order].astype(np.float64)
        self._yy, self._xy = running_sums(y * y), running_sums(y * x[order])
        self._longest = np.maximum.accumulate(np.append(0.0, y))

        # Dependence shows only in an unbroken sequence, which one lost repair must not hold back for ever. So there,
        # an incident counts as it stood when twice as many had begun.
        cut = np.full(len(x), NEVER)
        cut[: len(x) // 2] = incidents.began[1::2]
        self._in_sequence = np.maximum.accumulate(np.minimum(incidents.settled, cut))
        self._sequence = np.array([x, incidents.downtime_by(cut)])

    def spread_at(self, times: Ints, up: Ints, down: Ints) -> Spread:
        """`up` and `down` are the totals at each time. There must be some of both, and two incidents."""
        begun, settled = self._incidents.began.searchsorted(times, "right"), self._settled.searchsorted(times, "right")
        unsettled = self._incidents.unsettled(times)
        look, y = unsettled.look, unsettled.downtime
        yy = self._yy[settled] + np.bincount(look, y * y, len(times))
        xy = self._xy[settled] + np.bincount(look, y * self._x[unsettled.incident], len(times))
        longest = self._longest[settled]
        np.maximum.at(longest, look, y)

        n = begun.astype(np.float64)
        per_up, per_down = n / up, n / down
        # The x leave out the up time since the last failure, so their mean is a little under 1.
        x_total = self._x_totals[begun] * per_up
        variances = np.array([self._xx[begun] * per_up**2 - x_total**2 / n, yy * per_down**2 - n]) / (n - 1)
        covariance = (xy * per_up * per_down - x_total) / (n - 1)
        open_share = np.bincount(look, unsettled.open_downtime, len(times)) / down
        return Spread(n, np.maximum(variances, 0), covariance, longest * per_down, open_share)

    def dependence_at(self, times: Ints) -> RunningDependence:
        """Two rows: of x, and of y."""
        return RunningDependence(self._sequence, self._in_sequence.searchsorted(times, "right"))


class UnitPatterns:
    """What shows only when a fleet's units are taken one at a time."""

    def __init__(self, history: History) -> None:
        self._history, spells = history, history.spells
        firsts = spells.unit.searchsorted(np.arange(history.units))
        self._rank = np.arange(len(spells)) - firsts[spells.unit]  # among its own unit's spells
        self._rank_sums = totals_before(self._rank[history.by_failure])
        unit, arrivals, _ = history.timeline.lanes.unpack(history.timeline.present)
        self._joined = np.sort(arrivals[np.diff(unit, prepend=-1) > 0])

    def correlation_at(self, times: Ints) -> Floats:
        """Between one unit's successive completed cycles. Two rows: of their up times, and of their downtimes."""
        repairs, cycles, previous = self._cycles
        return RunningDependence(cycles, repairs.searchsorted(times, "right")).correlation(previous)

    def dispersion_at(self, times: Ints) -> tuple[Ints, Ints, Floats]:
        """The outages, the units that have joined, and the variance of a unit's number of outages over its mean."""
        outages, units = self._history.failures.searchsorted(times, "right"), self._joined.searchsorted(times, "right")
        squared_counts = 2.0 * self._rank_sums[outages] + outages
        return outages, units, (squared_counts * units / outages - outages) / np.maximum(units - 1, 1)

    @cached_property
    def _cycles(self) -> tuple[Ints, Floats, Ints]:
        """In order of repair: when each ended, its up time and downtime, and the place of its unit's cycle before."""
        spells = self._history.spells
        by_repair = np.argsort(spells.ended, kind="stable")
        place = np.empty_like(by_repair)
        place[by_repair] = np.arange(len(spells))
        cycles = np.array([self._history.up_before[by_repair], spells.downtime[by_repair]], dtype=np.float64)
        return spells.ended[by_repair], cycles, np.where(self._rank[by_repair] > 0, place[by_repair - 1], -1)
