"""What shows only when a fleet's units are taken one at a time."""

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.stats.running_dependence import RunningDependence, running_sums


class UnitPatterns:
    def __init__(self, history: History) -> None:
        spells = history.spells
        index = np.arange(len(spells))
        rank = index - np.maximum.accumulate(np.where(np.diff(spells.unit, prepend=-1) > 0, index, 0))

        by_failure = np.argsort(spells.began, kind="stable")
        self._failures = spells.began[by_failure]
        self._squared_counts = running_sums(2.0 * rank[by_failure] + 1)

        by_repair = np.argsort(spells.ended, kind="stable")
        place = np.empty_like(index)
        place[by_repair] = index
        self._repairs = spells.ended[by_repair]
        self._cycles = np.array([history.up_before[by_repair], spells.downtime[by_repair]], dtype=np.float64)
        self._previous = np.where(rank[by_repair] > 0, place[by_repair - 1], -1)

        unit, arrivals, _ = history.timeline.lanes.unpack(history.timeline.present)
        self._joined = np.sort(arrivals[np.diff(unit, prepend=-1) > 0])

    def correlation_at(self, times: Ints) -> Floats:
        """Between one unit's successive completed cycles. Two rows: of their up times, and of their downtimes."""
        return RunningDependence(self._cycles, self._repairs.searchsorted(times, "right")).correlation(self._previous)

    def dispersion_at(self, times: Ints) -> tuple[Ints, Ints, Floats]:
        """The outages, the units that have joined, and the variance of a unit's number of outages over its mean."""
        outages, units = self._failures.searchsorted(times, "right"), self._joined.searchsorted(times, "right")
        return outages, units, (self._squared_counts[outages] * units / outages - outages) / np.maximum(units - 1, 1)
