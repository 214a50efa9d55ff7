"""What holds in the long run: the availability that the rules would find, and a trial's length by formula.

The formulas know the variance, and need many outages. Sen and Bhattacharjee (1984), (4.50) to (4.52), treat the score
as Brownian motion on the scale of availability. Wald's ideal is the same on the scale of the log odds of downtime,
where the variance is the same at both limits.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from msgspec.structs import replace

from stream_monitor.ledger.judged.incidents import Incidents, share_beyond
from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import Interval
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND
from stream_monitor.rules.method import downtime_odds
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.results import Approximation
from stream_monitor.studies.planner.runs import Setup, SimulatedRun

_SURVEYS = (400_000, 2_000_000)  # outages of units: the second where the first leaves few that count
_ENOUGH_OUTAGES = 20_000
_INCIDENT_SURVEYS = (100_000, 2_000_000)
_ENOUGH_INCIDENTS = 2_000
_NEGLIGIBLE = 0.005  # of the downtime

_NORMAL = NormalDist()


@dataclass(frozen=True)
class RatedEquipment:
    equipment: Equipment
    availability: float  # as the rules judge it
    variance: float  # n times the variance of the log odds of downtime over n outages
    unit_time: float  # for each outage that counts
    cut_availability: float | None = None  # with each incident cut at `max_outage`, for a method that does so

    def is_outside(self, interval: Interval) -> bool:
        """A method that cuts incidents claims its lower end for the cut availability."""
        at_least, at_most = interval.lower or 0, interval.upper or 0
        return at_least > (self.cut_availability or self.availability) or at_most < self.availability


def truth_of(equipment: Equipment, setup: Setup) -> RatedEquipment:
    if _judges_plain_availability(setup):
        return RatedEquipment(equipment, equipment.mean_up / equipment.cycle, equipment.variance, equipment.cycle)
    return _survey(equipment, setup)


def truth_at(availability: float, known: RatedEquipment, setup: Setup) -> RatedEquipment:
    """The same repairs, with the failure rate that gives this availability."""
    slope = 1.0  # of the log odds of downtime against the log failure rate; 2 for a pair of which one will do
    for _ in range(12):
        gap = math.log(downtime_odds(known.availability) / downtime_odds(availability))
        if abs(gap) < (1e-9 if _judges_plain_availability(setup) else 0.003):
            break
        step = gap / slope if _judges_plain_availability(setup) else min(max(gap / slope, -2), 2)
        tried = truth_of(known.equipment.failing_every(known.equipment.mean_up * math.exp(step)), setup)
        slope = max(math.log(downtime_odds(known.availability) / downtime_odds(tried.availability)) / step, 0.7)
        known = tried
    return RatedEquipment(known.equipment, availability, known.variance, known.unit_time)


def with_cut(truth: RatedEquipment, setup: Setup) -> RatedEquipment:
    """With a mission, every outage lasts that much longer, and so the cut comes that much later."""
    most = (setup.settings.max_outage or 0) + (setup.settings.mission or 0)
    within = 1 - share_beyond(incident_sizes(truth.equipment, setup), most)
    cut = 1 / (1 + within * downtime_odds(truth.availability)) if within < 1 - _NEGLIGIBLE else truth.availability
    return RatedEquipment(truth.equipment, truth.availability, truth.variance, truth.unit_time, cut)


def truth_cut_to(availability: float, known: RatedEquipment, setup: Setup) -> RatedEquipment:
    """The same repairs, failing so often that they give this availability even with their incidents cut.

    `known` has its own cut availability. It takes several steps where more failures join into longer incidents.
    """
    for _ in range(6):
        ratio = downtime_odds(availability) / downtime_odds(known.cut_availability or known.availability)
        if abs(ratio - 1) < 0.01:
            break
        whole = 1 / (1 + min(ratio * downtime_odds(known.availability), 100))
        known = with_cut(truth_at(whole, known, setup), setup)
    return known


def incident_sizes(equipment: Equipment, setup: Setup) -> Floats:
    """The downtime of each in one very long trial. It has the trial's own units, as a larger fleet joins more."""
    endless = Setup(replace(setup.settings, end=None, burn_in=0), setup.start, setup.units)
    run = SimulatedRun(equipment, endless)
    for size in _INCIDENT_SURVEYS:
        length = int(min(size * equipment.cycle / setup.units, endless.longest))
        judged = run.history(length).for_mission(setup.settings.mission)
        sizes = Incidents(judged, setup.settings.common_cause_window).downtime
        if len(sizes) >= _ENOUGH_INCIDENTS or length == endless.longest:
            break
    return sizes[sizes > 0].astype(np.float64) if sizes.any() else np.array([equipment.mean_repair])


