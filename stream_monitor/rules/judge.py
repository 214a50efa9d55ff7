"""The precision rule and the acceptance rule: each decides at the first look that allows it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Interval, Outcome, Rule
from stream_monitor.rules.evidence import Evidence, Method, downtime_odds
from stream_monitor.rules.screening import ScreenedMethod


@dataclass(frozen=True, slots=True)
class Verdict:
    rule: Rule
    outcome: Outcome
    time: int
    outages: int
    interval: Interval
    forced: bool = False


def judge(method: Method, rules: Collection[Rule], after: int, through: int) -> list[Verdict]:
    """The verdicts that these open rules reach in (after, through]."""
    verdicts: dict[Rule, Verdict] = {}
    if not rules or after >= through:
        return []
    for times in _looks(method, after, through):
        verdicts |= _first_verdicts(method, [rule for rule in rules if rule not in verdicts], times)
        if len(verdicts) == len(rules):
            break
    if through == method.settings.end:
        verdicts |= {rule: _at_end(method, rule, through) for rule in rules if rule not in verdicts}
    return list(verdicts.values())


def interval_at(evidence: Evidence, look: int) -> Interval:
    return Interval(*(probability(values[look]) for values in (evidence.estimate, evidence.lower, evidence.upper)))


def probability(value: float) -> float | None:
    return None if math.isnan(value) else min(max(float(value), 0.0), 1.0)


def _looks(method: Method, after: int, through: int) -> Iterator[Ints]:
    after = max(after, method.history.start + max(method.settings.min_duration - 1, 0))
    if after < through:
        yield from (times for times in method.looks(after, through) if len(times))
        if through == method.settings.end:
            yield np.array([through])


def _first_verdicts(method: Method, rules: Collection[Rule], times: Ints) -> dict[Rule, Verdict]:
    if isinstance(method, ScreenedMethod):
        found = [_first_on_shortlist(method, rule, times) for rule in rules]
    else:
        evidence = method.evidence(times)
        found = [_RULES[rule](method, times, evidence) for rule in rules]
    return {verdict.rule: verdict for verdict in found if verdict}


def _first_on_shortlist(method: ScreenedMethod, rule: Rule, times: Ints) -> Verdict | None:
    verdicts = (_RULES[rule](method, run, method.evidence(run)) for run in method.shortlist(rule, times))
    return next(filter(None, verdicts), None)


def _acceptance(method: Method, times: Ints, evidence: Evidence) -> Verdict | None:
    accepts = evidence.accept_score >= method.accept_at
    decides = accepts | (evidence.reject_score <= method.reject_at)
    if not decides.any():
        return None
    look = int(decides.argmax())
    return _verdict(
        method, "acceptance", "accept" if accepts[look] else "reject", times[look], interval_at(evidence, look)
    )


def _precision(method: Method, times: Ints, evidence: Evidence) -> Verdict | None:
    half_width = method.settings.half_width or 0.0
    stops = (evidence.upper - evidence.lower <= 2 * half_width) & evidence.may_stop
    if not stops.any():
        return None
    look = int(stops.argmax())
    middle = (evidence.lower[look] + evidence.upper[look]) / 2
    interval = Interval(*map(probability, (evidence.estimate[look], middle - half_width, middle + half_width)))
    return _verdict(method, "precision", "stop", times[look], interval)


_RULES = {"acceptance": _acceptance, "precision": _precision}


def _at_end(method: Method, rule: Rule, end: int) -> Verdict:
    settings, times = method.settings, np.array([end])
    interval = interval_at(method.evidence(times), 0)
    history = method.history.for_mission(settings.mission)
    up, down = history.up_at(times)[0], history.down_at(times)[0]
    may_force = settings.at_end == "decide" and up + down > 0 and end - history.start >= settings.min_duration
    if not (rule == "acceptance" and may_force and settings.unacceptable and settings.target):
        return _verdict(method, rule, "inconclusive", end, interval)
    dividing_odds = math.sqrt(downtime_odds(settings.unacceptable) * downtime_odds(settings.target))
    return _verdict(method, rule, "accept" if down < dividing_odds * up else "reject", end, interval, forced=True)


def _verdict(
    method: Method, rule: Rule, outcome: Outcome, time: int, interval: Interval, forced: bool = False
) -> Verdict:
    return Verdict(rule, outcome, int(time), method.history.outages_at(time), interval, forced)
