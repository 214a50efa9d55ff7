"""From the exact amount of each line to the sum that a period owes: rounding, and then the caps."""

import math
from fractions import Fraction

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.model.arrays import Ints, order_of
from stream_monitor.model.criteria import Damages

_FLOAT_ERROR = 2.0**-50  # of one step, at most


def hundredths(amount: Fraction | float) -> int:
    """Half a hundredth goes away from zero."""
    exact = Fraction(repr(amount)) if isinstance(amount, float) else amount
    return math.floor(abs(exact) * 100 + Fraction(1, 2)) * (-1 if exact < 0 else 1)


def sums_in_hundredths(amounts: Ratios, period: Ints, periods: int) -> list[int]:
    """Rounded once, as the exact sums would be. Those are slow, so they settle only what is near a half."""
    scaled = 100 * amounts.spread(len(period)).floats
    sums, counts = np.bincount(period, scaled, periods), np.bincount(period, minlength=periods)
    error = np.bincount(period, np.abs(scaled), periods) * (counts + 4) * _FLOAT_ERROR
    is_close = np.abs(sums % 1 - 0.5) <= error
    lines = np.flatnonzero(is_close[period])
    lines = lines[order_of(period[lines])]
    exact = amounts[lines].sums(period[lines], periods)
    return [hundredths(exact.fraction(at) or Fraction()) if is_close[at] else round(sums[at]) for at in range(periods)]


class Caps:
    """Takes each period's sum in turn, in hundredths. None stands for a sum that is not known yet."""

    def __init__(self, damages: Damages) -> None:
        self._cap, self._yearly, self._total = (
            None if cap is None else hundredths(float(cap))
            for cap in (damages.cap, damages.yearly_cap, damages.total_cap)
        )
        self._owed: dict[int | None, int | None] = {}  # so far: by contract year, and under None in all

    def apply(self, amount: int | None, year: int, closed: float | None = None) -> int | None:
        """Where the period is `closed` with some sum, later ones go by that."""
        running = {key: cap for key, cap in ((year, self._yearly), (None, self._total)) if cap is not None}
        if amount is not None and amount > 0 and self._cap is not None:
            amount = min(amount, self._cap)
        for key, cap in running.items():
            if amount is not None and amount > 0:
                earlier = self._owed.get(key, 0)
                amount = None if earlier is None else min(amount, max(cap - earlier, 0))
        counted = amount if closed is None else hundredths(closed)
        for key in running:
            earlier = self._owed.get(key, 0)
            self._owed[key] = None if earlier is None or counted is None else earlier + counted
        return amount
