"""Measures of time: availability and downtime. Both can be decided before their period ends."""

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.results import PeriodForecast
from stream_monitor.model.times import NEVER
from stream_monitor.rules.measures.measure import Condition, Measure, deciding_instants, margin
from stream_monitor.rules.measures.scope import Cells, Groups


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

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        up, down = self.scope.time_by(cells, times)
        return Ratios(up, up + down)

    def judge(self, cells: Cells, through: int) -> tuple[Ints, Ints]:
        def lost(some: Cells, times: Ints) -> Flags:
            return ~self.meets(self._at_best(some, times), some)

        def won(some: Cells, times: Ints) -> Flags:
            return self.meets(self._at_worst(some, times), some)

        missed = self._certain_since(lost, cells, through, latest=False)
        return missed - self._was_on_the_limit(cells, missed), self._certain_since(won, cells, through, latest=True)

    def budget(self, cells: Cells, now: int) -> Floats:
        times = np.full(len(cells.row), now)
        (up, down), remaining = self.scope.time_by(cells, times), self.scope.remaining(cells, times)
        budget = np.round(((1 - cells.level.floats) * (up + down + remaining) - down).astype(np.float64))
        return np.where((remaining > 0) | (budget < 0), budget, np.nan)

    def forecast(self, cells: Cells, now: int) -> PeriodForecast | None:
        return self._forecast(self.scope.history, cells, now, *self._outlook(cells, now))

    def _outlook(self, cells: Cells, now: int) -> tuple[Ints, Ints, Ints]:
        """The time that is sure to be up, that which was down, and that which is still at risk."""
        scope, times = self.scope, np.full(len(cells.row), now)
        (up, down), at_risk = scope.time_by(cells, times), scope.remaining(cells, times, at_risk=True)
        return up + scope.remaining(cells, times) - at_risk, down, at_risk  # closed hours may count as up

    def _forecast(self, history: History, cells: Cells, now: int, *outlook: Ints) -> PeriodForecast | None:
        """It learns from the whole fleet, so it says nothing of a part of that, or of units with several levels."""
        from stream_monitor.rules.period_forecast import forecast_period  # scipy is slow to load

        level = float((levels := cells.level.floats)[0])
        if isinstance(self.scope, Groups) or not 0 < level <= 1 or (levels != level).any():
            return None
        level = float(np.nextafter(level, 1)) if self.limit.is_strict else level
        up, down, at_risk = outlook
        found = forecast_period(history, now, up, down, at_risk, level, each=self.scope.is_each_unit)
        return found and PeriodForecast(*found)

    def _at_best(self, cells: Cells, times: Ints) -> Ratios:
        (up, down), remaining = self.scope.time_by(cells, times), self.scope.remaining(cells, times)
        return Ratios(up + remaining, up + down + remaining)

    def _at_worst(self, cells: Cells, times: Ints) -> Ratios:
        """Closed hours that count as up are not relied on, since a suspension would still take them away."""
        up, down = self.scope.time_by(cells, times)
        counted = up + down + self.scope.remaining(cells, times, at_risk=True)
        unseen = np.flatnonzero(counted == 0)
        counted[unseen] = self.scope.remaining(
            cells.take(unseen), times[unseen]
        )  # it needs a figure before it can pass
        return Ratios(up, counted)

    def _was_on_the_limit(self, cells: Cells, missed: Ints) -> Flags:
        """A budget that runs out at 00:20 is exceeded from then on, though that first shows a millisecond later."""
        late = np.flatnonzero((missed < NEVER) & (missed > cells.start))
        some = cells.take(late)
        before, at = (
            margin(self._at_best(some, missed[late] - step), self.limit, some.level).numerator for step in (1, 0)
        )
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

    def figure(self, cells: Cells, times: Ints) -> Ratios:
        _, down = self.scope.time_by(cells, times)
        return Ratios.whole(down)

    def missed_early(self, cells: Cells, through: int) -> Ints:
        missed = self._first_missed(cells, through)
        # It may grow by more than a millisecond at a time, but it is exceeded within the one before it shows.
        return missed if self.limit.is_strict else np.where(missed < NEVER, np.maximum(missed - 1, cells.start), NEVER)

    def budget(self, cells: Cells, now: int) -> Floats:
        return (cells.level.floats - self.figure(cells, np.full(len(cells.row), now)).numerator).astype(np.float64)