def _judges_plain_availability(setup: Setup) -> bool:
    return not (setup.settings.mission or setup.settings.min_outage or setup.settings.systems)


def _survey(equipment: Equipment, setup: Setup) -> RatedEquipment:
    """Measures one very long trial. A calendar takes up time and downtime alike, so it is left out."""
    units = len(setup.settings.parts) or equipment.group
    endless = Setup(replace(setup.settings, end=None, calendar=None), 0, units)
    run = SimulatedRun(equipment, endless)
    for size in _SURVEYS:
        length = int(min(size * equipment.cycle, 2**60) / units)
        history = run.history(length)
        if (outages := len(history.spells)) >= _ENOUGH_OUTAGES:
            break
    judged = history.for_mission(setup.settings.mission)
    edges = np.linspace(0, length, 1001).astype(np.int64)
    up, down = np.diff(judged.up_at(edges)), np.diff(judged.down_at(edges))
    if outages < 10 or not up.any():
        what = "next to no outage that counts" if outages < 10 else "no mission that it finishes"
        raise InputError(
            f"in {size:,} simulated failures, this equipment has {what}, so there is nothing to plan with. "
            "Check its up and repair times against the trial's mission, min_outage and systems"
        )
    variance = np.var(down / down.mean() - up / up.mean()) * outages / len(up)
    return RatedEquipment(equipment, float(up.sum() / (up + down).sum()), float(variance), length * units / outages)


@dataclass(frozen=True)
class Formulas:
    truth: RatedEquipment
    settings: TrialSettings
    units: float  # in service, on average

    def sen(self) -> Approximation:
        unacceptable, target = self._limits
        place = (self.truth.availability - unacceptable) / (target - unacceptable)
        return self._sequential(place, self._variance_of_availability / (target - unacceptable) ** 2)

    def wald(self) -> Approximation:
        return self._sequential(self._place, self.truth.variance / self._separation**2)

    def fixed_test(self) -> Approximation:
        """One look, at a length set beforehand, with the same two risks."""
        consumer, producer = (
            -_NORMAL.inv_cdf(risk) for risk in (self.settings.consumer_risk, self.settings.producer_risk)
        )
        outages = self.truth.variance * ((consumer + producer) / self._separation) ** 2
        return self._lasting(outages, _NORMAL.cdf(self._place * (consumer + producer) - consumer))

    def fixed_precision(self) -> Approximation:
        z = _NORMAL.inv_cdf((1 + self.settings.confidence) / 2)
        return self._lasting(self._variance_of_availability * (z / (self.settings.half_width or math.nan)) ** 2)

    def _sequential(self, place: float, outages_per_information: float) -> Approximation:
        """`place` is Sen's phi: 0 at `unacceptable`, and 1 at `target`."""
        consumer, producer = self.settings.consumer_risk, self.settings.producer_risk
        a, b = math.log((1 - producer) / consumer), math.log(producer / (1 - consumer))
        drift = place - 0.5
        if abs(drift) < 1e-6:
            return self._lasting(-a * b * outages_per_information, b / (b - a))
        # (4.50), arranged so that no power overflows.
        toward, away = (a, -b) if drift > 0 else (-b, a)
        follows_drift = math.expm1(-2 * abs(drift) * away) / math.expm1(-2 * abs(drift) * (toward + away))
        accepts = follows_drift if drift > 0 else 1 - follows_drift
        return self._lasting((a * accepts + b * (1 - accepts)) / drift * outages_per_information, accepts)

    def _lasting(self, outages: float, accepts: float | None = None) -> Approximation:
        return Approximation(outages, outages * self.truth.unit_time / self.units / SECOND, accepts)

    @property
    def _limits(self) -> tuple[float, float]:
        return self.settings.unacceptable or math.nan, self.settings.target or math.nan

    @property
    def _separation(self) -> float:
        return math.log(downtime_odds(self._limits[0]) / downtime_odds(self._limits[1]))

    @property
    def _place(self) -> float:
        return math.log(downtime_odds(self._limits[0]) / downtime_odds(self.truth.availability)) / self._separation

    @property
    def _variance_of_availability(self) -> float:
        return self.truth.variance * (self.truth.availability * (1 - self.truth.availability)) ** 2
