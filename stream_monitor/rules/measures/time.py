"""Measures of time: availability and downtime. Both can be decided before their period ends."""

import numpy as np

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import PeriodForecast
from stream_monitor.model.times import NEVER
from stream_monitor.rules.measures.measure import Condition, Measure, Ratio, deciding_instants
from stream_monitor.rules.measures.scope import Cells, EachUnit


class Availability(Measure):
    """U / (U + D), for up time U and downtime D.

    With R still to come, it can end no higher than (U + R) / (U + D + R), and no lower than U / (U + D + R). Both
    bounds only close in, until another unit joins. So a period is decided at the instant from which they have been on
    one side of the limit without a break.
    """

    name = "availability"
    label = "availability"
    kind = "share"
    higher_is_better = True
    bears_damages = True

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        up, down = self.scope.time_by(cells, times)
        return Ratio(up, up + down)

    def judge(self, cells: Cells, through: int) -> tuple[Ints, Ints]:
        def lost(some: Cells, times: Ints) -> Flags:
            return ~self._at_best(some, times).meets(self.limit)

        def won(some: Cells, times: Ints) -> Flags:
            return self._at_worst(some, times).meets(self.limit)

        missed = self._certain_since(lost, cells, through, latest=False)
        return missed - self._was_on_the_limit(cells, missed), self._certain_since(won, cells, through, latest=True)

    def budget(self, cells: Cells, now: int) -> Floats:
        times = np.full(len(cells.row), now)
        (up, down), remaining = self.scope.time_by(cells, times), self.scope.remaining(cells, times)
        budget = np.round(((1 - self.limit.level) * (up + down + remaining) - down).astype(np.float64))
        return np.where((remaining > 0) | (budget < 0), budget, np.nan)

    def forecast(self, cells: Cells, now: int) -> PeriodForecast | None:
        return self._forecast(self.scope.history, now, *self._outlook(cells, now))

    def _outlook(self, cells: Cells, now: int) -> tuple[Ints, Ints, Ints]:
        """The time that is sure to be up, that which was down, and that which is still at risk."""
        scope, times = self.scope, np.full(len(cells.row), now)
        (up, down), at_risk = scope.time_by(cells, times), scope.remaining(cells, times, at_risk=True)
        return up + scope.remaining(cells, times) - at_risk, down, at_risk  # closed hours may count as up

    def _forecast(self, history: History, now: int, up: Ints, down: Ints, at_risk: Ints) -> PeriodForecast | None:
        from stream_monitor.rules.period_forecast import forecast_period  # scipy is slow to load

        level = float(np.nextafter(self.limit.level, 1)) if self.limit.is_strict else self.limit.level
        found = forecast_period(history, now, up, down, at_risk, level, each=isinstance(self.scope, EachUnit))
        return found and PeriodForecast(*found)

    def _at_best(self, cells: Cells, times: Ints) -> Ratio:
        (up, down), remaining = self.scope.time_by(cells, times), self.scope.remaining(cells, times)
        return Ratio(up + remaining, up + down + remaining)

    def _at_worst(self, cells: Cells, times: Ints) -> Ratio:
        """Closed hours that count as up are not relied on, since a suspension would still take them away."""
        up, down = self.scope.time_by(cells, times)
        counted = up + down + self.scope.remaining(cells, times, at_risk=True)
        unseen = np.flatnonzero(counted == 0)
        counted[unseen] = self.scope.remaining(
            cells.take(unseen), times[unseen]
        )  # it needs a figure before it can pass
        return Ratio(up, counted)

    def _was_on_the_limit(self, cells: Cells, missed: Ints) -> Flags:
        """A budget that runs out at 00:20 is exceeded from then on, though that first shows a millisecond later."""
        late = np.flatnonzero((missed < NEVER) & (missed > cells.start))
        before, at = (self._at_best(cells.take(late), missed[late] - step).margin(self.limit) for step in (1, 0))
        on_it = late[(before == 0) & (at < 0) & (not self.limit.is_strict)]
        return np.isin(cells.period, cells.period[on_it]) & (missed < NEVER)

    def _certain_since(self, holds: Condition, cells: Cells, through: int, *, latest: bool) -> Ints:
        now = np.minimum(cells.end, through)
        certain = np.flatnonzero(holds(cells, now))
        instants = np.full(len(now), NEVER)
        if len(certain):
            cells, now = cells.take(certain), now[certain]
            since, (cell, arrived) = cells.start.copy(), self.scope.arrivals(cells, now)
            unsettling = ~holds(cells.take(cell), arrived)
            np.maximum.at(since, cell[unsettling], arrived[unsettling])
            instants[certain] = deciding_instants(holds, cells, since, now, latest=latest)
        return instants


class Downtime(Measure):
    name = "downtime"
    label = "downtime"
    kind = "duration"
    higher_is_better = False
    can_fail_early = True

    def figure(self, cells: Cells, times: Ints) -> Ratio:
        _, down = self.scope.time_by(cells, times)
        return Ratio(down, np.ones_like(down))

    def missed_early(self, cells: Cells, through: int) -> Ints:
        def lost(some: Cells, times: Ints) -> Flags:
            return ~self.figure(some, times).meets(self.limit)

        now = np.minimum(cells.end, through)
        missed, over = np.full(len(now), NEVER), lost(cells, now)
        missed[over] = deciding_instants(lost, cells.take(over), cells.start[over], now[over], latest=False)
        # It may grow by more than a millisecond at a time, but it is exceeded within the one before it shows.
        return missed if self.limit.is_strict else np.where(over, np.maximum(missed - 1, cells.start), NEVER)

    def budget(self, cells: Cells, now: int) -> Floats:
        return (self.limit.level - self.figure(cells, np.full(len(cells.row), now)).numerator).astype(np.float64)
