"""Outages that have not shown their length."""

from collections.abc import Iterable

from stream_monitor.ledger.history import History
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.times import HOUR, NEVER, format_duration, format_time

_MUCH_OPEN = 0.2
_FEWEST_TO_COMPARE = 5
_NEVER_LOST_BEFORE = 6 * HOUR


def open_downtime(history: History) -> Caution | None:
    spells = history.spells
    still_open = spells.downtime[spells.ended == NEVER]
    if not len(still_open) or not (share := still_open.sum() / max(spells.downtime.sum(), 1)) > _MUCH_OPEN:
        return None
    message = (
        f"{share:.0%} of all downtime lies in outages that are still open ({len(still_open):,} now). They count only "
        "as far as they have run, so availability may yet fall. Check that their repairs are being reported, and wait "
        "for them before you rely on the figures."
    )
    return Caution("open-downtime", message)


def lost_repair(history: History) -> Caution | None:
    spells = history.spells
    is_open = spells.ended == NEVER
    finished = spells.downtime[~is_open]
    if not _FEWEST_TO_COMPARE <= len(finished) < len(spells):
        return None
    longest = int(finished.max())
    margin = 3 + 50 / len(finished)  # the longest of a few says little of what is possible
    (overdue,) = (is_open & (spells.downtime > max(margin * longest, _NEVER_LOST_BEFORE))).nonzero()
    if not len(overdue):
        return None
    worst = overdue[spells.downtime[overdue].argmax()]
    message = (
        f"A repair may have been lost for {units_named(history, spells.unit[overdue])}. The outage that began at "
        f"{format_time(spells.began[worst])} has been open for {format_duration(spells.downtime[worst])}, and no "
        f"finished one took over {format_duration(longest)}. It counts as downtime until you send its `repair`, dated "
        "when it happened, or an `end` if the unit has left the trial."
    )
    return Caution("lost-repair", message)


def units_named(history: History, lanes: Iterable[int]) -> str:
    names = {history.timeline.names[lane] for lane in lanes}
    return "the unit" if names == {""} else some_of(names)
