"""What a sequential method must provide. A method is one file in `methods/`, with one subclass of `Method`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import Caution, Guard, Interval, Outcome, Rule
from stream_monitor.model.settings import TrialSettings
from stream_monitor.rules.looks import NextLook, in_runs

_BAND_COUNT = 12.5  # the band is tightest after about eight times so many incidents


@dataclass(frozen=True, slots=True)
class Evidence:
    """One value for each look, or NaN where the method cannot yet say. NaN decides nothing."""

    estimate: Floats
    lower: Floats  # the precision rule stops once upper - lower is at most two half-widths
    upper: Floats  # neither need be cut to [0, 1]
    band_lower: Floats
    band_upper: Floats
    accept_score: Floats  # accept once this rises to `Method.accept_at`; NaN without an acceptance rule
    reject_score: Floats  # reject once this falls to `Method.reject_at`
    may_stop: Flags | bool = True  # False where the interval is shown but the precision rule must wait

    def interval(self, look: int) -> Interval:
        return Interval(*(probability(values[look]) for values in (self.estimate, self.lower, self.upper)))


class Assumption(Enum):
    """What a method's stated risks rest on."""

    STEADY = "steady behaviour"
    EXPONENTIAL = "exponential up and repair times"
    CONSTANT_RATE = "a constant failure rate"
    MANY_CYCLES = "very many cycles for each unit"


class Method(ABC):
    """A method applied to one history. Its figures are about the settings' `mission`, where there is one.

    The class describes the method, so that no other file needs to know it by name.
    """

    assumes: ClassVar[Assumption]
    needs: ClassVar[Mapping[str, str]] = {}  # the plan keys that it cannot do without, each with its meaning
    reads: ClassVar[tuple[str, ...]] = ()  # other keys that mean nothing to a method which does not list them
    cuts_incidents: ClassVar[bool] = False  # an acceptance and a lower end count each incident only up to `max_outage`
    decides_on_time_alone: ClassVar[bool] = False  # it can accept with few outages or none, given heartbeats
    bets: ClassVar[bool] = False  # its scores are logs of wealth, so its boundaries are Ville's and not Wald's
    tests_capacity: ClassVar[bool] = False  # its risks are known on an `EquivalentHistory`, for weighted availability
    why_undecided: ClassVar[str] = ""  # what, besides too little evidence, may keep it from a verdict
    known_as: ClassVar[str] = ""  # how a sentence names it, if not as "the NAME method"
    is_variant: ClassVar[bool] = False  # it differs little from another method, and advice speaks of that one alone
    # For the forecast: n squared times the variance that it will add on the bad side and on the good, after n incidents
    first_allowances: ClassVar[tuple[float, float]] = (0, 0)

    def __init__(self, history: History, settings: TrialSettings) -> None:
        self.history = history
        self.settings = settings
        self._last: tuple[Ints, Evidence] | None = None

    @classmethod
    def missing_keys(cls, settings: TrialSettings) -> list[str]:
        """Those of `needs` that the plan does not give."""
        return [key for key in cls.needs if getattr(settings, key) is None]

    @classmethod
    def conditions(cls, settings: TrialSettings) -> str:
        """All that its risks rest on under these settings, in words that follow "It needs"."""
        return cls.assumes.value

    @classmethod
    def risk_statement(cls, settings: TrialSettings, claim: str, risk: str) -> str:
        """`claim` is such as "as bad as 97% passes", and `risk` such as "5%"."""
        return f"Equipment {claim} at most {risk} of the time, if the {settings.method} method's assumptions hold."

    @classmethod
    def scope(cls, settings: TrialSettings, outcome: Outcome) -> str:
        """What the risk of this outcome covers, and what it leaves out. That of "stop" is the interval's."""
        return ""

    @cached_property
    def judged(self) -> History:
        """The history whose availability the rules judge."""
        return self.history.for_mission(self.settings.mission)

    @abstractmethod
    def looks(self, after: int, through: int) -> Iterable[Ints]:
        """The times in (after, through] at which the rules look, in order, in runs.

        Whether an instant is a look must follow from the history up to it. Looks that cannot decide may be left out.
        The rules stop asking once they have decided, so short first runs save work.
        """

    def next_look(self, through: int) -> NextLook:
        """Where looks are far apart, a long trial need not go through its past between them."""
        return NextLook(through, through)

    @abstractmethod
    def evidence(self, times: Ints) -> Evidence:
        """The evidence at any ascending times up to `history.until`, each from the history up to it alone."""

    def shared_evidence(self, times: Ints) -> Evidence:
        """The same, kept for the next rule, which most often looks at the same times."""
        if self._last is None or not np.array_equal(self._last[0], times):
            self._last = times, self.evidence(times)
        return self._last[1]

    def guarded_outage(self, time: int) -> int | None:
        """The longest `max_outage` at which the evidence at `time` would accept, where the method can say."""
        return None

    @property
    def guard(self) -> Guard | None:
        """Only of a method that cuts incidents."""
        return None

    @property
    def bars_acceptance(self) -> bool:
        """Whether the history has broken something that acceptance rests on, so that none may be forced either."""
        return False

    def warnings(self) -> Iterable[Caution]:
        """Where the history goes against this method's own assumptions."""
        return ()

    @property
    def fewest_incidents(self) -> int:
        """It gives no evidence from fewer."""
        return 0

    @property
    def accept_at(self) -> float:
        if self.bets:
            return -math.log(self.settings.consumer_risk)
        return math.log((1 - self.settings.producer_risk) / self.settings.consumer_risk)

    @property
    def reject_at(self) -> float:
        if self.bets:
            return math.log(self.settings.producer_risk)
        return math.log(self.settings.producer_risk / (1 - self.settings.consumer_risk))

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.settings.confidence) / 2)

    def band_z(self, count: Floats) -> Floats:
        """What takes the place of `z` in a band that holds at every look, after so many incidents.

        It is Robbins' normal mixture: sqrt((1 + 1/r) ln((1 + r) / (1 - confidence)^2)), with r = count / 12.5.
        """
        ratio = count / _BAND_COUNT
        deviations: Floats = np.sqrt((1 + 1 / ratio) * np.log((1 + ratio) / (1 - self.settings.confidence) ** 2))
        return deviations


def probability(value: float) -> float | None:
    return None if math.isnan(value) else min(max(float(value), 0.0), 1.0)


def downtime_odds(availability: float) -> float:
    return (1 - availability) / availability


class ScreenedMethod(Method):
    """A method whose exact evidence is costly, so that a cheap test first rules out most looks."""

    first_shortlist = 4  # how many looks get exact evidence in the first go

    @abstractmethod
    def might_decide(self, rule: Rule, times: Ints) -> Flags:
        """False only at looks where the rule certainly stays open."""

    def shortlist(self, rule: Rule, times: Ints) -> Iterator[Ints]:
        return in_runs([times[self.might_decide(rule, times)]], self.first_shortlist)
