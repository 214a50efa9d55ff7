"""A criterion is the one thing that decides. It has a measure, a scope, and a limit or a sequential test."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_monitor.model.doubts import Doubt
from stream_monitor.model.results import Caution, CriterionResult, DecisionRule, Interval, Outcome
from stream_monitor.model.times import NEVER
from stream_monitor.rules.looks import NextLook


class Period(NamedTuple):
    """Of a named criterion."""

    criterion: str
    number: int  # from 1
    start: int
    end: int | None


@dataclass(frozen=True, slots=True)
class Verdict:
    rule: DecisionRule
    outcome: Outcome
    time: int
    outages: int
    interval: Interval
    forced: bool = False
    period: Period | None = None
    scope: str = ""


class Conclusion(NamedTuple):
    """What a whole criterion has come to, and when."""

    outcome: Outcome
    time: int


@dataclass(frozen=True, slots=True)
class Judgement:
    verdicts: Sequence[Verdict]  # each is published
    conclusion: Conclusion | None
    result: CriterionResult | None = None  # the acceptance and precision rules have fields of their own in a result
    warnings: Sequence[Caution] = ()
    next_look: NextLook | None = None  # of a method's test that is still open
    doubts: Sequence[Doubt] = ()  # those that its formulas met
    waiting: Collection[int] = ()  # the periods whose outcome or damages are not known yet


class Earlier(NamedTuple):
    """What an earlier pass found, up to the instant before which the history has not changed since."""

    through: int = -NEVER
    verdicts: Sequence[Verdict] = ()


class Criterion(ABC):
    """A criterion applied to one history."""

    @abstractmethod
    def judge(self, through: int) -> Judgement:
        """What it has decided by `through`, which is as far as the feed has vouched for the history.

        A verdict follows from the history up to its own time, so it is the same however its events arrived.
        """
