"""Drawing up a closing: whether the time can be closed, and with what figures."""

from collections.abc import Iterable, Iterator

from msgspec import json

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.assessor import judgeable_through
from stream_monitor.engine.effects import reassessed
from stream_monitor.engine.holds import hold_sentence
from stream_monitor.model import limits
from stream_monitor.model.closings import Closings
from stream_monitor.model.doubts import WAITS
from stream_monitor.model.errors import ConflictError, InputError
from stream_monitor.model.marks import ClosedPeriod, Closing, ClosingMark, Stated
from stream_monitor.model.times import NEVER, format_time, from_datetime

_FAILED_UNITS_KEPT = 100


def draw_up(assessment: Assessment, named: Stated, statements: Iterable[Stated], wall: int) -> Closing | None:
    """Of every period that has ended by the end of the `named` time. None where it would change nothing.

    `statements` are those of the criteria's periods. Raises ConflictError unless all that time is beyond doubt.
    """
    closings, history = assessment.closings, _history(assessment, named, wall)
    periods = tuple(each for each in _figures(history, named) if not closings.has(each))
    due = {(each.start, each.end): each for each in (*statements, named) if each.end <= named.end}
    unfixed = tuple(each for times, each in due.items() if not closings.fixing(*times))
    decided = {each.rule: each.outcome for each in history.result.decisions}
    outcomes = tuple((rule, decided.get(rule)) for rule in assessment.settings.rules)
    if not (periods or unfixed) and closings.marks[-1].closing.outcomes == outcomes:
        return None
    closing = Closing(named.name, named.end, periods, unfixed, outcomes)
    if len(json.encode(closing)) > limits.CLOSING_BYTES:
        raise InputError(f"{len(periods):,} periods are too many to close at once. Close an earlier one first")
    return closing


def confirm(assessment: Assessment, closing: Closing, wall: int) -> None:
    """Nobody agrees to figures that they were not shown. Raises ConflictError where a proposal's are out of date."""
    named = Stated(closing.period, closing.through, closing.through)
    closings = Closings([*assessment.marks, ClosingMark(None, wall, "", (), closing)])
    for period in _figures(_history(assessment, named, wall), named):
        if not closings.has(period):
            raise ConflictError(
                f"period {period.number} of {period.criterion!r} has changed since this was proposed, so nothing was "
                f"closed. Decline it, and propose to close {closing.period} again"
            )


def _history(assessment: Assessment, named: Stated, wall: int) -> Assessment:
    """With no closings, since a closing adopts all that lies before it."""
    settings, end = assessment.settings, from_datetime(named.end)
    if settings.start is None and settings.criteria:
        raise InputError(
            "give the plan its `start` first, by an amendment. Without one, a late event moves every period"
        )
    history = reassessed(assessment, without=ClosingMark)
    for obstacle in _obstacles(history, end, wall):
        raise ConflictError(f"{named.name} cannot be closed. {obstacle}")
    return history


def _obstacles(history: Assessment, end: int, wall: int) -> Iterator[str]:
    result, through = history.result, judgeable_through(history.ledger)
    if end > wall:
        yield f"It runs on to {format_time(end)}."
    for hold in (each for each in result.holds if not each.settled):
        if hold.cause == "operator" or hold.start is None or from_datetime(hold.start) < end:
            yield f"{hold_sentence(hold)} {'Release' if hold.cause == 'operator' else 'Settle'} that first."
    if through < end:
        yield from (each.message for each in result.warnings if each.code in WAITS)
        yield from map(hold_sentence, (each for each in result.holds if not each.settled))
        known = f"only up to {format_time(through)}" if through > -NEVER else "for no time yet"
        yield f"It ends at {format_time(end)}, and the log is known to be complete {known}."
    for criterion in result.criteria:
        for number, period in enumerate(criterion.periods, 1):
            if period.end and from_datetime(period.end) <= end and (criterion.name, number) in history.waiting:
                why = " ".join(each.message for each in result.warnings if each.code == "period-waits")
                yield f"Period {number} of {criterion.name!r} is not decided yet. {why}".rstrip()


def _figures(history: Assessment, named: Stated) -> Iterator[ClosedPeriod]:
    decisions = {each.subject: each for each in history.result.decisions}
    for criterion in history.result.criteria:
        for number, period in enumerate(criterion.periods, 1):
            if period.end and period.end <= named.end:
                decision = decisions.get(("criterion", criterion.name, number))
                yield ClosedPeriod(
                    criterion=criterion.name,
                    number=number,
                    start=period.start,
                    end=period.end,
                    value=period.value,
                    outcome=period.outcome,
                    damages=period.damages,
                    decided=period.decided,
                    limit=period.limit,
                    failed_units=period.failed_units[:_FAILED_UNITS_KEPT],
                    outages=decision.outages if decision else 0,
                    estimate=decision.estimate if decision else None,
                )
