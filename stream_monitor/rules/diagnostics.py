"""Warnings that the data go against what a verdict assumes.

docs/evidence/calibration.md says how often each fires on steady data.
They are worked out at every refresh of every trial, so each is a few array operations, and most stop at a cheap test.
"""

import math
from collections.abc import Sequence

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.judged.incidents import first_failures
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER
from stream_monitor.rules.criteria.criterion import Verdict
from stream_monitor.rules.method import Method
from stream_monitor.stats.trend import laplace_score


def diagnose(method: Method, verdicts: Sequence[Verdict]) -> list[Caution]:
    history = method.history
    if method.settings.criteria and not method.settings.rules:  # the rest are about the long run, which nobody asked
        return list(filter(None, (open_downtime(history), concentrated_downtime(history))))
    failures = np.sort(history.spells.began[history.spells.began < history.until])
    verdicts = [verdict for verdict in verdicts if verdict.outcome != "inconclusive"]
    found = (
        forced_verdict(verdicts),
        *method.warnings(),
        open_downtime(history),
        failure_trend(history, failures),
        concentrated_downtime(history),
        few_outages(method, failures),
        few_outages_per_unit(history.units, len(failures), verdicts),
    )
    return [caution for caution in found if caution]


def diagnose_method(method: Method, verdicts: Sequence[Verdict]) -> list[Caution]:
    """For a further test of the same trial: only what is about that test."""
    return [caution for caution in (forced_verdict(verdicts), *method.warnings()) if caution]


ENOUGH_OUTAGES = 20
ENOUGH_FOR_EACH_UNIT = 3
_WAIT_LONGER = (
    "If the long run matters, agree a `min_duration` of about three times a unit's MTBF before a verdict comes."
)


def few_outages(method: Method, failures: Ints) -> Caution | None:
    settings, enough = method.settings, max(ENOUGH_OUTAGES, method.fewest_incidents)
    if method.decides_on_time_alone or (failures[1:] - failures[:-1] > settings.common_cause_window).sum() >= enough:
        return None
    incidents = len(first_failures(failures, settings.common_cause_window))
    if incidents >= enough:
        return None
    together = f" (separate incidents: {incidents})" if incidents < len(failures) else ""
    waits = " The method gives no interval or verdict yet." if incidents < method.fewest_incidents else ""
    message = (
        f"Outages so far: {len(failures):,}{together}. With fewer than {enough:,}, the figures say little.{waits} "
        'Keep the trial running or add units; for equipment that seldom fails, use the method "robust".'
    )
    return Caution("few-outages", message)


def few_outages_per_unit(units: int, outages: int, verdicts: Sequence[Verdict]) -> Caution | None:
    """A verdict keeps this warning however many outages follow it."""
    outages = min([outages, *(verdict.outages for verdict in verdicts)])
    if outages >= ENOUGH_FOR_EACH_UNIT * units or (outages < ENOUGH_OUTAGES and not verdicts):
        return None
    subject = "A verdict came with" if verdicts else "There are"
    message = (
        f"{subject} fewer than {ENOUGH_FOR_EACH_UNIT} outages for each unit (outages: {outages:,}; units: {units:,}). "
        "That describes the period observed, not the long run: units that wear in or wear out will do otherwise later. "
        + ("Keep sending events, so that a later change shows." if verdicts else _WAIT_LONGER)
    )
    return Caution("few-outages-per-unit", message)


_MUCH_OPEN = 0.2


def open_downtime(history: History) -> Caution | None:
    spells = history.spells
    still_open = spells.downtime[spells.ended == NEVER]
    if not len(still_open) or not (share := still_open.sum() / max(spells.downtime.sum(), 1)) > _MUCH_OPEN:
        return None
    message = (
        f"{share:.0%} of all downtime lies in outages that are still open ({len(still_open):,} now). They count only "
        "as far as they have run, so availability may yet fall. Check that their repairs are being reported, and wait "
        "for them before you rely on the figures."
    )
    return Caution("open-downtime", message)


