"""The acceptance rule and the precision rule: sequential tests of availability in the long run.

Each looks at a method's evidence, and decides at the first look that allows it.
"""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np

from stream_monitor.ledger.editions import Edition
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Interval, Outcome, Progress, Rule
from stream_monitor.model.times import SECOND
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Earlier, Judgement, Verdict
from stream_monitor.rules.forecast import forecasts
from stream_monitor.rules.method import Evidence, Method, ScreenedMethod, downtime_odds, probability

_AFRESH = Earlier()


class SequentialRule(Criterion):
    rule: Rule

    def __init__(self, method: Method, earlier: Earlier = _AFRESH, edition: Edition = Edition.CURRENT) -> None:
        self.method = method
        self.settings = method.settings
        self._earlier, self._edition = earlier, edition

    def judge(self, through: int) -> Judgement:
        stands = (each for each in self._earlier.verdicts if each.rule == self.rule)
        if verdict := next(stands, None) or self.verdict(self._earlier.through, through):
            return Judgement([verdict], Conclusion(verdict.outcome, verdict.time))
        return Judgement([], None, next_look=self.method.next_look(through))

    def verdict(self, after: int, through: int) -> Verdict | None:
        """What it decides in (after, through], given that it was still open at `after`."""
        if after >= through:
            return None
        for times in self._looks(after, through):
            if verdict := self._first_among(times, self.method.shared_evidence(times)):
                return verdict
        return self._at_end(through) if through == self.settings.end else None

    @abstractmethod
    def _first_among(self, times: Ints, evidence: Evidence) -> Verdict | None: ...

    def _at_end(self, end: int) -> Verdict:
        return self._verdict("inconclusive", end, self.method.evidence(np.array([end])).interval(0))

    def _looks(self, after: int, through: int) -> Iterator[Ints]:
        method = self.method
        after = max(after, method.history.start + max(self.settings.min_duration - 1, 0))
        if after < through:
            at_end = [np.array([through])] if through == self.settings.end else []
            for times in filter(len, chain(method.looks(after, through), at_end)):
                yield from method.shortlist(self.rule, times) if isinstance(method, ScreenedMethod) else [times]

    def _verdict(self, outcome: Outcome, time: int, interval: Interval, forced: bool = False) -> Verdict:
        outages, scope = (
            self.method.history.outages_at(time),
            "" if forced else self.method.scope(self.settings, outcome),
        )
        return Verdict(self.rule, outcome, int(time), outages, interval, forced, scope=scope)


class Acceptance(SequentialRule):
    """Accepts or rejects once a score reaches its boundary."""

    rule = "acceptance"

    def _first_among(self, times: Ints, evidence: Evidence) -> Verdict | None:
        accepts = evidence.accept_score >= self.method.accept_at
        decides = accepts | (evidence.reject_score <= self.method.reject_at)
        if not decides.any():
            return None
        look = int(decides.argmax())
        return self._verdict("accept" if accepts[look] else "reject", times[look], evidence.interval(look))

    def _at_end(self, end: int) -> Verdict:
        """`at_end = "decide"` divides the observed odds of downtime at the geometric mean of the two levels' odds."""
        settings, history, inconclusive = self.settings, self.method.judged, super()._at_end(end)
        up, down = history.up_at(np.array([end]))[0], history.down_at(np.array([end]))[0]
        may_force = settings.at_end == "decide" and up + down > 0 and end - history.start >= settings.min_duration
        if not (may_force and settings.unacceptable and settings.target):
            return inconclusive
        dividing_odds = math.sqrt(downtime_odds(settings.unacceptable) * downtime_odds(settings.target))
        if down >= dividing_odds * up:
            return self._verdict("reject", end, inconclusive.interval, forced=True)
        if self.method.bars_acceptance and self._edition is not Edition.FIRST:
            return inconclusive
        return self._verdict("accept", end, inconclusive.interval, forced=True)


class Precision(SequentialRule):
    """Stops once the interval is at most two half-widths wide."""

    rule = "precision"

    def _first_among(self, times: Ints, evidence: Evidence) -> Verdict | None:
        half_width = self.settings.half_width or 0.0
        stops = (evidence.upper - evidence.lower <= 2 * half_width) & evidence.may_stop
        if not stops.any():
            return None
        look = int(stops.argmax())
        middle = (evidence.lower[look] + evidence.upper[look]) / 2
        interval = Interval(*map(probability, (evidence.estimate[look], middle - half_width, middle + half_width)))
        return self._verdict("stop", times[look], interval)


RULES: dict[str, type[SequentialRule]] = {each.rule: each for each in (Acceptance, Precision)}


def measure_progress(method: Method, now: Evidence, open_rules: Collection[Rule], through: int) -> Progress:
    """How far each open rule has come. `now` is the evidence at `method.history.until`."""
    accept = reject = stop = None
    if "acceptance" in open_rules:
        accept = probability(now.accept_score[0] / method.accept_at)
        reject = probability(now.reject_score[0] / method.reject_at)
    if "precision" in open_rules and method.settings.half_width and (width := now.upper[0] - now.lower[0]) > 0:
        enough = 2 * method.settings.half_width
        stop = probability((enough / max(width, enough)) ** 2)  # width shrinks with the root of time
    ends = forecasts(method, now, open_rules)
    return Progress(
        accept, reject, stop, ends.get("acceptance"), ends.get("precision"), guarded_seconds(method, through)
    )


def guarded_seconds(method: Method, through: int) -> float | None:
    """From the time that the feed has vouched for, as a verdict is."""
    guarded = method.guarded_outage(through) if through > method.history.start else None
    return None if guarded is None else guarded / SECOND
