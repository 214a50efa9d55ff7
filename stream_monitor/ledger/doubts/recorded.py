"""Doubts about how the events came, which only a record can tell of. Later records may answer them."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.arrays import distinct
from stream_monitor.model.doubts import WAITS, Doubt, is_a_gap
from stream_monitor.model.marks import GapMark, ReplacedMark
from stream_monitor.model.results import Caution
from stream_monitor.model.sends import ADDED
from stream_monitor.model.times import DAY, HOUR, NEVER

_FARTHEST_ZONE = 14 * HOUR


def as_they_stand(ledger: Ledger, unrecorded: Iterable[GapMark]) -> Iterator[Doubt | Caution]:
    """One that cannot change this trial's figures is only a warning."""
    end = NEVER if ledger.settings.end is None else ledger.settings.end + ledger.settings.min_outage
    for mark in (*_not_withdrawn(ledger), *unrecorded):
        first, last = mark.span.edges
        if first > end or _is_answered(mark, ledger):
            continue
        found = Doubt(mark.id, mark.cause, first, last, mark.reason or "", mark.time or None, about=mark.about)
        yield found if _MATTERS.get(mark.cause, bool)(ledger) else found.warning


def _not_withdrawn(ledger: Ledger) -> list[GapMark]:
    """A doubt about reading a file goes when the file is replaced, unless the replacement brought it."""
    marks: list[GapMark] = []
    for mark in ledger.table.marks if ledger.table.edition is Edition.CURRENT else ():
        if isinstance(mark, GapMark) and not is_a_gap(mark.cause):
            marks.append(mark)
        elif isinstance(mark, ReplacedMark) and mark.sends != ADDED:
            marks = [each for each in marks if each.about != mark.file or each.id.endswith(mark.id)]
    return marks


def _is_answered(mark: GapMark, ledger: Ledger) -> bool:
    if mark.cause in WAITS:  # an export tells of a wait, and later events leave it behind
        return ledger.reported > mark.span.edges[1]
    if mark.cause != "refused-events" or mark.span.start is None:
        return False
    # The event has been sent again if one of its unit has its time.
    table, unit = ledger.table, (mark.unit or "").casefold()
    codes = table.unit[(table.time == mark.span.start) & ~table.of_kind("heartbeat", "tick")].tolist()
    return any(not unit or (table.unit_names[code] or "").casefold() == unit for code in codes)


def _may_be_another_zone(ledger: Ledger) -> bool:
    """Whether the trial begins at a midnight of some other zone, which would move an outage into another period."""
    settings, outages = ledger.settings, ledger.outages
    if settings.start is None or settings.start % DAY == 0 or settings.start % (HOUR // 2):
        return False
    months = {each.period for each in settings.criteria if isinstance(each.period, str) and each.period != "run"}
    edges = [period_edges(ledger.start, each, settings.zone, ledger.until + 1, NEVER) for each in months]
    own = np.array([each for each in (settings.start, settings.end) if each is not None], dtype=np.int64)
    every = distinct(own, *edges)
    before, after = (
        every.searchsorted(outages.start - _FARTHEST_ZONE),
        every.searchsorted(np.minimum(outages.end, ledger.until) + _FARTHEST_ZONE),
    )
    return bool((before < after).any())


def _may_not_mean_1970(ledger: Ledger) -> bool:
    """A start shows whether 1970 is meant. Among later dates it is a stray, which is a doubt of its own."""
    return ledger.settings.start is None and not any(each.strays for each in ledger.coverage.doubts)


_MATTERS: dict[str, Callable[[Ledger], bool]] = {
    "no-time-zone": _may_be_another_zone,
    "times-near-1970": _may_not_mean_1970,
    "no-unit-column": lambda ledger: ledger.roster.size > 1 or not ledger.roster.complete,
    "no-rows-kept": lambda ledger: not len(ledger.outages.start),
}
