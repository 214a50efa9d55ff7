"""For trials of real size on real equipment.

docs/evidence/robust.md has the recipe, and docs/evidence/real-logs.md its measured risks.

No method can rule out a rare, huge outage that it has not seen. So an acceptance, and the lower end of an interval, are
claims about the equipment with each incident cut at `max_outage`. A rejection and an upper end count all downtime.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import numpy as np

from stream_monitor.ledger.judged.history import History, availability_of
from stream_monitor.ledger.judged.incidents import Incidents, Unsettled, share_beyond
from stream_monitor.model.arrays import Floats, Ints, order_of
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Guard, Outcome
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, SECOND, format_duration
from stream_monitor.rules.looks import NextLook, in_runs
from stream_monitor.rules.method import Assumption, Evidence, Method, downtime_odds
from stream_monitor.rules.methods.calibrated import UnitPatterns
from stream_monitor.stats import tuned_bets
from stream_monitor.stats.running_dependence import RunningDependence
from stream_monitor.stats.tuned_bets import ON_BAD, ON_GOOD, Placed

# These were fitted together by simulation, so a change to one needs benchmarks/robust_risks.py again.
_ACCEPT_DIVISOR = 1.3
_ACCEPT_BY_DOWNTIME, _ACCEPT_BY_FAILURES, _ACCEPT_BY_SIZES = 2.0, 0.3, 0.5  # for each kind of clustering
_HARMLESS = 0.5  # of `max_outage`
_REJECT_DIVISOR = 1.2
_REJECT_BY_DOWNTIME = 1.5
_REJECT_WHILE_FEW = 8.0
_BOLDEST_BET_COSTS = 0.7
_BOLDER_BY, _BOLDER_BET_COSTS = 8, 2.0  # 8 steps make a bet on bad equipment about 6 times as large
_HEAD_START_OF_A_UNIT, _HEAD_START_OF_A_FLEET = 2, 50  # outages, at most
_INTERVAL_ALLOWANCE = 0.8  # with no incident, the lower end is then no higher than Poisson's exact one
_DEAD = 3  # dead equipment has been down so many times `max_outage`, and takes one part in so many of the risk

_STEPS, _STEPS_IN_A_WINDOW = 32, 2  # of the trial's age, for clustering
_FEWEST_TO_CLUSTER = 2
_LOOKS_GROW_BY = 32  # one part in so many
_FIRST_LOOKS = 160  # most trials are decided within so many
_LOOKS_AT_ONCE, _OPEN_OUTAGES_AT_ONCE = 256, 2_000_000  # which bound the memory
_GUARD_STEP, _GUARD_STEPS, _GUARD_WITHIN = 4, 6, 1.01


def _ages() -> Ints:
    """Whole seconds, so that every machine looks alike."""
    seconds = [1]
    while seconds[-1] * SECOND < NEVER // 4:
        seconds.append(seconds[-1] + max(1, seconds[-1] // _LOOKS_GROW_BY))
    return np.array([age * SECOND for age in seconds])


_AGES = _ages()


@dataclass(frozen=True, slots=True)
class _Side:
    """The bets on good equipment, or those on bad, at each look."""

    tally: Floats  # what a bet is tuned to
    bets: Placed
    divisor: Floats


class _Record:
    """A history's incidents as they stood at any look, in units of `most`: the longest one that is guarded against."""

    def __init__(self, history: History, incidents: Incidents, most: int) -> None:
        self._history, self._incidents, self._most = history, incidents, most
        order = order_of(incidents.settled)
        self._settled, self._sizes = incidents.settled[order], incidents.downtime[order] / most
        self._cut = np.minimum(incidents.downtime, most)
        self._cut_totals = np.append(0, self._cut.cumsum())

    def sides(self, times: Ints, head_start: Floats | float = 0.0) -> tuple[_Side, _Side]:
        """For acceptance, and for rejection."""
        unsettled = self._incidents.unsettled(times)
        settled = self._settled.searchsorted(times, "right")
        charged, as_they_stand = self._tallies(settled, unsettled)
        counts, downtime, up = self._running_totals(times, unsettled)
        count = counts[:, -1]
        of_downtime = _clustering(downtime, up, tuned_bets.squares(as_they_stand) * (count >= _FEWEST_TO_CLUSTER))
        of_failures = _clustering(counts, up, count * (count >= _FEWEST_TO_CLUSTER))
        roots = np.sqrt(np.minimum(self._sizes[None, : settled[-1]], 1))
        of_sizes = np.maximum(RunningDependence(roots, settled).block_ratio()[0] - 1, 0)

        clustered = _ACCEPT_BY_DOWNTIME * of_downtime + _ACCEPT_BY_FAILURES * of_failures + _ACCEPT_BY_SIZES * of_sizes
        # Clusters do no harm while all of them together would fit in one incident that the bets already allow for.
        clustered *= np.clip(downtime[:, -1] - _HARMLESS, 0, 1)
        few = _REJECT_WHILE_FEW / np.sqrt(np.maximum(count, 1))
        exposure = up[:, -1] / self._most
        good = ON_GOOD.placed(charged, exposure)
        bad = ON_BAD.placed(as_they_stand, exposure * (1 + head_start))
        return (
            _Side(tuned_bets.with_one_whole(charged), good, _ACCEPT_DIVISOR + clustered),
            _Side(as_they_stand, bad, _REJECT_DIVISOR + _REJECT_BY_DOWNTIME * of_downtime + few),
        )

    def _tallies(self, settled: Ints, unsettled: Unsettled) -> tuple[Floats, Floats]:
        """In pieces, with open incidents at their likely size; and whole, as they stand."""
        looks = len(settled)
        first_look, sizes = np.arange(looks).repeat(np.diff(settled, prepend=0)), self._sizes[: settled[-1]]
        look, so_far, is_open = unsettled.look, unsettled.downtime / self._most, unsettled.open_failures > 0
        ended = tuned_bets.tally(first_look, sizes, looks).cumsum(axis=0)
        ended += tuned_bets.tally(look[~is_open], so_far[~is_open], looks)
        likely = so_far.copy()
        likely[is_open] = tuned_bets.likely_sizes(ended, look[is_open], so_far[is_open])
        charged = tuned_bets.in_pieces(first_look, sizes, looks).cumsum(axis=0)
        charged += tuned_bets.in_pieces(look, likely, looks)
        return charged, ended + tuned_bets.tally(look[is_open], so_far[is_open], looks)

    def _running_totals(self, times: Ints, unsettled: Unsettled) -> tuple[Ints, Floats, Ints]:
        """For each look, by each step of its age: the incidents begun, their cut downtime so far, and the up time."""
        start, began = self._history.start, self._incidents.began
        ages = np.maximum(times - start, 0)
        edges = start + ages[:, None] * np.arange(_STEPS + 1) // _STEPS
        counts = began.searchsorted(edges, "right")
        counts[:, 0] = 0

        # `_cut_totals` holds each incident's last downtime, so take off what came after the look.
        step = np.maximum(-((start - began[unsettled.incident]) * _STEPS // np.maximum(ages[unsettled.look], 1)), 1)
        to_come = self._cut[unsettled.incident] - np.minimum(unsettled.downtime, self._most)
        to_come = np.bincount(unsettled.look * (_STEPS + 1) + step, to_come, edges.size).reshape(edges.shape)
        downtime = (self._cut_totals[counts] - to_come.cumsum(axis=1)) / self._most
        return counts, downtime, self._history.up_at(edges.ravel()).reshape(edges.shape)


def _clustering(totals: Floats | Ints, up: Ints, by_chance: Floats | Ints) -> Floats:
    """How far a total's variance exceeds what it would be `by_chance`, as a share of that.

    The variance is the circular block estimate, from how far each window strays from its share of the up time.
    """
    strayed = (totals - totals[:, -1:] * (up / np.maximum(up[:, -1:], 1)))[:, :-1]
    windows = np.roll(strayed, -_STEPS_IN_A_WINDOW, axis=1) - strayed
    variance = (windows * windows).sum(axis=1) * (_STEPS / _STEPS_IN_A_WINDOW / (_STEPS - _STEPS_IN_A_WINDOW))
    excess: Floats = np.maximum(variance / np.where(by_chance > 0, by_chance, np.inf) - 1, 0)
    return excess


class Robust(Method):
    assumes = Assumption.STEADY
    needs = MappingProxyType(
        {
            "max_outage": 'the longest incident to guard against, such as "10d". An acceptance says nothing of rare '
            "incidents that are longer. Take the longest in your records of this kind of equipment, summed over the "
            "units that one cause took down: `stream-monitor plan --pilot FILE` finds it, and shows what it costs in "
            "time. With no records, ask the supplier how long the worst repair could take. If the plan was signed "
            'when the default method was calibrated, write method = "calibrated" instead'
        }
    )
    cuts_incidents = True
    bets = True
    decides_on_time_alone = True
    tests_capacity = True
    why_undecided = "A shorter max_outage would accept sooner, but would guard against less."

    @classmethod
    def missing_keys(cls, settings: TrialSettings) -> list[str]:
        """A guard from the trial's own incidents will do for an interval, but under a rule it errs far too often."""
        return super().missing_keys(settings) if settings.rules else []

    @classmethod
    def risk_statement(cls, settings: TrialSettings, claim: str, risk: str) -> str:
        return f"Equipment {claim} at most {risk} of the time, if it does not drift."

    @classmethod
    def scope(cls, settings: TrialSettings, outcome: Outcome) -> str:
        if settings.max_outage is None:
            return (
                "The plan gives no max_outage, so the lower end allows only for incidents as long as the longest so "
                "far. Longer ones could put the truth below it."
            )
        longest = format_duration(settings.max_outage)
        covers = f"covers the first {longest} of downtime in each incident (max_outage)."
        return {
            "accept": f"This risk {covers} A longer incident counts in full if it comes, but equipment that falls "
            "short only because of such rare incidents may pass before one does.",
            "reject": "This risk covers all downtime, however long the outage.",
            "stop": f"The lower end {covers} Rare longer incidents could put the truth below it.",
        }.get(outcome, "")

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        """They need no event. With no downtime, they wait until the limits would allow one longest incident."""
        worse, half_width = self._limits[0] if self._limits else 0, self.settings.half_width or 0
        times = self.history.start + _AGES
        times = times[(times > after) & (times <= through)]
        allowed = self.judged.up_at(times) * max(worse, 4 * half_width)
        return in_runs([times[(self.judged.down_at(times) > 0) | (allowed >= self._most)]], _FIRST_LOOKS)

    def next_look(self, through: int) -> NextLook:
        passed = int(_AGES.searchsorted(through - self.history.start, "right"))
        return NextLook(*(self.history.start + _AGES[[max(passed - 1, 0), passed]]).tolist())

    def evidence(self, times: Ints) -> Evidence:
        up, down = self.judged.up_at(times), self.judged.down_at(times)
        figures = np.full((6, len(times)), np.nan)
        if not self._max_outage:  # the plan gives none, and the log has had no incident
            return Evidence(availability_of(up, down), *figures)
        run = min(1 + _OPEN_OUTAGES_AT_ONCE // max(self.history.units, 1), _LOOKS_AT_ONCE)
        for some in (slice(first, first + run) for first in range(0, len(times), run)):
            figures[:, some] = self._figures(times[some], up[some], down[some])
        figures[:, up + down == 0] = np.nan
        return Evidence(availability_of(up, down), *figures)

    def guarded_outage(self, time: int) -> int | None:
        """The longest `max_outage`, to within 1%, at which the evidence at `time` would accept. None if none would."""
        if self._limits is None:
            return None
        times, mission, worse = np.array([time]), self.settings.mission or 0, self._limits[0]

        def accepts(most: int) -> bool:
            good, _ = _Record(self.judged, self._incidents, most).sides(times)
            return bool(self._accept_score(good)[0] >= self.accept_at)

        # No bet wins more than the boldest one would if it lost only the downtime itself.
        spare = worse * int(self.judged.up_at(times)[0]) - int(self.judged.down_at(times)[0])
        refused = math.ceil(tuned_bets.BOLDEST * spare / (_ACCEPT_DIVISOR * self.accept_at))
        tries = {refused // _GUARD_STEP**step for step in range(1, _GUARD_STEPS + 1)} | {self._most}
        for accepted in sorted((most for most in tries if mission < most < refused), reverse=True):
            if accepts(accepted):
                while refused - mission > (accepted - mission) * _GUARD_WITHIN + 1:
                    middle = (accepted + refused) // 2
                    accepted, refused = (middle, refused) if accepts(middle) else (accepted, middle)
                return accepted - mission
            refused = accepted
        return None

    @property
    def guard(self) -> Guard | None:
        if not (most := self._max_outage):
            return None
        sizes = self._incident_sizes
        return Guard(
            max_outage_seconds=most / SECOND,
            is_from_log=self.settings.max_outage is None,
            longest_incident_seconds=int(sizes.max(initial=0)) / SECOND,
            overruns=int(np.count_nonzero(sizes > most)),
            share_beyond=share_beyond(sizes, most),
        )

    def _figures(self, times: Ints, up: Ints, down: Ints) -> tuple[Floats, ...]:
        """The fields of `Evidence`, from `lower` to `reject_score`."""
        good, bad = self._record.sides(times, self._head_start(times))
        # By the maximal ergodic theorem, the observed odds ever reach m times the true ones with a chance of 1 / m.
        dead_odds = np.where(down >= _DEAD * self._most, down / np.maximum(up, 1) / _DEAD, 0)
        each_side = (1 - self.settings.confidence) / 2

        def ends(refuting: Floats | float) -> tuple[Floats, Floats]:
            most = good.bets.odds_refuted(refuting * good.divisor).min(axis=1)
            least = bad.bets.odds_refuted(refuting * bad.divisor).max(axis=1)
            return 1 / (1 + most), 1 / (1 + np.maximum(least, dead_odds * each_side))

        # The band takes the best of all bets at every look, and the bets that matter grow as the log of the incidents.
        best_of_many = np.log(np.log(math.e + self._incidents.began.searchsorted(times, "right")))
        return (
            *ends(self.z**2 / 2 + _INTERVAL_ALLOWANCE),
            *ends(best_of_many - math.log(each_side)),
            *(self._accept_score(good), -self._reject_score(bad, dead_odds)),
        )

    def _accept_score(self, good: _Side) -> Floats:
        if self._limits is None:
            return np.full_like(good.divisor, np.nan)
        worse, better = self._limits
        tuned = good.bets.log_wealth(worse, ON_GOOD.best_for(good.tally, worse / better))
        return np.maximum(tuned, good.bets.log_wealth(worse, -1) - _BOLDEST_BET_COSTS) / good.divisor

    def _reject_score(self, bad: _Side, dead_odds: Floats) -> Floats:
        """It rises towards a rejection. Bets need several incidents, however long, so dead equipment has its own."""
        if self._limits is None:
            return np.full_like(bad.divisor, np.nan)
        worse, better = self._limits
        tuned = ON_BAD.best_for(bad.tally, better / worse)
        bolder = bad.bets.log_wealth(better, np.minimum(tuned + _BOLDER_BY, len(ON_BAD.stakes) - 1))
        score = np.maximum(bad.bets.log_wealth(better, tuned), bolder - _BOLDER_BET_COSTS) / bad.divisor
        return np.where(dead_odds > better, np.maximum(score, np.log(np.maximum(dead_odds / better, 1))), score)

    def _head_start(self, times: Ints) -> Floats:
        """The share of outages that is due to starting afresh, in a fleet whose units fail in bursts."""
        shares = np.zeros(len(times))
        if self.history.units > 1 and len(self._incidents):
            failed = times >= self._incidents.began[0]
            outages, units, dispersion = self._patterns.dispersion_at(times[failed])
            for_each_unit = np.clip(dispersion - 1, 0, _HEAD_START_OF_A_UNIT)
            shares[failed] = np.minimum(for_each_unit * (units - 1), _HEAD_START_OF_A_FLEET) / outages
        return shares

    @cached_property
    def _limits(self) -> tuple[float, float] | None:
        """The odds of downtime at `unacceptable` and at `target`."""
        unacceptable, target = self.settings.unacceptable, self.settings.target
        return None if unacceptable is None or target is None else (downtime_odds(unacceptable), downtime_odds(target))

    @cached_property
    def _max_outage(self) -> int:
        """The plan's or, with no rule, the longest incident so far."""
        if self.missing_keys(self.settings):
            raise InputError(f'the method "robust" needs `max_outage`, {self.needs["max_outage"]}')
        return self.settings.max_outage or int(self._incident_sizes.max(initial=0))

    @cached_property
    def _incident_sizes(self) -> Ints:
        """Their own downtime, which a mission does not lengthen."""
        if self.settings.mission:
            return Incidents(self.history, self.settings.common_cause_window).downtime
        return self._incidents.downtime

    @cached_property
    def _most(self) -> int:
        """With a mission, every outage lasts that much longer."""
        return self._max_outage + (self.settings.mission or 0)

    @cached_property
    def _incidents(self) -> Incidents:
        return Incidents(self.judged, self.settings.common_cause_window)

    @cached_property
    def _record(self) -> _Record:
        return _Record(self.judged, self._incidents, self._most)

    @cached_property
    def _patterns(self) -> UnitPatterns:
        return UnitPatterns(self.judged)


def least_up_time(max_outage: int, unacceptable: float, consumer_risk: float) -> float:
    """What equipment that never fails needs in all, before it can be accepted.

    >>> round(least_up_time(1000, 0.5, 0.05))
    4836
    """
    wealth = _ACCEPT_DIVISOR * -math.log(consumer_risk) + _BOLDEST_BET_COSTS
    return wealth / tuned_bets.BOLDEST * max_outage / downtime_odds(unacceptable)