_SURE_TREND = 3.5  # standard deviations
_WORTH_SAYING = 1.2  # the ratio between the two halves' rates
_STRETCHES = 12


def failure_trend(history: History, failures: Ints) -> Caution | None:
    """Laplace's test in total up time, discounted as far as failures come in clumps."""
    failures = failures[failures.searchsorted(history.start, "right") :]
    if len(failures) < ENOUGH_OUTAGES:
        return None
    up_times = history.up_at(np.append(failures, history.until))
    up_times, exposure = up_times[:-1], float(up_times[-1])
    if not abs(score := laplace_score(up_times, exposure)) > _SURE_TREND:
        return None
    counts, _ = np.histogram(up_times, _STRETCHES, (0, exposure))
    early, late = counts.reshape(2, -1).sum(axis=1)
    more, fewer = (late, early) if score > 0 else (early, late)
    if abs(score) < _SURE_TREND * math.sqrt(_clumping(counts)) or more < _WORTH_SAYING * fewer:
        return None
    direction, cause = ("rising", "wear") if score > 0 else ("falling", "teething troubles")
    message = (
        f"The failure rate is {direction}: {early:,} failures in the first half of all up time, and {late:,} in the "
        "second. The stated risks assume steady behaviour, so the figures describe the period and not what comes next. "
        f"Look for {cause}, or a change in use or reporting, and consider moving `start` to after the change."
    )
    return Caution("failure-trend", message)


def _clumping(counts: Ints) -> float:
    """The counts' variance over a Poisson count's, from neighbours alone, so that a trend hardly adds to it."""
    steps = np.diff(np.sqrt(counts + 3 / 8))  # the root of a Poisson count has a variance of 1/4
    return 2 * float(steps @ steps) / len(steps)


_FEW = 0.1  # of the units
_TIMES_THEIR_SHARE = 2.5  # in a small fleet, one unit can hold half with nothing amiss
_BY_CHANCE = 0.001


def concentrated_downtime(history: History) -> Caution | None:
    spells, units = history.spells, history.units
    if units < _TIMES_THEIR_SHARE or not spells.downtime.any():
        return None
    by_unit = np.bincount(spells.unit, spells.downtime)
    worst_first = np.argsort(-by_unit, kind="stable")
    shares = by_unit[worst_first].cumsum() / by_unit.sum()
    count = int(shares.searchsorted(0.5)) + 1
    share = float(shares[count - 1])
    if count > max(1, _FEW * units) or share < _TIMES_THEIR_SHARE * count / units:
        return None
    if _log_chance(spells.downtime, share, count, units) > math.log(_BY_CHANCE):
        return None
    message = (
        f"{share:.0%} of all downtime falls on {count:,} of {units:,} units, which is more than chance explains: "
        f"{history.units_named(worst_first[:count])}. The fleet's figure describes neither these nor the rest. Look "
        "for a fault of their own, of their site or in their reporting, and consider a separate trial for them."
    )
    return Caution("concentrated-downtime", message)


def _log_chance(downtimes: Ints, share: float, count: int, units: int) -> float:
    """Chernoff's bound on the chance that some `count` units get this share, if outages fall on units at random."""
    sizes, fair = downtimes / downtimes.sum(), count / units
    tilt = math.log(share / fair) / (sizes @ sizes)  # any gives a bound; this is near the best
    choices = math.lgamma(units + 1) - math.lgamma(count + 1) - math.lgamma(units - count + 1)
    return float(choices - tilt * share + np.logaddexp(math.log1p(-fair), math.log(fair) + tilt * sizes).sum())


def forced_verdict(verdicts: Sequence[Verdict]) -> Caution | None:
    if not any(verdict.forced for verdict in verdicts):
        return None
    message = (
        'The test was still open at `end`, so `at_end = "decide"` forced its verdict from the observed figure alone. '
        "The stated risks do not cover that verdict. `stream-monitor plan` gives the real ones; to get the stated "
        "ones, run a longer trial."
    )
    return Caution("forced-verdict", message)
