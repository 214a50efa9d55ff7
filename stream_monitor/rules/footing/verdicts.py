"""Warnings about a decision that has been made."""

import math
from collections.abc import Sequence

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Caution
from stream_monitor.model.times import format_time
from stream_monitor.rules.evidence import downtime_odds
from stream_monitor.rules.judge import Verdict

_SURE = 4.0  # standard deviations, were outages independent: which leaves room for some dependence
_RECENT_SHARES = (1, 4, 16)  # all the time since a decision, its last quarter, and its last sixteenth
_FEWEST_EXPECTED = 20  # outages, before a quiet spell can mean anything


def forced_verdict(verdicts: Sequence[Verdict]) -> Caution | None:
    if not any(verdict.forced for verdict in verdicts):
        return None
    message = (
        'The test was still open at `end`, so `at_end = "decide"` forced its verdict from the observed figure alone. '
        "The stated risks do not cover that verdict. `stream-monitor plan` gives the real ones; to get the stated "
        "ones, run a longer trial."
    )
    return Caution("forced-verdict", message)


def changed_since_decision(
    history: History, mission: int | None, failures: Ints, verdicts: Sequence[Verdict]
) -> Caution | None:
    """Recent availability must lie outside a decision's interval by more than its own noise."""
    verdicts = [verdict for verdict in verdicts if verdict.time < history.until]
    judged = history.for_mission(mission) if verdicts else history
    for verdict in verdicts:
        starts = [history.until - (history.until - verdict.time) // share for share in _RECENT_SHARES]
        times = np.array([*starts, history.until])
        totals = np.array([judged.up_at(times), judged.down_at(times), failures.searchsorted(times)])
        recent = (totals[:, -1:] - totals[:, :-1]).T.tolist()
        for since, (up, down, outages) in zip(starts, recent, strict=True):
            expected = verdict.outages * (up + down) / max(int(totals[:2, 0].sum()), 1)
            if up + down and _lies_outside(history, verdict, up / (up + down), outages, expected):
                return _changed(verdict, since, up / (up + down), mission)
    return None


def _lies_outside(history: History, verdict: Verdict, recent: float, outages: int, expected: float) -> bool:
    """`expected` is how many outages the stretch would have had at the rate before the decision."""
    lower, upper = verdict.interval.lower, verdict.interval.upper
    if lower and recent < lower < 1:
        gap = _log_odds(recent) - _log_odds(lower)
    elif upper and recent > upper and expected >= _FEWEST_EXPECTED:
        gap, outages = _log_odds(upper) - _log_odds(recent), 0
    else:
        return False
    explaining_variance = (gap / _SURE) ** 2 * max(outages, expected, 1)
    return explaining_variance > 2 and explaining_variance > _variance_before(history, verdict.time)


def _log_odds(availability: float) -> float:
    return math.log(downtime_odds(min(max(availability, 1e-12), 1 - 1e-12)))


def _variance_before(history: History, time: int) -> float:
    """n times the variance of the log odds over n independent outages. It is 2 for exponential times."""
    downtimes = history.spells.downtime[history.spells.ended <= time].astype(np.float64)
    return float(len(downtimes) * (downtimes @ downtimes) / max(downtimes.sum(), 1) ** 2)


def _changed(verdict: Verdict, since: int, recent: float, mission: int | None) -> Caution:
    is_lower = recent < (verdict.interval.lower or 0)
    side, limit = ("below", verdict.interval.lower or 0) if is_lower else ("above", verdict.interval.upper or 0)
    nearest = min(1 - each for each in (recent, limit) if each < 1)
    decimals = max(2, math.ceil(-math.log10(nearest)) - 1)  # enough that neither rounds to 100%
    message = (
        f"Since {format_time(since)}, {'the chance of a whole mission' if mission else 'availability'} has been "
        f"{recent:.{decimals}%}: well {side} the interval of the decision to {verdict.outcome} made at "
        f"{format_time(verdict.time)}, which ended at {limit:.{decimals}%}. The decision stands, but it no longer "
        "describes the equipment. Find out what changed, and start a new trial if it matters."
    )
    return Caution("changed-since-decision", message)
