"""A trial that costs the same for each new event, however old it is.

After a whole pass, the past is sealed. From then on the figures are its totals plus the last segment's, and they are
exact. The whole pass comes again:

| when                                          | since                                                        |
|-----------------------------------------------|--------------------------------------------------------------|
| a rule or a criterion may have decided        | only a whole pass decides                                    |
| an event reaches back past the seal           | so does a correction, a mark, or a new unit                  |
| the last segment has doubled, or time leaps   | the seal must move up                                        |
| its driver asks, for a small share of the time | bounds, forecasts and warnings are those of the last whole pass |
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.assessment import Assessment, Totals, figures_of, share_up
from stream_monitor.engine.holds import Locate
from stream_monitor.engine.trial import Trial, judgeable_through
from stream_monitor.ledger import segments
from stream_monitor.ledger.coverage.strays import NEAR
from stream_monitor.ledger.ledger import Ledger, account
from stream_monitor.ledger.log.event_log import Admission, EventLog, Snapshot
from stream_monitor.ledger.segments import Seal, seal_past
from stream_monitor.model.events import Event
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import Interval, TrialResult
from stream_monitor.model.times import NEVER, from_datetime
from stream_monitor.rules.criteria.carried import Carried, Looks, Segment, carry
from stream_monitor.rules.criteria.contract import Settlement, settle
from stream_monitor.rules.method import Method

LEAST_WORTH_SEALING = 32_768  # events. Below this, a whole pass costs little more than a segment
_ROWS_LIKE_A_DAY = 4  # of one unit's heartbeats
_LEAP = 64  # one part in so many of the trial's age


@dataclass(frozen=True, slots=True)
class _Past:
    seal: Seal
    totals: Totals  # what the last segment's lack
    looks: Looks | None  # while a rule is open
    criteria: Sequence[Carried]


class LongTrial(Trial):
    def __init__(
        self, name: str, settings: TrialSettings, log: EventLog | None = None, locate: Locate = lambda _: None
    ) -> None:
        super().__init__(name, settings, log, locate)
        self._past: _Past | None = None
        self._latest: Assessment | None = None  # where it is newer than the last whole pass
        self._has_news = False

    @property
    def size(self) -> int:
        """What a whole pass costs, as a number of events."""
        return len(self.log) + _ROWS_LIKE_A_DAY * self.log.heartbeat_days

    @property
    def trails(self) -> bool:
        """Whether its statistics are older than its figures."""
        return self._latest is not None

    def unseal(self) -> None:
        """So that the next assessment is a whole pass."""
        self._past = self._latest = None

    def add(self, events: Sequence[Event]) -> Admission:
        admission = super().add(events)
        self._has_news |= admission.earliest < NEVER
        return admission

    def assess(self, *, cut: int = NEVER, to_end: bool = False) -> Assessment:
        if self._has_news and self._past and self._assessment:
            self._latest = self._go_on(self._past, self._assessment)
        self._has_news = False
        if self._latest and (cut, to_end) == (NEVER, False):
            return self._latest
        self._latest = None
        return super().assess(cut=cut, to_end=to_end)

    def _settle(self, ledger: Ledger, method: Method, totals: Totals) -> Settlement:
        self._past, through = None, self._judged_through
        is_worth_it = self.size >= LEAST_WORTH_SEALING and ledger.until == ledger.clock
        if not (sealed := is_worth_it and seal_past(ledger, self.log.snapshot())) or through < sealed[0].at:
            return super()._settle(ledger, method, totals)
        (seal, last), carried = sealed, list[Carried | None]()
        first = Segment(last, seal.at, through)
        contract = settle(ledger, through, self._verdicts, lambda it, judged: carried.append(carry(it, judged, first)))
        if all(carried):
            lacking = Totals._make(a - b for a, b in zip(totals, Totals.of(last, last.history), strict=True))
            looks = Looks(method, first) if len(self._verdicts) < len(self.settings.rules) else None
            self._past = _Past(seal, lacking, looks, list(filter(None, carried)))
        return contract

    def _go_on(self, past: _Past, whole: Assessment) -> Assessment | None:
        log, basis, changed = self.log.snapshot(), whole.basis, self._changed_from - self.settings.min_outage - 1
        if not self._leaves_the_past(past.seal, whole, log, changed) or not (ledger := past.seal.last_segment(log)):
            return None
        last, end = Segment(ledger, past.seal.at, judgeable_through(ledger), changed), self.settings.end
        catch_up = cache(partial(_account, log, self.settings))
        if end is not None and changed > end == self._judged_through:
            return Assessment(whole.result, basis, catch_up)
        has_leapt = ledger.until - basis.until > min((basis.until - basis.start) // _LEAP, NEAR)
        if has_leapt or ledger.until == end or last.through < last.at or (past.looks and past.looks.are_due(last)):
            return None
        totals = Totals._make(a + b for a, b in zip(past.totals, Totals.of(ledger, ledger.history), strict=True))
        result = _with_figures(whole.result, totals, ledger)
        if not result or not all(criteria := [each.result(last) for each in past.criteria]):
            return None
        return Assessment(replace(result, criteria=tuple(criteria)), basis, catch_up)

    def _leaves_the_past(self, seal: Seal, whole: Assessment, log: Snapshot, changed: int) -> bool:
        """Whether the new events come after all that was sealed, decided or worked out from dates."""
        basis, mission = whole.basis, self.settings.mission or 0
        decided = (from_datetime(each.time) for each in whole.result.decisions)
        gaps = (max(each.end, each.recorded or -NEVER) for each in basis.coverage.gaps)
        if changed <= max([int(np.max(basis.roster.joined, initial=-NEVER)), *decided, *gaps]):
            return False
        is_late = min(changed, basis.until - self.settings.min_outage) - mission <= seal.at
        return not is_late and log.size - seal.size <= segments.SEGMENT_ROWS


def _account(log: Snapshot, settings: TrialSettings) -> Ledger:
    return account(log.table(), settings)


def _with_figures(result: TrialResult, totals: Totals, ledger: Ledger) -> TrialResult | None:
    """None where an estimate has left the bounds that were worked out for it."""
    intervals: dict[str, Interval] = {"availability": replace(result.availability, estimate=share_up(*totals[:2]))}
    if result.interval_reliability:
        estimate = share_up(totals.up_for_mission, totals.down_for_mission)
        intervals["interval_reliability"] = replace(result.interval_reliability, estimate=estimate)
    if any(_is_within(getattr(result, name)) and not _is_within(each) for name, each in intervals.items()):
        return None
    return replace(result, statistics_as_of=result.as_of, **figures_of(totals, ledger), **intervals)


def _is_within(interval: Interval) -> bool:
    return (interval.lower or 0) <= (interval.estimate or 0) <= (interval.upper or 1)
