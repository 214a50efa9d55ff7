"""The default method. docs/calibrated.md gives its recipe, and docs/calibration.md its measured risks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.times import NEVER
from stream_monitor.rules.evidence import Evidence, Method, downtime_odds
from stream_monitor.rules.incident_sums import Incidents
from stream_monitor.rules.unit_patterns import UnitPatterns

FEWEST_INCIDENTS = 20

_BAND_INCIDENTS = 12.5  # Robbins' mixture is tightest at about eight times this
_OPEN_OUTAGES_AT_ONCE = 2_000_000  # units times looks, which bounds the memory that one run of looks can take


def _growing(step: int) -> Ints:
    """1, 2, 3 ..., each larger than the last by one part in `step`. Integers, so that every machine looks alike."""
    values = [1]
    while values[-1] < NEVER // 2:
        values.append(values[-1] + max(1, values[-1] // step))
    return np.array(values)


_REPAIRS_AT_LOOKS = _growing(50)
_AGES_AT_LOOKS = _growing(25)


@dataclass(frozen=True, slots=True)
class _Side:
    """The log odds of downtime, as bad or as good as the history leaves plausible, and their variance."""

    log_odds: Floats
    variance: Floats

    def availability(self, deviations: Floats | float) -> Floats:
        return np.exp(-np.logaddexp(0, self.log_odds + deviations * np.sqrt(self.variance)))

    def score(self, unacceptable: float | None, target: float | None) -> Floats:
        """The log likelihood ratio of `target` to `unacceptable`."""
        if unacceptable is None or target is None:
            return np.full_like(self.log_odds, np.nan)
        worse, better = math.log(downtime_odds(unacceptable)), math.log(downtime_odds(target))
        return (worse - better) * ((worse + better) / 2 - self.log_odds) / self.variance


class Calibrated(Method):
    fewest_incidents = FEWEST_INCIDENTS

    def looks(self, after: int, through: int) -> Iterator[Ints]:
        if not self._enough_by(through):
            return
        history = self.history
        after = max(after, int(self._incidents.began[FEWEST_INCIDENTS - 1]) - 1)
        repairs = np.sort(history.spells.ended)
        by_count = repairs[_REPAIRS_AT_LOOKS[: _REPAIRS_AT_LOOKS.searchsorted(len(repairs), "right")] - 1]
        first, last = _AGES_AT_LOOKS.searchsorted([after - history.start, through - history.start], "right")
        ages = _AGES_AT_LOOKS[max(first - 1, 0) : last].tolist()
        by_age = np.array([history.moments.first_from(history.start + age) for age in ages], dtype=np.int64)
        times = np.union1d(by_count, by_age)
        times = times[(after < times) & (times <= through)]
        run = max(1, _OPEN_OUTAGES_AT_ONCE // history.units)
        yield from (times[index : index + run] for index in range(0, len(times), run))

    def evidence(self, times: Ints) -> Evidence:
        up, down = self._judged.up_at(times), self._judged.down_at(times)
        estimate = up / np.where(up + down > 0, up + down, np.nan)
        figures = np.full((6, len(times)), np.nan)
        if len(times) and self._enough_by(times[-1]):
            ready = (times >= self._incidents.began[FEWEST_INCIDENTS - 1]) & (up > 0) & (down > 0)
            if ready.any():
                figures[:, ready] = self._figures(times[ready], up[ready], down[ready])
        return Evidence(estimate, *figures)

    def _figures(self, times: Ints, up: Ints, down: Ints) -> tuple[Floats, ...]:
        sums = self._incidents.sums_at(times, up, down)
        n = sums.count
        dependence = self._incidents.dependence_at(times)
        r = dependence.correlation()
        if self.history.units > 1:
            r = np.maximum(r, self._patterns.correlation_at(times))
        r = np.clip(r + (1 + 3 * r) / n, 0, 0.95)
        f = np.maximum((1 + r) / (1 - r), 0.8 * dependence.block_ratio())
        variance = (sums.variance * f * (1 + 50 * (f - 1) / n) + 300 / n) / n
        good = _Side(np.log(down / up), variance)
        unseen = np.log1p(sums.longest / n) - 2 * np.log(np.maximum(1 - sums.open_share, 1e-9))
        bad = _Side(good.log_odds + unseen, variance)

        ratio = n / _BAND_INCIDENTS
        wide = np.sqrt((1 + 1 / ratio) * np.log((1 + ratio) / (1 - self.settings.confidence) ** 2))
        limits = self.settings.unacceptable, self.settings.target
        interval = bad.availability(self.z), good.availability(-self.z)
        return *interval, bad.availability(wide), good.availability(-wide), bad.score(*limits), good.score(*limits)

    def _enough_by(self, time: int) -> bool:
        if len(self._judged.spells) < FEWEST_INCIDENTS:
            return False
        return bool(self._incidents.began.searchsorted(time, "right") >= FEWEST_INCIDENTS)

    @cached_property
    def _judged(self) -> History:
        return self.history.for_mission(self.settings.mission)

    @cached_property
    def _incidents(self) -> Incidents:
        return Incidents(self._judged, self.settings.common_cause_window)

    @cached_property
    def _patterns(self) -> UnitPatterns:
        return UnitPatterns(self._judged)
