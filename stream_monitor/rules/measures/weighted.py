"""Availability by capacity, in which a large unit counts for more and a derating for its share."""

import numpy as np

from stream_monitor.ledger.judged.capacity import CapacityHistory
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.results import PeriodForecast
from stream_monitor.rules.measures.measure import Measure
from stream_monitor.rules.measures.scope import Cells
from stream_monitor.rules.measures.time import Availability


class WeightedAvailability(Availability):
    """1 - lost / possible capacity-hours. Its scope counts those in place of time.

    Where weights vary, nobody knows how much is still to come, so a period has no budget and waits for its end.
    """

    name = "weighted_availability"
    label = "weighted availability"
    is_weighted = True

    def judge(self, cells: Cells, through: int) -> tuple[Ints, Ints]:
        return (Measure if self._capacity.weights is None else Availability).judge(self, cells, through)

    def spent(self, cells: Cells, now: int) -> Floats:
        return np.round(super().spent(cells, now) / self._yardstick(cells))

    def budget(self, cells: Cells, now: int) -> Floats:
        """In downtime of the largest unit, or under `each` of the unit itself."""
        if self._capacity.weights is None:
            return np.full(len(cells.row), np.nan)
        return np.round(super().budget(cells, now) / self._yardstick(cells))

    def forecast(self, cells: Cells, now: int) -> PeriodForecast | None:
        if self._capacity.weights is None:
            return None
        capacity = self._capacity.in_equal_weights() if self.scope.is_each_unit else self._capacity
        up, down, at_risk = ((each // self._yardstick(cells)).astype(np.int64) for each in self._outlook(cells, now))
        return self._forecast(capacity.equivalent, cells, now, up, down, at_risk)

    @property
    def _capacity(self) -> CapacityHistory:
        assert self.scope.capacity
        return self.scope.capacity

    def _yardstick(self, cells: Cells) -> Ints:
        assert self._capacity.weights is not None
        weights = np.maximum(self._capacity.weights, 1)
        return weights[cells.row] if self.scope.is_each_unit else weights.max(initial=1, keepdims=True)
