"""The watch after an acceptance: whether the equipment has since fallen short of its target."""

from collections.abc import Iterable

import numpy as np

from stream_monitor.ledger.judged.history import History, availability_of
from stream_monitor.model.results import WORSENING, Worsening
from stream_monitor.model.times import DAY, NEVER, format_time, to_datetime
from stream_monitor.rules.criteria.criterion import Verdict
from stream_monitor.rules.method import Method
from stream_monitor.stats.cusum import standing_alarm

_WEEK = 7 * DAY  # storms and bad releases bunch outages over days, so a step is shorter only if the whole trial was
_DEAD = 8  # times the downtime that the target allows
_MOST_STEPS = 20_000
_LOG_WEALTH = 8.5  # a change needs benchmarks/after_the_verdict.py again


def find_shortfall(history: History, accepted: int, through: int, target: float) -> int | None:
    """Since when it has fallen short.

    An outage counts whole in the week in which it began, so that one long outage is one piece of evidence.
    """
    step = max(min(_WEEK, accepted - history.start), 1 + (through - accepted) // _MOST_STEPS)
    edges = np.append(np.arange(accepted, through, step), through)
    observed = history.up_at(edges) + history.down_at(edges)
    usual = int(observed[0]) * step / max(accepted - history.start, 1)
    if not (scale := (1 - target) * max(np.diff(observed).max(), usual)):
        return None

    spells = history.spells
    later = np.flatnonzero((spells.ended > accepted) & (spells.began < through))
    downtime = history.downtime_at(later, np.array(through)) - history.downtime_at(later, np.array(accepted))
    began = np.maximum(spells.began[later], accepted)
    losses = np.bincount((began - accepted) // step, downtime, len(edges) - 1)
    allowed = (1 - target) * np.diff(observed)
    # One piece of evidence is too little for equipment that has died, so a far higher level goes by the calendar.
    for weekly in (losses, np.diff(history.down_at(edges)) / _DEAD):
        if (first := standing_alarm((weekly - allowed) / scale, _LOG_WEALTH)) is not None:
            return max(int(began[spells.ended[later] > edges[first]].min()), int(edges[first]))
    return None


def worsening(method: Method, verdicts: Iterable[Verdict], through: int) -> list[Worsening]:
    """The warning, if there is one."""
    settings, history = method.settings, method.judged
    accepted = next((each.time for each in verdicts if each.outcome == "accept"), NEVER)
    if accepted >= through or not settings.target:
        return []
    if (since := find_shortfall(history, accepted, through, settings.target)) is None:
        return []
    edges = np.array([since, through])
    [recent] = availability_of(np.diff(history.up_at(edges)), np.diff(history.down_at(edges)))
    decimals = max(2, int(-np.log10(1 - settings.target)))
    message = (
        f"The equipment has fallen short since {format_time(since // 1000 * 1000)}. From then on "
        f"{'the chance of a whole mission' if settings.mission else 'availability'} has been {recent:.{decimals}%}, "
        f"against a target of {100 * settings.target:.10g}%, and that is more than chance explains. The acceptance "
        "stays on record, but it no longer describes the equipment. Find out what changed."
    )
    return [Worsening(WORSENING, message, to_datetime(since))]
