"""Assessing a long live trial at the same cost for each new event, however old the trial is.

After a whole pass, the past is sealed. From then on the trial's own figures are its totals plus the last segment's, and
they are exact. All else trails: the bounds, forecasts, warnings and criteria stay those of the last whole pass, and
`statistics_as_of` says so. Only a whole pass decides. It comes again:

- after a rest that keeps whole passes to a small share of the time;
- when a period ends, its budget of downtime may be spent, or a sequential test is due to look. A test that looks at
  every event may wait for the rest to end, which delays its verdict by seconds and does not change it;
- when an event reaches back past the seal, as does a correction, a mark or a new unit;
- when the last segment has doubled, or time leaps, so that the seal must move up.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.assessment import Assessment, Totals, figures_of, share_up
from stream_monitor.engine.assessor import Assessor, judgeable_through
from stream_monitor.engine.provenance import Provenance
from stream_monitor.ledger import segments
from stream_monitor.ledger.coverage.strays import NEAR
from stream_monitor.ledger.doubts.audit import audit
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.ledger.segments import Seal, seal_past
from stream_monitor.model.results import Interval, PeriodResult, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, SECOND, from_datetime
from stream_monitor.rules.looks import NextLook

LEAST_WORTH_SEALING = 32_768  # events. Below this, a whole pass costs little more than a segment
_ROWS_LIKE_A_DAY = 4  # of one unit's heartbeats
_EVENTS_A_MILLISECOND = 30  # of rest after a whole pass, which then takes about a fiftieth of the time
_NEARLY = 0.9  # of the way to a verdict. From here on, no look waits
_LEAP = 64  # one part in so many of the trial's age


@dataclass(frozen=True, slots=True)
class _Past:
    seal: Seal
    totals: Totals  # what the last segment's lack
    repairs: int  # in the last segment when it was sealed
    looks: Sequence[NextLook]  # of the tests that are still open


class LongAssessor(Assessor):
    def __init__(self, name: str, settings: TrialSettings, *, may_wait: bool = True) -> None:
        super().__init__(name, settings)
        self._may_wait = may_wait  # somebody will ask again after the rest, even if no event comes
        self._past: _Past | None = None
        self._trailing: Assessment | None = None  # where events have come since the last whole pass
        self._rests_until = -NEVER

    @property
    def trails(self) -> bool:
        return self._trailing is not None

    def keep_up(self, table: EventTable, changed_from: int, now: int, provenance: Provenance) -> Assessment:
        """`changed_from` is the first instant that has changed since the last call, and `now` never jumps."""
        self.note_change(changed_from)
        if self._past and self._assessment and now < self._rests_until:
            if changed_from < NEVER:
                self._trailing = self._from_last_segment(table, self._past, self._assessment, provenance)
            if self._trailing:
                return self._trailing
        if self._assessment is None or self.changed_from < NEVER:
            cost = _size(table) * (2 + len(self.settings.criteria)) // 2
            self._rests_until = now + cost // _EVENTS_A_MILLISECOND
        return self.assess(table, provenance)

    def _after_whole_pass(self, ledger: Ledger, totals: Totals, next_looks: Sequence[NextLook]) -> None:
        self._past = self._trailing = None
        if not is_long(ledger.table) or ledger.until != ledger.clock:
            return
        sealed = seal_past(ledger)
        if sealed is None or self.judged_through < sealed[0].at:
            return
        seal, last = sealed
        self._past = _Past(seal, totals.minus(Totals.of(last, last.history)), _repairs_in(last), next_looks)

    def _from_last_segment(
        self, table: EventTable, past: _Past, whole: Assessment, provenance: Provenance
    ) -> Assessment | None:
        """None where only a whole pass will do."""
        changed, end = self.changed_from - self.settings.min_outage - 1, self.settings.end
        if self._reaches_back(changed, past.seal, whole) or len(table) - past.seal.size > segments.SEGMENT_ROWS:
            return None
        last = past.seal.last_segment(table)
        if last is None:
            return None
        catch_up = cache(lambda: audit(table, self.settings, provenance.doubts).ledger)
        if end is not None and changed > end == self.judged_through:
            return Assessment(whole.result, whole.basis, catch_up, whole.unrecorded)  # the trial is over

        totals = past.totals.plus(Totals.of(last, last.history))
        if _has_leapt(whole.basis, last) or self._may_decide(changed, past, last, whole.result, totals):
            return None
        result = _with_figures(whole.result, totals, last)
        return Assessment(result, whole.basis, catch_up, whole.unrecorded) if result else None

    def _reaches_back(self, changed: int, seal: Seal, whole: Assessment) -> bool:
        """Whether the new events bear on anything that was sealed, decided or worked out from dates."""
        basis = whole.basis
        joined = int(np.max(basis.roster.joined, initial=-NEVER))
        decided = (from_datetime(each.time) for each in whole.result.decisions)
        gaps = (max(each.end, each.recorded or -NEVER) for each in basis.coverage.doubts if each.is_gap)
        if changed <= max([joined, *decided, *gaps]):
            return True
        return min(changed, basis.until - self.settings.min_outage) - (self.settings.mission or 0) <= seal.at

    def _may_decide(self, changed: int, past: _Past, last: Ledger, before: TrialResult, totals: Totals) -> bool:
        through = judgeable_through(last)
        if last.until == self.settings.end or through < past.seal.at:
            return True
        is_far = max(before.progress.accept or 0, before.progress.reject or 0, before.progress.stop or 0) < _NEARLY
        for look in past.looks:
            if look.is_at_every_event and self._may_wait and is_far and look.last < changed:
                continue
            has_enough_repairs = look.repairs < NEVER and _repairs_in(last) - past.repairs >= look.repairs
            if has_enough_repairs or min(changed - 1, through) < look.last or through >= look.time:
                return True
        downtime = totals.down / SECOND - before.down_seconds
        for period in _periods(before):
            if period.end and min(changed, self.judged_through) <= from_datetime(period.end) <= last.until:
                return True
            if period.outcome is None and period.budget_seconds is not None and downtime > period.budget_seconds:
                return True
        return False


def is_long(table: EventTable) -> bool:
    return _size(table) >= LEAST_WORTH_SEALING


def _size(table: EventTable) -> int:
    """What a whole pass costs, as a number of events."""
    return len(table) + _ROWS_LIKE_A_DAY * sum(map(len, table.heartbeats.days.values()))


def _repairs_in(ledger: Ledger) -> int:
    return int(np.count_nonzero(ledger.history.spells.ended < NEVER))


def _periods(result: TrialResult) -> Iterator[PeriodResult]:
    return (period for criterion in result.criteria for period in criterion.periods)


def _has_leapt(whole: Ledger, last: Ledger) -> bool:
    return last.until - whole.until > min((whole.until - whole.start) // _LEAP, NEAR)


def _with_figures(result: TrialResult, totals: Totals, ledger: Ledger) -> TrialResult | None:
    """None where an estimate has left the bounds that were worked out for it."""
    intervals = {"availability": replace(result.availability, estimate=share_up(totals.up, totals.down))}
    if result.interval_reliability:
        estimate = share_up(totals.up_for_mission, totals.down_for_mission)
        intervals["interval_reliability"] = replace(result.interval_reliability, estimate=estimate)
    if any(_is_within(getattr(result, name)) and not _is_within(each) for name, each in intervals.items()):
        return None
    return replace(result, statistics_as_of=result.as_of, **figures_of(totals, ledger), **intervals)


def _is_within(interval: Interval) -> bool:
    return (interval.lower or 0) <= (interval.estimate or 0) <= (interval.upper or 1)
