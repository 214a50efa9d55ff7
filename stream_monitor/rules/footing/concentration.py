"""Downtime that a few units hold by more than chance."""

import math

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Caution
from stream_monitor.rules.footing.open_outages import units_named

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
        f"{units_named(history, worst_first[:count])}. The fleet's figure describes neither these nor the rest. Look "
        "for a fault of their own, of their site or in their reporting, and consider a separate trial for them."
    )
    return Caution("concentrated-downtime", message)


def _log_chance(downtimes: Ints, share: float, count: int, units: int) -> float:
    """Chernoff's bound on the chance that some `count` units get this share, if outages fall on units at random."""
    sizes, fair = downtimes / downtimes.sum(), count / units
    tilt = math.log(share / fair) / (sizes @ sizes)  # any gives a bound; this is near the best
    choices = math.lgamma(units + 1) - math.lgamma(count + 1) - math.lgamma(units - count + 1)
    return float(choices - tilt * share + np.logaddexp(math.log1p(-fair), math.log(fair) + tilt * sizes).sum())
