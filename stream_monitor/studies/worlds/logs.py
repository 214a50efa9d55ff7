"""A real log as a world: new trials are drawn from its outages, so their truth is known.

By weeks, a trial joins weeks drawn at random, each with the outages that began in it. That keeps real lengths and
clusters, and removes drift. As it happened, the log is bent into a circle, and a trial starts at a random instant and
runs for at most one lap. That keeps drift too.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.arrays import Ints
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, NEVER, format_duration
from stream_monitor.studies.worlds.simulator import Observed, in_blocks, moved
from stream_monitor.studies.worlds.trial import SimulatedTrial

WEEK = 7 * DAY
_FEWEST_WEEKS = 4
_LONG_RUN_OUTAGES = 200_000  # about so many are drawn to measure the truth,
_MOST_LAPS = 500  # in at most so many laps of the log
_WINDOW = TrialSettings().common_cause_window


@dataclass(frozen=True)
class LongRun:
    """What a long history says of the truth. With a mission, availability is the chance of an unbroken one."""

    incidents: Ints  # each one's downtime
    up: int
    mission: int = 0

    @staticmethod
    def of(history: History, window: int = _WINDOW, mission: int | None = None) -> "LongRun":
        judged = history.for_mission(mission)
        return LongRun(Incidents(judged, window).downtime, int(judged.up_at(np.array([judged.until]))[0]), mission or 0)

    @property
    def mean_incident(self) -> float:
        return float(self.incidents.mean())

    def share_within(self, max_outage: int | None) -> float:
        """The share of downtime that is left once each incident is cut at `max_outage`."""
        if max_outage is None:
            return 1.0
        return float(np.minimum(self.incidents, max_outage + self.mission).sum() / self.incidents.sum())

    def availability(self, max_outage: int | None = None) -> float:
        """With `max_outage`, an incident's downtime beyond it is neither down nor up."""
        return self.up / (self.up + self.share_within(max_outage) * float(self.incidents.sum()))


class LogWorld:
    """It draws trials as a `World` does. Every unit starts up, and is observed all the time.

    Time that the log excludes is taken out, so a week is a week of the whole fleet's observed time.
    """

    def __init__(self, history: History, *, by_weeks: bool) -> None:
        spells, self.units, self.by_weeks = history.spells, history.units, by_weeks
        if not spells.downtime.any():
            raise InputError("the log has no downtime, so no trial can be drawn from it")
        if not history.up_at(np.array([history.until]))[0]:
            raise InputError("the log has no up time, so no trial can be drawn from it")
        log = Observed.of(history)
        observed = (log.up_by + log.down_by) // self.units
        self.length = int(observed[-1]) + 1
        if by_weeks and self.length < _FEWEST_WEEKS * WEEK:
            raise InputError(
                f"the log is too short to draw trials from. It covers {format_duration(self.length)} of observed time, "
                f"and drawing by weeks needs at least {_FEWEST_WEEKS} weeks"
            )
        # Weeks are stretched a little, so that a whole number of them holds every outage.
        self._pieces = round(self.length / WEEK) if by_weeks else 1
        self._piece = -(-self.length // self._pieces)
        self._began, self._unit, self._downtime = observed[:-1], log.unit, log.downtime

    def __getstate__(self) -> dict[str, object]:
        """The long history is large, and a worker that draws trials has no use for it."""
        return {key: value for key, value in vars(self).items() if key != "_long_history"}

    @property
    def availability(self) -> float:
        return self.long_run().availability()

    def interval_reliability(self, mission: float) -> float:
        return self.long_run(mission=round(mission)).availability()

    def long_run(self, window: int = _WINDOW, mission: int | None = None) -> LongRun:
        """The truth, cut and uncut. It is the log's own, but for outages that meet where two weeks are joined."""
        return LongRun.of(self._long_history, window, mission)

    @cached_property
    def variance(self) -> float:
        """n times the variance of the log odds of downtime over n outages, if weeks are independent."""
        weeks = max(round(self.length / WEEK), _FEWEST_WEEKS)
        totals = np.bincount(self._began * weeks // self.length, self._downtime, weeks)
        return float(len(self._began) * totals.var() / totals.mean() ** 2 / weeks / self.availability**2)

    def duration_of(self, outages: float) -> int:
        """How long the fleet takes, in the long run, to have so many outages. As it happened, at most one lap."""
        return self.allowed(math.ceil(outages * self.length / len(self._unit)))

    def simulate(self, random: Generator, duration: int, start: int = 0) -> SimulatedTrial:
        """As it happened, the trial ends after one lap even if `duration` is longer."""
        duration = self.allowed(duration)
        pieces = random.integers(self._pieces, size=duration // self._piece + 2)
        return self._joined(random, pieces, int(random.integers(self._piece)), duration, start)

    def allowed(self, duration: int) -> int:
        """So much of `duration` as a trial can have. By weeks, the fleet's total time must fit in an integer."""
        return min(duration, self._most_laps * self.length if self.by_weeks else self.length)

    @property
    def _most_laps(self) -> int:
        return max(NEVER // 2 // (self.units * self.length), 1)

    @cached_property
    def _long_history(self) -> History:
        """Every week comes equally often, so that chance has next to no part in the truth."""
        random = np.random.default_rng(0)
        laps = min(-(-_LONG_RUN_OUTAGES // len(self._unit)), _MOST_LAPS, self._most_laps)
        pieces = random.permutation(np.arange(self._pieces).repeat(laps))
        return self._joined(random, pieces, 0, len(pieces) * self._piece, 0).history()

    def _joined(self, random: Generator, pieces: Ints, skipped: int, duration: int, start: int) -> SimulatedTrial:
        place, outage, offset = in_blocks(self._began, pieces * self._piece, self._piece)
        failed = place * self._piece + offset.astype(np.int64) - skipped
        inside = (failed >= 0) & (failed < duration)
        outage, failed = outage[inside], failed[inside]
        unit, failed, repaired = moved(self._unit[outage], failed, failed + self._downtime[outage], self.units, random)
        return SimulatedTrial(self.units, start, start + duration, unit, start + failed, start + repaired)
