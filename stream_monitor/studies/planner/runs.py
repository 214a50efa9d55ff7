"""One simulated trial, put through the ledger's own accounting and the real rules until they decide."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from stream_monitor.ledger.counting.calendar import closed_spans
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Interval, Rule
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, NEVER
from stream_monitor.rules.criteria.criterion import Verdict
from stream_monitor.rules.criteria.sequential import RULES
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.worlds.trial import SimulatedTrial

YEAR = round(365.25 * DAY)


@dataclass(frozen=True)
class Setup:
    """A trial with nothing left open. `units` stands in for the settings' own."""

    settings: TrialSettings
    start: int
    units: int
    heartbeat: int | None = None

    @cached_property
    def open_share(self) -> float:
        """The share of the first year that the calendar leaves in the trial."""
        if self.settings.calendar is None:
            return 1.0
        closed = Lanes(1, self.start, self.start + YEAR).in_all(
            *closed_spans(self.settings.calendar, self.start, self.start + YEAR)
        )
        return max(1 - int(closed.lengths.sum()) / YEAR, 0.001)

    @property
    def up_share(self) -> float:
        """The share of calendar time that is up time, for a unit that never fails."""
        calendar = self.settings.calendar
        return 1.0 if calendar and calendar.counts == "up" else self.open_share

    @property
    def judged_units(self) -> int:
        """The units, or the outermost systems."""
        systems = self.settings.systems
        return len({each.name for each in systems} - {part for each in systems for part in each.parts}) or self.units

    @property
    def allowed(self) -> int:
        return NEVER if self.settings.end is None else self.settings.end - self.start

    @property
    def longest(self) -> int:
        """No run goes on for longer: past it, sums of time would overflow, or a calendar take too long to lay out."""
        return min((200 if self.settings.calendar else 5000) * YEAR, 2**61 // self.units)


class SimulatedRun:
    """A longer history of it begins with the shorter one, so where it is first cut makes no difference."""

    def __init__(self, equipment: Equipment, setup: Setup, seed: int = 0, number: int = 0) -> None:
        self._setup = setup
        self._unfolding = equipment.unfold(seed, number, setup.units)
        self._outages = next(self._unfolding)

    def verdict(self, rule: Rule, first_cut: int, last_cut: int) -> Verdict:
        """Where the rule is still open at `last_cut`, that is inconclusive too."""
        settings, start = self._setup.settings, self._setup.start
        judged, cut = -NEVER, min(max(first_cut, 1), last_cut)
        while True:
            history = self.history(cut)
            if verdict := RULES[rule](method_for(history, settings)).verdict(judged, start + cut):
                return verdict
            if cut == last_cut:
                return Verdict(rule, "inconclusive", start + cut, history.outages_at(start + cut), Interval())
            judged, cut = start + cut, min(3 * cut, last_cut)

    def outages(self, length: int) -> tuple[Ints, Ints, Ints]:
        """The unit, failure and repair of each outage that begins in the first `length` of the trial."""
        while self._outages.reach <= length + 1:
            self._outages = next(self._unfolding)
        unit, failed, repaired, _ = self._outages.before(length + 1)
        start = self._setup.start
        return unit, failed.astype(np.int64) + start, repaired.astype(np.int64) + start

    def history(self, length: int) -> History:
        setup = self._setup
        outages = self.outages(length + setup.settings.min_outage)
        trial = SimulatedTrial(setup.units, setup.start, setup.start + length, *outages)
        return trial.history(setup.settings, setup.start + _heartbeat_ages(setup.heartbeat, setup.allowed))


@cache
def _heartbeat_ages(interval: int | None, end: int) -> Ints:
    """Beats closer than 0.5% of the trial's age are left out: they could bring a verdict forward by no more."""
    ages, beat = [end] if end < NEVER else [], 1
    while interval and beat * interval < min(end, 5000 * YEAR):
        ages.append(beat * interval)
        beat += max(1, beat // 200)
    return np.array(ages, dtype=np.int64)
