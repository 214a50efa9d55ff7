"""Looking at a trial up to some time. Later events are left out, but a correction counts whenever it was made."""

from collections.abc import Callable, Iterable

from stream_monitor.model.events import CORRECTIONS, MARKS, Event


def is_later(event: Event, until: int) -> bool:
    return event.time > until and event.kind not in MARKS and event.kind not in CORRECTIONS


def named_by(corrections: Iterable[Event]) -> Callable[[Event], bool]:
    """Gives the test of whether one of them names an event. If so, it is kept: it may be moved to an earlier time."""
    ids, starts = set[str | None](), set[tuple[str, int]]()
    for each in corrections:
        if each.outage_start is None:
            ids.add(each.ref)
        else:
            starts.add((_unit_of(each), each.outage_start))

    def is_named(event: Event) -> bool:
        opens = event.kind in ("failure", "outage", "state-down")
        return event.id in ids or (opens and (_unit_of(event), event.time) in starts)

    return is_named


def _unit_of(event: Event) -> str:
    return (event.unit or "").casefold()
